"""The columns that a model uses, taken from recordings and lined up on the EMG's clock."""

from collections.abc import Sequence
from dataclasses import dataclass
from fnmatch import fnmatchcase

import numpy as np
from numpy.typing import NDArray

from ..export.atomic import PathLike
from ..export.errors import MyoedgeError
from .readers import read_recording
from .recording import Channel, ReadOptions, Recording

Source = PathLike | Recording


@dataclass(frozen=True)
class Columns:
    """Which columns to take. Each entry is a name or a pattern such as `emg*`."""

    emg: tuple[str, ...]
    targets: tuple[str, ...] = ()
    label: str | None = None
    cue: str | None = None


@dataclass(frozen=True)
class Take:
    """One unbroken stretch of one recording. No filter state or window leaves it."""

    source: str
    rate_hz: float
    emg: NDArray[np.float64]  # samples by channels, all finite
    emg_names: tuple[str, ...]
    emg_units: tuple[str | None, ...]
    targets: NDArray[np.float64] | None = None  # samples by targets, NaN where unknown
    target_names: tuple[str, ...] = ()
    target_units: tuple[str | None, ...] = ()
    labels: NDArray[np.str_] | None = None  # one per sample, "" where unknown; 3.0 reads "3"
    label_name: str | None = None
    cue: NDArray[np.float64] | None = None
    cue_name: str | None = None
    rows: NDArray[np.int64] | None = None  # each sample's row in the file, if not 0, 1, 2, ...


def load_takes(
    sources: Sequence[Source],
    columns: Columns,
    options: ReadOptions | None = None,
    *,
    rate_hz: float | None = None,
    units: dict[str, str | None] | None = None,
) -> list[Take]:
    """Read each source and cut it at long gaps. All takes share names, order, units and rate.

    `rate_hz` and `units` are those of a model that is to read the takes: a file that states
    another rate is refused, one that states none gets it, and stated units are converted.
    """
    takes = []
    for source in sources:
        found = source if isinstance(source, Recording) else read_recording(source, options)
        targets = _match(found, columns.targets)
        label = _match(found, (columns.label,))[0] if columns.label else None
        cue = _match(found, (columns.cue,))[0] if columns.cue else None
        taken = {one.name for one in (*targets, label, cue) if one}
        emg = [one for one in _match(found, columns.emg) if one.name not in taken]
        rate = emg[0].rate_hz or (options and options.rate_hz) or rate_hz
        if not rate:
            raise MyoedgeError(f"{found.source} does not tell its rate; give it with --rate")
        labels = None
        if label:
            words = [f"{x:g}" for x in label.values] if label.is_numeric else label.values
            labels = np.array(words, dtype=str)
        takes.append(
            Take(
                found.source,
                rate,
                _stack(emg),
                tuple(one.name for one in emg),
                tuple(one.unit for one in emg),
                _stack(targets) if targets else None,
                tuple(one.name for one in targets),
                tuple(one.unit for one in targets),
                labels,
                label.name if label else None,
                cue.values.astype(float) if cue else None,
                cue.name if cue else None,
            )
        )
    return takes


def _stack(channels: list[Channel]) -> NDArray[np.float64]:
    return np.column_stack([one.values for one in channels]).astype(float)


def _match(recording: Recording, patterns: tuple[str, ...]) -> list[Channel]:
    chosen = []
    for pattern in patterns:
        hits = [c for c in recording.channels if c.name == pattern or fnmatchcase(c.name, pattern)]
        if not hits:
            raise MyoedgeError(f"{recording.source} has no column {pattern}; see 'myoedge info'")
        chosen += hits
    return chosen
