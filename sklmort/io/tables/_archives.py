"""Zip files, which hold either tables or the parts of a workbook."""

import io
import posixpath
import re
import zipfile
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from xml.parsers import expat

from sklmort._utils import LimitError
from sklmort.io.tables._files import check_file_size

_DATA = re.compile(r"(?i)[^.]+|.*\.(csv|tsv|tab|txt|dat|prn|xls[xm]?|ods|parquet|xml|xtbml)")
_ABOUT_DATA = re.compile(r"(?i)read.?me|licen[cs]e|copyright|meta.?data|^notes?\b")


class _DoctypeError(ValueError):
    """A part of a workbook could declare entities."""


class _RootReachedError(Exception):
    """The XML's first element has begun, so no DOCTYPE can follow."""


@contextmanager
def refusing_damage(name: str, kind: str) -> Iterator[None]:
    """Turn whatever a parser raises into one clear error."""
    try:
        yield
    except (LimitError, MemoryError, _DoctypeError):
        raise
    except Exception as error:  # The parsers of zip, XML and BIFF share no narrower class.
        raise ValueError(
            f"{name} is damaged, encrypted or not {kind} ({error}). "
            "Fetch it again, or save it as .xlsx or CSV."
        ) from error


def open_archive(content: bytes, name: str) -> zipfile.ZipFile:
    """Open a zip file that is within the size limit when unpacked."""
    with refusing_damage(name, "an Excel workbook or a zip file"):
        archive = zipfile.ZipFile(io.BytesIO(content))
    check_file_size(name, unpacked_size(archive))
    # Only with these methods does zipfile unpack no more than it is asked for.
    if {m.compress_type for m in archive.infolist()} - {zipfile.ZIP_STORED, zipfile.ZIP_DEFLATED}:
        raise ValueError(f"{name} is packed by an unusual method. Unpack it first.")
    return archive


def unpacked_size(archive: zipfile.ZipFile) -> int:
    """Return the size that the members declare, beyond which none is read."""
    return sum(member.file_size for member in archive.infolist())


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


def refuse_doctype(xml: bytes, name: str) -> None:
    """Refuse XML with a DOCTYPE: entities can be declared only there, so none is expanded."""

    def refuse(root: str, _system: object, _public: object, declares: bool) -> None:
        if declares or root != "svg":  # Pictures have one that declares nothing.
            raise _DoctypeError(f"{name} has a DOCTYPE, which workbooks do not use. Save it again.")

    def stop(*_: object) -> None:
        raise _RootReachedError

    parser = expat.ParserCreate()
    parser.StartDoctypeDeclHandler, parser.StartElementHandler = refuse, stop
    # What is no XML to this parser is none to the workbook's either.
    with suppress(_RootReachedError, expat.ExpatError):
        parser.ParseFile(io.BytesIO(xml))
