"""What a board does round the user's code: boot.py, main.py, the raw REPL and soft resets."""

import io
import sys

from console import TextOutput, line

TYPE_CHECKING = False
if TYPE_CHECKING:
    from typing import Any

_ENTER_RAW, _LEAVE_RAW, _INTERRUPT, _END, _PASTE = 1, 2, 3, 4, 5
_RAW_BANNER = b"raw REPL; CTRL-B to exit\r\n>"
_WINDOW_BYTES = 4096


def _execute(code: "Any", names: "dict[str, Any]") -> str:
    """The traceback, if any."""
    line.is_running_code = True
    try:
        exec(code, names)
    except SystemExit:
        pass
    except (Exception, KeyboardInterrupt) as error:
        text = io.StringIO()
        sys.print_exception(error, text)
        return text.getvalue()
    finally:
        line.is_running_code = False
    return ""


class Repl:
    """`run` returns for a soft reset, after which the REPL is as raw as it was."""

    def __init__(self) -> None:
        self.is_raw = False

    def run(self) -> None:
        self._names: dict[str, Any] = {"__name__": "__main__"}
        for name in ("boot.py",) if self.is_raw else ("boot.py", "main.py"):
            try:
                with open(name) as file:
                    code = file.read()
            except OSError:
                continue
            TextOutput.write(_execute(code, self._names))
        while not (self._raw() if self.is_raw else self._friendly()):
            self.is_raw = not self.is_raw
        line.write(b"MPY: soft reboot\r\n")

    def _friendly(self) -> bool:
        """It takes no statements. True for a soft reset."""
        line.write(b"\r\nMicroPython, simulated by myoedge; use the raw REPL\r\n>>> ")
        while True:
            byte = line.read_byte()
            if byte in (_ENTER_RAW, _END):
                line.write(b"\r\n")
                return byte == _END

    def _raw(self) -> bool:
        line.write(_RAW_BANNER)
        code = bytearray()
        while True:
            byte = line.read_byte()
            if byte == _LEAVE_RAW:
                return False
            if byte == _ENTER_RAW and code == bytes([_PASTE, ord("A")]):
                self._answer(self._paste())
            elif byte == _ENTER_RAW:
                line.write(_RAW_BANNER)
            elif byte == _END:
                line.write(b"OK")
                if not code:
                    line.write(b"\r\n")
                    return True
                self._answer(code)
            elif byte != _INTERRUPT:
                code.append(byte)
                continue
            code = bytearray()

    def _paste(self) -> bytearray:
        line.write(b"R\x01" + _WINDOW_BYTES.to_bytes(2, "little") + b"\x01")
        code = bytearray()
        while (byte := line.read_byte()) not in (_END, _INTERRUPT):
            code.append(byte)
            if len(code) % _WINDOW_BYTES == 0:
                line.write(b"\x01")
        line.write(b"\x04")
        return code if byte == _END else bytearray(b"raise KeyboardInterrupt")

    def _answer(self, code: bytearray) -> None:
        failure = _execute(bytes(code), self._names)
        TextOutput.write("\x04" + failure + "\x04>")
