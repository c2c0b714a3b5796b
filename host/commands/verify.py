"""Check that a target computes exactly what the reference does; exit 1 if not."""

import argparse
import json
from dataclasses import asdict

from ._reading import add_reading_arguments, read_options
from ._targets import add_target_arguments, target_from

EXAMPLE = "myoedge verify knee.myo c.csv --target cortex-m0"


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("model", metavar="MODEL")
    parser.add_argument("file", metavar="FILE", help="a recording with the model's input columns")
    add_target_arguments(parser)
    parser.add_argument(
        "--change-weight",
        action="store_true",
        help="change one weight on the target alone, to see the check fail",
    )
    add_reading_arguments(parser)


def run(arguments: argparse.Namespace) -> int:
    from ...export.myo_file import load_model
    from ..verify import verify

    model = load_model(arguments.model)
    with target_from(arguments) as target:
        result = verify(
            model,
            arguments.file,
            target,
            read_options(arguments),
            change_weight=arguments.change_weight,
            progress=True,
        )
    fields = asdict(result)
    details = fields.pop("details")
    print(json.dumps(fields | details, indent=2) if arguments.json else result.summary())
    return 1 if result.mismatches else 0
