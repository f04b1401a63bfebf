"""Keep each finished fit in a JSON file, so that an interrupted backtest resumes."""

import json
import os
import pickle
import sys
import tempfile
from collections.abc import Hashable, Mapping
from importlib.metadata import version
from pathlib import Path
from typing import Any

import joblib
import numpy as np

from sklmort._utils import warn, write_atomically
from sklmort._version import __version__
from sklmort.exceptions import BacktestWarning
from sklmort.model_selection._evaluation import Outcome, Scoring
from sklmort.model_selection._fingerprint import OwnCodeError, fingerprint
from sklmort.model_selection._folds import Fold

_LIBRARIES = ("numpy", "pandas", "scikit-learn", "scipy", "statsmodels")


class FoldCache:
    """The outcomes in a directory, by model and fold, under one set of scoring options."""

    def __init__(
        self,
        directory: str | os.PathLike[str],
        models: Mapping[Hashable, Any],
        scoring: Scoring,
    ) -> None:
        self._directory = _writable(directory)
        shared = [__version__, [version(name) for name in _LIBRARIES], scoring]
        self._models = {}
        for name, model in models.items():
            try:
                self._models[name] = fingerprint([shared, model])
            except (OwnCodeError, pickle.PicklingError, TypeError, AttributeError) as error:
                message = (
                    f"{name} is not cached, as a change in its code could go unseen ({error}). "
                    "Only models built from sklmort and scikit-learn are."
                )
                warn(message, BacktestWarning, stacklevel=3)

    def load(self, name: Hashable, fold: Fold) -> Outcome | None:
        """Return the stored outcome, or None if there is none or it is damaged."""
        if name not in self._models:
            return None
        path = self._path(name, fold)
        try:
            entry = json.loads(path.read_bytes())
            if entry["checksum"] != _checksum(path, entry["outcome"]):
                return None
            return _decode(entry["outcome"], fold)
        except (OSError, ValueError, KeyError, TypeError):
            return None

    def store(self, name: Hashable, fold: Fold, outcome: Outcome) -> None:
        """Write the outcome whole or not at all; a failure is left to be tried again."""
        if name not in self._models or any(own["error"] for own in outcome.columns.values()):
            return
        path, content = self._path(name, fold), _encode(outcome, fold)
        entry = {"checksum": _checksum(path, content), "outcome": content}
        try:
            write_atomically(path, json.dumps(entry).encode())
        except OSError as error:
            # A full disk should not cost the results held in memory.
            message = f"Cannot write to {self._directory} ({error.strerror}): folds go uncached."
            warn(message, BacktestWarning, stacklevel=3)

    def _path(self, name: Hashable, fold: Fold) -> Path:
        data = [
            [
                (
                    repr(p),
                    s.years.tolist(),
                    s.ages.tolist(),
                    s.open_age,
                    s.to_frame().to_numpy().tobytes(),
                )
                for p, s in surfaces.items()
            ]
            for surfaces in (fold.training, fold.tests)
        ]
        return self._directory / f"{joblib.hash([self._models[name], fold.origin, data])}.json"


def _checksum(path: Path, content: Any) -> str:
    return joblib.hash(json.dumps([path.name, content]))


def _writable(directory: str | os.PathLike[str]) -> Path:
    if not isinstance(directory, str | os.PathLike):
        raise TypeError(f"cache_dir must be the path of a directory, not {directory!r}.")
    path = Path(directory).expanduser()
    try:
        path.mkdir(parents=True, exist_ok=True)
        tempfile.TemporaryFile(dir=path).close()
    except OSError as error:
        raise ValueError(
            f"Cannot keep a cache in {path}: {error.strerror}. Name a directory you can write to."
        ) from error
    return path


def _encode(outcome: Outcome, fold: Fold) -> dict[str, Any]:
    # Populations go by position, as their names need not be strings.
    return {
        "columns": [
            {
                column: [np.asarray(values).dtype.str, np.asarray(values).tolist()]
                for column, values in outcome.columns[population].items()
            }
            for population in fold.tests
        ],
        "cells": [list(outcome.cells.get(population, ())) for population in fold.tests],
        "warnings": [
            [[[base.__module__, base.__name__] for base in kind.__mro__], text]
            for kind, text in dict(outcome.warnings).items()  # Only the last of a kind is shown.
        ],
    }


def _decode(content: dict[str, Any], fold: Fold) -> Outcome:
    outcome = Outcome(warnings=[(_category(bases), text) for bases, text in content["warnings"]])
    for p, columns, cells in zip(fold.tests, content["columns"], content["cells"], strict=True):
        outcome.columns[p] = {
            column: np.array(values, dtype) if isinstance(values, list) else values
            for column, (dtype, values) in columns.items()
        }
        if cells:
            outcome.cells[p] = tuple(cells)
    return outcome


def _category(bases: list[list[str]]) -> type[Warning]:
    # A file must not choose what is imported, so take the nearest class that is loaded.
    kinds = (getattr(sys.modules.get(module), name, None) for module, name in bases)
    return next((k for k in kinds if isinstance(k, type) and issubclass(k, Warning)), UserWarning)
