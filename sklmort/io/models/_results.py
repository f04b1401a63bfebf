"""The numbers that a file holds, and how a loaded model is held to them."""

from collections.abc import Callable, Hashable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import Any, NamedTuple, Self

import numpy as np
import pandas as pd
from scipy.special import ndtri
from sklearn.utils.validation import check_is_fitted

from sklmort._numerics import ratio
from sklmort._utils import Array, collecting, limit
from sklmort.actuarial import total_forecaster
from sklmort.base import (
    Marginal,
    MortalityForecaster,
    NoPathsError,
    Paths,
    Projection,
    around,
    fit_inner,
    future_years,
    only_warning,
    set_attributes,
)
from sklmort.surface import Panel, Surface, add_causes, read_training, split_columns, trim

_STORED_YEARS, _NORMAL_QUANTILE, _TRIAL_PATHS = 100, ndtri(0.975), 500


class Stored(NamedTuple):
    """What a file says of its model, as it was when it was saved."""

    forecast: pd.DataFrame
    band: pd.DataFrame | None
    parameters: dict[str, Any]
    data: pd.DataFrame
    versions: dict[str, str]
    sex: str | None
    # The rates in the years of the data, and the band without observation noise.
    past: pd.DataFrame | None = None
    underlying_band: pd.DataFrame | None = None


def results_of(forecaster: MortalityForecaster, years: Array | None = None) -> dict[str, Any]:
    """Return the tables to store; bands only if exact, as simulated ones vary with numpy."""
    check_is_fitted(forecaster)
    if isinstance(forecaster, SavedForecast):
        return forecaster.stored_._asdict()
    if years is None:
        span = min(_STORED_YEARS, limit("SKLMORT_MAX_HORIZON"))
        years = future_years(forecaster, max(int(span // forecaster.projection_.calendar[1]), 1))
    horizon, parts = pd.DataFrame(index=years), forecaster.projection_.populations.values()
    is_exact = all(own.variance(years) is not None for own in parts)
    # These years were not the caller's choice, so nothing is said of them.
    forecaster = only_warning(forecaster)
    with collecting():
        band, underlying = (
            forecaster.predict_interval(horizon, observation_noise=noisy) if is_exact else None
            for noisy in (True, False)
        )
        past = forecaster.predict(pd.DataFrame(index=forecaster.years_))
        central = forecaster.predict(horizon)
    return {"forecast": central, "band": band, "past": past, "underlying_band": underlying}


def gaps_between(forecaster: MortalityForecaster, stored: Stored) -> dict[str, float]:
    """Return each table's largest relative gap to the stored one; raise if the labels differ."""
    years = stored.forecast.index.to_numpy()
    if future_years(forecaster, 1)[0] != years[0]:
        raise ValueError("Its forecast starts in another year.")
    now, gaps = results_of(forecaster, years), {}
    if not now["forecast"].columns.equals(stored.forecast.columns):
        raise ValueError("Its forecast has other ages or populations.")
    for name, new in now.items():
        if (old := getattr(stored, name)) is not None:
            gaps[name] = np.inf
            if new is not None and new.shape == old.shape:
                gaps[name] = np.nanmax(np.abs(ratio(new.to_numpy(), old.to_numpy(), 1.0) - 1))
    return gaps


def hold_to(forecaster: MortalityForecaster, stored: Stored) -> None:
    """Give a fit the stored forecast, bands and parameters, and move its paths onto them."""
    fresh, years = forecaster.projection_, stored.forecast.index.to_numpy()
    rates, past = _by_population(stored.forecast), _by_population(stored.past)
    variances, underlying = _variances(stored.band), _variances(stored.underlying_band)
    parts, powers = {}, {}
    for p, own in fresh.populations.items():
        known, values, fitted = years, rates[p], own.fitted
        if stored.past is not None:
            known, values = np.append(stored.past.index, years), np.vstack([past[p], values])
            fitted = pd.DataFrame(values, known).reindex(own.surface.years).to_numpy()
        parameters = {name: _part(value, p) for name, value in stored.parameters.items()}
        parts[p] = own = replace(
            own,
            fitted=fitted,
            forecast=_Kept(known, values, own.central),
            parameters={**own.parameters, **parameters},
        )
        if p in variances:
            today = _variance_of_paths(fresh, p, years)
            share = ratio(today, today + own.noise_variance(years), 1.0)
            of_paths = underlying.get(p, share * variances[p])
            powers[p] = _Kept(years, np.sqrt(ratio(of_paths, today, 1.0)), None)
            parts[p] = _WithKeptNoise(
                **{**vars(own), "log_variance": _Kept(years, of_paths, own.variance)},
                noise=_Kept(years, np.maximum(variances[p] - of_paths, 0.0), None),
            )
    moved = replace(fresh, populations=parts, draw=fresh.draw and _Moved(fresh, parts, powers))
    set_attributes(forecaster, moved, forecaster._training_panel)
    if fresh.whole and fresh.whole.populations:
        total = total_forecaster(forecaster)
        sums = {name: add_causes(getattr(stored, name)) for name in ("forecast", "past")}
        hold_to(total, stored._replace(**sums, band=None, underlying_band=None, parameters={}))


class SavedForecast(MortalityForecaster):
    """Stands for a saved model that can no longer be fitted, and knows only the file's numbers."""

    stored_: Stored

    def __init__(self, estimator: Any) -> None:
        self.estimator = estimator

    def _project(self, surfaces: Panel) -> Projection:
        inner = fit_inner(self.estimator, surfaces)
        return around(inner, inner.projection_)

    def holding(self, stored: Stored) -> Self:
        """Take the stored numbers, and return self."""
        first, step = stored.forecast.index[0], int(np.diff(stored.forecast.index)[0])
        past, parts = _by_population(stored.past), {}
        years = first - step * np.array([2, 1]) if stored.past is None else stored.past.index.values
        for p, block in split_columns(stored.forecast).items():
            # The data that reached the model are not known, so its rates stand in for them.
            rates = past.get(p, block.rates()[[0, 0]])
            seen = trim(Surface(years, block.ages, rates, open_age=block.open_age))
            parts[p] = Marginal(
                seen, np.nan * seen.rates, _beyond, log_variance=_beyond, cell_weights=0.0
            )
        set_attributes(self, Projection(parts, _beyond), read_training(stored.data, to_model=False))
        hold_to(self, stored)
        return self


def _beyond(*_: Any) -> Any:
    raise NoPathsError(
        "The file does not hold that, and its model can no longer be fitted to supply it. "
        "Ask for the saved years' forecast, or fit a model to stored_.data."
    )


@dataclass(frozen=True)
class _Kept:
    """Stored values (year, age). Other years have the nearest's, moving as today's values do."""

    years: Array
    values: Array
    today: Callable[[Array], Array | None] | None

    def __call__(self, years: Array) -> Any:
        rows = np.searchsorted(self.years, years).clip(max=len(self.years) - 1)
        values, others = self.values[rows], self.years[rows] != years
        if self.today is not None and others.any():
            if (wanted := self.today(years[others])) is None:
                return None
            values[others] *= ratio(wanted, np.asarray(self.today(self.years[rows[others]])), 1.0)
        return values


@dataclass(frozen=True, eq=False, repr=False)
class _WithKeptNoise(Marginal):
    noise: _Kept = field(kw_only=True)

    def noise_variance(self, years: Array) -> Array:
        return self.noise(years)


@dataclass(frozen=True)
class _Moved:
    """Draws today's paths around the stored forecast, as wide as the stored band."""

    fresh: Projection
    parts: Mapping[Hashable, Marginal]
    powers: Mapping[Hashable, _Kept]

    def __call__(
        self, populations: Sequence[Hashable], years: Array, n_paths: int, rng: np.random.Generator
    ) -> Paths:
        paths = self.fresh.sample(populations, years, n_paths, rng)
        for p, own in paths.items():
            gaps = own / self.fresh.populations[p].central(years)
            power = self.powers[p](years) if p in self.powers else 1.0
            paths[p] = self.parts[p].central(years) * gaps**power
        return paths


def _by_population(table: pd.DataFrame | None) -> dict[Hashable, Array]:
    return {} if table is None else {p: own.rates() for p, own in split_columns(table).items()}


def _variances(band: pd.DataFrame | None) -> dict[Hashable, Array]:
    if band is None:
        return {}
    lower, upper = (band.xs(bound, axis=1, level="bound") for bound in ("lower", "upper"))
    variances = (np.log(upper / lower) / (2 * _NORMAL_QUANTILE)) ** 2
    variances.attrs = {}
    return _by_population(variances)


def _variance_of_paths(projection: Projection, population: Hashable, years: Array) -> Array:
    own = projection.populations[population]
    if projection.draw in (None, _beyond):
        return np.ones((len(years), len(own.data.ages)))
    if (variance := own.variance(years)) is not None:
        return variance
    paths = projection.sample([population], years, _TRIAL_PATHS, np.random.default_rng(0))
    return np.log(paths[population].clip(1e-300)).var(axis=0)


def _part(value: Any, population: Hashable) -> Any:
    """Return one population's part of a fitted attribute."""
    if population is None:
        return value
    own = value[population]
    return own.dropna(how="all") if isinstance(value, pd.DataFrame) else own
