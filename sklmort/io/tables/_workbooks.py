"""From a file of any kind, or a frame, to its sheets."""

import os
import re
import zipfile
from collections.abc import Sequence
from dataclasses import replace
from typing import Any

from sklmort._utils import LimitError, argument, list_words, warn
from sklmort.exceptions import DataWarning
from sklmort.io.tables._advice import Refusal, needless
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
)
from sklmort.io.tables._frames import frame_sheet, is_frame, parquet_sheet
from sklmort.io.tables._request import folded
from sklmort.io.tables._sheet import Sheet
from sklmort.io.tables._spreadsheets import bare_sheets, ods_sheets, xlsx_sheets
from sklmort.io.tables._xtbml import xtbml_sheets

_ZIP, _XLS, _PARQUET = (b"PK\x03\x04", b"PK\x05\x06"), b"\xd0\xcf\x11\xe0", b"PAR1\x15"
# The records BoolErr and Formula that hold an error, and Date1904, of Microsoft's [MS-XLS].
_XLS_ERROR_OR_1904 = re.compile(
    rb"\x05\x02\x08\x00.{7}\x01|\x06\x00.{8}\x02.{5}\xff\xff|\x22\x00\x02\x00\x01\x00", re.DOTALL
)
_NESTED = "is an archive inside an archive. Unpack it first."
_XML = re.compile(r"\s*<(\?xml|!DOCTYPE|!--|html|(\w+:)?XTbML)", re.IGNORECASE)


def read_files(sources: Sequence[Any], encoding: str | None) -> list[list[Sheet]]:
    """Return the sheets of each file or frame. The encoding need only suit one of them."""
    files, refusals = [], []
    for source in sources:
        try:
            files.append(read_sheets(source, encoding))
        except Refusal as refusal:
            refusals.append(refusal)
            if "encoding" not in refusal.arguments or len(refusals) == len(sources):
                raise
            files.append(read_sheets(source))
    return files


def read_sheets(source: Any, encoding: str | None = None) -> list[Sheet]:
    """Return the sheets of a file or a frame. A file's content decides its kind, not its name."""
    if is_frame(source):
        sheets = [frame_sheet(source)]
    elif isinstance(source, str | os.PathLike):
        name = os.path.basename(source)
        sheets = _Unpacker(name, encoding).sheets(read_bytes(source), name)
    else:
        kind = type(source).__name__
        raise TypeError(f"Give the path of a file, or a pandas or polars frame, not {kind}.")
    if not sheets:
        raise ValueError(f"{name} has no sheets.")
    if encoding is not None and not any(sheet.encoding for sheet in sheets):
        raise needless(f"There is no text to decode in {sheets[0].name}.", "encoding")
    return sheets


def visible_sheets(sheets: list[Sheet]) -> list[Sheet]:
    """Return the sheets that are not hidden, or all if there are no others."""
    return [sheet for sheet in sheets if not sheet.hidden] or sheets


def choose_sheets(sheets: list[Sheet], wanted: str | Sequence[str]) -> list[Sheet]:
    """Return the sheets with the given names."""
    if not sheets[0].tab:
        kind = "is a text file and " if sheets[0].is_text else ""
        raise needless(f"{sheets[0].name} {kind}has no sheets.", "sheet")
    by_name = {folded(sheet.tab): sheet for sheet in sheets}
    names = [str(name) for name in (wanted if isinstance(wanted, list | tuple) else [wanted])]
    if not names or any(folded(name) not in by_name for name in names):
        raise ValueError(
            f"{sheets[0].name} has the sheets {list_words(repr(s.tab) for s in sheets)}, "
            f"not {wanted!r}. Choose with {argument('sheet')}."
        )
    return [by_name[folded(name)] for name in names]


class _Unpacker:
    """Reads one file, and holds all that is unpacked from it to the size limit together."""

    def __init__(self, name: str, encoding: str | None) -> None:
        self.name, self.encoding, self.n_bytes = name, encoding, 0

    def sheets(self, content: bytes, name: str, is_member: bool = False) -> list[Sheet]:
        if content.startswith(_XLS):
            with refusing_damage(name, "an Excel workbook"):
                hides = bool(_XLS_ERROR_OR_1904.search(content))
                return bare_sheets(content, name, is_bare=True, hides_meaning=hides)
        if content.startswith(_PARQUET):
            return [parquet_sheet(content, name, self._count)]
        if content.startswith(_ZIP):
            return self._zipped(open_archive(content, name), name, is_member)
        if content.startswith(GZIP):
            raise ValueError(f"{name} {_NESTED}")
        text, encoding = decode(content, name, self.encoding)
        if _XML.match(text):
            return [replace(one, encoding=self.encoding or "") for one in xtbml_sheets(text, name)]
        sheet = split_text(text, name, encoding)
        return [sheet if self.encoding else respell(sheet)]

    def _count(self, n_bytes: int) -> None:
        self.n_bytes += n_bytes
        check_file_size(self.name, self.n_bytes)

    def _zipped(self, archive: zipfile.ZipFile, name: str, is_member: bool) -> list[Sheet]:
        # No member is read beyond the size that it declares.
        self._count(sum(member.file_size for member in archive.infolist()))
        parts = archive.namelist()
        if "[Content_Types].xml" in parts or any(part.startswith("xl/") for part in parts):
            with refusing_damage(name, "an Excel workbook"):
                return xlsx_sheets(archive, name)
        if "content.xml" in parts and {"mimetype", "META-INF/manifest.xml"} & set(parts):
            with refusing_damage(name, "an ODS workbook"):
                return ods_sheets(archive, name)
        if is_member:
            raise ValueError(f"{name} {_NESTED}")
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
            held = list_words(archive.namelist()) or "nothing"
            empty = f"{name} holds no table, only {held}. Unpack it, and any archive inside it."
            raise faults[0] if faults else ValueError(empty)
        for fault in faults:
            warn(f"A file in {name} is left out: {fault}", DataWarning, stacklevel=5)
        if len(files) == 1:
            return files.popitem()[1]
        return [
            replace(sheet, name=name, tab=f"{label}/{sheet.tab}" if len(sheets) > 1 else label)
            for label, sheets in files.items()
            for sheet in sheets
        ]
