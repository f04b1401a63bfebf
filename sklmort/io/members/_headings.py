"""Find the table of members in a file."""

import re
from itertools import takewhile

import numpy as np
import pandas as pd

from sklmort._utils import Path, argument, list_words, name_rows, warn
from sklmort.exceptions import DataWarning
from sklmort.io.members._roles import Columns, candidates, find_roles
from sklmort.io.tables import Sheet, choose_sheets, read_sheets, visible_sheets

_MOST_TITLE_ROWS = 50
# Every member's row has a date, and a header has none.
_DATE = re.compile(r"\d+\W+\w+\W+\d+|\d{5}|\d,? ?\d{4}|[a-zA-Z]{3}\d{4}")


def read_records(
    path: Path, columns: Columns, sheet: str | None
) -> tuple[pd.DataFrame, Sheet, list[int]]:
    """Return the members' cells as text by line, their sheet, and the lines without a member."""
    sheets = read_sheets(path)
    sheets = visible_sheets(sheets) if sheet is None else choose_sheets(sheets, sheet)
    headed = [(one, at) for one in sheets if (at := _header_row(one, columns)) is not None]
    if len(headed) > 1:
        raise ValueError(
            f"The sheets {list_words(repr(one.tab) for one, _ in headed)} all hold members. "
            f"Choose with {argument('sheet')}."
        )
    if not headed:
        # This raises, and lists the likeliest headings, but never a member's record.
        above = takewhile(lambda row: not any(map(_DATE.search, row)), _top_rows(sheets[0]))
        find_roles(max(above, key=len, default=[]), columns)
    table, at = headed[0]
    header, body = table.row(at), table.take(slice(at + 1, None))
    lines, filled = pd.Index(body.lines, np.int64, name="row"), body.codes != 0
    if (overlong := filled[:, len(header) :].any(axis=1)).any():
        raise ValueError(
            f"{table.name} has more cells than headings in {name_rows(lines[overlong])}. "
            "Put quotes around a value that holds the delimiter, or add the heading."
        )
    born = header.index(str(candidates("birth_date", header, columns.get("birth_date"))[0]))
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
    frame = pd.DataFrame(cells, lines[~skipped], dtype=object, copy=False)
    return frame, table, lines[skipped].tolist()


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
    skipped = (
        is_note
        | starts_with(r"(grand |sub)?totals?\b|(sum|summe|gesamt|totaal)\b", firsts)
        | (births == heading)
    )
    # A row of units may stand under the header.
    if len(skipped) and not re.search(r"\d", "".join(body.row(0))):
        skipped[0] = True
    return skipped


def _top_rows(sheet: Sheet) -> list[list[str]]:
    return sheet.take(slice(_MOST_TITLE_ROWS)).rows


def _header_row(sheet: Sheet, columns: Columns) -> int | None:
    rows, wanted = enumerate(_top_rows(sheet)), columns.get("birth_date")
    return next((at for at, row in rows if candidates("birth_date", row, wanted)), None)
