"""The arguments of ``sklmort value``. Nothing heavy may be imported here."""

import argparse

from sklmort.cli._data_arguments import span
from sklmort.cli._experience_arguments import add_member_arguments


def add_value_arguments(command: argparse.ArgumentParser) -> None:
    """Add the members, the benefits, the base table, the forecast and the risk."""
    add = command.add_argument
    add("file", help="a row for each member, with birth_date and pension")
    add("--date", required=True, help="the valuation date")
    add("--interest", required=True, metavar="RATE", help="0.03, or a file of spot rates by term")
    add("-o", "--output", metavar="FILE", help="a workbook (.xlsx), a report (.html) or CSV")

    add = command.add_argument_group("benefits").add_argument
    add("--frequency", type=int, metavar="N", help="payments a year (default: 12)")
    add("--timing", choices=["due", "immediate"], help="in advance (default), or in arrears")
    add("--increase", metavar="RATE", help="of pensions in payment: a rate or a file")
    add("--revaluation", metavar="RATE", help="of deferred pensions: a rate or a file")
    add("--retirement-age", type=float, metavar="AGE", help="younger members are deferred")
    add("--guarantee-years", type=float, metavar="YEARS", help="counted from retirement")
    add("--spouse-fraction", type=float, metavar="SHARE", help="of the member's pension")
    add("--married", type=float, metavar="SHARE", help="of those whose spouse is not recorded")
    add("--age-gap", type=float, metavar="YEARS", help="by which men are older (default: 3)")

    add = command.add_argument_group("base table; repeat a flag for each sex").add_argument
    add("--table", action="append", metavar="[SEX=]TABLE", help="a file, or as in male=soa:3534")
    add("--base-year", type=int, metavar="YEAR", help="the year to which the table applies")
    add("--improvement", action="append", metavar="[SEX=]SCALE", help="0.015, a file or soa:3610")
    add("--multiplier", action="append", metavar="[SEX=]FACTOR", help="0.9 for 90%% of the table")
    add("--age-rating", action="append", metavar="[SEX=]YEARS", help="2 for two years older")
    add("--closure", choices=["open", "kannisto", "truncate"], help="what follows the last age")

    add = command.add_argument_group("forecast: the rates, or the table's improvement").add_argument
    add(
        "--history", nargs="+", metavar="FILE", help="a population's rates, or deaths and exposures"
    )
    add("--dataset", choices=["denmark", "usa"], help="bundled data, for no --history")
    add("--ages", type=span, metavar="FIRST-LAST", help="the ages of the history to use")
    add("--years", type=span, metavar="FIRST-LAST", help="the years of the history to use")
    add("--model", help="a name or a constructor (default: AutoForecaster)")
    add("--set", action="append", metavar="NAME=VALUE", help="a hyperparameter")
    add("--load", metavar="FILE", help="a saved model, in place of --history and --model")

    add = command.add_argument_group("risk").add_argument
    add("--paths", type=int, metavar="N", help="also value on N simulated paths, for the 1-in-200")
    add("--random-lifetimes", action="store_true", help="also draw each life's death on each path")
    add("--seed", type=int, default=0, help="the seed of the paths (default: %(default)s)")
    add_member_arguments(command)
