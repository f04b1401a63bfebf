"""The future exposure that weighs the parts of a total."""

from collections.abc import Hashable, Iterator, Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from sklmort._utils import Array, Diagnostic, list_words
from sklmort.base import last_exposure
from sklmort.exceptions import DataWarning
from sklmort.multipopulation._reconciliation_hierarchy import Sums
from sklmort.surface import Block, Surface, check_values, naming, parse_years, split_columns

# An age without exposure gets this share of the part's mean, so that every total has shares.
_TRACE = 1e-12
# Rounding and separate estimates leave a total's exposure closer than this to its parts'.
_MISMATCH = 0.01


@dataclass(frozen=True)
class Exposure:
    """One part's exposure (year, age) in some years; straight between them, and level outside."""

    years: Array
    values: Array

    def __call__(self, years: Array) -> Array:
        """Return the exposure in any years, above zero everywhere."""
        position = np.interp(years, self.years, np.arange(len(self.years)))
        below, above = np.floor(position).astype(int), np.ceil(position).astype(int)
        share = (position - below)[:, None]
        values = (1 - share) * self.values[below] + share * self.values[above]
        return np.maximum(values, _TRACE * self.values.mean())


def future_exposure(given: Any, parts: Mapping[Hashable, Surface]) -> dict[Hashable, Exposure]:
    """Return each part's exposure: the given one, or else its latest at each age."""
    if given is None:
        return {p: _latest(surface) for p, surface in parts.items()}
    if not isinstance(given, pd.DataFrame):
        raise ValueError(
            f"exposure is a {type(given).__name__}. Give a DataFrame with years as rows and "
            "(population, age) as columns."
        )
    years, blocks, found = parse_years(given.index), split_columns(given), {}
    if missing := [p for p in parts if p not in blocks]:
        raise ValueError(f"exposure lacks {list_words(map(repr, missing))}. Give every part.")
    for p, surface in parts.items():
        with naming(p):
            found[p] = _given(blocks[p], years, surface)
    return found


def _latest(surface: Surface) -> Exposure:
    if (latest := last_exposure(surface)) is None:
        raise ValueError(
            "Reconciled needs deaths and exposure, and got rates. "
            "Pass make_surface(deaths, exposure), or give the parts' exposure as exposure=."
        )
    return Exposure(surface.years[-1:], latest[None])


def _given(block: Block, years: Array, surface: Surface) -> Exposure:
    """Return a table's exposure, summed into the model's age groups."""
    values = block.quantities["exposure" if "exposure" in block.quantities else "rate"]
    check_values(values, "exposure", years, block.ages)
    if (lacking := np.setdiff1d(surface.ages, block.ages)).size:
        raise ValueError(f"exposure lacks age {list_words(lacking)}. Give the model's ages.")
    inside = block.ages < surface.ages[-1] + surface.widths[-1]
    values = np.add.reduceat(values[:, inside], np.searchsorted(block.ages, surface.ages), axis=1)
    rows = [at for at in np.argsort(years) if not np.isnan(values[at]).all()]
    if np.isnan(values[rows]).any() or not values[rows].any():
        raise ValueError(
            "exposure is empty, or lacks some ages of a year. Fill them, with 0 if nobody is alive."
        )
    return Exposure(years[rows], values[rows])


def mismatches(sums: Sums, surfaces: Mapping[Hashable, Surface]) -> Iterator[Diagnostic]:
    """Yield a warning for each total whose latest exposure is not that of its parts."""
    for total, parts in sums.items():
        whole, *own = (
            pd.Series(0.0 if s.exposure is None else s.exposure.sum(axis=1), s.years)
            for s in (surfaces[p] for p in (total, *parts))
        )
        shares = (sum(one[one > 0] for one in own) / whole[whole > 0]).dropna()
        if len(shares) and abs(shares.iloc[-1] - 1) > _MISMATCH:
            text = (
                f"Its parts have {shares.iloc[-1]:.1%} of its exposure in {shares.index[-1]}, and "
                "are forecast as if they were all of it. Check the hierarchy, or add the rest."
            )
            yield Diagnostic(DataWarning, text, total)
