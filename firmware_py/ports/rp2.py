"""The Pico and the Pico 2."""

import machine

from .stock import *  # noqa: F403
from .stock import settings

TYPE_CHECKING = False
if TYPE_CHECKING:
    from typing import Any

_ATOMIC_CLEAR = 0x3000
_WATCHDOG_ENABLE = 1 << 30
_SCRATCH4 = 0x1C
_ARMED_MARK = 0x6AB73121  # the Pico SDK leaves it there on arming the watchdog


def was_reset_by_watchdog() -> bool:
    """A deliberate reset goes through the watchdog as well, but leaves no mark."""
    is_marked = machine.mem32[settings["watchdog_base"] + _SCRATCH4] == _ARMED_MARK
    return is_marked and machine.reset_cause() == machine.WDT_RESET


def every(rate_hz: float, callback: "Any") -> "Any":
    options: dict[str, Any] = {"freq": rate_hz, "hard": True}  # the stubs know neither form
    return machine.Timer(-1, mode=machine.Timer.PERIODIC, callback=callback, **options)


def uart(spec: "dict[str, Any]") -> "Any":
    # Left to itself, the port would also take the UART's usual RX pin from whatever uses it.
    pins: dict[str, Any] = {"tx": machine.Pin(spec["tx"]), "rx": machine.Pin(spec["rx"])}
    return machine.UART(spec["number"], spec["baud"], **pins)


class Watchdog:
    def __init__(self, timeout_ms: int) -> None:
        self.feed = machine.WDT(timeout=timeout_ms).feed

    def release(self) -> None:
        """MicroPython cannot stop it, but the chip can."""
        machine.mem32[settings["watchdog_base"] + _ATOMIC_CLEAR] = _WATCHDOG_ENABLE
        machine.mem32[settings["watchdog_base"] + _SCRATCH4] = 0
