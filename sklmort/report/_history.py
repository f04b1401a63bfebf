"""The section on the data: what they hold and lack, and their shock years."""

from collections.abc import Hashable, Iterator

import numpy as np

from sklmort import plotting
from sklmort._utils import collecting
from sklmort.base import fewest_years, fit_inner, members
from sklmort.report._blocks import Block, Table, percent
from sklmort.report._pictures import picture
from sklmort.report._population import Population
from sklmort.surface import Panel
from sklmort.trend import StateSpaceTrend

QUALITY = (
    "A cell is one age in one year. Where too few died for a log rate, models on log rates fill "
    "the cell from its neighbours; one that uses only recent years fills fewer. In a shock year, "
    "such as one of war or pandemic, mortality stood far above the trend before it."
)


def find_shocks(surfaces: Panel) -> dict[Hashable, list[int]]:
    """Return the shock years as the default model finds them, so that no contestant picks them."""
    trend = StateSpaceTrend()
    long = {p: own for p, own in surfaces.items() if len(own.years) >= fewest_years(trend)}
    try:
        # Its warnings are about a model that the page may not use.
        with collecting():
            fits = members(fit_inner(trend, long)) if long else {}
    except ValueError:
        if len(long) == 1:
            return {}
        # Populations that cannot share a trend.
        return {p: years for q in long for p, years in find_shocks({q: long[q]}).items()}
    return {p: fit.shock_years_ for p, fit in fits.items()}


def quality(population: Population) -> Iterator[Block]:
    """Yield what the data hold and lack."""
    surface, span = population.surface, population.year_span
    years, ages, frame = surface.years, surface.ages, surface.to_frame()

    def cells(flags: np.ndarray) -> str:
        return f"{flags.sum():,} ({percent(flags.mean(), 1)})" if flags.any() else "none"

    spacing = "" if surface.step == 1 else f", in periods of {surface.step} years"
    grouping = f", in {len(ages)} groups" if (np.diff(ages) > 1).any() else ""
    facts = {
        "Sex": {None: "not stated", "total": "both together"}.get(population.sex, population.sex),
        "Values": "death rates" if surface.deaths is None else "deaths and exposure",
        "Years": span + spacing,
        "Ages": population.age_span + grouping,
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
        alt=f"Heat map of death rates by year and age, {span}.",
        caption=f"Death rates, {span}, at ages {population.age_span}.",
    )
    if len(years) > 1:
        yield from picture(
            plotting.plot_improvement,
            frame,
            alt=f"Heat map of the yearly fall in death rates by year and age, {span}.",
            caption=f"Their yearly fall, {span}. A vertical streak is one year's event, a diagonal "
            "one a cohort.",
        )


def _shock_years(population: Population) -> str:
    if population.shocks is None:
        return "too few data to tell"
    listed, own = (
        population.periods(population.shocks) or "none",
        population.learned("shock_years_"),
    )
    if own is None or not (own or population.shocks):
        return listed
    same = "them" if len(own) > 1 else "it"
    which = same if own == population.shocks else population.periods(own) or "none"
    return f"{listed}; {population.model_name} leaves {which} out of its trend"
