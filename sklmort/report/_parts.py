"""The section on what moves the forecast."""

from collections.abc import Iterator

from sklmort import plotting
from sklmort.report._blocks import Block, Table, Text, number
from sklmort.report._pictures import picture
from sklmort.report._population import Population, nearest_ages
from sklmort.trend import decompose_forecast

_MEANINGS = {
    "temporary": "The last year's temporary effect ends at once.",
    "long_run": "Mortality falls at the long-run rate.",
    "pace": "It falls faster or slower than that for as long as today's pace lasts.",
    "cohort": "Cohorts bring their own effects to each age.",
    "convergence": "The populations converge.",
    "adjustment": "The adjustment is what a wrapper adds, such as one that meets a target.",
}
_AGES_IN_TABLE = (0, 20, 40, 65, 85, 95)


def parts_in_words(populations: list[Population]) -> Iterator[Block]:
    """Yield what the parts mean, of those that these forecasts have."""
    tables = [decompose_forecast(own.model, own.settings.horizon) for own in populations]
    present = {part for table in tables for part in table.columns[table.any()]}
    meanings = " ".join(words for part, words in _MEANINGS.items() if part in present)
    yield Text(
        f"Each log rate that {populations[0].model_name} forecasts differs from the last year's "
        f"fitted one by the sum of these parts. {meanings} A change of −0.10 is a fall of about "
        "10%."
    )


def parts(population: Population) -> Iterator[Block]:
    """Yield the parts of the change to the last forecast year, and their course."""
    population = population.as_modelled()
    model, horizon = population.model, population.settings.horizon
    table = decompose_forecast(model, horizon)
    year = table.index.unique("year")[-1]
    table = table.loc[year, table.any()]
    start = population.period(population.surface.years[-1])
    yield Table(
        f"The change of the log rate from {start}, as fitted, to {population.period(year)}",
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
        caption=f"The parts of the change from {start} to {population.period(year)}.",
    )
