"""The board's serial line: its `sys.stdin`, `sys.stdout` and `select`."""

import select

from world import settings, world

TYPE_CHECKING = False
if TYPE_CHECKING:
    from typing import Any

_CTRL_C = 3
_BLOCKED_WRITE_US = 500_000  # what a write costs a real board when the PC has stopped reading
_READY = (None,)


class Line:
    def __init__(self) -> None:
        self._file = open(settings["console"], "r+b")
        self._data = bytearray(1 << 16)
        self._incoming = bytearray(4096)
        self._start = self._end = 0
        self._writable = select.poll()
        self._writable.register(self._file, select.POLLOUT)
        self._readable = select.poll()
        self._readable.register(self._file, select.POLLIN)
        world.waiter.register(self._file, select.POLLIN)
        self.is_running_code = False  # Ctrl-C then interrupts
        self.waits_for_pc = not settings["realtime"]
        self.drops_every = self._count = 0  # bytes, in both directions
        self.buffer = self

    def receive(self) -> None:
        if self._start == self._end:
            self._start = self._end = 0
        for _ in self._readable.ipoll(0):
            room = min(len(self._incoming), len(self._data) - self._end)
            count = self._file.readinto(self._incoming, room) or 0
            is_interrupted = False
            data, end, incoming = self._data, self._end, self._incoming
            for place in range(count):
                byte = incoming[place]
                if byte == _CTRL_C and self.is_running_code and not is_interrupted:
                    is_interrupted, self._start = True, end
                elif not (self.drops_every and self._drops()):
                    data[end] = byte
                    end += 1
            self._end = end
            if is_interrupted:
                raise KeyboardInterrupt

    def _drops(self) -> bool:
        self._count += 1
        return self._count % self.drops_every == 0

    def _thinned(self, data: "Any") -> bytes:
        return bytes(byte for byte in data if not self._drops())

    def read_byte(self) -> int:
        while self._start == self._end:
            world.wait_for_input(50)
        self._start += 1
        return self._data[self._start - 1]

    def readinto(self, buffer: "Any") -> int:
        for place in range(len(buffer)):
            buffer[place] = self.read_byte()
        return len(buffer)

    def has_room(self, wait_ms: int = 0) -> bool:
        for _ in self._writable.ipoll(wait_ms):
            return True
        return False

    def write(self, data: "Any", start: int = 0, count: int = -1) -> int:
        world.check_power()
        if self.drops_every:
            data, start, count = self._thinned(data[start:][:count] if count >= 0 else data), 0, -1
        end = len(data) if count < 0 else start + count
        at = start
        while at < end:
            if not self.has_room(500 if self.waits_for_pc or not self.is_running_code else 0):
                world.advance(1000 * _BLOCKED_WRITE_US)
                break
            at += self._file.write(data, at, end - at) or 0
        return at - start

    def send(self, data: "Any", timeout: int) -> int:
        """Of `pyb.USB_VCP`."""
        return self.write(data) if self.has_room() else 0


line = Line()


class TextOutput:
    buffer = line

    @staticmethod
    def write(text: "Any") -> int:
        data = text.encode() if isinstance(text, str) else bytes(text)
        line.write(data.replace(b"\n", b"\r\n"))
        return len(text)


class Poll:
    def register(self, stream: "Any", events: int) -> None:
        self._is_input = events == select.POLLIN

    def ipoll(self, timeout_ms: int) -> "Any":
        if self._is_input:
            if line._start == line._end and timeout_ms:
                world.wait_for_input(timeout_ms)
            return _READY if line._start < line._end else ()
        if settings["port"] == "esp32":
            return _READY
        # A clock that runs as fast as it can must not outrun the PC.
        while line.waits_for_pc and not line.has_room(5):
            world.on_turn(0)
        return _READY if line.has_room() else ()

    poll = ipoll


class Select:
    POLLIN, POLLOUT, poll = select.POLLIN, select.POLLOUT, Poll
