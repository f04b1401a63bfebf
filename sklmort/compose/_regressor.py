"""Any scikit-learn regressor as a forecaster."""

from collections.abc import Hashable, Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from sklmort._numerics import smooth_over_ages
from sklmort._utils import Array, check_flag, check_number
from sklmort.base import Projection, Wrapper, around, blend
from sklmort.compose._features import as_table, describe_origin
from sklmort.compose._weighted_fit import fit_weighted
from sklmort.model_selection import Hindcast, hindcasts, trusted_fits
from sklmort.surface import Panel, YearWeights
from sklmort.trend import LocalTrend

# The usual error of a ten-year slope, a year. It caps the weight of ages with many deaths.
_SLOPE_ERROR = 0.01


class RegressorForecaster(Wrapper):
    """Correct a forecaster by what a regressor learns from its earlier errors.

    The base is refitted at earlier origins inside the training years. At each, an age's errors
    e(h) = ln(observed / forecast) give one target, the slope Σ h e / Σ h², in percent a year. The
    predicted slope is smoothed over age and added to the forecast; after ``horizon`` it fades, by
    1/e in as many periods again. The regressor gets a DataFrame of these features:

    - ``age``, and ``size``, the log of its deaths;
    - ``slope`` and ``mean_slope``: the forecast's, at that age and averaged over ages;
    - ``slope_to_nearby_ages``, ``slope_to_last_6_years``, and the same for 12 and 30: how that
      slope differs from those of nearby ages, and from the observed slopes;
    - ``level_gap``, ``mean_level_gap`` and ``slope_gap``: the gaps to the mean of all populations;
    - ``level_gap_to_similar`` and ``slope_gap_to_similar``: the same, with more weight on
      populations at a similar level.

    Parameters
    ----------
    regressor : scikit-learn regressor or pipeline
        It, or a pipeline's last step, gets the targets' precision as ``sample_weight``. One that
        takes none, or that holds other estimators, gets rows repeated in proportion.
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
    year_weights : mapping, optional
        A weight from 0 to 1 for some years, as in `sklmort.LeeCarter`.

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
        year_weights: YearWeights = None,
    ) -> None:
        self.regressor = regressor
        self.estimator = estimator
        self.pooled = pooled
        self.horizon = horizon
        self.n_origins = n_origins
        self.shrinkage = shrinkage
        self.allow_rise = allow_rise
        self.year_weights = year_weights

    def _wrapped(self) -> list[Any]:
        return [LocalTrend() if self.estimator is None else self.estimator]

    def _is_joint(self) -> bool:
        return check_flag("pooled", self.pooled) or super()._is_joint()

    def _project(self, panel: Panel) -> Projection:
        if isinstance(self.regressor, type) or not hasattr(self.regressor, "predict"):
            raise ValueError(f"{self.regressor!r} is no regressor. Give one, such as Ridge().")
        (estimator, inner), parts = self._fit_wrapped(panel), []
        for share, base, history, whole in trusted_fits(estimator, panel, inner):
            parameters = self._correct(base, history, whole)
            corrections = {p: own["correction_"].to_numpy() for p, own in parameters.items()}
            moved = inner.projection_.rescaled(_Correction(whole, corrections, self.horizon))
            parts.append((share, moved.with_parameters(parameters)))
        mean = blend(parts)
        return around(inner, inner.projection_.recentred(mean), mean.parameters)

    def _correct(self, base: Any, panel: Panel, whole: Projection) -> dict[Hashable, Any]:
        """Return each population's regressor and correction."""
        share, fits = check_number("shrinkage", self.shrinkage, 0, 1), whole.populations
        origins = list(hindcasts(base, panel, whole, self.horizon, self.n_origins, stride=2))
        parameters = {}
        for group in [list(fits)] if check_flag("pooled", self.pooled) else [[p] for p in fits]:
            regressor = self._learn([{p: one[p] for p in group if p in one} for one in origins])
            for p, rows in describe_origin({p: fits[p] for p in group}, self.horizon).items():
                table, surface = as_table(rows), fits[p].surface
                learned = np.zeros(len(table)) if regressor is None else regressor.predict(table)
                percent = share * np.ravel(learned)
                if not check_flag("allow_rise", self.allow_rise):
                    percent = np.minimum(percent, np.maximum(-table["slope"].to_numpy(), 0))
                correction = smooth_over_ages(percent / 100, surface.midpoints, 2)
                ages = pd.Index(surface.ages, name="age")
                parameters[p] = {
                    "regressor_": regressor,
                    "correction_": pd.Series(correction, ages),
                }
        return parameters

    def _learn(self, origins: list[dict[Hashable, Hindcast]]) -> Any:
        examples = [
            np.column_stack([rows, *_slope_of_errors(found[p])])
            for found in origins
            if found
            for p, rows in describe_origin(
                {p: one.fit for p, one in found.items()}, self.horizon
            ).items()
        ]
        if not examples:
            return None
        table = np.vstack(examples)
        table = table[table[:, -1] > 0]
        return fit_weighted(self.regressor, as_table(table[:, :-2]), table[:, -2], table[:, -1])


@dataclass(frozen=True)
class _Correction:
    """Gives the ratio of the corrected forecast to the base's, from the last year of a fit."""

    whole: Projection
    slopes: Mapping[Hashable, Array]
    horizon: int

    def __call__(self, population: Hashable, years: Array) -> Array:
        surface = self.whole.populations[population].surface
        steps = np.maximum(surface.steps_to(years), 0)
        strength = np.exp(-np.maximum(np.arange(1, steps.max() + 1) / self.horizon - 1, 0))
        reach = surface.step * np.append(0.0, strength.cumsum())[steps]
        return np.exp(np.outer(reach, self.slopes[population]))


def _slope_of_errors(hindcast: Hindcast) -> tuple[Array, Array]:
    """Return each age's target and its precision, which is 0 without any error."""
    known = np.isfinite(hindcast.errors)
    years = known * hindcast.fit.surface.step * np.arange(1.0, len(known) + 1)[:, None]
    line = years / np.maximum((years**2).sum(axis=0), 1)
    # The jump-off's own noise, part of a cell's, is in every horizon's error.
    noise = hindcast.noise.mean(axis=0) * ((line**2).sum(axis=0) + 0.4 * line.sum(axis=0) ** 2)
    variance = noise + _SLOPE_ERROR**2 * 10 / np.maximum(years.max(axis=0), 1)
    return 100 * (line * np.nan_to_num(hindcast.errors)).sum(axis=0), known.any(axis=0) / variance
