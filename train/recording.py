"""The one type that every reader returns."""

from dataclasses import dataclass
from typing import Any

from numpy.typing import NDArray


@dataclass(frozen=True)
class ReadOptions:
    """What the user says about a file that the file does not say itself."""

    rate_hz: float | None = None


@dataclass(frozen=True)
class Channel:
    name: str
    values: NDArray[Any]  # numbers, or words for a label
    rate_hz: float | None = None
    unit: str | None = None


@dataclass(frozen=True)
class Recording:
    source: str
    channels: tuple[Channel, ...]
