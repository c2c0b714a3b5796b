"""An emulated Pico on a loopback port, booting the stock firmware that MYOEDGE_PICO_UF2 names."""

import os
import re
import subprocess
import sys
import tempfile
import threading
from contextlib import contextmanager
from pathlib import Path

import pytest
import serial

UF2 = os.environ.get("MYOEDGE_PICO_UF2")
needs_pico = pytest.mark.skipif(not UF2, reason="MYOEDGE_PICO_UF2 names no Pico firmware")


@contextmanager
def emulated_pico(files=None):
    """Yields its pyserial URL. `files`, by path, are in its flash from the start: copying is slow."""
    with tempfile.TemporaryDirectory() as folder:
        image = Path(folder, "flash.img")
        image.write_bytes(_file_system(files or {}))
        yield from _running([sys.executable, "-u", __file__, "--littlefs", str(image)])


def _file_system(files):
    from littlefs import LittleFS

    system = LittleFS(block_size=4096, block_count=352, prog_size=256, disk_version=0x20000)
    for path, data in files.items():
        if "/" in path:
            system.makedirs(path.rpartition("/")[0], exist_ok=True)
        with system.open(path, "wb") as file:
            file.write(data)
    return system.context.buffer


def _running(command):
    pipes = {"stdout": subprocess.PIPE, "stderr": subprocess.STDOUT, "stdin": subprocess.DEVNULL}
    with subprocess.Popen(command, text=True, errors="replace", **pipes) as process:
        try:
            ports = (re.search(r"127\.0\.0\.1:(\d+)", line) for line in process.stdout)
            port = next(found for found in ports if found)[1]
            threading.Thread(target=process.stdout.read, daemon=True).start()
            url = f"socket://127.0.0.1:{port}"
            with serial.serial_for_url(url, timeout=2) as link:  # mpremote trips over a boot
                assert any(
                    link.write(b"\r") and b">>> " in link.read_until(b">>> ") for _ in range(60)
                )
                link.read(4096)
            yield url
        finally:
            process.kill()


def mpremote(url, *arguments, cwd=None):
    command = [sys.executable, "-m", "mpremote", "connect", url, *map(str, arguments)]
    done = subprocess.run(command, capture_output=True, text=True, timeout=900, cwd=cwd)
    assert done.returncode == 0, done.stdout + done.stderr
    return done.stdout


def _serve():
    from rp2040py import cli
    from rp2040py.device.base_device import BaseDevice
    from rp2040py.utils.logging import LogLevel

    boot = BaseDevice.__init__

    def boot_with_calm_usb(device, **arguments):
        boot(device, **arguments | {"log_level": LogLevel.ERROR})
        # Faster polling triples the interpreter's timings.
        device.mcu.usb_ctrl.read_delay_microseconds = 1000

    BaseDevice.__init__ = boot_with_calm_usb
    cli.main(
        ["--log-level", "info", "micropython", "--image", UF2, "--tcp-port", "0", *sys.argv[1:]]
    )


if __name__ == "__main__":
    _serve()
