"""Small files of assumptions: a yield curve, an improvement scale, a base table without a year."""

import numpy as np
import pandas as pd

from sklmort._utils import Path
from sklmort.io.tables._numbers import is_number, parse_numbers
from sklmort.io.tables._workbooks import read_sheets, visible_sheets


def read_assumption(path: Path) -> pd.DataFrame:
    """Read numbers, or percentages, by the term or age in the first column.

    The columns keep their headings. Titles above and notes below are passed over.
    """
    sheet = visible_sheets(read_sheets(path))[0]
    width = sheet.codes.shape[1]
    rows = [row + [""] * (width - len(row)) for row in sheet.rows]
    numbered = [at for at, row in enumerate(rows) if is_number(row[0].rstrip("+")) and any(row[1:])]
    if not numbered:
        raise ValueError(f"{sheet.name} needs a column of terms or ages, and one of values.")
    body = range(numbered[0], numbered[-1] + 1)
    headings = rows[body[0] - 1] if body[0] else [""] * width
    used = [column for column in range(width) if any(rows[at][column] for at in body)]
    cells = [rows[at][column] for at in body for column in used]

    def place(cell: int) -> str:
        return sheet.place(sheet.lines[body[cell // len(used)]])

    values = parse_numbers([cell.rstrip("+") for cell in cells], sheet.delimiter, None, place)
    if np.isnan(values).any():
        raise ValueError(f"{place(int(np.isnan(values).argmax()))} has an empty cell. Fill it in.")
    grid = values.reshape(len(body), -1)
    has_unit = np.reshape(["%" in cell or "‰" in cell for cell in cells], grid.shape)
    in_percent = ~has_unit & ["%" in headings[column] for column in used]
    if sheet.is_bare and (in_percent & (abs(grid) < 1).all(axis=0) & grid.any(axis=0)).any():
        raise ValueError(
            f"{sheet.name} says percent, but its cells may be fractions shown as such. "
            "Save it as .xlsx or CSV, which tell the two apart."
        )
    grid = np.where(in_percent, grid / 100, grid)
    if (np.diff(grid[:, 0]) <= 0).any():
        raise ValueError(f"In {sheet.name}, the first column must rise from row to row.")
    labels = grid[:, 0] if (grid[:, 0] % 1).any() else grid[:, 0].astype(int)
    return pd.DataFrame(grid[:, 1:], labels, [headings[column] for column in used[1:]])
