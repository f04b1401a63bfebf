"""A mortality basis as a file of plain JSON."""

import json
import os
import pathlib
import re
import tempfile
from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd

from sklmort._utils import ForeignFileError, Path, write_atomically
from sklmort._version import __version__
from sklmort.actuarial import Basis
from sklmort.io.models import load_model, save_model

_FORMAT, _VERSION = "sklmort basis", 1
_START = re.compile(rb'"format"\s*:\s*"sklmort basis"')


def save_basis(
    basis: Basis | Mapping[str, Basis], path: Path, *, notes: Mapping[str, str] | None = None
) -> None:
    """Write a basis to a file, whole or not at all.

    The file is JSON, with a version. It holds the basis's arguments, its tables and scales in
    full, and a forecaster as `save_model` writes it. It needs no other file.

    Parameters
    ----------
    basis : Basis or dict
        A basis, or one for each status as in `sklmort.actuarial.value_scheme`.
    path : path
        Such as ``"basis.json"``. A file that is there is replaced only if it is a basis.
    notes : dict of str, optional
        Words on where the basis came from.

    Examples
    --------
    >>> import pathlib, tempfile
    >>> from sklmort.actuarial import Basis
    >>> from sklmort.io import load_basis, save_basis
    >>> basis = Basis({65: 0.01, 66: 1.0}, year=2020, quantity="q", multiplier=0.9)
    >>> with tempfile.TemporaryDirectory() as folder:
    ...     save_basis(basis, pathlib.Path(folder, "basis.json"))
    ...     load_basis(pathlib.Path(folder, "basis.json")).rates().equals(basis.rates())
    True
    """
    check_basis_replaceable(path)
    bases = basis if isinstance(basis, Mapping) else {"all": basis}
    if not bases or not all(isinstance(one, Basis) for one in bases.values()):
        raise TypeError("basis must be a Basis, or a dict with a Basis for each status.")
    models: list[Any] = []
    content = {
        "format": _FORMAT,
        "version": _VERSION,
        "software": f"sklmort {__version__}",
        "notes": dict(notes or {}),
        "bases": {
            status: {name: _encode(value, models) for name, value in one.settings.items()}
            for status, one in bases.items()
        },
        "models": [_model_as_json(model) for model in models],
    }
    write_atomically(path, (_laid_out(content, 3) + "\n").encode())


def load_basis(path: Path) -> Any:
    """Read a basis that `save_basis` or ``sklmort experience`` wrote.

    Parameters
    ----------
    path : path

    Returns
    -------
    Basis or dict
        As it was saved.

    Examples
    --------
    >>> import pathlib, tempfile
    >>> from sklmort.actuarial import Basis
    >>> from sklmort.io import load_basis, save_basis
    >>> with tempfile.TemporaryDirectory() as folder:
    ...     path = pathlib.Path(folder, "basis.json")
    ...     save_basis(Basis({65: 0.01, 66: 1.0}, year=2020, quantity="q"), path)
    ...     load_basis(path).assumptions()["Base year"]
    '2020'
    """
    return read_basis_file(path)[0]


def read_basis_file(path: Path) -> tuple[Any, dict[str, str]]:
    """Return the basis and its notes."""
    name, raw = os.fspath(path), pathlib.Path(path).read_bytes()
    if not _is_basis(raw):
        raise ValueError(f"{name} is not a basis. Write one with sklmort experience or save_basis.")
    try:
        content = json.loads(raw)
        if content["version"] > _VERSION:
            raise ValueError(f"{name} is a basis of a later release. Upgrade sklmort.")
        models = [_model_from_json(one) for one in content["models"]]
        bases = {
            status: Basis(**{key: _decode(value, models) for key, value in settings.items()})
            for status, settings in content["bases"].items()
        }
        return bases.get("all", bases), dict(content["notes"])
    except (json.JSONDecodeError, UnicodeError, LookupError, TypeError, AttributeError) as error:
        raise ValueError(f"{name} is damaged ({error}). Write the basis again.") from None


def check_basis_replaceable(path: Path) -> None:
    """Refuse to replace a file that holds anything but a basis."""
    raw = pathlib.Path(path).read_bytes() if os.path.isfile(path) else b""
    if raw.strip() and not _is_basis(raw):
        raise ForeignFileError(
            f"{os.fspath(path)} is not a basis, and would be lost. Choose another name."
        )


def _is_basis(raw: bytes) -> bool:
    return bool(_START.search(raw.replace(b"\0", b"")))


def _encode(value: Any, models: list[Any]) -> Any:
    if hasattr(value, "predict"):
        models += [value] * (value not in models)
        return {"model": models.index(value)}
    if isinstance(value, Mapping):
        if all(isinstance(key, str) for key in value):
            return {"by": {key: _encode(own, models) for key, own in value.items()}}
        return {"pairs": [[_plain(key), _encode(own, models)] for key, own in value.items()]}
    if not isinstance(value, pd.Series | pd.DataFrame):
        return _plain(value)
    numbers = value.to_numpy(dtype=float)
    return {
        # A study's sums of amounts are no part of a table.
        "attrs": {key: _plain(own) for key, own in value.attrs.items() if key != "amount"},
        "name": _plain(value.name) if value.ndim == 1 else None,
        "axes": [{"names": list(a.names), "labels": _plain(list(a))} for a in value.axes],
        "values": np.where(np.isnan(numbers), np.array(None), numbers).tolist(),
    }


def _plain(value: Any) -> Any:
    if isinstance(value, list | tuple):
        return [_plain(one) for one in value]
    return value.item() if isinstance(value, np.generic) else value


def _decode(value: Any, models: list[Any]) -> Any:
    if not isinstance(value, dict):
        return tuple(value) if isinstance(value, list) else value
    if "model" in value:
        return models[value["model"]]
    if "by" in value or "pairs" in value:
        pairs = value["by"].items() if "by" in value else value["pairs"]
        return {_decode(key, models): _decode(own, models) for key, own in pairs}
    axes = [
        pd.Index([_decode(label, models) for label in axis["labels"]]).set_names(axis["names"])
        for axis in value["axes"]
    ]
    numbers = np.array(value["values"], dtype=float)
    table: Any = (
        pd.DataFrame(numbers, *axes)
        if axes[1:]
        else pd.Series(numbers, axes[0], name=value["name"])
    )
    table.attrs = value["attrs"]
    return table


def _model_as_json(model: Any) -> Any:
    with tempfile.TemporaryDirectory() as folder:
        save_model(model, path := pathlib.Path(folder, "model.json"))
        return json.loads(path.read_bytes())


def _model_from_json(content: Any) -> Any:
    with tempfile.TemporaryDirectory() as folder:
        (path := pathlib.Path(folder, "the basis's model")).write_text(json.dumps(content))
        return load_model(path)


def _laid_out(value: Any, depth: int, indent: str = "") -> str:
    """Return JSON with a line for each entry, down to a depth."""
    if not (depth and value and isinstance(value, dict)):
        return json.dumps(value)
    inner = indent + "  "
    lines = [f"{inner}{json.dumps(k)}: {_laid_out(v, depth - 1, inner)}" for k, v in value.items()]
    return "{\n" + ",\n".join(lines) + f"\n{indent}}}"
