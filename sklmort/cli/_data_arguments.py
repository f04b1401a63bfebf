"""The arguments that say which data to read. Nothing heavy may be imported here."""

import argparse
import re
from collections.abc import Callable

BUNDLED = {"denmark": "Denmark", "usa": "United States", "usa-hmd": "United States (HMD)"}
PUBLISHERS = {"hmd": "HMD", "eurostat": "Eurostat", "wpp": "World Population Prospects"}
_DATASETS = f"{', '.join(BUNDLED)}, or a download such as hmd:POL, eurostat:PL or wpp:Kenya"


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


def position_or_heading(text: str) -> tuple[str, str | int]:
    """Read a role and its column. A small number is a position, and a year is a heading."""
    role, heading = label(text)
    return role, int(heading) if re.fullmatch(r"\d{1,3}", heading) else heading


def unit(text: str) -> tuple[str | None, float]:
    """Read a unit of counts, which may be for deaths or exposure alone."""
    name, _, number = text.rpartition("=")
    return name or None, float(number)


def dataset(text: str) -> str:
    """Read the name of bundled data, or a publisher and a country."""
    source, colon, country = (part.strip() for part in text.partition(":"))
    if not (source.lower() in PUBLISHERS and country if colon else source.lower() in BUNDLED):
        raise argparse.ArgumentTypeError(f"invalid choice: {text!r}. Choose from {_DATASETS}")
    return f"{source.lower()}{colon}{country}"


def dataset_title(name: str) -> str:
    """Return what a page calls the data of ``--dataset``."""
    source, _, country = name.partition(":")
    return f"{country} ({PUBLISHERS[source]})" if country else BUNDLED[source]


def add_dataset_arguments(add: Callable[..., object]) -> None:
    """Add the flags for data that come from no file, with a group's ``add_argument``."""
    add("--dataset", type=dataset, metavar="NAME", help=f"for no file: {_DATASETS}")
    add("--refresh", action="store_true", help="download the dataset again, though it is cached")


def add_data_arguments(command: argparse.ArgumentParser, *, has_year: bool = False) -> None:
    """Add the files, and the flags that choose from them and prepare them."""
    add_file_arguments(command, has_year=has_year)
    data = command.add_argument_group("other data, and preparing it")
    add_dataset_arguments(data.add_argument)
    data.add_argument("--ages", type=span, metavar="FIRST-LAST", help="the ages to use")
    data.add_argument("--ungroup", action="store_true", help="split age groups into single ages")
    data.add_argument(
        "--ungroup-periods", action="store_true", help="split both age groups and periods"
    )
    data.add_argument(
        "--close-old-ages",
        action="store_true",
        help="extend to 120 by Kannisto's law, with the sexes in order",
    )


def add_file_arguments(command: argparse.ArgumentParser, *, has_year: bool = False) -> None:
    """Add the arguments of `read_table`; ``has_year`` if the command has its own ``--year``."""
    add = command.add_argument_group("data").add_argument
    add("file", nargs="?", help="a table of rates, q, l(x) or deaths: text, a workbook or Parquet")
    add("exposures", nargs="?", help="exposures or populations for the deaths")
    add(
        "--sex",
        action="append",
        type=str.lower,
        choices=["female", "male", "total"],
        help="repeat it for several populations",
    )
    add(
        "--cause",
        action="append",
        metavar="NAME",
        help="all, total, or a cause of death beside the other causes; repeatable",
    )
    add("--years", type=span, metavar="FIRST-LAST", help="the years to use")

    add = command.add_argument_group("files that are ambiguous").add_argument
    add("--population", action="append", metavar="NAME", help="a country or region; repeatable")
    add(
        "--quantity",
        choices=["rate", "probability", "survivors", "deaths"],
        help="what the values are",
    )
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
    add(
        "--column",
        "--columns",
        dest="columns",
        action="append",
        type=position_or_heading,
        metavar="ROLE=HEADING",
        help="as in age=Alter, or age=0 by position; repeatable",
    )
    add(
        "--label",
        "--labels",
        dest="labels",
        action="append",
        type=label,
        metavar="TEXT=MEANING",
        help="as in Infant=0, H=male or Other=None; repeatable",
    )
    add(
        "--rows",
        action="append",
        type=span,
        metavar="FIRST-LAST",
        help="the lines to read; repeatable",
    )
    add("--encoding", metavar="NAME", help="that of the text, such as shift_jis")
    add(
        "--count-unit",
        action="append",
        type=unit,
        metavar="[exposure=]N",
        help="1000 for counts in thousands",
    )
    if has_year:
        command.set_defaults(file_year=None)
    else:
        add("--year", dest="file_year", metavar="YEAR", help="that of a table which names none")
