"""The section on causes of death."""

from collections.abc import Iterator
from typing import Any

from sklmort import plotting
from sklmort.actuarial import join_history, life_expectancy, standardized_rate, usual_closure
from sklmort.causes import cause_probabilities, remove_cause
from sklmort.report._blocks import Block, Table, number, percent
from sklmort.report._pictures import picture
from sklmort.report._population import Population
from sklmort.surface import causes_by_population, panel_frame

CAUSES = (
    "The other sections are about all causes together. Here that forecast is split among the "
    "causes. Rates are per 100,000, standardised to the European population of 2013. The chance of "
    "dying of a cause, and the years gained without it, are by period. The gains take the causes "
    "to act independently, and do not add up."
)


def causes(X: Any, fitted: Any, population: Population) -> Iterator[Block]:
    """Yield each cause's rate, chance and cost in years, and the stacked rates."""
    surface = population.as_modelled().surface
    rates = X
    if fitted is not None:
        # The model's own data, since a pipeline may have changed the ages.
        past = panel_frame({p: own.data for p, own in fitted.projection_.populations.items()})
        rates = join_history(past, fitted.predict(population.settings.horizon))
    rates = causes_by_population(rates)[population.name].sort_index()
    age, now = int(surface.ages[0]), int(surface.years[-1])
    years = list(dict.fromkeys([now, int(rates.index[-1])]))
    closure = population.settings.closure or usual_closure(surface)
    terms: dict[str, Any] = {"sex": population.sex, "closure": closure}
    shown = rates.loc[years]
    standardized = standardized_rate(shown, per=100_000)
    chances = cause_probabilities(shown, age, **terms)
    usual = life_expectancy(shown, age, year=now, **terms)
    yield Table(
        f"Causes of death, from age {age}",
        (
            "Cause",
            *(f"{name}, {population.period(y)}" for name in ("Rate", "Chance") for y in years),
            f"Years gained without it, {population.period(now)}",
        ),
        [
            (
                str(cause),
                *(number(rate, 1) for rate in standardized[cause]),
                *(percent(chance, 1) for chance in chances[cause]),
                number(life_expectancy(remove_cause(shown, cause), age, year=now, **terms) - usual),
            )
            for cause in standardized.loc[now].sort_values(ascending=False).index
        ],
    )
    yield from picture(
        plotting.plot_causes,
        rates,
        wide=True,
        alt="Stacked areas of the largest causes' standardised death rates, by year.",
        caption=f"Standardised rates by cause, observed up to {population.period(now)}.",
    )
