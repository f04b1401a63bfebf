"""The command's arguments. Nothing heavy may be imported here."""

import argparse
import re
from typing import Any, NoReturn

from sklmort._version import __version__
from sklmort.cli._data_arguments import add_data_arguments, add_file_arguments, span
from sklmort.cli._experience_arguments import add_experience_arguments
from sklmort.cli._value_arguments import add_value_arguments

DEFAULT_MODEL = "AutoForecaster"
_MODEL_HELP = "a name or a constructor, such as lee-carter or \"LeeCarter(method='poisson')\""


class _Parser(argparse.ArgumentParser):
    def __init__(self, **settings: Any) -> None:
        # An abbreviation would stop working when a later release adds a similar flag.
        super().__init__(**settings, allow_abbrev=False)

    def error(self, message: str) -> NoReturn:
        self.exit(2, f"sklmort: error: {message}. See {self.prog} --help.\n")


def build_parser() -> argparse.ArgumentParser:
    """Return the parser; each subcommand has a module and a function of its name."""
    parser = _Parser(prog="sklmort", description="Forecast mortality, and test the forecasts.")
    parser.add_argument("--version", action="version", version=f"sklmort {__version__}")
    commands = parser.add_subparsers(dest="command", required=True, title="commands")

    def add_command(name: str, summary: str) -> argparse.ArgumentParser:
        command = commands.add_parser(name, help=summary, description=f"{summary.capitalize()}.")
        add_data_arguments(command, has_year=name == "lifetable")
        command.add_argument("-o", "--output", metavar="FILE", help="write here, not to stdout")
        return command

    forecast = add_command("forecast", "forecast death rates or life expectancy")
    _add_forecast_arguments(forecast)
    _add_backtest_arguments(add_command("backtest", "rank models on years they have not seen"))
    lifetable = add_command("lifetable", "build a life table, with annuities")
    _add_lifetable_arguments(lifetable)
    _add_switches_arguments(add_command("switches", "find the years in which the trend changed"))
    report = add_command("report", "write a forecast and its checks as one web page")
    _add_report_arguments(report)
    _add_excess_arguments(add_command("excess", "count the deaths beyond those expected"))
    for command in (forecast, lifetable, report):
        _add_saved_models(command)
    for name, summary, add_arguments in (
        ("inspect", "show how a file is read, or what it lacks", add_file_arguments),
        ("experience", "compare members' deaths with a table", add_experience_arguments),
        ("value", "value a pension scheme from its members", add_value_arguments),
    ):
        add_arguments(
            commands.add_parser(name, help=summary, description=f"{summary.capitalize()}.")
        )
    models = commands.add_parser("models", help="list the models, or one's hyperparameters")
    models.add_argument("name", nargs="?", help="a model, index model, detector or law to describe")
    return parser


def _cause_and_share(text: str) -> tuple[str, Any]:
    cause, equals, rest = text.rpartition("=")
    if not equals:
        return text, 1.0
    shares = {}
    for part in rest.replace(" ", "").split(","):
        found = re.fullmatch(r"(?:(\d{4}):)?(-?\d*\.?\d+)(%?)", part)
        if not found or ("," in rest and not found[1]):
            raise argparse.ArgumentTypeError(
                f"cannot read {rest!r}. Write a share, as in 0.2 or 20%, or 2025:0,2035:0.2"
            )
        shares[int(found[1] or 0)] = float(found[2]) / (100 if found[3] else 1)
    return cause.strip(), shares.get(0, shares)


def _add_settings(command: argparse.ArgumentParser) -> None:
    command.add_argument(
        "--set",
        action="append",
        default=[],
        metavar="NAME=VALUE",
        help="a hyperparameter, such as method=poisson or 'index_model=AutoARIMA()'",
    )


def _add_saved_models(command: argparse.ArgumentParser) -> None:
    add = command.add_argument_group("saved models").add_argument
    add("--save", metavar="FILE", help="also save the fitted model with its data, as JSON")
    add("--load", metavar="FILE", help="use a saved model and its data, in place of a file")
    add("--trusted", action="store_true", help="let --load open pickles, which can run any code")


def _add_adjustments(command: argparse.ArgumentParser) -> None:
    add = command.add_argument_group("adjusting the forecast").add_argument
    add(
        "--target",
        action="append",
        metavar="[POPULATION:]YEAR=VALUE",
        help="a life expectancy to meet, as in female:2050=88; repeatable",
    )
    add("--target-age", type=int, metavar="AGE", help="the age of those targets (default: 0)")
    add(
        "--reconcile",
        action="append",
        metavar="TOTAL=PART,PART",
        help="make populations add up, as in total=female,male; repeatable",
    )


def _add_closure(command: argparse.ArgumentParser) -> None:
    command.add_argument(
        "--closure", choices=["open", "kannisto", "truncate"], help="what follows the last age"
    )


def _add_forecast_arguments(command: argparse.ArgumentParser) -> None:
    add = command.add_argument
    add("--model", help=f"{_MODEL_HELP} (default: {DEFAULT_MODEL})")
    _add_settings(command)
    add("--horizon", type=int, default=20, help="periods to forecast (default: %(default)s)")
    add("--level", type=float, help="also give a band with this probability, such as 0.95")
    _add_adjustments(command)
    measure = command.add_mutually_exclusive_group().add_argument
    measure("--life-expectancy", type=int, metavar="AGE", help="give that at AGE in place of rates")
    measure("--disparity", type=int, metavar="AGE", help="give the lifespan disparity from AGE")
    measure("--standardized", choices=["european", "who"], help="give that standardised rate")
    _add_closure(command)
    add("--seed", type=int, default=0, help="the seed of simulated bands (default: %(default)s)")


def _add_backtest_arguments(command: argparse.ArgumentParser) -> None:
    add = command.add_argument
    add("--model", action="append", help=f"{_MODEL_HELP}; repeat it to compare models")
    _add_settings(command)
    add("--horizon", type=int, default=10, help="periods to forecast (default: %(default)s)")
    add("--splits", type=int, help="the number of origins (default: 5)")
    add("--step", type=int, help="periods between origins (default: 1)")
    add("--window", type=int, help="train on a sliding window of this many periods")
    add("--origin", type=int, action="append", help="a last training year; may be repeated")
    add("--score-ages", type=span, metavar="FIRST-LAST", help="score only these ages")
    add("--unscored-years", type=span, metavar="FIRST-LAST", help="score none of these years")
    add("--level", type=float, default=0.95, help="the bands' level (default: %(default)s)")
    add("--life-expectancy", type=int, metavar="AGE", help="score it at AGE, not the first age")
    add("--baseline", metavar="MODEL", help="the --model to test against (default: the first)")
    add("--jobs", type=int, help="worker processes; -1 for one a core")
    add("--scheduler", metavar="ADDRESS", help="run on this Dask cluster, as in tcp://HOST:8786")
    add("--cache-dir", metavar="DIR", help="keep finished folds here, and resume from them")
    add("--details", action="store_true", help="a row for each forecast year, not the ranking")


def _add_lifetable_arguments(command: argparse.ArgumentParser) -> None:
    add = command.add_argument
    add(
        "--year",
        type=int,
        help="by default the last of the data; a later one is forecast. It also dates a table "
        "without years",
    )
    add("--age", type=int, help="the age at which the table starts")
    add("--cohort", action="store_true", help="follow those of that age through later years")
    add("--interest", type=float, help="add annuities and insurances at this rate, such as 0.03")
    _add_closure(command)
    add("--level", type=float, help="add the sampling interval of ex, such as 0.95")
    add("--disparity", action="store_true", help="add the lifespan disparity")
    add("--decompose", type=int, metavar="YEAR", help="add each age's part in the gain since YEAR")
    add(
        "--remove-cause",
        action="append",
        type=_cause_and_share,
        metavar="CAUSE[=SHARE]",
        help="take away a cause of death, or 0.2 of it, or by year: 2025:0,2035:0.2; repeatable",
    )
    add("--model", help=f"for forecast years: {_MODEL_HELP} (default: {DEFAULT_MODEL})")
    _add_settings(command)
    _add_adjustments(command)


def _add_excess_arguments(command: argparse.ArgumentParser) -> None:
    add = command.add_argument
    add("--since", type=int, required=True, metavar="YEAR", help="the first year not to fit")
    add("--model", help=f"{_MODEL_HELP} (default: {DEFAULT_MODEL})")
    _add_settings(command)
    add("--level", type=float, default=0.95, help="the interval's level (default: %(default)s)")
    add("--cumulative", action="store_true", help="sum from that year on")
    add("--pooled", action="store_true", help="add up the populations")
    add("--seed", type=int, default=0, help="the seed of the interval (default: %(default)s)")


def _add_switches_arguments(command: argparse.ArgumentParser) -> None:
    command.add_argument(
        "--detector",
        default="trend-breaks",
        help="trend-breaks (default), janic-ledwina, shiryaev-roberts, or a constructor; "
        "or average, for each year's chance of being a switch",
    )
    _add_settings(command)


def _add_report_arguments(command: argparse.ArgumentParser) -> None:
    add = command.add_argument
    add("--model", help=f"{_MODEL_HELP} (default: {DEFAULT_MODEL})")
    _add_settings(command)
    add(
        "--compare", action="append", metavar="MODEL", help="a model to rank it against; repeatable"
    )
    add("--horizon", type=int, help="periods to forecast (default: those in 30 years)")
    add("--level", type=float, default=0.95, help="the bands' level (default: %(default)s)")
    add("--interest", type=float, default=0.03, help="for annuities (default: %(default)s)")
    _add_closure(command)
    _add_adjustments(command)
    add("--title", help="the page's heading (default: the file's name)")
    add("--seed", type=int, default=0, help="the seed of simulated bands (default: %(default)s)")
