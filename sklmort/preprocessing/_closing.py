"""Extend rates to the oldest ages with a law."""

from collections.abc import Hashable

import numpy as np
import pandas as pd
from scipy.special import expit, logit
from sklearn.exceptions import ConvergenceWarning

from sklmort._utils import (
    Array,
    check_choice,
    check_count,
    check_simulation_size,
    check_table_size,
    warn,
)
from sklmort.laws import Kannisto, MortalityLaw, check_law, extend_rates, least_logit_slope
from sklmort.preprocessing._base import SurfaceTransformer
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
_COMMON_SLOPE = "common_slope"


class OldAgeCloser(SurfaceTransformer):
    """Extend each row of a surface, a forecast or simulated paths to the oldest ages with a law.

    The given ages stay as they are, except an open last group and those from ``replace_from`` on.
    With counts, the new ages get the exposure of the survivors. In test years they are not scored.

    Parameters
    ----------
    law : MortalityLaw, optional
        By default ``Kannisto()``; with counts it is fitted by Poisson likelihood. Its slope is
        bounded below, so that the new rates rise even where the given ones fall.
    max_age : int, default 120
        The new last age, which is open.
    fit_from : int, optional
        The youngest age that the law is fitted to. By default 80, or ten years before the end.
    replace_from : int, optional
        The age from which the law also replaces given rates; it is fitted to the ages below. Use
        it where a forecast's own oldest ages are rough, or the sexes cross in them.
    coherent : bool or "common_slope", default True
        Where two populations' names differ only in the sex, such as ``"female"`` and ``"male"``,
        their new rates meet at their geometric mean wherever the men's would be the lower. With
        ``"common_slope"`` they first get the United Nations' coherent Kannisto curves,
        logit m = c(sex) + d x, so that the men's excess narrows with age but does not vanish.

    References
    ----------
    Thatcher, Kannisto and Vaupel (1998), The Force of Mortality at Ages 80 to 120.
    Ševčíková, Li, Kantorová, Gerland and Raftery (2016), Age-specific mortality and fertility rates
    for probabilistic population projections, in Dynamic Demographic Analysis.

    Examples
    --------
    >>> from sklmort.datasets import load_denmark
    >>> from sklmort.preprocessing import OldAgeCloser
    >>> closed = OldAgeCloser().fit_transform(load_denmark(["female", "male"]))
    >>> closed["male"]["deaths"].shape
    (39, 121)
    """

    _takes_paths = True

    def __init__(
        self,
        law: MortalityLaw | None = None,
        *,
        max_age: int = 120,
        fit_from: int | None = None,
        replace_from: int | None = None,
        coherent: bool | str = True,
    ) -> None:
        self.law = law
        self.max_age = max_age
        self.fit_from = fit_from
        self.replace_from = replace_from
        self.coherent = coherent

    def _transform_table(self, frame: pd.DataFrame) -> pd.DataFrame:
        blocks = split_columns(frame)
        tails: dict[Hashable, Array] = {}
        check_simulation_size(len(frame) * len(blocks) * self.max_age)
        couples = list(couples_among(blocks)) if self.coherent else []
        if self.coherent == _COMMON_SLOPE:
            if not couples:
                raise ValueError(
                    f'coherent="{_COMMON_SLOPE}" needs both sexes in one table, with names such as '
                    "'female' and 'male'. Add the other, or leave it out."
                )
            for couple in couples:
                tails.update(
                    zip(couple, self._parallel_tails([blocks[p] for p in couple]), strict=True)
                )
        for population in [p for p in blocks if p not in tails]:
            with naming(population):
                tails[population] = self._tail(blocks[population])
        for female, male in couples:
            shared = min(tails[female].shape[1], tails[male].shape[1])
            women, men = tails[female][:, -shared:], tails[male][:, -shared:]
            crossing = men < women
            women[crossing] = men[crossing] = np.sqrt(women * men)[crossing]
        index = frame.index if frame.index.nlevels > 1 else frame.index.rename("year")
        closed = join_populations(
            {p: self._joined(blocks[p], tails[p]).to_frame(index) for p in blocks}
        )
        closed.attrs["appended_from"] = (
            self.max_age + 1 - max(tail.shape[1] for tail in tails.values())
        )
        return closed

    def _check_parameters(self) -> None:
        check_table_size(1, check_count("max_age", self.max_age))
        if not isinstance(self.coherent, np.bool_):
            check_choice("coherent", self.coherent, (True, False, _COMMON_SLOPE))
        if self.coherent == _COMMON_SLOPE and self.law is not None:
            raise ValueError(f'coherent="{_COMMON_SLOPE}" fits Kannisto\'s law. Leave law out.')
        if self.replace_from is not None:
            check_count("replace_from", self.replace_from)
        check_law(self.law or Kannisto())
        if self.fit_from is not None:
            check_count("fit_from", self.fit_from, 0)

    def _spans(self, block: Block) -> tuple[Array, Array, Array]:
        """Return the groups' widths, which of them the law is fitted to, and the new ages."""
        block.check_last_age()
        law, widths = self.law or Kannisto(), age_widths(block.ages, block.open_age is not None)
        end = block.open_age or int(block.ages[-1] + widths[-1])
        if self.replace_from is not None and self.replace_from < end:
            if self.replace_from not in block.ages[1:]:
                raise ValueError(
                    f"replace_from is {self.replace_from}. Give the first age of a group, from "
                    f"{block.ages[0] + 1} to {block.ages[-1]}."
                )
            end = self.replace_from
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
        return widths, used, np.arange(end, self.max_age + 1)

    def _parallel_tails(self, blocks: list[Block]) -> list[Array]:
        """Return the new rates of lines through the logits that have one slope in each row."""
        lines = []
        covariance = variance = least = np.zeros(1)
        for block in blocks:
            widths, used, new = self._spans(block)
            ages, rates = (block.ages + (widths - 1) / 2)[used], block.rates()[:, used]
            usable = (rates > 0) & (rates < 1)
            deaths = block.quantities.get("deaths")
            weights = np.where(usable, 1.0 if deaths is None else deaths[:, used], 0.0)
            logits = logit(np.where(usable, rates, 0.5))
            total = np.where(usable.any(axis=1), weights.sum(axis=1), np.nan)[:, None]
            age, level = ((weights * x).sum(axis=1, keepdims=True) / total for x in (ages, logits))
            covariance = covariance + np.nansum(weights * (ages - age) * (logits - level), axis=1)
            variance = variance + np.nansum(weights * (ages - age) ** 2, axis=1)
            least = np.fmax(least, least_logit_slope(level, age)[:, 0])
            lines.append((level, new - age))
        slope = np.maximum(covariance / np.where(variance > 0, variance, np.nan), least)
        return [expit(level + slope[:, None] * distance) for level, distance in lines]

    def _tail(self, block: Block) -> Array:
        """Return the law's rates (row, age) at the new ages."""
        law, (widths, used, new) = self.law or Kannisto(), self._spans(block)
        rates, exposure = block.rates()[:, used], block.quantities.get("exposure")
        counted = None if exposure is None else exposure[:, used]
        tail, converged = extend_rates(law, block.ages[used], widths[used], rates, counted, new)
        if not converged.all():
            message = f"{law!r} did not converge in {(~converged).sum()} rows. Lower fit_from."
            warn(message, ConvergenceWarning, stacklevel=3)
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
