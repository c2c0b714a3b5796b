"""Recordings as a band that was put on again would have made them."""

from dataclasses import replace

import numpy as np


def with_columns(recording, **changes):
    """Each change is a function of the column's values."""
    channels = [
        replace(one, values=changes[one.name](one.values)) if one.name in changes else one
        for one in recording.channels
    ]
    return replace(recording, channels=tuple(channels))


def redonned(recording, turn=0, gains=1.0, upside_down=False):
    emg = [one for one in recording.channels if one.name.startswith("emg")]
    values = np.column_stack([one.values for one in emg])[:, :: -1 if upside_down else 1]
    moved = (np.roll(values, turn, axis=1) * gains).T
    channels = [replace(one, values=column) for one, column in zip(emg, moved, strict=True)]
    return replace(recording, channels=(*channels, *recording.channels[len(emg) :]))
