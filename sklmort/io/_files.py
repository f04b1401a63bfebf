"""From a file, however it was saved, to rows of text cells."""

import codecs
import csv
import gzip
import io
import os
import re
import zlib
from collections import Counter

from sklmort._limits import check_limit, limit
from sklmort._typing import Path
from sklmort.io._sheet import Sheet

_BYTE_ORDER_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF8, "utf-8-sig"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
_DELIMITERS = ("\t", ";", "|", ",")


def read_sheet(path: Path) -> Sheet:
    """Read a text file whose cells are delimited or lined up with spaces."""
    return split_text(read_bytes(path), os.path.basename(path))


def split_text(content: bytes, name: str) -> Sheet:
    """Split the content of a text file into cells."""
    text = _decode(content, name)
    text = text.replace("\r\n", "\n").replace("\r", "\n").rstrip("\x1a")
    delimiter = _find_delimiter(text)
    if delimiter is None:
        numbered = [(n, line.split()) for n, line in enumerate(text.split("\n"), start=1)]
    else:
        reader = csv.reader(io.StringIO(text), delimiter=delimiter, skipinitialspace=True)
        try:
            numbered = [(reader.line_num, [cell.strip() for cell in row]) for row in reader]
        except csv.Error as error:
            raise ValueError(
                f"{name}, line {reader.line_num}: {error}. Look for a quote that is never closed."
            ) from None
    numbered = [(n, row) for n, row in numbered if any(row)]
    if not numbered:
        raise ValueError(f"{name} is empty.")
    return Sheet.of_rows(name, [row for _, row in numbered], [n for n, _ in numbered], delimiter)


def read_bytes(path: Path) -> bytes:
    """Return a file's content, unpacked if it is gzipped, within the size limit."""
    name = os.path.basename(path)
    check_file_size(name, os.path.getsize(path))
    most = int(limit("SKLMORT_MAX_FILE_MB") * 1e6)
    with open(path, "rb") as file:
        content = file.read()
    if content.startswith(b"\x1f\x8b"):
        try:
            content = gzip.GzipFile(fileobj=io.BytesIO(content)).read(most + 1_000_000)
        except (OSError, EOFError, zlib.error) as error:
            raise ValueError(f"{name} is a damaged gzip file ({error}). Fetch it again.") from None
        check_file_size(name, len(content))
    return content


def check_file_size(name: str, n_bytes: int) -> None:
    """Refuse a file that is too large when unpacked."""
    check_limit("SKLMORT_MAX_FILE_MB", n_bytes / 1e6, f"{name} holds at least", "Split it")


def _decode(content: bytes, name: str) -> str:
    encoding = next((e for mark, e in _BYTE_ORDER_MARKS if content.startswith(mark)), None)
    if encoding is None and content[:400].count(0) > len(content[:400]) / 3:
        encoding = (
            "utf-16-le" if content[1:400:2].count(0) > content[:400:2].count(0) else "utf-16-be"
        )
    try:
        text = content.decode(encoding or "utf-8")
    except UnicodeDecodeError:
        text = content.decode(encoding or "cp1252", errors="replace")
    if "\0" in text:
        raise ValueError(f"{name} is not a text file. Save it as CSV.")
    return text


def _find_delimiter(text: str) -> str | None:
    """Return the character that splits most lines alike, or None for runs of spaces."""
    if declared := re.match(r'"?sep=(.)', text):
        return declared[1]
    lines = [re.sub(r'"[^"]*"', "x", line) for line in text[:200_000].split("\n") if line.strip()]
    for delimiter in _DELIMITERS:
        counts = Counter(line.count(delimiter) for line in lines)
        counts.pop(0, None)
        if not counts or counts.most_common(1)[0][1] < max(2, len(lines) / 10):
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
