"""Put populations with different years on one calendar, and average them without jumps."""

from collections.abc import Callable, Hashable, Mapping
from dataclasses import dataclass
from typing import Self

import numpy as np

from sklmort._utils import Array, list_words
from sklmort.surface import Panel


@dataclass(frozen=True)
class Calendar:
    """The years that any population has, and the rows of them that each one has."""

    years: Array
    rows: dict[Hashable, slice]

    @classmethod
    def of(cls, panel: Panel) -> Self:
        """Return the calendar of populations that have the same ages and overlap in time."""
        (first, earliest), *others = sorted(panel.items(), key=lambda item: item[1].years[0])
        start, end, step = earliest.years[0], earliest.years[-1], earliest.step
        for population, surface in others:
            if (odd := np.setxor1d(surface.ages, earliest.ages)).size:
                raise ValueError(
                    f"{first!r} and {population!r} have different ages: only one has "
                    f"{list_words(odd)}. Make all agree with AgeSelector, or, where "
                    "open groups differ, as with AgeGrouper([0, 1, 5, …, 85])."
                )
            if np.isinf(surface.life_table_widths[-1]) != np.isinf(earliest.life_table_widths[-1]):
                raise ValueError(
                    f"Age {surface.ages[-1]} is an open group in only one of {first!r} and "
                    f"{population!r}. Group both alike with AgeGrouper, or leave that age out."
                )
            if (surface.years[0] - start) % step:
                raise ValueError(
                    f"The periods of {first!r} start in {start} and those of {population!r} in "
                    f"{surface.years[0]}, so they never coincide. Use the same periods for all."
                )
            if surface.years[0] > end:
                raise ValueError(
                    f"{population!r} starts in {surface.years[0]} and the earlier populations end "
                    f"in {end}. A common trend needs years that overlap: fit them apart."
                )
            end = max(end, surface.years[-1])
        rows = {
            population: slice((s.years[0] - start) // step, (s.years[-1] - start) // step + 1)
            for population, s in panel.items()
        }
        return cls(np.arange(start, end + 1, step), rows)

    def stack(self, values: Mapping[Hashable, Array]) -> Array:
        """Return (population, year, ...), with zeros outside each population's years."""
        shape = next(iter(values.values())).shape[1:]
        stacked = np.zeros((len(self.rows), len(self.years), *shape))
        for layer, (population, rows) in zip(stacked, self.rows.items(), strict=True):
            layer[rows] = values[population]
        return stacked

    def lag(self, population: Hashable) -> int:
        """Return the number of periods by which a population ends before the calendar."""
        return int(len(self.years) - self.rows[population].stop)


def geometric_mean(calendar: Calendar, logs: Mapping[Hashable, Array]) -> Array:
    """Return the mean of the log rates, (year, age)."""
    stacked = calendar.stack(logs)
    return _chain(calendar, lambda used: (used * stacked).sum(axis=0) / used.sum(axis=0))


def pooled(calendar: Calendar, logs: Mapping[Hashable, Array], panel: Panel) -> Array:
    """Return the log of all deaths over all exposure; without counts, the geometric mean."""
    weights = {}
    for population, surface in panel.items():
        if surface.exposure is None:
            return geometric_mean(calendar, logs)
        # A missing cell keeps its usual weight, or the pool would lurch towards the others.
        usual = surface.exposure.sum(axis=0) / np.maximum(surface.mask.sum(axis=0), 1)
        weights[population] = np.where(surface.mask, surface.exposure, np.maximum(usual, 1e-9))
    exposure = calendar.stack(weights)
    deaths = exposure * np.exp(calendar.stack(logs))
    return _chain(
        calendar, lambda used: np.log((used * deaths).sum(axis=0) / (used * exposure).sum(axis=0))
    )


def _chain(calendar: Calendar, average: Callable[[Array], Array]) -> Array:
    """Measure each year's change on the populations that have both years.

    So a population that joins or leaves does not pass for a change in mortality. ``average`` takes
    a mask (population, year, 1). The level is that of the last year with the most populations.
    """
    present = calendar.stack({p: np.ones((r.stop - r.start, 1)) for p, r in calendar.rows.items()})
    both = present[:, 1:] * present[:, :-1]
    levels = average(present)
    before = average(np.concatenate([both, present[:, -1:]], axis=1))[:-1]
    after = average(np.concatenate([present[:, :1], both], axis=1))[1:]
    jumps = (levels[1:] - after) + (before - levels[:-1])
    offsets = np.pad(jumps.cumsum(axis=0), ((1, 0), (0, 0)))
    return levels - (offsets - offsets[-1 - np.argmax(present.sum(axis=0)[::-1, 0])])
