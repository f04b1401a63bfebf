"""The section on life expectancies and annuities, whose intervals come from simulated paths."""

from collections.abc import Callable, Iterator
from functools import cached_property, partial
from typing import Any

import numpy as np
import pandas as pd

from sklmort import plotting
from sklmort._utils import list_words
from sklmort.actuarial import KANNISTO_TO, annuity_value, life_expectancy, usual_closure
from sklmort.report._blocks import (
    Block,
    Cards,
    Estimate,
    Notice,
    Table,
    Text,
    estimate,
    guarded,
    number,
    percent,
)
from sklmort.report._pictures import picture
from sklmort.report._population import Population, nearest_ages
from sklmort.surface import OPEN_FROM, ends_open

N_PATHS = 1000
VALUES = (
    "A period value uses one year's rates at all ages. A cohort value follows a person through the "
    "later years of the forecast, so it counts the improvement to come. An annuity is the present "
    "value of 1 a year for life, paid yearly in advance. Intervals are quantiles over "
    f"{N_PATHS:,} simulated paths of the underlying rates. The charts draw their own paths."
)
_PENSION_AGE, _AGES_IN_TABLE = 65, (0, 55, 65, 75, 85)


class Valuation:
    """One population's life-table figures. The headlines and the tables share its paths."""

    def __init__(self, population: Population) -> None:
        self.population, self.settings = population.as_modelled(), population.settings
        surface = self.population.surface
        self.ages, self.observed = surface.ages, surface.rows(slice(-1, None)).to_frame()
        self.is_open = ends_open(surface.ages, surface.open_age)
        self.closure = self.settings.closure or usual_closure(surface)
        conventions: dict[str, Any] = {"sex": population.sex, "closure": self.closure}
        self.expectancy: Callable[..., Any] = partial(life_expectancy, **conventions)
        self._annuity = partial(annuity_value, interest=self.settings.interest, **conventions)
        self.first_age = int(self.ages[0])
        wanted = _PENSION_AGE if self.ages[-1] >= _PENSION_AGE else self.first_age
        self.pension_age = nearest_ages(self.ages, [wanted])[0]
        self._estimates: dict[Any, Estimate] = {}

    def headlines(self) -> Iterator[Block]:
        """Yield the few figures that a reader wants first."""
        self._check_closed()
        young, age, period = self.first_age, self.pension_age, self.population.period
        now = f"Life expectancy at {at_age(young)} in {period(self.observed.index[0])}"
        cards = {now: Estimate(number(self._observed_expectancy(young)))}
        if self.population.fitted is not None:
            first, last = self.population.years_shown[0], self.population.years_shown[-1]
            annuity = f"Annuity at {age} in {first}, at {percent(self.settings.interest)} interest"
            cards |= {
                f"Life expectancy at {at_age(young)} in {period(last)}": self._estimate(
                    self.expectancy, young, "period", last
                ),
                f"Cohort life expectancy at {at_age(age)} in {first}": self._estimate(
                    self.expectancy, age, "cohort", first
                ),
                annuity: self._estimate(self._annuity, age, "cohort", first),
            }
        yield Cards(cards)
        if np.isnan(self._observed_expectancy(young)):
            surface = self.population.surface
            missing = map(self.population.group, self.ages[~(surface.rates[-1] > 0)])
            yield Notice(
                f"The last year has no rate above zero at age {list_words(missing)}, so it gives "
                "no life expectancy. Forecast values rest on rates filled in there, and may be far "
                "off. If the oldest ages are missing, leave them out with --ages."
            )
        if not self.is_open or self.closure == "truncate":
            yield Notice(self._closure_in_words())

    def details(self) -> Iterator[Block]:
        """Yield the tables by year and by age."""
        self._check_closed()
        yield Text(self._closure_in_words())
        yield from guarded("Period life expectancy", self._by_year())
        yield from guarded("Cohort values", self._by_age())

    def _by_year(self) -> Iterator[Block]:
        population, settings = self.population, self.settings
        ages, level = sorted({self.first_age, self.pension_age}), percent(settings.level)
        observed = [number(self._observed_expectancy(age)) for age in ages]
        rows: list[Any] = [(f"{population.period(self.observed.index[0])} observed", *observed)]
        for year in [] if population.fitted is None else population.years_shown:
            cells = [self._estimate(self.expectancy, age, "period", year) for age in ages]
            rows.append((population.period(year), *cells))
        header = ("Year", *(f"At {at_age(age)}" for age in ages))
        yield Table(f"Period life expectancy in years, with {level} intervals", header, rows)
        for age in [] if population.fitted is None else ages:
            yield from picture(
                plotting.plot_life_expectancy_fan,
                population.model,
                settings.horizon,
                since=population.first_year_drawn,
                age=age,
                levels=(settings.level,),
                sex=population.sex,
                closure=self.closure,
                random_state=settings.random_state,
                alt=f"Fan chart of life expectancy at {at_age(age)}. The table above gives values.",
                caption=f"Period life expectancy at {at_age(age)}, with its {level} interval.",
            )

    def _by_age(self) -> Iterator[Block]:
        year, settings = self.population.years_shown[0], self.settings
        kinds = [(v, b) for v in (self.expectancy, self._annuity) for b in ("period", "cohort")]
        rows = [
            (age, *(self._estimate(value, age, basis, year) for value, basis in kinds))
            for age in nearest_ages(self.ages, _AGES_IN_TABLE)
        ]
        yield Table(
            f"Values at the start of {year}, at {percent(settings.interest)} interest, with "
            f"{percent(settings.level)} intervals",
            ("Age", "Life exp., period", "Life exp., cohort", "Annuity, period", "Annuity, cohort"),
            rows,
        )
        yield Text(
            f"To follow the youngest cohort to its end, the forecast runs to "
            f"{self._futures[0].index[-1]}. No backtest reaches that far."
        )

    @cached_property
    def _futures(self) -> tuple[pd.DataFrame, pd.DataFrame]:
        """The central rates and the paths, as far as the horizon and the youngest cohort need."""
        model, step = self.population.model, self.population.surface.step
        oldest = KANNISTO_TO if self.closure == "kannisto" else self.ages[-1]
        # A closed last group is met in its middle year, not in its first.
        width = np.diff(self.ages).max(initial=1)
        n = int(max(self.settings.horizon, (oldest + width - 1 - self.first_age) // step + 1))
        seed = self.settings.random_state
        return model.predict(n), model.simulate(n, n_paths=N_PATHS, random_state=seed)

    def _estimate(self, value: Callable[..., Any], age: int, basis: str, year: int) -> Estimate:
        key = (value, age, basis, year)
        if key not in self._estimates:
            central, drawn = (value(rates, age, basis=basis, year=year) for rates in self._futures)
            tail = (1 - self.settings.level) / 2
            self._estimates[key] = estimate(central, *np.quantile(drawn, [tail, 1 - tail]))
        return self._estimates[key]

    def _observed_expectancy(self, age: int) -> float:
        return self.expectancy(self.observed, age).iloc[0]

    def _check_closed(self) -> None:
        if not self.is_open and self.closure is None:
            raise ValueError(
                f"The data end at age {self.ages[-1]}, too young to extend to the end of life. "
                "Add --closure open if that age stands for all older ones, or --closure truncate "
                "to count only the years up to it. In Python the argument is closure."
            )

    def _closure_in_words(self) -> str:
        last = self.ages[-1]
        if self.closure == "truncate":
            return f"Nobody is taken to live past the last age group, which starts at {last}."
        if self.closure != "kannisto":
            return f"The last age stands for {last} and over: its rate holds at all older ages."
        extension = f"Kannisto's law extends the oldest rates below {OPEN_FROM} to {KANNISTO_TO}."
        if self.settings.closure:
            return extension
        return (
            f"The last age, {last}, is not marked as an open group, so {extension} If it stands "
            f'for {last} and over, add --closure open (closure="open" in Python).'
        )


def at_age(age: int) -> str:
    """Name an age after "at"."""
    return str(age) if age else "birth"
