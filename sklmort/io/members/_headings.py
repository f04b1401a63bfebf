"""Find the table of members in a file."""

import re
from itertools import chain, takewhile

import numpy as np
import pandas as pd

from sklmort._utils import Path, argument, list_words, name_rows, warn
from sklmort.exceptions import DataWarning
from sklmort.io.members._roles import Columns, candidates, find_roles
from sklmort.io.tables import Sheet, choose_sheets, read_sheets, visible_sheets

_TITLE_ROWS, _TIME = slice(50), re.compile(r"(?i)\d ?p\.?m\b")
TOTAL = re.compile(r"(?i)(grand |sub)?totals?\b|(sum|summe|gesamt|totaal)\b")
# Every member's row has a date, and a header has none.
_DATE = re.compile(r"\d+\W+\w+\W+\d+|\d{5}|\d,? ?\d{4}|[a-zA-Z]{3}\d{4}")


def read_records(
    path: Path, columns: Columns, sheet: str | None, encoding: str | None
) -> tuple[pd.DataFrame, Sheet, pd.DataFrame, str]:
    """Return the members' cells by line, their sheet, the other lines, and the text around them."""
    every = read_sheets(path, encoding)
    sheets = visible_sheets(every) if sheet is None else choose_sheets(every, sheet)
    headed = [(one, at) for one in sheets if (at := _header_row(one, columns)) is not None]
    if len(headed) > 1:
        raise ValueError(
            f"The sheets {list_words(repr(one.tab) for one, _ in headed)} all hold members. "
            f"Choose with {argument('sheet')}."
        )
    if not headed:
        # This raises, and lists the likeliest headings, but never a member's record.
        top = sheets[0].take(_TITLE_ROWS).rows
        above = takewhile(lambda row: not any(map(_DATE.search, row)), top)
        if len(top) < 2 and not _DATE.search(" ".join(chain(*top))):
            raise ValueError(f"{sheets[0].name} has no members.")
        find_roles(max(above, key=len, default=[]), columns)
    table, at = headed[0]
    if sheet is None and (unread := [o.tab for o in every if o is not table and len(o.lines)]):
        message = f"{table.name} has sheets that are not read: {list_words(map(repr, unread), 20)}."
        warn(message, DataWarning, stacklevel=3)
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
        found = f"{table.name} has a note, a total or a header in {name_rows(lines[skipped])}"
        warn(f"{found}, which is left out.", DataWarning, stacklevel=3)
    if skipped.all():
        raise ValueError(f"{table.name} has headings and no members.")
    kept = [at for at, heading in enumerate(header) if heading or filled[:, at].any()]
    names = pd.Index([header[at] or f"column {at + 1}" for at in kept])
    if names.has_duplicates:
        raise ValueError(
            f"{table.name} has two columns headed {names[names.duplicated()][0]!r}. Rename one."
        )

    def frame(rows: np.ndarray) -> pd.DataFrame:
        cells = dict(zip(names, (body.written(body.codes[rows, at]) for at in kept), strict=True))
        return pd.DataFrame(cells, lines[rows], dtype=object, copy=False)

    around = [[table.tab], *table.take(slice(at)).rows, *body.take(skipped).rows]
    notes = " ".join(cell for cell in chain(*around) if cell not in header)
    return frame(~skipped), table, frame(skipped), _TIME.sub("", notes)


def _without_member(body: Sheet, born: int, heading: int) -> np.ndarray:
    """Mark the rows in which a printed list repeats its header, or has a note or a total."""
    births = body.codes[:, born]
    firsts = np.where((births == 0) | (born == 0), body.codes[:, 0], 0)
    is_note = np.logical_and.accumulate(np.count_nonzero(body.codes, axis=1)[::-1] == 1)[::-1]
    is_note[is_note] = ~body.each(births[is_note], lambda text: text[:1].isdecimal())
    skipped = is_note | body.each(firsts, TOTAL.match) | (births == heading)
    # A row of units may stand under the header.
    if len(skipped) and not re.search(r"\d", "".join(body.row(0))):
        skipped[0] = True
    return skipped


def _header_row(sheet: Sheet, columns: Columns) -> int | None:
    rows, wanted = enumerate(sheet.take(_TITLE_ROWS).rows), columns.get("birth_date")
    return next((at for at, row in rows if candidates("birth_date", row, wanted)), None)
