"""Open what earlier releases stored: saved models of version 1, and pickles of 0.1.0 and 0.2.0.

A pickle holds private state, so this is the one module that reaches into other packages.
"""

import bz2
import gzip
import io
import lzma
import pickle
import zlib
from collections.abc import Callable
from copy import copy
from dataclasses import fields, replace
from functools import cached_property
from inspect import signature
from typing import Any, ClassVar

import numpy as np
from joblib.numpy_pickle import NumpyUnpickler
from sklearn.base import BaseEstimator

from sklmort._utils import Array, Diagnostic
from sklmort.base import Marginal, MortalityForecaster, Projection, couple, members, projection_of
from sklmort.compose import Bootstrap, LongTermRate, RegressorForecaster
from sklmort.compose._bootstrap import refit_resampled, with_refits
from sklmort.compose._long_term_rate import _Assumptions, _Convergence
from sklmort.compose._regressor import _Correction
from sklmort.ensemble import AutoForecaster, CalibratedForecaster, Ensemble
from sklmort.ensemble._calibrated import _Errors, with_errors, with_spread_of
from sklmort.ensemble._ensemble import are_alike, average
from sklmort.factor._regimes import join_regimes
from sklmort.families import choose_family
from sklmort.fuzzy._base import FuzzyForecaster
from sklmort.metrics import ForecastScorer
from sklmort.multipopulation._coherent import CoherentForecaster, project_group
from sklmort.multipopulation._future import GroupFuture

# How joblib's compressed files start.
_UNPACKERS: dict[bytes, Callable[[bytes], bytes]] = {
    b"\x78": zlib.decompress,
    b"\x1f\x8b": gzip.decompress,
    b"BZh": bz2.decompress,
    b"\xfd7z": lzma.decompress,
}
PICKLE_STARTS = (b"\x80", b"ccopy_reg", *_UNPACKERS)

_MOVED = {
    "sklmort._bilinear": "sklmort._numerics._bilinear",
    "sklmort._diagnostics": "sklmort._utils._diagnostics",
    "sklmort.dynamic._discounting": "sklmort.trend._discounting",
    "sklmort.dynamic._local_trend": "sklmort.trend._local_trend",
    "sklmort.io._models": "sklmort.io.models._results",
}
_METHODS = ("state_space", "local_trend")
_OF_EVERY_FIT = {"years_", "ages_", "n_features_in_", "fitted_rates_", "warnings_"}


def upgraded(content: dict[str, Any], version: int) -> dict[str, Any]:
    """Return a saved model's content in today's version."""
    if version > 1:
        return content
    model = _recipe_of_today(content["model"])
    return {**content, "model": model, "chosen": None, "past": None, "underlying_band": None}


def _recipe_of_today(node: Any) -> Any:
    """Drop `AutoForecaster`'s ``method``, also from any grid, and rename the coverage scorers."""
    if isinstance(node, list):
        return [_recipe_of_today(item) for item in node]
    if not isinstance(node, dict):
        return node
    node = {name: _recipe_of_today(part) for name, part in node.items()}
    if node.get("class") == "sklmort.ensemble.AutoForecaster":
        node["arguments"].pop("method", None)
    if node.get("class") == "sklmort.metrics.ForecastScorer" and "metric" in node["arguments"]:
        node["arguments"]["metric"] = _scorer_name(node["arguments"]["metric"])
    if node.get("kind") == "dict":
        node["items"] = [pair for pair in node["items"] if not _names_method(*pair)]
    return node


def _scorer_name(metric: Any) -> Any:
    return f"{metric}_distance" if str(metric).endswith("_coverage") else metric


def _names_method(key: Any, values: Any) -> bool:
    values = values.get("items") if isinstance(values, dict) else values
    is_method = str(key).endswith("method") and isinstance(values, list)
    return is_method and all(value in _METHODS for value in values)


def open_pickle(raw: bytes) -> Any:
    """Return what `pickle` or `joblib` wrote with any release."""
    unpack = next((own for start, own in _UNPACKERS.items() if raw.startswith(start)), bytes)
    return _Unpickler("", io.BytesIO(unpack(raw)), ensure_native_byte_order=True).load()


class _Unpickler(NumpyUnpickler):
    dispatch: ClassVar = dict(NumpyUnpickler.dispatch)

    def find_class(self, module: str, name: str) -> Any:
        if module == "sklmort.compose._bootstrap" and name in ("_Refits", "_OfPopulation"):
            return globals()[name]
        return super().find_class(_MOVED.get(module, module), name)

    def load_build(self) -> None:
        # An object is built after its parts, which are so upgraded first.
        super().load_build()
        _upgrade(self.stack[-1])

    dispatch[pickle.BUILD[0]] = load_build


def _upgrade(value: Any) -> None:
    if type(value) is _Errors and vars(value).get("lasting_periods", np.inf) < np.inf:
        object.__setattr__(value, "__class__", _FadingErrors)
    if isinstance(value, ForecastScorer):
        vars(value)["metric"] = _scorer_name(value.metric)
    if isinstance(value, Marginal):
        vars(value).update(_optional_fields(value))
    if not isinstance(value, BaseEstimator) or type(value).__module__.startswith("sklearn."):
        return
    state = vars(value)
    is_first = (
        isinstance(value, MortalityForecaster)
        and "warnings_" in state
        and "projection_" not in state
    )
    if is_first and isinstance(value, FuzzyForecaster):
        state["spread_forecast"] = "book"
    arguments = signature(type(value).__init__).parameters.values()
    defaults = {a.name: a.default for a in arguments if a.default is not a.empty}
    if isinstance(value, AutoForecaster):
        defaults = dict(vars(AutoForecaster()))
        state.pop("method", None)
    state.update(defaults | state)
    state.pop("_sklmort_state", None)
    if is_first:
        _add_projection(value)


# Release 0.2.0


def _optional_fields(own: Marginal) -> dict[str, Any]:
    """Wrappers asked the models inside for these, and did not keep them in their projections."""
    if (inner := own.parameters.get("estimator_")) is not None and hasattr(inner, "projection_"):
        first = inner.projection_.populations[None]
        return {
            name: getattr(own, name) or getattr(first, name) for name in ("index", "fuzzy_spread")
        }
    if not (fits := own.parameters.get("members_")) or "weights_" not in own.parameters:
        return {}
    used = [fit for name, fit in fits.items() if own.parameters["weights_"][name].any()]
    is_fuzzy = all(hasattr(fit, "predict_fuzzy") for fit in used)
    return {
        "index": own.index if are_alike(used) else None,
        "fuzzy_spread": own.fuzzy_spread if is_fuzzy else None,
    }


class _FadingErrors(_Errors):
    """The errors of ``method="local_trend"``, in which that of the slope fades after some years."""

    def _powers(self, steps: Array) -> Array:
        lasting, powers = vars(self)["lasting_periods"], super()._powers(steps)
        late, fading = np.maximum(steps - lasting, 0), min(lasting, steps.max()) / 3
        powers[:, 2] = (steps - late - fading * np.expm1(-late / fading)) ** 2
        return powers


class _Refits:
    """The bootstrap's refits, which were made only when they were read."""

    @cached_property
    def models(self) -> list[MortalityForecaster]:
        state = vars(self)
        return [refit_resampled(state["fitted"], state["method"], seed) for seed in state["seeds"]]


class _OfPopulation(list[MortalityForecaster]):
    def __setstate__(self, state: dict[str, Any]) -> None:
        self.extend(members(one)[state["_population"]] for one in state["_refits"].models)


# Release 0.1.0, whose forecasters had no projection


def _add_projection(model: Any) -> None:
    fits = vars(model).get("estimators_", {None: model})
    model._training_panel = panel = {p: fit._data for p, fit in fits.items()}
    # A wrapper was fitted to each population apart, unless its estimator was joint.
    if (None in fits or model._is_joint()) and (whole := _joint_projection(model)) is not None:
        projection = whole.only(vars(model).get("_population")) if None in fits else whole
    elif None not in fits:
        projection = couple({p: fit.projection_ for p, fit in fits.items()})
    elif "regimes_" in vars(model):
        projection = join_regimes(model.regimes_, model._surface)
    else:
        fit = copy(model)
        fit._death_family = choose_family(None, vars(model).get("_link", "log"))
        fit.fitted_rates_ = model.fitted_rates_.to_numpy()[: len(model._surface.years)]
        projection = projection_of(fit, {})

    def own(population: Any, _: Marginal) -> dict[str, Any]:
        state = vars(fits[population])
        names = [n for n in state if n.endswith("_") and n[0] != "_" and n not in _OF_EVERY_FIT]
        parameters = {n: state[n] for n in names if n not in ("projection_", "diagnostics_")}
        return {"given": panel[population], "parameters": parameters}

    # It kept the text of its warnings, but not their kind.
    model.diagnostics_ = [Diagnostic(UserWarning, text) for text in model.warnings_]
    model.projection_ = replace(projection.changed(own), diagnostics=tuple(model.diagnostics_))


def _joint_projection(model: Any) -> Projection | None:
    """Return the projection of the private state that a model's members all shared, if any."""
    state = vars(model)
    if isinstance(model, AutoForecaster):
        return with_spread_of(state["_centre"].projection_, state["_spread"].projection_)
    if isinstance(model, Ensemble):
        names = members(next(iter(state["_fits"].values())))
        return average(state["_fits"], dict.fromkeys(names, state["_weights"]))
    if isinstance(model, CoherentForecaster):
        future = GroupFuture(*(state[f"_{f.name}"] for f in fields(GroupFuture) if not f.kw_only))
        fits = state.get("estimators_", {state.get("_population"): model})
        return project_group(
            future, {p: fit._surface.weighted(fit._year_weights) for p, fit in fits.items()}
        )
    if not isinstance(model, Bootstrap | CalibratedForecaster | RegressorForecaster | LongTermRate):
        return None
    inner = state["_inner"].projection_
    if isinstance(model, Bootstrap):
        return with_refits(inner, state["_replicates"])
    if isinstance(model, CalibratedForecaster):
        return with_errors(inner, state["_variances"], state["_roots"])
    if isinstance(model, RegressorForecaster):
        return inner.rescaled(_Correction(inner, state["_corrections"], model.horizon))
    assumed = {p: _Assumptions(rate, state["_period"]) for p, rate in state["_long_term"].items()}
    # It counted from the last year that had any weight.
    return inner.rescaled(_Convergence(inner.changed(lambda *_: {"given": None}), assumed))
