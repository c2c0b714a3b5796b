"""Train a decoder on recordings and save it as an integer program."""

import argparse
from dataclasses import fields

from ...export.atomic import check_writable
from ...train.kinds import kind_names
from ...train.settings import FEATURES, MAINS, PRESETS, SIGNALS, Settings
from ._reading import add_column_arguments, add_reading_arguments, columns, read_options

EXAMPLE = (
    "myoedge train a.csv b.csv --model tcn --rate 1000 --emg 'emg*' --targets knee -o knee.myo"
)


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("files", nargs="+", metavar="FILE", help="recordings")
    parser.add_argument("-o", "--output", required=True, metavar="MODEL", help="the .myo to write")
    add_column_arguments(parser)
    add = parser.add_argument_group("model", argument_default=argparse.SUPPRESS).add_argument
    add("--model", dest="kind", choices=kind_names(), help="the kind of decoder (default: tcn)")
    add("--signal", choices=SIGNALS, help="what the EMG columns hold (default: raw)")
    add("--horizon", dest="horizon_ms", type=float, metavar="MS", help="predict this far ahead")
    add("--early", dest="early_ms", type=float, metavar="MS", help="decide this long after a cue")
    add("--period", dest="period_ms", type=float, metavar="MS", help="between decisions (20)")
    add("--mains", choices=MAINS, help="the hum to remove; auto finds it, or else removes both")
    add("--median", action="store_true", help="remove single-sample spikes")
    add(
        "--features",
        type=lambda names: tuple(name.strip().lower() for name in names.split(",")),
        help=f"comma-separated, from {', '.join(FEATURES)}",
    )
    add("--window", dest="window_ms", type=float, metavar="MS", help="the features' window")
    add("--preset", choices=PRESETS, help="'paper' takes the published settings")
    add("--size", type=float, help="scales the model's width, rules or prototypes (default: 1)")
    add("--seed", type=int, metavar="N", help="the same seed gives the same file (default: 0)")
    add_reading_arguments(parser)


def run(arguments: argparse.Namespace) -> int:
    from ...export.myo_file import save_model
    from ...train.metrics import summary
    from ...train.training import train_model

    given = vars(arguments)
    settings = Settings(
        **{one.name: given[one.name] for one in fields(Settings) if one.name in given}
    )
    check_writable(arguments.output, *arguments.files)
    model = train_model(
        arguments.files, columns(arguments), settings, read_options(arguments), progress=True
    )
    save_model(model, arguments.output)
    for line in model.notes.get("findings", []):
        print(line)
    print(
        f"Validation of the integer model, on held-out time: {summary(model.notes['validation'])}"
    )
    print(
        f"Saved {arguments.output}: {model.kind}, {len(model.input_names('emg'))} channels at "
        f"{model.rate_hz:g} Hz, {model.program.macs:,} multiply-accumulates per decision"
    )
    return 0
