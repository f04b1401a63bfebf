"""Digest an object's contents, alike in every process.

A repr abbreviates, and a pickle holds only the name of a function, which may since have been
edited. Here installed code counts by its name and version, and the user's by what it does.
"""

import copyreg
import hashlib
import os
import site
import sys
import sysconfig
from collections.abc import Iterator
from functools import cache, cached_property
from pathlib import Path
from types import CodeType, FunctionType, MethodType, ModuleType
from typing import Any

import numpy as np

_PACKAGE = Path(__file__).parents[1]
_INSTALLED = (
    f"{_PACKAGE}{os.sep}",
    sysconfig.get_path("stdlib"),
    site.getusersitepackages(),
    *site.getsitepackages(),
    "<frozen",
)


def fingerprint(value: Any) -> str:
    """Return a digest that changes with the value; raise if its state cannot be read."""
    digest = hashlib.sha256()
    for token in _tokens(value, ()):
        digest.update(b"%d:%b" % (len(token), token))
    return digest.hexdigest()


@cache
def software() -> str:
    """Return a digest of the package's source, which changes between versions too."""
    return fingerprint([path.read_bytes() for path in sorted(_PACKAGE.rglob("*.py"))])


def _tokens(value: Any, parents: tuple[int, ...]) -> Iterator[bytes]:
    if type(value) is bytes:
        yield from (b"bytes", value)
    elif value is None or value is ... or type(value) in (bool, int, float, complex, str):
        yield ascii(value).encode()
    elif id(value) in parents:
        yield b"cycle %d" % parents.index(id(value))
    else:
        yield f"<{type(value).__name__}".encode()
        for part in _parts(value):
            yield from _tokens(part, (*parents, id(value)))
        yield b">"


def _parts(value: Any) -> list[Any]:
    if type(value) in (list, tuple):
        return list(value)
    if type(value) is dict:
        return list(value.items())
    if type(value) in (set, frozenset):
        return sorted(map(fingerprint, value))
    if type(value) is np.ndarray and not value.dtype.hasobject:
        return [str(value.dtype), value.shape, value.tobytes()]
    if isinstance(value, type):
        return _class_parts(value)
    if isinstance(value, FunctionType):
        return _function_parts(value)
    if isinstance(value, CodeType):
        return [value.co_code, value.co_consts, value.co_names, value.co_varnames]
    if isinstance(value, ModuleType):
        file = _own_file(value.__name__)
        return [value.__name__, file.read_bytes() if file else _version(value.__name__)]
    if isinstance(value, property):
        return [value.fget, value.fset]
    if isinstance(value, cached_property):
        return [value.func]
    if isinstance(value, staticmethod | classmethod):
        return [value.__func__]
    if isinstance(value, np.ufunc) and "vectorized" not in value.__name__:
        return [value.__name__]
    if isinstance(value, MethodType):
        return [value.__self__, value.__func__]
    # What a pickle would hold: for an estimator, its class and its parameters.
    reducer = copyreg.dispatch_table.get(type(value))
    state: Any = reducer(value) if reducer else value.__reduce_ex__(4)
    if isinstance(state, str):
        return [state, getattr(value, "__module__", None), getattr(value, "__wrapped__", None)]
    return [list(part) if isinstance(part, Iterator) else part for part in state]


def _class_parts(kind: type) -> list[Any]:
    parts = [kind.__module__, kind.__qualname__, _version(kind.__module__)]
    if kind.__module__ != "__main__" and not _own_file(kind.__module__):
        return parts
    members = {
        name: member
        for name, member in vars(kind).items()
        if name != "_abc_impl" and (callable(member) or not name.startswith("__"))
    }
    return [*parts, kind.__bases__, sorted(members.items())]


def _function_parts(function: FunctionType) -> list[Any]:
    code = function.__code__
    parts: list[Any] = [function.__module__, code.co_qualname, _version(function.__module__)]
    installed = code.co_filename.startswith(_INSTALLED)
    if not installed or "<locals>" in code.co_qualname:
        closure = [cell.cell_contents for cell in function.__closure__ or ()]
        parts += [code, closure, function.__defaults__, function.__kwdefaults__]
    if not installed:
        scope = function.__globals__
        parts += [(name, scope[name]) for name in sorted(_names(code)) if name in scope]
    return parts


def _names(code: CodeType) -> set[str]:
    inner = (_names(constant) for constant in code.co_consts if isinstance(constant, CodeType))
    return set(code.co_names).union(*inner)


def _own_file(module: str) -> Path | None:
    file = getattr(sys.modules.get(module), "__file__", None)
    return None if file is None or file.startswith(_INSTALLED) else Path(file)


def _version(module: str | None) -> str:
    return str(getattr(sys.modules.get((module or "").partition(".")[0]), "__version__", ""))
