"""One population's data and model, and the ages and years that its tables show."""

from collections.abc import Hashable, Iterable
from dataclasses import dataclass, replace
from typing import Any, Self

import numpy as np

from sklmort._utils import Array, list_words
from sklmort.base import MortalityForecaster, layers
from sklmort.report._settings import Settings
from sklmort.surface import Surface, split_name

_MOST_YEARS_SHOWN, _PAST_YEARS_DRAWN = 5, 60


@dataclass(frozen=True)
class Population:
    """A surface with its fitted model and shock years; each is None if the history is too short."""

    name: Hashable
    surface: Surface
    fitted: MortalityForecaster | None
    settings: Settings
    model_name: str
    shocks: list[int] | None

    @property
    def model(self) -> MortalityForecaster:
        """The fitted model, for a section that needs one."""
        if self.fitted is None:
            raise ValueError("The data have too few years for the model. Give a longer history.")
        return self.fitted

    @property
    def sex(self) -> str | None:
        """The sex that the name or the settings tell, for the life table's first year."""
        return split_name(self.name)[0] or self.settings.sex

    @property
    def years_shown(self) -> list[int]:
        """The first and the last year of the forecast, and a few round steps between."""
        horizon, step = self.settings.horizon, self.surface.step
        strides = (1, 2, 5, 10, 20, 50, 100, 200, horizon)
        stride = next(s for s in strides if horizon <= s * _MOST_YEARS_SHOWN)
        ahead = sorted({1, *range(stride, horizon, stride), horizon})
        return [int(self.surface.years[-1] + step * periods) for periods in ahead]

    @property
    def first_year_drawn(self) -> int | None:
        """Where a fan chart starts, if not with the data."""
        year = int(self.surface.years[-1]) - _PAST_YEARS_DRAWN
        return year if year > self.surface.years[0] else None

    @property
    def year_span(self) -> str:
        """The first and the last year of the data, in words."""
        return " to ".join(dict.fromkeys(map(self.period, self.surface.years[[0, -1]])))

    @property
    def age_span(self) -> str:
        """The first and the last age of the data, in words."""
        return " to ".join(dict.fromkeys(map(self.group, self.surface.ages[[0, -1]])))

    def of(self, surface: Surface) -> Self:
        """Return this population with other data."""
        return replace(self, surface=surface)

    def as_modelled(self) -> Self:
        """Return this population with the data that the model saw, after a pipeline's steps."""
        return self.of(self.fitted.projection_.populations[None].data) if self.fitted else self

    def learned(self, attribute: str) -> Any:
        """Return an attribute of the fitted model or of one that it wraps, or else None."""
        holders = (model for model in layers(self.fitted) if hasattr(model, attribute))
        return getattr(next(holders, None), attribute, None)

    def periods(self, years: Iterable[int]) -> str:
        """List years or periods, all of them."""
        names = [self.period(year) for year in years]
        return list_words(names, most=len(names))

    def period(self, year: int) -> str:
        """Name a year, or the period that starts in it."""
        step = self.surface.step
        return str(year) if step == 1 else f"{year}–{year + step - 1}"

    def group(self, age: int) -> str:
        """Name an age, or the group that starts at it."""
        return self.surface.group_label(age)


def nearest_ages(ages: Array, wanted: Iterable[int]) -> list[int]:
    """Return the ages in the data that are nearest to those wanted, each once."""
    return sorted({int(ages[np.abs(ages - age).argmin()]) for age in wanted})
