"""The five fuzzy Lee–Carter models."""

from typing import Any

import numpy as np

from sklmort._numerics import fit_svd
from sklmort._utils import Array, check_choice
from sklmort.fuzzy._base import FuzzyForecaster
from sklmort.fuzzy._criteria import COMPLEX, MODIFIED, ORIENTED, QUATERNION, Parameters
from sklmort.fuzzy._envelope import narrowing_cover
from sklmort.fuzzy._fuzzifiers import Fuzzifier
from sklmort.fuzzy._max_spreads import fit_max_spreads
from sklmort.surface import Surface, YearWeights
from sklmort.switching import SwitchPoints


class FuzzyLeeCarter(FuzzyForecaster):
    """Koissi and Shapiro's model: Lee–Carter in triangular numbers under the weakest t-norm.

    A log rate has the centre a + b k, which is `sklmort.LeeCarter`'s, and the spread
    ``S = max(sA, |b| sK, |k| sB)``. The criterion Σ 3 (a + b k − y)² + 2 (S − e)² has many local
    minima in the spreads; the fit reaches one, and the same on every run.

    Parameters
    ----------
    fuzzification : {"linear", "max", "switching"} or fuzzifier, default "linear"
        What gives the log rates y their spreads e: `LinearFuzzifier`, `MaxFuzzifier`, or the
        first with a switch at each age's largest rank statistic.
    switch_points : list of int, "average", "auto" or detector, optional
        The years from which the whole model is fitted afresh. Forecasts continue the last regime.
    future_switches : bool, optional
        As in `sklmort.LeeCarter`.
    index_model : index model, optional
        What carries k, and separately sK, forward; by default ``RandomWalkWithDrift()``.
    year_weights : mapping, optional
        A weight from 0 to 1 for some years, as in `sklmort.LeeCarter`.
    spread_forecast : {"widening", "calibrated", "book"}, default "widening"
        The book's spread is the model's formula at the forecast k and sK, which may shrink to
        nothing. The default is the largest that this has been since the last year of data, and at
        least that age's mean fitted spread and mean absolute residual. ``"calibrated"`` keeps
        that pattern over age, and scales it by the errors of up to five refits within the training
        years, so that the α-cut holds about 1 − α of later rates.

    Attributes
    ----------
    age_pattern_, age_sensitivity_, period_index_ : Series
        a, b and k, with Σ b = 1 and Σ k = 0.
    age_pattern_spread_, age_sensitivity_spread_, period_index_spread_ : Series
        sA, sB and sK.
    criterion_ : float
        The value reached.
    fuzzifier_, index_model_, spread_model_
        The fitted fuzzifier, and the fitted models of k and of sK.
    n_origins_ : int
        The refits behind a calibrated band.
    switch_points_, regimes_
        As in `sklmort.LeeCarter`.

    References
    ----------
    Koissi and Shapiro (2006), Fuzzy formulation of the Lee–Carter model for mortality forecasting,
    Insurance: Mathematics and Economics 39. Rossa, Socha and Szymański (2018), §1.5.3.

    Examples
    --------
    >>> from sklmort import FuzzyLeeCarter
    >>> from sklmort.datasets import load_denmark
    >>> band = FuzzyLeeCarter().fit(load_denmark()).predict_fuzzy(10, alpha=0.5)
    >>> band.columns.unique("bound").tolist()
    ['lower', 'centre', 'upper']
    """

    @staticmethod
    def _spread(b: Array, s_a: Array, s_b: Array, k: Array, s_k: Array) -> Array:
        return np.maximum(s_a, np.maximum(np.abs(b) * s_k, np.abs(k) * s_b))

    def _fit_parameters(self, surface: Surface) -> Parameters:
        factors, spreads = fit_svd(surface.log_rates, 1, self._year_weights), self._fuzzify(surface)
        b, k = factors.sensitivity[0], factors.indices
        s_a, s_b, s_k = fit_max_spreads(b, k[:, 0], spreads)
        gaps = self._spread(b, s_a, s_b, k, s_k[:, None]) - spreads
        self.criterion_ = (3 * (factors.log_rates() - surface.log_rates) ** 2 + 2 * gaps**2).sum()
        return Parameters(
            np.column_stack([factors.pattern, b, s_a, s_b]), np.column_stack([k, s_k])
        )


class OrientedFuzzyLeeCarter(FuzzyForecaster):
    """The extended fuzzy model (EFLC): Lee–Carter in oriented fuzzy numbers.

    It minimises the sum of squared Diamond distances, (4.5.9). A log rate has the centre
    a + b k, close to `sklmort.LeeCarter`'s, and the spread sA + k sB + b sK.

    Parameters
    ----------
    fuzzification, switch_points, future_switches, index_model, year_weights, spread_forecast
        As in `FuzzyLeeCarter`, whose attributes it also has.

    References
    ----------
    Rossa, Socha and Szymański (2018), §4.3 and §4.5.

    Examples
    --------
    >>> from sklmort import OrientedFuzzyLeeCarter
    >>> from sklmort.datasets import load_denmark
    >>> model = OrientedFuzzyLeeCarter(fuzzification="switching").fit(load_denmark())
    >>> bool((model.age_pattern_spread_ >= 0).all())
    True
    """

    _criterion = ORIENTED

    @staticmethod
    def _spread(b: Array, s_a: Array, s_b: Array, k: Array, s_k: Array) -> Array:
        return s_a + k * s_b + b * s_k


class ModifiedFuzzyLeeCarter(FuzzyForecaster):
    """The modified fuzzy model (MFLC): Lee–Carter in modified fuzzy numbers.

    A log rate has the centre a + b k, which is `sklmort.LeeCarter`'s, and the spread sA − sB sK.
    Only the product sB sK is identified, so Σ sB is set to 1.

    Parameters
    ----------
    method : {"distance", "programme"}, default "distance"
        Minimise the sum of squared Diamond distances, (5.3.13). Or solve the book's programme
        (5.3.22), the narrowest spreads with sK in proportion to time that cover Lee–Carter's
        residuals; it uses no fuzzifier, and its criterion is the total spread.
    fuzzification, switch_points, future_switches, index_model, year_weights, spread_forecast
        As in `FuzzyLeeCarter`, whose attributes it also has.

    References
    ----------
    Rossa, Socha and Szymański (2018), §5.2 and §5.3.

    Examples
    --------
    >>> from sklmort import ModifiedFuzzyLeeCarter
    >>> from sklmort.datasets import load_denmark
    >>> ModifiedFuzzyLeeCarter(method="programme").fit(load_denmark()).predict_fuzzy(5).shape
    (5, 300)
    """

    _criterion = MODIFIED

    def __init__(
        self,
        *,
        method: str = "distance",
        fuzzification: str | Fuzzifier = "linear",
        switch_points: SwitchPoints = None,
        future_switches: bool | None = None,
        index_model: Any = None,
        year_weights: YearWeights = None,
        spread_forecast: str = "widening",
    ) -> None:
        super().__init__(
            fuzzification=fuzzification,
            switch_points=switch_points,
            future_switches=future_switches,
            index_model=index_model,
            year_weights=year_weights,
            spread_forecast=spread_forecast,
        )
        self.method = method

    @staticmethod
    def _spread(b: Array, s_a: Array, s_b: Array, k: Array, s_k: Array) -> Array:
        return s_a - s_b * s_k

    def _fit_parameters(self, surface: Surface) -> Parameters:
        check_choice("method", self.method, ("distance", "programme"))
        factors = fit_svd(surface.log_rates, 1, self._year_weights)
        if self.method == "distance":
            by_age, by_year = super()._fit_parameters(surface)
            s_a, s_b, s_k = by_age[:, 2], by_age[:, 3], by_year[:, 1]
        elif self.fuzzification == "linear":
            s_a, s_b = narrowing_cover(np.abs(surface.log_rates - factors.log_rates()))
            s_k = np.arange(1.0, len(surface.years) + 1)
            self.criterion_ = (s_a - np.outer(s_k, s_b)).sum()
        else:
            raise ValueError('method="programme" uses no fuzzifier. Leave fuzzification out.')
        total = s_b.sum()
        by_age = np.column_stack([factors.pattern, factors.sensitivity[0], s_a, s_b / (total or 1)])
        return Parameters(by_age, np.column_stack([factors.indices, s_k * total]))


class ComplexLeeCarter(FuzzyForecaster):
    """The complex-function model (CFLC): Lee–Carter in complex-valued fuzzy numbers.

    It minimises the squared L₂ distance (5.5.2). The forecast is read from the imaginary part:
    the centre a + 2 b k, and the spread sA − 2 sB sK. The book defines no band.

    Parameters
    ----------
    fuzzification, switch_points, future_switches, index_model, year_weights, spread_forecast
        As in `FuzzyLeeCarter`, whose attributes it also has.

    References
    ----------
    Rossa, Socha and Szymański (2018), §5.4 and §5.5.

    Examples
    --------
    >>> from sklmort import ComplexLeeCarter
    >>> from sklmort.datasets import load_denmark
    >>> ComplexLeeCarter().fit(load_denmark()).predict(10).shape
    (10, 100)
    """

    _criterion, _factor = COMPLEX, 2

    @staticmethod
    def _spread(b: Array, s_a: Array, s_b: Array, k: Array, s_k: Array) -> Array:
        return s_a - 2 * s_b * s_k


class QuaternionLeeCarter(FuzzyForecaster):
    """The quaternion-valued model (QVLC): Lee–Carter in quaternion-valued fuzzy numbers.

    It minimises the squared norm (5.7.2). The forecast is read from the second complex function:
    the centre a + 2 b k, and the spread sA + 2 b sK. The book defines no band.

    Parameters
    ----------
    fuzzification, switch_points, future_switches, index_model, year_weights, spread_forecast
        As in `FuzzyLeeCarter`, whose attributes it also has.

    References
    ----------
    Rossa, Socha and Szymański (2018), §5.6 and §5.7.

    Examples
    --------
    >>> from sklmort import QuaternionLeeCarter
    >>> from sklmort.datasets import load_denmark
    >>> QuaternionLeeCarter(switch_points=[1995]).fit(load_denmark()).switch_points_
    [1995]
    """

    _criterion, _factor = QUATERNION, 2

    @staticmethod
    def _spread(b: Array, s_a: Array, s_b: Array, k: Array, s_k: Array) -> Array:
        return s_a + 2 * b * s_k
