"""The flags that choose a target."""

import argparse
from typing import TYPE_CHECKING

from ...export.errors import MyoedgeError
from ..targets import TARGETS, open_target

if TYPE_CHECKING:
    from ..targets.base import Target


def add_target_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("--target", required=True, help=", ".join(TARGETS))
    parser.add_argument("--tier", help="the kernels to run: dsp, thumb, viper or plain")
    parser.add_argument(
        "--timeout", type=float, default=20.0, metavar="S", help="give up on a silent target (20)"
    )
    parser.add_argument("--json", action="store_true", help="print JSON alone")


def target_from(arguments: argparse.Namespace) -> "Target":
    from ..targets.base import TargetOptions

    if not 0 < arguments.timeout <= 86400:
        raise MyoedgeError(f"--timeout {arguments.timeout:g} is out of range; give up to 86400 s")
    return open_target(arguments.target, TargetOptions(arguments.tier, arguments.timeout))
