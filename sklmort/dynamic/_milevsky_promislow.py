"""The Milevsky–Promislow family: a straight line in logs, plus filtered noise."""

from abc import abstractmethod
from dataclasses import replace

import numpy as np
from scipy.ndimage import uniform_filter1d

from sklmort._numerics import System, fit_line, growth_limit, mean_of, ratio, stack_matrix
from sklmort._utils import Array, check_choice
from sklmort.base import poisson_variance
from sklmort.dynamic._filters import (
    MOST_GROWTH,
    Family,
    Given,
    Oscillator,
    Scalar,
    TwoFilters,
    VectorFilter,
)
from sklmort.dynamic._joint_moments import by_joint_moments
from sklmort.dynamic._lines import join_lines
from sklmort.dynamic._per_age import Estimates, LinearForecaster
from sklmort.dynamic._trend_estimators import TrendFit, by_least_squares, by_likelihood, by_moments
from sklmort.surface import Surface, YearWeights, unit_of_counts
from sklmort.switching import Batch, SwitchPoints

_METHODS = ("likelihood", "least_squares", "moments", "iterative", "stationary")


class _FilteredTrend(LinearForecaster):
    """ln μ(x, t) = c(x) + γ(x) t + q'z(t), with t counted from the regime's first year."""

    _min_years = 5

    def __init__(
        self,
        *,
        method: str = "likelihood",
        year_weights: YearWeights = None,
        switch_points: SwitchPoints = None,
        future_switches: bool | None = None,
        at_switch: str = "jump",
        drift_smoothing: float = 0.0,
    ) -> None:
        self.method = method
        self.year_weights = year_weights
        self.switch_points = switch_points
        self.future_switches = future_switches
        self.at_switch = at_switch
        self.drift_smoothing = drift_smoothing

    @abstractmethod
    def _family(self, n_times: int) -> Family: ...

    def _estimate(self, surface: Surface, batch: Batch) -> Estimates:
        check_choice("method", self.method, _METHODS)
        family = self._family(len(batch.time))
        # Take out a rough line and the scale, so that every search is over values of size 1.
        logs = batch.take(surface.log_rates)
        *rough_line, rest = fit_line(logs, batch.time, batch.valid)
        scale = np.sqrt(mean_of(np.diff(rest, axis=0) ** 2, batch.valid[1:])).clip(1e-6)
        fit = self._fit_scaled(family, rest / scale, scale, surface, batch)
        fit = self._tie_lines(fit, np.array(rough_line), scale, batch)

        intercept, drift = rough_line + scale * fit.line
        parameters = {"intercept": intercept, "drift": drift, **family.parameters(fit.point, scale)}
        noise_variance = scale**2 * fit.noise_variance
        if fit.deviance is not None:
            self.log_likelihood_ = -float(
                (fit.deviance / 2 + (batch.lengths - 2) * np.log(scale)).sum()
            )
            self.aic_ = -2 * self.log_likelihood_ + 2 * (fit.point.size + fit.line.size)
            parameters |= {"noise": np.sqrt(noise_variance)} if surface.deaths is None else {}
        state = _last_state(family.final_system(fit.point), fit, batch.lengths - 1, scale)
        state["mean"][:, :2] = np.column_stack([intercept + drift * (batch.lengths - 1), drift])
        fitted = intercept + drift * batch.time
        return Estimates(parameters, fitted, fit.residuals, noise_variance, state)

    def _tie_lines(self, fit: TrendFit, rough_line: Array, scale: Array, batch: Batch) -> TrendFit:
        """Smooth the drifts over age, and then join the regimes' lines, if either is asked for."""
        line, covariance = rough_line + scale * fit.line, scale**2 * fit.line_covariance
        if not (self._is_continuous() or self.drift_smoothing):
            return fit
        change = self._smoothed(line[1], covariance[1, 1], batch) - line[1]
        # The line turns about the time at which it is best known.
        line = line + change * np.array([ratio(covariance[0, 1], covariance[1, 1]), 1 + 0 * change])
        if self._is_continuous():
            line, covariance = join_lines(line, covariance, batch)
        return replace(fit, line=(line - rough_line) / scale, line_covariance=covariance / scale**2)

    def _fit_scaled(
        self, family: Family, values: Array, scale: Array, surface: Surface, batch: Batch
    ) -> TrendFit:
        if self.method == "likelihood":
            return by_likelihood(family, values, batch, _poisson_noise(surface, batch, scale))
        if self.method == "moments":
            return by_moments(family, values, batch)
        if self.method != "least_squares":
            logs, iterative = batch.take(surface.log_rates), self.method == "iterative"
            return by_joint_moments(family, values, batch, logs, scale, iterative=iterative)
        if not isinstance(family, Scalar):
            raise ValueError('method="least_squares" fits one scalar filter. Use "likelihood".')
        return by_least_squares(family, values, batch)


def _poisson_noise(surface: Surface, batch: Batch, scale: Array) -> Array | None:
    if surface.exposure is None:
        return None
    # Weights from a cell's own deaths would favour the cells that are high by chance.
    expected = surface.exposure * np.exp(uniform_filter1d(surface.log_rates, 7, axis=0))
    return batch.take(poisson_variance(expected / unit_of_counts(surface))) / scale**2


def _last_state(system: System, fit: TrendFit, end: Array, scale: Array) -> dict[str, Array]:
    """Return the system and the law of (line, slope, z) in the last year, in log rates."""
    drift, noise, own_error, dependence, line_covariance = (
        np.moveaxis(matrix, -1, 0)
        for matrix in (
            system.drift,
            system.noise,
            fit.last_covariance,
            fit.dependence,
            fit.line_covariance,
        )
    )
    from_line = np.concatenate([stack_matrix([[1, end], [0, 1]]), -dependence], axis=1)
    mean = (from_line @ fit.line.T[..., None])[..., 0] + np.pad(fit.last.T, ((0, 0), (2, 0)))
    widen = ((0, 0), (2, 0), (2, 0))
    covariance = from_line @ line_covariance @ from_line.swapaxes(1, 2) + np.pad(own_error, widen)
    drift = np.pad(drift, widen)
    drift[:, 0, 1] = 1.0
    size = (scale * np.exp(system.growth * end))[:, None, None]
    return {
        "drift_matrix": drift,
        "additive_noise": np.pad(noise * size, ((0, 0), (2, 0), (0, 0))),
        "noise_growth": system.growth + np.zeros(len(end)),
        "loadings": np.tile([1.0, 0.0, *system.loadings], (len(end), 1)),
        "mean": mean * scale[:, None],
        "covariance": covariance * scale[:, None, None] ** 2,
    }


class MilevskyPromislow(_FilteredTrend):
    """Each age's log rate follows a straight line, and strays from it by a mean-reverting noise.

    ln μ(x, t) = ln μ₀(x) + γ(x) t + q(x) z(t), with dz = −β(x) z dt + dw and z = 0 in each
    regime's first year. The book's discrete model is this process observed once a year.

    Parameters
    ----------
    method : {"likelihood", "least_squares", "moments", "iterative", "stationary"}
        By default restricted likelihood by Kalman filter, with Poisson observation noise (or an
        estimated one, without counts). ``"least_squares"`` is the book's regression (1.8.23),
        whose line passes through the first observation. The other three forecast the line m, and
        take the filter from the products of a least-squares line's residuals. ``"moments"`` keeps
        that line. ``"iterative"`` (3.5.27) and ``"stationary"`` (3.5.28) minimise
        Σ (y − m)² + (y² − m² − v)² over the log rates y, where the filter's variance v starts
        from 0 in the first, and is constant in the second.
    year_weights : mapping, optional
        A weight from 0 to 1 for some years, as in `sklmort.LeeCarter`.
    switch_points, future_switches, at_switch, drift_smoothing
        As in `DynamicLeeCarter`.

    Attributes
    ----------
    intercept_, drift_, reversion_speed_, volatility_ : DataFrame
        ln μ₀, γ, β and q, by regime and age.
    noise_ : DataFrame
        The standard deviation of the observation noise, where it was estimated.
    log_likelihood_, aic_ : float
        With ``"likelihood"``, summed over ages and regimes.
    switch_points_ : list or dict
        The switch years used.

    References
    ----------
    Milevsky and Promislow (2001), Mortality derivatives and the option to annuitise,
    Insurance: Mathematics and Economics 29. Rossa, Socha and Szymański (2018), §1.8 and §3.5.

    Examples
    --------
    >>> from sklmort import MilevskyPromislow
    >>> from sklmort.datasets import load_denmark
    >>> model = MilevskyPromislow(switch_points=[1995]).fit(load_denmark())
    >>> model.drift_[70].idxmin().item()
    1995
    """

    def _family(self, n_times: int) -> Family:
        return Scalar(stationary=self.method == "stationary")


class GiacomettiOrtobelliBertocchi(_FilteredTrend):
    """The Milevsky–Promislow model with a volatility that grows or fades over time.

    ln μ(x, t) = ln μ₀(x) + γ(x) t + q(x) z(t), with dz = −β(x) z dt + exp(ζ(x) t) dw and z = 0
    in each regime's first year. ζ is kept within ±0.05 a period, and a growing volatility is held
    from ten years after the data. With ``"least_squares"`` or ``"moments"`` the central forecast is
    `MilevskyPromislow`'s, and only the bands differ.

    Parameters
    ----------
    method : {"likelihood", "least_squares", "moments", "iterative"}, default "likelihood"
        As in `MilevskyPromislow`; least squares is the book's (1.9.31), and iterative (3.6.22).
    year_weights : mapping, optional
        A weight from 0 to 1 for some years, as in `sklmort.LeeCarter`.
    switch_points, future_switches, at_switch, drift_smoothing
        As in `DynamicLeeCarter`.

    Attributes
    ----------
    volatility_growth_ : DataFrame
        ζ, by regime and age. The other attributes are those of `MilevskyPromislow`.

    References
    ----------
    Giacometti, Ortobelli and Bertocchi (2011), A stochastic model for mortality rate on Italian
    data, J. Optimization Theory and Applications 149.
    Rossa, Socha and Szymański (2018), §1.9 and §3.6.

    Examples
    --------
    >>> from sklmort import GiacomettiOrtobelliBertocchi
    >>> from sklmort.datasets import load_denmark
    >>> GiacomettiOrtobelliBertocchi(method="moments").fit(load_denmark()).predict(10).shape
    (10, 100)
    """

    def _family(self, n_times: int) -> Family:
        if self.method == "stationary":
            raise ValueError(
                'A volatility that changes has no stationary moments. Use method="iterative", '
                "or MilevskyPromislow."
            )
        return Scalar(stationary=False, most_growth=growth_limit(MOST_GROWTH, n_times))


class ModifiedMilevskyPromislow(_FilteredTrend):
    """Each age's log rate is a straight line plus stationary noise from one or more filters.

    ln μ(x, t) = c(x) + γ(x) t + z(t), where c takes in the filter's mean.

    Parameters
    ----------
    filters : {"scalar", "dependent", "independent", "vector"} or VectorFilter, default "scalar"
        z is an Ornstein–Uhlenbeck process, dz = −β z dt + σ dw; the sum of two that share one
        Wiener process, or that have one each; or the damped oscillator z'' + 2 ν z' + ω² z = σ w'.
        The two forms with two filters are one model in different parameters: their likelihoods,
        forecasts and bands agree.
    method : {"likelihood", "least_squares", "moments", "iterative", "stationary"}
        As in `MilevskyPromislow`. Least squares is the book's (1.10.21), for ``"scalar"`` only.
        Iterative is (3.7.26), (3.8.112) or (3.8.115), and stationary (3.7.27) or (3.8.113).
        With ``"moments"`` the central forecast is the least-squares line, whatever the filter.
    year_weights : mapping, optional
        A weight from 0 to 1 for some years, as in `sklmort.LeeCarter`.
    switch_points, future_switches, at_switch, drift_smoothing
        As in `DynamicLeeCarter`.

    Attributes
    ----------
    intercept_, drift_ : DataFrame
        c and γ, by regime and age.
    reversion_speed_, volatility_ : DataFrame
        β and σ. With two filters they are prefixed ``slow_`` and ``fast_``.
    frequency_, damping_ : DataFrame
        ω and ν of the oscillator.
    noise_, log_likelihood_, aic_, switch_points_
        As in `MilevskyPromislow`.

    References
    ----------
    Rossa, Socha and Szymański (2018), §1.10, §1.11, §3.7, §3.8 and Example 3.3.

    Examples
    --------
    >>> from sklmort import ModifiedMilevskyPromislow
    >>> from sklmort.datasets import load_denmark
    >>> ModifiedMilevskyPromislow(filters="vector").fit(load_denmark()).frequency_.shape
    (1, 100)
    """

    def __init__(
        self,
        *,
        filters: str | VectorFilter = "scalar",
        method: str = "likelihood",
        year_weights: YearWeights = None,
        switch_points: SwitchPoints = None,
        future_switches: bool | None = None,
        at_switch: str = "jump",
        drift_smoothing: float = 0.0,
    ) -> None:
        super().__init__(
            method=method,
            year_weights=year_weights,
            switch_points=switch_points,
            future_switches=future_switches,
            at_switch=at_switch,
            drift_smoothing=drift_smoothing,
        )
        self.filters = filters

    def _family(self, n_times: int) -> Family:
        if isinstance(self.filters, VectorFilter):
            return Given(self.filters)
        families = {
            "scalar": Scalar(stationary=True),
            "dependent": TwoFilters(dependent=True),
            "independent": TwoFilters(dependent=False),
            "vector": Oscillator(),
        }
        check_choice("filters", self.filters, families)
        return families[self.filters]
