"""Compute the sections, and put them in the order in which they are read."""

from collections.abc import Callable, Hashable, Iterable, Iterator, Mapping
from dataclasses import replace
from functools import partial
from typing import Any

from sklearn.base import clone

from sklmort.actuarial import total_forecaster
from sklmort.base import MortalityForecaster, fewest_years, final_forecaster, members
from sklmort.report._blocks import Block, Code, Heading, Picture, Table, Text, guarded
from sklmort.report._causes import CAUSES, causes
from sklmort.report._forecast import FORECAST, forecast
from sklmort.report._history import QUALITY, find_shocks, quality
from sklmort.report._parts import parts, parts_in_words
from sklmort.report._population import Population
from sklmort.report._ranking import ranking
from sklmort.report._revisions import REVISIONS, earlier_fits, revisions
from sklmort.report._settings import Settings
from sklmort.report._switches import SWITCHES, switches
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
    say("checking the data")
    shocks = find_shocks(surfaces)
    populations = [
        Population(p, s, fits.get(p), settings, name, shocks.get(p)) for p, s in surfaces.items()
    ]

    def for_each(subject: str, part: Callable[[Population], Iterable[Block]]) -> Iterator[Block]:
        for population in populations:
            yield from _of_population(population, subject, part(population))

    data = [Text(QUALITY), *for_each("The data's quality", quality)]
    regimes = [Text(SWITCHES), *for_each("Switch points", switches)]
    say(f"backtesting {len(models)} model{'s' * (len(models) > 1)}")
    ranks = list(guarded("The ranking", ranking(models, X, populations, settings.level)))
    say("forecasting rates")
    rates = [Text(FORECAST), *for_each("The forecast", forecast)]
    if fitted is not None:
        rates += [Heading("The fitted model"), Code(fitted.summary())]
    sources: dict[str, list[Block]] = {}
    if fitted and all(own.parts for own in fitted.projection_.populations.values()):
        words = guarded("The parts", parts_in_words(populations))
        sources["What moves the forecast"] = [*words, *for_each("The parts", parts)]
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
    if len(populations) > 1:
        headlines.append(Heading("All populations"))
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
    found = list(guarded(subject, blocks))
    if population.name is None:
        return found
    # A table or a picture that is printed or copied alone still says whose it is.
    name = str(population.name)
    return [
        Heading(name),
        *(
            replace(own, caption=f"{own.caption} ({name})")
            if isinstance(own, Table | Picture)
            else own
            for own in found
        ),
    ]
