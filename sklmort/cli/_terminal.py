"""Live with the terminal: any encoding of output, and signals to stop."""

import codecs
import io
import os
import signal
import sys
import threading
import unicodedata
from collections.abc import Iterator
from contextlib import contextmanager, redirect_stdout
from typing import Any

from sklmort._utils import collecting, report

_HANDLER = "sklmort.spell"
_SIGNS = {"−": "-", "–": "-", "≤": "<=", "≥": ">=", "√": "sqrt", "∞": "inf", "′": "'", "∂": "d"}
_SIGNS |= {"Σ": "sum", "∏": "product", "∫": "integral", "×": "x", "…": "...", "’": "'", "ł": "l"}
_STOPPING = [getattr(signal, name) for name in ("SIGTERM", "SIGHUP") if hasattr(signal, name)]


@contextmanager
def buffered_output() -> Iterator[None]:
    """Within this, output that is cut short raises an error, also under PYTHONUNBUFFERED."""
    if not isinstance(getattr(sys.stdout, "buffer", None), io.FileIO):
        yield
        return
    # Without a buffer, Python drops what a write to a full disk leaves over, and says nothing.
    raw = io.FileIO(sys.stdout.fileno(), "w", closefd=False)
    with redirect_stdout(io.TextIOWrapper(io.BufferedWriter(raw), sys.stdout.encoding)):
        yield


def drop_output() -> None:
    """Discard what stdout has refused, or Python would try it again at exit."""
    try:
        sys.stdout.flush()
    except OSError:
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())


@contextmanager
def spelling_symbols() -> Iterator[None]:
    """Within this, a character that the output's encoding lacks is spelled out."""
    codecs.register_error(_HANDLER, _spell)
    streams = {s: s.errors for s in (sys.stdout, sys.stderr) if isinstance(s, io.TextIOWrapper)}
    for stream in streams:
        stream.reconfigure(errors=_HANDLER)
    try:
        yield
    finally:
        for stream, errors in streams.items():
            stream.reconfigure(errors=errors)


def _spell(error: Any) -> tuple[str, int]:
    return "".join(map(_spelled, error.object[error.start : error.end])), error.end


def _spelled(character: str) -> str:
    name = unicodedata.name(character, "")
    if character in _SIGNS or name.startswith("COMBINING"):
        return _SIGNS.get(character, "")
    if name.startswith("GREEK") and " LETTER " in name:
        return name.split()[-1].title() if "CAPITAL" in name else name.split()[-1].lower()
    plain = unicodedata.normalize("NFKD", character).encode("ascii", "ignore").decode()
    mark = (
        "_" if "SUBSCRIPT" in name else "^" if "SUPERSCRIPT" in name or "MODIFIER" in name else ""
    )
    return mark + plain if plain else character.encode("ascii", "backslashreplace").decode()


@contextmanager
def keeping_warnings() -> Iterator[list[str]]:
    """Yield a list that ends up with the warnings' texts. The terminal shows them too."""
    texts: list[str] = []
    with collecting() as heard:
        yield texts
    for diagnostic in dict.fromkeys(heard):
        texts.append(str(diagnostic))
        report(diagnostic)


def print_data(text: str) -> None:
    """Write a table to stdout. Where a name would be changed, a pipe gets UTF-8 as a file does."""
    try:
        text.encode(sys.stdout.encoding or "utf-8")
    except UnicodeEncodeError:
        if not sys.stdout.isatty():
            sys.stdout.buffer.write(text.encode("utf-8-sig"))
            text = ""
    sys.stdout.write(text)
    sys.stdout.flush()


@contextmanager
def unwinding_on_signals() -> Iterator[None]:
    """Within this, a signal to stop raises SystemExit, so that workers and drafts go too."""

    def stop(number: int, _: object) -> None:
        raise SystemExit(128 + number)

    is_main = threading.current_thread() is threading.main_thread()
    # One that is ignored, as under nohup, stays so.
    taken = [n for n in _STOPPING if is_main and signal.getsignal(n) == signal.SIG_DFL]
    for number in taken:
        signal.signal(number, stop)
    try:
        yield
    finally:
        for number in taken:
            signal.signal(number, signal.SIG_DFL)
