"""An emulated Pico on a loopback port, booting the stock firmware that MYOEDGE_PICO_UF2 names."""

import os
import re
import subprocess
import sys
import threading
from contextlib import contextmanager

import pytest

UF2 = os.environ.get("MYOEDGE_PICO_UF2")
needs_pico = pytest.mark.skipif(not UF2, reason="MYOEDGE_PICO_UF2 names no Pico firmware")


@contextmanager
def emulated_pico():
    """Yields its pyserial URL."""
    command = [sys.executable, "-u", __file__]
    pipes = {"stdout": subprocess.PIPE, "stderr": subprocess.STDOUT, "stdin": subprocess.DEVNULL}
    with subprocess.Popen(command, text=True, errors="replace", **pipes) as process:
        try:
            ports = (re.search(r"127\.0\.0\.1:(\d+)", line) for line in process.stdout)
            port = next(found for found in ports if found)[1]
            threading.Thread(target=process.stdout.read, daemon=True).start()
            yield f"socket://127.0.0.1:{port}"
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
    cli.main(["--log-level", "info", "micropython", "--image", UF2, "--tcp-port", "0"])


if __name__ == "__main__":
    _serve()
