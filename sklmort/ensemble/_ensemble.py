"""A weighted mean of forecasters."""

from collections.abc import Hashable, Mapping, Sequence
from dataclasses import dataclass
from typing import Any, Self

import numpy as np
import pandas as pd
from scipy.optimize import nnls

from sklmort._utils import Array, check_count, check_number
from sklmort.base import Blend, MortalityForecaster, Projection, Wrapper, members
from sklmort.model_selection import hindcasts, trusted_histories
from sklmort.surface import Panel, YearWeights


class Ensemble(Wrapper):
    """Average the log rates of several forecasters: ln m = Σ w_j(h) ln m_j.

    A path takes all its shocks, at every age, year and population, from one member, drawn by mean
    weight; averaging members' independent shocks would cancel them. It lies around the ensemble's
    forecast, and adds a random share of the members' disagreement.

    Parameters
    ----------
    estimators : list
        Forecasters, pipelines or searches on the same ages, or (name, estimator) pairs. A name
        reaches its parameters, as in ``lc__method``. The default is the class's, in lower case.
    weights : None, sequence of float, or "stacked", default None
        Equal, given, or for each horizon the non-negative weights with the least squared log error
        from earlier origins. Neighbouring horizons share their errors, so forecasts stay smooth.
    horizon : int, default 10
        The horizons that are stacked; later ones keep the last weights.
    n_origins : int, default 10
        The most origins to stack on, one period apart.
    year_weights : mapping, optional
        A weight from 0 to 1 for some years, as in `sklmort.LeeCarter`.

    Attributes
    ----------
    members_ : dict
        The fitted forecasters by name.
    weights_ : DataFrame
        Horizons by members.

    References
    ----------
    Kessy, Sherris, Villegas and Ziveyi (2022), Mortality forecasting using stacked regression
    ensembles, Scandinavian Actuarial Journal.

    Examples
    --------
    >>> from sklmort import Ensemble, LeeCarter, LocalTrend
    >>> from sklmort.datasets import load_denmark
    >>> model = Ensemble([LeeCarter(), LocalTrend()], weights="stacked").fit(load_denmark())
    >>> model.weights_.loc[1].idxmax()
    'localtrend'
    """

    members_: dict[Hashable, Any]
    weights_: pd.DataFrame

    def __init__(
        self,
        estimators: Sequence[Any],
        *,
        weights: Sequence[float] | str | None = None,
        horizon: int = 10,
        n_origins: int = 10,
        year_weights: YearWeights = None,
    ) -> None:
        self.estimators = estimators
        self.weights = weights
        self.horizon = horizon
        self.n_origins = n_origins
        self.year_weights = year_weights

    def get_params(self, deep: bool = True) -> dict[str, Any]:
        """Return the parameters; with ``deep``, also the members and theirs."""
        params = super().get_params(deep=False)
        for name, member in self._named().items() if deep else ():
            params[name] = member
            if hasattr(member, "get_params") and not isinstance(member, type):
                params |= {f"{name}__{key}": value for key, value in member.get_params().items()}
        return params

    def set_params(self, **params: Any) -> Self:
        """Set parameters, members by name, or the members' parameters."""
        self.estimators = params.pop("estimators", self.estimators)
        named = self._named()
        if named.keys() & params:
            self.estimators = [(name, params.pop(name, member)) for name, member in named.items()]
        return super().set_params(**params)

    def _named(self) -> dict[str, Any]:
        named: dict[str, Any] = {}
        for item in self.estimators if isinstance(self.estimators, list | tuple) else ():
            paired = isinstance(item, list | tuple) and len(item) == 2
            name, member = item if paired else (type(item).__name__.lower(), item)
            named[f"{name}-{len(named) + 1}" if name in named else name] = member
        return named

    def _wrapped(self) -> list[Any]:
        return list(self._named().values())

    def _has(self, method: str, field: str) -> bool:
        may_have = self.__sklearn_is_fitted__() or field != "index" or are_alike(self._wrapped())
        return may_have and super()._has(method, field)

    def _project(self, surfaces: Panel) -> Projection:
        if not self._named():
            raise ValueError(f"estimators is {self.estimators!r}. Give a list of forecasters.")
        check_count("horizon", self.horizon)
        check_count("n_origins", self.n_origins)
        stacked = isinstance(self.weights, str) and self.weights == "stacked"
        given = None if stacked else self._given_weights(len(self._named()))
        fitted = self._fit_members(surfaces)
        fits = {name: fit for name, (_, fit) in fitted.items()}
        for p in surfaces:
            if len({tuple(members(fit)[p].ages_) for fit in fits.values()}) > 1:
                raise ValueError(
                    "The members forecast different ages. Select or group ages before the ensemble."
                )
        if given is not None:
            return average(fits, dict.fromkeys(surfaces, given[None]))
        weights: dict[Hashable, Any] = dict.fromkeys(surfaces, 0.0)
        for share, ensemble, history in trusted_histories(self, surfaces):
            own = ensemble._stack(
                history, fitted if ensemble is self else ensemble._fit_members(history)
            )
            weights = {p: weights[p] + share * own[p] for p in weights}
        return average(fits, weights)

    def _fit_members(self, panel: Panel) -> dict[str, tuple[Any, MortalityForecaster]]:
        return {name: self._fit_wrapped(panel, at) for at, name in enumerate(self._named())}

    def _given_weights(self, n: int) -> Array:
        if self.weights is None:
            return np.full(n, 1 / n)
        if np.shape(self.weights) != (n,):
            raise ValueError(f'weights is {self.weights!r}. Give {n} numbers, None or "stacked".')
        weights = np.array([check_number("A weight", weight, 0) for weight in self.weights])
        return weights / check_number("The weights' sum", weights.sum(), 0, strict=True)

    def _stack(
        self, panel: Panel, fitted: Mapping[str, tuple[Any, MortalityForecaster]]
    ) -> dict[Hashable, Array]:
        """Return each population's weights; those of joint members are learned from all."""
        past = [
            {
                (p, one.back): one.errors
                for found in hindcasts(member, panel, fit.projection_, self.horizon, self.n_origins)
                for p, one in found.items()
            }
            for member, fit in fitted.values()
        ]
        steps, weights = np.arange(self.horizon), dict[Hashable, Array]()
        nearness = 0.5 ** np.minimum(np.abs(steps[:, None] - steps), 40)
        for group in [list(panel)] if self._is_joint() else [[p] for p in panel]:
            shared = [key for key in past[0] if key[0] in group and all(key in own for own in past)]
            if not shared:
                raise ValueError(
                    "The history is too short to stack on. Give weights, or more years."
                )
            errors = np.array([np.hstack([own[key] for key in shared]) for own in past])
            errors = np.where(np.isfinite(errors).all(axis=0), errors, 0.0)
            products = np.tensordot(nearness, np.einsum("ihc,jhc->hij", errors, errors), 1)
            weights |= dict.fromkeys(group, np.array([_least_error(one) for one in products]))
        return weights


def average(
    fits: Mapping[str, MortalityForecaster], weights: Mapping[Hashable, Array]
) -> Projection:
    """Return the mean of the fits, with each population's weights (horizon, member)."""
    used = np.any([own.any(axis=0) for own in weights.values()], axis=0)
    chosen = [fit for fit, is_used in zip(fits.values(), used, strict=True) if is_used]
    parts = [fit.projection_ for fit in chosen]
    shares = {p: own[:, used] for p, own in weights.items()}
    parameters = {
        p: {
            "members_": {name: members(fit)[p] for name, fit in fits.items()},
            "weights_": pd.DataFrame(
                own, pd.RangeIndex(1, len(own) + 1, name="horizon"), list(fits)
            ),
        }
        for p, own in weights.items()
    }
    mean = parts[0] if len(parts) == 1 else _Disagreeing(parts, shares).projection()
    if not are_alike(chosen):
        # The indices of different models cannot be averaged.
        mean = mean.changed(lambda *_: {"index": None})
    return mean.with_parameters(parameters)


def are_alike(estimators: list[Any]) -> bool:
    """Whether all are one model with the same settings."""
    return len({(type(one), str(one.get_params())) for one in estimators}) == 1


@dataclass(frozen=True)
class _Disagreeing(Blend):
    """A blend of different models, whose paths add a random share of their disagreement."""

    def _year_weights(self, shares: Array, weights: Array) -> Array:
        return weights.min(axis=0)

    def variances(self, population: Hashable, years: Array) -> Array | None:
        # A mixture of Gaussians is Gaussian only if they are alike.
        found = super().variances(population, years)
        return found if found is not None and np.allclose(found, found[0], atol=0) else None

    def variance(self, population: Hashable, years: Array) -> Array | None:
        own = super().variance(population, years)
        return None if own is None else own + (self._gaps(population, years) ** 2).sum(axis=0)

    def draw(
        self, populations: Sequence[Hashable], years: Array, n_paths: int, rng: np.random.Generator
    ) -> dict[Hashable, Array]:
        paths = super().draw(populations, years, n_paths, rng)
        leaning = rng.spawn(1)[0].standard_normal((n_paths, len(self.parts)))
        return {
            p: own * np.exp(np.tensordot(leaning, self._gaps(p, years), 1))
            for p, own in paths.items()
        }

    def _gaps(self, population: Hashable, years: Array) -> Array:
        mean, logs, shares = self.logs(population, years)
        return np.sqrt(shares) * (logs - mean)


def _least_error(products: Array) -> Array:
    """Minimise w' P w over non-negative w that sum to one."""
    # A small ridge splits the weight evenly between members that are alike.
    products = products / max(products.diagonal().max(), 1e-300) + 1e-6 * np.eye(len(products))
    root = np.linalg.cholesky(products)
    weights = nnls(root.T, np.linalg.solve(root, np.ones(len(root))))[0]
    return weights / weights.sum()
