"""A small book of lives, forecast from its nation."""

from collections.abc import Hashable, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import partial
from typing import Any

import numpy as np
import pandas as pd

from sklmort._utils import Array, Diagnostic, check_number, list_words, report
from sklmort.base import (
    Marginal,
    Paths,
    Projection,
    Wrapper,
    members,
)
from sklmort.exceptions import DataWarning
from sklmort.families import NegativeBinomial
from sklmort.multipopulation._gap import PERSISTENCE, Gap, weighted_dispersion
from sklmort.surface import (
    CELL_SCATTER,
    Panel,
    Surface,
    YearWeights,
    naming,
    read_year_weights,
    weights_of,
)
from sklmort.trend import StateSpaceTrend

# A cell of the reference with this many deaths counts half as observed and half as fitted.
_HALF_CREDIBLE = 100.0


class RelativeRisk(Wrapper):
    """A small book follows its nation's forecast, at a ratio that is fitted by likelihood.

    ln m(x, t, book) = ln m(x, t, reference) + a(x) + k(t), with k(t) = φ k(t − 1) + σ ε(t). The
    curve a is a penalised spline. The book's deaths enter by their Poisson likelihood, with a
    dispersion that lets them be amounts, so cells without deaths are ordinary. Paths hold the
    reference's risk, and basis risk: the errors in a and k, and k's future shocks.

    A book may have fewer years and ages than its reference, and is forecast at all the
    reference's ages. Beyond its own ages the ratio stays level. It never moves the reference's
    forecast. A table without a level ``population`` is a reference with no book.

    Parameters
    ----------
    estimator : forecaster, pipeline or search, optional
        For the populations that are not books; by default ``StateSpaceTrend()``.
    reference : label, mapping or None
        The nation's population in the frame; all others are books. Or each book's reference, as in
        ``{"men": "male", "women": "female"}``. None stands for the frame's first population.
    persistence : float, default 0.9
        φ a year, from 0 to below 1. At 0.9 a deviation halves in 6.6 years.
    basis_volatility : float, optional
        σ a year. By default it is estimated, from a lognormal prior with the median 0.01.
    year_weights : mapping, optional
        A weight from 0 to 1 for some years, as in `LeeCarter`. In a book, no year has more weight
        than ``estimator`` gives it.

    Attributes
    ----------
    estimator_ : forecaster
        The fit of the reference. With several populations, every attribute is by population.
    relative_risk_ : Series
        exp a by age, the ratio that the forecast tends to; 1 for a reference.
    relative_risk_error_ : Series
        The standard error of a.
    basis_index_ : Series
        k by year.
    basis_volatility_ : float
        σ a period.

    References
    ----------
    Villegas, Haberman, Kaishev and Millossovich (2017), A comparative study of two-population
    models for the assessment of basis risk in longevity hedges, ASTIN Bulletin 47.

    Examples
    --------
    >>> import pandas as pd
    >>> from sklmort import RelativeRisk, make_surface
    >>> from sklmort.datasets import load_denmark
    >>> nation = load_denmark("male")
    >>> part = nation.loc[2003:] / 100
    >>> book = make_surface(0.85 * part["deaths"].loc[:, 60:90], part["exposure"].loc[:, 60:90])
    >>> X = pd.concat({"nation": nation, "book": book}, axis=1)
    >>> rates = RelativeRisk(reference="nation").fit(X).predict(20)
    >>> float((rates["book"] / rates["nation"]).loc[2032, 75].round(2))
    0.85
    """

    def __init__(
        self,
        estimator: Any = None,
        *,
        reference: Hashable | Mapping[Hashable, Hashable],
        persistence: float = PERSISTENCE,
        basis_volatility: float | None = None,
        year_weights: YearWeights = None,
    ) -> None:
        self.estimator = estimator
        self.reference = reference
        self.persistence = persistence
        self.basis_volatility = basis_volatility
        self.year_weights = year_weights

    def _wrapped(self) -> list[Any]:
        return [StateSpaceTrend() if self.estimator is None else self.estimator]

    def _is_joint(self) -> bool:
        return True

    def _project(self, panel: Panel) -> Projection:
        check_number("persistence", self.persistence, 0, 0.999)
        if self.basis_volatility is not None:
            check_number("basis_volatility", self.basis_volatility, 0, 1)
        references = _references(self.reference, list(panel))
        _, inner = self._fit_wrapped({p: s for p, s in panel.items() if p not in references})
        nations, fits = inner.projection_, members(inner)
        parts, books = {}, {}
        for p, surface in panel.items():
            name = references.get(p, p)
            own = nations.populations[name]
            if p in references:
                with naming(p):
                    books[p], own = self._fit_book(p, surface, name, own)
            parameters = _parameters(own.surface, books[p].gap if p in books else None)
            parts[p] = replace(own, parameters={"estimator_": fits[name], **parameters})
        return Projection(
            parts, nations.draw and partial(_draw, nations, books), nations.diagnostics
        )

    def _fit_book(
        self, population: Hashable, surface: Surface, name: Hashable, nation: Marginal
    ) -> tuple["_Book", Marginal]:
        nation.data.steps_to(surface.years)
        data = _at_ages_of(nation.data, surface)
        seen = data.rows(data.years >= nation.surface.years[0])
        if not (seen.rates > 0).any():
            raise ValueError(
                f"It has no deaths in the years and age groups of {name!r}. Give both the same "
                "age groups, with AgeGrouper, and years that overlap."
            )
        if n_lost := int(surface.mask.sum() - seen.mask.sum()):
            text = (
                f"{n_lost} cells lie outside the years or age groups of {name!r}, and are unused."
            )
            report(Diagnostic(DataWarning, text, population))
        trusted = dict.fromkeys(
            nation.data.years[nation.data.years > nation.surface.years[-1]], 0.0
        )
        trusted |= dict(zip(nation.surface.years, nation.surface.year_weights, strict=True))
        weights = weights_of(seen, read_year_weights(self.year_weights))
        seen = seen.weighted(np.minimum(weights, weights_of(seen, trusted)))
        if not (seen.rates > 0).any():
            raise ValueError("None of its years with deaths has any weight. Change year_weights.")

        dispersion, has_counts = weighted_dispersion(seen), seen.exposure is not None
        offset = _experienced(nation, seen.years)
        gap = Gap.fit(seen, offset, dispersion, self.persistence, self.basis_volatility)
        book = _Book(name, nation, seen, gap)
        return book, Marginal(
            seen,
            nation.central(seen.years) * np.exp(gap.fitted()),
            book.forecast,
            log_variance=book.log_variance,
            # With counts the family has all the noise.
            scatter=partial(np.zeros, len(seen.ages)) if has_counts else None,
            family=NegativeBinomial(CELL_SCATTER**2),
            dispersion=float(dispersion[0]) if has_counts else 1.0,
            index=nation.index,
            fuzzy_spread=nation.fuzzy_spread,
            given=data,
        )


@dataclass(frozen=True)
class _Book:
    """The future of a book, whose data may end before or after its reference's."""

    reference: Hashable
    nation: Marginal
    surface: Surface
    gap: Gap

    def forecast(self, years: Array) -> Array:
        steps = self.surface.steps_to(years)
        return self.nation.central(years) * np.exp(self.gap.forecast(steps))

    def log_variance(self, years: Array) -> Array | None:
        variance = self.gap.variance(self.surface.steps_to(years))
        if (future := years > self.nation.surface.years[-1]).any():
            if (national := self.nation.variance(years[future])) is None:
                return None
            variance[future] += national
        return variance


def _draw(
    nations: Projection,
    books: Mapping[Hashable, _Book],
    populations: Sequence[Hashable],
    years: Array,
    n_paths: int,
    rng: np.random.Generator,
) -> Paths:
    followed = {p: books[p].reference if p in books else p for p in populations}
    needed = {name: nations.populations[name] for name in followed.values()}
    future = years > max(own.surface.years[-1] for own in needed.values())
    if future.all():
        drawn = nations.sample(list(needed), years, n_paths, rng)
    else:
        drawn = {name: np.tile(own.central(years), (n_paths, 1, 1)) for name, own in needed.items()}
        if future.any():
            for name, own in nations.sample(list(needed), years[future], n_paths, rng).items():
                drawn[name][:, future] = own
    paths = {p: drawn[name] for p, name in followed.items()}
    for p in [p for p in populations if p in books]:
        steps = books[p].surface.steps_to(years)
        paths[p] = paths[p] * np.exp(books[p].gap.paths(steps, n_paths, rng))
    return paths


def _references(reference: Any, names: list[Hashable]) -> dict[Hashable, Hashable]:
    """Return each book's reference."""
    if names == [None]:
        return {}
    if isinstance(reference, Mapping):
        books, named = dict(reference), [*reference, *reference.values()]
    else:
        named = [names[0] if reference is None else reference]
        books = {p: named[0] for p in names if p != named[0]}
    if unknown := [name for name in named if name not in names]:
        raise ValueError(
            f"reference names {unknown[0]!r}, but the populations are "
            f"{list_words(map(repr, names))}. Give one of them, or a mapping of book to reference."
        )
    if both := [name for name in books.values() if name in books]:
        raise ValueError(f"{both[0]!r} is both a book and a reference. Refer each to its nation.")
    return books


def _at_ages_of(nation: Surface, book: Surface) -> Surface:
    """Return the book with the nation's age groups; those that it lacks are not observed."""
    _, theirs, ours = np.intersect1d(nation.ages, book.ages, return_indices=True)
    same = nation.widths[theirs] == book.widths[ours]

    def placed(values: Array, missing: float) -> Array:
        spread = np.full((len(book.years), len(nation.ages)), missing)
        spread[:, theirs[same]] = values[:, ours[same]]
        return spread

    deaths, exposure = (None if c is None else placed(c, 0.0) for c in (book.deaths, book.exposure))
    rates = placed(book.rates, np.nan)
    return Surface(book.years, nation.ages, rates, deaths, exposure, nation.open_age, book.weights)


def _experienced(nation: Marginal, years: Array) -> Array:
    """Return the nation's rates as observed, so that a model's misfit is not put on the book."""
    rates, data = nation.central(years), nation.surface
    rates = np.where(np.isnan(rates), np.nanmean(rates, axis=0), rates)
    _, ours, theirs = np.intersect1d(years, data.years, return_indices=True)
    credibility = 1.0 * (data.rates[theirs] > 0)
    if data.exposure is not None:
        expected = data.exposure[theirs] * rates[ours] / nation.dispersion
        credibility = expected / (expected + _HALF_CREDIBLE)
    rates[ours] += credibility * np.nan_to_num(data.rates[theirs] - rates[ours])
    return rates


def _parameters(surface: Surface, gap: Gap | None) -> dict[str, Any]:
    ages, years = pd.Index(surface.ages, name="age"), pd.Index(surface.years, name="year")
    errors = np.linalg.norm(gap.basis @ gap.root[:-1], axis=1) if gap else 0.0
    return {
        "relative_risk_": pd.Series(np.exp(gap.curve) if gap else 1.0, ages),
        "relative_risk_error_": pd.Series(errors, ages),
        "basis_index_": pd.Series(gap.index if gap else 0.0, years),
        "basis_volatility_": float(gap.volatility) if gap else 0.0,
    }
