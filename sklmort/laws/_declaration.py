"""What a law declares: its parameters, and starting values read from a sketch of the data."""

from dataclasses import dataclass
from typing import Any, Self

import numpy as np

from sklmort._utils import Array


@dataclass(frozen=True)
class Parameter:
    """A parameter's bounds. It is searched in logs or, if it has a ``unit``, in those units."""

    low: float = 1e-30
    high: float = 1e30
    unit: float | None = None

    @classmethod
    def signed(cls, unit: float) -> Self:
        """Declare a parameter of either sign, whose size is about ``unit``."""
        return cls(-np.inf, np.inf, unit)

    def encode(self, value: Any) -> Any:
        """Return the value on the scale of the search."""
        return np.log(np.maximum(value, 1e-300)) if self.unit is None else value / self.unit

    def decode(self, point: Any) -> Any:
        """Return the value on the scale of the formula."""
        return np.exp(point) if self.unit is None else point * self.unit


@dataclass(frozen=True)
class Sketch:
    """A few robust features of observed rates: enough to start any law near its optimum."""

    last_age: float
    first: float
    lowest: float
    typical: float
    last: float
    # The Gompertz line, level × exp(slope × age), through the older half of the ages.
    level: float
    slope: float

    @classmethod
    def of(cls, ages: Array, rates: Array, weights: Array) -> Self:
        """Sketch the rates above zero; weights are in proportion to the deaths."""
        used = np.flatnonzero((rates > 0) & (weights > 0))
        used = used[np.argsort(ages[used], kind="stable")]
        x, logs, w = ages[used], np.log(rates[used]), weights[used]
        older, slope = x >= np.median(x), 0.1
        centred = x - np.average(x[older], weights=w[older])
        if np.ptp(x[older]) > 0:
            slope = (w * centred * logs)[older].sum() / (w * centred**2)[older].sum()
        slope = float(np.clip(slope, 0.005, 0.3))
        level = np.exp(np.average((logs - slope * x)[older], weights=w[older]))
        lowest, typical = np.exp(np.quantile(logs, [0.05, 0.5]))
        last = level * np.exp(slope * x[-1])
        return cls(ages.max(), np.exp(logs[0]), lowest, typical, last, level, slope)


@dataclass(frozen=True)
class AgeGroups:
    """Groups as runs of single ages: ``points`` holds them all, and ``starts`` each run's first."""

    points: Array
    starts: Array

    @classmethod
    def of(cls, ages: Array, widths: Array) -> Self:
        """Spell out the groups; an open one counts as five years wide if those before it are."""
        finite = np.isfinite(widths)
        counts = np.where(finite, widths, min(widths[finite][-1:].max(initial=1), 5)).astype(int)
        starts = np.cumsum(counts) - counts
        return cls(np.repeat(ages - starts, counts) + np.arange(counts.sum(), dtype=float), starts)

    def mean(self, values: Array) -> Array:
        """Average values (..., point) within each group."""
        if len(self.points) == len(self.starts):
            return values
        return np.add.reduceat(values, self.starts, axis=-1) / np.diff(
            [*self.starts, len(self.points)]
        )
