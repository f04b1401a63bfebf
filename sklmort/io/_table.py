"""Tables as statistics offices and actuaries keep them."""

from collections.abc import Hashable, Mapping, Sequence
from itertools import product
from typing import Any

import pandas as pd

from sklmort._checks import check_choice, check_count, check_number, is_count, list_words
from sklmort._spelling import argument
from sklmort._typing import Path
from sklmort.io import _selection as selection
from sklmort.io._assembly import Settings, count_surface, pool_surface, rate_surface
from sklmort.io._files import Sheet
from sklmort.io._hmd import hmd_surface, is_hmd
from sklmort.io._periods import warn
from sklmort.io._records import Records, read_records
from sklmort.io._workbooks import choose_sheets, read_sheets
from sklmort.surface import SEXES, join_populations


def read_table(
    path: Path,
    exposures: Path | None = None,
    *,
    sex: str | Sequence[str] | None = None,
    population: str | Sequence[str] | None = None,
    quantity: str | None = None,
    years: tuple[int | None, int | None] | None = None,
    open_age: int | None = None,
    exposure_from: str | None = None,
    per: float | None = None,
    where: Mapping[str, str] | None = None,
    sheet: str | Sequence[str] | None = None,
    decimal: str | None = None,
) -> pd.DataFrame:
    r"""Read rates, probabilities, or deaths with exposures from CSV, TSV or Excel.

    The table may be long or wide, with ages down or across, or have a sheet a year. Most files
    need no argument; where one is ambiguous, the error names the argument that settles it.
    Totals and unknown ages are left out, and so, with a warning, are part years and known
    projections.

    Parameters
    ----------
    path : path
        A text file, which may be gzipped, or an .xlsx or .xls workbook.
    exposures : path, optional
        Exposures or populations, if the deaths in ``path`` come without them.
    sex : {"female", "male", "total"} or list of them, optional
        By default the total, or the only one. A list gives several populations.
    population : str or list of str, optional
        A country or region, by name or code. A list gives several populations, as does by
        default a column of names headed ``population``.
    quantity : {"rate", "probability", "deaths"}, optional
        What to read, or what unnamed values are. By default deaths if there are exposures, then
        central rates m, then probabilities q. These become the rates whose `life_table`, for
        the same sex, gives them back.
    years : (int or None, int or None), optional
        The first and last year to read. A last year overrides what looks like a projection.
    open_age : int, optional
        Pool the counts from this age on, or declare the last age open.
    exposure_from : {"january", "december", "mid-year"}, optional
        When populations were counted, if the file does not say. For 1 January and 31 December,
        exposure at an age is the mean of its populations at the two ends of the year. Mid-year
        populations and person-years are taken as they are.
    per : float, optional
        1000 for rates or probabilities per 1,000, if the file does not say.
    where : dict, optional
        The labels to keep in other columns, such as ``{"cause": "All causes"}``.
    sheet : str or list of str, optional
        The names of the sheets to read from ``path``; by default all that hold a table by age.
    decimal : {".", ","}, optional
        The decimal mark; needed only if the numbers leave it open.

    Returns
    -------
    DataFrame
        Years by ages, of counts or of central rates. ``attrs["open_age"]`` is the open group.
        With lists of both sexes and populations, the names are like ``"Poland male"``.

    Examples
    --------
    >>> import pathlib, tempfile
    >>> from sklmort.io import read_table
    >>> lines = ["Death rates per 1,000", "Age;2020;2021", "80–84;61,5;60,2", "85+;152,0;149,9"]
    >>> with tempfile.TemporaryDirectory() as folder:
    ...     path = pathlib.Path(folder, "table.csv")
    ...     _ = path.write_text("\n".join(lines), encoding="utf-8")
    ...     read_table(path)
    age       80      85
    year
    2020  0.0615  0.1520
    2021  0.0602  0.1499
    """
    check_choice("quantity", quantity, (None, "rate", "probability", "deaths"))
    settings = _settings(years, open_age, exposure_from, per, decimal)
    sexes = [one.lower() if isinstance(one, str) else one for one in _listed("sex", sex)]
    for one in sexes:
        check_choice("sex", one, (*SEXES, None))
    if not isinstance(where, Mapping | None):
        raise ValueError(f"where is {where!r}. Give a dict from column to label.")
    files = [read_sheets(file) for file in (path, exposures) if file is not None]
    if sheet is not None:
        files[0] = choose_sheets(files[0], sheet)
    is_plain = all(argument is None for argument in (population, exposure_from, per, where))
    usual = "rate" if exposures is None else "deaths"
    if is_plain and quantity in (None, usual) and all(is_hmd(file[0]) for file in files):
        return _read_hmd([file[0] for file in files], sex, settings)

    sources = _sources(files, quantity, where or {})
    quantity = selection.choose_quantity(sources[0], quantity, exposures is not None)
    _check_used(quantity, settings)
    if population is None and selection.OWN_POPULATIONS in sources[0].table:
        names = list(sources[0].table[selection.OWN_POPULATIONS].unique())
        if sex is not None and set(sexes) <= set(names):
            population, sex, sexes = sexes if _is_list(sex) else sexes[0], None, [None]
        else:
            population = names
    parts: dict[Hashable, pd.DataFrame] = {}
    for place, one in product(_listed("population", population), sexes):
        key = [name for name, given in ((place, population), (one, sex)) if _is_list(given)]
        surface = _read_one(sources, quantity, place, one, len(sexes) > 1, settings)
        parts[" ".join(map(str, key)) if key else None] = surface
    return join_populations(parts)


def _is_list(value: Any) -> bool:
    return pd.api.types.is_list_like(value)


def _listed(name: str, value: Any) -> list[Any]:
    values = list(value) if _is_list(value) else [value]
    if not values:
        raise ValueError(f"{name} is empty. Name at least one, or leave it out.")
    return values


def _settings(years: Any, open_age: Any, exposure_from: Any, per: Any, decimal: Any) -> Settings:
    ends = (None, None) if years is None else tuple(_listed("years", years))
    if len(ends) != 2 or not all(end is None or is_count(end) for end in ends):
        raise ValueError(f"years is {years!r}. Give the first and the last; either may be None.")
    check_choice("exposure_from", exposure_from, (None, "january", "december", "mid-year"))
    check_choice("decimal", decimal, (None, ".", ","))
    return Settings(
        (ends[0], ends[1]),
        None if open_age is None else check_count("open_age", open_age, 0),
        exposure_from,
        None if per is None else check_number("per", per, 0, strict=True),
        decimal,
    )


def _check_used(quantity: str, settings: Settings) -> None:
    if quantity == "deaths" and settings.per is not None:
        raise ValueError(
            f"The table holds counts. Leave out {argument('per')}, "
            f"or give {argument('quantity', 'rate')}."
        )
    if quantity != "deaths" and settings.exposure_from is not None:
        raise ValueError(
            f"The table holds no deaths and populations. Leave out {argument('exposure_from')}."
        )


def _read_hmd(sheets: list[Sheet], sex: Any, settings: Settings) -> pd.DataFrame:
    whole = hmd_surface(sheets, sex, settings.decimal)
    X = whole.loc[slice(*settings.years)]
    if X.empty:
        held = f"{whole.index[0]}–{whole.index[-1]}"
        raise ValueError(f"{argument('years')} keeps nothing of {held}. Widen the range.")
    if settings.open_age is None:
        return X
    parts = {one: X[one] for one in sex} if _is_list(sex) else {None: X}
    return join_populations(
        {one: pool_surface(part, settings.open_age, sheets[0].name) for one, part in parts.items()}
    )


def _sources(
    files: list[list[Sheet]], quantity: str | None, where: Mapping[str, str]
) -> list[Records]:
    """Return the records of each file, with their quantities named and ``where`` applied."""
    first, *rest = map(read_records, files)
    sources = [selection.name_quantities(first, quantity, "deaths" if rest else "")]
    for records in rest:
        sources.append(selection.name_quantities(records, None, "population"))
        if not {"exposure", "population"} & set(sources[-1].table["quantity"]):
            raise ValueError(
                f"{records.name} holds no exposures or populations. "
                "Give deaths first and exposures second, or rates alone."
            )
    for column in where:
        if not any(selection.find_column(records, column) for records in sources):
            held = list_words(repr(name.partition(":")[2]) for name in first.labels())
            raise ValueError(
                f"{first.name} has no labels {column!r}. Give {argument('where')} one of {held}."
            )
    return [selection.choose_labels(records, where) for records in sources]


def _read_one(
    sources: list[Records],
    quantity: str,
    place: Any,
    sex: str | None,
    is_one_of_several: bool,
    settings: Settings,
) -> pd.DataFrame:
    chosen = []
    for records in sources:
        records = selection.choose_population(records, place)
        # The sex of the deaths becomes the one to look for in the exposures.
        records, sex = selection.choose_sex(records, sex, is_one_of_several)
        chosen.append(records)
    if sources[0].table["sex"].nunique() > 1 and (sources[-1].table["sex"] == "").all():
        warn(f"{sources[-1].name} names no sex, and is taken to be for: {sex}.")
    if place is None:
        selection.check_same_place(chosen[0], chosen[-1])
    if quantity == "deaths":
        return count_surface(chosen[0], chosen[-1], settings)
    return rate_surface(chosen[0], quantity, sex or place, settings)
