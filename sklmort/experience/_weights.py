"""Let some years of an experience count less."""

from collections.abc import Hashable
from dataclasses import replace
from typing import Any

import numpy as np

from sklmort._utils import argument, list_words
from sklmort.actuarial import Cells, read_experience
from sklmort.surface import read_year_weights


def read_weighted(experience: Any, lives: Any, year_weights: Any) -> dict[Hashable, Cells]:
    """Return each population's cells, with deaths, exposure and a death's size times w."""
    populations, given = read_experience(experience, lives), read_year_weights(year_weights)
    for population, cells in populations.items() if given else ():
        if unknown := sorted(given.keys() - set(cells.years.tolist())):
            raise ValueError(
                f"The experience runs from {cells.years[0]} to {cells.years[-1]}, so "
                f"{list_words(unknown)} cannot be weighted or left out. Name only its years."
            )
        weights = np.array([[given.get(year, 1.0)] for year in cells.years.tolist()])
        if not weights.any():
            raise ValueError(f"No year is left. Give one a weight with {argument('year_weights')}.")
        populations[population] = replace(
            cells,
            observed=cells.observed & (weights > 0),
            deaths=weights * cells.deaths,
            exposure=weights * cells.exposure,
            sizes=weights * cells.sizes,
        )
    return populations
