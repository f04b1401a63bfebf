"""The base class of all forecasters."""

import warnings
from collections.abc import Hashable
from typing import Any, ClassVar, Self, TypeVar

import numpy as np
import pandas as pd
from scipy.special import ndtri
from sklearn.utils import Tags
from sklearn.utils.metadata_routing import UNUSED
from sklearn.utils.validation import check_is_fitted

from sklmort._checks import (
    check_choice,
    check_count,
    check_flag,
    check_number,
    list_words,
    make_generator,
)
from sklmort._diagnostics import report
from sklmort._typing import Array, Seed
from sklmort.base._horizon import check_not_before, check_scorable, label_array, wanted_years
from sklmort.base._pickles import Picklable
from sklmort.base._plausibility import check_band, check_forecast, check_paths
from sklmort.base._projection import Projection, calendar, label_rates
from sklmort.base._residuals import residuals_of
from sklmort.base._scoring import check_same_populations, check_year_weights, log_errors, read_truth
from sklmort.base._summary import describe, warnings_of
from sklmort.base._ties import warn_if_tied
from sklmort.exceptions import DataWarning
from sklmort.families import bounded_exp
from sklmort.surface import (
    Surface,
    as_frame,
    common_ages,
    is_panel,
    join_populations,
    label_columns,
    names_ages,
    parse_years,
    read_training,
    trim,
)

Forecaster = TypeVar("Forecaster", bound="MortalityForecaster")


class MortalityForecaster(Picklable):
    """Base class of the forecasters: validation, labels, horizons, intervals and scoring.

    A model supplies three hooks, all on one population. ``_fit(surface)`` takes a
    `sklmort.surface.Surface` and sets ``fitted_rates_`` as a (year, age) array.
    ``_central_path(n)`` returns the median rates of the next n periods, (n, age), and
    ``_random_paths(n, n_paths, rng)`` random ones, (path, n, age); a point forecaster leaves that
    out. A model whose constructor takes ``year_weights`` needs no code for them.

    Attributes
    ----------
    years_, ages_ : Index
        The years and ages fitted.
    fitted_rates_ : DataFrame
        The model's rates in those years.
    diagnostics_, warnings_ : list of Diagnostic, list of str
        What the fit warned of, as records and as text.
    projection_ : Projection
        The fit as wrappers see it.
    populations_, estimators_ : Index, dict
        With several populations, their names and the model of each. Fitted attributes then gain
        a level ``population``. If the frame has several such levels, they keep their names, and a
        population's name is a tuple.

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
        frame = None if is_panel(X) else as_frame(X)
        panel = dict(X) if frame is None else read_training(frame, ages_are_real=names_ages(X))
        try:
            self._fit_panel(panel)
        except Exception:
            self._forget()
            raise
        if frame is not None:
            self.n_features_in_, self._columns_in = frame.shape[1], frame.columns
        for diagnostic in warnings_of(self.projection_):
            report(diagnostic)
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
        years, projection = future_years(self, horizon), self.projection_
        # A population that starts later than the frame has no rates in the first years.
        earliest = min(
            (own.data for own in projection.populations.values()), key=lambda s: s.years[0]
        )
        check_not_before(earliest, years, earliest.years[0])
        rates = projection.central(years)
        check_forecast(projection, years, rates)
        return label_rates(projection, rates, pd.Index(years, name="year"))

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
        years, projection = future_years(self, horizon), self.projection_
        noisy = check_flag("observation_noise", observation_noise)
        n_paths = check_count("n_paths", n_paths)
        variances: Any = {p: own.variance(years) for p, own in projection.populations.items()}
        bands: dict[Hashable, Any] = {}
        if any(variance is None for variance in variances.values()):
            paths = projection.paths(years, n_paths, make_generator(random_state), noisy=noisy)
            for p, drawn in paths.items():
                bands[p] = _quantiles(drawn, np.array([tail, 1 - tail]))
        else:
            for p, own in projection.populations.items():
                variance = variances[p] + (own.noise_variance(years) if noisy else 0.0)
                central, factor = (
                    own.central(years),
                    bounded_exp(ndtri(1 - tail) * np.sqrt(variance)),
                )
                bands[p] = central / factor, central * factor
        check_band(projection, years, bands)
        bounds = {p: dict(zip(("lower", "upper"), band, strict=True)) for p, band in bands.items()}
        return label_rates(projection, bounds, pd.Index(years, name="year"))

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
        years, projection = future_years(self, horizon), self.projection_
        n_paths = check_count("n_paths", n_paths)
        noisy = check_flag("observation_noise", observation_noise)
        paths = projection.paths(years, n_paths, make_generator(random_state), noisy=noisy)
        check_paths(projection, years, paths)
        return label_paths(projection, paths, range(n_paths), years)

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
        check_is_fitted(self)
        frame = label_array(X, self, *calendar(self.projection_))
        weights = check_year_weights(sample_weight, len(frame))
        weight_of = pd.Series(weights, index=parse_years(frame.index))
        total = count = 0.0
        for population, observed in scorable(self, frame, names_ages(X)).items():
            own = self.projection_.populations[population]
            in_observed, in_model = common_ages(observed.ages, own.data.ages)
            rates = own.central(observed.years)[:, in_model]
            errors = log_errors(observed.columns(in_observed), rates)
            by_year = weight_of[observed.years].to_numpy()
            total += by_year @ np.nansum(errors**2, axis=1)
            count += by_year @ (~np.isnan(errors)).sum(axis=1)
        if count == 0:
            raise ValueError("There is nothing to score: no cell has both deaths and weight.")
        score = -float(np.sqrt(total / count))
        # Settings of the forecast alone tie on the training years, by which no search chooses.
        if weight_of.index.max() > calendar(self.projection_)[0]:
            warn_if_tied(self, "log_rmse", (weight_of.index.min(), weight_of.index.max()), score)
        return score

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
        check_is_fitted(self)
        parts = {}
        for population, own in self.projection_.populations.items():
            data, values = own.data, np.full(own.data.rates.shape, np.nan)
            known = residuals_of(own.surface, own.fitted, kind, own.family, own.cell_weights)
            values[np.isin(data.years, own.surface.years)] = known
            index = pd.Index(data.years, name="year")
            parts[population] = label_columns(values, index, data.ages, data.open_age)
        return join_populations(parts)

    def summary(self) -> str:
        """Return a short account of the parameters, the fit, switch points and warnings."""
        lines = [" ".join(repr(self).split())]
        for population, member in members(self).items():
            lines += [] if population is None else [f"{population}"]
            lines += [f"  {line}" for line in describe(member)]
        return "\n".join([*lines, *(f"warning: {message}" for message in self.warnings_)])

    def __sklearn_tags__(self) -> Tags:
        tags = super().__sklearn_tags__()
        tags.input_tags.allow_nan = tags.input_tags.positive_only = True
        return tags


def _quantiles(paths: Array, levels: Array) -> Array:
    """Return `numpy.quantile` over paths, which are sorted in place: that is the faster way."""
    paths.sort(axis=0)
    below, shares = np.divmod(levels * (len(paths) - 1), 1)
    low, high = (paths.take(below.astype(int) + up, axis=0, mode="clip") for up in (0, 1))
    return low + shares[:, None, None] * (high - low)


def members(model: Forecaster) -> dict[Hashable, Forecaster]:
    """Return the forecasters of single populations: the model under the key None, or by name."""
    check_is_fitted(model)
    return {None: model} if None in model.projection_.populations else model.estimators_


def future_years(model: Any, horizon: Any) -> Array:
    """Return the calendar years that a horizon stands for."""
    check_is_fitted(model)
    return wanted_years(horizon, model, *calendar(model.projection_))


def label_paths(projection: Projection, paths: Any, numbers: range, years: Array) -> pd.DataFrame:
    """Label each population's paths (path, year, age) as one frame."""
    # As `from_product` gives it, which takes as long as drawing a few hundred paths.
    levels, codes = np.unique(years, return_inverse=True)
    index = pd.MultiIndex(
        [np.asarray(numbers), levels],
        [np.arange(len(numbers)).repeat(len(years)), np.tile(codes, len(numbers))],
        names=["path", "year"],
        verify_integrity=False,
    )
    return label_rates(
        projection, {p: own.reshape(len(index), -1) for p, own in paths.items()}, index
    )


def scorable(
    model: MortalityForecaster, frame: pd.DataFrame, ages_are_real: bool = True
) -> dict[Hashable, Surface]:
    """Return the test years of each population that has deaths in them, if the test is fair."""
    projection, surfaces = model.projection_, read_truth(frame, ages_are_real)
    check_same_populations(surfaces, projection.populations)
    tested = {p: trim(s) for p, s in surfaces.items() if (s.rates > 0).any()}
    for population, observed in tested.items():
        check_scorable(projection.populations[population].data, observed.years)
    # A total that the model has added to the training table is not expected in the test's.
    given = vars(model).get("_training_panel", projection.populations)
    if tested and (untested := [p for p in given if p not in tested]):
        warnings.warn(
            f"There are no test years with deaths for {list_words(map(repr, untested))}, so the "
            "score is that of the other populations. Use years that all have, or backtest.",
            DataWarning,
            stacklevel=3,
        )
    return tested
