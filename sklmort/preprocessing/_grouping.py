"""Merge ages into groups."""

from collections.abc import Sequence

import numpy as np

from sklmort._utils import Array, check_count, check_flag, is_count, list_words
from sklmort.base import life_table_exposure
from sklmort.preprocessing._base import BlockTransformer
from sklmort.surface import COUNTS, Block, ends_open


class AgeGrouper(BlockTransformer):
    """Merge ages into groups.

    Counts are summed over the cells that have both. Rates are averaged with the person-years of
    their own life table as weights: m = Σ d / Σ L. The last group takes all remaining ages.

    Parameters
    ----------
    groups : int or list of int, default 5
        The width of the groups, or the first age of each.
    separate_infants : bool, default True
        With a width, whether age 0 stands alone, as in 0, 1–4, 5–9.

    Examples
    --------
    >>> from sklmort.datasets import load_denmark
    >>> from sklmort.preprocessing import AgeGrouper
    >>> AgeGrouper(25).fit_transform(load_denmark())["deaths"].columns.tolist()
    [0, 1, 25, 50, 75]
    """

    def __init__(self, groups: int | Sequence[int] = 5, *, separate_infants: bool = True) -> None:
        self.groups = groups
        self.separate_infants = separate_infants

    def _check_parameters(self) -> None:
        infants = check_flag("separate_infants", self.separate_infants)
        if np.ndim(self.groups) == 0:
            check_count("groups", self.groups)
        elif not np.size(self.groups) or (np.diff(self.groups) <= 0).any():
            raise ValueError(f"groups is {self.groups!r}. Give a width, or ages in rising order.")
        elif not infants:
            raise ValueError("A list of groups settles age 0. Leave separate_infants out.")

    def _takes_causes(self, counts: bool) -> bool:
        return counts

    def _first_ages(self, ages: Array) -> Array:
        if not is_count(self.groups):
            starts = np.asarray(self.groups)
        else:
            starts = np.arange(ages[0], ages[-1] + 1, check_count("groups", self.groups))
            if self.separate_infants and ages[0] == 0 and 1 in ages:
                starts = np.union1d(starts, [1])
        if not np.isin(starts, ages).all() or starts[0] != ages[0]:
            raise ValueError(
                f"Groups from {list_words(starts)} cannot be made of the ages {list_words(ages)}. "
                "Start at the youngest age, and start each group at an age of the table."
            )
        return starts.astype(np.int64)

    def _transform(self, block: Block, years: Array, training: Array) -> tuple[Block, Array]:
        starts = self._first_ages(block.ages)
        is_open = ends_open(block.ages, block.open_age)
        if "rate" in block.quantities:
            exposure = life_table_exposure(block.rates(), block.ages, is_open)
            deaths = exposure * block.rates()
        else:
            deaths, exposure = (block.quantities[name] for name in COUNTS)
        known = np.isfinite(deaths + exposure)
        at = np.searchsorted(block.ages, starts)
        any_known = np.logical_or.reduceat(known, at, axis=1)
        sums = {
            name: np.where(
                any_known, np.add.reduceat(np.where(known, values, 0), at, axis=1), np.nan
            )
            for name, values in zip(COUNTS, (deaths, exposure), strict=True)
        }
        grouped = Block(starts, int(starts[-1]) if is_open else None, sums)
        if "rate" in block.quantities:
            grouped = Block(starts, grouped.open_age, {"rate": grouped.rates()})
        return grouped, years
