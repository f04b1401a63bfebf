"""Any scikit-learn regressor as a forecaster."""

from collections.abc import Hashable
from typing import Any

import numpy as np
import pandas as pd
from sklearn.base import clone
from sklearn.pipeline import Pipeline
from sklearn.utils.validation import has_fit_parameter

from sklmort._checks import check_flag, check_number
from sklmort._linalg import smooth_over_ages
from sklmort._typing import Array
from sklmort.base._hindcasts import Hindcast, hindcasts
from sklmort.base._panel import Panel, Rescaling, fit_inner
from sklmort.base._unwrap import is_joint
from sklmort.compose._features import as_table, describe_origin
from sklmort.dynamic import LocalTrend

# The usual error of a ten-year slope, a year. It caps the weight of ages with many deaths.
_SLOPE_ERROR = 0.01


class RegressorForecaster(Rescaling):
    """Correct a forecaster by what a regressor learns from its earlier errors.

    The base is refitted at earlier origins inside the training years. At each, an age's errors
    e(h) = ln(observed / forecast) give one target, the slope Σ h e / Σ h², in percent a year. The
    features are age, size, the forecast slope, its gaps to past slopes and to nearby ages, and the
    gaps of level and slope to the other populations. The predicted slope is smoothed over age and
    added to the forecast; after ``horizon`` it fades, by 1/e in as many periods again.

    Parameters
    ----------
    regressor : scikit-learn regressor or pipeline
        It gets the targets' precision as ``sample_weight``, or else rows repeated in proportion.
    estimator : forecaster, pipeline or search, optional
        The base, by default ``LocalTrend()``. Paths keep its spread.
    pooled : bool, default True
        Whether one regressor learns from all populations in the frame, or one from each.
    horizon : int, default 10
        The periods of errors behind a target.
    n_origins : int, default 15
        The most origins, which lie two periods apart. A history too short for any is not corrected.
    shrinkage : float, default 1
        The share of the correction that is applied.
    allow_rise : bool, default True
        Whether the correction may turn a falling trend into a rising one.

    Attributes
    ----------
    estimator_, regressor_ : estimators
        The fitted base and regressor; the latter is None without origins.
    correction_ : Series
        What is added to each age's yearly change of the log rate.

    References
    ----------
    Levantesi and Pizzorusso (2019), Application of machine learning to mortality modeling and
    forecasting, Risks 7.

    Examples
    --------
    >>> from sklearn.linear_model import Ridge
    >>> from sklmort import RegressorForecaster
    >>> from sklmort.datasets import load_denmark
    >>> RegressorForecaster(Ridge(1000)).fit(load_denmark()).predict(10).shape
    (10, 100)
    """

    def __init__(
        self,
        regressor: Any,
        *,
        estimator: Any = None,
        pooled: bool = True,
        horizon: int = 10,
        n_origins: int = 15,
        shrinkage: float = 1.0,
        allow_rise: bool = True,
    ) -> None:
        self.regressor = regressor
        self.estimator = estimator
        self.pooled = pooled
        self.horizon = horizon
        self.n_origins = n_origins
        self.shrinkage = shrinkage
        self.allow_rise = allow_rise

    def _is_joint(self) -> bool:
        return check_flag("pooled", self.pooled) or is_joint(self.estimator)

    def _fit_panel(self, panel: Panel) -> None:
        share = check_number("shrinkage", self.shrinkage, 0, 1)
        if isinstance(self.regressor, type) or not hasattr(self.regressor, "predict"):
            raise ValueError(f"{self.regressor!r} is no regressor. Give one, such as Ridge().")
        base = LocalTrend() if self.estimator is None else self.estimator
        self._inner = fit_inner(base, panel)
        members = self._inner._members()
        origins = list(hindcasts(base, panel, self._inner, self.horizon, self.n_origins, stride=2))
        groups = [list(members)] if check_flag("pooled", self.pooled) else [[p] for p in members]
        self._regressors, self._corrections = {}, {}
        for group in groups:
            regressor = self._learn([{p: one[p] for p in group if p in one} for one in origins])
            for p, rows in describe_origin({p: members[p] for p in group}, self.horizon).items():
                table, ages = as_table(rows), members[p]._surface.midpoints
                learned = np.zeros(len(ages)) if regressor is None else regressor.predict(table)
                percent = share * np.ravel(learned)
                if not check_flag("allow_rise", self.allow_rise):
                    percent = np.minimum(percent, np.maximum(-table["slope"].to_numpy(), 0))
                self._corrections[p] = smooth_over_ages(percent / 100, ages, 2)
                self._regressors[p] = regressor

    def _learn(self, origins: list[dict[Hashable, Hindcast]]) -> Any:
        examples = [
            np.column_stack([rows, *_slope_of_errors(found[p])])
            for found in origins
            if found
            for p, rows in describe_origin(
                {p: one.model for p, one in found.items()}, self.horizon
            ).items()
        ]
        if not examples:
            return None
        table = np.vstack(examples)
        table = table[table[:, -1] > 0]
        regressor, prefix = clone(self.regressor), ""
        last = regressor
        while isinstance(last, Pipeline):
            prefix, last = f"{prefix}{last.steps[-1][0]}__", last.steps[-1][1]
        weights = table[:, -1] / table[:, -1].mean()
        if has_fit_parameter(last, "sample_weight"):
            options = {f"{prefix}sample_weight": weights}
        else:
            repeats = np.diff(np.round(weights.cumsum()), prepend=0).astype(int)
            table, options = table.repeat(repeats, axis=0), {}
        return regressor.fit(as_table(table[:, :-2]), table[:, -2], **options)

    def _fit_member(self) -> None:
        super()._fit_member()
        self.regressor_ = self._regressors[self._population]
        self.correction_ = pd.Series(self._corrections[self._population], self.ages_)

    def _factors(self, population: Hashable, n: int) -> Array:
        step = self._inner._members()[population]._surface.step
        strength = np.exp(-np.maximum(np.arange(1, n + 1) / self.horizon - 1, 0))
        return np.exp(np.outer(step * strength.cumsum(), self._corrections[population]))


def _slope_of_errors(hindcast: Hindcast) -> tuple[Array, Array]:
    """Return each age's target and its precision, which is 0 without any error."""
    known = np.isfinite(hindcast.errors)
    years = known * hindcast.model._surface.step * np.arange(1.0, len(known) + 1)[:, None]
    line = years / np.maximum((years**2).sum(axis=0), 1)
    # The jump-off's own noise, part of a cell's, is in every horizon's error.
    noise = hindcast.noise.mean(axis=0) * ((line**2).sum(axis=0) + 0.4 * line.sum(axis=0) ** 2)
    variance = noise + _SLOPE_ERROR**2 * 10 / np.maximum(years.max(axis=0), 1)
    return 100 * (line * np.nan_to_num(hindcast.errors)).sum(axis=0), known.any(axis=0) / variance
