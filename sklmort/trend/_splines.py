"""The splines over age on which every part of the state-space model lives."""

from dataclasses import dataclass
from functools import cached_property
from typing import Self

import numpy as np

from sklmort._numerics import gaussian_kernel, spline_basis
from sklmort._utils import Array
from sklmort.surface import Panel, Surface
from sklmort.trend._discounting import cohort_loading, stretched

# All in u. A common change is nearly alike at all ages; a local one spans some 20 years of age.
_SPACING, _COMMON_WIDTH, _LOCAL_WIDTH = 6.0, 120.0, 10.0
_COMMON_SHARE = 0.7
# The size of a change at these ages, relative to age 70.
_SIZES = {30: 1.5, 70: 1.0, 100: 0.6}


@dataclass(frozen=True)
class Splines:
    """Cubic splines in u over the ages of a frame; infants have a coefficient of their own."""

    start: float
    end: float
    has_infants: bool

    @classmethod
    def of(cls, panel: Panel) -> Self:
        """Return the splines that reach every population's ages."""
        ages = np.concatenate([s.midpoints[~_infants(s)] for s in panel.values()]) - 0.5
        points = stretched(ages if ages.size else np.ones(1))
        start = _SPACING * np.floor(points.min() / _SPACING)
        return cls(start, points.max(), any(_infants(s).any() for s in panel.values()))

    def basis(self, surface: Surface) -> Array:
        """Return (age, coefficient)."""
        points = np.clip(stretched(surface.midpoints - 0.5), self.start, self.end)
        splines = spline_basis(np.append(points, self.end), self.start, _SPACING)[:-1]
        infants = _infants(surface)[:, None]
        return np.hstack([infants[:, : self.has_infants], splines * ~infants])

    @cached_property
    def places(self) -> Array:
        """The u at which each coefficient has most say."""
        n = spline_basis(np.array([self.end]), self.start, _SPACING).shape[1]
        return np.append(
            np.zeros(int(self.has_infants)), self.start + _SPACING * np.arange(-1, n - 1)
        )

    @cached_property
    def ages(self) -> Array:
        """The same places as ages."""
        grid = np.linspace(0, self.places[-1], 2000)
        return np.interp(self.places, stretched(grid), grid)

    def correlation(self, common_share: float = _COMMON_SHARE) -> Array:
        """Return that of changes with a part common to all ages, and a local part."""
        local = gaussian_kernel(self.places, _LOCAL_WIDTH)
        if self.has_infants:
            # Infants die of other causes than children do.
            local[0, 1:] = local[1:, 0] = local[0, 1:] / 2
        return (
            common_share * gaussian_kernel(self.places, _COMMON_WIDTH) + (1 - common_share) * local
        )

    @cached_property
    def covariance(self) -> Array:
        """That of such changes, if their size at age 70 is 1."""
        sizes = np.interp(self.ages, list(_SIZES), list(_SIZES.values()))
        return np.outer(sizes, sizes) * self.correlation()

    @cached_property
    def vague(self) -> Array:
        """The covariance of any age pattern of log rates around the standard one."""
        shapes = 0.3 * gaussian_kernel(self.places, 50) + 0.03 * gaussian_kernel(self.places, 12)
        own = np.full(len(self.places), 0.002)
        own[0] += 0.3 * self.has_infants
        return 1 + shapes + np.diag(own)

    @cached_property
    def ageing(self) -> Array:
        """The matrix that moves a curve up the adult ages by a year, as cohorts grow older."""
        shift, same = cohort_loading(self.ages), np.eye(len(self.ages))
        rising = self.ages + 1e-9 * np.arange(len(self.ages))
        moved = np.array([np.interp(self.ages - shift, rising, unit) for unit in same]).T
        return np.where(shift[:, None] > 0, moved, same)


def _infants(surface: Surface) -> Array:
    return (surface.ages == 0) & (surface.widths == 1)
