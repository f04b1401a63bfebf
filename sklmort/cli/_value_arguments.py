"""The arguments of ``sklmort value``. Nothing heavy may be imported here."""

import argparse

from sklmort.cli._basis_arguments import add_basis_arguments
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
    for flag, whose in (("--increase", "pensions in payment"), ("--revaluation", "deferred ones")):
        text = f"of {whose}: a rate or a file; repeat it for each tranche"
        add(flag, action="append", metavar="[TRANCHE=]RATE", help=text)
    add("--tranches", action="store_true", help="rows with one ID are parts of one pension")
    add("--retirement-age", type=float, metavar="AGE", help="younger members are deferred")
    add("--guarantee-years", type=float, metavar="YEARS", help="counted from retirement")
    add("--spouse-fraction", type=float, metavar="SHARE", help="of the member's pension")
    add("--married", type=float, metavar="SHARE", help="of those whose spouse is not recorded")
    add("--age-gap", type=float, metavar="YEARS", help="by which men are older (default: 3)")

    add = command.add_argument_group("mortality").add_argument
    add("--basis", action="append", metavar="[STATUS=]FILE", help="as --save-basis wrote it")
    add("--unisex", action="store_true", help="one table is meant for both men and women")
    add("--closure", choices=["open", "kannisto", "truncate"], help="what follows the last age")
    add_basis_arguments(command, is_study=False)

    add = command.add_argument_group("analysis of change").add_argument
    add("--previous", metavar="FILE", help="the members at the previous valuation")
    add("--previous-date", metavar="DATE", help="its date")
    add("--previous-interest", metavar="RATE", help="its interest: a rate or a file")
    add("--previous-basis", metavar="FILE", help="its saved basis (default: this valuation's)")

    add = command.add_argument_group("risk").add_argument
    add("--paths", type=int, metavar="N", help="also value on N simulated paths, for the 1-in-200")
    add("--random-lifetimes", action="store_true", help="also draw each life's death on each path")
    add("--one-year", action="store_true", help="also refit after a year on each path, and revalue")
    add("--seed", type=int, default=0, help="the seed of the paths (default: %(default)s)")
    add_member_arguments(command)
