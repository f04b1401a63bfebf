"""A forecast beside the test years, as the caller gave them."""

from collections.abc import Hashable
from functools import cached_property
from itertools import filterfalse
from typing import Any

import numpy as np
import pandas as pd

from sklmort._utils import Array, list_words, warn
from sklmort.base._horizon import label_array
from sklmort.base._regrouping import Match, check_not_picked
from sklmort.base._scoring import check_same_populations, log_errors, read_truth
from sklmort.base._steps import keeper_of_data, steps_of
from sklmort.exceptions import DataWarning
from sklmort.surface import (
    Panel,
    Surface,
    as_frame,
    is_cause,
    is_panel,
    join_populations,
    label_columns,
    names_ages,
    parse_years,
    split_columns,
    trim,
)

# A fit that starts in the year 0 and ends so long before the test has lost its labels.
_LOST_YEARS = 500


class Trial:
    """A fitted estimator's forecast beside the caller's test data, which no transformer touches.

    The estimator is a forecaster, pipeline or search, or anything with ``predict(horizon)``.
    """

    def __init__(self, estimator: Any, X: Any, training: Panel | None = None) -> None:
        self.forecaster, keeper = steps_of(estimator)[-1], keeper_of_data(estimator)
        # What the estimator was given, where that is known.
        self.training = training or getattr(keeper, "_training_panel", None)
        self.frame = X if is_panel(X) else _labelled(X, estimator)
        tests = X if is_panel(X) else read_truth(self.frame, names_ages(X))
        tests = {p: trim(s) for p, s in tests.items() if (s.rates > 0).any()}
        if not tests:
            raise ValueError("There is nothing to score: the test years hold no deaths.")
        self.is_ours = hasattr(self.forecaster, "projection_")
        self.matches = self._of_ours(tests) if self.is_ours else self._of_any(tests)
        self.years = np.unique(np.concatenate([m.years.ravel() for m in self.matches.values()]))
        if not self.years.size:
            raise ValueError("The test years fill none of the forecast's periods. Give more.")
        self.horizon = pd.DataFrame(index=self.years)

    def _of_ours(self, tests: Panel) -> dict[Hashable, Match]:
        fits = {p: own.data for p, own in self.forecaster.projection_.populations.items()}
        check_same_populations(tests, fits)
        given, matches = self.training or {}, {}
        for p, observed in tests.items():
            fit, years = fits[p], observed.years
            if fit.years[0] == 0 and years[0] > fit.years[-1] + _LOST_YEARS:
                raise ValueError(
                    "The forecaster was given an array without years, as from SimpleImputer. "
                    "Use sklmort.pipeline.make_pipeline, which keeps the labels."
                )
            seen = given.get(p, fit).years
            is_past = years[-1] == seen[-1] and (
                years[0] == seen[0] or (p not in given and years[0] < seen[0])
            )
            if years[0] <= max(seen[-1], fit.years[-1]) and not is_past:
                raise _unfair(years, f"fitted on {seen[0]}–{seen[-1]}")
            observed = observed.rows(years >= fit.years[0])
            step = (
                given[p].step
                if p in given
                else min(fit.step, observed.step if len(years) > 1 else fit.step)
            )
            check_not_picked(fit, given.get(p, observed))
            matches[p] = Match.of(observed, fit, step, (fit.years[-1], fit.step))
        # A total that the model has added to the training table is not expected in the test's.
        # Nor is a cause of death of which nobody died.
        expected = filterfalse(is_cause, self.forecaster._training_panel)
        self.untested = [p for p in expected if p not in tests]
        return matches

    def _of_any(self, tests: Panel) -> dict[Hashable, Match]:
        years = np.unique(np.concatenate([s.years for s in tests.values()]))
        like = self.training or tests
        step = max(s.step for s in like.values())
        first = max(s.years[-1] for s in like.values()) + step if self.training else years[0]
        if years[0] < first and self.training:
            raise _unfair(years, f"fitted up to {first - step}")
        table = self._ask(like, first, step, years[-1])
        if (start := table.index[0]) > years[0]:
            raise _unfair(years, f"whose forecast starts in {start}")
        self.rates = table if start == first else self._ask(like, start, step, years[-1])
        blocks, self.untested = split_columns(self.rates), []
        check_same_populations(tests, blocks)
        matches = {p: Match.of(observed, blocks[p]) for p, observed in tests.items()}
        for p, match in matches.items():
            rates = match.forecast(blocks[p].rates(), self.rates.index.to_numpy())
            if (
                rates.shape != match.observed.rates.shape
                or not (rates[match.observed.mask] >= 0).all()
            ):
                raise ValueError(
                    f"{type(self.forecaster).__name__}.predict gave no rate, or a negative one, "
                    "for cells that were observed. Return a rate for each year and age, or leave "
                    "the age out."
                )
            own, index = blocks[p], self.rates.index.to_numpy()
            first_year = Surface(index[:1], own.ages, own.rates()[:1], open_age=own.open_age)
            check_not_picked(first_year, like[p])
        return matches

    def _ask(self, like: Panel, first: int, step: int, last: int) -> pd.DataFrame:
        """Return the forecast of an estimator that is not ours, with labels."""
        years = pd.Index(range(first, last + 1, step), name="year")
        found = self.forecaster.predict(len(years))
        columns = join_populations(
            {
                p: label_columns(s.rates[:1], pd.Index([0]), s.ages, s.open_age)
                for p, s in like.items()
            }
        )
        if (
            np.ndim(found) != 2
            or len(found) != len(years)
            or (not names_ages(found) and np.shape(found)[1] != columns.shape[1])
        ):
            raise ValueError(
                f"{type(self.forecaster).__name__}.predict({len(years)}) gave the shape "
                f"{np.shape(found)}. Return a frame of years by ages, or an array of the shape "
                f"{len(years), columns.shape[1]}."
            )
        table = as_frame(found)
        if table.columns.equals(pd.RangeIndex(columns.shape[1])):
            table = table.set_axis(columns.columns, axis=1)
        table = table.set_axis(years if table.index[0] in (0, 1) else parse_years(table.index))
        table.attrs = table.attrs or columns.attrs
        return table

    @cached_property
    def rates(self) -> pd.DataFrame:
        """The central forecast."""
        return self.forecaster.predict(self.horizon)

    def warn_of_untested(self) -> None:
        """Say which populations a single score leaves out."""
        if self.untested:
            warn(
                f"There are no test years with deaths for {list_words(map(repr, self.untested))}, "
                "so the score is that of the other populations. Use years that all have, or "
                "backtest.",
                DataWarning,
                stacklevel=4,
            )


def _labelled(X: Any, estimator: Any) -> pd.DataFrame:
    """Label a bare array as the first of our own steps would."""
    for step in steps_of(estimator):
        if hasattr(step, "_labelled"):
            return step._labelled(X)
        if hasattr(step, "projection_"):
            return label_array(X, step, *step.projection_.calendar)
    return as_frame(X)


def _unfair(years: Array, model: str) -> ValueError:
    return ValueError(
        f"Years {years[0]}–{years[-1]} cannot test a model {model}: they must all come later. A "
        "splitter such as cv=5 ignores time; use sklmort.model_selection.RollingOrigin."
    )


def log_rmse(estimator: Any, X: Any, sample_weight: Any) -> float:
    """Return the root mean squared error of log rates, with a weight for each row."""
    trial = Trial(estimator, X)
    trial.warn_of_untested()
    frame, rates = trial.frame, split_columns(trial.rates)
    weights = np.ones(len(frame)) if sample_weight is None else np.asarray(sample_weight, float)
    if weights.shape != (len(frame),) or not (np.isfinite(weights) & (weights >= 0)).all():
        raise ValueError(f"sample_weight must be {len(frame)} numbers of 0 or more, one a year.")
    weight_of, total, count = pd.Series(weights, parse_years(frame.index)), 0.0, 0.0
    for p, match in trial.matches.items():
        errors = log_errors(
            match.observed, match.forecast(rates[p].rates(), trial.rates.index.to_numpy())
        )
        by_year = weight_of[match.observed.years].to_numpy()
        total += by_year @ np.nansum(errors**2, axis=1)
        count += by_year @ (~np.isnan(errors)).sum(axis=1)
    if count == 0:
        raise ValueError("There is nothing to score: no cell has both deaths and weight.")
    return float(np.sqrt(total / count))
