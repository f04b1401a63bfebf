"""Mortality as a smooth state that is seen through noise."""

from collections.abc import Hashable, Mapping, Sequence
from functools import partial
from typing import Any

import numpy as np
import pandas as pd

from sklmort._numerics import ratio
from sklmort._utils import Array, check_choice, check_flag, check_number, list_words
from sklmort.base import (
    ANY_WEIGHTS,
    JointForecaster,
    LeastWeights,
    Marginal,
    Projection,
    poisson_variance,
)
from sklmort.families import NegativeBinomial
from sklmort.surface import (
    CELL_SCATTER,
    Panel,
    Surface,
    YearWeights,
    read_year_weights,
    stands_out,
    weights_of,
)
from sklmort.trend._dynamics import Dynamics
from sklmort.trend._frame import couples_of, fit_frame
from sklmort.trend._future import Future
from sklmort.trend._record import long_run_rates
from sklmort.trend._series import Series, SeriesFit
from sklmort.trend._splines import Splines

# The long-run rate of improvement by age, relative to that at 70: a round summary of the rich
# countries since 1950.
_LONG_RUN_SHAPE = {0: 2.0, 30: 1.0, 70: 1.0, 100: 0.25, 110: 0.0}
_USUAL_RATE = 0.015
_RECENT_PERIODS = 5


class StateSpaceTrend(JointForecaster):
    """A level and slopes that are smooth in age, filtered from the noise of years and of deaths.

    ln m(x, t) = ℓ(x, t) + e(x, t) + γ(t − x), where the level moves as
    ℓ(x, t + 1) = ℓ(x, t) − r(x) + Σ bⱼ(x, t) + shock. Each slope bⱼ is an AR(1) process, so
    improvement returns to the long-run rate r. The passing effect e has heavy tails: a war or a
    pandemic is told from a change of level by what follows it. Deaths enter by their likelihood.
    Several populations share a state of this kind, and each has a gap to it that slowly closes.

    Parameters
    ----------
    long_run_rate : "auto", float or mapping of age to rate, default "auto"
        r, as a yearly fall of the log rate. A number holds at ages 30 to 70; it is twice that at
        birth, a quarter at 100 and 0 from 110. A mapping is interpolated between its ages.
        ``"auto"`` moves 0.015 towards the fall of the last n ≤ 100 years, by n⁴ / (n⁴ + 120⁴).
    level_volatility, passing_volatility : float, default 0.011 and 0.015
        The yearly standard deviations of the level's shock and of e, at age 70.
    slope_volatilities : sequence of float, default (0.005, 0.002, 0.0003)
        The same of each slope's shock.
    slope_half_lives : sequence of float, default (3, 10, 70)
        The years in which each slope halves. All but the last move up the ages with their cohorts.
    cohort_size : float, default 0.03
        The prior standard deviation of γ; 0 leaves it out. It needs age groups as wide as periods.
    shock_probability : float, default 0.1
        The chance that a shock of any size, from 2% up, starts in a year. 0 makes e Gaussian.
    future_shocks : bool, default False
        Whether paths and bands hold future shocks of 8% and more. The forecast never does.
    convergence : float, default 0.01
        The share by which a population's gap to its group closes in a year.
    dispersion : float, optional
        The variance of deaths over their mean. By default it is estimated, so that amounts and
        counts in thousands work.
    year_weights : mapping, optional
        A weight from 0 to 1 divides a year's variances. A year named here is never a shock.

    Attributes
    ----------
    level_, slope_, long_run_slope_ : Series
        By age: the last year's log rate without e and γ, its change a period, and −r a period.
    excess_ : Series
        Each year's deaths over those without e, less 1. For rates, the life table's deaths.
    temporary_ : str
        The last five years' excess in words: how much of them the forecast leaves behind.
    shock_years_ : list of int
        The years whose excess is above max(5%, min(3.5σ, 15%)), where σ is its usual yearly
        change in the 30 years around.
    cohort_effects_ : Series
        γ by year of birth; empty if it is not fitted.
    dispersion_ : float
        As used; NaN for rates, whose scatter is estimated at each age.
    temporary_effect_ : DataFrame
        e by year and age: the part of each fitted log rate that the forecast leaves behind.
    volatility_ : Series
        By age, the multiple of the future standard deviations that the errors of the model's own
        earlier five-year forecasts call for.

    References
    ----------
    Rossa, Socha and Szymański (2018), §1.10, for mortality as filtered noise. De Jong and Tickle
    (2006), Extending Lee–Carter mortality forecasting, Mathematical Population Studies 13.
    Masreliez (1975), Approximate non-Gaussian filtering with linear state and observation
    relations, IEEE Transactions on Automatic Control 20.

    Examples
    --------
    >>> from sklmort import StateSpaceTrend
    >>> from sklmort.datasets import load_usa
    >>> model = StateSpaceTrend().fit(load_usa("female"))
    >>> int(model.excess_.idxmax())
    1918
    """

    def __init__(
        self,
        *,
        long_run_rate: str | float | Mapping[int, float] = "auto",
        level_volatility: float = 0.011,
        passing_volatility: float = 0.015,
        slope_volatilities: Sequence[float] = (0.005, 0.002, 0.0003),
        slope_half_lives: Sequence[float] = (3, 10, 70),
        cohort_size: float = 0.03,
        shock_probability: float = 0.1,
        future_shocks: bool = False,
        convergence: float = 0.01,
        dispersion: float | None = None,
        year_weights: YearWeights = None,
    ) -> None:
        self.long_run_rate = long_run_rate
        self.level_volatility = level_volatility
        self.passing_volatility = passing_volatility
        self.slope_volatilities = slope_volatilities
        self.slope_half_lives = slope_half_lives
        self.cohort_size = cohort_size
        self.shock_probability = shock_probability
        self.future_shocks = future_shocks
        self.convergence = convergence
        self.dispersion = dispersion
        self.year_weights = year_weights

    def _least_weights(self) -> LeastWeights:
        return ANY_WEIGHTS

    def _fit_jointly(self, surfaces: Panel) -> Projection:
        splines = Splines.of(surfaces)
        series = {p: self._series(surface, splines) for p, surface in surfaces.items()}
        rates = self._long_run_rates(series)
        common, members, fits = fit_frame(
            series,
            {p: -s.step * rates[p] for p, s in surfaces.items()},
            splines,
            self._dynamics(),
            check_number("cohort_size", self.cohort_size, 0, 1),
            check_number("convergence", self.convergence, 0, 0.5),
        )
        with_shocks = check_flag("future_shocks", self.future_shocks)
        future = Future(common, members, with_shocks, list(couples_of(series)))
        marginals = {p: _marginal(future, p, series[p], fits[p]) for p in surfaces}
        return Projection(marginals, future.draw, shocks=future.shocks_left_out)

    def _long_run_rates(self, series: Mapping[Hashable, Series]) -> dict[Hashable, Array]:
        if not isinstance(self.long_run_rate, str):
            return {p: rate_by_age(self.long_run_rate, own.surface) for p, own in series.items()}
        check_choice("long_run_rate", self.long_run_rate, ("auto",))
        return long_run_rates(
            {p: (s.surface, s.guess, s.exposure * np.exp(s.guess)) for p, s in series.items()},
            {p: rate_by_age(_USUAL_RATE, own.surface) for p, own in series.items()},
        )

    def _dynamics(self) -> Dynamics:
        sizes, lives = self.slope_volatilities, self.slope_half_lives
        if np.ndim(sizes) != 1 or not 0 < len(sizes) <= 5 or np.shape(lives) != np.shape(sizes):
            raise ValueError(
                f"slope_volatilities is {sizes!r} and slope_half_lives {lives!r}. "
                "Give both one number for each slope, and at most five."
            )
        return Dynamics(
            check_number("level_volatility", self.level_volatility, 0, 1),
            tuple(check_number("A slope's volatility", size, 0, 1) for size in sizes),
            tuple(check_number("A slope's half-life", life, 0, 1e4, strict=True) for life in lives),
            check_number("passing_volatility", self.passing_volatility, 0, 1),
            check_number("shock_probability", self.shock_probability, 0, 0.5),
        )

    def _series(self, surface: Surface, splines: Splines) -> Series:
        named = dict.fromkeys(read_year_weights(self.year_weights), 0.0)
        dispersion = self.dispersion
        if dispersion is not None:
            surface.counts("dispersion", "dispersion=None")
            dispersion = check_number("dispersion", dispersion, 0, strict=True)
        return Series.of(
            surface, splines.basis(surface), weights_of(surface, named) > 0, dispersion
        )


def rate_by_age(rate: Any, surface: Surface) -> Array:
    """Return the long-run rate at each age."""
    if not isinstance(rate, Mapping | pd.Series):
        rate = {
            age: check_number("long_run_rate", rate, -0.1, 0.1) * own
            for age, own in _LONG_RUN_SHAPE.items()
        }
    if not len(rate):
        raise ValueError("long_run_rate is empty. Give a number, or a rate for some ages.")
    checked = sorted(
        (
            check_number("An age of long_run_rate", age, 0),
            check_number(f"long_run_rate at {age}", own, -0.2, 0.2),
        )
        for age, own in rate.items()
    )
    return np.interp(surface.midpoints - 0.5, *np.transpose(checked))


def _marginal(future: Future, population: Hashable, series: Series, fit: SeriesFit) -> Marginal:
    surface, own, basis = series.surface, future.members[population], series.basis
    ages, years = pd.Index(surface.ages, name="age"), pd.Index(surface.years, name="year")
    parts = [
        future.common.until(len(years), own.lag),
        *([own.gap.until(len(years))] if own.gap else []),
    ]
    passing, level, slope = (sum(part) @ basis.T for part in zip(*parts, strict=True))
    excess = _excess(surface, np.exp(fit.log_rates - passing), passing)
    born = surface.years[0] - surface.ages[-1] + surface.step * np.arange(len(fit.cohort_effects))
    has_counts = surface.exposure is not None
    parameters = {
        "level_": pd.Series(own.base + level, ages),
        "slope_": pd.Series(own.long_run_slope + slope, ages),
        "long_run_slope_": pd.Series(own.long_run_slope, ages),
        "excess_": pd.Series(excess, years),
        "temporary_": _temporary_in_words(surface.years, excess),
        "shock_years_": years[stands_out(excess) & series.may_shock].tolist(),
        "cohort_effects_": pd.Series(fit.cohort_effects, pd.Index(born, name="cohort")),
        "dispersion_": float(series.dispersion[0]) if has_counts else np.nan,
        "temporary_effect_": pd.DataFrame(passing, years, ages),
        "volatility_": pd.Series(basis @ fit.volatility, ages),
    }
    # With counts the family has all the noise. With rates it stays as it was in the last year.
    scatter = poisson_variance(np.exp(fit.log_rates[-1]) / series.dispersion) + CELL_SCATTER**2
    return Marginal(
        surface,
        np.exp(fit.log_rates),
        partial(future.forecast, population),
        parameters=parameters,
        temporary=passing,
        parts=partial(future.parts, population),
        log_variance=partial(future.log_variance, population),
        scatter=partial(np.multiply, scatter, not has_counts),
        family=NegativeBinomial(CELL_SCATTER**2),
        dispersion=float(series.dispersion[0]) if has_counts else 1.0,
    )


def _excess(surface: Surface, calm_rates: Array, passing: Array) -> Array:
    """Return the share by which the passing effect (year, age) raises each year's deaths."""
    if surface.exposure is not None:
        deaths = surface.exposure * calm_rates
    else:
        hazards = np.minimum(calm_rates * surface.widths, 50)
        deaths = surface.mask * np.exp(hazards - hazards.cumsum(axis=1)) * -np.expm1(-hazards)
    return ratio((deaths * np.exp(passing)).sum(axis=1), deaths.sum(axis=1), np.nan) - 1


def _temporary_in_words(years: Array, excess: Array) -> str:
    recent = list(zip(years, excess, strict=True))[-_RECENT_PERIODS:]
    shares = list_words(f"{share:+.1%} in {year}" for year, share in recent if np.isfinite(share))
    return f"deaths against the trend were {shares}; the forecast starts from the trend"
