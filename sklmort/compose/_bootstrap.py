"""Parameter uncertainty by the bootstrap."""

from collections.abc import Hashable, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from joblib import Parallel, delayed
from sklearn.exceptions import ConvergenceWarning

from sklmort._utils import Array, Seed, check_choice, check_count, make_generator
from sklmort.base import (
    MortalityForecaster,
    Projection,
    Wrapper,
    around,
    draw_chosen,
    fit_inner,
    members,
    troubles_of,
)
from sklmort.compose._resampling import redraw_deaths, reshuffle_residuals
from sklmort.surface import Panel, YearWeights


class Bootstrap(Wrapper):
    """Add the uncertainty of a model's fitted parameters to its bands and paths.

    The model is refitted to resampled data, and each path comes from one of the refits, drawn at
    random. The central forecast stays the model's own, and the refits are centred on it in logs.

    Parameters
    ----------
    estimator : forecaster, pipeline or search
        What is resampled and refitted is the forecaster inside, on the table that reaches it.
    method : {"auto", "semiparametric", "residual"}, default "auto"
        Draw deaths around the observed ones, which needs counts: Poisson, or negative binomial
        if the model is. Or draw each age's residuals with replacement: Poisson deviance residuals,
        or log residuals without counts. ``"auto"`` takes the first where it can.
    n_replicates : int, default 100
        The number of refits.
    n_jobs : int, optional
        The number of joblib workers; the result does not depend on it.
    random_state : int, Generator or None, default 0
        The seed of the resampling.
    year_weights : mapping, optional
        A weight from 0 to 1 for some years, as in `sklmort.LeeCarter`.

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
        year_weights: YearWeights = None,
    ) -> None:
        self.estimator = estimator
        self.method = method
        self.n_replicates = n_replicates
        self.n_jobs = n_jobs
        self.random_state = random_state
        self.year_weights = year_weights

    def _project(self, panel: Panel) -> Projection:
        check_choice("method", self.method, ("auto", "semiparametric", "residual"))
        n_replicates = check_count("n_replicates", self.n_replicates, 2)
        seeds = make_generator(self.random_state).integers(2**63, size=n_replicates)
        _, inner = self._fit_wrapped(panel)
        refits = Parallel(self.n_jobs)(
            delayed(refit_resampled)(inner, self.method, seed) for seed in seeds
        )
        # What the first fit has warned of is no news.
        known = set(inner.diagnostics_)
        if troubles := [
            new for one in refits if (new := [d for d in troubles_of(one) if d not in known])
        ]:
            message = f"{len(troubles)} of {n_replicates} refits warned: {troubles[0][0]}"
            self._warn(message, ConvergenceWarning)
        replicates = {p: {"replicates_": [members(one)[p] for one in refits]} for p in panel}
        return around(inner, with_refits(inner.projection_, refits), replicates)


def with_refits(centre: Projection, refits: list[MortalityForecaster]) -> Projection:
    """Return the projection with paths that each come from one of the refits."""
    paths = _Replicates(centre, [one.projection_ for one in refits])
    return replace(centre.changed(lambda *_: {"log_variance": None}), draw=paths.draw)


@dataclass(frozen=True)
class _Replicates:
    centre: Projection
    replicates: list[Projection]

    def draw(
        self, populations: Sequence[Hashable], years: Array, n_paths: int, rng: np.random.Generator
    ) -> dict[Hashable, Array]:
        chosen = rng.integers(len(self.replicates), size=n_paths)
        paths = draw_chosen(self.replicates, dict.fromkeys(populations, chosen), years, rng)
        for p in populations:
            logs = [
                np.log(replicate.populations[p].central(years)) for replicate in self.replicates
            ]
            paths[p] *= self.centre.populations[p].central(years) / np.exp(np.mean(logs, axis=0))
        return paths


def refit_resampled(fitted: MortalityForecaster, method: str, seed: int) -> MortalityForecaster:
    """Return a fit with the same settings to the table that the seed draws."""
    rng, panel = np.random.default_rng(seed), {}
    for population, own in fitted.projection_.populations.items():
        if method == "semiparametric" or (method == "auto" and own.surface.deaths is not None):
            panel[population] = redraw_deaths(own, rng)
        else:
            panel[population] = reshuffle_residuals(own.surface, own.fitted, rng)
    return fit_inner(fitted, panel)
