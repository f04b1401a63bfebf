"""Parameter uncertainty by the bootstrap."""

import warnings
from collections.abc import Hashable, Mapping
from typing import Any

import numpy as np
from sklearn.exceptions import ConvergenceWarning
from sklearn.utils.parallel import Parallel, delayed

from sklmort._checks import check_choice, check_count, make_generator
from sklmort._typing import Array, Seed
from sklmort.base import MortalityForecaster
from sklmort.base._panel import Panel, Wrapper, fit_inner
from sklmort.compose._resampling import redraw_deaths, reshuffle_residuals


class Bootstrap(Wrapper):
    """Add the uncertainty of a model's fitted parameters to its bands and paths.

    The model is refitted to resampled data, and each path comes from one of the refits, drawn at
    random. The central forecast stays the model's own, and the refits are centred on it in logs.
    Models of the age–period–cohort family start each refit from the first fit.

    Parameters
    ----------
    estimator : forecaster, pipeline or search
        What is resampled and refitted is the forecaster inside, on the table that reaches it.
    method : {"auto", "semiparametric", "residual"}, default "auto"
        Draw Poisson deaths around the observed ones, which needs counts. Or draw each age's
        residuals with replacement: deviance residuals, or log residuals without counts.
        ``"auto"`` takes the first where it can.
    n_replicates : int, default 100
        The number of refits.
    n_jobs : int, optional
        The number of joblib workers; the result does not depend on it.
    random_state : int, Generator or None, default 0
        The seed of the resampling.

    Attributes
    ----------
    estimator_ : forecaster
        The fit to the data as observed.
    replicates_ : list of forecasters
        The refits, whose attributes show each parameter's uncertainty.

    References
    ----------
    Brouhns, Denuit and Van Keilegom (2005), Bootstrapping the Poisson log-bilinear model for
    mortality forecasting, Scand. Actuarial J. Koissi, Shapiro and Högnäs (2006), Evaluating and
    extending the Lee–Carter model, Insurance: Mathematics and Economics 38.

    Examples
    --------
    >>> from sklmort import Bootstrap, LeeCarter
    >>> from sklmort.datasets import load_denmark
    >>> model = Bootstrap(LeeCarter(method="poisson"), n_replicates=20).fit(load_denmark())
    >>> len({refit.drift_ for refit in model.replicates_})
    20
    """

    def __init__(
        self,
        estimator: Any,
        *,
        method: str = "auto",
        n_replicates: int = 100,
        n_jobs: int | None = None,
        random_state: Seed = 0,
    ) -> None:
        self.estimator = estimator
        self.method = method
        self.n_replicates = n_replicates
        self.n_jobs = n_jobs
        self.random_state = random_state

    def _fit_panel(self, panel: Panel) -> None:
        check_choice("method", self.method, ("auto", "semiparametric", "residual"))
        n_replicates = check_count("n_replicates", self.n_replicates, 2)
        self._inner = fit_inner(self.estimator, panel)
        seeds = make_generator(self.random_state).integers(2**63, size=n_replicates)
        self._replicates = Parallel(n_jobs=self.n_jobs)(
            delayed(_refit)(self._inner, self.method, seed) for seed in seeds
        )
        if n_troubled := sum(bool(replicate.warnings_) for replicate in self._replicates):
            example = next(r.warnings_[0] for r in self._replicates if r.warnings_)
            self._warn(
                f"{n_troubled} of {n_replicates} refits warned: {example}", ConvergenceWarning
            )

    def _fit_member(self) -> None:
        super()._fit_member()
        self.replicates_ = [
            replicate._members()[self._population] for replicate in self._replicates
        ]

    def _central_path(self, n: int) -> Array:
        return self.estimator_._central_path(n)

    def _panel_paths(
        self, lengths: Mapping[Hashable, int], n_paths: int, rng: np.random.Generator
    ) -> dict[Hashable, Array]:
        members = self._inner._members()
        paths = {p: np.empty((n_paths, n, len(members[p].ages_))) for p, n in lengths.items()}
        chosen = rng.integers(len(self._replicates), size=n_paths)
        for number in np.unique(chosen):
            rows = np.flatnonzero(chosen == number)
            for p, drawn in (
                self._replicates[number]._population_paths(lengths, len(rows), rng).items()
            ):
                paths[p][rows] = drawn
        for p, n in lengths.items():
            centres = [
                np.log(replicate._members()[p]._central_path(n)) for replicate in self._replicates
            ]
            paths[p] *= members[p]._central_path(n) / np.exp(np.mean(centres, axis=0))
        return paths


def _refit(fitted: MortalityForecaster, method: str, seed: int) -> MortalityForecaster:
    rng, panel = np.random.default_rng(seed), {}
    for population, member in fitted._members().items():
        surface = member._surface
        if method == "semiparametric" or (method == "auto" and surface.deaths is not None):
            panel[population] = redraw_deaths(surface, rng)
        else:
            panel[population] = reshuffle_residuals(surface, member._fitted(), rng)
    with warnings.catch_warnings():
        # Each refit keeps its own, and they are summed up once.
        warnings.simplefilter("ignore")
        return fitted._refit(panel)
