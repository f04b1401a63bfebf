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
_WITHOUT_PARAMS = ("ForecastScorer", "RollingOrigin", "TimeSeriesSplit")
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
        return _node("population", items=[list(value), value.names, value.sex_level])
    if type(value) in _CONTAINERS.values():
        return _node(type(value).__name__, items=list(value))
    if isinstance(value, range):
        return _node("range", items=[value.start, value.stop, value.step])
    if isinstance(value, Mapping):
        return _node("dict", items=list(map(list, value.items())))
    is_table = isinstance(value, pd.Series | pd.DataFrame | pd.Index | np.ndarray)
    return _encode_table(value) if is_table else _encode_object(value)


def _encode_table(value: pd.Series | pd.DataFrame | pd.Index | np.ndarray) -> dict[str, Any]:
    if isinstance(value, pd.Index):
        return _node("index", items=value.tolist(), names=list(value.names))
    if not isinstance(value, np.ndarray):
        stated = value.attrs.get("open_age")
        open_ages = stated if isinstance(stated, Mapping) else {None: stated}
        return _node("table", values=value.to_numpy(), axes=list(value.axes), open_ages=open_ages)
    if value.dtype.kind != "f" or np.isinf(value).any():
        return _node("array", items=value.tolist())
    return {"kind": "floats", "items": np.where(np.isnan(value), np.array(None), value).tolist()}


def _encode_object(value: Any) -> dict[str, Any]:
    if isinstance(value, np.random.RandomState):
        return _node("random_state", state=value.get_state())
    if isinstance(value, np.random.Generator) and isinstance(value.bit_generator, np.random.PCG64):
        return _node("generator", state=value.bit_generator.state)
    kind, law = type(value), getattr(getattr(value, "dist", None), "name", "")
    module, name = kind.__module__.partition("._")[0], kind.__name__
    if module.startswith("scipy.stats") and _distribution(law):
        return _node("distribution", name=law, arguments=[value.args, value.kwds])
    if _known_class(module, name) is kind:
        return {"kind": "estimator", "class": f"{module}.{name}", "arguments": _arguments(value)}
    if hasattr(value, "get_params") and not isinstance(value, type):
        return {"kind": "own_estimator", "class": _pickled(kind), "arguments": _arguments(value)}
    return _pickled(value)


def _node(kind: str, **parts: Any) -> dict[str, Any]:
    return {"kind": kind} | {name: encode(part) for name, part in parts.items()}


def _arguments(value: Any) -> dict[str, Any]:
    declared = signature(type(value)).parameters
    if hasattr(value, "get_params"):
        given = value.get_params(deep=False)
    else:
        given = {name: getattr(value, name) for name in declared}
    if type(value).__module__.startswith(("sklearn.", "sklmort.pipeline.")):
        # Their defaults are left out, so that a release which drops an argument can still build it.
        usual = {name: repr(one.default) for name, one in declared.items()}
        given = {n: one for n, one in given.items() if n != "memory" and repr(one) != usual.get(n)}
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
            index = pd.Index(parts["items"], tupleize_cols=len(parts["names"]) > 1)
            return index.set_names(parts["names"])
        case "table":
            values = parts["values"].reshape([len(axis) for axis in parts["axes"]])
            table = (pd.Series if values.ndim == 1 else pd.DataFrame)(values, *parts["axes"])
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
    given, is_own = node["class"], node["kind"] == "own_estimator"
    kind = decode(given, trusted) if is_own else _known_class(*given.rpartition(".")[::2])
    if not is_own and (kind is None or "memory" in node["arguments"]):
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
    return kind if hasattr(kind, "get_params") or name in _WITHOUT_PARAMS else None


def _distribution(name: str) -> Any:
    from scipy import stats

    found = getattr(stats, name, None)
    return found if isinstance(found, stats.rv_continuous | stats.rv_discrete) else None
