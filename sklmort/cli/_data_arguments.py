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


def add_data_arguments(command: argparse.ArgumentParser) -> None:
    """Add the files, and the flags that choose from them."""
    data = command.add_argument_group("data")
    data.add_argument("file", nargs="?", help="an HMD file of deaths, rates or life tables")
    data.add_argument("exposures", nargs="?", help="the exposures that go with the deaths")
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
    data.add_argument("--decimal", choices=[".", ","], metavar="MARK", help="the decimal mark")
