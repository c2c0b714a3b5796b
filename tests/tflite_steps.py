"""Runs a TFLite file in `tflite-runtime`, whose environment has no myoedge.

python tflite_steps.py MODEL FEATURES.npy OUTPUTS.npy
"""

import sys

import numpy as np


def outputs_by_signature(interpreter, features):
    """As docs/exports.md shows it."""
    step = interpreter.get_signature_runner()
    details = step.get_input_details()
    state = {n: np.zeros(one["shape"], np.int8) for n, one in details.items() if n != "features"}
    rows = []
    for row in features:
        results = step(features=row[None], **state)
        state = {name: results[f"next_{name}"] for name in state}
        rows.append(results["output"][0])
    return np.array(rows)


if __name__ == "__main__":
    from tflite_runtime.interpreter import Interpreter

    model, features, outputs = sys.argv[1:]
    np.save(outputs, outputs_by_signature(Interpreter(model), np.load(features)))
