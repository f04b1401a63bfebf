"""The base class of all forecasters."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Hashable
from functools import cached_property
from typing import Any, ClassVar, Self

import numpy as np
import pandas as pd
from scipy.special import ndtri
from sklearn.base import BaseEstimator
from sklearn.utils import Tags
from sklearn.utils.metadata_routing import UNUSED
from sklearn.utils.validation import check_is_fitted

from sklmort._utils import (
    Diagnostic,
    Seed,
    check_choice,
    check_count,
    check_flag,
    check_number,
    make_generator,
    report,
    warn,
)
from sklmort.base._attributes import is_public, members, set_attributes, warnings_of
from sklmort.base._batches import drawn_bands, is_drawn_at_once
from sklmort.base._hooks import project_hooks
from sklmort.base._horizon import check_future, future_years
from sklmort.base._plausibility import check_band, check_forecast, check_paths
from sklmort.base._projection import Projection
from sklmort.base._residuals import residuals_of
from sklmort.base._scoring import check_no_target
from sklmort.base._summary import describe
from sklmort.base._trial import log_rmse
from sklmort.base._year_weights import WHOLE_WEIGHTS, LeastWeights, project_weighted
from sklmort.families import bounded_exp
from sklmort.surface import (
    Panel,
    as_frame,
    is_cause,
    is_panel,
    names_ages,
    panel_frame,
    read_training,
)


class MortalityForecaster(BaseEstimator, ABC):
    """Base class of the forecasters: validation, labels, horizons, intervals and scoring.

    A model supplies three hooks, all on one population. ``_fit(surface)`` takes a
    `sklmort.surface.Surface` and sets ``fitted_rates_`` as a (year, age) array.
    ``_central_path(n)`` returns the median rates of the next n periods, (n, age), and
    ``_random_paths(n, n_paths, rng)`` random ones, (path, n, age); a point forecaster leaves that
    out. A model whose constructor takes ``year_weights`` needs no code for them. The hooks
    stand for the one abstract method, ``_project``, which takes all surfaces to a `Projection`.

    Attributes
    ----------
    years_, ages_ : Index
        The years and ages fitted.
    fitted_rates_ : DataFrame
        The model's rates in those years.
    diagnostics_, warnings_ : list of Diagnostic, list of str
        What the fit warned of, as records and as text.
    projection_ : Projection
        The fit as wrappers see it.
    populations_, estimators_ : Index, dict
        With several populations, their names and the model of each. Fitted attributes then gain
        the frame's population levels; one without a name is called ``population``. With several
        levels, a population's name is a tuple.

    Examples
    --------
    >>> import numpy as np
    >>> from sklmort.base import MortalityForecaster
    >>> from sklmort.datasets import load_denmark
    >>> class NoChange(MortalityForecaster):
    ...     def _fit(self, surface):
    ...         logs = surface.log_rates
    ...         self.fitted_rates_ = np.exp(np.vstack([logs[:1], logs[:-1]]))
    ...         self._last, self._volatility = logs[-1], np.diff(logs.mean(axis=1)).std()
    ...
    ...     def _central_path(self, n):
    ...         return np.tile(np.exp(self._last), (n, 1))
    ...
    ...     def _random_paths(self, n, n_paths, rng):
    ...         shocks = rng.normal(0, self._volatility, (n_paths, n, 1))
    ...         return np.exp(self._last + shocks.cumsum(axis=1))
    >>> NoChange().fit(load_denmark()).predict_interval(5).shape
    (5, 200)
    """

    __metadata_request__predict: ClassVar = {"horizon": UNUSED}
    _min_years: ClassVar[int] = 3
    _takes_causes: ClassVar[bool] = False
    # Every fit sets this. A pickle from before 0.3.0 lacks it, and so still gives its numbers.
    _refuses = False

    projection_: Projection
    fitted_rates_: Any
    years_: pd.Index
    ages_: pd.Index
    diagnostics_: list[Diagnostic]
    warnings_: list[str]
    estimators_: dict[Hashable, Any]
    _training_panel: Panel

    def __init_subclass__(cls, **arguments: Any) -> None:
        super().__init_subclass__(**arguments)
        has_hooks = hasattr(cls, "_fit") and hasattr(cls, "_central_path")
        if has_hooks and cls._project is MortalityForecaster._project:
            cls._project = project_hooks  # type: ignore[method-assign, assignment]

    @abstractmethod
    def _project(self, surfaces: Panel) -> Projection:
        """Fit the surfaces, given by name or as one under the key None, and leave self as it is."""

    def _least_weights(self) -> LeastWeights | None:
        """Return the partial weights that the fit takes; None if it hands them on as they are."""
        return WHOLE_WEIGHTS

    def _is_joint(self) -> bool:
        """Whether a population's forecast depends on the others in the frame."""
        return False

    def _warn(self, message: str, category: type[Warning]) -> None:
        """Record something that the fit will warn of."""
        warn(message, category)

    def fit(self, X: Any, y: None = None) -> Self:
        """Fit the model.

        Parameters
        ----------
        X : DataFrame or 2-D array
            Rates or counts, years by ages, of one population or several.
        y : None
            scikit-learn passes it. Covariates are refused.

        Returns
        -------
        self
        """
        check_no_target(X, y)
        # Nothing of an earlier fit survives a refit, or a failed one.
        for name in [*filter(is_public, vars(self)), "_columns_in"]:
            self.__dict__.pop(name, None)
        frame = X if is_panel(X) else as_frame(X)
        surfaces = read_training(frame, ages_are_real=names_ages(X))
        if not self._takes_causes and any(map(is_cause, surfaces)):
            name = type(self).__name__
            raise ValueError(
                f"The table is by cause of death, and {name} would take each cause for the whole "
                f"mortality of a population. Use ByCause({name}(...)), with ByCause outermost, or "
                "fit the total, sklmort.causes.add_causes(X)."
            )
        self._fit_by(type(self)._project, surfaces)
        if not is_panel(X):
            self.n_features_in_, self._columns_in = frame.shape[1], frame.columns
        for diagnostic in warnings_of(self.projection_):
            report(diagnostic)
        return self

    def _fit_by(self, project: Callable[[Any, Panel], Projection], surfaces: Panel) -> Self:
        set_attributes(self, project_weighted(self, project, surfaces), surfaces)
        return self

    def predict(self, horizon: Any) -> pd.DataFrame:
        """Forecast the central (median) death rates.

        Parameters
        ----------
        horizon : int or DataFrame
            A count of periods after the data, or a frame whose index names the years; its
            values are never read. A training year gives the fitted rates.

        Returns
        -------
        DataFrame
            Years by ages.
        """
        years, projection = future_years(self, horizon), self.projection_
        # A population that starts later than the frame has no rates in the first years.
        earliest = min((m.data for m in projection.populations.values()), key=lambda s: s.years[0])
        check_future(earliest, years, earliest.years[0])
        rates = projection.central(years)
        check_forecast(self, years, rates)
        return projection.label(rates, years)

    def predict_interval(
        self,
        horizon: Any,
        *,
        level: float = 0.95,
        observation_noise: bool = True,
        n_paths: int = 1000,
        random_state: Seed = 0,
    ) -> pd.DataFrame:
        """Forecast a band for each rate: the quantiles of what `simulate` draws.

        Parameters
        ----------
        horizon : int or DataFrame
            As in `predict`, for future years.
        level : float, default 0.95
            The probability inside the band.
        observation_noise : bool, default True
            Whether the band is for the rates that will be observed, or for the underlying ones.
        n_paths : int, default 1000
            The paths drawn where the quantiles have no closed form. If `simulate` could not hold
            them all, up to 10,000 are drawn for a few populations at a time.
        random_state : int, Generator or None, default 0
            Their seed.

        Returns
        -------
        DataFrame
            Years by ``(bound, age)``, the bounds being ``"lower"`` and ``"upper"``.
        """
        tail = (1 - check_number("level", level, 0, 1, strict=True)) / 2
        years, projection = future_years(self, horizon), self.projection_
        noisy = check_flag("observation_noise", observation_noise)
        n_paths = check_count("n_paths", n_paths)
        variances: Any = {p: own.variance(years) for p, own in projection.populations.items()}
        bands: dict[Hashable, Any] = {}
        if drawn := [p for p, variance in variances.items() if variance is None]:
            drawn = list(variances) if is_drawn_at_once(projection, years, n_paths) else drawn
            rng = make_generator(random_state)
            bands = drawn_bands(projection, drawn, years, tail, n_paths, rng, noisy)
        for p, own in projection.populations.items():
            if p not in bands:
                variance = variances[p] + (own.noise_variance(years) if noisy else 0.0)
                rates, factor = own.central(years), bounded_exp(ndtri(1 - tail) * variance**0.5)
                bands[p] = rates / factor, rates * factor
        bands = {p: bands[p] for p in variances}
        check_band(self, years, bands)
        return projection.label({p: {"lower": a, "upper": b} for p, (a, b) in bands.items()}, years)

    def simulate(
        self,
        horizon: Any,
        *,
        n_paths: int = 1000,
        observation_noise: bool = False,
        random_state: Seed = None,
    ) -> pd.DataFrame:
        """Draw random paths of future rates, which include the uncertainty of the drift.

        Parameters
        ----------
        horizon : int or DataFrame
            As in `predict`, for future years.
        n_paths : int, default 1000
            The number of paths.
        observation_noise : bool, default False
            Whether to add the scatter of observed rates around the underlying ones. It has the
            variance of the log residuals and, with counts, at least Poisson's at the last exposure.
        random_state : int, Generator or None
            The seed.

        Returns
        -------
        DataFrame
            Rows ``(path, year)``, columns ages.
        """
        years, projection = future_years(self, horizon), self.projection_
        n_paths = check_count("n_paths", n_paths)
        noisy = check_flag("observation_noise", observation_noise)
        paths = projection.paths(years, n_paths, make_generator(random_state), noisy=noisy)
        check_paths(self, years, paths)
        return projection.label(paths, years, range(n_paths))

    def score(self, X: Any, y: None = None, sample_weight: Any = None) -> float:
        """Return minus the root mean squared error of log rates, over the cells with deaths.

        Parameters
        ----------
        X : DataFrame or 2-D array
            Years after training, or exactly the training years to score ``fitted_rates_``.
        y : None
            scikit-learn passes it. Covariates are refused.
        sample_weight : array, optional
            One weight for each row.

        Returns
        -------
        float
            At most 0; higher is better.
        """
        check_is_fitted(self)
        check_no_target(X, y)
        return -log_rmse(self, X, sample_weight)

    def residuals(self, kind: str = "log") -> pd.DataFrame:
        """Return the training years' residuals; NaN in cells without data or weight.

        Parameters
        ----------
        kind : {"log", "deviance", "pearson"}, default "log"
            ln(observed / fitted). Or, with counts, those of the model's likelihood (Poisson if it
            has none), not scaled by any dispersion: the squares of the first sum to the deviance.

        Returns
        -------
        DataFrame
            Years by ages.
        """
        check_choice("kind", kind, ("log", "deviance", "pearson"))
        check_is_fitted(self)
        values = {}
        for p, own in self.projection_.populations.items():
            values[p] = np.full((len(self.years_), len(own.data.ages)), np.nan)
            known = residuals_of(own.surface, own.fitted, kind, own.family, own.cell_weights)
            values[p][self.years_.isin(own.surface.years)] = known
        return self.projection_.label(values, self.years_.to_numpy())

    def summary(self) -> str:
        """Return a short account of the parameters, the fit, switch points and warnings."""
        lines = [" ".join(repr(self).split())]
        for population, member in members(self).items():
            lines += [] if population is None else [f"{population}"]
            lines += [f"  {line}" for line in describe(member)]
        return "\n".join([*lines, *(f"warning: {message}" for message in self.warnings_)])

    @cached_property
    def _columns_in(self) -> pd.Index:
        """The labels that a bare array's columns stand for."""
        return panel_frame(self._training_panel).columns

    def __sklearn_is_fitted__(self) -> bool:
        return "projection_" in vars(self)

    def __sklearn_tags__(self) -> Tags:
        tags = super().__sklearn_tags__()
        tags.input_tags.allow_nan = tags.input_tags.positive_only = True
        return tags
