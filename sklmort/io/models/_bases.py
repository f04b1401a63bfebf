"""A mortality basis as a file of plain JSON."""

import json
import os
import pathlib
from collections.abc import Mapping
from typing import Any

import pandas as pd

from sklmort._utils import Path, write_atomically
from sklmort._version import __version__
from sklmort.actuarial import Basis
from sklmort.io.models._files import check_replaceable, content_of, is_saved, model_in
from sklmort.io.models._recipes import decode, encode

_VERSION = 1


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
    check_replaceable(path, "basis")
    bases = basis if isinstance(basis, Mapping) else {"all": basis}
    if not bases or not all(isinstance(one, Basis) for one in bases.values()):
        raise TypeError("basis must be a Basis, or a dict with a Basis for each status.")
    models: list[Any] = []
    encoded = {
        status: {name: _encode(value, models) for name, value in one.settings.items()}
        for status, one in bases.items()
    }
    if '"kind": "pickled"' in json.dumps(encoded):
        raise TypeError("Only numbers, words, tables and forecasters can be saved in a basis.")
    content = {"format": "sklmort basis", "version": _VERSION, "software": f"sklmort {__version__}"}
    content |= {"notes": dict(notes or {}), "bases": encoded, "models": [*map(content_of, models)]}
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
    if not is_saved(raw, "basis"):
        raise ValueError(f"{name} is not a basis. Write one with sklmort experience or save_basis.")
    try:
        content = json.loads(raw)
        if content["version"] > _VERSION:
            raise ValueError(f"{name} is a basis of a later release. Upgrade sklmort.")
        models = [model_in(one, f"The model in {name}") for one in content["models"]]
        bases = {
            status: Basis(**{key: _decode(value, models) for key, value in settings.items()})
            for status, settings in content["bases"].items()
        }
        return bases.get("all", bases), dict(content["notes"])
    except (json.JSONDecodeError, UnicodeError, LookupError, TypeError, AttributeError) as error:
        raise ValueError(f"{name} is damaged ({error}). Write the basis again.") from None


def _encode(value: Any, models: list[Any]) -> Any:
    """Encode as a model's arguments are, but keep a table's marks and list each forecaster once."""
    if hasattr(value, "predict"):
        models += [value] * (value not in models)
        return {"model": models.index(value)}
    if isinstance(value, Mapping):
        return {"pairs": [[encode(key), _encode(own, models)] for key, own in value.items()]}
    if not isinstance(value, pd.Series | pd.DataFrame):
        return encode(value)
    # A study's sums of amounts are no part of a table.
    attrs = {key: own for key, own in value.attrs.items() if key != "amount"}
    return {"table": encode([value.astype(float), value.name if value.ndim == 1 else None, attrs])}


def _decode(node: Any, models: list[Any]) -> Any:
    match node:
        case {"model": at}:
            return models[at]
        case {"pairs": pairs}:
            return {decode(key, False): _decode(own, models) for key, own in pairs}
        case {"table": parts}:
            table, name, attrs = decode(parts, False)
            table = table.rename(name) if table.ndim == 1 else table
            table.attrs = attrs
            return table
    return decode(node, False)


def _laid_out(value: Any, depth: int, indent: str = "") -> str:
    """Return JSON with a line for each entry, down to a depth."""
    if not (depth and value and isinstance(value, dict)):
        return json.dumps(value)
    inner = indent + "  "
    lines = [f"{inner}{json.dumps(k)}: {_laid_out(v, depth - 1, inner)}" for k, v in value.items()]
    return "{\n" + ",\n".join(lines) + f"\n{indent}}}"
