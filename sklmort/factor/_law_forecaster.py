"""Forecast a law's parameters."""

from typing import Any

import numpy as np
import pandas as pd
from sklearn.base import clone
from sklearn.exceptions import ConvergenceWarning

from sklmort._utils import Array, check_choice, list_words
from sklmort.base import Projection, last_trusted, project_hooks
from sklmort.factor._indices import IndexForecaster, fit_index_model
from sklmort.laws import AgeGroups, MortalityLaw, check_law, fit_each_row
from sklmort.surface import Panel, Surface, YearWeights

# Projected parameters can leave the region where a formula is a rate at all.
_RATE_LIMITS = (1e-12, 1e3)


class LawForecaster(IndexForecaster):
    """Fit a law of mortality to each year, and project its parameters.

    m(x, t) = law(x; θ(t)). Positive parameters are projected in logs, and all are kept within the
    law's bounds. With counts the law is fitted by Poisson likelihood, unless it says otherwise.

    Parameters
    ----------
    law : MortalityLaw
        From `sklmort.laws`. Select the ages that it suits first.
    index_model : index model, optional
        For all parameters jointly; by default ``RandomWalkWithDrift()``.
    jump_off : {"fitted", "observed"}, default "fitted"
        With ``"observed"``, each age keeps its last ratio of observed to fitted rate.
    year_weights : mapping, optional
        A weight from 0 to 1 for some years, as in `sklmort.LeeCarter`.

    Attributes
    ----------
    parameters_ : DataFrame
        Years by parameters; `predict_index` gives their forecast.
    bounds_reached_ : dict
        For each parameter that ended at a bound, in how many years.
    index_model_ : index model
        The fitted model of the parameters.

    References
    ----------
    McNown and Rogers (1989), Forecasting mortality: a parameterized time series approach,
    Demography 26.

    Examples
    --------
    >>> from sklmort import LawForecaster
    >>> from sklmort.datasets import load_denmark
    >>> from sklmort.laws import Makeham
    >>> from sklmort.preprocessing import AgeSelector
    >>> X = AgeSelector(40, 95).fit_transform(load_denmark())
    >>> LawForecaster(Makeham()).fit(X).predict_index(10).columns.tolist()
    ['A', 'B', 'c']
    """

    def __init__(
        self,
        law: MortalityLaw,
        *,
        index_model: Any = None,
        jump_off: str = "fitted",
        year_weights: YearWeights = None,
    ) -> None:
        self.law = law
        self.index_model = index_model
        self.jump_off = jump_off
        self.year_weights = year_weights

    def _project(self, surfaces: Panel) -> Projection:
        return project_hooks(self, surfaces)

    def _fit(self, surface: Surface) -> None:
        check_choice("jump_off", self.jump_off, ("fitted", "observed"))
        self._law = law = clone(check_law(self.law))
        if len(surface.ages) < len(law._declared()):
            raise ValueError(
                f"{law!r} has {len(law._declared())} parameters, and got "
                f"n_features={len(surface.ages)} ages. Give more ages."
            )
        self._groups = AgeGroups.of(surface.ages, surface.widths)
        if surface.deaths is None or law.method == "least_squares":
            rates, exposure = np.exp(surface.log_rates), None
        else:
            deaths, exposure = surface.counts("LawForecaster", "rates")
            rates = np.divide(deaths, exposure, out=np.zeros_like(deaths), where=exposure > 0)
        points, converged = fit_each_row(law, self._groups, rates, exposure)
        if (empty := np.isnan(points).any(axis=1)).any():
            raise ValueError(
                f"Too few ages have deaths in {list_words(surface.years[empty])}. Give more."
            )
        if not converged.all():
            message = f"{law!r} did not converge in {list_words(surface.years[~converged])}."
            self._warn(f"{message} It suits ages {law._suited()}.", ConvergenceWarning)

        self.parameters_ = self._label_index(points, self.years_)
        reached = np.isclose(points[:, None], law._bounds(), rtol=0, atol=1e-9).sum(axis=(0, 1))
        self.bounds_reached_ = {
            name: int(n) for name, n in zip(law._declared(), reached, strict=True) if n
        }
        self.index_model_, self._factor = (
            fit_index_model(self.index_model, points, self._year_weights),
            np.ones(()),
        )
        self.fitted_rates_ = self._rates_at(points)
        if self.jump_off == "observed":
            misfit = surface.log_rates - np.log(self.fitted_rates_)
            self._factor = np.exp(last_trusted(misfit, self._year_weights))

    def _label_index(self, values: Array, years: pd.Index) -> pd.DataFrame:
        published = self._law._published(np.clip(values, *self._law._bounds()).T)
        return pd.DataFrame(published, index=years).rename_axis(columns="parameter")

    def _rates_at(self, points: Array) -> Array:
        rates = self._law._curve(self._groups, np.clip(points, *self._law._bounds()))
        return self._factor * np.clip(np.nan_to_num(rates, nan=np.inf), *_RATE_LIMITS)

    def _central_path(self, n: int) -> Array:
        return self._rates_at(self._central_index(n))

    def _random_paths(self, n: int, n_paths: int, rng: np.random.Generator) -> Array:
        points = self._random_index(n, n_paths, rng).reshape(n_paths * n, -1)
        return self._rates_at(points).reshape(n_paths, n, -1)

    def _log_variance(self, n: int) -> None:
        return None
