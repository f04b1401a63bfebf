"""Forecasts by cause of death that add up to the forecast of all causes."""

from collections.abc import Hashable, Iterable, Mapping
from dataclasses import replace
from functools import partial
from typing import Any, ClassVar

import numpy as np
import pandas as pd
from sklearn.utils.validation import check_is_fitted

from sklmort._numerics import ratio
from sklmort._utils import Array, check_choice, is_count, list_words
from sklmort.base import (
    Marginal,
    Projection,
    Wrapper,
    around,
    last_trusted,
    life_table_exposure,
    members,
)
from sklmort.causes._shares import SHARE_MODELS, Shares
from sklmort.causes._split import Split, SplitProjection, wholes_of
from sklmort.ensemble import AutoForecaster
from sklmort.exceptions import IneffectiveSettingWarning
from sklmort.surface import (
    Panel,
    Surface,
    YearWeights,
    add_causes,
    counts_of,
    information,
    is_cause,
    naming,
    panel_frame,
    read_training,
    read_year_weights,
    shock_rows,
    split_cause,
    weights_of,
)


class ByCause(Wrapper):
    """Forecast all causes of death together, and split that total among the causes.

    mᶜ(x, t) = sᶜ(x, t) m(x, t), where m is the estimator's forecast and the shares s add up to 1,
    in the forecast and on every path. The causes are the column level named ``cause``, which may
    stand beside others such as sex. A table without that level is forecast by the estimator alone.

    Trends in shares fade, with a half-life of five years. A cause that appears only in a shock,
    such as COVID-19, goes with that shock. A cause without deaths keeps a share of nearly zero.

    Parameters
    ----------
    estimator : forecaster, pipeline or search, optional
        The model of the total, by default `sklmort.AutoForecaster`. It sees all populations.
    shares : {"trend", "compositional", "last"}, default "trend"
        ``"trend"`` gives each cause's log share a level and a slope that are smooth in age, and
        filters them from the deaths. ``"compositional"`` is Oeppen's model: three principal
        components of the centred log ratios of the life table's deaths by age and cause.
        ``"last"`` keeps the last year's shares. All three have the spread of the first.
    breaks : list of int, optional
        The first years of new codings. Shares may jump there, and the jump is no trend or shock.
    year_weights : mapping, optional
        A weight from 0 to 1 for some years, as in `sklmort.LeeCarter`. These weights and the
        estimator's own hold for both the total and the shares.

    Attributes
    ----------
    total_ : forecaster
        The fit of all causes together, for all populations.
    estimator_ : forecaster
        For each cause, the fit of its population's total.
    shares_ : DataFrame
        The fitted shares, by year and age.
    passing_years_ : list of int
        For each cause, the years in which it leapt in a shock that the forecast leaves behind.

    References
    ----------
    Oeppen (2008), Coherent forecasting of multiple-decrement life tables: a test using Japanese
    cause of death data, CoDaWork'08, Girona.

    Examples
    --------
    >>> import numpy as np
    >>> from sklmort import ByCause, LeeCarter, concat, death_rates
    >>> from sklmort.datasets import load_denmark
    >>> total = death_rates(load_denmark("male")).loc[:, 50:89]
    >>> X = concat({"cancer": 0.3 * total, "other": 0.7 * total}, level="cause")
    >>> rates = ByCause(LeeCarter()).fit(X).predict(20)
    >>> np.allclose(rates["cancer"] + rates["other"], LeeCarter().fit(total).predict(20))
    True
    """

    _takes_causes: ClassVar[bool] = True

    def __init__(
        self,
        estimator: Any = None,
        *,
        shares: str = "trend",
        breaks: Iterable[int] | None = None,
        year_weights: YearWeights = None,
    ) -> None:
        self.estimator = estimator
        self.shares = shares
        self.breaks = breaks
        self.year_weights = year_weights

    @property
    def total_(self) -> Any:
        """The fitted forecaster of all causes together."""
        check_is_fitted(self)
        if not isinstance(self.projection_, SplitProjection):
            raise AttributeError("total_ needs a fit to a table by cause.")
        return self.projection_.forecaster

    def _wrapped(self) -> list[Any]:
        return [AutoForecaster() if self.estimator is None else self.estimator]

    def _project(self, surfaces: Panel) -> Projection:
        check_choice("shares", self.shares, SHARE_MODELS)
        breaks = self._breaks(surfaces)
        if not any(map(is_cause, surfaces)):
            _, inner = self._fit_wrapped(surfaces)
            return around(inner, inner.projection_)
        totals = read_training(add_causes(panel_frame(surfaces)), to_model=False)
        estimator, inner = self._fit_wrapped(totals)
        whole, named = inner.projection_, _named_weights(estimator)
        groups, shares, ages = wholes_of(list(surfaces)), {}, {}
        observed: dict[Hashable, Array] = {}
        for p, keys in groups.items():
            own = whole.populations[p]
            with naming(p):
                total, parts, ages[p] = _as_fitted([surfaces[key] for key in keys], own.data)
            observed |= dict(zip(keys, parts[..., ages[p]], strict=True))
            shares[p] = _fit_shares(self.shares, total, parts, own, breaks, named)
        places = {key: at for keys in groups.values() for at, key in enumerate(keys)}
        split, fits = Split(whole, shares, places, ages), members(inner)
        return SplitProjection(
            {key: _marginal(split, key, observed[key], fits) for key in surfaces},
            whole.draw and split,
            whole.diagnostics,
            shocks=whole.shocks and split.shocks,
            whole=whole,
            forecaster=inner,
        )

    def _breaks(self, surfaces: Panel) -> Array:
        given: Any = [] if self.breaks is None else self.breaks
        years = list(given) if isinstance(given, Iterable) else [given]
        if isinstance(given, Mapping) or not all(map(is_count, years)):
            raise ValueError(
                f"breaks is {self.breaks!r}. Give the first year of each new coding, as in [1999]."
            )
        spans = [(s.years[0], s.years[-1] + s.step) for p, s in surfaces.items() if is_cause(p)]
        if idle := [year for year in years if not any(a < year < b for a, b in spans)]:
            self._warn(
                f"The breaks in {list_words(idle)} change nothing, as the table has no deaths by "
                "cause on both sides of them.",
                IneffectiveSettingWarning,
            )
        return np.array(years, dtype=int)


def _named_weights(estimator: Any) -> dict[int, float]:
    """Return the least weight that the estimator, or any inside it, gives each year."""
    named: dict[int, float] = {}
    for name, value in estimator.get_params().items():
        if name.rpartition("__")[2] == "year_weights":
            named |= {y: min(w, named.get(y, 1.0)) for y, w in read_year_weights(value).items()}
    return named


def _as_fitted(causes: list[Surface], like: Surface) -> tuple[Surface, Array, Array]:
    """Return the total and the observed shares on a fit's years, and the group of each of its ages.

    A pipeline may have selected, grouped, split or added ages. The groups are the finest that both
    the data and the fit have.
    """
    first = causes[0]
    if not np.isin(like.years, first.years).all() or like.step != first.step:
        raise ValueError(
            "The estimator's periods are not those of the table, so its forecast cannot be split "
            "among the causes. Keep the periods as they are."
        )
    holders = (np.searchsorted(first.ages, like.ages, "right") - 1).clip(0)
    starts, groups = np.unique(holders, return_inverse=True)
    end = np.searchsorted(first.ages, like.ages[-1] + like.widths[-1])
    if len(starts) > 1 and np.isfinite(like.widths[-1]) and starts[-1] - starts[-2] == 1:
        end = starts[-1] + 1
    counts = np.array([counts_of(own) for own in causes])[:, :, np.isin(first.years, like.years)]
    if first.exposure is None:
        rates, is_open = counts[:, 0].sum(axis=0), first.open_age is not None
        counts = counts * (life_table_exposure(rates, first.ages, is_open) + 1e-100)
    deaths, exposure = np.add.reduceat(counts[..., :end], starts, axis=-1).swapaxes(0, 1)
    is_open = first.open_age is not None and end == len(first.ages)
    ages = first.ages[starts]
    total = Surface.from_counts(
        like.years, ages, deaths.sum(axis=0), exposure[0], int(ages[-1]) if is_open else None
    )
    if first.exposure is None:
        total = replace(total, deaths=None, exposure=None)
    return total, ratio(deaths, deaths.sum(axis=0), 1 / len(causes)), groups


def _fit_shares(
    model: str, total: Surface, observed: Array, own: Marginal, breaks: Array, named: dict
) -> Shares:
    weights = weights_of(total, named)
    rows = slice(np.flatnonzero(weights)[-1] + 1)
    total, weights = total.rows(rows).weighted(weights[rows]), weights[rows]
    years = total.years
    # A break within a period changes that period and the next.
    jumps = (np.abs(years[:, None] - breaks) < total.step).any(axis=1) & (years > years[0])
    shocks = shock_rows(total, information(total, weights), weights > 0)
    shocks |= np.isin(years, own.parameters.get("shock_years_", []))
    shocks &= weights_of(total, dict.fromkeys(named, 0.0)) > 0
    past = np.zeros(len(total.ages))
    if own.temporary is not None:
        last = last_trusted(own.temporary, own.surface.year_weights)
        past = np.interp(total.ages, own.surface.ages, -np.expm1(-last))
    return Shares.of(model, total, observed[:, rows], jumps, shocks, past)


def _marginal(split: Split, key: Hashable, observed: Array, fits: Mapping) -> Marginal:
    p = split_cause(key)[0]
    own, shares, at = split.total.populations[p], split.shares[p], split.places[key]

    def part(total: Surface) -> Surface:
        share = observed[np.isin(own.data.years, total.years)]
        deaths = None if total.deaths is None else total.deaths * share
        return replace(total, rates=total.rates * share, deaths=deaths)

    years, ages = own.surface.years, pd.Index(own.surface.ages, name="age")
    fitted = split.share(key, years)
    return Marginal(
        part(own.surface),
        own.fitted * fitted,
        partial(split.forecast, key),
        parameters={
            "estimator_": fits[p],
            "shares_": pd.DataFrame(fitted, pd.Index(years, name="year"), ages),
            "passing_years_": shares.total.years[shares.in_shock[at]].tolist(),
        },
        scatter=partial(np.take, shares.scatter[at], split.ages[p]),
        dispersion=own.dispersion,
        cell_weights=own.cell_weights,
        given=part(own.data),
    )
