"""Estimators and their arguments as JSON, and back without running code from the file.

A value that JSON lacks is an object with a ``kind``. Only the kind ``pickled`` needs trust.
"""

import base64
import math
import pickle
from collections.abc import Mapping
from contextlib import suppress
from functools import reduce
from importlib import import_module
from inspect import signature
from typing import Any

import numpy as np
import pandas as pd

from sklmort.surface import PopulationKey, joint_attrs, plain_label

_OUR_PACKAGES = (
    "causes compose dynamic ensemble factor families fuzzy laws metrics model_selection "
    "multipopulation pipeline preprocessing switching timeseries trend "
)
# Those whose estimators touch no file, once a pipeline's cache is left out.
_SCIKIT_LEARN = (
    "compose cross_decomposition decomposition dummy ensemble feature_selection "
    "gaussian_process gaussian_process.kernels impute isotonic kernel_approximation "
    "kernel_ridge linear_model model_selection neighbors neural_network pipeline "
    "preprocessing svm tree "
)
_KNOWN_MODULES = (
    *(f"sklmort.{name}" for name in _OUR_PACKAGES.split()),
    *(f"sklearn.{name}" for name in _SCIKIT_LEARN.split()),
)
_CONTAINERS: dict[str, Any] = {"tuple": tuple, "set": set, "frozenset": frozenset}


class UntrustedError(ValueError):
    """The file holds something that only ``trusted=True`` may build."""


def encode(value: Any) -> Any:
    """Return the value as JSON's lists, objects, strings and numbers."""
    value = plain_label(value)
    if isinstance(value, np.number | np.bool_ | np.str_):
        value = value.item()
    if isinstance(value, float) and not math.isfinite(value):
        return {"kind": "float", "text": repr(value)}
    if value is None or isinstance(value, bool | int | float | str):
        return value
    if isinstance(value, list):
        return [encode(item) for item in value]
    if isinstance(value, PopulationKey):
        return {"kind": "population", "items": encode([list(value), value.names, value.sex_level])}
    if type(value) in _CONTAINERS.values():
        return {"kind": type(value).__name__, "items": encode(list(value))}
    if isinstance(value, range):
        return {"kind": "range", "items": [value.start, value.stop, value.step]}
    if isinstance(value, Mapping):
        return {"kind": "dict", "items": [encode(list(pair)) for pair in value.items()]}
    return _encode_table(value) or _encode_object(value)


def _encode_table(value: Any) -> dict[str, Any] | None:
    if isinstance(value, np.ndarray) and value.dtype.kind == "f" and not np.isinf(value).any():
        return {
            "kind": "floats",
            "items": np.where(np.isnan(value), np.array(None), value).tolist(),
        }
    if isinstance(value, np.ndarray):
        return {"kind": "array", "items": encode(value.tolist())}
    if isinstance(value, pd.Index):
        return {
            "kind": "index",
            "items": encode(value.tolist()),
            "names": encode(list(value.names)),
        }
    if isinstance(value, pd.Series | pd.DataFrame):
        stated = value.attrs.get("open_age")
        return {
            "kind": "table",
            "values": encode(value.to_numpy()),
            "axes": encode(list(value.axes)),
            "open_ages": encode(stated if isinstance(stated, Mapping) else {None: stated}),
        }
    return None


def _encode_object(value: Any) -> dict[str, Any]:
    kind = type(value)
    if isinstance(value, np.random.RandomState):
        return {"kind": "random_state", "state": encode(value.get_state())}
    if isinstance(value, np.random.Generator) and isinstance(value.bit_generator, np.random.PCG64):
        return {"kind": "generator", "state": encode(value.bit_generator.state)}
    if kind.__module__.startswith("scipy.stats") and _distribution(
        getattr(getattr(value, "dist", None), "name", "")
    ):
        return {
            "kind": "distribution",
            "name": value.dist.name,
            "arguments": encode([value.args, value.kwds]),
        }
    module = kind.__module__.partition("._")[0]
    if _known_class(module, kind.__name__) is kind:
        return {
            "kind": "estimator",
            "class": f"{module}.{kind.__name__}",
            "arguments": _arguments(value),
        }
    if hasattr(value, "get_params") and not isinstance(value, type):
        return {"kind": "own_estimator", "class": _pickled(kind), "arguments": _arguments(value)}
    return _pickled(value)


def _arguments(value: Any) -> dict[str, Any]:
    declared = signature(type(value)).parameters
    given = (
        value.get_params(deep=False)
        if hasattr(value, "get_params")
        else {name: getattr(value, name) for name in declared}
    )
    if type(value).__module__.startswith(("sklearn.", "sklmort.pipeline.")):
        # Their defaults are left out, so that a release which drops an argument can still build it.
        given = {
            name: one
            for name, one in given.items()
            if name != "memory"
            and not (name in declared and repr(one) == repr(declared[name].default))
        }
    return {name: encode(one) for name, one in given.items()}


def _pickled(value: Any) -> dict[str, Any]:
    import cloudpickle

    name = getattr(value, "__qualname__", None) or type(value).__qualname__
    try:
        code = base64.b64encode(cloudpickle.dumps(value)).decode()
    except (TypeError, pickle.PicklingError) as error:
        raise ValueError(f"The model holds {name}, which cannot be saved: {error}.") from error
    module = value.__module__ if isinstance(value, type) else None
    return {"kind": "pickled", "name": name, "module": module, "code": code}


def decode(node: Any, trusted: bool) -> Any:
    """Return the value that `encode` was given."""
    if isinstance(node, list):
        return [decode(item, trusted) for item in node]
    if not isinstance(node, dict):
        return node
    kind = node["kind"]
    if kind == "floats":
        return np.array(node["items"], dtype=float)
    if kind in ("estimator", "own_estimator"):
        return _build(node, trusted)
    if kind == "pickled":
        return _unpickle(node, trusted)
    parts = {name: decode(part, trusted) for name, part in node.items()}
    return _CONTAINERS[kind](parts["items"]) if kind in _CONTAINERS else _assemble(**parts)


def _assemble(kind: str, **parts: Any) -> Any:
    match kind:
        case "float":
            return float(parts["text"])
        case "range":
            return range(*parts["items"])
        case "population":
            return PopulationKey(*parts["items"])
        case "dict":
            return dict(parts["items"])
        case "array":
            return np.array(parts["items"])
        case "index":
            return pd.Index(parts["items"], tupleize_cols=len(parts["names"]) > 1).set_names(
                parts["names"]
            )
        case "table":
            table = pd.Series if len(parts["axes"]) == 1 else pd.DataFrame
            table = table(
                parts["values"].reshape([len(axis) for axis in parts["axes"]]), *parts["axes"]
            )
            table.attrs = joint_attrs(parts["open_ages"])
            return table
        case "random_state":
            state = np.random.RandomState()
            state.set_state(parts["state"])
            return state
        case "generator":
            generator = np.random.default_rng()
            generator.bit_generator.state = parts["state"]
            return generator
        case "distribution":
            positional, named = parts["arguments"]
            return _distribution(parts["name"])(*positional, **named)
    raise KeyError(kind)


def _build(node: dict[str, Any], trusted: bool) -> Any:
    if node["kind"] == "own_estimator":
        kind = decode(node["class"], trusted)
    elif (kind := _known_class(*node["class"].rpartition(".")[::2])) is None or "memory" in node[
        "arguments"
    ]:
        raise ValueError(f"It names {node['class']}, which is not a class that can be built here.")
    return kind(**{name: decode(one, trusted) for name, one in node["arguments"].items()})


def _unpickle(node: dict[str, Any], trusted: bool) -> Any:
    if not trusted:
        raise UntrustedError(f"holds code of its own, {node['name']}")
    if node["module"]:
        # Today's class of that name outlives a change of Python, which pickled code does not.
        with suppress(ImportError, AttributeError):
            return reduce(getattr, node["name"].split("."), import_module(node["module"]))
    return pickle.loads(base64.b64decode(node["code"]))


def _known_class(module: str, name: str) -> Any:
    """Return a public estimator, kernel, splitter or scorer of sklmort or scikit-learn, or None."""
    if module not in _KNOWN_MODULES or name.startswith("_"):
        return None
    if name.startswith("Halving"):
        import_module("sklearn.experimental.enable_halving_search_cv")
    kind = getattr(import_module(module), name, None)
    if not isinstance(kind, type) or kind.__module__.partition("._")[0] != module:
        return None
    is_known = hasattr(kind, "get_params") or name in (
        "ForecastScorer",
        "RollingOrigin",
        "TimeSeriesSplit",
    )
    return kind if is_known else None


def _distribution(name: str) -> Any:
    from scipy import stats

    found = getattr(stats, name, None)
    return found if isinstance(found, stats.rv_continuous | stats.rv_discrete) else None
