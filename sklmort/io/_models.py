"""Save a fitted model as its recipe, its data and its result; load it by fitting it again."""

import hashlib
import json
import os
import warnings
from collections.abc import Hashable, Mapping
from importlib.metadata import version
from numbers import Number
from pathlib import Path as FilePath
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from sklmort import __version__
from sklmort._atomic import write_atomically
from sklmort._checks import check_flag
from sklmort._limits import check_limit, limit
from sklmort._spelling import argument
from sklmort._typing import Path
from sklmort.exceptions import ChangedForecastWarning
from sklmort.io._recipes import UntrustedError, decode, encode
from sklmort.surface import Surface, panel_frame, read_training

_FORMAT, _VERSION = "sklmort model", 1
_STORED_YEARS = 100
# Iterative fits differ by less than this between machines and libraries.
_TOLERANCE = 1e-4
_LIBRARIES = ("numpy", "scipy", "pandas", "scikit-learn", "statsmodels")
# How a pickle starts, bare or compressed by joblib with zlib, gzip, bzip2 or xz.
_PICKLE_STARTS = (b"\x80", b"ccopy_reg", b"\x78", b"\x1f\x8b", b"BZh", b"\xfd7z")


class Stored(NamedTuple):
    """What a file says of its model, as it was when it was saved."""

    forecast: pd.DataFrame
    band: pd.DataFrame | None
    parameters: dict[str, Any]
    data: pd.DataFrame
    versions: dict[str, str]
    sex: str | None


def save_model(model: Any, path: Path, *, data: Any = None) -> None:
    """Write a fitted forecaster, pipeline or search to a file, whole or not at all.

    The file is JSON. It holds the constructor's arguments, the data, the fitted parameters, the
    central forecast for 100 years, its 95% band where that has a closed form, the versions of the
    libraries, and a checksum.

    Parameters
    ----------
    model : fitted forecaster, Pipeline or search
    path : path
        Such as ``"model.json"``.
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
    # Imported here so that reading a table does not load scikit-learn.
    from sklmort.base import final_forecaster, fitted_parameters

    forecast, band = _results(model)
    parameters = fitted_parameters(final_forecaster(model))
    content = {
        "versions": {"sklmort": __version__} | {name: version(name) for name in _LIBRARIES},
        "model": encode(model),
        "sex": sex,
        "data": [_encode_surface(p, s) for p, s in read_training(_data_of(model, data)).items()],
        "parameters": {name: encode(one) for name, one in parameters.items() if _is_plain(one)},
        "forecast": encode(forecast),
        "band": encode(band),
    }
    head = {"format": _FORMAT, "version": _VERSION, "sha256": _checksum(content)}
    lines = (f"{json.dumps(name)}: {json.dumps(part)}" for name, part in (head | content).items())
    write_atomically(path, ("{\n" + ",\n".join(lines) + "\n}\n").encode())


def load_model(path: Path, *, trusted: bool = False) -> Any:
    """Open a saved model: fit it again to the saved data, and check it against the saved forecast.

    If the two differ by over 0.01%, as they can after an upgrade or where a fit is random and has
    no seed, there is a `sklmort.exceptions.ChangedForecastWarning`. Either way the saved numbers
    are in the attribute ``stored_``, as ``forecast``, ``band``, ``parameters``, ``data`` and
    ``versions``.

    Parameters
    ----------
    path : path
        A file from `save_model`.
    trusted : bool, default False
        By default no code from the file runs, and only classes of sklmort and scikit-learn are
        built. True also allows your own classes and functions, and opens pickles. Those can run
        any code, so give it only for files whose origin you know.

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
    name = os.fspath(path)
    check_limit(
        "SKLMORT_MAX_FILE_MB", os.path.getsize(path) / 1e6, f"{name} has", "Use a smaller file"
    )
    raw = FilePath(path).read_bytes()
    try:
        if raw.startswith(_PICKLE_STARTS):
            return _open_pickle(name, trusted)
        model, stored = _read(_verified(raw, name), name, trusted)
    except UntrustedError as error:
        raise ValueError(
            f"{name} {error}, and opening that can run anything. "
            f"If you know where the file came from, give {argument('trusted', True)}."
        ) from None
    model.fit(stored.data)
    model.stored_ = stored
    if change := _change(_results(model), stored):
        warnings.warn(
            f"{name} was saved with sklmort {stored.versions['sklmort']}. Fitted again with "
            f"{__version__}, {change}. The saved numbers are in the file, and in stored_.",
            ChangedForecastWarning,
            stacklevel=2,
        )
    return model


def _results(model: Any) -> tuple[pd.DataFrame, pd.DataFrame | None]:
    """Return the forecast, and the band if it is exact: a simulated one varies with numpy."""
    from sklearn.utils.validation import check_is_fitted

    from sklmort.base import calendar, final_forecaster, future_years

    forecaster = final_forecaster(model)
    check_is_fitted(forecaster)
    horizon = max(
        int(min(_STORED_YEARS, limit("SKLMORT_MAX_HORIZON")))
        // calendar(forecaster.projection_)[1],
        1,
    )
    years = future_years(forecaster, horizon)
    is_exact = all(
        own.variance(years) is not None for own in forecaster.projection_.populations.values()
    )
    # These years were not the caller's choice.
    with warnings.catch_warnings(action="ignore"):
        return forecaster.predict(horizon), forecaster.predict_interval(
            horizon
        ) if is_exact else None


def _change(now: tuple[Any, Any], before: tuple[Any, ...]) -> str | None:
    """Say how a forecast and band differ from earlier ones, if they do."""
    for subject, new, old in zip(("forecast", "band"), now, before, strict=False):
        if old is None:
            continue
        if new is None or not new.columns.equals(old.columns) or new.index[0] != old.index[0]:
            return f"its {subject} has another form"
        if (gap := (new / old - 1).abs().max(axis=None)) > _TOLERANCE:
            return f"its {subject} differs by up to {gap:.2%}"
    return None


def _data_of(model: Any, data: Any) -> pd.DataFrame:
    from sklearn.base import clone

    from sklmort.base import training_frame

    kept = training_frame(model)
    if data is None:
        if kept is None:
            raise ValueError(
                "The pipeline's first step has not kept the table that it was fitted to. "
                "Give that as data=."
            )
        return kept
    given = panel_frame(read_training(data))
    with warnings.catch_warnings(action="ignore"):
        is_other = (
            not given.equals(kept)
            if kept is not None
            else _change(_results(clone(model).fit(given)), _results(model))
        )
    if is_other:
        raise ValueError(
            "data does not give this fit. Give the table that the model was fitted to."
        )
    return given


def _encode_surface(population: Hashable, surface: Surface) -> dict[str, Any]:
    names = ("rates",) if surface.deaths is None else ("deaths", "exposure")
    fields = {
        name: encode(getattr(surface, name)) for name in ("years", "ages", "open_age", *names)
    }
    return {"population": encode(population), **fields}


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


def _verified(raw: bytes, name: str) -> dict[str, Any]:
    """Return the file's content, if it is whole and in a format that is known."""
    damaged = ValueError(
        f"{name} is damaged, or was changed after it was saved. Restore it from a copy."
    )
    try:
        content = json.loads(raw)
    except (ValueError, RecursionError):
        if _FORMAT.encode() in raw[:100]:
            raise damaged from None
        content = None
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
    if written != _VERSION or content.pop("sha256", None) != _checksum(content):
        raise damaged
    return content


def _read(content: dict[str, Any], name: str, trusted: bool) -> tuple[Any, Stored]:
    try:
        panel = {}
        for part in content["data"]:
            fields = {key: decode(one, False) for key, one in part.items()}
            population = fields.pop("population")
            panel[population] = (Surface if "rates" in fields else Surface.from_counts)(**fields)
        data = panel_frame(panel)
        forecast, band = (decode(content[key], False) for key in ("forecast", "band"))
        parameters = {key: decode(one, False) for key, one in content["parameters"].items()}
        stored = Stored(forecast, band, parameters, data, content["versions"], content["sex"])
        model = decode(content["model"], trusted)
    except UntrustedError:
        raise
    except (ValueError, TypeError, KeyError, AttributeError, ImportError) as error:
        raise ValueError(
            f"{name} cannot be built with the installed libraries. {error} "
            f"It was saved with {content.get('versions')}."
        ) from error
    return model, stored


def _open_pickle(name: str, trusted: bool) -> Any:
    import joblib

    from sklmort.base import final_forecaster

    if not trusted:
        raise UntrustedError("is not from save_model. It may be a pickle")
    try:
        model = joblib.load(name)
    except Exception as error:
        raise ValueError(
            f"{name} cannot be opened as a pickle ({type(error).__name__}: {error}). "
            "It is damaged, or needs the versions of pandas and scikit-learn that wrote it."
        ) from error
    final_forecaster(model)
    return model
