"""A grid of cells, as every format is held once it has been read."""

from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass, field, replace
from datetime import date
from decimal import Decimal
from functools import cached_property
from itertools import chain, islice
from math import isfinite
from typing import Any

import numpy as np
import pandas as pd

from sklmort._utils import check_limit

# Headers are looked for in the first rows, so those always keep their text.
TEXT_ROWS = 300
# A column with more distinct cells holds no years, ages or codes.
_MOST_LABELS = 2000
# So few distinct cells are as fast to keep as texts.
FEW_VALUES = 200
_BLOCK_ROWS = 10_000


@dataclass(frozen=True, eq=False)
class Sheet:
    """The rows of a file that are not empty, each with its line number.

    ``codes`` is (row, column). A code from 0 is a position in ``texts``, where 0 is the empty
    cell. A negative code ``c`` is ``numbers[~c]``: long columns of values are held so, to be fast.
    ``lengths`` counts the cells that each row had, ``figures`` are ``numbers`` as a text file
    wrote them, with spaces between, and ``decimal`` is their mark.
    """

    name: str
    lines: np.ndarray
    lengths: np.ndarray
    codes: np.ndarray
    texts: list[str] = field(repr=False)
    numbers: np.ndarray = field(repr=False)
    figures: str = field(default="", repr=False)
    delimiter: str | None = None
    tab: str = ""
    is_text: bool = True
    hidden: bool = False
    encoding: str = ""
    encoding_is_guess: bool = False
    decimal: str | None = None
    # The days by which a workbook's count of days starts later than in the system of 1900.
    day_offset: int = 0
    # Whether errors look empty, percentages look like fractions, and day_offset is unknown.
    is_bare: bool = False
    # Whether such a file has error cells or counts days from 1904, somewhere.
    hides_meaning: bool = False

    def text(self, code: int) -> str:
        """Return a cell's text."""
        return self.texts[code] if code >= 0 else number_text(float(self.numbers[~code]))

    def each(self, codes: np.ndarray, test: Callable[[str], Any]) -> np.ndarray:
        """Return which cells pass a test, which sees each distinct text once."""
        inverse, distinct = pd.factorize(codes)
        return np.array([test(self.text(code)) for code in distinct], bool)[inverse]

    def written(self, codes: np.ndarray) -> np.ndarray:
        """Return many cells' texts, with a text file's numbers as it wrote them."""
        cells, is_text = np.empty(len(codes), object), codes >= 0
        cells[is_text] = np.array(self.texts, object)[codes[is_text]]
        at = ~codes[~is_text]
        if self.is_text:
            cells[~is_text] = self._figures[at]
        else:
            cells[~is_text] = list(map(number_text, self.numbers[at].tolist()))
        return cells

    @cached_property
    def _figures(self) -> np.ndarray:
        return np.array(self.figures.split(), object)

    def row(self, at: int) -> list[str]:
        """Return the texts of the cells that a row had."""
        return [self.text(code) for code in self.codes[at, : self.lengths[at]].tolist()]

    @cached_property
    def rows(self) -> list[list[str]]:
        """All rows as texts, which is slow for a large sheet."""
        return [self.row(at) for at in range(len(self.lines))]

    def take(self, rows: Any) -> "Sheet":
        """Return some rows, chosen by a mask, positions or a slice."""
        parts = {name: getattr(self, name)[rows] for name in ("lines", "lengths", "codes")}
        return replace(self, **parts)

    def place(self, line: int) -> str:
        """Say where a line is, for a message."""
        row = f"sheet {self.tab!r}, row" if self.tab else "line"
        return f"{self.name}, {row} {line}"


class _Codes(dict[str, int]):
    def __missing__(self, text: str) -> int:
        self[text] = code = len(self)
        return code


class Grid:
    """A sheet in the making, to which blocks of rows are added in order."""

    def __init__(self, name: str) -> None:
        self.name = name
        self.decimal: str | None = None
        self._texts = _Codes({"": 0})
        self._numbers: list[np.ndarray] = [np.empty(0)]
        self._figures: list[str] = []
        self._blocks: list[tuple[np.ndarray, np.ndarray, np.ndarray]] = []
        self._n_numbers = self.n_rows = self._width = 0

    def text_codes(self, texts: Iterable[str]) -> np.ndarray:
        """Return the codes of stripped texts."""
        return np.fromiter(map(self._texts.__getitem__, texts), np.int32)

    def column_codes(self, cells: np.ndarray, values: np.ndarray, n_kept: int) -> np.ndarray:
        """Return the codes of a column's distinct cells, which are texts or true numbers.

        ``values`` is NaN where a cell is no number. The first ``n_kept`` cells stay texts.
        """
        is_number = (np.abs(values) < 2**53) & (len(cells) > FEW_VALUES)
        if len(cells) <= _MOST_LABELS:
            is_number &= values != np.floor(values)
        is_number[:n_kept] = False
        codes, texts = np.empty(len(cells), np.int32), cells[~is_number].tolist()
        if cells.dtype == object:
            self._figures.append(" ".join(cells[is_number].tolist()))
        else:
            texts = map(cell_text, texts)
        codes[~is_number] = self.text_codes(texts)
        codes[is_number] = ~(self._n_numbers + np.arange(is_number.sum()))
        self._numbers.append(values[is_number])
        self._n_numbers += len(self._numbers[-1])
        return codes

    def blank(self, n_rows: int, width: int) -> np.ndarray:
        """Return the codes of a block of empty cells, if the sheet has room for it."""
        check_grid_size(self.name, self.n_rows + n_rows, max(width, self._width))
        return np.zeros((n_rows, width), np.int32, order="F")

    def add(self, codes: np.ndarray, lines: np.ndarray, lengths: np.ndarray) -> None:
        """Add those rows of a block that are not empty."""
        if not (kept := codes.any(axis=1)).all():
            codes, lines, lengths = codes[kept], lines[kept], lengths[kept]
        if len(codes):
            codes = codes[:, : lengths.max()]
            self._blocks.append((codes, lines.astype(np.int32), lengths.astype(np.int32)))
            self.n_rows += len(codes)
            self._width = max(self._width, codes.shape[1])

    def add_rows(self, rows: Sequence[Sequence[str]], lines: Iterable[int]) -> None:
        """Add rows of stripped texts."""
        lengths = np.fromiter(map(len, rows), np.int32)
        codes = self.blank(len(rows), int(lengths.max(initial=0)))
        is_cell = np.arange(codes.shape[1]) < lengths[:, None]
        codes[is_cell] = self.text_codes(chain.from_iterable(rows))
        self.add(codes, np.fromiter(lines, np.int32), lengths)

    def sheet(self, **facts: Any) -> Sheet:
        """Return the finished sheet. The grid is spent, so that nothing is held twice."""
        numbers, self._numbers = np.concatenate(self._numbers), []
        codes, end = np.zeros((self.n_rows, self._width), np.int32, order="F"), self.n_rows
        lines, lengths = np.empty((2, end), np.int32)
        while self._blocks:
            block, *counts = self._blocks.pop()
            rows = slice(end - len(block), end)
            codes[rows, : block.shape[1]], end = block, rows.start
            lines[rows], lengths[rows] = counts
        facts |= {"figures": " ".join(self._figures), "decimal": self.decimal}
        return Sheet(self.name, lines, lengths, codes, list(self._texts), numbers, **facts)


def sheet_of_rows(name: str, rows: Iterable[Iterable[Any]], top: int = 0, **facts: Any) -> Sheet:
    """Return the sheet of a workbook's rows of values, which start below line ``top``."""
    grid, numbered = Grid(name), enumerate(rows, start=top + 1)
    while block := {line: list(map(cell_text, row)) for line, row in islice(numbered, _BLOCK_ROWS)}:
        for cells in block.values():
            while cells and not cells[-1]:
                cells.pop()
        grid.add_rows(list(block.values()), block)
    return grid.sheet(delimiter="\t", is_text=False, **facts)


def check_grid_size(name: str, n_rows: int, width: int, cell_bytes: int = 2) -> None:
    """Refuse a grid that is too large: a small file can declare a vast one."""
    subject = f"The {n_rows:,} rows and {width:,} columns of {name} need"
    # Two bytes are the least that a cell takes in a CSV file.
    check_limit("SKLMORT_MAX_FILE_MB", cell_bytes * n_rows * width / 1e6, subject, "Split it")


def cell_text(value: Any) -> str:
    """Return the text of a value in a workbook or a frame."""
    if isinstance(value, float | np.floating | Decimal):
        return number_text(float(value))
    if value is None or value is pd.NA or value is pd.NaT:
        return ""
    return value.isoformat()[:10] if isinstance(value, date) else str(value).strip()


def number_text(value: float) -> str:
    """Return a true number as text that reads back exactly under either decimal mark."""
    if not isfinite(value):
        return "" if value != value else str(value)
    if value.is_integer():
        return str(int(value))
    # As 1234e-3, it can't be taken for a number with a thousands separator.
    sign, digits, exponent = Decimal(repr(float(value))).as_tuple()
    return f"{'-' * sign}{''.join(map(str, digits))}e{exponent}"
