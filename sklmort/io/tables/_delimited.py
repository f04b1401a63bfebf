"""From text, delimited or lined up with spaces, to a sheet."""

import csv
import io
import re
from collections import Counter
from collections.abc import Iterator
from typing import Any

from sklmort.io.tables._blocks import BlockReader
from sklmort.io.tables._sheet import TEXT_ROWS, Grid, Sheet

_DELIMITERS = ("\t", ";", "|", ",")
_SAMPLE_BYTES = 200_000
# A larger file is read in blocks, of about so many rows but at most so many bytes.
_LARGE_BYTES = 500_000
_BLOCK_ROWS, _BLOCK_BYTES = 20_000, 8_000_000
_SPACED_CELL = re.compile(r'"((?:[^"]|"")*)"(?!\S)|(\S+)')
_FIGURE = re.compile(r"\s*[-+]?\d[\d.,]*\+?\s*")


def split_text(content: bytes, name: str, **facts: Any) -> Sheet:
    """Split UTF-8 text into cells."""
    if b"\r" in content:
        content = content.replace(b"\r\n", b"\n").replace(b"\r", b"\n")
    content = content.rstrip(b"\x1a")
    stream, grid, line = io.BytesIO(content), Grid(name), 0
    sample = content[:_SAMPLE_BYTES].decode(errors="ignore")
    if declared := re.match(r'"?sep=(.)', sample):
        delimiter: str | None = declared[1]
        stream.readline()
        line = 1
    else:
        delimiter = _find_delimiter(sample)
    blocks = BlockReader(grid, delimiter)
    is_large = len(content) > _LARGE_BYTES and delimiter in (*_DELIMITERS, None)
    line = _add_rows(grid, stream, delimiter, line, TEXT_ROWS)
    size = min(stream.tell() * _BLOCK_ROWS // TEXT_ROWS, _BLOCK_BYTES)
    while (start := stream.tell()) < len(content):
        if is_large and (n_bytes := blocks.read(content[start : start + size], line)):
            line += content.count(b"\n", start, stream.seek(start + n_bytes))
        else:
            line = _add_rows(grid, stream, delimiter, line, _BLOCK_ROWS)
    sheet = grid.sheet(delimiter=delimiter, decimal=blocks.decimal, **facts)
    if not len(sheet.lines):
        raise ValueError(f"{name} is empty.")
    return sheet


def _add_rows(grid: Grid, stream: io.BytesIO, delimiter: str | None, line: int, most: int) -> int:
    """Add the next rows one by one, and return the number of the last line read."""
    rows, last = {}, line
    for last, row in _rows(grid.name, map(bytes.decode, stream), delimiter, line):
        if any(row):
            rows[last] = row
            if len(rows) == most:
                break
    grid.add_rows(list(rows.values()), rows)
    return last


def _rows(
    name: str, lines: Iterator[str], delimiter: str | None, before: int
) -> Iterator[tuple[int, list[str]]]:
    if delimiter is None:
        yield from enumerate(map(_split_spaced, lines), start=before + 1)
        return
    reader = csv.reader(lines, delimiter=delimiter, skipinitialspace=True)
    try:
        for row in reader:
            yield before + reader.line_num, [cell.strip() for cell in row]
    except csv.Error as error:
        raise ValueError(
            f"{name}, line {before + reader.line_num}: {error}. "
            "Look for a quote that is never closed."
        ) from None


def _split_spaced(line: str) -> list[str]:
    if '"' not in line:
        return line.split()
    return [bare or inner.replace('""', '"').strip() for inner, bare in _SPACED_CELL.findall(line)]


def _find_delimiter(text: str) -> str | None:
    """Return the character that splits most lines alike, or None for runs of spaces."""
    lines = [re.sub(r'"[^"]*"', _stand_in, line) for line in text.split("\n") if line.strip()]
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
