"""Things that run a model: emulators, processes and boards."""

import importlib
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
}


def open_target(name: str, options: "TargetOptions | None" = None) -> "Target":
    """The target that `--target` names. Use it in a `with` statement."""
    from .base import TargetOptions

    if name not in TARGETS:
        raise MyoedgeError(f"there is no target '{name}'; choose from {', '.join(TARGETS)}")
    module, kind = TARGETS[name]
    opener = getattr(importlib.import_module(f"{__name__}.{module}"), kind)
    target: Target = opener(name, options or TargetOptions())
    return target
