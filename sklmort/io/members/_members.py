"""From a scheme's file to member records."""

from collections.abc import Hashable, Mapping, Sequence
from typing import Any

import pandas as pd

from sklmort._utils import (
    Path,
    argument,
    argument_for_each,
    check_choice,
    find_day_first,
    list_words,
    name_rows,
    parse_dates,
)
from sklmort.actuarial import MEMBER_COLUMNS, PERIODS, STATUSES, TRANCHE
from sklmort.io.members._headings import read_records
from sklmort.io.members._roles import Columns, Roles, find_roles, headings_named, periods_in
from sklmort.io.members._statuses import (
    add_deaths,
    holds_flags,
    leaving_is_exit,
    read_died,
    read_statuses,
    statuses_among,
)
from sklmort.io.members._totals import check_totals
from sklmort.io.members._values import (
    Marks,
    read_frequencies,
    read_growths,
    read_numbers,
    read_other,
    read_sexes,
    read_shares,
    shift_serials,
    texts_of,
)
from sklmort.surface import plain_words

_NUMBERS = ("pension", "spouse_pension", "retirement_age", "guarantee_years")
_DATES = [role for role in MEMBER_COLUMNS if role.endswith("_date")]
# How far ahead a year of two digits may lie. All other dates are past.
_YEARS_AHEAD = {"retirement": 50, "expiry": 50, "commencement": 30}
_ENDS, _OF_SPOUSES = {"exit_date", "death_date"}, ("spouse_fraction", "spouse_pension")


def read_members(
    path: Path | pd.DataFrame,
    *,
    columns: Columns | None = None,
    labels: Mapping[Any, str] | None = None,
    ignore: str | Sequence[str] = (),
    pension_per: str | None = None,
    day_first: bool | None = None,
    event: str | Sequence[str] | None = None,
    sheet: str | None = None,
    decimal: str | None = None,
    encoding: str | None = None,
) -> pd.DataFrame:
    """Read a row for each member, for an experience study or a valuation.

    A column takes its role from a usual heading, such as "Date of birth", "DOB" or "Gender".
    Only ``birth_date`` must be there. Columns without a role are kept under their headings, and
    a study or a valuation asks about those that may matter. The manual's page on pensions lists
    the roles.

    Parameters
    ----------
    path : str, Path or DataFrame
        Delimited text, an Excel or ODS workbook or a Parquet file, perhaps gzipped or zipped.
    columns : dict, optional
        The heading of each role that is not found by itself: ``{"entry_date": "Commenced"}``.
        ``pension`` may have a list of headings, which are its tranches.
    labels : dict, optional
        The meaning of each status or code of sex that is not usual: ``{"P": "pensioner"}``. The
        statuses are pensioner, deferred, active, dependant, dead, gone, and alive of any kind.
    ignore : str or list of str, optional
        The headings of columns to leave out.
    pension_per : {"year", "half-year", "quarter", "month", "fortnight", "week", "payment"}
        What the pensions are amounts for, if the heading does not say. By default a year, unless
        there is a ``frequency``. They are returned as yearly amounts.
    day_first : bool, optional
        Whether 01/02/1950 is in February. It is needed only if no date in the file shows it.
    event : str or list of str, optional
        For a study, the only values of ``died`` or ``status`` that count, such as ``"Surrender"``.
    sheet : str, optional
        The workbook's sheet, if several hold members.
    decimal : {".", ","}, optional
        The decimal mark, if the numbers do not show it.
    encoding : str, optional
        That of a text file which is neither Unicode nor Windows-1252, such as ``"cp1250"``.

    Returns
    -------
    DataFrame
        Indexed by ``row``, the line of the file, so that later messages point into the file.
        ``attrs["columns"]`` has each heading's role, and ``attrs["skipped"]`` the lines of notes.

    Examples
    --------
    >>> import pandas as pd
    >>> from sklmort.io import read_members
    >>> read_members(pd.DataFrame({"DOB": ["31/03/1950"], "Gender": "F", "Pension": "£1,200.50"}))
      birth_date     sex  pension
    0 1950-03-31  female   1200.5
    """
    check_choice("decimal", decimal, (None, ".", ","))
    check_choice("pension_per", pension_per, (None, *PERIODS, "payment"))
    columns = dict(columns or {})
    for role, given in columns.items():
        check_choice("A role in columns", role, MEMBER_COLUMNS)
        if role != "pension" and isinstance(given, list | tuple):
            raise ValueError(f"Only pension may have several columns. Give {role} one.")
    meanings = {plain_words(str(label)): meaning for label, meaning in (labels or {}).items()}
    for meaning in meanings.values():
        check_choice("A meaning in labels", meaning, (*STATUSES, "female", "male"))
    source, skipped, notes = None, pd.DataFrame(), ""
    if not isinstance(path, pd.DataFrame):
        cells, source, skipped, notes = read_records(path, columns, sheet, encoding)
    elif sheet is None and encoding is None:
        cells = path
    else:
        lacking, name = ("bytes to decode", "encoding") if sheet is None else ("sheets", "sheet")
        raise ValueError(f"A DataFrame has no {lacking}. Leave out {argument(name)}.")

    headings = list(cells.columns)
    ignored = _ignored(ignore, headings)
    roles = find_roles([heading for heading in headings if heading not in ignored], columns)
    marks = "," if source is None else source.delimiter, decimal
    _settle_roles(roles, cells, columns, bool(meanings), marks)
    if source is not None and source.hides_meaning:
        _check_bare(cells, roles, source.name)
    names = _names(roles, headings)
    members = cells.drop(columns=ignored).rename(columns=names)
    _read_dates(members, day_first, None if source is None else source.day_offset)
    _read_statuses(members, meanings, event)
    for name, values in list(members.items()):
        if name in ("sex", "spouse_sex"):
            members[name] = read_sexes(values, meanings)
        elif name in _NUMBERS or str(name).startswith(TRANCHE):
            members[name] = read_numbers(values, marks)
        elif name == "spouse_fraction":
            members[name] = read_shares(values, 1, marks)
        elif name in ("increase", "revaluation"):
            members[name] = read_growths(values, marks)
        elif name == "frequency":
            members[name] = read_frequencies(values)
        elif source is not None and name not in (*_DATES, "status", "died"):
            members[name] = read_other(values, marks)
    amounts = {h: names[h] for h in roles if roles[h].endswith("pension")}
    _make_yearly(members, amounts, pension_per, notes)

    for heading, role in roles.items():
        is_guess = role == "leaving_date" and role not in columns and heading != role
        if is_guess and leaving_is_exit(members, heading):
            members, roles[heading] = members.rename(columns={role: "exit_date"}), "exit_date"
    if "died" not in members and "status" in members and _ENDS & set(members):
        members["died"] = members["status"] == "dead"
    if "death_date" in members:
        add_deaths(members)
    for heading in amounts if len(skipped) else ():
        check_totals(cells[heading], skipped, members, marks)
    roles |= dict.fromkeys(ignored, "ignored")
    listed = {str(heading): roles.get(heading, "unused") for heading in headings}
    members.attrs = {"columns": listed, "skipped": skipped.index.tolist()}
    return members


def _ignored(ignore: str | Sequence[str], headings: list[Hashable]) -> list[Hashable]:
    ignored = []
    for wanted in [ignore] if isinstance(ignore, str) else ignore or ():
        if not (found := headings_named(wanted, headings)):
            raise ValueError(
                f"There is no column {wanted!r} among {list_words(map(repr, headings), 20)}. "
                f"Correct {argument('ignore', [wanted])}."
            )
        ignored += found
    return ignored


def _settle_roles(
    roles: Roles, cells: pd.DataFrame, columns: Columns, has_labels: bool, marks: Marks
) -> None:
    """Change the roles that only the other columns, or the cells, can tell."""
    for heading, role in list(roles.items()):
        taken = set(roles.values())
        if role in columns:
            continue
        if role == "member_id" and plain_words(str(heading)) in ("member", "person", "life"):
            if not texts_of(cells[heading]).str.contains(r"\d").any():  # They are names.
                del roles[heading]
        elif role == "commencement_date" and not {"pension", "entry_date"} & taken:
            roles[heading] = "entry_date"
        elif role == "status" and "died" not in taken and not has_labels:
            if (_ENDS | {"leaving_date"}) & taken and holds_flags(cells[heading]):
                roles[heading] = "died"
        elif role == "spouse_pension" and "spouse_fraction" not in taken:
            texts = texts_of(cells[heading])
            if texts.str.contains("%").any():
                roles[heading] = "spouse_fraction"
            elif heading != role and 0 < read_numbers(cells[heading], marks).max() <= 100:
                choices = (argument_for_each("columns", {r: heading}) for r in _OF_SPOUSES)
                raise ValueError(
                    f"Is {heading!r} a share or an amount? Give {' or '.join(choices)}."
                )


def _check_bare(cells: pd.DataFrame, roles: Roles, name: str) -> None:
    """Refuse the cells of an xls file that may be errors, or count days from 1900 or 1904."""
    for heading, role in roles.items():
        doubt = r"(\d{5}(\.\d+)?)?" if role in _DATES else ""
        if role != "member_id" and (found := texts_of(cells[heading]).str.fullmatch(doubt)).any():
            raise ValueError(
                f"{name} has an empty cell or an unformatted date under {heading!r} in "
                f"{name_rows(cells.index[found])}. This .xls file has errors such as #REF!, which "
                "look empty too, or counts days from 1904. Save it as .xlsx or CSV."
            )


def _names(roles: Roles, headings: list[Hashable]) -> dict[Hashable, str]:
    """Return the new name of each column that changes its name."""
    parts = [heading for heading, role in roles.items() if role == "pension"]
    tranches = {heading: f"{TRANCHE}{heading}" for heading in parts if len(parts) > 1}
    # A column that has lost its role to another must not keep the role's name.
    losers = [heading for heading in headings if heading not in roles and heading in roles.values()]
    return roles | tranches | {heading: f"{heading} (unused)" for heading in losers}


def _read_dates(members: pd.DataFrame, day_first: bool | None, offset: int | None) -> None:
    dates = [role for role in _DATES if role in members]
    if day_first is None:
        day_first = find_day_first(text for role in dates for text in members[role].unique())
    for role in dates:
        values = shift_serials(members[role], offset) if offset else members[role]
        ahead = _YEARS_AHEAD.get(role.split("_")[-2], 0)
        members[role] = parse_dates(values, name=role, day_first=day_first, years_ahead=ahead)


def _read_statuses(
    members: pd.DataFrame, labels: Mapping[str, str], event: str | Sequence[str] | None
) -> None:
    has_pensions = any(name == "pension" or str(name).startswith(TRANCHE) for name in members)
    status, died = members.get("status"), members.get("died")
    if event is not None and died is None:
        if status is None:
            raise ValueError(
                f"{argument('event')} needs a column for died. Name it, as in "
                f"{argument_for_each('columns', {'died': 'Status'})}."
            )
        died = status
    if died is not None:
        members["died"] = read_died(died, labels, event)
    if status is not None:
        members["status"] = read_statuses(status, labels, has_pensions, is_strict=event is None)
    elif died is not None and has_pensions and (kinds := statuses_among(died, labels)) is not None:
        # "Transferred" without a date, or "Deferred", must not be lost on a valuation.
        has_left = members.get("exit_date", pd.Series(None, members.index, object)).notna()
        members["status"] = kinds.mask(has_left & ~kinds.isin(set(STATUSES) - {"alive"}), "gone")


def _make_yearly(members: pd.DataFrame, amounts: Roles, per: str | None, notes: str) -> None:
    """Turn each column of pensions into yearly amounts, and add up the tranches."""
    if per is not None and not amounts:
        raise ValueError(f"There are no pensions. Leave out {argument('pension_per')}.")
    frequency = members.get("frequency")
    if per == "payment" and frequency is None:
        raise ValueError(
            f"{argument('pension_per', per)} needs a column for frequency. Name it, as in "
            f"{argument_for_each('columns', {'frequency': 'HEADING'})}."
        )
    stated = {periods_in(heading) for heading in amounts} - {None}
    is_often = periods_in(notes) not in (None, 1) or (frequency is not None and frequency.max() > 1)
    for heading, name in amounts.items():
        periods: Any = periods_in(heading)
        if periods is not None and per is not None and periods != PERIODS.get(per):
            raise ValueError(
                f"The heading {heading!r} names another period than "
                f"{argument('pension_per', per)}. Leave that out, or change the heading."
            )
        if periods is None and per is None:
            # The spouse's pension is for the same period as the member's.
            if name == "spouse_pension" and len(stated) == 1:
                (periods,) = stated
            elif stated - {1} or is_often:
                raise ValueError(
                    f"Is {heading!r} the amount of a year, or of each payment? Say so in the "
                    f"heading, or give {argument('pension_per', 'year')}, or 'month' or 'payment'."
                )
        if periods is None and per == "payment":
            periods = frequency
            if (unknown := (members[name] > 0) & periods.isna()).any():
                raise ValueError(f"Fill in the frequency in {name_rows(members.index[unknown])}.")
        members[name] *= PERIODS[per or "year"] if periods is None else periods
    if parts := [name for name in amounts.values() if name.startswith(TRANCHE)]:
        members["pension"] = members[parts].sum(axis=1, min_count=1)
