"""The sections on the past: the data's quality, and switch points."""

from collections.abc import Iterator

import numpy as np

from sklmort import plotting
from sklmort._utils import list_words
from sklmort.base import fewest_years
from sklmort.report._blocks import Block, Table, Text, percent
from sklmort.report._pictures import picture
from sklmort.report._population import Population
from sklmort.surface import read_year_weights
from sklmort.switching import SwitchPosterior, TrendBreaks, likely_periods
from sklmort.trend import StateSpaceTrend

# The detector takes all years to be equally volatile, and those of famines and wars are not.
_YEARS_SEARCHED = 70
QUALITY = (
    "A cell is one age in one year. Where too few died for a log rate, models on log rates fill "
    "the cell from its neighbours; one that uses only recent years fills fewer. In a shock year, "
    "such as one of war or pandemic, mortality stood far above the trend before it."
)
SWITCHES = (
    "A switch point is a year in which the pace of improvement changed. They are sought in the "
    "mean log rate over ages, without the shock years. The detector TrendBreaks names only clear "
    "ones, and about one steady series in twenty shows one by chance. The chances come from "
    "weighing all ways to cut the history into regimes."
)
# Periods with less than this chance of a switch are not listed.
_WORTH_LISTING = 0.25


def quality(population: Population) -> Iterator[Block]:
    """Yield what the data hold and lack."""
    surface, period = population.surface, population.period
    years, ages, frame = surface.years, surface.ages, surface.to_frame()

    def cells(flags: np.ndarray) -> str:
        return f"{flags.sum():,} ({percent(flags.mean(), 1)})" if flags.any() else "none"

    first, last = period(years[0]), period(years[-1])
    spacing = "" if surface.step == 1 else f", in periods of {surface.step} years"
    grouping = f", in {len(ages)} groups" if (np.diff(ages) > 1).any() else ""
    facts = {
        "Values": "death rates" if surface.deaths is None else "deaths and exposure",
        "Years": f"{first} to {last}{spacing}" if len(years) > 1 else first,
        "Ages": f"{population.group(ages[0])} to {population.group(ages[-1])}{grouping}",
        "Open age": "none stated" if surface.open_age is None else f"{surface.open_age} and over",
    }
    if surface.deaths is not None and surface.exposure is not None:
        facts["Deaths"] = f"{surface.deaths.sum():,.0f}"
        facts["Exposure"] = f"{surface.exposure.sum():,.0f} person-years"
    facts |= {
        "Cells": f"{surface.rates.size:,}",
        "Cells with no deaths": cells(surface.rates == 0),
        "Missing cells": cells(~surface.mask),
        "Cells to fill": cells(surface.borrowed),
        "Shock years": _shock_years(population),
    }
    yield Table("The data", (), list(facts.items()))
    yield from picture(
        plotting.plot_surface,
        frame,
        alt=f"Heat map of death rates by year and age, {first} to {last}.",
        caption="Death rates by year and age.",
    )
    if len(years) > 1:
        yield from picture(
            plotting.plot_improvement,
            frame,
            alt=f"Heat map of the yearly fall in death rates by year and age, {first} to {last}.",
            caption="Improvement. A vertical streak is one year's event, a diagonal one a cohort.",
        )


def _shocks(population: Population) -> list[int] | None:
    """Return the model's own shock years, or else the default forecaster's."""
    surface, trend = population.surface, StateSpaceTrend()
    if len(surface.years) < fewest_years(trend):
        return None
    own = getattr(population.fitted, "shock_years_", None)
    return own or trend.fit({None: surface}).shock_years_


def _shock_years(population: Population) -> str:
    if (shocks := _shocks(population)) is None:
        return "too few years to tell"
    listed = list_words(map(population.period, shocks), most=len(shocks)) or "none"
    is_own = getattr(population.fitted, "shock_years_", None)
    return f"{listed}; the model leaves them out of its trend" if is_own else listed


def switches(population: Population) -> Iterator[Block]:
    """Yield the regimes of the trend, and the pace of improvement in each."""
    surface = population.surface
    recent = surface.years >= surface.years[-1] - _YEARS_SEARCHED
    if not recent.all():
        surface = surface.rows(recent)
        yield Text(f"The search starts in {surface.years[0]}: earlier swings could hide a change.")
    frame = surface.to_frame()
    # The same years as under "The data", and those that the model was told to doubt.
    weights = dict.fromkeys(surface.years.tolist(), 1.0)
    weights |= dict.fromkeys(_shocks(population) or [], 0.0)
    weights |= read_year_weights(getattr(population.fitted, "year_weights", None))
    detector = TrendBreaks(year_weights=weights).fit(frame)
    posterior = SwitchPosterior(year_weights=weights)
    found = detector.switch_points_
    if found:
        finding = f"The trend changed in {list_words(found, most=len(found))}."
    elif len(surface.years) <= 2 * detector.min_length:
        finding = f"A switch cannot be found in fewer than {2 * detector.min_length + 1} periods."
    else:
        finding = "No switch point was found."
    yield Text(finding)
    ends = [*found, detector.trend_.index[-1]]
    rows = [
        (f"{start} to {end}", percent(-np.expm1(drift / surface.step), 2))
        for (start, drift), end in zip(detector.drift_.items(), ends, strict=True)
    ]
    yield Table("Improvement in each regime", ("Regime", "Fall in rates a year"), rows)
    if likely := list(likely_periods(posterior.fit(frame).switch_probabilities_, _WORTH_LISTING)):
        rows = [
            (f"{first} to {last}", percent(chance, 0)) for first, last, chance in sorted(likely)
        ]
        yield Table("Chance of a switch", ("Years", "Chance"), rows)
    yield from picture(
        plotting.plot_regimes,
        frame,
        posterior,
        alt=f"Line chart of the mean log death rate by year. {finding}",
        caption="The mean log rate, each year's chance of a switch, and the likeliest regimes.",
    )
