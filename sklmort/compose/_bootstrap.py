"""Parameter uncertainty by the bootstrap."""

from collections.abc import Hashable, Mapping, Sequence
from copy import copy
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np
from sklearn.exceptions import ConvergenceWarning
from sklearn.utils.parallel import Parallel, delayed

from sklmort._checks import check_choice, check_count, make_generator
from sklmort._typing import Array, Seed
from sklmort.base import (
    MortalityForecaster,
    Projection,
    Wrapper,
    draw_chosen,
    members,
    refit,
    refit_shortcut,
    troubles_of,
    with_parameters,
    with_parts,
)
from sklmort.compose._resampling import redraw_deaths, reshuffle_residuals
from sklmort.surface import Panel, YearWeights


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
    replicates_ : sequence of forecasters
        The refits, whose attributes show each parameter's uncertainty. `sklmort.LeeCarter`, by
        SVD or Poisson likelihood and with its other defaults, has a quicker way to the same paths.
        Its refits are made in full, on ``n_jobs`` workers, only when this is first read.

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

    def _wrap(self, inner: MortalityForecaster, estimator: Any, panel: Panel) -> Projection:
        check_choice("method", self.method, ("auto", "semiparametric", "residual"))
        n_replicates = check_count("n_replicates", self.n_replicates, 2)
        seeds = make_generator(self.random_state).integers(2**63, size=n_replicates)
        refits = _Refits(copy(inner), self.method, seeds, self.n_jobs)
        if (futures := refits.by_shortcut()) is not None:
            lazy = {p: _OfPopulation(refits, p) for p in inner.projection_.populations}
            return _with_futures(inner, futures, lazy)
        replicates = refits.models
        # What the first fit has warned of is no news.
        known = set(inner.diagnostics_)
        if troubles := [
            new for one in replicates if (new := [d for d in troubles_of(one) if d not in known])
        ]:
            message = f"{len(troubles)} of {n_replicates} refits warned: {troubles[0][0]}"
            self._warn(message, ConvergenceWarning)
        return _with_replicates(inner, replicates)

    def _released_whole(self) -> Projection:
        return _with_replicates(vars(self)["_inner"], vars(self)["_replicates"])


def _with_replicates(inner: MortalityForecaster, replicates: list[Any]) -> Projection:
    by_population = {
        p: [members(one)[p] for one in replicates] for p in inner.projection_.populations
    }
    return _with_futures(inner, [one.projection_ for one in replicates], by_population)


def _with_futures(
    inner: MortalityForecaster, futures: list[Projection], replicates: Mapping[Hashable, Any]
) -> Projection:
    parts = with_parts(inner.projection_, lambda *_: {"log_variance": None})
    parameters = {p: {"replicates_": own} for p, own in replicates.items()}
    paths = _Replicates(inner.projection_, futures)
    return replace(with_parameters(parts, parameters), draw=paths.draw)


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


@dataclass(frozen=True, eq=False)
class _Refits:
    """The refits of a model to the tables that the seeds draw."""

    fitted: MortalityForecaster
    method: str
    seeds: Array
    n_jobs: int | None

    @cached_property
    def models(self) -> list[MortalityForecaster]:
        """Each by the model's own ``fit``."""
        return Parallel(n_jobs=self.n_jobs)(
            delayed(_refit)(self.fitted, self.method, seed) for seed in self.seeds
        )

    def by_shortcut(self) -> list[Projection] | None:
        """Return their forecasts and paths alone, if the model has a quick way to all of them."""
        if (shortcut := refit_shortcut(self.fitted)) is None:
            return None
        futures = []
        for seed in self.seeds:
            if (future := shortcut(_resample(self.fitted, self.method, seed))) is None:
                return None
            futures.append(future)
        return futures


class _OfPopulation(Sequence[MortalityForecaster]):
    """One population's refits, which are made when the first is asked for."""

    def __init__(self, refits: _Refits, population: Hashable) -> None:
        self._refits, self._population = refits, population

    def __len__(self) -> int:
        return len(self._refits.seeds)

    def __getitem__(self, at: Any) -> Any:
        if isinstance(at, slice):
            return [self[number] for number in range(len(self))[at]]
        return members(self._refits.models[at])[self._population]

    def __add__(self, others: Sequence[Any]) -> list[Any]:
        return [*self, *others]

    def __repr__(self) -> str:
        return f"{len(self)} refits"


def _refit(fitted: MortalityForecaster, method: str, seed: int) -> MortalityForecaster:
    return refit(fitted, _resample(fitted, method, seed))


def _resample(fitted: MortalityForecaster, method: str, seed: int) -> Panel:
    rng, panel = np.random.default_rng(seed), {}
    for population, own in fitted.projection_.populations.items():
        if method == "semiparametric" or (method == "auto" and own.surface.deaths is not None):
            panel[population] = redraw_deaths(own, rng)
        else:
            panel[population] = reshuffle_residuals(own.surface, own.fitted, rng)
    return panel
