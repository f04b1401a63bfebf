"""Find the table of members in a file, and the role of each of its columns."""

import re
from collections.abc import Hashable, Mapping, Sequence

import numpy as np
import pandas as pd

from sklmort._utils import Path, argument, list_words, name_rows, warn
from sklmort.exceptions import DataWarning
from sklmort.io.tables import Sheet, choose_sheets, read_sheets, visible_sheets
from sklmort.surface import plain_words


def _dated(events: str) -> str:
    return rf"({events})(date|dt)|date(of)?({events})"


_BIRTH, _SPOUSE = rf"dob|born|birthday|{_dated('birth')}", r"(spouse|partner|dependant)s?"
# Matched against a heading's letters and digits alone.
ROLES = {
    "birth_date": _BIRTH,
    "entry_date": rf"entry|entered|joined|{_dated('entry|start|join(ed|ing)?|issue|commencement')}",
    "exit_date": rf"exit|left|{_dated('exit|end|leaving|left|term|termination')}",
    "died": r"dead|death|deceased|status|(exit|leaving)reason|reasonfor(exit|leaving)",
    "death_date": rf"dod|{_dated('death|died')}",
    "member_id": r"id|(member|person|life)(id|no|number|ref|reference)?",
    "sex": r"gender",
    "pension": r"(annual|yearly)pension|pension(pa|amount|perannum|peryear|ayear)",
    "retirement_age": r"nra|normalretirementage",
    "retirement_date": rf"nrd|{_dated('(normal)?retirement')}",
    "guarantee_years": r"guarantee(period)?",
    "spouse_fraction": rf"{_SPOUSE}(fraction|proportion)",
    "spouse_birth_date": rf"{_SPOUSE}({_BIRTH})",
    "spouse_sex": rf"{_SPOUSE}(sex|gender)",
}
_MOST_TITLE_ROWS = 50


def find_roles(headings: Sequence[Hashable], columns: Mapping[str, str]) -> dict[Hashable, str]:
    """Return the role of each heading that has one."""
    roles: dict[Hashable, str] = {}
    for role in sorted(ROLES, key=lambda role: role not in columns):
        free = [heading for heading in headings if heading not in roles]
        found = _candidates(role, free, columns)
        if len(found) > 1:
            raise ValueError(
                f"The columns {list_words(map(repr, found))} could each be {role}. "
                f"Choose, as in {_choice(role, found[0])}, or rename one."
            )
        if found:
            roles[found[0]] = role
        elif role in columns or role == "birth_date":
            wanted = f" {columns[role]!r}" if role in columns else ""
            raise ValueError(
                f"There is no column{wanted} for {role} among {list_words(map(repr, free), 20)}. "
                f"Name it, as in {_choice(role, 'HEADING')}."
            )
    # A column that has lost its role to another must not keep the role's name.
    unused = [heading for heading in headings if heading not in roles and heading in roles.values()]
    return roles | {heading: f"{heading} (unused)" for heading in unused}


def _choice(role: str, heading: Hashable) -> str:
    return argument("columns", {role: heading}).replace("--columns", "--column")


def _letters(heading: Hashable) -> str:
    return plain_words(str(heading)).replace(" ", "")


def _candidates(
    role: str, headings: Sequence[Hashable], columns: Mapping[str, str]
) -> list[Hashable]:
    wanted = columns.get(role, role)
    named: list[Hashable] = [h for h in headings if h == wanted] or [
        h for h in headings if _letters(h) == _letters(wanted)
    ]
    if named or role in columns:
        return named
    # A unit or a format may follow in brackets: "Pension (£)", "DOB (dd/mm/yyyy)".
    bare = {h: _letters(re.sub(r"[(\[].*", "", str(h))) for h in headings}
    return [h for h in headings if re.fullmatch(f"{_letters(role)}|{ROLES[role]}", bare[h])]


def read_records(
    path: Path, columns: Mapping[str, str], sheet: str | None
) -> tuple[pd.DataFrame, str | None]:
    """Return the members' cells as text, indexed by their line, and the file's delimiter."""
    sheets = read_sheets(path)
    sheets = visible_sheets(sheets) if sheet is None else choose_sheets(sheets, sheet)
    headed = [(one, at) for one in sheets if (at := _header_row(one, columns)) is not None]
    if len(headed) > 1:
        raise ValueError(
            f"The sheets {list_words(repr(one.tab) for one, _ in headed)} all hold members. "
            f"Choose with {argument('sheet')}."
        )
    if not headed:
        # This raises, and lists the likeliest headings.
        find_roles(max(_top_rows(sheets[0]), key=len, default=[]), columns)
    table, at = headed[0]
    header, body = table.row(at), table.take(slice(at + 1, None))
    lines, filled = pd.Index(body.lines, np.int64, name="row"), body.codes != 0
    if (overlong := filled[:, len(header) :].any(axis=1)).any():
        raise ValueError(
            f"{table.name} has more cells than headings in {name_rows(lines[overlong])}. "
            "Put quotes around a value that holds the delimiter, or add the heading."
        )
    born = header.index(str(_candidates("birth_date", header, columns)[0]))
    skipped = _without_member(body, born, table.codes[at, born])
    if skipped.any():
        rows = name_rows(lines[skipped])
        message = f"{table.name} has a note, a total or a header in {rows}, which is left out."
        warn(message, DataWarning, stacklevel=3)
    if skipped.all():
        raise ValueError(f"{table.name} has headings and no members.")
    kept = [at for at, heading in enumerate(header) if heading or filled[:, at].any()]
    names = pd.Index([header[at] or f"column {at + 1}" for at in kept])
    if names.has_duplicates:
        raise ValueError(
            f"{table.name} has two columns headed {names[names.duplicated()][0]!r}. Rename one."
        )
    cells = {
        name: body.written(body.codes[~skipped, at]) for name, at in zip(names, kept, strict=True)
    }
    return pd.DataFrame(cells, lines[~skipped], dtype=object, copy=False), table.delimiter


def _without_member(body: Sheet, born: int, heading: int) -> np.ndarray:
    """Mark the rows in which a printed list repeats its header, or has a note or a total."""

    def starts_with(pattern: str, codes: np.ndarray) -> np.ndarray:
        positions, distinct = pd.factorize(codes)
        found = [bool(re.match(pattern, body.text(code).lower())) for code in distinct.tolist()]
        return np.array(found, bool)[positions]

    births = body.codes[:, born]
    firsts = np.where((births == 0) | (born == 0), body.codes[:, 0], 0)
    is_note = np.logical_and.accumulate(np.count_nonzero(body.codes, axis=1)[::-1] == 1)[::-1]
    is_note[is_note] = ~starts_with(r"\d", births[is_note])
    skipped = is_note | starts_with(r"(grand |sub)?totals?\b|sum\b", firsts) | (births == heading)
    # A row of units may stand under the header.
    if len(skipped) and not re.search(r"\d", "".join(body.row(0))):
        skipped[0] = True
    return skipped


def _top_rows(sheet: Sheet) -> list[list[str]]:
    return sheet.take(slice(_MOST_TITLE_ROWS)).rows


def _header_row(sheet: Sheet, columns: Mapping[str, str]) -> int | None:
    rows = enumerate(_top_rows(sheet))
    return next((at for at, row in rows if _candidates("birth_date", row, columns)), None)
