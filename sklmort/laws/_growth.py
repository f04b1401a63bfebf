"""Exponential, logistic and Gompertz growth."""

from typing import Any, Self

import numpy as np
import pandas as pd
from sklearn.base import BaseEstimator, RegressorMixin
from sklearn.exceptions import ConvergenceWarning
from sklearn.utils import Tags, check_array, check_X_y
from sklearn.utils.validation import check_is_fitted

from sklmort._utils import Array, check_choice, check_number, warn
from sklmort.laws._growth_estimators import (
    by_differences,
    by_linearization,
    by_log_regression,
    by_newton,
    growth,
    with_level,
)

_METHODS = {
    "exponential": ("newton", "log_regression"),
    "logistic": ("newton", "difference", "linearization"),
    "gompertz": ("newton", "difference"),
}


class GrowthCurve(RegressorMixin, BaseEstimator):
    """A regressor from time to a quantity that grows without limit or up to a level k.

    Exponential growth is y = b exp(a t), logistic y = k / (1 + b exp(−a t)), and Gompertz's
    y = k exp(b exp(−a t)) with b < 0.

    Parameters
    ----------
    kind : {"logistic", "exponential", "gompertz"}, default "logistic"
        The curve.
    method : {"newton", "log_regression", "difference", "linearization"}, default "newton"
        Least squares by safeguarded Newton–Raphson steps, for any curve. Regression on logs, for
        the exponential. Regression on the difference equation, for the other two: it is biased,
        and serves as their start. Or its iterated linearisation, for the logistic.
    max_level : float, optional
        A ceiling for k. If the fit passes it, k is set there and a and b are refitted.

    Attributes
    ----------
    parameters_ : Series
        a, b and, if there is one, k; for time as it was given.
    inflection_point_ : tuple of float or None
        The time and the value at which growth is fastest.
    at_max_level_ : bool
        Whether the ceiling holds k.
    converged_ : bool
        If not, the fit has also warned.

    References
    ----------
    Czech lecture notes on differential equations (Diferenciální rovnice), §2.1–2.2.

    Examples
    --------
    >>> import numpy as np
    >>> from sklmort.laws import GrowthCurve
    >>> time = np.arange(20)
    >>> curve = GrowthCurve().fit(time, 80 / (1 + 50 * np.exp(-0.4 * time)))
    >>> curve.parameters_.round(4).to_dict()
    {'a': 0.4, 'b': 50.0, 'k': 80.0}
    """

    def __init__(
        self, kind: str = "logistic", *, method: str = "newton", max_level: float | None = None
    ) -> None:
        self.kind = kind
        self.method = method
        self.max_level = max_level

    def fit(self, X: Any, y: Any) -> Self:
        """Fit to times X, of shape (n,) or (n, 1), and values y above zero; return self."""
        check_choice("kind", self.kind, _METHODS)
        check_choice(f"For {self.kind} growth, method", self.method, _METHODS[self.kind])
        times, values = check_X_y(_read_times(X), y, y_numeric=True)
        order = np.argsort(times[:, 0], kind="stable")
        times, values = times[order, 0], values[order].astype(float)
        if values.min() <= 0:
            raise ValueError(
                f"y holds {values.min():g}, and growth curves are positive. Add an offset."
            )
        if (n := len(np.unique(times))) < 3:
            raise ValueError(f"A growth curve needs 3 different times, and got n_samples={n}.")

        # Centre and scale first: the equations are ill-conditioned on calendar years.
        self._origin, self._span, self._size = times.mean(), np.ptp(times), values.max()
        times, values = (times - self._origin) / self._span, values / self._size
        rough = by_log_regression if self.kind == "exponential" else by_differences
        self._point, self.converged_ = rough(self.kind, times, values), True
        if self.method in ("newton", "linearization"):
            refine = by_newton if self.method == "newton" else by_linearization
            self._point, self.converged_ = refine(self.kind, times, values, self._point)
        self.at_max_level_ = False
        if self.max_level is not None:
            if self.kind == "exponential":
                raise ValueError("Exponential growth has no level. Leave max_level out.")
            ceiling = (
                check_number("max_level", self.max_level, self._size, strict=True) / self._size
            )
            if self._point[0] > np.log(ceiling):
                start, self.at_max_level_ = with_level(self.kind, times, values, ceiling), True
                self._point, self.converged_ = by_newton(self.kind, times, values, start, True)
        if not self.converged_:
            message = f"{self!r} did not converge: the values may show no sign of levelling off."
            warn(message, ConvergenceWarning, stacklevel=2)
        self.n_features_in_ = 1
        self._describe()
        return self

    def predict(self, X: Any) -> Array:
        """Return the curve at the times X."""
        check_is_fitted(self)
        return self._size * growth(
            self.kind, (_read_times(X)[:, 0] - self._origin) / self._span, self._point
        )

    def __sklearn_tags__(self) -> Tags:
        tags = super().__sklearn_tags__()
        tags.input_tags.one_d_array = True
        tags.target_tags.positive_only = tags.regressor_tags.poor_score = True
        return tags

    def _describe(self) -> None:
        log_level, intercept, slope = self._point
        a, k = slope / self._span, self._size * np.exp(log_level)
        at_zero = intercept - a * self._origin
        self.inflection_point_ = None
        with np.errstate(over="ignore", divide="ignore", invalid="ignore"):
            if self.kind == "exponential":
                self.parameters_ = pd.Series({"a": a, "b": k * np.exp(at_zero)})
                return
            sign, height = (1, 1 / 2) if self.kind == "logistic" else (-1, 1 / np.e)
            self.parameters_ = pd.Series({"a": a, "b": sign * np.exp(-at_zero), "k": k})
            self.inflection_point_ = (float(-at_zero / a), float(height * k))


def _read_times(X: Any) -> Array:
    times = check_array(np.reshape(X, (-1, 1)) if np.ndim(X) == 1 else X, dtype=float)
    if times.shape[1] != 1:
        raise ValueError(f"X has {times.shape[1]} columns. Give one: the times.")
    return times
