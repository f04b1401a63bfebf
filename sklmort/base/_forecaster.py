"""The base class of all forecasters."""

import warnings
from abc import ABC, abstractmethod
from collections.abc import Hashable, Mapping
from copy import copy
from typing import Any, ClassVar, Self

import numpy as np
import pandas as pd
from scipy.special import ndtri
from sklearn.base import BaseEstimator, clone
from sklearn.utils import Tags
from sklearn.utils.metadata_routing import UNUSED
from sklearn.utils.validation import check_is_fitted

from sklmort._checks import check_choice, check_count, check_flag, check_number, make_generator
from sklmort._limits import check_simulation_size
from sklmort._typing import Array, Seed
from sklmort.base._horizon import check_scorable, label_array, steps_ahead, wanted_years
from sklmort.base._noise import last_exposure, poisson_variance, residual_variance
from sklmort.base._residuals import residuals_of
from sklmort.base._scoring import (
    check_same_populations,
    check_year_weights,
    log_errors,
    read_truth,
)
from sklmort.base._summary import describe, fitted_parameters, side_by_side
from sklmort.base._year_weights import apply_year_weights
from sklmort.surface import Surface
from sklmort.surface._labels import common_ages, parse_years
from sklmort.surface._layout import join_populations, label_columns
from sklmort.surface._surface import count_filled, warn_filled
from sklmort.surface._validation import as_frame, naming, read_training, trim

# Simulated values at a time, which bounds the temporary arrays of `_random_paths`.
_CHUNK_VALUES = 2_000_000


class MortalityForecaster(BaseEstimator, ABC):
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
    _min_years = 3
    # How residuals are defined, for the models that are not Poisson with equal weights.
    _link, _cell_weights = "log", np.ones(())
    # During a refit, the earlier fit that an iterative model may start from.
    _warm_start: Any = None

    fitted_rates_: Any
    warnings_: list[str]

    @abstractmethod
    def _fit(self, surface: Surface) -> None: ...

    @abstractmethod
    def _central_path(self, n: int) -> Array: ...

    @abstractmethod
    def _random_paths(self, n: int, n_paths: int, rng: np.random.Generator) -> Array: ...

    def _log_variance(self, n: int) -> Array | None:
        """Return the variance (n, age) of the paths' log rates, if those are Gaussian."""
        return None

    def _residual_variance(self) -> Array:
        """Return each age's variance of observed log rates around the underlying ones."""
        return residual_variance(self._surface, self._fitted(), self._year_weights)

    def _n_filled(self) -> int:
        """Return the number of cells that the fit filled."""
        n_emptied = np.count_nonzero(self._year_weights == 0) * len(self.ages_)
        return max(count_filled(self._surface) - int(n_emptied), 0)

    def _is_joint(self) -> bool:
        """Whether a population's forecast depends on the others in the frame."""
        return False

    def _fit_populations(self, surfaces: Mapping[Hashable, Surface]) -> dict[Hashable, Any]:
        """Return a fitted forecaster for each of several populations."""
        members = {}
        for population, surface in surfaces.items():
            with naming(population):
                members[population] = clone(self)._fit_surface(surface)
        return members

    def _population_paths(
        self, lengths: Mapping[Hashable, int], n_paths: int, rng: np.random.Generator
    ) -> dict[Hashable, Array]:
        """Return each population's random paths; a joint model draws them together."""
        members = self._members()
        return {p: members[p]._random_paths(n, n_paths, rng) for p, n in lengths.items()}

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

    def __sklearn_is_fitted__(self) -> bool:
        return "fitted_rates_" in vars(self)

    def _fit_surfaces(self, surfaces: Mapping[Hashable, Surface]) -> Self:
        """Fit on validated surfaces, one under the key None or several by name."""
        if None in surfaces:
            return self._fit_surface(surfaces[None])
        if len({surface.step for surface in surfaces.values()}) > 1:
            raise ValueError("The populations have periods of different lengths. Fit them apart.")
        self._forget()
        self.warnings_ = []
        self.estimators_ = members = self._fit_populations(surfaces)
        self.populations_ = pd.Index(list(members), name="population", tupleize_cols=False)
        parameters = {p: fitted_parameters(member) for p, member in members.items()}
        for name in next(iter(parameters.values())):
            setattr(self, name, side_by_side({p: own.get(name) for p, own in parameters.items()}))
        self.fitted_rates_ = join_populations({p: m.fitted_rates_ for p, m in members.items()})
        self.years_ = self.fitted_rates_.index
        self.ages_ = self.fitted_rates_.columns.unique("age").sort_values()
        self.warnings_ += [f"{p}: {text}" for p, m in members.items() for text in m.warnings_]
        return self

    def _refit(self, surfaces: Mapping[Hashable, Surface]) -> Self:
        """Return a new fit with the same settings, to data much like this one's."""
        refit = copy(self)
        refit._warm_start = self if None in surfaces else None
        refit._fit_surfaces(surfaces)
        refit._warm_start = None
        return refit

    def _check_length(self, surface: Surface) -> None:
        if len(surface.years) < self._min_years:
            raise ValueError(
                f"{type(self).__name__} needs at least {self._min_years} years, and got "
                f"n_samples={len(surface.years)}. Give a longer history."
            )

    def _fit_surface(self, surface: Surface) -> Self:
        self._check_length(surface)
        self._forget()
        self._data, self.warnings_ = surface, []
        surface, self._year_weights = apply_year_weights(surface, vars(self).get("year_weights"))
        self._surface = surface
        self.years_ = pd.Index(surface.years, name="year")
        self.ages_ = pd.Index(surface.ages, name="age")
        self._fit(surface)
        if not self.__sklearn_is_fitted__():
            raise TypeError(f"{type(self).__name__}._fit must set fitted_rates_, years by ages.")
        rates = np.asarray(self.fitted_rates_)
        if n_unweighted := len(self._data.years) - len(rates):
            # The horizon counts from the last year of data, also if that has no weight.
            rates = np.vstack([rates, self._central_path(n_unweighted)])
            self.years_ = pd.Index(self._data.years, name="year")
        self.fitted_rates_ = self._label(rates, self.years_)
        return self

    def _fitted(self) -> Array:
        """Return the fitted rates of ``_surface``, which lacks last years without weight."""
        return np.asarray(self.fitted_rates_)[: len(self._surface.years)]

    def _forget(self) -> None:
        """Drop an earlier fit, so that none of it survives a refit or a failed one."""
        for name in [name for name in vars(self) if name.endswith("_") and name[0] != "_"]:
            delattr(self, name)

    def _warn(self, message: str, category: type[Warning]) -> None:
        """Warn now, and keep the message for ``summary``."""
        self.warnings_.append(message)
        warnings.warn(message, category, stacklevel=3)

    def _members(self) -> dict[Hashable, Any]:
        """Return the single-population forecasters: self under the key None, or one by name."""
        check_is_fitted(self)
        return self.estimators_ if hasattr(self, "populations_") else {None: self}

    def _calendar(self) -> tuple[int, int]:
        """Return the last year of data and the length of a period."""
        member = next(iter(self._members().values()))
        return self.years_[-1], member._surface.step

    def _years(self, horizon: Any) -> Array:
        return wanted_years(horizon, self, *self._calendar())

    def _label(self, values: Array | Mapping[str, Array], index: pd.Index) -> pd.DataFrame:
        return label_columns(values, index, self._surface.ages, self._surface.open_age, "bound")

    def _rates_in(self, years: Array) -> Array:
        steps = steps_ahead(self._surface, years, future_only=False)
        rates = self._fitted()
        if steps.max() > 0:
            rates = np.vstack([rates, self._central_path(int(steps.max()))])
        return rates[len(self._surface.years) - 1 + steps]

    def _noise_variance(self, central: Array) -> Array:
        variance = np.broadcast_to(self._residual_variance(), central.shape)
        exposure = last_exposure(self._surface)
        if exposure is None:
            return variance
        return np.maximum(variance, poisson_variance(exposure * central))

    def _gaussian_band(self, years: Array, tail: float, noisy: bool) -> Any:
        steps = steps_ahead(self._surface, years, future_only=True)
        variance = self._log_variance(int(steps.max()))
        if variance is None:
            return None
        central = self._rates_in(years)
        variance = variance[steps - 1] + (self._noise_variance(central) if noisy else 0.0)
        factor = np.exp(ndtri(1 - tail) * np.sqrt(variance))
        return central / factor, central * factor

    def _draw(
        self, years: Array, n_paths: int, noisy: bool, rng: np.random.Generator
    ) -> dict[Hashable, Array]:
        """Return each population's paths (path, year, age), drawn a few at a time."""
        members = self._members()
        steps = {p: steps_ahead(m._surface, years, future_only=True) for p, m in members.items()}
        lengths = {p: int(ahead.max()) for p, ahead in steps.items()}
        n_ages = sum(len(member.ages_) for member in members.values())
        check_simulation_size(n_paths * len(years) * n_ages)
        paths = {p: np.empty((n_paths, len(years), len(m.ages_))) for p, m in members.items()}
        noise = {
            p: np.sqrt(m._noise_variance(m._rates_in(years))) for p, m in members.items() if noisy
        }
        size = max(1, _CHUNK_VALUES // (max(lengths.values()) * n_ages))
        for start in range(0, n_paths, size):
            for p, drawn in self._population_paths(
                lengths, min(size, n_paths - start), rng
            ).items():
                chunk = paths[p][start : start + size]
                np.take(drawn, steps[p] - 1, axis=1, out=chunk, mode="clip")
                if noisy:
                    chunk *= np.exp(noise[p] * rng.standard_normal(chunk.shape))
        return paths

    def _test_surfaces(
        self, frame: pd.DataFrame, ages_are_real: bool = True
    ) -> dict[Hashable, tuple[Any, Surface]]:
        """Pair each population that has deaths in the frame with its model, if that is fair."""
        members, surfaces = self._members(), read_truth(frame, ages_are_real)
        check_same_populations(surfaces, members)
        pairs = {p: (members[p], trim(s)) for p, s in surfaces.items() if (s.rates > 0).any()}
        for member, observed in pairs.values():
            check_scorable(member._data, observed.years)
        return pairs
