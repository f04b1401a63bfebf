"""The arguments of commands that read member records. Nothing heavy may be imported here."""

import argparse
import re

from sklmort.cli._basis_arguments import add_basis_arguments
from sklmort.cli._data_arguments import label, span


def meaning(text: str) -> tuple[str, str]:
    """Read a cell's text, which may be empty or hold an equals sign, and what it means."""
    cell, equals, meant = text.rpartition("=")
    if not equals:
        raise argparse.ArgumentTypeError(f"{text!r} is not of the form TEXT=STATUS")
    return cell, meant


def years(text: str) -> range:
    """Read a year, or a range of years."""
    found = re.fullmatch(r"(\d{4})(?:\s*[-–:]\s*(\d{4}))?", text.strip())
    if not found or (found[2] or found[1]) < found[1]:
        raise argparse.ArgumentTypeError(f"{text!r} is not a year or a range such as 2020-2021")
    return range(int(found[1]), int(found[2] or found[1]) + 1)


def weight(text: str) -> tuple[range, float]:
    """Read years and their weight."""
    named, _, number = text.partition("=")
    return years(named), float(number)


def add_member_arguments(command: argparse.ArgumentParser) -> None:
    """Add the flags that say how to read the file of members, which is ``options.file``."""
    group = command.add_argument_group("reading the members")
    add = group.add_argument
    add(
        "--column",
        action="append",
        default=[],
        type=label,
        metavar="ROLE=HEADING",
        help="the column that has a role, as in birth_date=Born; repeatable",
    )
    add(
        "--label",
        action="append",
        type=meaning,
        metavar="TEXT=STATUS",
        help="as in 'Ill health=pensioner', or a code of sex as in 1=male; repeatable",
    )
    add("--ignore", action="append", metavar="HEADING", help="a column to leave out; repeatable")
    add(
        "--pension-per",
        choices=["year", "half-year", "quarter", "month", "fortnight", "week", "payment"],
        metavar="PERIOD",
        help="what the amount is for: %(choices)s",
    )
    order = group.add_mutually_exclusive_group()
    for flag, value, month in (
        ("--day-first", True, "February"),
        ("--month-first", False, "January"),
    ):
        order.add_argument(
            flag,
            dest="day_first",
            action="store_const",
            const=value,
            help=f"01/02/1950 is in {month}",
        )
    add("--sheet", help="the workbook's sheet, if several hold members")
    add("--decimal", choices=[".", ","], metavar="MARK", help="the decimal mark, if it is unclear")
    add("--encoding", metavar="NAME", help="that of the text, such as cp1250")


def add_experience_arguments(command: argparse.ArgumentParser) -> None:
    """Add the arguments of ``sklmort experience``."""
    add = command.add_argument
    add("file", help="a row for each member, with the dates of birth, entry and exit")
    add("--start", required=True, metavar="DATE", help="the first day of the study")
    add("--end", required=True, metavar="DATE", help="the last day of the study")
    add(
        "--by",
        action="append",
        metavar="COLUMN",
        help="group by this column; repeatable (default: sex, if there is one); none for no groups",
    )
    add("--amount", metavar="COLUMN", help="weigh each member by this column, such as pension")
    add("--ages", type=span, metavar="FIRST-LAST", help="study only these ages")
    add("--event", action="append", metavar="VALUE", help="a status that means death; repeatable")
    add(
        "--errors",
        choices=["raise", "drop"],
        default="raise",
        help="at an impossible record (default: %(default)s)",
    )
    add(
        "--repeats",
        choices=["keep", "drop"],
        default="keep",
        help="at a repeated record (default: %(default)s)",
    )
    add("--exclude-years", action="append", type=years, metavar="YEARS", help="as in 2020-2021")
    add("--year-weights", action="append", type=weight, metavar="YEARS=W", help="as in 2022=0.5")
    add("--age-bands", type=int, metavar="YEARS", help="the width of the bands (default: 5)")
    add(
        "--credibility",
        choices=["limited-fluctuation", "buhlmann"],
        help="how to weigh the experience against the table (default: limited-fluctuation)",
    )
    add("--graduate", metavar="METHOD", help="whittaker, table, or a law such as gompertz")
    add("--level", type=float, help="the intervals' level (default: 0.95)")
    add("-o", "--output", metavar="FILE", help="a workbook (.xlsx), a report (.html) or CSV")
    add_basis_arguments(command, is_study=True)
    add_member_arguments(command)
