"""The two-dimensional P-spline model."""

import numpy as np
from scipy.linalg import block_diag
from sklearn.exceptions import ConvergenceWarning

from sklmort._numerics import covariance_root, differences, named, spline_basis, tie
from sklmort._utils import Array, check_choice, check_number
from sklmort.base import INNER_WEIGHTS, LeastWeights, MortalityForecaster
from sklmort.factor._fitting import make_likelihood
from sklmort.factor._statistics import goodness_of_fit
from sklmort.factor._tensor_splines import TensorSplines
from sklmort.families import Poisson, bounded_exp
from sklmort.surface import Surface, YearWeights

# The year splines that reach the last year of data or later.
_TAIL = 3
# Past this many coefficients the knots are spread further, to keep the equations small.
_MOST_COEFFICIENTS = 1600


class PSpline(MortalityForecaster):
    """A smooth surface over age and year, M4, continued in a straight line at each age.

    ln m(x, t) = Σ θᵢⱼ Bᵢ(t) Bⱼ(x) with cubic B-splines, and a penalty on the second differences of
    θ in each direction. Age 0 has a curve of its own. Paths add the uncertainty of θ, and future
    bends of the trend with the covariance of the past ones.

    Parameters
    ----------
    age_penalty, year_penalty : float, optional
        Higher is smoother. By default chosen by BIC with overdispersion, among powers of ten.
    age_spacing, year_spacing : float, default 5
        The distance between knots, in years of age and in periods. In a table so large that
        there would be over 1,600 coefficients, both are widened.
    method : {"likelihood", "least_squares"}, default "likelihood"
        Poisson likelihood, which needs counts, or least squares on log rates.
    year_weights : mapping, optional
        A weight from 0 to 1 for some years, as in `sklmort.LeeCarter`.

    Attributes
    ----------
    age_penalty_, year_penalty_ : float
        The penalties used.
    n_parameters_ : float
        The effective dimension: the trace of the hat matrix.
    deviance_, log_likelihood_, n_observations_, aic_, bic_ : float
        With ``"likelihood"``.

    References
    ----------
    Currie, Durbán and Eilers (2004), Smoothing and forecasting mortality rates, Statistical
    Modelling 4; and (2006), Generalized linear array models, JRSS B 68.

    Examples
    --------
    >>> from sklmort import PSpline
    >>> from sklmort.datasets import load_denmark
    >>> 20 < PSpline().fit(load_denmark()).n_parameters_ < 200
    True
    """

    def __init__(
        self,
        *,
        age_penalty: float | None = None,
        year_penalty: float | None = None,
        age_spacing: float = 5.0,
        year_spacing: float = 5.0,
        method: str = "likelihood",
        year_weights: YearWeights = None,
    ) -> None:
        self.age_penalty = age_penalty
        self.year_penalty = year_penalty
        self.age_spacing = age_spacing
        self.year_spacing = year_spacing
        self.method = method
        self.year_weights = year_weights

    def _least_weights(self) -> LeastWeights:
        # A knot lies on the last year.
        return INNER_WEIGHTS

    def _fit(self, surface: Surface) -> None:
        check_choice("method", self.method, ("likelihood", "least_squares"))
        family = None if self.method == "least_squares" else Poisson()
        if family:
            surface.counts("PSpline", 'method="least_squares"')
        self._cell_weights = surface.year_weights[:, None]
        likelihood = make_likelihood(surface, family, "log", self._cell_weights)
        given = [
            None if value is None else check_number(name, value, 0, strict=True)
            for name, value in (
                ("age_penalty", self.age_penalty),
                ("year_penalty", self.year_penalty),
            )
        ]
        splines = self._make_splines(surface)
        self.age_penalty_, self.year_penalty_ = penalties = splines.choose_penalties(
            likelihood, given
        )
        smooth, converged = splines.fit(likelihood, penalties)
        if not converged:
            self._warn("PSpline did not converge. Raise the penalties.", ConvergenceWarning)
        self.fitted_rates_ = np.exp(splines.predictor(smooth.coefficients))
        self.n_parameters_ = smooth.dimension
        if family:
            self.__dict__.update(
                goodness_of_fit(
                    surface, self.fitted_rates_, family, self._cell_weights, smooth.dimension
                )
            )

        dispersion = smooth.deviance / max(
            np.count_nonzero(likelihood.start_information) - smooth.dimension, 1
        )
        size = _TAIL * splines.by_age.shape[1]
        root = covariance_root(dispersion * smooth.last_covariance(_TAIL))
        bends = np.diff(smooth.coefficients, n=2, axis=0)
        # All three are in log rates by age: (spline, age), (shock, spline, age) and (shock, age).
        self._tail = smooth.coefficients[-_TAIL:] @ splines.by_age.T
        self._tail_errors = root.reshape(size, _TAIL, -1) @ splines.by_age.T
        self._bends = bends @ splines.by_age.T / np.sqrt(len(bends))

    def _make_splines(self, surface: Surface) -> TensorSplines:
        over_age = check_number("age_spacing", self.age_spacing, 1)
        over_years = check_number("year_spacing", self.year_spacing, 1)
        span, time = np.ptp(surface.midpoints), np.arange(1 - len(surface.years), 1)
        while (span / over_age + 5) * (len(time) / over_years + 4) > _MOST_COEFFICIENTS:
            over_age, over_years = 1.05 * over_age, 1.05 * over_years
        # A knot lies on the last year, so later splines carry the forecast and nothing else.
        self._spacing = over_years
        by_year = spline_basis(time, np.floor(time[0] / over_years) * over_years, over_years)
        if len(surface.ages) < 4:
            return TensorSplines(
                by_year, np.eye(len(surface.ages)), differences(len(surface.ages), 2)
            )
        infants = int(surface.ages[0] == 0)
        by_age = spline_basis(surface.midpoints[infants:], surface.midpoints[infants], over_age)
        penalised = np.pad(differences(by_age.shape[1], 2), ((0, 0), (infants, 0)))
        return TensorSplines(by_year, block_diag(np.eye(infants), by_age), penalised)

    def _responses(self, n: int) -> tuple[Array, Array]:
        """Return how each future year responds to the last coefficients, and to each new bend."""
        basis = spline_basis(np.arange(1, n + 1), 0.0, self._spacing)
        beyond = np.arange(basis.shape[1] - _TAIL) + 1
        continued = np.vstack([np.eye(_TAIL), np.column_stack([0 * beyond, -beyond, 1 + beyond])])
        return basis @ continued, basis[:, _TAIL:] @ np.maximum(beyond[:, None] - beyond + 1, 0)

    def _central_path(self, n: int) -> Array:
        return bounded_exp(self._responses(n)[0] @ self._tail)

    def _log_variance(self, n: int) -> Array:
        to_tail, to_bends = self._responses(n)
        products = np.einsum("sia,sja->ija", self._tail_errors, self._tail_errors)
        variance = np.einsum("hi,hj,ija->ha", to_tail, to_tail, products)
        return variance + np.outer((to_bends**2).sum(axis=1), (self._bends**2).sum(axis=0))

    def _random_paths(self, n: int, n_paths: int, rng: np.random.Generator) -> Array:
        to_tail, to_bends = self._responses(n)
        errors = named(rng, "errors").standard_normal((n_paths, len(self._tail_errors)))
        errors = np.tensordot(errors, self._tail_errors, 1)
        rng = tie(named(rng, "bends"), self._bends, self._bends)
        bends = rng.standard_normal((n_paths, to_bends.shape[1], len(self._bends))) @ self._bends
        return bounded_exp(to_tail @ (self._tail + errors) + to_bends @ bends)
