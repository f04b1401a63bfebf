"""Give a regressor weights in the same way on every scikit-learn, with routing on or off."""

from typing import Any

import numpy as np
import pandas as pd
from sklearn import config_context
from sklearn.base import clone
from sklearn.pipeline import Pipeline
from sklearn.utils.validation import has_fit_parameter

from sklmort._utils import Array

# These take weights in some supported releases only, or use them otherwise from one to the next.
_UNSTEADY = (
    "sklearn.ensemble._bagging",
    "sklearn.ensemble._forest",
    "sklearn.ensemble._hist_gradient_boosting",
    "sklearn.linear_model._ransac",
    "sklearn.neural_network",
)


def fit_weighted(regressor: Any, table: pd.DataFrame, target: Array, weights: Array) -> Any:
    """Return a fitted copy. Where weights cannot be passed, rows are repeated in proportion."""
    regressor, prefix = clone(regressor), ""
    last, weights = regressor, weights / weights.mean()
    while isinstance(last, Pipeline):
        prefix, last = f"{prefix}{last.steps[-1][0]}__", last.steps[-1][1]
    # The weights are ours and not the caller's, so the caller's routing has no say in them.
    with config_context(enable_metadata_routing=False):
        if _takes_weights(last):
            return regressor.fit(table, target, **{f"{prefix}sample_weight": weights})
        repeats = np.diff(np.round(weights.cumsum()), prepend=0).astype(int)
        rows = np.arange(len(table)).repeat(repeats)
        return regressor.fit(table.iloc[rows].reset_index(drop=True), target[rows])


def _takes_weights(regressor: Any) -> bool:
    # Whether a meta-estimator's signature shows sample_weight depends on the release.
    holds_others = any(hasattr(value, "fit") for value in regressor.get_params().values())
    is_steady = not holds_others and not type(regressor).__module__.startswith(_UNSTEADY)
    return is_steady and has_fit_parameter(regressor, "sample_weight")
