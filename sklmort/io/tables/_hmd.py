"""Files of the Human Mortality Database."""

import re
from collections.abc import Hashable, Sequence
from dataclasses import dataclass

import numpy as np
import pandas as pd

from sklmort._utils import Path, check_choice, check_table_size, list_words, warn
from sklmort.exceptions import DataWarning
from sklmort.io.tables._files import read_sheet
from sklmort.io.tables._numbers import parse_numbers
from sklmort.io.tables._sheet import Sheet
from sklmort.surface import (
    SEXES,
    age_span,
    death_rates,
    join_populations,
    joint_attrs,
    make_surface,
    year_span,
)

_MOST_TITLE_ROWS = 200
_BY_SEX = ["year", "age", *SEXES]
_LIFE_TABLE = ["year", "age", "mx", "qx", "ax", "lx", "dx", "lx", "tx", "ex"]
_KINDS = {
    "rates": r"death rates|\bmx_",
    "deaths": r"\bdeaths",
    "exposure": r"\bexposure",
    "population": r"\bpopulation",
}
_LIFE_TABLE_SEX = {"female": "females|fltper", "male": r"\bmales|mltper", "total": "total|bltper"}


def read_hmd(
    path: Path,
    exposures: Path | None = None,
    *,
    sex: str | Sequence[str] | None = None,
    decimal: str | None = None,
) -> pd.DataFrame:
    r"""Read period data of the Human Mortality Database (HMD).

    Single and five-year ages and years are read (1x1, 5x1, 5x5), with or without the title
    lines. A period is named by its first year, and an incomplete period at either end is left
    out with a warning. Where borders changed, ``1959+`` stands for 1959.

    Parameters
    ----------
    path : path
        A file of deaths, of death rates (``Mx``) or of life tables.
    exposures : path, optional
        The exposures that go with the deaths. A file of 1 January populations serves too:
        exposure is then the mean of the populations at the two ends of the year.
    sex : {"female", "male", "total"} or list of them, optional
        By default the total, or the one sex of a life table. A list gives several populations.
    decimal : {".", ","}, optional
        The decimal mark; needed only if the numbers leave it open.

    Returns
    -------
    DataFrame
        Years by ages: counts if ``exposures`` is given, else rates. ``attrs["open_age"]`` is
        the open age group.

    References
    ----------
    Human Mortality Database, www.mortality.org.

    Examples
    --------
    >>> import pathlib, tempfile
    >>> from sklmort.io import read_hmd
    >>> lines = ["Year Age Female Male Total", "2020 109 0.7 . 0.7", "2020 110+ 0.8 0.9 0.82"]
    >>> with tempfile.TemporaryDirectory() as folder:
    ...     path = pathlib.Path(folder, "Mx_1x1.txt")
    ...     _ = path.write_text("\n".join(lines))
    ...     read_hmd(path, sex="male")
    age   109  110
    year
    2020  NaN  0.9
    """
    sheets = [read_sheet(file) for file in (path, exposures) if file is not None]
    return hmd_surface(sheets, sex, decimal)


def is_hmd(sheet: Sheet) -> bool:
    """Whether a sheet has HMD's columns, and its spacing, title or file name too."""
    sheet = sheet.take(slice(_MOST_TITLE_ROWS))
    try:
        start, header = _find_header(sheet)
    except ValueError:
        return False
    title = " ".join(cell for row in sheet.rows[:start] for cell in row).lower()
    if not sheet.is_text or [name for name in header if name] not in (_BY_SEX, _LIFE_TABLE):
        return False
    is_named = "methods protocol" in title or re.search(r"_[15]x(1|5|10)\b", sheet.name)
    return bool(is_named) or (sheet.delimiter is None and not re.search("qx|probab", title))


def hmd_surface(
    sheets: Sequence[Sheet], sex: str | Sequence[str] | None, decimal: str | None
) -> pd.DataFrame:
    """Return the surface in a sheet of rates, or in one of deaths and one of exposures."""
    first = _read_file(sheets[0], decimal)
    second = _read_file(sheets[1], decimal) if len(sheets) > 1 else None
    _check_kinds(first, second)
    if sex is None or isinstance(sex, str):
        return _surface(first, second, sex)
    if not sex:
        raise ValueError(f"sex is empty. Choose from {list_words(SEXES)}.")
    parts: dict[Hashable, pd.DataFrame] = {one: _surface(first, second, one) for one in sex}
    return join_populations(parts)


@dataclass(frozen=True)
class _File:
    """A file's values: a column a sex, rows (year, side of a border change, age)."""

    name: str
    kind: str | None
    values: pd.DataFrame
    open_age: int | None

    def table(self, sex: str | None, side: str = "+") -> pd.DataFrame:
        """Return one sex by year and age; ``side`` chooses where a year stands twice."""
        held = list(self.values.columns)
        if held == [""] or (sex is None and len(held) == 1):
            sex = held[0]
        elif (sex := sex or "total") not in held:
            raise ValueError(f"{self.name} holds only {list_words(held)}. Choose that as sex.")
        table = self.values[sex].unstack("age").sort_index(level="side", ascending=side == "-")
        table = table.droplevel("side")
        table = table[~table.index.duplicated(keep="last")].sort_index()
        table.attrs = joint_attrs({None: self.open_age})
        return table


def _check_kinds(first: _File, second: _File | None) -> None:
    if second is None and first.kind not in ("rates", None):
        raise ValueError(
            f"{first.name} holds {first.kind}, not rates. Give deaths first and exposures second."
        )
    if second is not None and (
        first.kind not in ("deaths", None) or second.kind not in ("exposure", "population", None)
    ):
        raise ValueError(
            f"{first.name} holds {first.kind or 'counts'} and {second.name} holds "
            f"{second.kind or 'counts'}. Give deaths first and exposures second, or rates alone."
        )


def _surface(first: _File, second: _File | None, sex: str | None) -> pd.DataFrame:
    sex = sex.lower() if isinstance(sex, str) else sex
    check_choice("sex", sex, (*SEXES, None))
    if second is None:
        return death_rates(first.table(sex))
    deaths, exposure = first.table(sex), second.table(sex)
    if second.kind == "population":
        year_end = second.table(sex, side="-").rename(index=lambda year: year - 1)
        exposure = ((exposure + year_end) / 2).dropna(how="all")
    years = deaths.index.intersection(exposure.index)
    if years.empty:
        raise ValueError(
            f"{first.name} and {second.name} have no year in common. Give both the same."
        )
    if len(lost := deaths.index.difference(years)):
        message = f"{first.name}: left out for want of exposure: {list_words(lost)}."
        warn(message, DataWarning, stacklevel=4)
    return make_surface(deaths.loc[years], exposure.loc[years])


def _read_file(sheet: Sheet, decimal: str | None) -> _File:
    start, header = _find_header(sheet)
    title = " ".join(" ".join(row) for row in sheet.rows[:start]).lower()
    hints = [title.replace("database", ""), sheet.name.lower().replace("_", "_ ")]
    if "cohort" in title or re.search(r"\b(cmx|cexposures|[fmb]ltcoh)_", hints[1]):
        raise ValueError(f"{sheet.name} is by year of birth. Use HMD's period files.")
    if "mx" in header:
        kind: str | None = "rates"
        columns = {_first_match(_LIFE_TABLE_SEX, hints) or "": header.index("mx")}
    else:
        kind = _first_match(_KINDS, hints)
        columns = {sex: header.index(sex) for sex in SEXES if sex in header}

    labels, rows, lines = _data_rows(sheet, start, header)
    cells = [row[at] for row in rows for at in columns.values()]
    numbers = parse_numbers(
        cells, sheet.delimiter, decimal, lambda i: f"{sheet.name}, line {lines[i // len(columns)]}"
    )
    index = pd.MultiIndex.from_frame(labels[["year", "side", "age"]])
    if index.has_duplicates:
        at = index.duplicated().argmax()
        raise ValueError(
            f"{sheet.name}, line {lines[at]}: year {index[at][0]} and age {index[at][2]} are "
            "repeated. Keep one row for each; files by Lexis triangle are not read."
        )
    check_table_size(labels["year"].nunique(), labels["age"].nunique())
    values = pd.DataFrame(numbers.reshape(len(rows), -1), index=index, columns=list(columns))
    open_ages = labels["age"][labels["is_open"]].unique()
    if (open_ages < labels["age"].max()).any():
        raise ValueError(
            f"{sheet.name} has the open group {open_ages.min()}+ and ages above it. "
            "Use one open group in all years."
        )
    values = values[_complete_periods(labels, sheet.name)]
    return _File(sheet.name, kind, values, int(open_ages[0]) if len(open_ages) else None)


def _first_match(patterns: dict[str, str], texts: list[str]) -> str | None:
    found = (key for text in texts for key, words in patterns.items() if re.search(words, text))
    return next(found, None)


def _find_header(sheet: Sheet) -> tuple[int, list[str]]:
    """Return where the header or, without one, the data starts, and the names of the columns."""
    for at, row in enumerate(sheet.rows):
        names = [cell.lower() for cell in row]
        if {"year", "age"} <= set(names) and set(names) & {"mx", *SEXES}:
            return at, names
    for at, row in enumerate(sheet.rows):
        for names in (_BY_SEX, _LIFE_TABLE):
            if len(row) == len(names) and year_span(row[0].rstrip("+-")) and age_span(row[1]):
                return at, names
    raise ValueError(
        f"{sheet.name} is not an HMD period file: it has no header with Year, Age and "
        "either Female, Male and Total or mx."
    )


def _data_rows(
    sheet: Sheet, start: int, header: list[str]
) -> tuple[pd.DataFrame, list[list[str]], list[int]]:
    """Return the labels, cells and line numbers of the rows with data, without notes or totals."""
    year_at, age_at = header.index("year"), header.index("age")
    width = max(at for at, name in enumerate(header) if name) + 1
    labels, rows, lines = [], [], []
    for row, line in zip(sheet.rows[start:], sheet.lines[start:], strict=True):
        year, age = (row[at] if at < len(row) else "" for at in (year_at, age_at))
        years, ages = year_span(year.rstrip("+-")), age_span(age)
        if (years is None and (ages is None or len(row) < width)) or {"total", "all"} & {
            year.lower(),
            age.lower(),
        }:
            continue
        if years is None or ages is None:
            raise ValueError(
                f"{sheet.name}, line {line}: {year!r} and {age!r} are not a year and an age. "
                "Correct the line or remove it."
            )
        if len(row) < width or any(row[width:]):
            raise ValueError(
                f"{sheet.name}, line {line} has {len(row)} cells where the header has {width}. "
                "Write a missing value as a full stop."
            )
        side = year[-1] if year[-1] in "+-" else ""
        labels.append((years[0], side, ages[0], years[1] - years[0], np.isinf(ages[1])))
        rows.append(row)
        lines.append(line)
    if not rows:
        raise ValueError(f"{sheet.name} has a header but no data.")
    return pd.DataFrame(labels, columns=["year", "side", "age", "length", "is_open"]), rows, lines


def _complete_periods(labels: pd.DataFrame, name: str) -> np.ndarray:
    complete = labels["length"] == labels["length"].max()
    if not complete.all():
        starts = list_words(labels["year"][~complete].unique())
        message = f"{name}: the incomplete period from {starts} is left out."
        warn(message, DataWarning, stacklevel=5)
    return complete.to_numpy()
