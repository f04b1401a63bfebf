"""Save a fitted model as its recipe, its data and its result, and open it again."""

import hashlib
import json
import os
import re
from collections.abc import Hashable, Mapping
from importlib.metadata import version
from numbers import Number
from pathlib import Path as FilePath
from typing import Any

import numpy as np
import pandas as pd
from sklearn.base import clone

from sklmort._utils import (
    ForeignFileError,
    Path,
    argument,
    check_flag,
    check_limit,
    collecting,
    warn,
    write_atomically,
)
from sklmort._version import __version__
from sklmort.base import (
    final_forecaster,
    fitted_parameters,
    only_warning,
    training_frame,
    transformed,
)
from sklmort.exceptions import ChangedForecastWarning
from sklmort.io.models._migrations import PICKLE_STARTS, open_pickle, upgraded
from sklmort.io.models._recipes import UntrustedError, decode, encode
from sklmort.io.models._results import SavedForecast, Stored, gaps_between, hold_to, results_of
from sklmort.surface import Surface, in_level, panel_frame, read_training

_FORMAT, _VERSION = "sklmort model", 2
# Iterative fits differ by less than this between machines and libraries.
_TOLERANCE = 1e-4
_LIBRARIES = ("numpy", "scipy", "pandas", "scikit-learn", "statsmodels")
_START_BYTES = 1000
_TABLES = ("forecast", "band", "past", "underlying_band")


def save_model(model: Any, path: Path, *, data: Any = None) -> None:
    """Write a fitted forecaster, pipeline or search to a file, whole or not at all.

    The file is JSON. It holds the constructor's arguments, the data, the fitted parameters and
    rates, the central forecast for 100 years, its bands where they have a closed form, the versions
    of the libraries, and a checksum.

    Parameters
    ----------
    model : fitted forecaster, Pipeline or search
    path : path
        Such as ``"model.json"``. A file that is there is replaced only if it is a saved model.
    data : DataFrame, optional
        The table that the model was fitted to. It is needed only where the model has not kept it:
        in a pipeline whose first step is not from sklmort.

    Examples
    --------
    >>> import pathlib, tempfile
    >>> from sklmort import LeeCarter
    >>> from sklmort.datasets import load_denmark
    >>> from sklmort.io import load_model, save_model
    >>> model = LeeCarter(method="poisson").fit(load_denmark())
    >>> with tempfile.TemporaryDirectory() as folder:
    ...     save_model(model, pathlib.Path(folder, "model.json"))
    ...     load_model(pathlib.Path(folder, "model.json")).predict(30).equals(model.predict(30))
    True
    """
    write_model(model, path, data, sex=None)


def write_model(model: Any, path: Path, data: Any, sex: str | None) -> None:
    """Save a model, with the sex that the command was told for a population without a name."""
    check_replaceable(path)
    content = content_of(model, data, sex)
    lines = (f"{json.dumps(name)}: {json.dumps(part)}" for name, part in content.items())
    write_atomically(path, ("{\n" + ",\n".join(lines) + "\n}\n").encode())


def content_of(model: Any, data: Any = None, sex: str | None = None) -> dict[str, Any]:
    """Return all that a model's file holds."""
    tables = results_of(final_forecaster(model))
    parameters = fitted_parameters(final_forecaster(model))
    content = {
        "versions": {"sklmort": __version__} | {name: version(name) for name in _LIBRARIES},
        "model": encode(model.estimator if isinstance(model, SavedForecast) else model),
        "sex": sex,
        "chosen": encode(getattr(model, "best_params_", None)),
        "data": [
            _encode_surface(p, s)
            for p, s in read_training(_data_of(model, data), to_model=False).items()
        ],
        "parameters": {name: encode(one) for name, one in parameters.items() if _is_plain(one)},
        **{name: encode(tables[name]) for name in _TABLES},
    }
    return {"format": _FORMAT, "version": _VERSION, "sha256": _checksum(content)} | content


def load_model(path: Path, *, trusted: bool = False, refit: bool = False) -> Any:
    """Open a saved model, whose forecast and closed-form bands are those that were saved.

    The model is fitted again to the saved data, to supply what the file lacks, such as paths and
    later years. If that fit differs, as it can after an upgrade or where it has no seed, it is
    moved onto the saved numbers; past 0.01% there is a `sklmort.exceptions.ChangedForecastWarning`.
    The attribute ``stored_`` has the file's ``forecast``, ``band``, ``parameters``, ``data`` and
    ``versions``.

    Parameters
    ----------
    path : path
        A file from `save_model`.
    trusted : bool, default False
        By default no code from the file runs, and only classes of sklmort and scikit-learn are
        built. True also allows your own classes and functions, and opens pickles. Those can run
        any code, so give it only for files whose origin you know.
    refit : bool, default False
        Whether to return today's fit to the saved data as it is, in place of the saved numbers.

    Returns
    -------
    forecaster, Pipeline or search
        Fitted. A pickle is opened as it is, and has no ``stored_``.

    Examples
    --------
    >>> import pathlib, tempfile
    >>> from sklmort import LeeCarter
    >>> from sklmort.datasets import load_denmark
    >>> from sklmort.io import load_model, save_model
    >>> with tempfile.TemporaryDirectory() as folder:
    ...     save_model(LeeCarter().fit(load_denmark()), pathlib.Path(folder, "model.json"))
    ...     load_model(pathlib.Path(folder, "model.json")).stored_.forecast.shape
    (100, 100)
    """
    check_flag("trusted", trusted)
    check_flag("refit", refit)
    name = os.fspath(path)
    size = os.path.getsize(path) / 1e6
    check_limit("SKLMORT_MAX_FILE_MB", size, f"{name} has", "Use a smaller file")
    raw = FilePath(path).read_bytes()
    if raw.startswith(PICKLE_STARTS):
        return _from_pickle(raw, name, trusted, refit)
    try:
        content = json.loads(raw)
    except (ValueError, RecursionError):
        # Without its checksum, a file that starts as ours is found to be damaged.
        content = {"format": _FORMAT} if is_saved(raw, "model") else None
    return model_in(content, name, trusted, refit)


def model_in(content: Any, name: str, trusted: bool = False, refit: bool = False) -> Any:
    """Return the fitted model in a file's content."""
    model, chosen, stored = _read(_verified(content, name), name, trusted)
    model, change = _fitted(model, chosen, stored, refit)
    model.stored_ = stored
    if not refit and stored.versions["sklmort"].startswith(("0.1.", "0.2.")):
        # Those releases refused no forecast, and their files must give what they gave.
        final_forecaster(model).__dict__.update(vars(only_warning(final_forecaster(model))))
    if change:
        saved = f"{name} was saved with sklmort {stored.versions['sklmort']}"
        warn(f"{saved}. Fitted again with {__version__}, {change}", ChangedForecastWarning)
    return model


def _fitted(model: Any, chosen: Any, stored: Stored, refit: bool) -> tuple[Any, str | None]:
    """Return the model to hand over, and what to say if today's fit is not the saved one."""
    if refit:
        model.fit(stored.data)
    try:
        fitted = model if refit else _as_chosen(model, chosen, stored.data)
        gaps = gaps_between(final_forecaster(fitted), stored)
    except (ValueError, TypeError, ArithmeticError) as error:
        if refit:
            return model, f"it is not what was saved: {error}"
        only = "The model gives only what the file holds, and has no paths or later years."
        return SavedForecast(model).holding(stored), f"it fails: {error} {only}"
    if any(gaps.values()) and not refit:
        hold_to(final_forecaster(model), stored)
    kept = (
        "The saved numbers are in stored_."
        if refit
        else "The model gives the saved numbers, and the new fit's paths are moved onto them. "
        "For the new fit itself, give refit=True to load_model."
    )
    for name, gap in gaps.items():
        if gap > _TOLERANCE:
            size = f"by up to {gap:.2%}" if np.isfinite(gap) else "in form"
            return model, f"its {name.replace('_', ' ')} differs {size}. {kept}"
    return model, None


def _as_chosen(model: Any, chosen: dict[str, Any] | None, data: pd.DataFrame) -> Any:
    """Fit the model; a search keeps the settings that it chose when it was saved."""
    model.fit(data)
    if chosen is not None and repr(chosen) != repr(model.best_params_):
        model.best_params_ = chosen
        best = clone(model.estimator).set_params(**clone(chosen, safe=False))
        model.best_estimator_ = best.fit(data)
    return model


def is_saved(raw: bytes, kind: str) -> bool:
    """Whether a file starts as that of a "model" or a "basis" does."""
    start = raw[:_START_BYTES].replace(b"\0", b"").decode("latin-1")
    return bool(re.search(rf'"format"\s*:\s*"sklmort {kind}"', start))


def check_replaceable(path: Path, kind: str = "model") -> None:
    """Refuse to replace a file that holds anything but a saved model, or a basis."""
    if os.path.isfile(path):
        with open(path, "rb") as file:
            start = file.read(_START_BYTES)
        if start.strip() and not is_saved(start, kind):
            problem = f"{os.fspath(path)} is not a saved {kind}, and would be lost."
            raise ForeignFileError(f"{problem} Choose another name.")


def _data_of(model: Any, data: Any) -> pd.DataFrame:
    kept = model.stored_.data if isinstance(model, SavedForecast) else training_frame(model)
    if data is None:
        if kept is None and hasattr(model, "stored_"):
            return _data_of(model, model.stored_.data)
        if kept is None:
            raise ValueError(
                "The pipeline's first step has not kept the table that it was fitted to. "
                "Give that as data=."
            )
        return kept
    reached = data
    if kept is None:
        with collecting():
            kept, reached = training_frame(final_forecaster(model)), transformed(model, data)
    reached = panel_frame(read_training(reached, to_model=False))
    if (
        kept is None
        or reached.shape != kept.shape
        or not np.allclose(reached, kept, atol=0, equal_nan=True)
    ):
        raise ValueError(
            "data does not give this fit. Give the table that the model was fitted to."
        )
    return data


def _encode_surface(population: Hashable, surface: Surface) -> dict[str, Any]:
    names = ("rates",) if surface.deaths is None else ("deaths", "exposure")
    fields = {name: getattr(surface, name) for name in ("years", "ages", "open_age", *names)}
    return {name: encode(one) for name, one in ({"population": population} | fields).items()}


def _is_plain(value: Any) -> bool:
    """Whether a fitted attribute is numbers or words, and not another estimator."""
    if isinstance(value, list | tuple | Mapping):
        return all(map(_is_plain, value.values() if isinstance(value, Mapping) else value))
    if isinstance(value, pd.Series | pd.DataFrame | np.ndarray):
        return np.asarray(value).dtype.kind in "fiub"
    return isinstance(value, Number | str | np.bool_ | None)


def _checksum(content: dict[str, Any]) -> str:
    # Of the content and not of the bytes, so that other line endings or indents do no harm.
    return hashlib.sha256(json.dumps(content, sort_keys=True).encode()).hexdigest()


def _verified(content: Any, name: str) -> dict[str, Any]:
    """Return a file's content in today's version, if it is whole and in a known format."""
    if not isinstance(content, dict) or content.pop("format", None) != _FORMAT:
        raise ValueError(
            f"{name} is not a saved model, or is damaged. Give a file from save_model."
        )
    written = content.pop("version", None)
    if isinstance(written, int) and written > _VERSION:
        raise ValueError(
            f"{name} is in the newer format {written}, and sklmort {__version__} reads format "
            f"{_VERSION}. Upgrade sklmort."
        )
    if written not in range(1, _VERSION + 1) or content.pop("sha256", None) != _checksum(content):
        problem = f"{name} is damaged, or was changed after it was saved."
        raise ValueError(f"{problem} Restore it from a copy.")
    return upgraded(content, written)


def _read(content: dict[str, Any], name: str, trusted: bool) -> tuple[Any, Any, Stored]:
    try:
        forecast, band, *more = (decode(content[key], False) for key in _TABLES)
        panel = {}
        for part in content["data"]:
            fields = {key: decode(one, False) for key, one in part.items()}
            population = fields.pop("population")
            if population is not None:
                # The forecast's columns hold the name of a lone level.
                population = in_level(population, forecast.columns.names[0])
            panel[population] = (Surface if "rates" in fields else Surface.from_counts)(**fields)
        data, versions = panel_frame(panel), content["versions"]
        parameters = {key: decode(one, False) for key, one in content["parameters"].items()}
        stored = Stored(forecast, band, parameters, data, versions, content["sex"], *more)
        model, chosen = decode([content["model"], content["chosen"]], trusted)
    except UntrustedError as error:
        raise _untrusted(f"{name} {error}") from None
    except (ValueError, TypeError, KeyError, AttributeError, ImportError) as error:
        raise ValueError(
            f"{name} cannot be built with the installed libraries. {error} "
            f"It was saved with {content.get('versions')}."
        ) from error
    return model, chosen, stored


def _untrusted(problem: str) -> ValueError:
    advice = f"If you know where the file came from, give {argument('trusted', True)}."
    return ValueError(f"{problem}, and opening that can run anything. {advice}")


def _from_pickle(raw: bytes, name: str, trusted: bool, refit: bool) -> Any:
    if not trusted:
        raise _untrusted(f"{name} is not from save_model. It may be a pickle")
    try:
        model = open_pickle(raw)
    except Exception as error:
        raise ValueError(
            f"{name} cannot be opened as a pickle ({type(error).__name__}: {error}). "
            "It is damaged, or needs the versions of pandas and scikit-learn that wrote it."
        ) from error
    final_forecaster(model)
    return model.fit(_data_of(model, None)) if refit else model
