"""Keep some ages or some years."""

import numpy as np

from sklmort._utils import Array, check_count
from sklmort.preprocessing._base import BlockTransformer
from sklmort.surface import Block


class AgeSelector(BlockTransformer):
    """Keep a range of ages; the others are dropped, not merged.

    Parameters
    ----------
    min_age, max_age : int, optional
        The first and last age kept, both included. By default the table's own.

    Examples
    --------
    >>> from sklmort.datasets import load_denmark
    >>> from sklmort.preprocessing import AgeSelector
    >>> AgeSelector(55, 89).fit_transform(load_denmark())["deaths"].shape
    (39, 35)
    """

    _only_selects = True

    def __init__(self, min_age: int | None = None, max_age: int | None = None) -> None:
        self.min_age = min_age
        self.max_age = max_age

    def _check_parameters(self) -> None:
        lowest = 0 if self.min_age is None else check_count("min_age", self.min_age, 0)
        if self.max_age is not None:
            check_count("max_age", self.max_age, lowest)

    def _transform(self, block: Block, years: Array, training: Array) -> tuple[Block, Array]:
        highest = np.inf if self.max_age is None else self.max_age
        kept = (block.ages >= (self.min_age or 0)) & (block.ages <= highest)
        if not kept.any():
            raise ValueError(
                f"{self!r} keeps nothing of ages {block.ages[0]}–{block.ages[-1]}. Widen the range."
            )
        quantities = {name: values[:, kept] for name, values in block.quantities.items()}
        return Block(block.ages[kept], block.open_age if kept[-1] else None, quantities), years


class RecentYears(BlockTransformer):
    """Keep the last periods of the training data; later years pass as they are.

    Parameters
    ----------
    n_years : int, default 30
        The number of periods kept, or all if there are fewer.

    Examples
    --------
    >>> from sklmort.datasets import load_denmark
    >>> from sklmort.preprocessing import RecentYears
    >>> RecentYears(3).fit_transform(load_denmark()).index.tolist()
    [2010, 2011, 2012]
    """

    _only_selects = True

    def __init__(self, n_years: int = 30) -> None:
        self.n_years = n_years

    def _check_parameters(self) -> None:
        check_count("n_years", self.n_years)

    def _transform(self, block: Block, years: Array, training: Array) -> tuple[Block, Array]:
        kept = years >= training[-self.n_years :][0]
        if training[-1] not in years:
            # These are not the training years, so it is for the forecaster to judge them.
            return block, years
        quantities = {name: values[kept] for name, values in block.quantities.items()}
        return Block(block.ages, block.open_age, quantities), years[kept]
