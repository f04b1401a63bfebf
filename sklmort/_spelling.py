"""Name an argument in a message as its reader would type it: in Python, or as a flag."""

from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from contextvars import ContextVar
from typing import Any

_AS_FLAGS = ContextVar("as_flags", default=False)


@contextmanager
def spelling_flags() -> Iterator[None]:
    """Within this, messages name the command's flags."""
    token = _AS_FLAGS.set(True)
    try:
        yield
    finally:
        _AS_FLAGS.reset(token)


def argument(name: str, value: Any = None, quote: str = "'") -> str:
    """Return ``open_age=85`` or ``--open-age 85``; a pair is a range that may have no end."""
    if not _AS_FLAGS.get():
        if isinstance(value, tuple):
            return f"{name}=({value[0]}, {'…' if value[1] is None else value[1]})"
        if isinstance(value, str):
            return f"{name}={quote}{value}{quote}"
        return f"{name}={'' if value is None else repr(value)}"
    if value is True:
        value = None
    elif isinstance(value, Mapping):
        value = " ".join(f'"{key}={one}"' for key, one in value.items())
    elif isinstance(value, tuple):
        value = f"{value[0]}-{'LAST' if value[1] is None else value[1]}"
    return f"--{name.replace('_', '-')}{'' if value is None else f' {value}'}"
