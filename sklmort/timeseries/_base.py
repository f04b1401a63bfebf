"""What all index models share: shapes, validation and the residual test."""

from abc import ABC, abstractmethod
from typing import Any, Self

import numpy as np
import pandas as pd
from sklearn.base import BaseEstimator
from sklearn.exceptions import NotFittedError

from sklmort._utils import (
    Array,
    Seed,
    check_count,
    check_horizon,
    check_simulation_size,
    make_generator,
)


class IndexModel(BaseEstimator, ABC):
    """Base class of the models that carry an index into the future.

    One index, (year,), gives forecasts (n,) and paths (path, n). Several, (year, index), give
    (n, index) and (path, n, index). Any object with ``fit``, ``forecast`` and ``simulate``
    serves as an ``index_model``; a subclass writes them for the second shape alone.

    Examples
    --------
    >>> from sklmort.timeseries import IndexModel, RandomWalkWithDrift
    >>> isinstance(RandomWalkWithDrift(), IndexModel)
    True
    """

    residuals_: Array
    _is_gaussian = True

    @abstractmethod
    def _fit(self, values: Array) -> None: ...

    @abstractmethod
    def _forecast(self, n: int) -> Array: ...

    @abstractmethod
    def _simulate(self, n: int, n_paths: int, rng: np.random.Generator) -> Array: ...

    @abstractmethod
    def _covariance(self, n: int) -> Array: ...

    def _n_lag_coefficients(self) -> Array:
        return np.zeros(self.n_indices_, dtype=int)

    def fit(self, values: Any) -> Self:
        """Fit to evenly spaced values, (year,) or (year, index), and return self."""
        values = np.array(values, dtype=float)
        if values.ndim not in (1, 2) or len(values) < 2:
            raise ValueError(
                f"values has shape {values.shape}. Give (year,) or (year, index), "
                "with at least two years."
            )
        if not np.isfinite(values).all():
            raise ValueError("values holds NaN or infinity. Fill or drop those years.")
        self._is_single = values.ndim == 1
        values = values.reshape(len(values), -1)
        self._fit(values)
        self.n_indices_ = values.shape[1]
        return self

    def forecast(self, n: int) -> Array:
        """Return the central forecast of the next ``n`` values."""
        return self._shaped(self._forecast(self._check_steps(n)))

    def forecast_covariance(self, n: int) -> Array:
        """Return the covariance of each of the next ``n`` values, as (n, index, index)."""
        return self._covariance(self._check_steps(n))

    def simulate(self, n: int, n_paths: int = 1000, random_state: Seed = None) -> Array:
        """Return random paths of the next ``n`` values."""
        n, n_paths = self._check_steps(n), check_count("n_paths", n_paths)
        check_simulation_size(n * n_paths * self.n_indices_)
        return self._shaped(self._simulate(n, n_paths, make_generator(random_state)))

    def ljung_box(self, lags: int | None = None) -> pd.DataFrame:
        """Test the residuals for autocorrelation: Q = n (n + 2) Σ ρ(k)² / (n − k).

        Parameters
        ----------
        lags : int, optional
            By default a fifth of the years, at most 10, and at least three more than the
            model's AR and MA coefficients.

        Returns
        -------
        DataFrame
            A row for each index: ``lags``, ``statistic`` and ``p_value``. A small p-value says
            that the model has left a pattern in its residuals.
        """
        from statsmodels.stats.diagnostic import acorr_ljungbox

        self._check_steps(1)
        rows = []
        all_residuals = self.residuals_.reshape(len(self.residuals_), -1).T
        for residuals, used in zip(all_residuals, self._n_lag_coefficients(), strict=True):
            residuals = residuals[np.isfinite(residuals)]
            usual = max(min(10, round(len(residuals) / 5)), used + 3)
            lag = usual if lags is None else check_count("lags", lags, used + 1)
            if lag >= len(residuals):
                raise ValueError(f"{len(residuals)} residuals are too few for {lag} lags.")
            rows.append((lag, *acorr_ljungbox(residuals, lags=[lag], model_df=used).iloc[0]))
        return pd.DataFrame(rows, columns=["lags", "statistic", "p_value"]).rename_axis("index")

    def _shaped(self, values: Array) -> Any:
        """Drop the last axis if the model was given one index."""
        return values[..., 0][()] if self._is_single else values

    def _check_steps(self, n: int) -> int:
        if not hasattr(self, "n_indices_"):
            raise NotFittedError(f"This {type(self).__name__} is not fitted yet. Call fit first.")
        check_horizon(check_count("n", n))
        return int(n)


def has_gaussian_paths(index_model: Any) -> bool:
    """Whether a fitted index model's mean and covariance tell the whole law of its paths."""
    return hasattr(index_model, "forecast_covariance") and getattr(
        index_model, "_is_gaussian", True
    )
