"""The section on life expectancies and annuities, whose intervals come from simulated paths."""

from collections.abc import Callable, Iterator
from functools import cached_property, partial
from typing import Any, TypeAlias

import numpy as np
import pandas as pd

from sklmort import plotting
from sklmort._utils import list_words
from sklmort.actuarial import KANNISTO_TO, annuity_value, life_expectancy, usual_closure
from sklmort.exceptions import ImplausibleForecastError
from sklmort.report._blocks import (
    Block,
    Cards,
    Estimate,
    Notice,
    Table,
    Text,
    attempted,
    estimate,
    failure,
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
    f"{N_PATHS:,} simulated paths of the underlying rates."
)
_PENSION_AGE, _AGES_IN_TABLE = 65, (0, 55, 65, 75, 85)
# The central rates, and the paths unless they were refused.
_Futures: TypeAlias = tuple[pd.DataFrame, pd.DataFrame | None]


class Valuation:
    """One population's life-table figures. The headlines and the tables share its paths."""

    def __init__(self, population: Population) -> None:
        self.population, self.settings = population.as_modelled(), population.settings
        surface, self._given = self.population.surface, population.surface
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
        self._refused_band: list[Notice] = []

    def headlines(self) -> Iterator[Block]:
        """Yield the few figures that a reader wants first."""
        self._check_closed()
        young, period = self.first_age, self.population.period
        now = f"Life expectancy at {at_age(young)} in {period(self.observed.index[0])}"
        cards = {now: Estimate(number(self._observed_expectancy(young)))}
        # What was observed stands, even if the forecast is refused.
        found, refusal = attempted("The forecast's figures", self._forecast_cards())
        yield Cards(cards | dict(found))
        yield from self._basis_in_words() if found else ()
        yield from (*self._refused_band, *refusal)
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
        yield from self._refused_band

    def _forecast_cards(self) -> Iterator[tuple[str, Estimate]]:
        population, young, age = self.population, self.first_age, self.pension_age
        if population.fitted is None:
            return
        first, last = population.years_shown[0], population.years_shown[-1]
        label = f"Life expectancy at {at_age(young)} in {population.period(last)}"
        yield label, self._estimate(self.expectancy, young, "period", last)
        label = f"Cohort life expectancy at {at_age(age)} in {first}"
        yield label, self._estimate(self.expectancy, age, "cohort", first)
        label = f"Annuity at {age} in {first}, at {percent(self.settings.interest)} interest"
        yield label, self._estimate(self._annuity, age, "cohort", first)

    def _basis_in_words(self) -> Iterator[Block]:
        population, level = self.population, percent(self.settings.level)
        yield Text(
            f"The first figure is observed. The others are forecasts of {population.model_name} "
            f"with {level} intervals, from a fit to {population.year_span} at ages "
            f"{population.age_span}."
        )
        seen, given = population.surface, self._given
        cells = np.ix_(np.isin(given.years, seen.years), np.isin(given.ages, seen.ages))
        rates = given.rates[cells]
        if rates.shape != seen.rates.shape or not np.allclose(rates, seen.rates, equal_nan=True):
            yield Notice(
                'The pipeline changes the data before the fit. Beside a forecast, "observed" means '
                "the data as changed. The data's own section and the ranking use them as given."
            )

    def _by_year(self) -> Iterator[Block]:
        population, settings = self.population, self.settings
        ages, level = sorted({self.first_age, self.pension_age}), percent(settings.level)
        observed = [number(self._observed_expectancy(age)) for age in ages]
        rows: list[Any] = [(f"{population.period(self.observed.index[0])} observed", *observed)]
        later = (
            (
                population.period(year),
                *(self._estimate(self.expectancy, a, "period", year) for a in ages),
            )
            for year in ([] if population.fitted is None else population.years_shown)
        )
        found, refusal = attempted("The forecast's figures", later)
        rows += found
        header = ("Year", *(f"At {at_age(age)}" for age in ages))
        whose = f", forecast by {population.model_name} with {level} intervals"
        yield Table(f"Period life expectancy in years{whose * bool(found)}", header, rows)
        yield from refusal
        for age in ages if found and self._period_futures[1] is not None else []:
            yield from picture(
                plotting.plot_life_expectancy_fan,
                population.model,
                settings.horizon,
                since=population.first_year_drawn,
                age=age,
                levels=(settings.level,),
                sex=population.sex,
                closure=self.closure,
                n_paths=N_PATHS,
                random_state=settings.random_state,
                alt=f"Fan chart of life expectancy at {at_age(age)}. The table above gives values.",
                caption=f"Period life expectancy at {at_age(age)}, forecast by "
                f"{population.model_name} to {rows[-1][0]} with its {level} interval.",
            )

    def _by_age(self) -> Iterator[Block]:
        year, settings = self.population.years_shown[0], self.settings
        kinds = [(v, b) for v in (self.expectancy, self._annuity) for b in ("period", "cohort")]
        rows = [
            (age, *(self._estimate(value, age, basis, year) for value, basis in kinds))
            for age in nearest_ages(self.ages, _AGES_IN_TABLE)
        ]
        yield Table(
            f"Values at the start of {year}, at {percent(settings.interest)} interest, forecast "
            f"by {self.population.model_name} with {percent(settings.level)} intervals",
            ("Age", "Life exp., period", "Life exp., cohort", "Annuity, period", "Annuity, cohort"),
            rows,
        )
        yield Text(
            f"To follow the youngest cohort to its end, the forecast runs to "
            f"{self._cohort_futures[0].index[-1]}. No backtest reaches that far."
        )

    @cached_property
    def _period_futures(self) -> _Futures:
        """The same paths as in the charts: a longer horizon would draw others."""
        return self._futures(self.settings.horizon)

    @cached_property
    def _cohort_futures(self) -> _Futures:
        """As far as the youngest cohort needs."""
        step = self.population.surface.step
        oldest = KANNISTO_TO if self.closure == "kannisto" else self.ages[-1]
        # A closed last group is met in its middle year, not in its first.
        width = np.diff(self.ages).max(initial=1)
        return self._futures(int((oldest + width - 1 - self.first_age) // step + 1))

    def _futures(self, n: int) -> _Futures:
        """Return the central rates and the paths of ``n`` periods."""
        model, seed = self.population.model, self.settings.random_state
        central = model.predict(n)
        try:
            return central, model.simulate(n, n_paths=N_PATHS, random_state=seed)
        except ImplausibleForecastError as error:
            # The cohorts' paths fail for the same reason as the periods', so once is enough.
            self._refused_band = self._refused_band or [failure("The intervals", error)]
            return central, None

    def _estimate(self, value: Callable[..., Any], age: int, basis: str, year: int) -> Estimate:
        key = (value, age, basis, year)
        if key not in self._estimates:
            rates, paths = self._period_futures if basis == "period" else self._cohort_futures
            central = value(rates, age, basis=basis, year=year)
            drawn = np.nan if paths is None else value(paths, age, basis=basis, year=year)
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
            stands = "is taken to stand" if self.population.surface.open_age is None else "stands"
            return f"The last age {stands} for {last} and over."
        extension = (
            f"Kannisto's law, fitted to the oldest ages below {OPEN_FROM}, extends the rates to "
            f"age {KANNISTO_TO}."
        )
        if self.settings.closure:
            return extension
        return (
            f"The last age, {last}, is not marked as an open group, so {extension} If it stands "
            f'for {last} and over, add --closure open (closure="open" in Python).'
        )


def at_age(age: int) -> str:
    """Name an age after "at"."""
    return str(age) if age else "birth"
