"""A weighted mean of forecasters."""

from collections.abc import Hashable, Mapping, Sequence
from typing import Any, Self

import numpy as np
import pandas as pd
from scipy.optimize import nnls

from sklmort._checks import check_count, check_number
from sklmort._typing import Array
from sklmort.base._hindcasts import hindcasts
from sklmort.base._panel import Panel, PanelForecaster, fit_inner
from sklmort.base._unwrap import is_joint


class Ensemble(PanelForecaster):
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

    def __init__(
        self,
        estimators: Sequence[Any],
        *,
        weights: Sequence[float] | str | None = None,
        horizon: int = 10,
        n_origins: int = 10,
    ) -> None:
        self.estimators = estimators
        self.weights = weights
        self.horizon = horizon
        self.n_origins = n_origins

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

    def _is_joint(self) -> bool:
        return any(map(is_joint, self._named().values()))

    def _fit_panel(self, panel: Panel) -> None:
        named = self._named()
        if not named:
            raise ValueError(f"estimators is {self.estimators!r}. Give a list of forecasters.")
        check_count("horizon", self.horizon)
        check_count("n_origins", self.n_origins)
        stacked = isinstance(self.weights, str) and self.weights == "stacked"
        given = None if stacked else self._given_weights(len(named))
        self._fits = {name: fit_inner(member, panel) for name, member in named.items()}
        for p in panel:
            if len({tuple(fit._members()[p].ages_) for fit in self._fits.values()}) > 1:
                raise ValueError(
                    "The members forecast different ages. Select or group ages before the ensemble."
                )
        self._weights = self._stack(panel) if given is None else given[None]

    def _given_weights(self, n: int) -> Array:
        if self.weights is None:
            return np.full(n, 1 / n)
        if np.shape(self.weights) != (n,):
            raise ValueError(f'weights is {self.weights!r}. Give {n} numbers, None or "stacked".')
        weights = np.array([check_number("A weight", weight, 0) for weight in self.weights])
        return weights / check_number("The weights' sum", weights.sum(), 0, strict=True)

    def _stack(self, panel: Panel) -> Array:
        past = [
            {
                (p, one.back): one.errors
                for found in hindcasts(member, panel, fit, self.horizon, self.n_origins)
                for p, one in found.items()
            }
            for member, fit in zip(self._named().values(), self._fits.values(), strict=True)
        ]
        shared = [key for key in past[0] if all(key in other for other in past)]
        if not shared:
            raise ValueError("The history is too short to stack on. Give weights, or more years.")
        errors = np.array([np.hstack([own[key] for key in shared]) for own in past])
        errors = np.where(np.isfinite(errors).all(axis=0), errors, 0.0)
        products = np.einsum("ihc,jhc->hij", errors, errors)
        steps = np.arange(self.horizon)
        nearness = 0.5 ** np.minimum(np.abs(steps[:, None] - steps), 40)
        return np.array([_least_error(one) for one in np.tensordot(nearness, products, 1)])

    def _own(self, population: Hashable) -> list[Any]:
        return [fit._members()[population] for fit in self._fits.values()]

    def _fit_member(self) -> None:
        members = self._own(self._population)
        self.members_ = dict(zip(self._fits, members, strict=True))
        horizons = pd.RangeIndex(1, len(self._weights) + 1, name="horizon")
        self.weights_ = pd.DataFrame(self._weights, horizons, list(self._fits))
        # The member with the shortest history says which years all of them fitted.
        shortest = min(members, key=lambda member: len(member.years_))
        self._data = self._surface = shortest._data
        self.years_, self.ages_ = shortest.years_, shortest.ages_
        self._year_weights = np.ones(len(self.years_))
        for member in members:
            trusted = member._surface.years[member._year_weights > 0]
            self._year_weights *= np.isin(self.years_, trusted)
            self.warnings_ += member.warnings_
        logs = np.log([member._rates_in(self._data.years) for member in members])
        self.fitted_rates_ = np.exp(np.tensordot(self._weights[0], logs, 1))

    def _blend(self, population: Hashable, n: int) -> tuple[Array, Array, Array]:
        """Return the mean log forecast, and the members' with their weights, (member, n, …)."""
        own = self._own(population)
        years = own[0].years_[-1] + own[0]._surface.step * np.arange(1, n + 1)
        logs = np.log([member._rates_in(years) for member in own])
        weights = self._weights.take(np.arange(n), axis=0, mode="clip").T[..., None]
        return (weights * logs).sum(axis=0), logs, weights

    def _central_path(self, n: int) -> Array:
        return np.exp(self._blend(self._population, n)[0])

    def _residual_variance(self) -> Array:
        return self._weights[0] @ [one._residual_variance() for one in self.members_.values()]

    def _n_filled(self) -> int:
        return max(member._n_filled() for member in self.members_.values())

    def _panel_paths(
        self, lengths: Mapping[Hashable, int], n_paths: int, rng: np.random.Generator
    ) -> dict[Hashable, Array]:
        chosen = rng.choice(len(self._fits), n_paths, p=self._weights.mean(axis=0))
        leaning = rng.standard_normal((n_paths, len(self._fits)))
        paths, logs = {}, {}
        for p, n in lengths.items():
            mean, logs[p], weights = self._blend(p, n)
            paths[p] = np.exp(mean + np.tensordot(leaning, np.sqrt(weights) * (logs[p] - mean), 1))
        for at, fit in enumerate(self._fits.values()):
            if not (chosen == at).any():
                continue
            # A member's last years may have no weight, so that its paths start earlier.
            own = {p: fit._members()[p] for p in lengths}
            longer = {
                p: n + len(own[p].years_) - len(own[p]._surface.years) for p, n in lengths.items()
            }
            for p, drawn in fit._population_paths(longer, int((chosen == at).sum()), rng).items():
                paths[p][chosen == at] *= drawn[:, -lengths[p] :] / np.exp(logs[p][at])
        return paths


def _least_error(products: Array) -> Array:
    """Minimise w' P w over non-negative w that sum to one."""
    # A small ridge splits the weight evenly between members that are alike.
    products = products / max(products.diagonal().max(), 1e-300) + 1e-6 * np.eye(len(products))
    root = np.linalg.cholesky(products)
    weights = nnls(root.T, np.linalg.solve(root, np.ones(len(root))))[0]
    return weights / weights.sum()
