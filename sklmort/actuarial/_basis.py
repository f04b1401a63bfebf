"""A mortality basis: a base table, its adjustments and its improvement."""

from collections.abc import Hashable, Iterable, Mapping
from typing import Any

import numpy as np
import pandas as pd

from sklmort._utils import (
    Array,
    Seed,
    check_choice,
    check_count,
    check_flag,
    check_horizon,
    check_simulation_size,
    is_count,
    list_words,
    make_generator,
)
from sklmort.actuarial._basis_parts import Part, read_part
from sklmort.actuarial._conversions import ASSUMPTIONS
from sklmort.actuarial._improvements import (
    Forecast,
    key_for,
    populations_of,
)
from sklmort.actuarial._schedules import KANNISTO_TO, RateSource
from sklmort.actuarial._table_sex import stated_sex
from sklmort.surface import age_span, join_populations, label_columns, split_name

# By default a table serves valuations up to this year, or this long after a later base year.
_VALUED_UNTIL, _VALUED_FOR = 2050, 20
# Pickles of a basis look its parts up by this name.
_Part = Part
_SEXES = {"female", "male"}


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
    table : Series or DataFrame, optional
        Values by age, or a table from `sklmort.io.read_xtbml`. Of a frame with several years,
        the row of ``year`` is improved; without ``improvement`` its own rows are used, and the
        last one continues. Without a table, the rates are those of the forecaster in
        ``improvement``, such as a nation's.
    year : int, optional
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

    Attributes
    ----------
    settings : dict
        The arguments, as they were given.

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
        table: Any = None,
        *,
        year: Any = None,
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
        rules = {"quantity": quantity, "taper_ages": taper_ages, "assumption": assumption}
        self.settings: dict[str, Any] = given | rules
        by_sex = {name: _by_sex(value) for name, value in given.items()}
        named = [[key for key in values if key is not None] for values in by_sex.values()]
        named[0] = named[0] or populations_of(table)
        populations = next(filter(None, named), None) or populations_of(improvement) or [None]
        self._parts = {}
        for population in populations:
            own = {name: one[key_for(population, one, name)] for name, one in by_sex.items()}
            self._parts[population] = read_part(population, quantity, taper_ages, assumption, **own)
        for name, values in by_sex.items():
            if unused := values.keys() - {key_for(p, values, name) for p in populations}:
                raise ValueError(
                    f"{name} names {list_words(map(repr, unused))}, but the basis is for "
                    f"{list_words(map(repr, populations))}. Name the same sexes everywhere."
                )
        said = self._stated_sexes()
        if said and {*said.values(), *(split_name(p)[0] for p in populations)} >= _SEXES:
            name, sex = next(iter(said.items()))
            raise ValueError(
                f"{name} is only for {sex}s, and the basis is for the other sex too. Give it as "
                "a dict by sex."
            )

    def __repr__(self) -> str:
        return f"<Basis of {'; '.join(part.texts['Base table'] for part in self._parts.values())}>"

    def _stated_sexes(self) -> dict[str, str]:
        """Return whom the table and the improvement are for, unless a dict by sex overrides it."""
        said = {name: stated_sex(self.settings[name]) for name in ("table", "improvement")}
        return {name: sex for name, sex in said.items() if sex}

    @property
    def attrs(self) -> dict[Hashable, str]:
        """What its rates' ``attrs`` add: the ``sex``, if its one table or improvement names it."""
        sexes = set(self._stated_sexes().values())
        return {"sex": sexes.pop()} if len(sexes) == 1 and None in self._parts else {}

    @property
    def forecasters(self) -> list[Any]:
        """The fitted forecasters that improve the table: none, one, or one for each sex."""
        return list({id(one.model): one.model for one in self._forecasts().values()}.values())

    def replace(self, **changes: Any) -> "Basis":
        """Return a basis with other arguments, as in ``basis.replace(multiplier=0.9)``."""
        return Basis(**self.settings | changes)

    def rates(self, years: Iterable[int] | None = None, *, shocks: bool = False) -> pd.DataFrame:
        """Return the generational table of central rates.

        Parameters
        ----------
        years : sequence of int, optional
            Calendar years, which may precede the base year. By default from the base year on,
            far enough to follow any life from 2050, or from 20 years after the base year.
        shocks : bool, default False
            Keep the temporary effects that a forecaster found in the years of its data. The
            deaths of those years are to be compared with such rates.

        Returns
        -------
        DataFrame
            Years by ages, with a level ``population`` if anything is given by sex.
        """
        wanted = self._years(years)
        rates = {p: part.rates(wanted) for p, part in self._parts.items()}
        for p, source in self._forecasts().items() if check_flag("shocks", shocks) else ():
            rates[p] = rates[p] * source.shocks(wanted, self._parts[p].table.ages)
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
        if not (sources := self._forecasts()):
            raise ValueError("This basis has no paths. Give a fitted forecaster as improvement.")
        n_ages = sum(len(part.table.ages) for part in parts.values())
        check_simulation_size(check_count("n_paths", n_paths) * len(wanted) * n_ages)
        rng, drawn = make_generator(random_state), {}
        span = np.union1d(wanted, [part.year for part in parts.values()])
        for source in sources.values():
            model, periods = source.model, np.unique(source.periods(span))
            future = periods[periods >= model.predict(1).index[0]]
            if future.size and id(model) not in drawn:
                horizon = pd.DataFrame(index=future)
                drawn[id(model)] = model.simulate(horizon, n_paths=n_paths, random_state=rng)
        paths = {p: drawn.get(id(source.model)) for p, source in sources.items()}
        return self._along(paths, wanted, range(n_paths))

    def along(self, paths: pd.DataFrame, years: Iterable[int]) -> pd.DataFrame:
        """Return `simulate`'s tables for given paths of the basis's one forecaster."""
        if len(self.forecasters) != 1:
            raise ValueError(
                "The basis needs one forecaster as its improvement. Fit one to all its sexes."
            )
        numbers = paths.index.unique("path")
        return self._along(dict.fromkeys(self._forecasts(), paths), self._years(years), numbers)

    def _along(self, paths: Mapping[Hashable, Any], years: Array, numbers: Any) -> pd.DataFrame:
        rates = {}
        for p, part in self._parts.items():
            own = part.rates(years, paths.get(p))
            rates[p] = own if own.ndim == 3 else np.tile(own, (len(numbers), 1))
        rows = pd.MultiIndex.from_product([numbers, years], names=["path", "year"])
        return self._label(rates, rows)

    def _forecasts(self) -> dict[Hashable, Forecast]:
        return {p: one.source for p, one in self._parts.items() if isinstance(one.source, Forecast)}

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
        joined = join_populations(
            {
                p: label_columns(rates[p].reshape(len(rows), -1), rows, own.ages, own.open_age)
                for p, own in tables.items()
            }
        )
        joined.attrs |= self.attrs
        return joined


def _by_sex(value: Any) -> Mapping[Hashable, Any]:
    """Return a dict by sex as it is, and anything else, such as a dict by age, under None."""
    if isinstance(value, Mapping) and value and all(age_span(key) is None for key in value):
        return value
    return {None: value}
