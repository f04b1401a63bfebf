"""The self-adaptive rank test of Janic-Wróblewska and Ledwina."""

from collections import Counter
from functools import lru_cache
from typing import NamedTuple

import numpy as np
import pandas as pd
from numpy.polynomial.legendre import legvander
from scipy.stats import rankdata

from sklmort._utils import Array, Seed, check_choice, check_count, check_number, make_generator
from sklmort.surface import Surface, YearWeights
from sklmort.switching._base import Detector, increments_of

_FEWEST_INCREMENTS = 10
_COMMON_YEARS_APART = 5


class _Split(NamedTuple):
    statistic: float
    p_value: float
    at: int


class JanicLedwina(Detector):
    """Test by ranks whether the distribution of yearly increments changes, and find where.

    With R the ranks of the N increments and bₙ the orthonormal Legendre polynomials on [0, 1],
    L(m, n) = √(m (N − m) / N) × (the mean of bₙ((R − ½) / N) up to m, less its mean after m).
    T(m) sums L² over as many degrees as maximise the sum less 1.5 ln N a degree. The statistic
    is the largest T(m). The parts on either side of a switch are tested in turn.

    Parameters
    ----------
    significance : float or None, default 0.05
        The level of the permutation test. None takes the largest T whether it is significant
        or not, as the book does.
    max_switches : int, optional
        By default no limit with a significance level, and 1 without; 2 for ``"most_frequent"``.
    pooling : {"trend", "most_frequent", "per_age"}, default "trend"
        On a surface: test its trend; take the most frequent of the ages' first switch years, at
        least five periods apart (the book's rule); or keep each age's own years.
    trim : float, default 0.1
        The share of increments at either end where no switch is sought.
    max_degree : int, default 10
        The most polynomials used.
    n_permutations : int, default 1999
        The permutations behind each p-value.
    random_state : int, Generator or None, default 0
        Their seed.
    robust : bool, default True
        Whether to leave out shock years, as `sklmort.LocalTrend` finds them.
    year_weights : mapping, optional
        A weight from 0 to 1 for some years. A year named here never counts as a shock.

    Attributes
    ----------
    shock_years_ : list of int
        The years that were left out as shocks.
    switch_points_ : list of int, or dict
        The first year of each new regime; with ``"per_age"``, a list for each age.
    statistic_, p_value_ : float
        The test of the whole series, or of a surface's trend.
    statistics_ : Series
        T by candidate year.
    age_results_ : DataFrame
        On a surface, each age's ``statistic``, ``p_value`` and the ``year`` of its largest T.
    trend_ : Series
        The series examined.

    References
    ----------
    Janic-Wróblewska and Ledwina (2000), Data driven rank test for two-sample problem,
    Scand. J. Statistics 27. Rossa, Socha and Szymański (2018), §3.2.

    Examples
    --------
    >>> import numpy as np, pandas as pd
    >>> from sklmort.switching import JanicLedwina
    >>> steps = np.random.default_rng(0).normal([0.0] * 25 + [-5.0] * 15)
    >>> test = JanicLedwina().fit(pd.Series(steps.cumsum(), index=range(1967, 2007)))
    >>> test.switch_points_, test.p_value_ < 0.01
    ([1991], True)
    """

    def __init__(
        self,
        *,
        significance: float | None = 0.05,
        max_switches: int | None = None,
        pooling: str = "trend",
        trim: float = 0.1,
        max_degree: int = 10,
        n_permutations: int = 1999,
        random_state: Seed = 0,
        robust: bool = True,
        year_weights: YearWeights = None,
    ) -> None:
        self.significance = significance
        self.max_switches = max_switches
        self.pooling = pooling
        self.trim = trim
        self.max_degree = max_degree
        self.n_permutations = n_permutations
        self.random_state = random_state
        self.robust = robust
        self.year_weights = year_weights

    def _detect(self, years: Array, trend: Array, surface: Surface | None) -> None:
        self._check_parameters(len(years), surface)
        self._seed = int(make_generator(self.random_state).integers(2**32))
        increments = increments_of(trend)
        candidates, statistics = scan(rankdata(increments), self.trim, self.max_degree)
        self.statistics_ = pd.Series(statistics, index=pd.Index(years[candidates], name="year"))
        self.statistic_, self.p_value_, _ = self._test(increments[None])[0]
        self.__dict__.pop("age_results_", None)
        if self.pooling == "trend":
            self.switch_points_ = years[self._split_repeatedly(increments)].tolist()
        if surface is None:
            return

        by_age = increments_of(self._mended(surface.log_rates)).T
        splits = self._test(by_age)
        results = pd.DataFrame(splits, index=pd.Index(surface.ages, name="age"))
        self.age_results_ = results.drop(columns="at").assign(year=years[results["at"]])
        if self.pooling == "per_age":
            found = (years[self._split_repeatedly(own)].tolist() for own in by_age)
            self.switch_points_ = dict(zip(surface.ages.tolist(), found, strict=True))
        elif self.pooling == "most_frequent":
            self.switch_points_ = years[self._most_frequent(splits)].tolist()

    def _check_parameters(self, n_years: int, surface: Surface | None) -> None:
        check_choice("pooling", self.pooling, ("trend", "most_frequent", "per_age"))
        check_number("trim", self.trim, 0, 0.4, strict=True)
        check_count("max_degree", self.max_degree)
        check_count("n_permutations", self.n_permutations)
        if self.significance is not None:
            check_number("significance", self.significance, 1 / (self.n_permutations + 1), 1)
        if self.max_switches is not None:
            check_count("max_switches", self.max_switches)
        if surface is None and self.pooling != "trend":
            raise ValueError(f'pooling="{self.pooling}" needs ages. Pass a surface, not a series.')
        if n_years < 5:
            raise ValueError(f"The rank test needs 5 years, and got {n_years}. Give more.")

    def _test(self, increments: Array) -> list[_Split]:
        """Test each row of increments."""
        candidates, statistics = scan(rankdata(increments, axis=1), self.trim, self.max_degree)
        settings = (self.trim, self.max_degree, self.n_permutations, self._seed)
        null, largest = null_statistics(increments.shape[1], *settings), statistics.max(axis=1)
        p_values = (1 + len(null) - np.searchsorted(null, largest - 1e-9)) / (1 + len(null))
        columns = (largest, p_values, candidates[statistics.argmax(axis=1)])
        return [_Split(*row) for row in zip(*(column.tolist() for column in columns), strict=True)]

    def _counts(self, split: _Split) -> bool:
        return self.significance is None or split.p_value <= self.significance

    def _split_repeatedly(self, increments: Array) -> list[int]:
        most = self.max_switches or (1 if self.significance is None else len(increments))
        cuts: list[int] = []
        while len(cuts) < most:
            found = []
            for start, part in zip([0, *cuts], np.split(increments, cuts), strict=True):
                if not cuts or len(part) >= _FEWEST_INCREMENTS:
                    split = self._test(part[None])[0]
                    found += [(split.p_value, start + split.at)] if self._counts(split) else []
            if not found:
                break
            cuts = sorted([*cuts, min(found)[1]])
        return cuts

    def _most_frequent(self, splits: list[_Split]) -> list[int]:
        cuts: list[int] = []
        for at, _ in Counter(split.at for split in splits if self._counts(split)).most_common():
            if all(abs(at - cut) >= _COMMON_YEARS_APART for cut in cuts):
                cuts.append(at)
        return sorted(cuts[: self.max_switches or 2])


def scan(ranks: Array, trim: float, max_degree: int) -> tuple[Array, Array]:
    """Return the candidate cuts m, and T(m) for ranks (..., increment)."""
    n = ranks.shape[-1]
    margin = min(int(np.ceil(trim * n - 1e-9)), n // 2)
    cuts, degrees = np.arange(margin, n - margin + 1), np.arange(1, max_degree + 1)
    scores = legvander(2 * (ranks - 0.5) / n - 1, max_degree)[..., 1:] * np.sqrt(2 * degrees + 1)
    before = (scores - scores.mean(axis=-2, keepdims=True)).cumsum(axis=-2)[..., cuts - 1, :]
    sums = (before**2 * (n / (cuts * (n - cuts)))[:, None]).cumsum(axis=-1)
    chosen = (sums - 1.5 * np.log(n) * degrees).argmax(axis=-1)
    return cuts, np.take_along_axis(sums, chosen[..., None], axis=-1)[..., 0]


@lru_cache(maxsize=256)
def null_statistics(n: int, trim: float, max_degree: int, count: int, seed: int) -> Array:
    """Return sorted statistics of shuffled ranks; all series of one length share them."""
    rng = np.random.default_rng(seed)
    batches = [min(200, count - done) for done in range(0, count, 200)]
    ranks = (rng.permuted(np.tile(np.arange(1.0, n + 1), (size, 1)), axis=1) for size in batches)
    return np.sort(np.concatenate([scan(r, trim, max_degree)[1].max(axis=1) for r in ranks]))
