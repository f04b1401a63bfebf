"""The section on how the forecast has moved with each of the last years of data."""

from collections.abc import Hashable, Iterator, Mapping
from typing import Any

import pandas as pd

from sklmort._utils import collecting
from sklmort.base import fit_inner, members, only_warning
from sklmort.report._blocks import Block, Table, Text, number, signed
from sklmort.report._values import Valuation, at_age
from sklmort.surface import Panel

REVISIONS = (
    "The same model was fitted to the data as they stood in each earlier year. A forecast that "
    "moves far with one more year of data may move as far again with the next."
)
_N_REVISIONS = 5


def earlier_fits(model: Any, surfaces: Panel) -> list[Mapping[Hashable, Any]]:
    """Return the members fitted without the last period, without the last two, and so on."""
    last, step = max((surface.years[-1], surface.step) for surface in surfaces.values())
    fits: list[Mapping[Hashable, Any]] = []
    for origin in range(last - step, last - step * (_N_REVISIONS + 1), -step):
        known = {p: s.rows(s.years <= origin) for p, s in surfaces.items()}
        try:
            with collecting():
                fits.append(members(fit_inner(model, known)))
        except ValueError:
            # It fitted the whole history, so this part is too short for it.
            break
    return fits


def revisions(valuation: Valuation, earlier: list[Mapping[Hashable, Any]]) -> Iterator[Block]:
    """Yield life expectancy in the last year shown, as forecast from each origin."""
    population = valuation.population
    fits = {
        fit.years_[-1]: fit
        for fit in (*(own[population.name] for own in earlier[::-1]), population.model)
    }
    if len(fits) < 2:
        yield Text("The history is too short to fit the model without its last year.")
        return
    year, ages = population.years_shown[-1], sorted({valuation.first_age, valuation.pension_age})
    with collecting():
        # A forecast that the page refuses elsewhere is not shown here. Earlier ones are history.
        population.model.predict(population.settings.horizon)
        rates = {
            origin: only_warning(fit).predict(pd.DataFrame(index=[year]))
            for origin, fit in fits.items()
        }
    values = pd.DataFrame(
        {
            age: [valuation.expectancy(own, age=age).iloc[0] for own in rates.values()]
            for age in ages
        },
        list(rates),
    )
    # Of the figures as printed, so that the columns agree.
    changes = values.round(2).diff()
    rows = [
        (
            population.period(origin),
            *(
                cell
                for age in ages
                for cell in (number(values.at[origin, age]), signed(changes.at[origin, age]))
            ),
        )
        for origin in values.index
    ]
    header = ("Data to", *(title for age in ages for title in (f"At {at_age(age)}", "Change")))
    caption = f"Period life expectancy in {population.period(year)}, in years"
    yield Table(f"{caption}, forecast by {population.model_name}", header, rows)
