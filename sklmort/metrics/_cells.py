"""Observed cells beside forecast ones, and the loss of each cell."""

from collections.abc import Hashable, Iterable
from dataclasses import dataclass, replace
from typing import Any, TypeAlias

import numpy as np
import pandas as pd

from sklmort._utils import Array, check_count, list_words
from sklmort.actuarial import first_expectancy, mend_oldest_ages, survive, years_of_rows
from sklmort.base import (
    Match,
    Trial,
    check_same_populations,
    group_ages,
    log_errors,
    read_truth,
)
from sklmort.families import poisson_deviances
from sklmort.surface import Surface, as_frame, is_cause, split_columns

Ages: TypeAlias = Iterable[int] | None


@dataclass(frozen=True)
class Cells:
    """One population's observed cells, and forecasts (year, age) or paths of the same cells."""

    observed: Surface
    forecasts: tuple[Array, ...]
    # Where each age group ends, which the next age does not say if some were left out.
    ends: Array
    of_cause: bool = False

    def are_adjacent(self, age: int | None) -> bool:
        """Say whether the ages from this one on have no gaps, as a life table needs."""
        ages = self.observed.ages
        return bool(((self.ends[:-1] == ages[1:]) | (ages[:-1] < (age or 0))).all())

    def rows(self, rows: Array) -> "Cells":
        """Return some of the years."""
        forecasts = tuple(values[..., rows, :] for values in self.forecasts)
        return replace(self, observed=self.observed.rows(rows), forecasts=forecasts)

    def log_errors(self) -> Array:
        """Return ln(forecast / observed); like all losses here, NaN where there is none."""
        return log_errors(self.observed, self.forecasts[0])

    def percentage_errors(self) -> Array:
        """Return |forecast − observed| / observed."""
        return np.abs(np.expm1(self.log_errors()))

    def scaled_errors(self, training: Surface) -> Array:
        """Return |forecast − observed| over that age's mean absolute change a training period."""
        observed = self.observed
        own = np.append(training.ages, training.ages[-1] + training.widths[-1])
        edges = np.intersect1d(own, np.union1d(observed.ages, np.minimum(self.ends, own[-1])))
        if len(edges) < 2:
            raise ValueError("The training table lacks the ages scored. Pass the one fitted.")
        scales = np.full(len(observed.ages), np.nan)
        past = group_ages(training, edges)
        _, here, there = np.intersect1d(observed.ages, past.ages, return_indices=True)
        scales[here] = mean(np.abs(np.diff(past.rates, axis=0)), axis=0)[there]
        return np.abs(self.forecasts[0] - observed.rates) / np.where(scales > 0, scales, np.nan)

    def as_series(self) -> tuple[pd.Series, pd.Series]:
        """Return the observed and the forecast rates of the cells with deaths, by year and age."""
        rows, columns = np.nonzero(self.observed.rates > 0)
        labels = [self.observed.years[rows], self.observed.ages[columns]]
        index = pd.MultiIndex.from_arrays(labels, names=["year", "age"])
        return (
            pd.Series(self.observed.rates[rows, columns], index),
            pd.Series(self.forecasts[0][rows, columns], index),
        )

    def deviances(self) -> Array:
        """Return each observed cell's Poisson deviance."""
        deaths, exposure = self.observed.deaths, self.observed.exposure
        if deaths is None or exposure is None:
            raise ValueError(
                "poisson_deviance needs deaths and exposure, and got rates. "
                "Pass make_surface(deaths, exposure), or use log_rmse."
            )
        expected = np.where(self.observed.mask, exposure * self.forecasts[0], np.nan)
        return poisson_deviances(deaths, expected)

    def life_expectancy_errors(self, age: int | None = None) -> Array:
        """Return forecast less observed life expectancy, as (..., year, 1)."""
        if self.of_cause:
            raise ValueError(
                "A single cause of death has no life expectancy. Score the rates, or the totals "
                "from sklmort.causes.add_causes."
            )
        ages = self.observed.ages
        first = 0 if age is None else first_scored(self.observed, age)
        if not self.are_adjacent(age):
            raise ValueError(
                f"The ages scored ({list_words(ages)}) have gaps, so they give no life "
                "expectancy. Give ages=(first, last)."
            )
        ages, widths = ages[first:], self.observed.life_table_widths[first:]

        def expectancy(rates: Array) -> Array:
            rows = mend_oldest_ages(rates[..., first:].reshape(-1, len(ages)), widths)
            return first_expectancy(*survive(rows, ages, widths, None, "uniform")).reshape(
                *rates.shape[:-1], 1
            )

        return expectancy(self.forecasts[0]) - expectancy(self.observed.rates)

    def ranked_scores(self) -> Array:
        """Return the continuous ranked probability score of the paths' log rates."""
        return ranked_score(self.log_errors())

    def life_expectancy_scores(self, age: int | None) -> Array:
        """Return the same of their life expectancy, as (year, 1)."""
        return ranked_score(self.life_expectancy_errors(age))

    def life_expectancy_inside(self, age: int | None, level: float) -> Array:
        """Return 1 where the paths' band holds the observed life expectancy, as (year, 1)."""
        return holds_zero(self.life_expectancy_errors(age), level)

    def inside(self) -> Array:
        """Return 1 where the band holds the observed rate, and 0 where it does not."""
        below, above = self._band_errors()
        return np.where(np.isnan(below), np.nan, (below <= 0) & (above >= 0))

    def widths(self) -> Array:
        """Return ln(upper / lower)."""
        below, above = self._band_errors()
        return above - below

    def interval_scores(self, level: float) -> Array:
        """Return the band's width in logs, plus the penalty for missing the observed rate."""
        below, above = self._band_errors()
        return above - below + 2 / (1 - level) * (np.maximum(below, 0) + np.maximum(-above, 0))

    def _band_errors(self) -> tuple[Array, Array]:
        lower, upper = self.forecasts[-2:]
        return log_errors(self.observed, lower), log_errors(self.observed, upper)


def holds_zero(errors: Array, level: float) -> Array:
    """Return 1 where the band of the errors over the first axis holds zero, and 0 elsewhere."""
    low, high = np.quantile(errors, [(1 - level) / 2, (1 + level) / 2], axis=0)
    return np.where(np.isnan(low), np.nan, (low <= 0) & (high >= 0))


def ranked_score(errors: Array) -> Array:
    """Return E|e| − E|e − e′| / 2 over the first axis, the second over pairs of different paths."""
    n = len(errors)
    ranks = (2 * np.arange(n) - n + 1) / max(n * (n - 1), 1)
    return np.abs(errors).mean(axis=0) - np.tensordot(ranks, np.sort(errors, axis=0), 1)


def first_scored(surface: Surface, age: int) -> int:
    """Return the position of the age at which life expectancy is scored."""
    if check_count("The age of life expectancy", age, 0) not in surface.ages:
        raise ValueError(
            f"Life expectancy is to be scored at {age}, but the ages scored are "
            f"{list_words(surface.ages)}. Choose one of them."
        )
    return int(np.searchsorted(surface.ages, age))


def mean(losses: Array, axis: int | None = None) -> Any:
    """Average the losses that exist; NaN, without a warning, if none does."""
    count = (~np.isnan(losses)).sum(axis=axis)
    return np.nansum(losses, axis=axis) / np.where(count > 0, count, np.nan)


def bounds(band: pd.DataFrame) -> list[pd.DataFrame]:
    """Split a band into its lower and upper table."""
    if "bound" not in getattr(getattr(band, "columns", None), "names", ()):
        raise ValueError("band has no column level 'bound'. Pass one from predict_interval.")
    return [band.xs(bound, axis=1, level="bound") for bound in ("lower", "upper")]


def compare(observed: Any, forecasts: list[Any], ages: Ages) -> dict[Hashable, Cells]:
    """Line up each population's observed cells, or a trial's, with forecasts that share labels."""
    frames = [_as_table(forecast) for forecast in forecasts]
    blocks, years = [split_columns(frame) for frame in frames], years_of_rows(frames[0].index)
    if isinstance(observed, Trial):
        matches = observed.matches
    else:
        surfaces = read_truth(_as_table(observed))
        check_same_populations(surfaces, blocks[0])
        matches = {p: Match.of(surface, blocks[0][p]) for p, surface in surfaces.items()}
    cells = {}
    for p, match in matches.items():
        if not match.rows_within(years).any():
            raise ValueError(
                f"The observed years ({list_words(match.observed.years)}) and the forecast's "
                f"({list_words(years)}) have none in common. Forecast with predict(observed)."
            )
        tables = [
            _by_path(block[p].rates(), frame.index, len(years))
            for block, frame in zip(blocks, frames, strict=True)
        ]
        cells[p] = cells_of(p, match, tables, years, ages)
    return cells


def cells_of(
    population: Hashable, match: Match, forecasts: list[Array], years: Array, ages: Ages
) -> Cells:
    """Return the chosen ages of the cells that forecasts (..., year, age) of those years fill."""
    chosen = choose_ages(match.observed, ages)
    observed = match.observed.rows(match.rows_within(years)).columns(chosen)
    chosen_rates = tuple(match.forecast(own, years).take(chosen, axis=-1) for own in forecasts)
    return Cells(observed, chosen_rates, match.edges[chosen + 1], is_cause(population))


def _as_table(values: Any) -> pd.DataFrame:
    """Return a frame, also of a Series whose last level is the age."""
    if not isinstance(values, pd.Series):
        return as_frame(values)
    if values.index.nlevels == 1:
        return values.to_frame(0).T
    return values.unstack([name for name in values.index.names if name != "year"])


def _by_path(rates: Array, rows: pd.Index, n_years: int) -> Array:
    return rates.reshape(-1, n_years, rates.shape[1]) if rows.nlevels > 1 else rates


def choose_ages(surface: Surface, ages: Ages) -> Array:
    """Return the positions of the ages to score, all of which must be there."""
    if ages is None:
        return np.arange(len(surface.ages))
    is_range = isinstance(ages, tuple) and len(ages) == 2
    wanted = np.array(list(ages) if isinstance(ages, Iterable) else [])
    if wanted.size == 0 or wanted.dtype.kind not in "iu":
        raise ValueError(f"ages is {ages!r}. Give a pair (first, last), or a list of whole ages.")
    first, last = wanted.min(), wanted.max()
    chosen = np.isin(surface.ages, np.arange(first, last + 1) if is_range else wanted)
    if first < surface.ages[0] or last >= surface.ages[-1] + surface.widths[-1]:
        raise ValueError(
            f"Ages {first}–{last} are to be scored, but the forecast and the data share only "
            f"{surface.ages[0]}–{surface.ages[-1]}. Choose ages that every model forecasts."
        )
    has_gaps = not is_range and len(np.unique(wanted)) <= last - first
    if not chosen.any() or (has_gaps and not np.isin(wanted, surface.ages).all()):
        raise ValueError(
            f"ages is {ages!r}, but the groups that can be scored start at "
            f"{list_words(surface.ages)}. Choose among these."
        )
    return np.flatnonzero(chosen)
