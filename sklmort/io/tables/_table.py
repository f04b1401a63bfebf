"""Tables as statistics offices and actuaries keep them."""

import inspect
from collections.abc import Hashable, Mapping, Sequence
from functools import partial
from itertools import chain, product
from typing import Any

import pandas as pd
from pandas.api.types import is_list_like

import sklmort.io.tables._selection as selection
from sklmort._utils import argument, is_count, list_words
from sklmort.io.tables._account import Account
from sklmort.io.tables._advice import (
    Arguments,
    Question,
    Refusal,
    needless,
    with_advice,
    with_outcomes,
)
from sklmort.io.tables._causes import cause_column, causes_in_headings, read_causes
from sklmort.io.tables._counts import count_surface
from sklmort.io.tables._layout import read_records
from sklmort.io.tables._rates import rate_surface
from sklmort.io.tables._records import OWN_POPULATIONS, Records
from sklmort.io.tables._request import Request, Span, names, within
from sklmort.io.tables._sheet import Sheet
from sklmort.io.tables._workbooks import choose_sheets, read_files, visible_sheets
from sklmort.surface import join_populations


def read_table(
    path: Any,
    exposures: Any = None,
    *,
    sex: str | Sequence[str] | None = None,
    population: str | Sequence[str] | None = None,
    cause: str | Sequence[str] | None = None,
    quantity: str | None = None,
    years: tuple[int | None, int | None] | None = None,
    open_age: int | None = None,
    exposure_from: str | None = None,
    per: float | None = None,
    where: Mapping[str, str] | None = None,
    sheet: str | Sequence[str] | None = None,
    decimal: str | None = None,
    columns: Mapping[str, Any] | None = None,
    labels: Mapping[Any, Any] | None = None,
    year: int | str | None = None,
    rows: Span | Sequence[Span] | None = None,
    encoding: str | None = None,
    count_unit: float | Mapping[str, float] | None = None,
) -> pd.DataFrame:
    r"""Read rates, probabilities, survivors, or deaths with exposures from a file or a frame.

    The table may be long or wide, stacked in blocks or side by side, or have a sheet a year. Most
    files need no argument; where one is ambiguous, the error lists the choices, each with the life
    expectancy that it would give. Rates that no human population could have are refused.
    Totals and unknown ages are left out, and so, with a warning, are part years and known
    projections. `inspect_table` shows how a file is read.

    Parameters
    ----------
    path : path or DataFrame
        Text, an .xlsx, .xls or .ods workbook, Parquet or XTbML, which may be zipped or gzipped.
        Or a pandas or polars frame.
    exposures : path or DataFrame, optional
        Exposures or populations, if the deaths in ``path`` come without them.
    sex : {"female", "male", "total"} or list of them, optional
        By default the total, or the only one. A list gives several populations.
    population : str or list of str, optional
        A country or region, by name or code. A list gives several populations, as does by
        default a column of names headed ``population``.
    cause : str or list of str, optional
        A cause of death, by name or code, or ``"total"``. A list gives a level ``cause``, in which
        ``"other causes"`` is the rest, and ``"all"`` gives every cause. An all-causes row is then
        left out, and the sum is checked against it. By default the total; without one, every cause
        of a table as `write_table` writes it.
    quantity : {"rate", "probability", "survivors", "deaths"}, optional
        What to read, or what unnamed values are. By default deaths if there are exposures, then
        central rates m, then probabilities q, then l(x). These become the rates whose
        `life_table`, for the same sex, gives them back.
    years : (int or None, int or None), optional
        The first and last year to read. A last year overrides what looks like a projection.
    open_age : int, optional
        Pool the counts from this age on, or declare the last age open.
    exposure_from : {"january", "december", "mid-year"}, optional
        When populations were counted, if the file does not say. For 1 January and 31 December,
        exposure at an age is the mean of its populations at the two ends of the year. Mid-year
        populations and person-years are taken as they are.
    per : float, optional
        1000 for rates or probabilities per 1,000, if the file does not say. With 1, rates are
        not refused for being too low.
    where : dict, optional
        The labels to keep in other columns, such as ``{"variant": "Medium"}``.
    sheet : str or list of str, optional
        The names of the sheets to read from ``path``; by default all that hold a table by age.
    decimal : {".", ","}, optional
        The decimal mark; needed only if the numbers leave it open.
    columns : dict, optional
        The heading, or the position from 0, of the column for a role: ``"age"``, ``"year"``,
        ``"sex"``, ``"population"``, ``"rate"``, ``"probability"``, ``"survivors"``, ``"deaths"``
        or ``"exposure"``. A list names several columns of values, such as one for each sex.
    labels : dict, optional
        What cells or headings mean, as in ``{"Infant": 0, "H": "male", "-": 0}``. A label that is
        mapped to None is left out, or is a missing value.
    year : int or str, optional
        The year or period of a table that has no years in its rows or headings.
    rows : (first, last) or a list of them, optional
        The lines of ``path`` to read, header included. They count from 1, as in messages and in a
        spreadsheet, and either end may be None.
    encoding : str, optional
        That of text files, such as ``"cp1250"``. Unicode and Windows-1252 need none.
    count_unit : float or dict, optional
        1000 for counts in thousands; or for one of them, as in ``{"exposure": 1000}``.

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
    return read_given(dict(locals()), Account())


def all_arguments(*files: Any, **arguments: Any) -> dict[str, Any]:
    """Return every argument of `read_table` by its name."""
    bound = inspect.signature(read_table).bind(*files, **arguments)
    bound.apply_defaults()
    return dict(bound.arguments)


def read_given(given: Arguments, account: Account) -> pd.DataFrame:
    """Read by the arguments of `read_table`. A question gains the outcome of each choice."""
    request = Request(given, account)
    named = [file for file in (given["path"], given["exposures"]) if file is not None]
    files = read_files(named, given["encoding"])
    try:
        return _read(files, request)
    except Question as question:
        raise with_outcomes(
            question, lambda more: _read(files, Request(with_advice(given, more), Account()))
        ) from None


def _read(files: list[list[Sheet]], request: Request) -> pd.DataFrame:
    """Take sheets through the stages: layout, records, selection and surface."""
    sex, population, cause = (request.given[name] for name in ("sex", "population", "cause"))
    files = [_first_file(files[0], request), *(_unhidden(own, request) for own in files[1:])]
    sources = _sources(files, request)
    if cause is not None and (headed := causes_in_headings(sources)):
        request.columns |= headed
        sources = _sources(files, request)
    quantity = selection.choose_quantity(sources[0], request.quantity, len(files) > 1)
    _check_used(quantity, request)
    request.account.note(
        f"Its {selection.QUANTITIES[quantity]} are read; {argument('quantity')} can change that."
    )
    sexes, places = request.sexes, request.places
    written = selection.written_levels(sources[0]) if sex is None and population is None else {}
    if population is None and OWN_POPULATIONS in sources[0].names:
        held = sources[0].held(OWN_POPULATIONS)
        if sex is not None and set(sexes) <= set(held):
            population, places, sex, sexes = sex, sexes, None, [None]
        else:
            population = places = held
    parts: dict[Hashable, tuple[Any, str | None]] = {}
    for place, one in product(places, sexes):
        key = [name for name, asked in ((place, population), (one, sex)) if is_list_like(asked)]
        parts[" ".join(map(str, key)) if key else None] = place, one
    read = partial(_read_one, sources, quantity, len(sexes) > 1)
    return join_populations({key: read(*own) for key, own in (written or parts).items()})


def _first_file(sheets: list[Sheet], request: Request) -> list[Sheet]:
    """Return the sheets and rows that were asked for."""
    wanted = request.given["sheet"]
    sheets = list(_unhidden(sheets, request) if wanted is None else choose_sheets(sheets, wanted))
    for at, sheet in enumerate(sheets if request.rows else ()):
        kept = within(sheet.lines, request.rows)
        request.account.leave_out(sheet, sheet.lines[~kept], "outside the rows asked for")
        sheets[at] = sheet.take(kept)
    request.first_file = [sheet for sheet in sheets if len(sheet.lines)]
    if not request.first_file:
        raise ValueError(f"{sheets[0].name} is empty{' in those rows' * bool(request.rows)}.")
    return sheets


def _unhidden(sheets: list[Sheet], request: Request) -> list[Sheet]:
    if hidden := [sheet.tab for sheet in sheets if sheet.hidden and len(sheet.lines)]:
        request.account.warn(
            f"{sheets[0].name}: the hidden sheet {list_words(map(repr, hidden))} is left out, "
            f"unless {argument('sheet')} names it."
        )
    return visible_sheets(sheets)


def _check_used(quantity: str, request: Request) -> None:
    if quantity in ("deaths", "survivors") and request.per is not None:
        advice = f"Leave out {argument('per')}, or give {argument('quantity', 'rate')}."
        raise Refusal(f"The table holds counts. {advice}", per=None)
    for name in ("exposure_from", "count_unit"):
        if quantity != "deaths" and request.given[name]:
            raise needless("The table holds no deaths and populations.", name)


def _sources(files: list[list[Sheet]], request: Request) -> list[Records]:
    """Return the records of each file, with their quantities named and ``where`` applied."""
    first, *rest = (read_records(sheets, request) for sheets in files)
    _check_named([first, *rest], request)
    # The Human Mortality Database has no file of q or l alone, and its people are exposures.
    usual = "deaths" if rest else "rate" if first.publisher == "HMD" else ""
    sources = [selection.name_quantities(first, request.quantity, usual)]
    for records in rest:
        # The second file holds people, whatever else its title or name speaks of.
        hints, is_hmd = set(records.held("hint")), records.publisher == "HMD"
        is_hinted = any(hints) if is_hmd else hints & {"exposure", "population", "deaths"}
        usual = "exposure" if is_hmd else "population"
        sources.append(selection.name_quantities(records, None if is_hinted else usual, usual))
        if not {"exposure", "population"} & set(sources[-1].held("quantity")):
            raise Refusal(
                f"{records.name} holds no exposures or populations. Give deaths first and "
                f"exposures second, or name their column with {argument('columns')}."
            )
    for column in request.where:
        if not any(selection.find_column(records, column) for records in sources):
            held = list_words(repr(name.partition(":")[2]) for name in first.labels())
            raise ValueError(
                f"{first.name} has no labels {column!r}. Give {argument('where')} one of {held}."
            )
    return [selection.choose_labels(records) for records in sources]


def _check_named(sources: list[Records], request: Request) -> None:
    """Refuse a heading in ``columns`` that no file has."""
    columns = [c for records in sources for table in records.tables for c in table.columns]
    for heading in chain(*request.columns.values()):
        if not any(names(heading, column.headings, column.at) for column in columns):
            held = list_words(map(repr, dict.fromkeys(c.title for c in columns if c.title)), 20)
            kind = "position" if is_count(heading) else "heading"
            raise ValueError(
                f"{sources[0].name} has no column with the {kind} {heading!r}. Give "
                f"{argument('columns')} one of {held}."
            )


def _read_one(
    sources: list[Records], quantity: str, is_one_of_several: bool, place: Any, sex: str | None
) -> pd.DataFrame:
    request = sources[0].request
    chosen, placed = [], [selection.choose_population(records, place) for records in sources]
    if sex is None:
        selection.check_same_sex(placed[0], placed[-1])
    for records in placed:
        # The sex of the deaths becomes the one to look for in the exposures.
        records, sex = selection.choose_sex(records, sex, is_one_of_several)
        chosen.append(records)
    # A column headed "Total" may be that of all causes.
    has_sexes = len(sexes := sources[0].names["sex"]) > 1 and set(sexes) != {"", "total"}
    if has_sexes and chosen[-1].held("sex") == [""] and sources[1:]:
        request.account.warn(f"{sources[-1].name} names no sex, and is taken to be for: {sex}.")
    if place is None:
        selection.check_same_place(chosen[0], chosen[-1])

    def surface(records: Records, people: Records) -> pd.DataFrame:
        if quantity == "deaths":
            return count_surface(records, people)
        return rate_surface(records, quantity, sex or place)

    if (cause := request.given["cause"]) is None and cause_column(chosen[0], None) is None:
        return surface(chosen[0], chosen[-1])
    return read_causes(chosen, quantity, cause, surface)
