"""The base class of the laws."""

from abc import ABC, abstractmethod
from itertools import product
from types import SimpleNamespace
from typing import Any, ClassVar, Self

import numpy as np
import pandas as pd
from scipy.special import gammaln, xlogy
from sklearn.base import BaseEstimator, RegressorMixin
from sklearn.exceptions import ConvergenceWarning
from sklearn.utils import Tags, check_array, check_consistent_length, column_or_1d
from sklearn.utils.validation import check_is_fitted

from sklmort._utils import Array, check_choice, warn
from sklmort.exceptions import DataWarning
from sklmort.laws._ages import read_ages
from sklmort.laws._declaration import AgeGroups, Parameter, Sketch
from sklmort.laws._fitter import Observations, fit_rows

# The parameters by name, each a number or a column that broadcasts against the ages.
Values = SimpleNamespace

_NODES, _WEIGHTS = np.polynomial.legendre.leggauss(64)


class MortalityLaw(RegressorMixin, BaseEstimator, ABC):
    """Base class of the laws: regressors from age to death rate.

    The rate at age x is the formula's μ(x), with no shift of age; for a law of q it is
    −ln(1 − q), and for a law of survival ln S(x) − ln S(x + 1). A group's rate is the mean over
    its single ages. To fit μ in the middle of each year of age, pass x + 0.5.

    Parameters
    ----------
    method : {"auto", "poisson", "least_squares"}, default "auto"
        Poisson likelihood, with the exposures as ``sample_weight``, or least squares on log rates.
        ``"auto"`` takes the first if there are weights.

    Attributes
    ----------
    suited_ages : tuple of int
        The ages that the law describes.
    parameters_, standard_errors_ : Series
        For the published formula. A parameter at a bound has no standard error.
    bounds_ : DataFrame
        The ``lower`` and ``upper`` bound of each parameter.
    bounds_reached_ : list of str
        The parameters that ended at one.
    deviance_, log_likelihood_, aic_ : float
        With least squares, those of Gaussian errors in logs.
    converged_ : bool
        If not, the fit has also warned.

    Examples
    --------
    >>> from sklmort.datasets import load_denmark
    >>> from sklmort.laws import Gompertz
    >>> deaths, exposure = load_denmark().loc[2012].unstack().loc[:, 60:89].to_numpy()
    >>> law = Gompertz().fit(range(60, 90), deaths / exposure, sample_weight=exposure)
    >>> float(law.parameters_["c"].round(2))
    1.11
    """

    suited_ages: ClassVar[tuple[int, int]]
    _methods: ClassVar[tuple[str, ...]] = ("auto", "poisson", "least_squares")
    _undefined_at_birth: ClassVar[bool] = False
    _parameters: ClassVar[dict[str, Parameter]]

    def __init__(self, *, method: str = "auto") -> None:
        self.method = method

    @abstractmethod
    def _hazard(self, x: Array, p: Values) -> Array: ...

    @abstractmethod
    def _starts(self, data: Sketch) -> dict[str, Any]:
        """Return a value or a list for each parameter; every combination is tried."""

    def _declared(self) -> dict[str, Parameter]:
        return self._parameters

    def _derived(self, p: Values) -> dict[str, Any]:
        """Return the formula's parameters that the rates do not identify."""
        return {}

    def _standard_form(self, point: Array) -> Array:
        """Return the one that is reported, of the search's points that give the same curve."""
        return point

    def _for_older_ages(self, groups: AgeGroups, data: Observations, points: Array) -> Array:
        """Return the fitted points (row, parameter) as they are to be carried past the data."""
        return points

    def _rate(self, x: Array, p: Values) -> Array:
        return self._hazard(x, p)

    def _cumulative_hazard(self, x: Array, p: Values) -> Array:
        # In √age, which also tames a hazard like 1 / √x at birth.
        roots = (_NODES + 1) / 2
        hazards = self._hazard(np.maximum(x[..., None], 1e-100) * roots**2, p)
        return x * (hazards @ (roots * _WEIGHTS))

    def fit(self, X: Any, y: Any, sample_weight: Any = None) -> Self:
        """Fit the law, from starting values of its own.

        Parameters
        ----------
        X : array of shape (n,), (n, 1) or (n, 2)
            Ages. Groups are labels such as ``"1-4"``, rows of first age and width, or the index
            of a grouped surface's row, which is named ``age``.
        y : array of shape (n,)
            Central death rates. Missing ones are left out, and so are zeros in least squares.
        sample_weight : array of shape (n,), optional
            The exposures, or the weights of least squares.

        Returns
        -------
        self
        """
        if y is None:
            raise ValueError("A law requires y to be passed, but the target y is None. Give rates.")
        groups, n_columns = read_ages(X, may_warn=True)
        rates = _read_column(y, "y")
        weights = (
            np.ones(len(rates))
            if sample_weight is None
            else _read_column(sample_weight, "sample_weight")
        )
        check_consistent_length(groups.starts, rates, weights)
        data = self._observations(rates[None], None if sample_weight is None else weights[None])
        if not data.poisson and (n_zeros := ((rates == 0) & (weights > 0)).sum()):
            message = f"{n_zeros} rates of zero have no log, and are left out. Give exposures."
            warn(message, DataWarning, stacklevel=2)
        point, self.converged_ = self._search(groups, data)
        self._point = self._standard_form(point)
        self.n_features_in_ = n_columns
        self._describe(groups, data)
        if not self.converged_:
            message = f"{self!r} did not converge. It suits ages {self._suited()}."
            warn(message, ConvergenceWarning, stacklevel=2)
        return self

    def predict(self, X: Any) -> Array:
        """Return the rate of each age or group; NaN or infinite where the formula has none."""
        check_is_fitted(self)
        return self._curve(read_ages(X)[0], self._point[None])[0]

    def hazard(self, ages: Any) -> Array:
        """Return the force of mortality μ at exact ages."""
        return self._evaluate(self._hazard, ages)

    def survival(self, ages: Any) -> Array:
        """Return the probability S of living from birth to exact ages."""
        return np.exp(-self._evaluate(self._cumulative_hazard, ages))

    def death_probability(self, ages: Any) -> Array:
        """Return q, the probability of dying within a year of exact ages."""

        def probability(x: Array, p: Values) -> Array:
            later = self._cumulative_hazard(x + 1, p)
            return np.where(later == np.inf, 1.0, -np.expm1(self._cumulative_hazard(x, p) - later))

        return self._evaluate(probability, ages)

    def __sklearn_tags__(self) -> Tags:
        tags = super().__sklearn_tags__()
        tags.input_tags.one_d_array = tags.input_tags.positive_only = True
        tags.target_tags.positive_only = tags.regressor_tags.poor_score = True
        return tags

    def _evaluate(self, function: Any, ages: Any) -> Array:
        check_is_fitted(self)
        ages = np.asarray(ages, dtype=float)
        if (ages < 0).any():
            raise ValueError("An age is negative. Give ages from 0.")
        with np.errstate(all="ignore"):
            return function(ages, self._values(self._point))[()]

    def _values(self, point: Array) -> Values:
        """Name and decode a point whose first axis is the parameter."""
        declared = self._declared().items()
        return Values(
            **{name: own.decode(at) for (name, own), at in zip(declared, point, strict=True)}
        )

    def _curve(self, groups: AgeGroups, points: Array) -> Array:
        """Return the rates (row, group) at points (row, parameter)."""
        with np.errstate(all="ignore"):
            return groups.mean(self._rate(groups.points, self._values(points.T[..., None])))

    def _bounds(self) -> Array:
        return np.array(
            [own.encode(np.array([own.low, own.high])) for own in self._declared().values()]
        ).T

    def _suited(self) -> str:
        return "–".join(map(str, self.suited_ages))

    def _observations(self, rates: Array, exposure: Array | None) -> Observations:
        check_choice("method", self.method, self._methods)
        if exposure is None and self.method == "poisson":
            raise ValueError(
                'method="poisson" needs deaths and exposure, and got rates. Pass the exposures, '
                'or use method="least_squares".'
            )
        poisson = exposure is not None and self.method in ("auto", "poisson")
        return Observations.usable(
            rates, np.ones(rates.shape) if exposure is None else exposure, poisson
        )

    def _search(self, groups: AgeGroups, data: Observations) -> tuple[Array, bool]:
        """Fit one row from all the law's starts, and return the best."""
        declared, rates, weights = self._declared(), data.rates[0], data.weights[0]
        if (n := np.count_nonzero(weights * rates)) < len(declared):
            raise ValueError(
                f"{self!r} has {len(declared)} parameters, and got n_samples={n} ages with deaths "
                "and a weight above zero. Give more ages."
            )
        if self._undefined_at_birth and groups.points.min() == 0:
            raise ValueError(
                f"{self!r} has no rate at age 0. Leave that age out, or give it as 0.5."
            )
        sketch = Sketch.of(
            groups.mean(groups.points), rates, weights * (rates if data.poisson else 1)
        )
        guesses = self._starts(sketch)
        options = [
            np.atleast_1d(own.encode(np.array(guesses[name]))) for name, own in declared.items()
        ]
        starts = np.array(list(product(*options)))
        points, deviances, converged = self._fit_rows(
            groups, data.rows(np.zeros(len(starts), int)), starts
        )
        if not np.isfinite(deviances).any():
            raise ValueError(
                f"{self!r} has no positive rates here. It suits ages {self._suited()}."
            )
        best = np.argmin(
            deviances + 1e-6 * np.abs(deviances) * ~converged if converged.any() else deviances
        )
        return points[best], bool(converged[best])

    def _fit_rows(
        self, groups: AgeGroups, data: Observations, starts: Array
    ) -> tuple[Array, Array, Array]:
        return fit_rows(lambda points: self._curve(groups, points), data, starts, self._bounds())

    def _published(self, point: Array) -> dict[str, Any]:
        values = self._values(point)
        return vars(values) | self._derived(values)

    def _describe(self, groups: AgeGroups, data: Observations) -> None:
        point, declared, used = self._point, self._declared(), data.weights[0] > 0
        fitted = self._curve(groups, point[None])
        at_bound = np.isclose(point, self._bounds(), rtol=0, atol=1e-9).any(axis=0)
        self.parameters_ = pd.Series(self._published(point), dtype=float).rename_axis("parameter")
        limits = {name: (own.low, own.high) for name, own in declared.items()}
        self.bounds_ = pd.DataFrame(limits, index=["lower", "upper"]).T
        self.bounds_reached_ = self.bounds_.index[at_bound].tolist()

        self.deviance_, n = max(float(data.deviance(fitted)[0]), 0.0), used.sum()
        weights, dispersion = data.weights[0, used], 1.0
        if data.poisson:
            deaths, expected = weights * data.rates[0, used], weights * fitted[0, used]
            self.log_likelihood_ = float(
                (xlogy(deaths, expected) - expected - gammaln(deaths + 1)).sum()
            )
        else:
            dispersion = self.deviance_ / (n - len(point)) if n > len(point) else np.nan
            spread = np.log(2 * np.pi * max(self.deviance_ / n, 1e-300))
            self.log_likelihood_ = float(np.log(weights).sum() - n * (spread + 1)) / 2
        self.aic_ = 2 * (len(point) + (not data.poisson)) - 2 * self.log_likelihood_

        with np.errstate(all="ignore"):
            information = data.normal_equations(
                lambda at: self._curve(groups, at), point[None], fitted
            )[1][0]
        information = information[np.ix_(~at_bound, ~at_bound)]
        information = information + np.diag(1e-14 * np.diag(information) + 1e-100)
        moved = self._published(point[:, None] + 1e-7 * np.eye(len(point))[:, ~at_bound])
        slopes = (np.array(list(moved.values())) - self.parameters_.to_numpy()[:, None]) / 1e-7
        variances = dispersion * np.abs(
            (slopes * np.linalg.solve(information, slopes.T).T).sum(axis=1)
        )
        self.standard_errors_ = pd.Series(np.sqrt(variances), self.parameters_.index)
        self.standard_errors_[self.bounds_reached_] = np.nan


class ProbabilityLaw(MortalityLaw):
    """A law of q, given by its ``_rate``, −ln(1 − q), with a constant force in each year."""

    def _hazard(self, x: Array, p: Values) -> Array:
        return self._rate(np.floor(x), p)

    def _cumulative_hazard(self, x: Array, p: Values) -> Array:
        whole = np.arange(np.ceil(x.max(initial=0)))
        shares = np.clip(x[..., None] - whole, 0, 1)
        return np.where(shares > 0, shares * self._rate(whole, p), 0.0).sum(axis=-1)


class SurvivalLaw(MortalityLaw):
    """A law of S, given by its ``_cumulative_hazard``, −ln S."""

    def _standard_form(self, point: Array) -> Array:
        """Return the one that is reported, of the search's points that give the same curve."""
        return point

    def _rate(self, x: Array, p: Values) -> Array:
        return self._cumulative_hazard(x + 1, p) - self._cumulative_hazard(x, p)


def _read_column(values: Any, name: str) -> Array:
    values = check_array(
        values, ensure_2d=False, dtype=float, ensure_all_finite="allow-nan", input_name=name
    )
    if (values < 0).any():
        raise ValueError(
            f"Negative values in data: {name} must be 0 or more. Give rates, not logs."
        )
    return column_or_1d(values, warn=name == "y")
