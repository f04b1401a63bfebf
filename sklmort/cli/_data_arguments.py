"""The arguments that say which data to read. Nothing heavy may be imported here."""

import argparse
import re


def span(text: str) -> tuple[int | None, int | None]:
    """Read a range, of which either end may be left out."""
    found = re.fullmatch(r"(\d*)\s*[-–:]\s*(\d*)", text.strip())
    if not found:
        raise argparse.ArgumentTypeError(f"{text!r} is not a range such as 55-89 or 1960-")
    first, last = (int(end) if end else None for end in found.groups())
    return first, last


def label(text: str) -> tuple[str, str]:
    """Read a column's name and the label to keep in it."""
    column, equals, value = text.partition("=")
    if not column or not equals:
        raise argparse.ArgumentTypeError(f"{text!r} is not of the form COLUMN=LABEL")
    return column, value


def add_data_arguments(command: argparse.ArgumentParser) -> None:
    """Add the files, and the flags that choose from them."""
    data = command.add_argument_group("data")
    data.add_argument("file", nargs="?", help="CSV, TSV, Excel or HMD: rates, q or deaths")
    data.add_argument("exposures", nargs="?", help="exposures or populations for the deaths")
    data.add_argument("--dataset", choices=["denmark", "usa"], help="bundled data, for no file")
    data.add_argument(
        "--sex",
        action="append",
        type=str.lower,
        choices=["female", "male", "total"],
        help="repeat it for several populations",
    )
    data.add_argument("--ages", type=span, metavar="FIRST-LAST", help="the ages to use")
    data.add_argument("--years", type=span, metavar="FIRST-LAST", help="the years to use")
    data.add_argument("--ungroup", action="store_true", help="split age groups into single ages")
    data.add_argument(
        "--ungroup-periods", action="store_true", help="split both age groups and periods"
    )
    data.add_argument(
        "--close-old-ages",
        action="store_true",
        help="extend to 120 by Kannisto's law, with the sexes in order",
    )

    add = command.add_argument_group("files that are ambiguous").add_argument
    add("--population", action="append", metavar="NAME", help="a country or region; repeatable")
    add("--quantity", choices=["rate", "probability", "deaths"], help="what the values are")
    add("--per", type=float, metavar="N", help="1000 for rates per 1,000")
    add("--open-age", type=int, metavar="AGE", help="pool the counts from this age on")
    add(
        "--exposure-from",
        choices=["january", "december", "mid-year"],
        help="when populations were counted",
    )
    add(
        "--where",
        action="append",
        type=label,
        metavar="COLUMN=LABEL",
        help="the rows to keep; repeatable",
    )
    add("--sheet", action="append", metavar="NAME", help="a sheet to read; repeatable")
    add("--decimal", choices=[".", ","], metavar="MARK", help="the decimal mark")
