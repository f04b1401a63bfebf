"""The bytes of a file, which may be gzipped or zipped, within the size limit."""

import gzip
import io
import os
import posixpath
import re
import zipfile
from collections.abc import Iterator
from contextlib import contextmanager

from sklmort._utils import LimitError, Path, check_limit, limit

GZIP = b"\x1f\x8b"
_CHUNK_BYTES = 1_000_000
_DATA = re.compile(r"(?i)[^.]+|.*\.(csv|tsv|tab|txt|dat|prn|xls[xm]?|ods|parquet|xml|xtbml)")
_ABOUT_DATA = re.compile(r"(?i)read.?me|licen[cs]e|copyright|meta.?data|^notes?\b")


def read_bytes(path: Path) -> bytes:
    """Return a file's content, unpacked if it is gzipped, within the size limit."""
    name = os.path.basename(path)
    check_file_size(name, os.path.getsize(path))
    with open(path, "rb") as file:
        content = file.read()
    if not content.startswith(GZIP):
        return content
    with refusing_damage(name, "a gzip file"), gzip.open(io.BytesIO(content)) as packed:
        # Measured first, so that a file past the limit takes no memory.
        while packed.read(_CHUNK_BYTES):
            if packed.tell() > limit("SKLMORT_MAX_FILE_MB") * 1e6:
                check_file_size(name, packed.tell())
    return gzip.decompress(content)


def check_file_size(name: str, n_bytes: int) -> None:
    """Refuse a file that is too large when unpacked."""
    check_limit("SKLMORT_MAX_FILE_MB", n_bytes / 1e6, f"{name} holds at least", "Split it")


@contextmanager
def refusing_damage(name: str, kind: str) -> Iterator[None]:
    """Turn whatever a parser raises into one clear error."""
    try:
        yield
    except (LimitError, MemoryError, KeyboardInterrupt, SystemExit):
        raise
    except BaseException as error:  # A panic in calamine is of no narrower class.
        raise ValueError(
            f"{name} is damaged, encrypted or not {kind} ({error}). "
            "Fetch it again, or save it as .xlsx or CSV."
        ) from error


def open_archive(content: bytes, name: str) -> zipfile.ZipFile:
    """Open a zip file whose members can be unpacked within a limit."""
    with refusing_damage(name, "an Excel workbook or a zip file"):
        archive = zipfile.ZipFile(io.BytesIO(content))
    # Only with these methods does zipfile unpack no more than it is asked for.
    if {m.compress_type for m in archive.infolist()} - {zipfile.ZIP_STORED, zipfile.ZIP_DEFLATED}:
        raise ValueError(f"{name} is packed by an unusual method. Unpack it first.")
    return archive


def read_member(archive: zipfile.ZipFile, member: zipfile.ZipInfo) -> bytes:
    """Return a member's content. One that is larger than it declares fails its checksum."""
    with archive.open(member) as file:
        return file.read(member.file_size + 1)


def data_members(archive: zipfile.ZipFile) -> dict[str, zipfile.ZipInfo]:
    """Return the members that may hold tables, by their shortest distinct names."""
    members = [
        member
        for member in archive.infolist()
        if member.file_size
        and not re.search(r"(^|/)(__MACOSX/|\.[^./]|~\$)", member.filename)
        and _DATA.fullmatch(posixpath.basename(member.filename))
    ]
    by_name = {posixpath.basename(member.filename): member for member in members}
    if len(by_name) < len(members):
        by_name = {member.filename: member for member in members}
    tables = {n: m for n, m in by_name.items() if not _ABOUT_DATA.search(posixpath.basename(n))}
    return tables or by_name
