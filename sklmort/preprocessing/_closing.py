"""Extend rates to the oldest ages with a law."""

import warnings
from typing import Any, Self

import numpy as np
import pandas as pd
from sklearn.exceptions import ConvergenceWarning
from sklearn.utils.validation import check_is_fitted

from sklmort._checks import check_count, check_flag
from sklmort._limits import check_simulation_size, check_table_size
from sklmort._typing import Array
from sklmort.laws import Kannisto, MortalityLaw, check_law, extend_rates
from sklmort.preprocessing._base import SurfaceTransformer, is_horizon, label_block
from sklmort.surface import (
    COUNTS,
    Block,
    age_widths,
    couples_among,
    join_populations,
    naming,
    split_columns,
)

_USUAL_FIRST_AGE, _FEWEST_YEARS_OF_AGE = 80, 10


class OldAgeCloser(SurfaceTransformer):
    """Extend each row of a surface, a forecast or simulated paths to the oldest ages with a law.

    The given ages stay as they are, except that an open last group is replaced. With counts, the
    new ages get the exposure of the survivors. In test years the new ages are not scored.

    Parameters
    ----------
    law : MortalityLaw, optional
        By default ``Kannisto()``; with counts it is fitted by Poisson likelihood.
    max_age : int, default 120
        The new last age, which is open.
    fit_from : int, optional
        The youngest age that the law is fitted to. By default 80, or ten years before the end.
    coherent : bool, default True
        Where two populations' names differ only in the sex, such as ``"female"`` and ``"male"``,
        their new rates meet at their geometric mean wherever the men's would be the lower.

    References
    ----------
    Thatcher, Kannisto and Vaupel (1998), The Force of Mortality at Ages 80 to 120.

    Examples
    --------
    >>> from sklmort.datasets import load_denmark
    >>> from sklmort.preprocessing import OldAgeCloser
    >>> closed = OldAgeCloser().fit_transform(load_denmark(["female", "male"]))
    >>> closed["male"]["deaths"].shape
    (39, 121)
    """

    def __init__(
        self,
        law: MortalityLaw | None = None,
        *,
        max_age: int = 120,
        fit_from: int | None = None,
        coherent: bool = True,
    ) -> None:
        self.law = law
        self.max_age = max_age
        self.fit_from = fit_from
        self.coherent = coherent

    def fit(self, X: Any, y: None = None) -> Self:
        """Validate the table and return self; each row is fitted when it is transformed."""
        is_paths = isinstance(X, pd.DataFrame) and isinstance(X.index, pd.MultiIndex) and len(X)
        return super().fit(X.loc[X.index[0][0]] if is_paths else X)

    def transform(self, X: Any) -> Any:
        """Return the extended table; a count, or a frame of years alone, passes untouched."""
        check_is_fitted(self)
        if is_horizon(X):
            return X
        frame = self._labelled(X)
        blocks, tails = split_columns(frame), {}
        check_simulation_size(len(frame) * len(blocks) * self.max_age)
        for population, block in blocks.items():
            with naming(population):
                tails[population] = self._tail(block)
        for female, male in couples_among(blocks) if self.coherent else ():
            shared = min(tails[female].shape[1], tails[male].shape[1])
            women, men = tails[female][:, -shared:], tails[male][:, -shared:]
            crossing = men < women
            women[crossing] = men[crossing] = np.sqrt(women * men)[crossing]
        index = frame.index if frame.index.nlevels > 1 else frame.index.rename("year")
        closed = join_populations(
            {p: label_block(self._joined(blocks[p], tails[p]), index) for p in blocks}
        )
        closed.attrs["appended_from"] = (
            self.max_age + 1 - max(tail.shape[1] for tail in tails.values())
        )
        return closed

    def _check_parameters(self) -> None:
        check_table_size(1, check_count("max_age", self.max_age))
        check_flag("coherent", self.coherent)
        check_law(self.law or Kannisto())
        if self.fit_from is not None:
            check_count("fit_from", self.fit_from, 0)

    def _tail(self, block: Block) -> Array:
        """Return the law's rates (row, age) from the end of the closed groups to the last age."""
        law, widths = self.law or Kannisto(), age_widths(block.ages, block.open_age is not None)
        end = block.open_age or int(block.ages[-1] + widths[-1])
        if end > self.max_age:
            raise ValueError(
                f"The table already reaches age {end - 1}. Raise max_age, or select fewer ages."
            )
        first = (
            min(_USUAL_FIRST_AGE, end - _FEWEST_YEARS_OF_AGE)
            if self.fit_from is None
            else self.fit_from
        )
        used = (block.ages >= first) & (block.ages < end)
        if used.sum() < len(law._declared()):
            raise ValueError(f"Ages {first}–{end - 1} are too few for {law!r}. Lower fit_from.")
        rates, exposure = block.rates()[:, used], block.quantities.get("exposure")
        new = np.arange(end, self.max_age + 1)
        counted = None if exposure is None else exposure[:, used]
        tail, converged = extend_rates(law, block.ages[used], widths[used], rates, counted, new)
        if not converged.all():
            message = f"{law!r} did not converge in {(~converged).sum()} rows. Lower fit_from."
            warnings.warn(message, ConvergenceWarning, stacklevel=3)
        return tail

    def _joined(self, block: Block, tail: Array) -> Block:
        new = np.arange(self.max_age + 1 - tail.shape[1], self.max_age + 1)
        kept, extra = block.ages < new[0], {"rate": tail}
        if "rate" not in block.quantities:
            deaths, exposure = (block.quantities[name][:, kept][:, -1:] for name in COUNTS)
            # The last closed group's person-years a year of age, thinned out as in a life table.
            width = new[0] - block.ages[kept][-1]
            last_rate = np.nan_to_num(deaths / np.where(exposure > 0, exposure, np.nan))
            hazard = last_rate * width / 2 + tail.cumsum(axis=1) - tail / 2
            lived = exposure / width * np.exp(-hazard)
            extra = {"deaths": lived * tail, "exposure": lived}
        quantities = {
            name: np.hstack([own[:, kept], extra[name]]) for name, own in block.quantities.items()
        }
        return Block(np.append(block.ages[kept], new), self.max_age, quantities)
