"""From bytes to text, and the headings that a wrong code page has garbled."""

import codecs
import re
from dataclasses import replace
from functools import cache

import sklmort.io.tables._words as words
from sklmort._utils import argument, warn
from sklmort.exceptions import DataWarning
from sklmort.io.tables._advice import Refusal
from sklmort.io.tables._sheet import Sheet

# Each gives every byte a character of its own, so different labels stay different.
_CODE_PAGES = ("windows-1252", "latin-1")
_ACCENTED = r"[^\x00-\x7f\xa0–—’]"
_DOUBTFUL_LETTER = re.compile(r"[^\W\x00-\x7f¹²³]|[³¹¿][a-z]")


def decode(content: bytes, name: str, encoding: str | None = None) -> tuple[str, str]:
    """Return a file's text, and the encoding in which it was read."""
    from bs4 import UnicodeDammit

    asked = encoding is not None and _family(encoding)
    if content in (b"", codecs.BOM_UTF8):  # The library would log an error.
        return "", "utf-8"
    # It takes the encoding of a byte order mark, or else the first of these that fits.
    read = UnicodeDammit(content, user_encodings=[encoding or "utf-8", *_CODE_PAGES])
    text, used = read.unicode_markup or "", read.original_encoding or encoding or "utf-8"
    if asked and asked != _family(used):
        raise Refusal(
            f"{name} is not in the encoding {encoding!r}. "
            f"Leave out {argument('encoding')}, or give another.",
            encoding=None,
        )
    if "\0" in text:
        raise ValueError(
            f"{name} is not a text file, or is UTF-16 without a byte order mark. "
            f"Save it as CSV, or give {argument('encoding', 'utf-16-le')}."
        )
    return text, used


def _family(encoding: str) -> str:
    try:
        return re.sub(r"-(sig|le|be)$", "", codecs.lookup(encoding).name)
    except (LookupError, TypeError):
        raise Refusal(
            f"{encoding!r} is not the name of an encoding. Give one such as "
            f"{argument('encoding', 'cp1250')}, or leave it out.",
            encoding=None,
        ) from None


def respell(sheet: Sheet) -> Sheet:
    """In a file of an unknown code page, find known words by their ASCII letters: "P³eæ"."""
    if sheet.encoding not in _CODE_PAGES:
        return sheet
    texts, held = list(sheet.texts), set(sheet.texts)
    unknown = None
    for at, text in enumerate(texts):
        if text.isascii():
            continue
        # A spelling that another cell has would make one label of two.
        if (mended := _known_words().sub(_known_word, text)) not in held:
            texts[at] = mended
            held.add(mended)
        others = (word for word in text.split() if not _known_words().search(word))
        unknown = unknown or next(filter(_DOUBTFUL_LETTER.search, others), None)
    if unknown:
        warn(
            f"{sheet.name} is not Unicode, and is read as Windows-1252. If {unknown!r} is "
            f"garbled, give the file's encoding, as in {argument('encoding', 'cp1250')}.",
            DataWarning,
            stacklevel=7,
        )
    return replace(sheet, texts=texts, encoding_is_guess=True)


def _skeleton(word: str) -> str:
    return re.sub(_ACCENTED, "?", word).lower()


@cache
def _known_words() -> re.Pattern[str]:
    patterns = dict.fromkeys(
        re.sub(_ACCENTED, lambda _: _ACCENTED, word.rstrip("*"))
        + ("" if word.endswith("*") else r"(?![^\W\d_¹²³])")
        for word in words.accented_words()
    )
    return re.compile(rf"(?<![^\W\d_])(?:{'|'.join(patterns)})", re.IGNORECASE)


def _known_word(found: re.Match[str]) -> str:
    seen = found[0]
    stems = (word.rstrip("*") for word in words.accented_words())
    for word in (stem for stem in stems if _skeleton(stem) == _skeleton(seen)):
        spellings = (word, word.capitalize(), word.upper())
        for spelling in spellings:
            if spelling.encode("cp1250", "replace").decode("cp1252", "replace") == seen:
                return spelling
        # Real letters may spell another word, and a sign may follow one: "Mön", "Rok¹".
        if not seen[:-1].isalpha():
            return spellings[2 if re.search("[A-Z]", seen[1:]) else seen[0].isupper()]
    return seen
