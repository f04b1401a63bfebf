"""The arguments that make a mortality basis. Nothing heavy may be imported here."""

import argparse
from functools import partial

from sklmort.cli._data_arguments import add_dataset_arguments, label, span


def add_basis_arguments(command: argparse.ArgumentParser, *, is_study: bool) -> None:
    """Add the base table and the forecast. A study has ``--ages`` of its own, and no statuses."""
    whose = "[SEX=]" if is_study else "[STATUS,SEX=]"
    title = "base table; repeat a flag for each sex"
    group = command.add_argument_group(title if is_study else f"{title}, status or both")
    each = partial(group.add_argument, action="append")
    each("--table", metavar=f"{whose}TABLE", help="a file, or as in male=soa:3534")
    each("--base-year", metavar=f"{whose}YEAR", help="the year to which the table applies")
    each("--improvement", metavar=f"{whose}SCALE", help="0.015, a file or soa:3610")
    each("--multiplier", metavar=f"{whose}FACTOR", help="0.9 for 90%% of the table or the history")
    each("--age-rating", metavar=f"{whose}YEARS", help="2 for two years older")
    each("--table-option", type=label, metavar="NAME=VALUE", help="for read_table, as in per=1000")
    group.add_argument("--save-basis", metavar="FILE", help="write the basis, for value --basis")

    add = command.add_argument_group("forecast: the rates, or the table's improvement").add_argument
    add("--history", nargs="+", metavar="FILE", help="a nation's rates, or deaths and exposures")
    add_dataset_arguments(add)
    for name in ("ages", "years"):
        flags = [*[f"--{name}"] * (not is_study), f"--history-{name}"]
        about = f"the {name} of the history to use"
        add(*flags, dest=f"history_{name}", type=span, metavar="FIRST-LAST", help=about)
    add(
        "--history-option",
        action="append",
        type=label,
        metavar="NAME=VALUE",
        help="an argument of read_table, as in population=POL",
    )
    add("--model", help="a name or a constructor (default: AutoForecaster)")
    add("--set", action="append", metavar="NAME=VALUE", help="a hyperparameter")
    add("--load", metavar="FILE", help="a saved model, in place of --history and --model")
