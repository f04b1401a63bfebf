"""Split the body of a long text file into cells without a Python object for each.

The result is that of the ``csv`` module. pandas' parser can't give it: it drops line numbers,
leading zeros and the kind of a missing mark, and rounds long numbers differently.
"""

import csv

import numpy as np
import pandas as pd

from sklmort.io.tables._sheet import FEW_VALUES, MOST_LABELS, Grid

_NEWLINE, _QUOTE, _SPACE, _MINUS, _ZERO = b'\n" -0'
_IS_SPACE = np.array([byte < 128 and chr(byte).isspace() for byte in range(256)])
# Cells are compared eight bytes at a time; the few that are longer than this, one by one.
_WIDEST = 64
_MASKS = np.array([256**n - 1 for n in range(9)], "<u8")
# A float holds every number of so many digits exactly, and so dividing it by 10ⁿ rounds rightly.
_EXACT_DIGITS = 15
# An integer of 64 bits holds so many digits, and a float the powers of ten up to this one.
_INTEGER_DIGITS, _EXACT_POWER = 19, 22
_TENS = np.array([float(10**n) for n in range(_WIDEST + 1)])


class BlockReader:
    """Adds blocks of UTF-8 lines to a grid, and remembers which columns hold values."""

    def __init__(self, grid: Grid, delimiter: str | None) -> None:
        self.grid, self.delimiter = grid, delimiter
        self.decimal: str | None = None
        self._of_values: set[int] = set()
        self._with_proven_mark: set[int] = set()

    def read(self, block: bytes, n_lines_before: int) -> int:
        """Add the whole rows in a block; return their bytes, or 0 if the block is unusual."""
        data = np.frombuffer(block + bytes(_WIDEST + 8), np.uint8)
        if self.delimiter is not None:
            cells = _delimited_cells(data[: len(block)], ord(self.delimiter), b'"' in block)
        elif block.isascii() and b'"' not in block:
            cells = _spaced_cells(data[: block.rfind(b"\n") + 1])
        else:
            return 0
        if cells is None:
            return 0
        starts, ends, lengths, lines, n_bytes = cells
        if (ends - starts).max(initial=0) > csv.field_size_limit():
            return 0
        if self.delimiter is not None and b" " in block:
            _trim(data, starts, ends)
        codes = self.grid.blank(len(lengths), int(lengths.max()))
        firsts, shortest = np.cumsum(lengths) - lengths, lengths.min()
        for column in range(codes.shape[1]):
            rows = slice(None) if column < shortest else np.flatnonzero(lengths > column)
            at = firsts[rows] + column
            codes[rows, column] = self._codes(data, starts[at], ends[at] - starts[at], column)
        self.grid.add(codes, lines + n_lines_before, lengths)
        return n_bytes

    def _codes(
        self, data: np.ndarray, starts: np.ndarray, sizes: np.ndarray, column: int
    ) -> np.ndarray:
        if (is_long := sizes > _WIDEST).any():
            codes = self._codes(data, starts, np.where(is_long, 0, sizes), column)
            spans = zip(starts[is_long], sizes[is_long], strict=True)
            codes[is_long] = self._text_codes([data[at : at + n].tobytes() for at, n in spans])
            return codes
        cells, positions = _gather(data, starts, sizes), None
        if column not in self._of_values:
            positions, examples = _distinct(cells)
            cells, sizes = cells[examples], sizes[examples]
            if len(cells) > MOST_LABELS:
                self._of_values.add(column)
        codes, is_text = np.empty(len(cells), np.int32), np.ones(len(cells), bool)
        if len(cells) > FEW_VALUES:
            is_number, values, places = self._plain_numbers(cells, sizes, column)
            codes[is_number] = self.grid.number_codes(values[is_number], places[is_number])
            is_text = ~is_number
        if len(texts := cells[is_text]):
            repeats, examples = _distinct(texts)
            codes[is_text] = self._text_codes(_strings(texts[examples]).tolist())[repeats]
        return codes if positions is None else codes[positions]

    def _text_codes(self, cells: list[bytes]) -> np.ndarray:
        return self.grid.text_codes([cell.decode().replace('""', '"').strip() for cell in cells])

    def _plain_numbers(
        self, cells: np.ndarray, sizes: np.ndarray, column: int
    ) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """Return which cells are numbers beyond doubt, their values and their decimal places."""
        letters = np.ascontiguousarray(cells.view(np.uint8)[:, : max(sizes.max(), 2)].T)
        mark = self.decimal or max(".,", key=lambda m: np.count_nonzero(letters == ord(m)))
        digits, overflows = np.zeros(len(cells), np.uint64), np.zeros(len(cells), bool)
        n_digits, n_marks, places = np.zeros((3, len(cells)), np.uint8)
        for at, letter in enumerate(letters):
            digit = letter - np.uint8(_ZERO)
            is_digit = (digit < 10).view(np.uint8)
            if at >= _INTEGER_DIGITS:
                overflows |= (digits >= np.uint64(10 ** (_INTEGER_DIGITS - 1))) & (digit < 10)
            digits *= 1 + 9 * is_digit
            digits += digit * is_digit
            n_digits += is_digit
            n_marks += letter == ord(mark)
            places += is_digit * n_marks
        is_negative, n_whole = letters[0] == _MINUS, n_digits - places
        from_zero = np.where(is_negative, letters[1], letters[0]) == _ZERO
        is_plain = (n_digits + n_marks + is_negative == sizes) & (n_marks == (places > 0))
        # 00123 is a code, and so is a whole number that a float would change.
        is_plain &= (n_whole > 0) & (n_whole <= np.where(from_zero, 1, _EXACT_DIGITS))
        # 1.234 may be a thousand and more, unless its column shows otherwise.
        if (is_plain & (places > 0) & ((places != 3) | (n_whole > 3) | from_zero)).any():
            self.decimal = mark
            self._with_proven_mark.add(column)
        if column not in self._with_proven_mark:
            is_plain &= places == 0
        values = digits / _TENS[places * is_plain]
        if (is_long := is_plain & (n_digits > _EXACT_DIGITS)).any():
            values[is_long] = _long_quotients(digits[is_long], places[is_long])
            is_left = is_long & (overflows | np.isnan(values))
            left = (cell.replace(b",", b".") for cell in _strings(cells[is_left]).tolist())
            values[is_left] = np.abs(list(map(float, left)))
        np.negative(values, out=values, where=is_negative)
        if column not in self._of_values:
            is_plain &= values != np.floor(values)
        return is_plain, values, places


def _long_quotients(digits: np.ndarray, places: np.ndarray) -> np.ndarray:
    """Return digits / 10^places rounded rightly, or NaN where that is not certain."""
    if np.finfo(np.longdouble).nmant < 63:
        return np.full(len(digits), np.nan)
    precise = digits.astype(np.longdouble) / _TENS[places]
    values = precise.astype(float)
    # Rounding twice goes wrong only if the first result lies halfway between two floats.
    mirrored = precise + (precise - values)
    is_halfway = (mirrored != values) & (mirrored == mirrored.astype(float))
    return np.where(is_halfway | (places > _EXACT_POWER), np.nan, values)


# Where each cell starts and ends, each row's number of cells and its line, and the bytes used.
_Cells = tuple[np.ndarray, np.ndarray, np.ndarray, np.ndarray, int]


def _delimited_cells(data: np.ndarray, delimiter: int, has_quotes: bool) -> _Cells | None:
    is_end = (data == delimiter) | (data == _NEWLINE)
    if has_quotes:
        is_quote = data == _QUOTE
        quotes, is_border = np.flatnonzero(is_quote), np.r_[True, is_end | is_quote, True]
        # Counting quotes tells what is inside them only if they stand at the borders of cells.
        if not (is_border[quotes[::2]].all() and is_border[quotes[1::2] + 2].all()):
            return None
        is_end &= ~np.logical_xor.accumulate(is_quote)
    ends = np.flatnonzero(is_end)
    lasts = np.flatnonzero(data[ends] == _NEWLINE)
    if not len(lasts):
        return None
    ends = ends[: lasts[-1] + 1]
    starts, n_bytes = np.r_[0, ends[:-1] + 1], int(ends[-1]) + 1
    lines = np.arange(1, len(lasts) + 1)
    if has_quotes:
        lines = np.searchsorted(np.flatnonzero(data == _NEWLINE), ends[lasts]) + 1
        is_quoted = data[starts] == _QUOTE
        starts, ends = starts + is_quoted, ends - is_quoted
    return starts, ends, np.diff(lasts, prepend=-1), lines, n_bytes


def _spaced_cells(data: np.ndarray) -> _Cells | None:
    borders = np.flatnonzero(np.diff(_IS_SPACE[data], prepend=True))
    if not len(borders):
        return None
    starts, ends = borders[::2], borders[1::2]
    lengths = np.diff(np.searchsorted(starts, np.flatnonzero(data == _NEWLINE)), prepend=0)
    return starts, ends, lengths, np.arange(1, len(lengths) + 1), len(data)


def _trim(data: np.ndarray, starts: np.ndarray, ends: np.ndarray) -> None:
    """Move the borders of cells past their spaces. What remains of a long run goes as text."""
    for borders, step, offset in ((starts, 1, 0), (ends, -1, -1)):
        at = np.flatnonzero(data[borders + offset] == _SPACE)
        for _ in range(_WIDEST):
            at = at[(starts[at] < ends[at]) & (data[borders[at] + offset] == _SPACE)]
            if not len(at):
                break
            borders[at] += step


def _gather(data: np.ndarray, starts: np.ndarray, sizes: np.ndarray) -> np.ndarray:
    """Return the cells' bytes as (cell, word of eight bytes), filled up with zeros."""
    words: np.ndarray = np.ndarray(len(data) - 7, "<u8", data, strides=(1,))
    offsets = range(0, max(sizes.max(), 1), 8)
    return np.column_stack([words[starts + n] & _MASKS[np.clip(sizes - n, 0, 8)] for n in offsets])


def _distinct(cells: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Return each cell's position among the distinct ones, and where each of those stands."""
    positions = pd.factorize(cells[:, 0])[0]
    for word in cells.T[1:]:
        positions = pd.factorize(positions * len(cells) + pd.factorize(word)[0])[0]
    examples = np.empty(positions.max() + 1, np.intp)
    examples[positions] = np.arange(len(cells))
    return positions, examples


def _strings(cells: np.ndarray) -> np.ndarray:
    return cells.view(f"S{cells.shape[1] * cells.itemsize}")[:, 0]
