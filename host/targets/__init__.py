"""Things that run a model: emulators, processes and boards."""

import importlib
import os
import re
from typing import TYPE_CHECKING

from ...export.errors import MyoedgeError

if TYPE_CHECKING:
    from .base import Target, TargetOptions

# The module and the class of each target with a name.
TARGETS = {
    "micropython": ("micropython", "MicroPython"),
    "cortex-m0": ("cortex", "Cortex"),
    "cortex-m4": ("cortex", "Cortex"),
    "onnx": ("onnx_runtime", "OnnxRuntime"),
    "tflite": ("tflite_runtime", "TfLite"),
    "sim": ("board", "SerialBoard"),
    "pi": ("pi", "Pi"),
    "auto": ("board", "SerialBoard"),
}


def _is_port(name: str) -> bool:
    return bool(re.search(r"[/\\]|^COM\d+$", name, re.IGNORECASE)) or os.path.exists(name)


def open_target(name: str, options: "TargetOptions | None" = None) -> "Target":
    """The target that `--target` names. Use it in a `with` statement."""
    from .base import TargetOptions

    family = name.partition(":")[0] if name.startswith(("sim:", "pi:")) else name
    if family not in TARGETS and not _is_port(name):
        raise MyoedgeError(
            f"there is no target '{name}'; choose from {', '.join(TARGETS)}, "
            "or name a serial port or a pyserial URL"
        )
    module, kind = TARGETS.get(family, TARGETS["auto"])
    opener = getattr(importlib.import_module(f"{__name__}.{module}"), kind)
    target: Target = opener(name, options or TargetOptions())
    return target
