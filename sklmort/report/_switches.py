"""The section on switch points, whose text, tables and picture show one fitted detector."""

from collections.abc import Iterator
from itertools import pairwise
from typing import Any

import numpy as np

from sklmort import plotting
from sklmort._utils import Array, list_words
from sklmort.report._blocks import Block, Table, Text, percent, signed
from sklmort.report._pictures import picture
from sklmort.report._population import Population
from sklmort.surface import Surface, YearWeights, read_year_weights
from sklmort.switching import Detector, SwitchPosterior, detect, likely_periods

SWITCHES = (
    "A switch point is a year in which the pace of improvement changed. The trend here is the mean "
    "log rate over the ages up to 100 that have enough deaths. Shock years are left out of it."
)
# The detector takes all years to be equally volatile, and those of famines and wars are not.
_YEARS_SEARCHED = 70
# Periods with less than this chance of a switch are not listed.
_WORTH_LISTING = 0.25


class _Given(Detector):
    """Known switch years, on the trend that any detector with these weights would examine."""

    robust = False

    def __init__(self, *, years: list[int], year_weights: YearWeights) -> None:
        self.years = years
        self.year_weights = year_weights

    def _detect(self, years: Array, trend: Array, surface: Surface | None) -> None:
        self.switch_points_ = [year for year in self.years if years[0] < year < years[-1]]


def switches(population: Population) -> Iterator[Block]:
    """Yield the model's own regimes, or if it has none, those that the data suggest."""
    own = population.learned("switch_points_")
    if own and isinstance(own, list):
        population = population.as_modelled()
        detector = _Given(years=own, year_weights=_weights(population))
        averages = population.learned("switch_probabilities_") is not None
        how = "averages over switch years, and the likeliest are" if averages else "has switches"
        finding = f"{population.model_name} {how} in {_listed(own)}."
        yield Text(f"{finding} The table and the picture show the data in those regimes.")
        yield from _regimes(population, detect(detector, population.surface), finding)
        return

    surface = population.surface
    recent = surface.years >= surface.years[-1] - _YEARS_SEARCHED
    if not recent.all():
        surface = surface.rows(recent)
        yield Text(f"The search starts in {surface.years[0]}: earlier swings could hide a change.")
    population = population.of(surface)
    posterior = detect(SwitchPosterior(year_weights=_weights(population)), surface)
    finding, chances = _finding(posterior), posterior.switch_probabilities_
    yield Text(finding)
    if chances.any():
        yield Text(
            "The chances come from weighing all ways to cut the history into regimes. A year is "
            "named if the five periods around it have more than an even chance, and no likelier "
            "switch is near. This describes the data: the forecast was not given these years."
        )
    if likely := sorted(likely_periods(chances, _WORTH_LISTING)):
        named = posterior.switch_points_
        rows = [
            (f"{first} to {last}", _chance(chance), _listed(y for y in named if first <= y <= last))
            for first, last, chance in likely
        ]
        yield Table("Chance of a switch", ("Years", "Chance", "Year named"), rows)
    yield from _regimes(population, posterior, finding)


def _weights(population: Population) -> dict[int, float]:
    """Name every year, so that a detector finds no shocks but those listed under "Data"."""
    weights = dict.fromkeys(population.surface.years.tolist(), 1.0)
    doubts = dict.fromkeys(population.shocks or [], 0.0)
    doubts |= read_year_weights(getattr(population.fitted, "year_weights", None))
    return {year: doubts.get(year, weight) for year, weight in weights.items()}


def _finding(posterior: SwitchPosterior) -> str:
    if posterior.switch_points_:
        return f"The trend most likely changed in {_listed(posterior.switch_points_)}."
    if not posterior.switch_probabilities_.any():
        return "The history is too short to hold two regimes."
    steady = posterior.last_regime_probabilities_[posterior.trend_.index[0]]
    return (
        f"The chance that the trend changed at some time is {_chance(1 - steady)}. No year is "
        "likely enough to be named, so the history is shown as one regime."
    )


def _regimes(population: Population, detector: Any, finding: str) -> Iterator[Block]:
    trend, rows = detector.trend_, []
    for first, last in pairwise([trend.index[0], *detector.switch_points_, trend.index[-1]]):
        change = np.expm1((trend[last] - trend[first]) / (last - first))
        rows.append((f"{first} to {last}", signed(100 * change, 1) + "%"))
    yield Table("Regimes of the trend", ("Regime", "Change of rates a year"), rows)
    bars = " Bars give each year's chance of a switch." * isinstance(detector, SwitchPosterior)
    yield from picture(
        plotting.plot_regimes,
        population.surface.to_frame(),
        detector,
        alt=f"Line chart of the mean log death rate by year. {finding}",
        caption=f"The trend from {population.year_span}, with the regimes of the table.{bars}",
    )


def _chance(chance: float) -> str:
    return "over 99%" if chance > 0.99 else percent(chance, 0)


def _listed(years: Any) -> str:
    years = list(years)
    return list_words(years, most=len(years)) or "–"
