"""A file's bytes, within the size limit."""

import gzip
import io
import os
import zlib

from sklmort._utils import Path, check_limit, limit
from sklmort.io.tables._delimited import split_text
from sklmort.io.tables._encodings import to_utf8
from sklmort.io.tables._sheet import Sheet

GZIP = b"\x1f\x8b"
_CHUNK_BYTES = 1_000_000


def read_sheet(path: Path) -> Sheet:
    """Read a text file whose cells are delimited or lined up with spaces."""
    name = os.path.basename(path)
    content, encoding, is_guess = to_utf8(read_bytes(path), name)
    return split_text(content, name, encoding=encoding, encoding_is_guess=is_guess)


def read_bytes(path: Path) -> bytes:
    """Return a file's content, unpacked if it is gzipped, within the size limit."""
    name = os.path.basename(path)
    check_file_size(name, os.path.getsize(path))
    with open(path, "rb") as file:
        content = file.read()
    if not content.startswith(GZIP):
        return content
    try:
        with gzip.GzipFile(fileobj=io.BytesIO(content)) as packed:
            # Measured first, so that a file past the limit takes no memory.
            while packed.read(_CHUNK_BYTES):
                if packed.tell() > limit("SKLMORT_MAX_FILE_MB") * 1e6:
                    check_file_size(name, packed.tell())
            size = packed.tell()
            packed.seek(0)
            return packed.read(size)
    except (OSError, EOFError, zlib.error) as error:
        raise ValueError(f"{name} is a damaged gzip file ({error}). Fetch it again.") from None


def check_file_size(name: str, n_bytes: int) -> None:
    """Refuse a file that is too large when unpacked."""
    check_limit("SKLMORT_MAX_FILE_MB", n_bytes / 1e6, f"{name} holds at least", "Split it")
