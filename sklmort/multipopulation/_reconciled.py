"""Forecasts in which regions add up to their nation, and sexes to their total."""

from collections.abc import Hashable, Iterable, Mapping
from dataclasses import replace
from functools import partial
from typing import Any

import pandas as pd

from sklmort._utils import check_choice, list_words
from sklmort.base import (
    Projection,
    Wrapper,
    around,
    future_years,
)
from sklmort.multipopulation._group import Calendar
from sklmort.multipopulation._reconciliation import ReconciledProjection, Reconciliation
from sklmort.multipopulation._reconciliation_exposure import future_exposure, mismatches
from sklmort.multipopulation._reconciliation_hierarchy import (
    Sums,
    outermost,
    read_hierarchy,
    with_totals,
)
from sklmort.surface import Panel, YearWeights


class Reconciled(Wrapper):
    """Make the parts of a population add up to it, in the forecast and on every path.

    The estimator forecasts the parts and the totals. Their rates are then moved so that
    E m = Σ Eᵢ mᵢ at each age and future year, where Eᵢ is a part's exposure and E = Σ Eᵢ. Unless
    ``exposure`` is given, each part keeps its latest exposure at each age. `predict_exposure`
    returns what was used. Fitted rates and residuals are the estimator's own.

    Parameters
    ----------
    estimator : forecaster, pipeline or search
    hierarchy : mapping
        Each total's parts, such as ``{"total": ["female", "male"]}``. A part may be a total itself,
        and may belong to several. A total that the table lacks is summed from its parts' counts,
        and joins the results. With several population levels, labels of one level apply within
        each label of the others, and tuples name single populations.
    method : {"top_down", "least_squares", "bottom_up"}, default "top_down"
        ``"least_squares"`` makes the smallest changes δ to all log rates, by Σ D δ² with D the
        expected deaths, to first order. ``"top_down"`` then scales the parts so that the outermost
        totals keep their forecast and paths. With ``"bottom_up"`` the smallest parts keep theirs.
    exposure : DataFrame, optional
        The smallest parts' future exposure or population, years by (population, age). Only the
        shares at each age matter. Years are joined by straight lines, and are level outside.
    year_weights : mapping, optional
        A weight from 0 to 1 for some years, as in `sklmort.LeeCarter`.

    Attributes
    ----------
    estimator_ : forecaster
        Each population's fit, before reconciling.

    References
    ----------
    Shang and Hyndman (2017), Grouped functional time series forecasting: an application to
    age-specific mortality rates, Journal of Computational and Graphical Statistics 26.

    Examples
    --------
    >>> from sklmort import LeeCarter, Reconciled
    >>> from sklmort.datasets import load_denmark
    >>> model = Reconciled(LeeCarter(), {"total": ["female", "male"]})
    >>> rates = model.fit(load_denmark(["female", "male"])).predict(30)
    >>> deaths = rates * model.predict_exposure(30)
    >>> bool((deaths["female"] + deaths["male"] - deaths["total"]).abs().max(axis=None) < 1e-10)
    True
    """

    def __init__(
        self,
        estimator: Any,
        hierarchy: Mapping[Any, Iterable[Hashable]],
        *,
        method: str = "top_down",
        exposure: pd.DataFrame | None = None,
        year_weights: YearWeights = None,
    ) -> None:
        self.estimator = estimator
        self.hierarchy = hierarchy
        self.method = method
        self.exposure = exposure
        self.year_weights = year_weights

    def predict_exposure(self, horizon: Any) -> pd.DataFrame:
        """Return the exposure with which the rates add up; a total's is the sum of its parts'.

        Parameters
        ----------
        horizon : int or DataFrame
            As in `predict`.

        Returns
        -------
        DataFrame
            Labelled as the forecast, for the populations in the hierarchy.
        """
        years, projection = future_years(self, horizon), self.projection_
        if not isinstance(projection, ReconciledProjection):
            raise ValueError(
                "This fit adds nothing up. Give a hierarchy, and ask the whole model, "
                "not one of its estimators_."
            )
        found = projection.reconciliation.exposures(years)
        ordered = {p: found[p] for p in projection.populations if p in found}
        return projection.label(ordered, years)

    def _is_joint(self) -> bool:
        return bool(self.hierarchy) or super()._is_joint()

    def _project(self, surfaces: Panel) -> Projection:
        check_choice("method", self.method, ("top_down", "least_squares", "bottom_up"))
        panel = with_totals(surfaces, read_hierarchy(self.hierarchy, surfaces))
        _, inner = self._fit_wrapped(panel)
        projection = around(inner, inner.projection_)
        if not (sums := read_hierarchy(self.hierarchy, panel)):
            if self.exposure is not None:
                raise ValueError("exposure is given, and the hierarchy is empty. Name a total.")
            return projection
        if self.method == "top_down":
            _check_apart(sums)
        parts = dict.fromkeys(p for own in sums.values() for p in own)
        surfaces = {p: projection.populations[p].surface for p in (*parts, *sums)}
        # This refuses ages and periods that differ.
        Calendar.of(surfaces)
        exposure = future_exposure(self.exposure, {p: surfaces[p] for p in parts})
        future = Reconciliation(projection, sums, exposure, self.method)
        moved = {
            p: replace(own, forecast=partial(future.forecast, p), log_variance=None)
            for p, own in projection.populations.items()
            if p in surfaces
        }
        return ReconciledProjection(
            {**projection.populations, **moved},
            projection.draw and future.draw,
            (*projection.diagnostics, *mismatches(sums, surfaces)),
            reconciliation=future,
        )


def _check_apart(sums: Sums) -> None:
    tops = outermost(sums)
    parts = [p for total in tops for p in sums[total]]
    if len(set(parts)) < len(parts):
        raise ValueError(
            f"The outermost totals {list_words(map(repr, tops))} share parts, so that they cannot "
            "all keep their forecasts. Add a total above them, or use method='least_squares'."
        )
