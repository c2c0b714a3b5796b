"""The columns that a model uses, taken from recordings and lined up on the EMG's clock."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from ..export.atomic import PathLike
from .recording import ReadOptions, Recording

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
    raise NotImplementedError
