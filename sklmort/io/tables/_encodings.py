"""From bytes to text, in whichever encoding a file was saved."""

import codecs
import re

from sklmort._utils import argument
from sklmort.io.tables._advice import Refusal

_BYTE_ORDER_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF8, "utf-8"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
# Each language's letters beyond ASCII. Where the other code page has a letter at the same byte,
# its place in a word tells them apart: "Año" is no Polish "Ańo", and "Věk" no Italian "Vìk".
_LETTERS = {
    "cp1252": {
        "French": "[âçéêëîïôùûüœ]|è(?=[b-df-hj-np-tv-z])|à$",
        "Spanish": "[áéíóúüºª]|ñ(?=[aeiouáéíóú])",
        "Portuguese": "[áàâãçéêíóôõúºª]",
        "Italian": "[àèéìòù]$",
        "German, Swedish and Finnish": "[äöüßåé]",
        "Danish and Norwegian": "[æøåé]",
        "Icelandic": "[áðéíóúýþæö]",
    },
    "cp1250": {
        "Polish": "[ąćęóśźż]|(?<=.)ł|ł(?=[aeouyąęóz])|ń(?![aeiouó])",
        "Czech and Slovak": "[áäčďéěíľňóôřšťúůýž]",
        "Hungarian": "[áéíóöőúüű]",
        "Croatian and Slovene": "[čćđšž]",
    },
}
_FOOTNOTE_MARKS = "¹²³"
# Letters, and bytes that are no dash, quote or space in both code pages.
_WORD = re.compile(rb"[A-Za-z\x8a\x8c-\x8f\x9a\x9c-\x9f\xa1-\xaa\xaf\xb2-\xba\xbc-\xff]+")
_SAMPLE_BYTES = 300_000


def to_utf8(content: bytes, name: str, encoding: str | None = None) -> tuple[bytes, str, bool]:
    """Return the content as UTF-8, the encoding that it had, and whether that is a guess."""
    used = encoding or _evident_encoding(content)
    is_guess = False
    try:
        is_utf8 = codecs.lookup(used or "utf-8").name == "utf-8"
        if not (is_utf8 and content.isascii()):
            text = content.decode(used or "utf-8")
            content = content if is_utf8 else text.encode()
    except (LookupError, TypeError):
        raise Refusal(
            f"{encoding!r} is not the name of an encoding. Give one such as "
            f"{argument('encoding', 'cp1250')}, or leave it out.",
            encoding=None,
        ) from None
    except UnicodeError as error:
        if encoding:
            raise _undecodable(content, name, encoding, error) from None
        if used in (None, "utf-8"):
            content = content.removeprefix(codecs.BOM_UTF8)
            used, is_guess = _code_page(content), True
        content = content.decode(str(used), errors="replace").encode()
    if b"\0" in content:
        if encoding and (evident := _evident_encoding(content)):
            raise _undecodable(content, name, encoding, UnicodeError(f"it looks like {evident}"))
        raise ValueError(f"{name} is not a text file. Save it as CSV.")
    return content.removeprefix(codecs.BOM_UTF8), used or "utf-8", is_guess


def _undecodable(content: bytes, name: str, encoding: str, error: UnicodeError) -> Refusal:
    reason = str(error)
    if isinstance(error, UnicodeDecodeError):
        line = content.count(b"\n", 0, error.start) + 1
        reason = f"line {line} has the byte {content[error.start]:#x}"
    return Refusal(
        f"{name} is not in the encoding {encoding!r}: {reason}. "
        f"Leave out {argument('encoding')}, or give another.",
        encoding=None,
    )


def _evident_encoding(content: bytes) -> str | None:
    for mark, encoding in _BYTE_ORDER_MARKS:
        if content.startswith(mark):
            return encoding
    start = content[:400]
    if start.count(0) > len(start) / 3:
        return "utf-16-le" if start[1::2].count(0) > start[::2].count(0) else "utf-16-be"
    return None


def _code_page(content: bytes) -> str:
    """Return the Windows code page in which the most words belong to one language."""
    first = re.search(rb"[\x80-\xff]", content)
    start = max(first.start() - 100, 0) if first else 0
    found = set(_WORD.findall(content[start : start + _SAMPLE_BYTES]))
    words = [word for word in found if not word.isascii() and re.search(rb"[A-Za-z]", word)]

    def plausible(page: str) -> int:
        texts = [w.decode(page, "replace").lower().rstrip(_FOOTNOTE_MARKS) for w in words]
        return max(
            sum(re.sub(letters, "", text).isascii() for text in texts)
            for letters in _LETTERS[page].values()
        )

    return max(_LETTERS, key=plausible)
