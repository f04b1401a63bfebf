"""The base class of all forecasters."""

from typing import Any, ClassVar, Self

import numpy as np
import pandas as pd
from sklearn.utils import Tags
from sklearn.utils.metadata_routing import UNUSED

from sklmort._checks import check_choice, check_count, check_flag, check_number, make_generator
from sklmort._typing import Seed
from sklmort.base._core import ForecasterCore
from sklmort.base._horizon import label_array
from sklmort.base._residuals import residuals_of
from sklmort.base._scoring import (
    check_year_weights,
    log_errors,
)
from sklmort.base._summary import describe
from sklmort.surface._labels import common_ages, parse_years
from sklmort.surface._layout import join_populations
from sklmort.surface._surface import warn_filled
from sklmort.surface._validation import as_frame, read_training


class MortalityForecaster(ForecasterCore):
    """Base class of the forecasters: validation, labels, horizons, intervals and scoring.

    A model supplies three hooks, all on one population. ``_fit(surface)`` takes a
    `sklmort.surface.Surface` and sets ``fitted_rates_`` as a (year, age) array.
    ``_central_path(n)`` returns the median rates of the next n periods, (n, age), and
    ``_random_paths(n, n_paths, rng)`` random ones, (path, n, age).

    Attributes
    ----------
    years_, ages_ : Index
        The years and ages fitted.
    fitted_rates_ : DataFrame
        The model's rates in those years.
    warnings_ : list of str
        What the fit warned of.
    populations_, estimators_ : Index, dict
        With several populations, their names and the model of each. Fitted attributes then gain
        a level ``population``.

    Examples
    --------
    >>> import numpy as np
    >>> from sklmort.base import MortalityForecaster
    >>> from sklmort.datasets import load_denmark
    >>> class NoChange(MortalityForecaster):
    ...     def _fit(self, surface):
    ...         logs = surface.log_rates
    ...         self.fitted_rates_ = np.exp(np.vstack([logs[:1], logs[:-1]]))
    ...         self._last, self._volatility = logs[-1], np.diff(logs.mean(axis=1)).std()
    ...
    ...     def _central_path(self, n):
    ...         return np.tile(np.exp(self._last), (n, 1))
    ...
    ...     def _random_paths(self, n, n_paths, rng):
    ...         shocks = rng.normal(0, self._volatility, (n_paths, n, 1))
    ...         return np.exp(self._last + shocks.cumsum(axis=1))
    >>> NoChange().fit(load_denmark()).predict_interval(5).shape
    (5, 200)
    """

    __metadata_request__predict: ClassVar = {"horizon": UNUSED}

    def fit(self, X: Any, y: None = None) -> Self:
        """Fit the model.

        Parameters
        ----------
        X : DataFrame or 2-D array
            Rates or counts, years by ages, of one population or several.
        y : None
            Not used: scikit-learn passes it.

        Returns
        -------
        self
        """
        frame = as_frame(X)
        surfaces = read_training(frame, ages_are_real=frame is X)
        try:
            self._fit_surfaces(surfaces)
        except Exception:
            self._forget()
            raise
        self.n_features_in_, self._columns_in = frame.shape[1], frame.columns
        n_filled = sum(member._n_filled() for member in self._members().values())
        self.warnings_ += warn_filled(n_filled, sum(s.rates.size for s in surfaces.values()))
        return self

    def predict(self, horizon: Any) -> pd.DataFrame:
        """Forecast the central (median) death rates.

        Parameters
        ----------
        horizon : int or DataFrame
            A count of periods after the data, or a frame whose index names the years; its
            values are never read. A training year gives the fitted rates.

        Returns
        -------
        DataFrame
            Years by ages.
        """
        years = self._years(horizon)
        index = pd.Index(years, name="year")
        parts = {}
        for population, member in self._members().items():
            # A population that starts later than the frame has no rates in the first years.
            own = (years >= member.years_[0]) | (years < self.years_[0])
            rates = np.full((len(years), len(member.ages_)), np.nan)
            if own.any():
                rates[own] = member._rates_in(years[own])
            parts[population] = member._label(rates, index)
        return join_populations(parts)

    def predict_interval(
        self,
        horizon: Any,
        *,
        level: float = 0.95,
        observation_noise: bool = True,
        n_paths: int = 1000,
        random_state: Seed = 0,
    ) -> pd.DataFrame:
        """Forecast a band for each rate: the quantiles of what `simulate` draws.

        Parameters
        ----------
        horizon : int or DataFrame
            As in `predict`, for future years.
        level : float, default 0.95
            The probability inside the band.
        observation_noise : bool, default True
            Whether the band is for the rates that will be observed, or for the underlying ones.
        n_paths : int, default 1000
            The paths drawn where the quantiles have no closed form.
        random_state : int, Generator or None, default 0
            Their seed.

        Returns
        -------
        DataFrame
            Years by ``(bound, age)``, the bounds being ``"lower"`` and ``"upper"``.
        """
        tail = (1 - check_number("level", level, 0, 1, strict=True)) / 2
        years = self._years(horizon)
        members = self._members()
        noisy = check_flag("observation_noise", observation_noise)
        n_paths = check_count("n_paths", n_paths)
        bands = {p: member._gaussian_band(years, tail, noisy) for p, member in members.items()}
        if any(band is None for band in bands.values()):
            paths = self._draw(years, n_paths, noisy, make_generator(random_state))
            bands = {
                p: np.quantile(drawn, [tail, 1 - tail], axis=0, overwrite_input=True)
                for p, drawn in paths.items()
            }
        index = pd.Index(years, name="year")
        return join_populations(
            {
                p: member._label(dict(zip(("lower", "upper"), bands[p], strict=True)), index)
                for p, member in members.items()
            }
        )

    def simulate(
        self,
        horizon: Any,
        *,
        n_paths: int = 1000,
        observation_noise: bool = False,
        random_state: Seed = None,
    ) -> pd.DataFrame:
        """Draw random paths of future rates, which include the uncertainty of the drift.

        Parameters
        ----------
        horizon : int or DataFrame
            As in `predict`, for future years.
        n_paths : int, default 1000
            The number of paths.
        observation_noise : bool, default False
            Whether to add the scatter of observed rates around the underlying ones. It has the
            variance of the log residuals and, with counts, at least Poisson's at the last exposure.
        random_state : int, Generator or None
            The seed.

        Returns
        -------
        DataFrame
            Rows ``(path, year)``, columns ages.
        """
        years = self._years(horizon)
        n_paths = check_count("n_paths", n_paths)
        noisy = check_flag("observation_noise", observation_noise)
        paths = self._draw(years, n_paths, noisy, make_generator(random_state))
        index = pd.MultiIndex.from_product([range(n_paths), years], names=["path", "year"])
        members = self._members().items()
        return join_populations(
            {p: member._label(paths[p].reshape(len(index), -1), index) for p, member in members}
        )

    def score(self, X: Any, y: None = None, sample_weight: Any = None) -> float:
        """Return minus the root mean squared error of log rates, over the cells with deaths.

        Parameters
        ----------
        X : DataFrame or 2-D array
            Years after training, or exactly the training years to score ``fitted_rates_``.
        y : None
            Not used: scikit-learn passes it.
        sample_weight : array, optional
            One weight for each row.

        Returns
        -------
        float
            At most 0; higher is better.
        """
        frame = label_array(X, self, *self._calendar())
        weights = check_year_weights(sample_weight, len(frame))
        weight_of = pd.Series(weights, index=parse_years(frame.index))
        total = count = 0.0
        for member, observed in self._test_surfaces(frame, ages_are_real=frame is X).values():
            in_observed, in_model = common_ages(observed.ages, member._surface.ages)
            rates = member._rates_in(observed.years)[:, in_model]
            errors = log_errors(observed.columns(in_observed), rates)
            by_year = weight_of[observed.years].to_numpy()
            total += by_year @ np.nansum(errors**2, axis=1)
            count += by_year @ (~np.isnan(errors)).sum(axis=1)
        if count == 0:
            raise ValueError("There is nothing to score: no cell has both deaths and weight.")
        return -float(np.sqrt(total / count))

    def residuals(self, kind: str = "log") -> pd.DataFrame:
        """Return the training years' residuals; NaN in cells without data or weight.

        Parameters
        ----------
        kind : {"log", "deviance", "pearson"}, default "log"
            ln(observed / fitted). Or, with counts, those of the model's likelihood (Poisson if it
            has none), not scaled by any dispersion: the squares of the first sum to the deviance.

        Returns
        -------
        DataFrame
            Years by ages.
        """
        check_choice("kind", kind, ("log", "deviance", "pearson"))
        parts = {}
        for population, own in self._members().items():
            values = np.full(own.fitted_rates_.shape, np.nan)
            known = residuals_of(own._surface, own._fitted(), kind, own._link, own._cell_weights)
            values[: len(known)] = known
            parts[population] = own._label(values, own.years_)
        return join_populations(parts)

    def summary(self) -> str:
        """Return a short account of the parameters, the fit, switch points and warnings."""
        lines = [" ".join(repr(self).split())]
        for population, member in self._members().items():
            lines += [] if population is None else [f"{population}"]
            lines += [f"  {line}" for line in describe(member)]
        return "\n".join([*lines, *(f"warning: {message}" for message in self.warnings_)])

    def __sklearn_tags__(self) -> Tags:
        tags = super().__sklearn_tags__()
        tags.input_tags.allow_nan = tags.input_tags.positive_only = True
        return tags
