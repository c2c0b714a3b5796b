"""The SPI converters, which share no code with their drivers. docs/boards.md has their sources.

Each takes `code_of(channel)` for what is on its inputs, and is strict: a driver that skips a step
gets what the real chip would give it, which is nonsense.
"""

TYPE_CHECKING = False
if TYPE_CHECKING:
    from typing import Any


class Mcp3x08:
    """After a start bit come SGL/DIFF and D2 to D0, a clock to sample, a null bit and the code."""

    def __init__(self, bits: int, code_of: "Any") -> None:
        self._bits, self._code_of = bits, code_of
        self._fastest_hz = 1_350_000 if bits == 10 else 1_000_000  # at 2.7 V
        self._has_converted = self._is_selected = False

    def select(self, is_selected: bool) -> None:
        self._is_selected = is_selected
        if not is_selected:
            self._has_converted = False

    def exchange(self, request: "Any", reply: "Any", mode: int, clock_hz: int) -> None:
        length = 8 * len(request)
        sent, received = 0, (1 << length) - 1  # a line that nothing drives reads high
        for byte in request:
            sent = sent << 8 | byte
        if self._is_selected and sent and mode in (0, 3) and clock_hz <= self._fastest_hz:
            left = length - 1  # clocks after the start bit
            while not sent >> left:
                left -= 1
            left -= 4
            if self._has_converted:
                received = 0
            elif left >= 2:
                self._has_converted = True
                channel = sent >> left & 7
                code = self._code_of(channel)
                if not sent >> left & 8:
                    code = max(0, code - self._code_of(channel ^ 1))
                after = left - 2 - self._bits  # clocks after the code's last bit
                received = received >> left - 1 << left - 1
                received |= code << after if after >= 0 else code >> -after
        for place in range(len(reply)):
            reply[place] = received >> length - 8 - 8 * place & 0xFF


_CONFIG1, _CONFIG3, _LOFF, _CH1SET, _LOFF_SENSP, _LOFF_SENSN, _CONFIG4 = 1, 3, 4, 5, 15, 16, 23
_POWER_UP_NS, _REFERENCE_SETTLES_NS = 128_000_000, 150_000_000


class Ads129x:
    """`code_of` gives the code at `wired_gain`; at another gain the chip scales it."""

    def __init__(
        self, name: str, code_of: "Any", wired_gain: int, on_pace: "Any", clock: "Any"
    ) -> None:
        self._clock, self._awake_at_ns = clock, clock.now_ns + _POWER_UP_NS
        self._settled_at_ns = 0
        self._is_1299 = name == "ads1299"
        self._gains = (1, 2, 4, 6, 8, 12, 24, 0) if self._is_1299 else (6, 1, 2, 3, 4, 8, 12, 0)
        self._code_of, self._wired_gain = code_of, wired_gain
        self._on_pace = on_pace  # told the rate in Hz, or 0, when conversions start or stop
        self._frame = bytearray(27)
        self._is_selected = False
        self.positive_off = self.negative_off = 0  # electrodes that have come off, a bit each
        self.is_chattering = False  # they are then reported at every other sample only
        self._conversions = 0
        self.power_up()

    def power_up(self) -> None:
        self.registers = bytearray(26)
        start = b"\x3e\x96\xc0\x60\x00" + b"\x61" * 8 if self._is_1299 else b"\x92\x06\x40\x40"
        self.registers[: len(start)] = start
        self.is_streaming = True  # RDATAC
        self._on_pace(0)

    def select(self, is_selected: bool) -> None:
        self._is_selected = is_selected

    def _rate_hz(self) -> int:
        config1 = self.registers[_CONFIG1]
        return (32000 if config1 & 0x80 and not self._is_1299 else 16000) >> (config1 & 7)

    def convert(self) -> None:
        """Latch a frame, just before DRDY falls."""
        registers, frame = self.registers, self._frame
        status = 0xC00000
        is_dc = registers[_LOFF] & 3 == (0 if self._is_1299 else 3)
        self._conversions += 1
        is_shown = self._conversions & 1 or not self.is_chattering
        has_reference = registers[_CONFIG3] & 0x80 and self._clock.now_ns >= self._settled_at_ns
        if is_dc and is_shown and registers[_CONFIG4] & 2:
            status |= (self.positive_off & registers[_LOFF_SENSP]) << 12
            status |= (self.negative_off & registers[_LOFF_SENSN]) << 4
        frame[0], frame[1], frame[2] = status >> 16, status >> 8 & 0xFF, status & 0xFF
        for channel in range(8):
            setting, code = registers[_CH1SET + channel], 0
            if not setting & 0x87 and has_reference:  # on, and its inputs are the electrodes
                code = self._code_of(channel) * self._gains[setting >> 4] // self._wired_gain
                code = min(max(code, -0x800000), 0x7FFFFF)
            at = 3 + 3 * channel
            frame[at], frame[at + 1] = code >> 16 & 0xFF, code >> 8 & 0xFF
            frame[at + 2] = code & 0xFF

    def exchange(self, request: "Any", reply: "Any", mode: int, clock_hz: int) -> None:
        is_heard = self._is_selected and mode == 1 and self._clock.now_ns >= self._awake_at_ns
        for place in range(len(reply)):
            reply[place] = (
                self._frame[place] if is_heard and self.is_streaming and place < 27 else 0
            )
        opcode = request[0] if is_heard else 0
        if opcode == 0x06:
            self.power_up()
        elif opcode in (0x08, 0x0A):
            self._on_pace(self._rate_hz() if opcode == 0x08 else 0)
        elif opcode in (0x10, 0x11):
            self.is_streaming = opcode == 0x10
        elif opcode >> 5 in (1, 2) and not self.is_streaming and clock_hz <= 4_000_000:
            for place in range(min(request[1] + 1, len(request) - 2)):
                register = (opcode & 0x1F) + place
                if opcode >> 5 == 1:
                    reply[2 + place] = self.registers[register]
                elif register:
                    self.registers[register] = request[2 + place]
                    if register == _CONFIG3:
                        self._settled_at_ns = self._clock.now_ns + _REFERENCE_SETTLES_NS
