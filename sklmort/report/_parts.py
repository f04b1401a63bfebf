"""The section on what moves the forecast."""

from collections.abc import Iterator

from sklmort import plotting
from sklmort.report._blocks import Block, Table, number
from sklmort.report._pictures import picture
from sklmort.report._population import Population, nearest_ages
from sklmort.trend import decompose_forecast

PARTS = (
    "Each forecast log rate differs from the last year's fitted one by the sum of these parts. The "
    "last year's temporary effect ends at once. Mortality then falls at the long-run rate, and "
    "faster or slower for as long as today's pace lasts. Cohorts bring their own effects to each "
    "age, and the populations of one table converge. A change of −0.10 is a fall of about 10%."
)
_AGES_IN_TABLE = (0, 20, 40, 65, 85, 95)


def parts(population: Population) -> Iterator[Block]:
    """Yield the parts of the change to the last forecast year, and their course."""
    population = population.as_modelled()
    model, horizon = population.model, population.settings.horizon
    table = decompose_forecast(model, horizon)
    year = table.index.unique("year")[-1]
    table = table.loc[year, table.any()]
    yield Table(
        f"The change of the log rate from {population.period(population.surface.years[-1])} to "
        f"{population.period(year)}",
        ("Age", *map(plotting.PART_NAMES.__getitem__, table), "Total"),
        [
            (population.group(age), *(number(x, 3) for x in (*row, row.sum())))
            for age, row in table.loc[
                nearest_ages(table.index.to_numpy(), _AGES_IN_TABLE)
            ].iterrows()
        ],
    )
    yield from picture(
        plotting.plot_forecast_parts,
        model,
        horizon,
        wide=True,
        alt="Line charts of the parts of the forecast's change, and of their sum.",
        caption="The parts of the change, year by year.",
    )
