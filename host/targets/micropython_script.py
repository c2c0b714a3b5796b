"""Runs inside MicroPython for the `micropython` target, in a folder with the model and its input.

Prints a line now and then as a sign of life, and last of all a line of JSON.
"""

import gc
import json
import struct
import sys
import time
from array import array

# mypy: disable-error-code="attr-defined"

_STEPS_PER_SIGN = 8


def main(task: str, tier: str, steps: int) -> None:
    gc.collect()
    before = gc.mem_alloc()
    from myoedge_rt.decoder import Decoder

    decoder = Decoder("model.myo", None if tier == "best" else tier)
    gc.collect()
    report = {"tier": decoder.tier, "ram_bytes": gc.mem_alloc() - before}
    step_us = array("i", range(steps))
    clock_us = time.ticks_us
    elapsed = time.ticks_diff
    with open("input.bin", "rb") as source, open("output.bin", "wb") as sink:
        if task == "measure":
            gc.disable()  # so that nothing allocated can be given back unseen
        before = gc.mem_alloc()
        for step in range(steps):
            source.readinto(decoder.input)
            start_us = clock_us()
            decoder.step()
            step_us[step] = elapsed(clock_us(), start_us)
            if task == "replay":
                sink.write(decoder.output)
                sink.write(struct.pack("<iI", decoder.status(), decoder.checksum()))
            if step % _STEPS_PER_SIGN == 0:
                print()
        report["allocated_bytes"] = gc.mem_alloc() - before
        if task != "replay":
            sink.write(step_us if task == "measure" else decoder.values)
    print(json.dumps(report))


if __name__ == "__main__":
    main(sys.argv[1], sys.argv[2], int(sys.argv[3]))
