"""Small changes to recordings, and a way to hand them to the command line."""

from dataclasses import replace

import pandas as pd


def column(recording, name):
    return next(one.values for one in recording.channels if one.name == name)


def with_columns(recording, **values):
    channels = (replace(c, values=values.get(c.name, c.values)) for c in recording.channels)
    return replace(recording, channels=tuple(channels))


def rows_of(recording, rows):
    return with_columns(recording, **{one.name: one.values[rows] for one in recording.channels})


def as_csv(recording, path, **more):
    table = pd.DataFrame({one.name: one.values for one in recording.channels} | more)
    table.to_csv(path, index=False, float_format="%.5f")
    return str(path)
