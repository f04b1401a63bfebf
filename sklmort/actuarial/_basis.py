"""A mortality basis: a base table, its adjustments and its improvement."""

from collections.abc import Hashable, Iterable, Mapping
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd

from sklmort._utils import (
    Array,
    Seed,
    check_choice,
    check_count,
    check_horizon,
    check_simulation_size,
    is_count,
    list_words,
    make_generator,
)
from sklmort.actuarial._base_table import (
    BaseTable,
    is_select,
    quantity_of,
    read_base_tables,
    selected_at,
)
from sklmort.actuarial._by_age import joined_by_age
from sklmort.actuarial._conversions import ASSUMPTIONS
from sklmort.actuarial._improvements import (
    Forecast,
    Scale,
    key_for,
    populations_of,
    read_improvement,
)
from sklmort.actuarial._schedules import KANNISTO_TO, RateSource, years_of_rows
from sklmort.surface import age_span, join_populations, label_columns

# By default a table serves valuations up to this year, or this long after a later base year.
_VALUED_UNTIL, _VALUED_FOR = 2050, 20
# A larger multiple is surely a percentage.
_LARGEST_MULTIPLIER = 20
_QUANTITIES = {"q": "probabilities of dying q", "m": "central death rates m"}


class Basis(RateSource):
    """A base table, adjusted and projected into a generational table.

    With r the age rating, k the multiplier and i the yearly rate of improvement,
    q(x, t) = k q(x + r) ∏ (1 − i(x, s)), over the years s after the base year up to t; and
    likewise for a table of m. A forecaster's factor m(x, t) / m(x, base year) takes the place of
    the product, and always scales m. It runs along `trend_rates`, so the table should be free of
    shocks too. A q of 1 stays 1, and no q passes it.

    Every actuarial function takes a basis as its ``rates``. Each of ``table``, ``year``,
    ``improvement``, ``multiplier``, ``age_rating`` and ``select_age`` may be a dict by sex.

    Parameters
    ----------
    table : Series or DataFrame
        Values by age, or a table from `sklmort.io.read_xtbml`. Of a frame with several years,
        the row of ``year`` is improved; without ``improvement`` its own rows are used, and the
        last one continues.
    year : int
        The base year, to which the table applies.
    quantity : {"q", "m"}, optional
        What the table holds. It is needed unless the table says so itself.
    improvement : float, Series, DataFrame or forecaster, optional
        The yearly fall, such as 0.015: flat, by age, or by year and age, with the last year
        continuing. Or a fitted forecaster, pipeline or search. A scale from `read_xtbml` applies
        to q, and any other to the table's quantity.
    multiplier : float, dict or Series, default 1
        0.9 is 90% of the table. Values by age are joined by straight lines.
    age_rating : int, default 0
        With 2, a life has the base rate of one two years older, but its own age's improvement.
    select_age : int, optional
        For a select table, the age at selection, before any rating. The rates start there.
    taper_ages : (first, last), None or "auto", default "auto"
        Above the last age of a scale or forecaster, its improvement runs down to zero between
        these ages: by default the forecaster's own, or (85, 110). With None it continues. A flat
        rate is tapered only if ages are given.
    assumption : {"uniform", "constant_force"}, default "uniform"
        How q and m are converted. Value with the same one, and the table's q are met exactly.

    References
    ----------
    Dickson, Hardy and Waters (2020), Actuarial Mathematics for Life Contingent Risks, chapter 3.

    Examples
    --------
    >>> import pandas as pd
    >>> from sklmort.actuarial import Basis, rate_to_probability
    >>> table = pd.Series({65: 0.01, 66: 0.02, 67: 1.0})
    >>> basis = Basis(table, year=2020, quantity="q", improvement=0.02, multiplier=0.9)
    >>> rate_to_probability(basis.rates([2020, 2021])).round(5)
    age        65       66   67
    year
    2020  0.00900  0.01800  1.0
    2021  0.00882  0.01764  1.0
    >>> basis.assumptions()["Improvement"]
    '2% a year, applied to q'
    """

    def __init__(
        self,
        table: Any,
        *,
        year: Any,
        quantity: str | None = None,
        improvement: Any = None,
        multiplier: Any = 1.0,
        age_rating: Any = 0,
        select_age: Any = None,
        taper_ages: tuple[float, float] | str | None = "auto",
        assumption: str = "uniform",
    ) -> None:
        check_choice("assumption", assumption, ASSUMPTIONS)
        if improvement is None and not isinstance(taper_ages, str | None):
            raise ValueError("taper_ages needs an improvement. Give one, or leave it out.")
        given = {
            "table": table,
            "year": year,
            "improvement": improvement,
            "multiplier": multiplier,
            "age_rating": age_rating,
            "select_age": select_age,
        }
        by_sex = {name: _by_sex(value) for name, value in given.items()}
        named = [[key for key in values if key is not None] for values in by_sex.values()]
        named[0] = named[0] or populations_of(table)
        populations = next(filter(None, named), None) or populations_of(improvement) or [None]
        self._parts = {}
        for population in populations:
            own = {name: one[key_for(population, one, name)] for name, one in by_sex.items()}
            self._parts[population] = _read_part(
                population, quantity, taper_ages, assumption, **own
            )
        for name, values in by_sex.items():
            if unused := values.keys() - {key_for(p, values, name) for p in populations}:
                raise ValueError(
                    f"{name} names {list_words(map(repr, unused))}, but the basis is for "
                    f"{list_words(map(repr, populations))}. Name the same sexes everywhere."
                )

    def __repr__(self) -> str:
        return f"<Basis of {'; '.join(part.texts['Base table'] for part in self._parts.values())}>"

    def rates(self, years: Iterable[int] | None = None) -> pd.DataFrame:
        """Return the generational table of central rates.

        Parameters
        ----------
        years : sequence of int, optional
            Calendar years, which may precede the base year. By default from the base year on,
            far enough to follow any life from 2050, or from 20 years after the base year.

        Returns
        -------
        DataFrame
            Years by ages, with a level ``population`` if anything is given by sex.
        """
        wanted = self._years(years)
        rates = {p: part.rates(wanted) for p, part in self._parts.items()}
        return self._label(rates, pd.Index(wanted, name="year"))

    def simulate(
        self, years: Iterable[int] | None = None, *, n_paths: int = 1000, random_state: Seed = None
    ) -> pd.DataFrame:
        """Draw generational tables, with the forecaster's paths as the improvement.

        The base table and the years of the forecaster's data are taken as known. The sexes move
        together if one forecaster was fitted to both, and independently if each has its own.

        Parameters
        ----------
        years : sequence of int, optional
            As in `rates`.
        n_paths : int, default 1000
        random_state : int or Generator, optional

        Returns
        -------
        DataFrame
            Central rates, with rows ``(path, year)``.
        """
        wanted, parts = self._years(years), self._parts
        models = {
            p: one.source.model for p, one in parts.items() if isinstance(one.source, Forecast)
        }
        if not models:
            raise ValueError("This basis has no paths. Give a fitted forecaster as improvement.")
        n_ages = sum(len(part.table.ages) for part in parts.values())
        check_simulation_size(check_count("n_paths", n_paths) * len(wanted) * n_ages)
        rng, drawn = make_generator(random_state), {}
        span = np.union1d(wanted, [part.year for part in parts.values()])
        for model in models.values():
            future = span[span >= model.predict(1).index[0]]
            if future.size and id(model) not in drawn:
                horizon = pd.DataFrame(index=future)
                drawn[id(model)] = model.simulate(horizon, n_paths=n_paths, random_state=rng)
        rates = {}
        for p, part in parts.items():
            own = part.rates(wanted, drawn.get(id(models.get(p))))
            rates[p] = own if own.ndim == 3 else np.tile(own, (n_paths, 1))
        rows = pd.MultiIndex.from_product([range(n_paths), wanted], names=["path", "year"])
        return self._label(rates, rows)

    def assumptions(self) -> dict[str, str]:
        """Return each assumption in words, for a report; by sex where the sexes differ."""
        stated = {}
        for name in dict.fromkeys(key for part in self._parts.values() for key in part.texts):
            texts = {p: part.texts.get(name, "none") for p, part in self._parts.items()}
            if len(set(texts.values())) == 1:
                stated[name] = next(iter(texts.values()))
            else:
                stated |= {f"{name}, {p}": text for p, text in texts.items()}
        return stated

    def _years(self, years: Iterable[int] | None) -> Array:
        base_years = [part.year for part in self._parts.values()]
        if years is None:
            ages = np.concatenate([part.table.ages for part in self._parts.values()])
            lifetime = max(ages.max(), KANNISTO_TO) - ages.min() + 1
            last = max(_VALUED_UNTIL, max(base_years) + _VALUED_FOR) + lifetime
            years = range(min(base_years), last + 1)
        if isinstance(years, range):
            check_horizon(len(years))
        wanted = list(years) if isinstance(years, Iterable) else []
        if not wanted or not all(map(is_count, wanted)):
            raise ValueError(f"years is {years!r}. Give calendar years, as in range(2025, 2100).")
        check_horizon(np.ptp([*wanted, *base_years]))
        return np.unique(wanted)

    def _label(self, rates: Mapping[Hashable, Array], rows: pd.Index) -> pd.DataFrame:
        tables = {p: part.table for p, part in self._parts.items()}
        return join_populations(
            {
                p: label_columns(rates[p].reshape(len(rows), -1), rows, own.ages, own.open_age)
                for p, own in tables.items()
            }
        )


@dataclass(frozen=True)
class _Part:
    """One sex's basis. The table has one row, or a row for each of ``table_years``."""

    table: BaseTable
    table_years: Array | None
    year: int
    source: Scale | Forecast
    texts: dict[str, str]

    def rates(self, years: Array, paths: Any = None) -> Array:
        table, source = self.table, self.source
        if self.table_years is not None:
            rows = np.searchsorted(self.table_years, years, side="right") - 1
            if rows[0] < 0:
                raise ValueError(f"The table starts in {self.table_years[0]}. Ask for later years.")
            table = replace(table, values=table.values[rows])
        if isinstance(source, Forecast):
            return table.rates(source.factors(self.year, years, table.ages, paths), "m")
        return table.rates(source.factors(self.year, years, table.ages), source.applies_to)


def _by_sex(value: Any) -> Mapping[Hashable, Any]:
    """Return a dict by sex as it is, and anything else, such as a dict by age, under None."""
    if isinstance(value, Mapping) and value and all(age_span(key) is None for key in value):
        return value
    return {None: value}


def _read_part(
    population: Hashable,
    quantity: str | None,
    taper_ages: Any,
    assumption: str,
    *,
    table: Any,
    year: int,
    improvement: Any,
    multiplier: Any,
    age_rating: int,
    select_age: int | None,
) -> _Part:
    year = check_count("year", year)
    if not is_count(age_rating):
        raise ValueError(f"age_rating is {age_rating!r}. Give a whole number of years.")
    table = pd.Series(table) if isinstance(table, Mapping) else table
    if not isinstance(table, pd.Series | pd.DataFrame):
        raise ValueError("table must be a Series by age or a frame. For a file, see read_xtbml.")
    quantity, name = quantity_of(table, quantity), table.attrs.get("name", "a table")
    if is_select(table):
        rated = (
            None if select_age is None else check_count("select_age", select_age, 0) + age_rating
        )
        table, name = selected_at(table, rated), f"{name}, selected at age {select_age}"
    elif select_age is not None:
        raise ValueError("select_age needs a select table, whose rows are durations. Leave it out.")
    tables, rows = read_base_tables(table, quantity, assumption)
    base, years = tables[key_for(population, tables, "table")], None
    span = f"{name}: {_QUANTITIES[quantity]} at ages {base.ages[0]} to {base.ages[-1]}"
    if rows is not None:
        years = years_of_rows(rows)
        if year not in years:
            raise ValueError(f"The table runs from {years.min()} to {years.max()}, without {year}.")
        kept = np.argsort(years) if improvement is None else years == year
        base, years = replace(base, values=base.values[kept]), years[kept]
        years = years if improvement is None else None
    base = base.rated(age_rating)
    multiples = joined_by_age("multiplier", multiplier, base.ages, 1e-6, _LARGEST_MULTIPLIER)
    source = read_improvement(improvement, population, base.ages, quantity, taper_ages)
    texts = {
        "Base table": span,
        "Base year": str(year),
        "Multiplier": f"{_percentages(multiplier)} of {quantity}",
        "Age rating": f"{age_rating:+d} years" if age_rating else "none",
        "Improvement": source.text if years is None else f"the table's own, to {years[-1]}",
        **({"Shocks": source.about_shocks(year)} if isinstance(source, Forecast) else {}),
        "Deaths within a year of age": "evenly spread"
        if assumption == "uniform"
        else "at a constant force",
    }
    return _Part(base.times(multiples), years, year, source, texts)


def _percentages(multiplier: Any) -> str:
    if isinstance(multiplier, Mapping | pd.Series):
        return ", ".join(f"{100 * value:g}% at age {age}" for age, value in multiplier.items())
    return f"{100 * multiplier:g}%"
