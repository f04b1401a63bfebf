"""From a file of any kind, or a frame, to its sheets."""

import os
import re
import zipfile
from collections.abc import Sequence
from dataclasses import replace
from typing import Any

from sklmort._utils import LimitError, argument, list_words, warn
from sklmort.exceptions import DataWarning
from sklmort.io.tables._advice import Refusal
from sklmort.io.tables._decoding import decode, respell
from sklmort.io.tables._delimited import split_text
from sklmort.io.tables._files import (
    GZIP,
    check_file_size,
    data_members,
    open_archive,
    read_bytes,
    read_member,
    refusing_damage,
    unpacked_size,
)
from sklmort.io.tables._frames import frame_sheet, is_frame, parquet_sheet
from sklmort.io.tables._sheet import Sheet
from sklmort.io.tables._spreadsheets import bare_sheets, ods_sheets, xlsx_sheets
from sklmort.io.tables._xtbml import xtbml_sheets

_ZIP, _XLS, _PARQUET = (b"PK\x03\x04", b"PK\x05\x06"), b"\xd0\xcf\x11\xe0", b"PAR1\x15"
_XML = re.compile(r"\s*<(\?xml|!DOCTYPE|!--|html|(\w+:)?XTbML)", re.IGNORECASE)


def read_sheets(source: Any, encoding: str | None = None) -> list[Sheet]:
    """Return the sheets of a file or a frame. A file's content decides its kind, not its name."""
    if is_frame(source):
        sheets = [frame_sheet(source)]
    elif isinstance(source, str | os.PathLike):
        name = os.path.basename(source)
        sheets = _Unpacker(name, encoding).sheets(read_bytes(source), name)
    else:
        raise TypeError(
            f"Give the path of a file, or a pandas or polars frame, not {type(source).__name__}."
        )
    if encoding is not None and not any(sheet.encoding for sheet in sheets):
        raise Refusal(
            f"There is no text to decode in {sheets[0].name}. Leave out {argument('encoding')}.",
            encoding=None,
        )
    return sheets


def visible_sheets(sheets: list[Sheet]) -> list[Sheet]:
    """Return the sheets that are not hidden, or all if there are no others."""
    return [sheet for sheet in sheets if not sheet.hidden] or sheets


def choose_sheets(sheets: list[Sheet], wanted: str | Sequence[str]) -> list[Sheet]:
    """Return the sheets with the given names."""
    if not sheets[0].tab:
        kind = "is a text file and " if sheets[0].is_text else ""
        raise Refusal(
            f"{sheets[0].name} {kind}has no sheets. Leave out {argument('sheet')}.", sheet=None
        )
    by_name = {_folded(sheet.tab): sheet for sheet in sheets}
    names = [str(name) for name in (wanted if isinstance(wanted, list | tuple) else [wanted])]
    if not names or any(_folded(name) not in by_name for name in names):
        raise ValueError(
            f"{sheets[0].name} has the sheets {list_words(repr(s.tab) for s in sheets)}, "
            f"not {wanted!r}. Choose with {argument('sheet')}."
        )
    return [by_name[_folded(name)] for name in names]


def _folded(name: str) -> str:
    return " ".join(name.casefold().split())


class _Unpacker:
    """Reads one file, and holds all that is unpacked from it to the size limit together."""

    def __init__(self, name: str, encoding: str | None) -> None:
        self.name, self.encoding, self.n_bytes = name, encoding, 0

    def sheets(self, content: bytes, name: str, is_member: bool = False) -> list[Sheet]:
        if content.startswith(_ZIP):
            sheets = self._zipped(content, name, is_member)
        elif content.startswith(GZIP):
            raise _nested(name)
        elif content.startswith(_XLS):
            with refusing_damage(name, "an Excel workbook"):
                sheets = bare_sheets(content, name, is_bare=True)
        elif content.startswith(_PARQUET):
            sheet, size = parquet_sheet(content, name)
            self._count(size)
            sheets = [sheet]
        else:
            text, encoding = decode(content, name, self.encoding)
            if _XML.match(text):
                found = xtbml_sheets(text, name)
                return [replace(sheet, encoding=self.encoding or "") for sheet in found]
            sheet = split_text(text, name, encoding)
            return [sheet if self.encoding else respell(sheet)]
        if not sheets:
            raise ValueError(f"{name} has no sheets.")
        return sheets

    def _count(self, n_bytes: int) -> None:
        self.n_bytes += n_bytes
        check_file_size(self.name, self.n_bytes)

    def _zipped(self, content: bytes, name: str, is_member: bool) -> list[Sheet]:
        archive = open_archive(content, name)
        self._count(unpacked_size(archive))
        parts = archive.namelist()
        if "[Content_Types].xml" in parts or any(part.startswith("xl/") for part in parts):
            with refusing_damage(name, "an Excel workbook"):
                return xlsx_sheets(archive, name)
        if "content.xml" in parts and {"mimetype", "META-INF/manifest.xml"} & set(parts):
            with refusing_damage(name, "an ODS workbook"):
                return ods_sheets(archive, name)
        if is_member:
            raise _nested(name)
        return self._members(archive, name)

    def _members(self, archive: zipfile.ZipFile, name: str) -> list[Sheet]:
        files, faults = {}, []
        for label, member in data_members(archive).items():
            with refusing_damage(name, "a zip file"):
                content = read_member(archive, member)
            try:
                files[label] = self.sheets(content, label, is_member=True)
            except (LimitError, Refusal):
                raise
            except ValueError as error:
                faults.append(error)
        if not files:
            raise (
                faults[0]
                if faults
                else ValueError(
                    f"{name} holds no table, only {list_words(archive.namelist()) or 'nothing'}. "
                    "Unpack it, and any archive inside it."
                )
            )
        for fault in faults:
            warn(f"A file in {name} is left out: {fault}", DataWarning, stacklevel=6)
        if len(files) == 1:
            return files.popitem()[1]
        return [
            replace(sheet, name=name, tab=f"{label}/{sheet.tab}" if len(sheets) > 1 else label)
            for label, sheets in files.items()
            for sheet in sheets
        ]


def _nested(name: str) -> ValueError:
    return ValueError(f"{name} is an archive inside an archive. Unpack it first.")
