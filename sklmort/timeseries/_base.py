"""What all index models share: shapes, validation and the checks of a fit."""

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
from sklmort.timeseries._checks import correlogram, usable, white_noise_tests


class IndexModel(BaseEstimator, ABC):
    """Base class of the models that carry an index into the future.

    One index, (year,), gives forecasts (n,) and paths (path, n). Several, (year, index), give
    (n, index) and (path, n, index). Any object with ``fit``, ``forecast`` and ``simulate``
    serves as an ``index_model``; a subclass writes them for the second shape alone.

    Attributes
    ----------
    values_ : ndarray
        The index that was fitted.
    residuals_ : ndarray
        The model's errors, up to the last year.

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

    def _n_differences(self, index: int) -> int:
        return 1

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
        self.values_, self._is_single = values, values.ndim == 1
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

    def autocorrelations(self, lags: int | None = None) -> pd.DataFrame:
        """Return the autocorrelations of each index, of its differences and of the residuals.

        ρ(k) = Σ (xₜ − x̄)(xₜ₊ₖ − x̄) / Σ (xₜ − x̄)², and the partial ones follow from them by the
        Durbin–Levinson recursion. In the differences, ρ ends after lag q under MA(q), and the
        partial ones after lag p under AR(p). An ARIMA model's index is differenced d times, and
        any other once. A series that does not vary gives NaN.

        Parameters
        ----------
        lags : int, optional
            By default 10 log₁₀ n for a series of n values, and at most n / 2.

        Returns
        -------
        DataFrame
            Rows ``(index, series, lag)``, the series being ``"values"``, ``"differences"`` and
            ``"residuals"``. Columns ``autocorrelation``, ``partial_autocorrelation`` and
            ``bound``, 1.96 / √n, within which 95% of those of white noise lie.

        References
        ----------
        Szota (2021), thesis on the Lee–Carter model, §2.1 and §2.2.

        Examples
        --------
        >>> from sklmort.timeseries import RandomWalkWithDrift
        >>> walk = RandomWalkWithDrift().fit([9, 6, 7, 4, 5, 2, 3, 0, 1])
        >>> walk.autocorrelations(2).loc[0].loc["residuals", "autocorrelation"].tolist()
        [-0.875, 0.75]
        """
        self._check_steps(1)
        tables = {
            (index, name): correlogram(series, lags)
            for index in range(self.n_indices_)
            for name, series in self._checked_series(index).items()
        }
        return pd.concat(tables, names=["index", "series"]).sort_index()

    def residual_tests(self, lags: int | None = None) -> pd.DataFrame:
        """Test whether the residuals are Gaussian white noise, as the model's bands assume.

        The tests are `ljung_box`; Jarque and Bera's, of skewness and kurtosis; the largest
        cumulative sum of the residuals over σ √n; and the ratio of their sums of squares in the
        last and the first third of the years. Residuals that do not vary give NaN.

        Parameters
        ----------
        lags : int, optional
            As in `ljung_box`.

        Returns
        -------
        DataFrame
            Rows ``(index, test)``, and the columns ``hypothesis``, ``statistic`` and ``p_value``.
            A small p-value speaks against the hypothesis.

        References
        ----------
        Szota (2021), thesis on the Lee–Carter model, §2.2.

        Examples
        --------
        >>> from sklmort import LeeCarter
        >>> from sklmort.datasets import load_denmark
        >>> LeeCarter().fit(load_denmark()).index_model_.residual_tests().loc[0].index.tolist()
        ['ljung_box', 'jarque_bera', 'cusum', 'variance_ratio']
        """
        self._check_steps(1)
        residuals = [self._checked_series(index)["residuals"] for index in range(self.n_indices_)]
        with np.errstate(divide="ignore", invalid="ignore"):
            first = self.ljung_box(lags)[["statistic", "p_value"]].itertuples(index=False)
            tables = dict(enumerate(map(white_noise_tests, residuals, first)))
        return pd.concat(tables, names=["index"])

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

    def _checked_series(self, index: int) -> dict[str, Array]:
        """Return one index, its differences and its residuals, which all end in the last year."""
        values, residuals = (
            own.reshape(len(own), -1)[:, index] for own in (self.values_, self.residuals_)
        )
        differences = np.diff(values, self._n_differences(index))
        found = {"values": values, "differences": differences, "residuals": residuals}
        return {name: usable(series, values) for name, series in found.items()}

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
