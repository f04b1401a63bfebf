"""An index whose improvement levels off."""

import numpy as np
from scipy.optimize import minimize_scalar
from sklearn.exceptions import ConvergenceWarning

from sklmort._utils import Array, Diagnostic, check_choice, check_number, collecting, report
from sklmort.laws import GrowthCurve
from sklmort.timeseries._base import IndexModel
from sklmort.timeseries._random_walk import RandomWalkWithDrift

# How far beyond the values an offset is sought, in units of their range.
_OFFSET_DISTANCES = np.log([1e-4, 3.0])
# In units of the distance come so far; an index that still speeds up would otherwise explode.
_HIGHEST_LEVEL = 3.0


class SaturatingTrend(IndexModel):
    """Each index follows a growth curve to a limit, and strays from it as a random walk.

    k(t) = offset + sign × y(t) + u(t), where y is a `sklmort.laws.GrowthCurve`. Forecasts keep the
    last u. Bands are those of u with an uncertain drift; they take the limit itself as known.
    The limit is at most three times as far from the offset as the index has come.

    Parameters
    ----------
    kind : {"logistic", "gompertz"}, default "logistic"
        The curve.
    offset : float, optional
        The level that the index left in the distant past. By default it is fitted.
    sign : {1, -1}, optional
        −1 for a falling index. By default the direction of the values.

    Attributes
    ----------
    offset_, sign_, limit_ : float or ndarray
        The first two as used, and the level that the forecast approaches.
    curves_ : list of GrowthCurve
        One for each index, with time counted from 0.
    residuals_ : ndarray
        The increments of u.

    References
    ----------
    See `sklmort.laws.GrowthCurve`.

    Examples
    --------
    >>> import numpy as np
    >>> from sklmort.timeseries import SaturatingTrend
    >>> index = 20 - 50 / (1 + np.exp(3 - 0.15 * np.arange(40)))
    >>> float(SaturatingTrend().fit(index).limit_.round(1))
    -30.0
    """

    def __init__(
        self, kind: str = "logistic", *, offset: float | None = None, sign: int | None = None
    ) -> None:
        self.kind = kind
        self.offset = offset
        self.sign = sign

    def _fit(self, values: Array) -> None:
        check_choice("kind", self.kind, ("logistic", "gompertz"))
        check_choice("sign", self.sign, (1, -1, None))
        if len(values) < 5:
            raise ValueError(f"SaturatingTrend needs 5 values, and got {len(values)}. Give more.")
        self._time = np.arange(len(values))
        slopes = (self._time - self._time.mean()) @ values
        self._signs = (
            np.where(slopes > 0, 1, -1) if self.sign is None else np.full(len(slopes), self.sign)
        )
        rising = (values * self._signs).T
        floors = np.array(
            [self._floor(own, sign) for own, sign in zip(rising, self._signs, strict=True)]
        )
        self.curves_ = [self._fit_curve(own) for own in rising - floors[:, None]]
        if any(curve.at_max_level_ for curve in self.curves_):
            message = "The index shows no sign of levelling off, so its limit is only a ceiling."
            report(Diagnostic(ConvergenceWarning, message), stacklevel=4)
        self._noise = RandomWalkWithDrift().fit(values - self._curves(self._time))
        self._last = values[-1] - self._curves(self._time[-1:])[0]

        self.offset_, self.sign_ = self._shaped(floors * self._signs), self._shaped(self._signs)
        self.limit_ = self._shaped(self._last + self._curves(np.array([1e9]))[0])
        self.residuals_ = self._shaped(self._noise.residuals_)

    def _fit_curve(self, values: Array) -> GrowthCurve:
        ceiling = _HIGHEST_LEVEL * values.max()
        return GrowthCurve(self.kind, max_level=ceiling).fit(self._time, values)

    def _floor(self, rising: Array, sign: int) -> float:
        """Return the offset, times the sign."""
        if self.offset is not None:
            if (floor := sign * check_number("offset", self.offset)) >= rising.min():
                side = "below" if sign > 0 else "above"
                raise ValueError(
                    f"offset must lie {side} all values, that is {sign * rising.min():g}."
                )
            return floor

        def floor_at(log_distance: float) -> float:
            return rising.min() - (np.ptp(rising) or 1.0) * np.exp(log_distance)

        def misfit(log_distance: float) -> float:
            above = rising - floor_at(log_distance)
            return ((self._fit_curve(above).predict(self._time) - above) ** 2).sum()

        with collecting():
            return floor_at(
                minimize_scalar(misfit, bounds=_OFFSET_DISTANCES, options={"xatol": 1e-4}).x
            )

    def _curves(self, times: Array) -> Array:
        return np.column_stack([curve.predict(times) for curve in self.curves_]) * self._signs

    def _forecast(self, n: int) -> Array:
        return self._last + self._curves(len(self._time) + np.arange(n))

    def _covariance(self, n: int) -> Array:
        return self._noise._covariance(n)

    def _simulate(self, n: int, n_paths: int, rng: np.random.Generator) -> Array:
        return self._forecast(n) + self._noise._simulate(n, n_paths, rng) - self._noise._forecast(n)
