"""Compute the sections, and put them in the order in which they are read."""

from collections.abc import Callable, Hashable, Iterable, Iterator, Mapping
from functools import partial
from typing import Any

from sklearn.base import clone

from sklmort.actuarial import total_forecaster
from sklmort.base import MortalityForecaster, fewest_years, final_forecaster, members
from sklmort.report._blocks import Block, Code, Heading, Text, guarded, percent
from sklmort.report._causes import CAUSES, causes
from sklmort.report._forecast import FORECAST, forecast
from sklmort.report._history import QUALITY, SWITCHES, quality, switches
from sklmort.report._parts import PARTS, parts
from sklmort.report._population import Population
from sklmort.report._ranking import ranking
from sklmort.report._revisions import REVISIONS, earlier_fits, revisions
from sklmort.report._settings import Settings
from sklmort.report._values import VALUES, Valuation
from sklmort.surface import Surface, add_causes, has_causes


def compute_sections(
    fitted: MortalityForecaster | None,
    X: Any,
    surfaces: Mapping[Hashable, Surface],
    models: dict[str, Any],
    settings: Settings,
    say: Callable[[str], None],
) -> dict[str, list[Block]]:
    """Return each section's blocks by its title; the first of ``models`` is the chosen one."""
    name, model = next(iter(models.items()))
    split, by_cause = fitted, X
    fitted, X = fitted and total_forecaster(fitted), add_causes(X)
    fits = {} if fitted is None else members(fitted)
    populations = [Population(p, s, fits.get(p), settings) for p, s in surfaces.items()]

    def for_each(subject: str, part: Callable[[Population], Iterable[Block]]) -> Iterator[Block]:
        for population in populations:
            yield from _of_population(population, subject, part(population))

    say("checking the data")
    data = [Text(QUALITY), *for_each("The data's quality", quality)]
    regimes = [Text(SWITCHES), *for_each("Switch points", switches)]
    say(f"backtesting {len(models)} model{'s' * (len(models) > 1)}")
    ranks = list(guarded("The ranking", ranking(models, X, populations, settings.level)))
    say("forecasting rates")
    rates = [Text(FORECAST), *for_each("The forecast", forecast)]
    if fitted is not None:
        rates += [Heading("The fitted model"), Code(fitted.summary())]
    has_parts = fitted and all(own.parts for own in fitted.projection_.populations.values())
    sources = (
        {"What moves the forecast": [Text(PARTS), *for_each("The parts", parts)]}
        if has_parts
        else {}
    )
    if has_causes(by_cause):
        blocks = for_each("The causes", partial(causes, by_cause, split))
        sources["Causes of death"] = [Text(CAUSES), *blocks]
    say("valuing life expectancies and annuities")
    headlines: list[Block] = []
    values: list[Block] = [Text(VALUES)]
    moves: list[Block] = [Text(REVISIONS)]
    earlier = [] if fitted is None else earlier_fits(model, surfaces)
    for population in populations:
        # Both at once, so that only one population's paths are held at a time.
        valuation = Valuation(population)
        headlines += _of_population(population, "Life-table values", valuation.headlines())
        values += _of_population(population, "Life-table values", valuation.details())
        moves += _of_population(population, "The revisions", revisions(valuation, earlier))
    if fitted is not None:
        level = percent(settings.level)
        headlines.append(Text(f"The forecasts are those of {name}, with {level} intervals."))
    return {
        "Headlines": [*headlines, ranks[0]],
        "Data": data,
        "Switch points": regimes,
        "Model ranking": ranks,
        "Forecast": rates,
        **sources,
        "Life expectancy and annuities": values,
        "How the forecast has moved": moves,
    }


def fit_chosen(
    model: Any, X: Any, surfaces: Mapping[Hashable, Surface]
) -> MortalityForecaster | None:
    """Fit a copy. Short data still deserve a page; any other failure is the caller's to mend."""
    if min(len(surface.years) for surface in surfaces.values()) < fewest_years(model):
        return None
    return final_forecaster(clone(model).fit(X))


def _of_population(population: Population, subject: str, blocks: Iterable[Block]) -> list[Block]:
    heading = [] if population.name is None else [Heading(str(population.name))]
    return [*heading, *guarded(subject, blocks)]
