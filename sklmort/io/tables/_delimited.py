"""From text, delimited or lined up with spaces, to a sheet."""

import io
import re
from collections import Counter
from collections.abc import Iterator

import numpy as np
import pandas as pd

from sklmort.io.tables._sheet import FEW_VALUES, TEXT_ROWS, Grid, Sheet, check_grid_size

_DELIMITERS = ("\t", ";", "|", ",")
_SAMPLE_LETTERS, _BLOCK_BYTES = 200_000, 4_000_000
# The bytes that a cell is given at first, in words of eight.
_NARROW = 16
_MOST_BLANK_ROWS = 5000
_SPACED_CELL = re.compile(r'"((?:[^"]|"")*)"(?!\S)|(\S+)')
_FIGURE = re.compile(r"\s*[-+]?\d[\d.,]*\+?\s*")
# 00123 is a code, and so is a whole number that a float would change.
_WHOLE = r"-?(?:0|[1-9][0-9]{0,14}+)"
# The patterns look at a column's cells at once, joined by zeros. 1.234 may be a thousand and
# more, unless the column has a number that proves the mark.
_PROOF = re.compile(r"\0-?(?:(?:0|\d{4,}+)([.,])\d+|\d++([.,])(?:\d\d?|\d{4,}))\0")
_FRACTIONS = {None: "", ".": r"(?:\.[0-9]{1,30}+)?+", ",": "(?:,[0-9]{1,30}+)?+"}
_NOT_PLAIN = {m: re.compile(rf"\0(?!{_WHOLE}{f}\0|\Z)[^\0]*") for m, f in _FRACTIONS.items()}


def split_text(text: str, name: str, encoding: str) -> Sheet:
    """Split text into cells."""
    if "\r" in text:
        text = text.replace("\r\n", "\n").replace("\r", "\n")
    text = text.replace("\x1f", " ").rstrip("\x1a")
    if declared := re.match(r'"?sep=([!#-~\t ]).*', text):
        delimiter, text = declared[1].strip(" ") or None, text[declared.end() :]
    else:
        delimiter = _find_delimiter(text[:_SAMPLE_LETTERS])
    if delimiter is None:
        text = "\n".join(map(_with_tabs, text.split("\n")))
    grid = Grid(name)
    try:
        for block in _blocks(text.encode() + b"\n", delimiter or "\t", name):
            _add_block(grid, delimiter or "\t", *block)
    except pd.errors.ParserError:
        odd = (n for n, line in enumerate(text.split("\n"), start=1) if line.count('"') % 2)
        raise ValueError(
            f"{name} has a quote that is never closed. Look from line {next(odd, 1)} on."
        ) from None
    sheet = grid.sheet(delimiter=delimiter, encoding=encoding)
    if not len(sheet.lines):
        raise ValueError(f"{name} is empty.")
    return sheet


def _blocks(content: bytes, delimiter: str, name: str) -> Iterator[tuple[np.ndarray, ...]]:
    """Yield blocks of whole rows: their cells, and where and on which line each row ends."""
    start, line, size, width = 0, 0, _BLOCK_BYTES, _NARROW
    while start < len(content):
        stop = content.find(b"\n", start + size * _NARROW // width) + 1 or len(content)
        block = content[start:stop]
        try:
            cells = _cells(block, delimiter, width)
        except pd.errors.ParserError:  # The block ends inside quotes.
            if stop == len(content):
                raise
            size *= 2
            continue
        letters = cells.view(np.uint8)
        if letters[width - 1 :: width].any():  # A cell was cut short.
            width *= 2
            check_grid_size(name, 1, len(cells), width // _NARROW)
            continue
        ends = np.flatnonzero(cells.view("<u8")[:: width // 8] == ord("\n"))
        lines = line + np.arange(1, len(ends) + 1)
        if b'"' in block and block.count(b"\n") > len(ends):
            lines = line + np.cumsum(np.char.count(cells, b"\n"))[ends]
        yield cells, ends, lines
        start, line, size = stop, lines[-1], _BLOCK_BYTES
        if width > _NARROW and not letters[width // 2 - 1 :: width].any():
            width //= 2


def _cells(block: bytes, delimiter: str, width: int) -> np.ndarray:
    """Return all cells as one column of bytes, in which each line's end is a cell too.

    As a table, pandas would hide how long each row is and on which line it stands.
    """
    end = f"{delimiter}\n{delimiter}".encode()
    column = pd.read_csv(
        io.BytesIO(f"cell{delimiter}".encode() + block.replace(b"\n", end)),
        sep="\x1f",
        lineterminator=delimiter,
        dtype=f"S{width}",
        na_filter=False,
        skip_blank_lines=False,
        skipinitialspace=True,
        low_memory=False,
    )
    return np.ascontiguousarray(column["cell"], f"S{width}")


def _add_block(
    grid: Grid, delimiter: str, cells: np.ndarray, ends: np.ndarray, lines: np.ndarray
) -> None:
    lengths = np.diff(ends, prepend=-1) - 1
    codes, starts, n_top = grid.blank(len(ends), int(lengths.max())), ends - lengths, 0
    if grid.n_rows < TEXT_ROWS:
        top = starts[:_MOST_BLANK_ROWS]
        is_filled = np.logical_or.reduceat(
            np.char.strip(cells[: ends[len(top) - 1] + 1]) != b"", top
        )
        n_top = int(np.searchsorted(np.cumsum(is_filled), TEXT_ROWS - grid.n_rows)) + 1
    shortest, is_top = lengths.min(), np.arange(len(ends)) < n_top
    for column in range(codes.shape[1]):
        rows = slice(None) if column < shortest else np.flatnonzero(lengths > column)
        positions, distinct = _factorize(cells[starts[rows] + column])
        joined = b"\0".join(distinct.tolist()).decode().replace(f"{delimiter}\n{delimiter}", "\n")
        texts = list(map(str.strip, joined.split("\0")))
        values, n_kept = _plain_numbers(grid, texts), positions[is_top[rows]].max(initial=-1) + 1
        codes[rows, column] = grid.column_codes(np.array(texts, object), values, n_kept)[positions]
    grid.add(codes, lines, lengths)


def _factorize(cells: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Do as `pandas.factorize`, eight bytes at a time and so without an object for each cell."""
    first, *others = cells.view("<u8").reshape(len(cells), -1).T
    positions = pd.factorize(first)[0]
    for word in (word for word in others if word.any()):
        positions = pd.factorize(positions * len(cells) + pd.factorize(word)[0])[0]
    examples = np.empty(positions.max() + 1, np.intp)
    examples[positions] = np.arange(len(cells))
    return positions, cells[examples]


def _plain_numbers(grid: Grid, texts: list[str]) -> np.ndarray:
    """Return the values of those among many distinct cells that are numbers beyond doubt."""
    if len(texts) <= FEW_VALUES:
        return np.full(len(texts), np.nan)
    joined = "\0{}\0".format("\0".join(texts))
    proof = ("." in joined or "," in joined) and _PROOF.search(joined)
    mark = (proof[1] or proof[2]) if proof else None
    grid.decimal = grid.decimal or mark
    others = _NOT_PLAIN[mark if mark == grid.decimal else None]
    if mark == "," or others.search(joined):
        texts = others.sub("\0nan", joined).replace(",", ".").split("\0")[1:-1]
    # pandas' own parser may round long numbers otherwise than Python does.
    return np.array(texts, float)


def _with_tabs(line: str) -> str:
    """Put a tab in place of each run of spaces that is not in quotes."""
    if '"' not in line:
        return "\t".join(line.split())
    cells = (inner or bare.replace('"', '""') for inner, bare in _SPACED_CELL.findall(line))
    return "\t".join(f'"{cell}"' for cell in cells)


def _find_delimiter(text: str) -> str | None:
    """Return the character that splits most lines alike, or None for runs of spaces."""
    lines = list(filter(str.strip, re.sub(r'"[^"\n]*"', _stand_in, text).split("\n")))
    for at, delimiter in enumerate(_DELIMITERS):
        counts = Counter(line.count(delimiter) for line in lines)
        counts.pop(0, None)
        if not counts or counts.most_common(1)[0][1] < max(2, len(lines) / 10):
            continue
        # Titles and notes may have it, while the rows of figures have another.
        without = [line for line in lines if delimiter not in line]
        rival = max(_count_data(without, other) for other in (*_DELIMITERS[at + 1 :], None))
        if rival and rival > _count_data(lines, delimiter):
            continue
        # In columns lined up with spaces, commas stand only inside numbers.
        usual = counts.most_common(1)[0][0]
        typical = next(line for line in reversed(lines) if line.count(delimiter) == usual)
        has_header = any(
            line.count(",") == usual and re.search(r"[a-zA-Z],\S", line) for line in lines
        )
        if delimiter != "," or has_header or not re.search(r"\d +\d\S* +\d", typical):
            return delimiter
    return None


def _stand_in(quoted: re.Match[str]) -> str:
    return "0" if _FIGURE.fullmatch(quoted[0][1:-1]) else "x"


def _count_data(lines: list[str], delimiter: str | None) -> int:
    """Count the lines that split into cells with a figure: among words, into a third of figures."""
    rows = (row for line in lines if len(row := line.split(delimiter)) > 1)
    return sum(
        sum(1 for cell in row if _FIGURE.fullmatch(cell)) >= (1 if delimiter else len(row) / 3)
        for row in rows
    )
