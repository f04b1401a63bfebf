"""The terms of η = α(x) + Σ βᵢ(x) κᵢ(t) + β₀(x) γ(t − x), and their identifying constraints."""

from dataclasses import dataclass, replace
from typing import Self

import numpy as np
from numpy.polynomial.legendre import legvander

from sklmort._numerics import fit_svd
from sklmort._utils import Array
from sklmort.surface import Surface

# How far from a span a loading may lie and count as inside it; uneven age groups blur it.
_SPAN_TOLERANCE = 0.02


@dataclass(frozen=True)
class Terms:
    """Which terms a model has. A loading is an array by age, or None if it is estimated."""

    static: bool
    period_loadings: list[Array | None]
    has_cohort: bool = False
    cohort_loading: Array | None = None

    @property
    def free(self) -> list[int]:
        """The period terms whose loading is estimated."""
        return [at for at, loading in enumerate(self.period_loadings) if loading is None]

    @property
    def fixed(self) -> list[int]:
        """The period terms whose loading is given."""
        return [at for at, loading in enumerate(self.period_loadings) if loading is not None]

    @property
    def free_cohort_loading(self) -> bool:
        """Whether β₀ is estimated."""
        return self.has_cohort and self.cohort_loading is None

    def absorbed_degree(self, ages: Array) -> int:
        """Return the highest degree of a polynomial in γ that other terms can take over, or −1."""
        if not self.has_cohort or self.cohort_loading is None:
            return 0 if self.has_cohort and self.static else -1
        x = (ages - ages.mean()) / max(np.ptp(ages) / 2, 1)
        span = np.array([self.period_loadings[at] for at in self.fixed]).reshape(-1, len(ages)).T
        powers = self.cohort_loading[:, None] * x[:, None] ** np.arange(4)
        rest = powers - span @ np.linalg.lstsq(span, powers, rcond=None)[0]
        inside = np.linalg.norm(rest, axis=0) <= _SPAN_TOLERANCE * np.linalg.norm(powers, axis=0)
        # (t − x)^d holds the powers of x below d with t, and x^d alone, which α can take.
        return int(np.cumprod(inside).sum()) - 1 + self.static


@dataclass(frozen=True)
class Solution:
    """α (age,), β (term, age), κ (term, year), β₀ (age,) and γ (cohort,)."""

    pattern: Array
    loadings: Array
    indices: Array
    cohort_loading: Array
    cohort_index: Array

    def predictor(self, cohorts: Array) -> Array:
        """Return η (year, age), given each cell's cohort."""
        predictor = self.pattern + np.dot(self.indices.T, self.loadings)
        if self.cohort_index.size:
            predictor += self.cohort_loading * self.cohort_index[cohorts]
        return predictor

    def normalised(self, terms: Terms, used_years: Array) -> Self:
        """Return the same η with Σ κ = 0 if there is an α, and estimated loadings that sum to 1."""
        loadings, indices, pattern = self.loadings.copy(), self.indices.copy(), self.pattern
        free, fixed = terms.free, terms.fixed
        if terms.static:
            means = indices[:, used_years].mean(axis=1)
            pattern, indices = pattern + means @ loadings, indices - means[:, None]
        if free and fixed:
            overlap = np.linalg.lstsq(loadings[fixed].T, loadings[free].T, rcond=None)[0]
            loadings[free] -= overlap.T @ loadings[fixed]
            indices[fixed] += overlap @ indices[free]
        if len(free) > 1:
            rotation = fit_svd(
                (indices[free].T @ loadings[free])[used_years], len(free)
            ).sensitivity
            indices[free] = (
                np.linalg.lstsq(rotation.T, loadings[free].T, rcond=None)[0] @ indices[free]
            )
            loadings[free] = rotation
        for at in free:
            size = _size(loadings[at])
            loadings[at], indices[at] = loadings[at] / size, indices[at] * size
        size = _size(self.cohort_loading) if terms.free_cohort_loading else 1.0
        cohort = {
            "cohort_loading": self.cohort_loading / size,
            "cohort_index": self.cohort_index * size,
        }
        return replace(self, pattern=pattern, loadings=loadings, indices=indices, **cohort)


def _size(loading: Array) -> float:
    """Return the sum, or the length of a loading whose entries cancel."""
    length = float(np.linalg.norm(loading))
    return float(loading.sum()) if abs(loading.sum()) > 1e-8 * length else length or 1.0


def cohort_numbers(surface: Surface, rows: Array) -> Array:
    """Return the cohort of each cell (row, age), counted in periods from the oldest in the data."""
    offsets = surface.ages // surface.step
    return rows[:, None] + (offsets[-1] - offsets)


def cohort_constraints(surface: Surface, used: Array, degree: int) -> Array:
    """Return orthonormal patterns (cohort, constraint) to which γ must be orthogonal.

    They are polynomials over the used cohorts. With age groups wider than a period, each year
    meets only every nth cohort, so each such class gets polynomials of its own.
    """
    numbers = np.flatnonzero(used)
    if degree < 0 or numbers.size == 0:
        return np.zeros((len(used), 0))
    n_classes = (
        max(1, int(np.median(np.diff(surface.ages))) // surface.step)
        if len(surface.ages) > 1
        else 1
    )
    polynomials = legvander(2 * (numbers - numbers[0]) / max(np.ptp(numbers), 1) - 1, degree)
    classes = np.eye(n_classes)[numbers % n_classes]
    vectors, sizes, _ = np.linalg.svd(
        (polynomials[:, :, None] * classes[:, None]).reshape(len(numbers), -1), full_matrices=False
    )
    patterns = np.zeros((len(used), (sizes > 1e-8).sum()))
    patterns[numbers] = vectors[:, sizes > 1e-8]
    return patterns
