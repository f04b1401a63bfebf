"""From a user's frame or model to the one population that is drawn."""

from collections.abc import Hashable, Mapping
from typing import Any

from sklmort._utils import list_words
from sklmort.base import Marginal, final_forecaster, members
from sklmort.surface import PopulationKey, Surface, read_training


def choose_population(options: Mapping[Hashable, Any], population: Hashable) -> Any:
    """Return one population's entry; a lone population need not be named."""
    if population is None and len(options) == 1:
        return next(iter(options.values()))
    if None in options:
        raise ValueError(f"population is {population!r}, but the data name none. Leave it out.")
    if population not in list(options):
        # A population of several levels may be named by its labels or by their text.
        for key, option in options.items():
            if population is not None and _as_text(key) == _as_text(population):
                return option
        cause = "There are several populations"
        cause = cause if population is None else f"There is no population {population!r}"
        raise ValueError(f"{cause}. Give population= one of {list_words(map(repr, options))}.")
    return options[population]


def _as_text(population: Hashable) -> Hashable:
    return str(PopulationKey(population)) if isinstance(population, tuple) else population


def surface_of(X: Any, population: Hashable) -> Surface:
    """Return the validated surface of one population of a frame."""
    return choose_population(read_training(X), population)


def forecaster_of(model: Any, population: Hashable) -> Any:
    """Return the fitted forecaster of one population, from inside any pipeline or search."""
    return choose_population(members(final_forecaster(model)), population)


def marginal_of(forecaster: Any) -> Marginal:
    """Return the fit of a forecaster of one population."""
    return forecaster.projection_.populations[None]
