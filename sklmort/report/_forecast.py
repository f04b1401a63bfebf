"""The section on the forecast of rates."""

from collections.abc import Iterator

import numpy as np
import pandas as pd

from sklmort import plotting
from sklmort.exceptions import ImplausibleForecastError
from sklmort.report._blocks import Block, Table, estimate, failure, number, percent
from sklmort.report._pictures import picture
from sklmort.report._population import Population, nearest_ages

FORECAST = (
    "The central forecast is the median. The interval under it is for the rate that will be "
    "observed, so it includes chance. It does not allow for a wrong model, or for a future unlike "
    "the past."
)
_AGES_IN_TABLE, _AGES_IN_FIGURES = (0, 20, 40, 55, 65, 75, 85, 95), (65, 85)


def forecast(population: Population) -> Iterator[Block]:
    """Yield forecast rates with their intervals, and the residuals of the fit."""
    population = population.as_modelled()
    model, settings, surface = population.model, population.settings, population.surface
    horizon, level, seed = settings.horizon, settings.level, settings.random_state
    central = 1000 * model.predict(horizon)
    refusal = []
    try:
        band = 1000 * model.predict_interval(horizon, level=level, random_state=seed)
    except ImplausibleForecastError as error:
        band = pd.concat({"lower": central, "upper": central}, axis=1) * np.nan
        refusal.append(failure("The intervals", error))
    shown, last, name = population.years_shown, surface.years[-1], population.model_name
    years = sorted({shown[0], shown[len(shown) // 2], shown[-1]})
    observed = dict(zip(surface.ages.tolist(), 1000 * surface.rates[-1], strict=True))

    rows = []
    for age in nearest_ages(model.ages_.to_numpy(), _AGES_IN_TABLE):
        digits = _decimals(central.loc[years, age].min())
        cells = [
            estimate(
                central.at[y, age], band.at[y, ("lower", age)], band.at[y, ("upper", age)], digits
            )
            for y in years
        ]
        rows.append((population.group(age), number(observed.get(age, np.nan), digits), *cells))
    intervals = "" if refusal else f" with {percent(level)} intervals"
    yield Table(
        f"Deaths per 1,000 person-years, forecast by {name}{intervals}",
        ("Age", f"{population.period(last)} observed", *map(population.period, years)),
        rows,
    )
    yield from refusal
    for age in [] if refusal else nearest_ages(model.ages_.to_numpy(), _AGES_IN_FIGURES):
        group, end = population.group(age), population.period(years[-1])
        yield from picture(
            plotting.plot_rate_fan,
            model,
            horizon,
            since=population.first_year_drawn,
            ages=[age],
            levels=(level,),
            random_state=seed,
            alt=f"Fan chart of the death rate at age {group}, forecast to {end}.",
            caption=f"Deaths per person-year at age {group}, forecast by {name} to {end} "
            f"with its {percent(level)} interval.",
        )
    yield from picture(
        plotting.plot_residuals,
        model,
        wide=True,
        alt="Scatter plots of the model's residuals by age, by year and by year of birth.",
        caption=f"Residuals of {name}, {population.year_span}, at ages {population.age_span}. A "
        "pattern is something that the model does not describe.",
    )


def _decimals(smallest: float) -> int:
    """Return the decimals that give three significant digits."""
    return int(np.clip(2 - np.floor(np.log10(smallest)), 0, 5)) if smallest > 0 else 2
