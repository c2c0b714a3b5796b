"""Time and memory to read a CSV file of 12 channels at 2 kHz, from a quarter of an hour to one.

python benchmarks/reading.py [--minutes 15 30 60]

Each figure is that of a whole process, its start included. Linux or macOS.
"""

import argparse
import io
import os
import subprocess
import sys
import tempfile
import time
from pathlib import Path

import numpy as np

CHANNELS = 12
RATE_HZ = 2000
PROGRAMS = {
    "load_takes": (
        "import sys; from myoedge.train.takes import Columns, load_takes;"
        "[take] = load_takes([sys.argv[1]], Columns(('emg*',)));"
        "assert (len(take.emg), take.rate_hz) == (int(sys.argv[2]), int(sys.argv[3]))"
    ),
    "info": (
        "import sys; from myoedge.host.cli import main;"
        "sys.exit(main(['info', sys.argv[1], '--json']))"
    ),
}


def write_recording(path: Path, minutes: int) -> int:
    """Write a time column and the channels, with six decimals. Returns the number of rows."""
    noise = io.StringIO()
    samples = np.random.default_rng(0).normal(0, 0.2, (10 * RATE_HZ, CHANNELS))
    np.savetxt(noise, samples, fmt="%.6f", delimiter=",")
    cells = noise.getvalue().splitlines()
    rows = minutes * 60 * RATE_HZ
    with path.open("w") as file:
        file.write(",".join(["time", *(f"emg{n + 1}" for n in range(CHANNELS))]) + "\n")
        file.writelines(f"{row / RATE_HZ:.4f},{cells[row % len(cells)]}\n" for row in range(rows))
    return rows


def measure(program: str, *arguments: object) -> tuple[float, float, int]:
    """Wall seconds, CPU seconds and peak bytes of one run."""
    started = time.perf_counter()
    command = [sys.executable, "-c", program, *map(str, arguments)]
    with subprocess.Popen(command, stdout=subprocess.DEVNULL) as process:
        _, status, usage = os.wait4(process.pid, 0)
    if status:
        raise SystemExit("the reader failed")
    peak_bytes = usage.ru_maxrss * (1 if sys.platform == "darwin" else 1024)
    return time.perf_counter() - started, usage.ru_utime + usage.ru_stime, peak_bytes


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__.partition("\n")[0])
    parser.add_argument("--minutes", type=int, nargs="+", default=[15, 30, 60])
    print("minutes  file MB  array MB  what        wall s  CPU s  peak MB  peak / array")
    for minutes in parser.parse_args().minutes:
        with tempfile.TemporaryDirectory() as folder:
            path = Path(folder, "long.csv")
            rows = write_recording(path, minutes)
            array_bytes = rows * CHANNELS * 8
            for name, program in PROGRAMS.items():
                wall_s, cpu_s, peak_bytes = measure(program, path, rows, RATE_HZ)
                print(
                    f"{minutes:7}  {path.stat().st_size / 1e6:7.0f}  {array_bytes / 1e6:8.0f}  "
                    f"{name:10}  {wall_s:6.1f}  {cpu_s:5.1f}  {peak_bytes / 1e6:7.0f}  "
                    f"{peak_bytes / array_bytes:12.2f}",
                    flush=True,
                )


if __name__ == "__main__":
    main()
