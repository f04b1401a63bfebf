"""From one quantity's records to numbers by year and age group."""

import re
from dataclasses import replace
from math import isnan
from typing import Any

import numpy as np
import pandas as pd

import sklmort.io.tables._words as words
from sklmort._utils import Array, argument, check_table_size
from sklmort.io.tables._advice import Question, Refusal
from sklmort.io.tables._ages import Groups, sort_groups
from sklmort.io.tables._numbers import is_dash, parse_cells, parse_numbers
from sklmort.io.tables._periods import periods_of
from sklmort.io.tables._records import Records
from sklmort.io.tables._request import UNKNOWN


def only(records: Records, quantity: str) -> Records:
    """Return the records of one quantity."""
    chosen = records.where("quantity", [quantity])
    if not chosen.any():
        raise Refusal(
            f"{records.name} has no {quantity} for this population and sex. Name its column with "
            f"{argument('columns')}."
        )
    if "other" in records.held("quantity"):
        _check_strays(records, chosen)
    return records.keep(chosen, "another quantity")


def _check_strays(records: Records, chosen: Array) -> None:
    """Warn of a few rows of unknown kind that would fill gaps, as after a slip in typing."""
    is_other = records.where("quantity", ["other"])
    if is_other.sum() >= chosen.sum():
        return
    cells = records.cells()
    if (fills_gap := is_other & ~np.isin(cells, cells[chosen])).any():
        at = int(fills_gap.argmax())
        records.request.account.warn(
            f"{records.place(at)}: {records.label('heading', at)!r} is no known quantity, so "
            "its row is left out. If it is a slip, correct it."
        )


def scales_of(records: Records) -> Array:
    """Return what each value of one quantity is to be divided by."""
    request, quantity = records.request, records.held("quantity")[0]
    unit = request.count_units.get("exposure" if quantity == "population" else quantity)
    is_ratio = quantity in ("rate", "probability")
    given = request.per if is_ratio else unit and 1 / unit
    # Counts may be in thousands and rates per thousand, but not the other way round.
    return records.each("per", lambda x: given or (x if x and (x > 1) == is_ratio else 1), float)


def spans_of(records: Records) -> dict[str, tuple[int, float]]:
    """Return each age label's first age and its end, which is NaN for a bare age."""
    spans = {label: words.ages_of(label) or (0, 0) for label in records.held("age")}
    if "1" in spans and (1, 5) in spans.values() and all(start for start, _ in spans.values()):
        spans["1"] = (0, 1)  # The CDC's code for infants, which comes before "1-4".
    return _without_shared_ends(spans)


def read_groups(records: Records) -> Groups:
    """Return the values of one quantity, population and sex."""
    spans = spans_of(records)
    # An end of 0 stands for a bare age.
    ends = {label: (a, 0.0 if isnan(b) else float(b)) for label, (a, b) in spans.items()}
    periods = periods_of(records)
    years = {label: periods[label].year for label in records.held("year")}
    check_table_size(len(set(years.values())), len({start for start, _ in ends.values()}))
    rows, columns = sorted(set(years.values())), sorted(set(ends.values()))
    row_of, column_of = ({key: at for at, key in enumerate(keys)} for keys in (rows, columns))
    row = records.each("year", lambda label: row_of[years[label]], int)
    column = records.each("age", lambda label: column_of[ends[label]], int)
    cells, table = row * len(columns) + column, np.full((len(rows), len(columns)), np.nan)
    counts = np.bincount(cells, minlength=table.size)
    if counts.max() > 1 and not _are_triangles(records, cells, counts):
        raise _repeated(records, cells)
    table.flat[cells] = values = read_values(records, row)
    if counts.max() > 1:
        table = _add_triangles(records, table, cells, values)
    groups, is_spare = sort_groups(table, rows, columns, records.name, records.request.account)
    if records.request.account.is_detailed:
        records.account_for(is_spare[row, column], "an age group that overlaps finer ones")
        records.account_for(~is_spare[row, column], None)
    if zeros := records.zeros:
        return replace(
            groups, closed=groups.closed.fillna(zeros[0]), open=groups.open.fillna(zeros[1])
        )
    return groups


def _without_shared_ends(spans: dict[str, tuple[int, float]]) -> dict[str, tuple[int, float]]:
    """Read "1-5" before "5-10" as exact ages, so that age 5 is in the second group alone."""
    ranges = {label: span for label, span in spans.items() if span[1] - span[0] > 1}
    starts = {start for start, _ in ranges.values()}
    closed = {label for label, (_, end) in ranges.items() if np.isfinite(end)}
    shared = {label for label in closed if ranges[label][1] - 1 in starts}
    if len(shared) > 1 and len(shared) == len(closed) - 1:
        shared = closed  # The last group has no follower.
    return spans | {label: (ranges[label][0], ranges[label][1] - 1) for label in shared}


def read_values(records: Records, years: Array) -> Array:
    """Return each record's number, in plain units."""
    if "value" in records.whole:
        return records.codes("value") / scales_of(records)
    request, sheets, codes = records.request, records.codes("sheet"), records.codes("cell")
    values, scales, is_none = np.empty(len(codes)), scales_of(records), np.zeros(len(codes), bool)
    for number in pd.unique(sheets) if len(records.sheets) > 1 else [0]:
        sheet, rows = records.sheets[number], np.flatnonzero(sheets == number)
        own = codes[rows]
        # Cells that are no plain numbers are few, even in a large file.
        marks = {code: sheet.texts[code] for code in pd.unique(own[own > 0]).tolist()}
        marks = {c: x for c, x in marks.items() if not (x[0].isdigit() and x[-1].isdigit())}
        given = {c: new for c, text in marks.items() if (new := request.relabel(text)) != text}
        values[rows], has_unit = parse_cells(
            sheet,
            np.where(np.isin(own, list(given)), 0, own) if given else own,
            request.decimal or _mark_of_thousands(records),
            lambda at, rows=rows: records.place(rows[at]),  # type: ignore[misc]
        )
        scales[rows[has_unit]] = 1
        for code, new in given.items():
            cell = "" if new == UNKNOWN else new
            values[rows[own == code]] = parse_numbers([cell], ",", ".", lambda _: "labels")[0]
        if dashes := [code for code, text in marks.items() if is_dash(text) and code not in given]:
            is_none[rows] = np.isin(own, dashes)
    if is_none.any():
        values[is_none] = _dashes(records, is_none, values, years)
    return values / scales


def _mark_of_thousands(records: Records) -> str | None:
    """The United Nations' counts are in thousands, so three decimals on each are no separator."""
    columns = records.columns("value") if records.publisher == "UN" else []
    found = [re.fullmatch(r"\d+([.,])\d{3}", cell) for c in columns for cell in c.cells]
    marks = {one and one[1] for one in found}
    return marks.pop() if len(marks) == 1 else None


def _dashes(records: Records, is_dash: Array, values: Array, years: Array) -> Any:
    """In a table of deaths a dash means none, unless the whole year is dashes."""
    are_deaths = records.held("quantity") == ["deaths"]
    read, other, label = ("no deaths", "missing", None) if are_deaths else ("missing", "none", 0)
    records.request.account.warn(
        f"{records.place(int(is_dash.argmax()))}: '-' is read as {read}. If it means {other}, give "
        f"{argument('labels', {'-': label})}."
    )
    return np.where(are_deaths & np.isin(years[is_dash], years[np.isfinite(values)]), 0.0, np.nan)


def _are_triangles(records: Records, cells: Array, counts: Array) -> bool:
    names = [f"label:{column.name}" for column in records.columns("cohort")]
    if not names or counts.max() > 2:
        return False
    return not pd.MultiIndex.from_arrays([cells, records.codes(names[0])]).has_duplicates


def _add_triangles(records: Records, last: Array, cells: Array, values: Array) -> Array:
    """Add up Lexis triangles; people who are written beside both triangles count once."""
    quantity = records.held("quantity")[0]
    if quantity != "deaths" and np.array_equal(last.flat[cells], values, equal_nan=True):
        return last
    if quantity not in ("deaths", "exposure"):
        raise Refusal(
            f"{records.name} is by Lexis triangle, and its {quantity} can't be added up. If it "
            f"holds each triangle's deaths and person-years, name them with {argument('columns')}."
        )
    records.warn("the two Lexis triangles of each year and age are added up.")
    sums = np.bincount(cells, values, last.size).reshape(last.shape)
    return np.where(np.isnan(last), np.nan, sums)


def _repeated(records: Records, cells: Array) -> Question:
    """Name what tells two values of one year and age apart."""
    at = int(pd.Index(cells).duplicated().argmax())
    twins = records.keep(cells == cells[at])
    year, age = records.label("year", at), records.label("age", at)
    problem = f"{records.place(at)}: year {year} and age {age} are repeated."
    varied = (c for c in records.columns(None) if len(set(c.cells)) > len(c.cells) / 2)
    numeric = {f"label:{c.name or c.at + 1}" for c in varied if c.is_numeric}
    differing = [n for n in records.labels() if len(twins.held(n)) > 1 and n not in numeric]
    if not differing:
        return _repeated_alike(records, cells, at, problem)
    n_twins = len(twins.codes("cell"))
    name = min(
        differing,
        key=lambda n: (len(twins.held(n)) < n_twins, len(records.held(n)), n.endswith("id")),
    )
    column = name.partition(":")[2]
    labels = sorted(twins.held(name), key=lambda label: not words.is_aggregate(label))
    problem += f" They differ in {column}."
    if records.held("sex") == [""] and records.request.sexes != [None]:
        problem += " No sex is named, so check that your choice is of the sex that you want."
    choices = [{"sheet": x} if column == "sheet" else {"where": {column: x}} for x in labels]
    return Question(problem, choices, are_parts=True)


def _repeated_alike(records: Records, cells: Array, at: int, problem: str) -> Question:
    """Offer each column of repeated values, or the first rows and the last."""
    number, lines = records.codes("sheet")[at], records.codes("line")
    if (lines[cells == cells[at]] == lines[at]).all():
        quantity = records.held("quantity")[0]
        own = [c.at for c in records.columns("value") if c.quantity in (quantity, "", None)]
        choices = [{"columns": {quantity: position}} for position in dict.fromkeys(own)]
        return Question(f"{problem} Choose a column by its position.", choices, are_parts=True)
    is_own = records.codes("sheet") == number
    spares = (lines[is_own & pd.Index(cells).duplicated(keep)] for keep in ("first", "last"))
    choices = [records.request.rows_without(records.sheets[number], spare) for spare in spares]
    return Question(f"{problem} Keep one row for each.", filter(None, choices))
