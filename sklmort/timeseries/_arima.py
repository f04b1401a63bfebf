"""ARIMA index models, with a given order or a chosen one."""

from abc import abstractmethod
from itertools import product
from typing import Any

import numpy as np
import pandas as pd
from sklearn.exceptions import ConvergenceWarning

from sklmort._numerics import correlation_root, named, tie
from sklmort._utils import (
    Array,
    Diagnostic,
    check_choice,
    check_count,
    check_flag,
    check_number,
    report,
)
from sklmort.timeseries._arma import Order, Process, count_differences, fit_process
from sklmort.timeseries._base import IndexModel

# Roots this near the unit circle mean that a candidate undoes its own differencing.
_SMALLEST_ROOT = 1.01


class _ProcessPerIndex(IndexModel):
    """Each index has its own process, and their shocks are correlated as the residuals are."""

    drift: bool | str
    drift_uncertainty: bool

    @abstractmethod
    def _fit_one(self, values: Array) -> Process: ...

    def _has_mean(self, n_differences: int) -> bool:
        return n_differences < 2 if self.drift == "auto" else bool(self.drift)

    def _fit(self, values: Array) -> None:
        check_choice("drift", self.drift, ("auto", True, False))
        check_flag("drift_uncertainty", self.drift_uncertainty)
        self._processes = processes = [self._fit_one(column) for column in values.T]
        if not all(process.converged for process in processes):
            message = "The ARIMA likelihood did not converge. Try a lower order."
            report(Diagnostic(ConvergenceWarning, message), stacklevel=4)
        longest = max(len(process.residuals) for process in processes)
        residuals = np.full((longest, len(processes)), np.nan)
        for column, process in zip(residuals.T, processes, strict=True):
            column[-len(process.residuals) :] = process.residuals
        self._shock_root = correlation_root(np.nan_to_num(residuals))
        self.residuals_ = self._shaped(residuals)
        self.drift_ = self._shaped(np.array([process.mean or 0.0 for process in processes]))
        self.volatility_ = self._shaped(np.sqrt([process.variance for process in processes]))
        self.aicc_ = self._shaped(np.array([process.aicc for process in processes]))
        self.order_, self.ar_, self.ma_ = map(self._of_each, ("order", "ar", "ma"))

    def roots(self) -> pd.DataFrame:
        """Return the roots of the AR and MA polynomials.

        The differenced series is stationary if all AR roots, and invertible if all MA roots,
        lie outside the unit circle. R plots their inverses, which then lie inside it.

        Returns
        -------
        DataFrame
            A row for each root: ``index``, ``polynomial``, ``root``, ``modulus`` and
            ``outside_unit_circle``.
        """
        self._check_steps(1)
        rows = [
            (index, polynomial, complex(root), abs(root), abs(root) > 1)
            for index, process in enumerate(self._processes)
            for polynomial, roots in zip(("ar", "ma"), process.roots(), strict=True)
            for root in roots
        ]
        columns = ["index", "polynomial", "root", "modulus", "outside_unit_circle"]
        return pd.DataFrame(rows, columns=columns)

    def _of_each(self, name: str) -> Any:
        found = [getattr(process, name) for process in self._processes]
        return found[0] if self._is_single else found

    def _n_lag_coefficients(self) -> Array:
        return np.array([len(process.ar) + len(process.ma) for process in self._processes])

    def _n_differences(self, index: int) -> int:
        return self._processes[index].order[1]

    def _project(self, n: int) -> tuple[Array, Array]:
        """Return forecasts (n, index) and responses (index, n, shock); the last is the drift's."""
        forecast, shocks, drift = map(
            np.array, zip(*(process.project(n) for process in self._processes), strict=True)
        )
        return forecast.T, np.dstack([shocks, self.drift_uncertainty * drift])

    def _forecast(self, n: int) -> Array:
        return np.column_stack([process.forecast(n) for process in self._processes])

    def _covariance(self, n: int) -> Array:
        responses = self._project(n)[1]
        correlation = self._shock_root.T @ self._shock_root
        return np.einsum("ihs,jhs->hij", responses, responses) * correlation

    def _simulate(self, n: int, n_paths: int, rng: np.random.Generator) -> Array:
        forecast, responses = self._project(n)
        rng = tie(
            rng, np.nan_to_num(self.residuals_).reshape(-1, self.n_indices_), self._shock_root
        )
        shocks = named(rng, "shocks").standard_normal((n_paths, n + 1, len(self._shock_root)))
        return forecast + (responses @ (shocks @ self._shock_root).T).T


class ARIMA(_ProcessPerIndex):
    """An ARIMA(p, d, q) process with drift for each index.

    φ(B) (Δᵈ k(t) − δ) = θ(B) ε(t), where B is the lag, φ(B) = 1 − φ₁B − … and
    θ(B) = 1 + θ₁B + …. The shocks of several indices are correlated as their residuals are.

    Parameters
    ----------
    order : tuple of int, default (0, 1, 0)
        (p, d, q).
    method : {"likelihood", "yule_walker"}, default "likelihood"
        Exact maximum likelihood; or, if q is 0, the Yule–Walker equations, which need no optimiser.
    drift : bool or "auto", default "auto"
        Whether to estimate δ. ``"auto"`` does unless d is 2 or more, where δ would bend the trend.
    drift_uncertainty : bool, default True
        Whether paths and covariances include the error in δ.

    Attributes
    ----------
    order_, ar_, ma_
        (p, d, q), φ and θ; lists of them for several indices.
    drift_, volatility_, aicc_ : float or ndarray
        δ, the standard deviation of ε, and the corrected Akaike criterion.
    residuals_ : ndarray
        The errors one step ahead.

    References
    ----------
    Szota, thesis on the Lee–Carter model, chapter 2. Estimated with statsmodels.

    Examples
    --------
    >>> import numpy as np
    >>> from sklmort.timeseries import ARIMA
    >>> shocks = np.random.default_rng(0).normal(size=301)
    >>> model = ARIMA((0, 1, 1)).fit(np.cumsum(-2 + shocks[1:] - 0.5 * shocks[:-1]))
    >>> float(model.drift_.round(1)), model.ma_.round(1)
    (-2.0, array([-0.5]))
    >>> bool(model.roots()["outside_unit_circle"].all())
    True
    """

    def __init__(
        self,
        order: Order = (0, 1, 0),
        *,
        method: str = "likelihood",
        drift: bool | str = "auto",
        drift_uncertainty: bool = True,
    ) -> None:
        self.order = order
        self.method = method
        self.drift = drift
        self.drift_uncertainty = drift_uncertainty

    def _fit_one(self, values: Array) -> Process:
        if np.shape(self.order) != (3,):
            raise ValueError(f"order is {self.order!r}. Give three whole numbers, (p, d, q).")
        p, d, q = (check_count("Part of order", part, 0) for part in self.order)
        check_choice("method", self.method, ("likelihood", "yule_walker")[: 1 if q else 2])
        return fit_process(values, (p, d, q), self._has_mean(d), self.method == "yule_walker")


class AutoARIMA(_ProcessPerIndex):
    """An ARIMA process whose order is chosen for each index: d by KPSS, then p and q by AICc.

    The series is differenced until the KPSS test accepts a constant level. Every (p, q) is then
    fitted, and the lowest AICc = −2 ln L + 2 k n / (n − k − 1) wins. Candidates with a root
    within 1% of the unit circle are passed over.

    Parameters
    ----------
    d : int, optional
        The number of differences, in place of the test.
    max_p, max_d, max_q : int, default 2
        The highest orders tried.
    significance : float, default 0.05
        The level of the KPSS test, from 0.01 to below 0.1.
    drift, drift_uncertainty
        As in `ARIMA`.

    Attributes
    ----------
    order_, ar_, ma_, drift_, volatility_, aicc_, residuals_
        As in `ARIMA`, for the chosen order.

    References
    ----------
    Hyndman and Khandakar (2008), Automatic time series forecasting, J. Stat. Software 27.
    Szota, thesis on the Lee–Carter model, chapter 2.

    Examples
    --------
    >>> import numpy as np
    >>> from sklmort.timeseries import AutoARIMA
    >>> walk = np.cumsum(np.random.default_rng(1).normal(-1, 1, size=60))
    >>> AutoARIMA(max_p=1, max_q=1).fit(walk).order_
    (0, 1, 0)
    """

    def __init__(
        self,
        *,
        d: int | None = None,
        max_p: int = 2,
        max_d: int = 2,
        max_q: int = 2,
        significance: float = 0.05,
        drift: bool | str = "auto",
        drift_uncertainty: bool = True,
    ) -> None:
        self.d = d
        self.max_p = max_p
        self.max_d = max_d
        self.max_q = max_q
        self.significance = significance
        self.drift = drift
        self.drift_uncertainty = drift_uncertainty

    def _fit_one(self, values: Array) -> Process:
        max_p, max_d, max_q = (check_count(f"max_{x}", getattr(self, f"max_{x}"), 0) for x in "pdq")
        significance = check_number("significance", self.significance, 0.01, 0.0999)
        if self.d is None:
            d = count_differences(values, max_d, significance)
        else:
            d = check_count("d", self.d, 0)
        best = fit_process(values, (0, d, 0), self._has_mean(d))
        for p, q in product(range(max_p + 1), range(max_q + 1)):
            if 0 < p + q < len(values) - d - 3:
                try:
                    candidate = fit_process(values, (p, d, q), self._has_mean(d))
                except np.linalg.LinAlgError:
                    continue
                smallest = np.abs(np.concatenate(candidate.roots())).min(initial=np.inf)
                if candidate.converged and smallest > _SMALLEST_ROOT and candidate.aicc < best.aicc:
                    best = candidate
        return best
