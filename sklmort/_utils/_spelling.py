"""Name an argument in a message as its reader would type it: in Python, or as a flag."""

import re
import shlex
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from contextvars import ContextVar
from typing import Any

_AS_FLAGS = ContextVar("as_flags", default=False)


@contextmanager
def spelling_flags(on: bool = True) -> Iterator[None]:
    """Within this, messages name the command's flags; or, if not ``on``, Python's arguments."""
    token = _AS_FLAGS.set(on)
    try:
        yield
    finally:
        _AS_FLAGS.reset(token)


def spells_flags() -> bool:
    """Whether messages name the command's flags now."""
    return _AS_FLAGS.get()


def argument(name: str, value: Any = None, quote: str = "'") -> str:
    """Return ``open_age=85`` or ``--open-age 85``; a pair is a range that may have no end."""
    if not _AS_FLAGS.get():
        if isinstance(value, tuple):
            return f"{name}=({value[0]}, {'…' if value[1] is None else value[1]})"
        if isinstance(value, str) and quote not in value:
            return f"{name}={quote}{value}{quote}"
        return f"{name}={'' if value is None else repr(value)}"
    flag = f"--{name.replace('_', '-')}"
    if isinstance(value, Mapping):
        pairs = [
            (key, one)
            for key, own in value.items()
            for one in (own if isinstance(own, list) else [own])
        ]
        return " ".join(f"{flag} {_quoted(f'{key}={one}', always=True)}" for key, one in pairs)
    if isinstance(value, list):
        return " ".join(argument(name, one) for one in value)
    if isinstance(value, tuple):
        value = f"{value[0]}-{'LAST' if value[1] is None else value[1]}"
    return flag if value is None or value is True else f"{flag} {_quoted(str(value))}"


def argument_for_each(name: str, value: Any = None) -> str:
    """Return ``columns={…}``, or its flag where that is in the singular: ``--column``."""
    return argument(name.removesuffix("s") if _AS_FLAGS.get() else name, value)


def _quoted(text: str, always: bool = False) -> str:
    """Quote for a shell, in double quotes where those serve on Windows too."""
    if re.search(r'["$`!\\]', text):
        return shlex.quote(text)
    return f'"{text}"' if always or shlex.quote(text) != text else text
