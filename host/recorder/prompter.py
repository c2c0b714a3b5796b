"""Showing prompts: one line that is redrawn on a terminal, and a line per stage anywhere else."""

import os
import shutil
import sys
from typing import TextIO

from .routines import Prompt

_WORDS_WIDTH = 36
_EFFORT, _PLAIN, _CLEAR = "\x1b[1;7m", "\x1b[0m", "\r\x1b[K"


def _gauge(prompt: Prompt, width: int) -> str:
    if prompt.target:
        now, soon = (round(share * (width - 1)) for share in prompt.target)
        cells = [" "] * width
        first, last = sorted((now, soon))
        cells[first : last + 1] = (">" if soon > now else "<") * (last - first + 1)
        cells[now] = "@"
        return f"|{''.join(cells)}|"
    if prompt.left is None:
        return ""
    filled = round(min(1, max(0, prompt.left)) * width)
    return f"[{('#' if prompt.is_effort else '.') * filled:{width}}]"


class Prompter:
    """Prompts go to standard error. Subclass it to show them elsewhere."""

    def __init__(self, stream: TextIO | None = None) -> None:
        self._stream = stream or sys.stderr
        self._redraws = self._stream.isatty() and os.environ.get("TERM") != "dumb"
        self._shown: object = None

    def _write(self, text: str) -> None:
        print(text, end="", file=self._stream, flush=True)

    def say(self, text: str) -> None:
        self.clear()
        self._write(text + "\n")

    def show(self, prompt: Prompt) -> None:
        room = shutil.get_terminal_size().columns - 1
        words = f" {prompt.words} ".ljust(min(_WORDS_WIDTH, room // 2))[: room - 4]
        gauge = _gauge(prompt, max(1, min(60, room - len(words) - 3)))
        if not self._redraws:
            if prompt.stage != self._shown:
                self._write(f"{words} {gauge * bool(prompt.target)}".rstrip() + "\n")
            self._shown = prompt.stage
            return
        line = f"{_EFFORT * prompt.is_effort}{words}{_PLAIN} {gauge}"
        if line != self._shown:
            self._write(f"\r{line}\x1b[K")
        self._shown = line

    def clear(self) -> None:
        if self._redraws and self._shown is not None:
            self._write(_CLEAR)
        self._shown = None

    def wait_until_ready(self) -> None:
        if self._redraws and sys.stdin.isatty():
            self.say("Press Enter to start. Ctrl-C stops, and keeps what was recorded.")
            sys.stdin.readline()
