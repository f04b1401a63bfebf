"""The validated arrays that models see."""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Self

import numpy as np
import pandas as pd

from sklmort._utils import Array, Diagnostic
from sklmort.exceptions import FilledCellsWarning
from sklmort.surface._filling import (
    DEATHS_BEHIND_A_RATE,
    ENOUGH_DEATHS,
    neighbourhood_rates,
    sparse_ages,
)
from sklmort.surface._layout import age_widths, ends_open, label_columns


class NeedsCountsError(ValueError):
    """A method that needs deaths and exposure was given rates."""


@dataclass(frozen=True, eq=False)
class Surface:
    """One population's mortality by year and age, validated and sorted.

    A forecaster's ``_fit`` hook receives one. Its arrays are (year, age), belong to it alone,
    and must not be changed.

    Attributes
    ----------
    years : ndarray of int
        Evenly spaced calendar years; a period is named by its first year.
    ages : ndarray of int
        The first age of each group.
    rates : ndarray
        Central death rates, deaths / exposure; NaN where nothing was observed.
    deaths, exposure : ndarray or None
        Counts, zero where nothing was observed; None if only rates were given.
    open_age : int or None
        The last age, if the data said that it is an open group.
    weights : ndarray or None
        The weight of each year, if some are below 1. A year of weight 0 has no observation.

    Examples
    --------
    >>> import numpy as np
    >>> from sklmort.surface import Surface
    >>> surface = Surface(np.array([2000]), np.array([0, 1, 5]), np.full((1, 3), 0.01), open_age=5)
    >>> surface.widths.tolist()
    [1.0, 4.0, inf]
    """

    years: Array
    ages: Array
    rates: Array
    deaths: Array | None = None
    exposure: Array | None = None
    open_age: int | None = None
    weights: Array | None = None

    @classmethod
    def from_counts(
        cls, years: Array, ages: Array, deaths: Array, exposure: Array, open_age: int | None = None
    ) -> Self:
        """Build a surface from counts; a cell lacking either count is not observed."""
        observed = np.isfinite(deaths) & (exposure > 0)
        deaths, exposure = np.where(observed, deaths, 0.0), np.where(observed, exposure, 0.0)
        rates = np.divide(deaths, exposure, out=np.full(deaths.shape, np.nan), where=observed)
        return cls(years, ages, rates, deaths, exposure, open_age)

    @cached_property
    def mask(self) -> Array:
        """True where a rate was observed, even a rate of zero."""
        return np.isfinite(self.rates)

    @property
    def year_weights(self) -> Array:
        """The weight of each year, from 0 to 1."""
        return np.ones(len(self.years)) if self.weights is None else self.weights

    @property
    def widths(self) -> Array:
        """The width of each age group; infinite for an open last group."""
        return age_widths(self.ages, self.open_age is not None)

    @property
    def life_table_widths(self) -> Array:
        """The widths, with the last group open also if it starts at 100 or more."""
        return age_widths(self.ages, ends_open(self.ages, self.open_age))

    @property
    def midpoints(self) -> Array:
        """The middle of each age group; an open one counts as wide as the one before it."""
        return self.ages + age_widths(self.ages, False) / 2

    @property
    def step(self) -> int:
        """The length of a period, in years."""
        return int(self.years[1] - self.years[0]) if len(self.years) > 1 else 1

    def next_years(self, n: int) -> Array:
        """Return the first years of the n periods after the last."""
        return self.years[-1] + self.step * np.arange(1, n + 1)

    def steps_to(self, years: Array) -> Array:
        """Count periods from the last year: 1 is the next, and 0 or less is not in the future."""
        steps, remainder = np.divmod(years - self.years[-1], self.step)
        if np.count_nonzero(remainder):
            raise ValueError(
                f"{years[remainder > 0][0]} does not start a period: the data are {self.step} "
                f"years apart, and the next period starts in {self.next_years(1)[0]}."
            )
        return steps

    @cached_property
    def borrowed(self) -> Array:
        """True where a cell has too few deaths, so that ``log_rates`` fills it."""
        empty = ~(self.rates > 0)
        if not empty.any():
            return empty
        return empty | (sparse_ages(self.rates) & (self._pooling_layers()[2] < ENOUGH_DEATHS))

    @cached_property
    def log_rates(self) -> Array:
        """The logarithm of ``filled_rates``, which is finite everywhere."""
        return np.log(self.filled_rates)

    def counts(self, method: str, instead: str) -> tuple[Array, Array]:
        """Return deaths and exposure for a likelihood, or say that ``method`` needs them.

        A year with nothing observed, and each thin cell of a sparse age, gains one death at
        its filled rate. That keeps every parameter finite and leaves other cells as they are.
        """
        if self.deaths is None or self.exposure is None:
            raise NeedsCountsError(
                f"{method} needs deaths and exposure, and got rates. "
                f"Pass make_surface(deaths, exposure), or use {instead}."
            )
        if not self.borrowed.any():
            return self.deaths, self.exposure
        empty_years = ~(self.rates > 0).any(axis=1, keepdims=True)
        prior = self.borrowed & (sparse_ages(self.rates) | empty_years)
        return self.deaths + prior, self.exposure + prior / self.filled_rates

    def rows(self, rows: slice | Array) -> Self:
        """Return some years as a surface of their own, which knows nothing of the others."""
        return self._select(rows, slice(None))

    def columns(self, columns: slice | Array) -> Self:
        """Return some ages as a surface of their own."""
        return self._select(slice(None), columns)

    def weighted(self, weights: Array) -> Self:
        """Return the surface with these weights, and nothing left of the years that have none."""
        if weights.all():
            return (
                self
                if np.array_equal(weights, self.year_weights)
                else replace(self, weights=weights)
            )
        hidden = weights[:, None] == 0
        deaths, exposure = (
            None if counts is None else np.where(hidden, 0.0, counts)
            for counts in (self.deaths, self.exposure)
        )
        rates = np.where(hidden, np.nan, self.rates)
        return replace(self, rates=rates, deaths=deaths, exposure=exposure, weights=weights)

    def to_frame(self) -> pd.DataFrame:
        """Return a DataFrame, with counts if there are any."""
        index = pd.Index(self.years, name="year")
        if self.deaths is None or self.exposure is None:
            return label_columns(self.rates.copy(), index, self.ages, self.open_age)
        counts = {"deaths": self.deaths, "exposure": self.exposure}
        return label_columns(counts, index, self.ages, self.open_age)

    def group_label(self, age: int) -> str:
        """Return the group that starts at an age, as ``65``, ``65–69`` or ``85+``."""
        width = self.widths[np.searchsorted(self.ages, age)]
        if np.isinf(width):
            return f"{age}+"
        return str(age) if width == 1 else f"{age}–{age + int(width) - 1}"

    def _select(self, rows: slice | Array, columns: slice | Array) -> Self:
        ages = self.ages[columns]
        return replace(
            self,
            years=self.years[rows],
            ages=ages,
            rates=self.rates[rows][:, columns],
            deaths=None if self.deaths is None else self.deaths[rows][:, columns],
            exposure=None if self.exposure is None else self.exposure[rows][:, columns],
            open_age=self.open_age if self.open_age in ages else None,
            weights=None if self.weights is None else self.weights[rows],
        )

    def _pooling_layers(self) -> tuple[Array, Array, Array]:
        if self.deaths is not None and self.exposure is not None:
            return self.deaths, self.exposure, self.deaths
        rates = np.nan_to_num(self.rates)
        return rates, self.mask.astype(float), DEATHS_BEHIND_A_RATE * (rates > 0)

    @cached_property
    def filled_rates(self) -> Array:
        """Positive rates: the ``borrowed`` cells take the rate of their neighbourhood.

        A year without weight lies on the straight line, in logs, between the years around it.
        """
        if not self.borrowed.any():
            return self.rates
        filled = self.rates.copy()
        filled[self.borrowed] = neighbourhood_rates(*self._pooling_layers(), self.borrowed)
        if self.exposure is not None:
            # Seeing no death is evidence too: where many were expected, count half of one.
            none_died = (self.rates == 0) & ~sparse_ages(self.rates)
            filled[none_died] = np.minimum(filled[none_died], 0.5 / self.exposure[none_died])
        hidden = (self.year_weights == 0) & ~self.mask.any(axis=1)
        if hidden.any() and not hidden.all():
            line = [
                np.interp(self.years[hidden], self.years[~hidden], age)
                for age in np.log(filled[~hidden]).T
            ]
            filled[hidden] = np.exp(line).T
        return filled


def filled_cells(surface: Surface) -> Iterator[Diagnostic]:
    """Yield the record of the cells that a fit has filled, if it asked for filled values."""
    if "log_rates" in vars(surface) and (
        n := int(surface.borrowed[surface.year_weights > 0].sum())
    ):
        yield Diagnostic(FilledCellsWarning, describe_filled(n, surface.rates.size), cells=n)


def describe_filled(n_filled: int, n_cells: int) -> str:
    """Word the warning of filled cells."""
    return (
        f"{n_filled} of {n_cells} cells have no deaths or too few for a log rate, "
        "and took the rate of their neighbours."
    )
