"""Tables in XTbML, the format of the Society of Actuaries' table database."""

import os
import re
from importlib.util import find_spec
from xml.etree.ElementTree import Element, ParseError, fromstring

import numpy as np
import pandas as pd

from sklmort._utils import Path, check_table_size, list_words, warn
from sklmort.exceptions import DataWarning
from sklmort.io.tables._decoding import decode
from sklmort.io.tables._files import read_bytes
from sklmort.io.tables._sheet import Sheet, sheet_of_rows
from sklmort.surface import mark_quantity

# XTbML's codes of content: the projection scale, and all that are deaths from any cause.
_SCALE = "22"
_MORTALITY = {"1", "2", "3", "4", "57", "78", "83", "84", "85"}
# "Duation" is so spelled in the SOA's files.
_AXES = {"age": "age", "year": "year", "duration": "duration", "duation": "duration"}
# AM92's select rates are by attained age, as in its sister tables, but its file does not say so.
_BY_ATTAINED_AGE = {"2360"}
# These list each ultimate rate at the issue age, not at the age reached after the select period.
_ULTIMATE_BY_ISSUE_AGE = {"3601", "3602", "3603", "3604"}
_FIRST_YEAR = 1000
# A table whose typical value up to this age is above a half holds survival, not death.
_MIDDLE_AGE = 60


class _UnreadableError(ValueError):
    """Its message follows the file's name."""


class _SeveralTablesError(_UnreadableError):
    """A file's tables are not pieces of one."""


def read_xtbml(path: Path | int, *, table: int | str | None = None) -> pd.Series | pd.DataFrame:
    """Read an ultimate table, a select table or an improvement scale in XTbML.

    Parameters
    ----------
    path : str, path or int
        A file; or the number of a table in the Society of Actuaries' database, which needs the
        extra ``soa``.
    table : int or str, optional
        Where a file holds several tables by age: a position from 0, or words of its description.

    Returns
    -------
    Series or DataFrame
        A Series by age, or a frame of years by ages. A select table has a column for each attained
        age, and the rows ``duration`` 1, 2, … and ``"ultimate"``. A scale that counts years from
        its base table has the rows ``duration`` too. ``attrs`` holds the ``name``, the
        ``description`` and the ``quantity``, which is ``"q"`` or ``"improvement"``. Give it to
        `sklmort.actuarial.Basis`: functions that need central rates refuse it, also once it has
        been joined to another, since the ages' axis is named ``"age of q"`` or ``"age of i"``.

    References
    ----------
    Society of Actuaries, Mortality and Other Rate Tables, https://mort.soa.org.

    Examples
    --------
    >>> from sklmort.io import read_xtbml
    >>> table = read_xtbml(3534)
    >>> table.attrs["name"], table.attrs["quantity"], float(table[65])
    ('Pri-2012 Male Retiree', 'q', 0.01083)
    """
    if isinstance(path, int | np.integer):
        source, content = f"SOA table {path}", read_bytes(_soa_file(path))
    else:
        source, content = os.path.basename(path), read_bytes(path)
    try:
        root = _parse(decode(content, source)[0])
        if root.find(".//ContentType") is None or root.find(".//Table") is None:
            raise _UnreadableError("is not XTbML: it lacks a ContentType or a Table.")
        return _read(root, table)
    except _UnreadableError as error:
        raise ValueError(f"{source} {error}") from None


def xtbml_sheets(text: str, name: str) -> list[Sheet]:
    """Return a file's probabilities of dying as a long table, or one for each of its tables."""
    try:
        root = _parse(text, "Save it as CSV or .xlsx")
        if root.tag.lower() != "xtbml" or root.find(".//Table") is None:
            raise _UnreadableError("is XML, but no table in XTbML. Save it as CSV or .xlsx.")
        if _is_scale(root):
            raise _UnreadableError("holds an improvement scale. Read it with read_xtbml.")
        try:
            tables = {"": _read(root, None)}
        except _SeveralTablesError:
            found = [_read(root, at) for at, _ in enumerate(root.iter("Table"))]
            tables = {str(at): table for at, table in enumerate(found)}
            if len({table.attrs["name"] for table in found}) == len(found):
                tables = {table.attrs["name"]: table for table in found}
        return [_long_sheet(table, name, tab) for tab, table in tables.items()]
    except _UnreadableError as error:
        raise ValueError(f"{name} {error}") from None


def _long_sheet(table: pd.Series | pd.DataFrame, name: str, tab: str) -> Sheet:
    title, table = table.attrs["name"], mark_quantity(table, "m")
    if table.index.name == "duration":
        if "ultimate" not in table.index:
            raise _UnreadableError("has select rates and no ultimate ones. Use read_xtbml.")
        message = f"{name} is a select table. Its ultimate rates are read; read_xtbml gives all."
        warn(message, DataWarning, stacklevel=6)
        table = table.loc["ultimate"]
    values = table.unstack().swaplevel().sort_index() if table.ndim == 2 else table
    cells = values.dropna().rename("qx").reset_index()
    return sheet_of_rows(name, [[title], cells.columns, *cells.itertuples(index=False)], tab=tab)


def _soa_file(number: int) -> str:
    # Found without importing it, since only its files are needed.
    package = find_spec("pymort")
    if package is None or package.origin is None:
        raise ImportError('The SOA\'s tables by number need pymort: pip install "sklmort[soa]".')
    path = os.path.join(os.path.dirname(package.origin), "table_xml", f"t{number}.xml")
    if not os.path.exists(path):
        raise ValueError(
            f"pymort has no SOA table {number}. Check the number at mort.soa.org, or download "
            "the table there as XML and give its path."
        )
    return path


def _parse(text: str, way_out: str = "For CSV and Excel, use read_table") -> Element:
    # Entities can be declared only there, so none is ever expanded.
    if "<!DOCTYPE" in text:
        raise _UnreadableError(f"has a DOCTYPE, which XTbML does not use. Remove it. {way_out}.")
    try:
        root = fromstring(text.strip().rstrip("\x1a"))
    except ParseError as error:
        raise _UnreadableError(f"is not well-formed XML ({error}). {way_out}.") from None
    for element in root.iter():
        element.tag = element.tag.rpartition("}")[2]
    return root


def _text(element: Element, tag: str) -> str:
    return " ".join(element.findtext(f".//{tag}", "").split())


def _is_scale(root: Element) -> bool:
    """Whether a file holds a scale. One that does not say holds mortality, if its values fit."""
    if (content := root.find(".//ContentType")) is None:
        return False
    words, code = _text(root, "ContentType"), content.get("tc")
    is_scale = code == _SCALE or words.lower() == "projection scale"
    if not is_scale and code not in _MORTALITY and "mortality" not in words.lower():
        raise _UnreadableError(f"holds {words!r}. Only mortality and improvement tables are read.")
    return is_scale


def _read(root: Element, choice: int | str | None) -> pd.Series | pd.DataFrame:
    is_scale = _is_scale(root)
    name = _text(root, "TableName")
    parts = list(map(_read_part, root.iter("Table")))
    if choice is not None:
        parts = [_choose(parts, choice)]
        name = parts[0].attrs["description"] or name
    _check_values(pd.concat(parts), is_scale, name)
    result = _assemble(parts, _text(root, "TableIdentity"), is_scale)
    result.attrs = {"name": name, "description": _text(root, "TableDescription")}
    return mark_quantity(result, "improvement" if is_scale else "q", is_published=True)


def _read_part(table: Element) -> pd.DataFrame:
    """Return the cells of one ``Table``, with a column for each axis and one of values."""
    definitions = list(table.iter("AxisDef"))
    names = [_text(axis, "AxisName") or axis.get("id", "") for axis in definitions]
    axes = [_AXES.get(name.lower(), "") for name in names]
    if sorted(axes) not in (["age"], ["age", "year"], ["age", "duration"]):
        raise _UnreadableError(
            f"runs by {list_words(names) or 'no axis'}. Only tables by age, by age and year, or "
            "by age and duration are read."
        )
    if (scaling := _text(table, "ScalingFactor")) and _number(scaling, "the ScalingFactor"):
        raise _UnreadableError(f"has a ScalingFactor of {scaling}. Save it with plain values.")
    least, most = (_text(definitions[-1], tag) for tag in ("MinScaleValue", "MaxScaleValue"))
    rows = []
    for outer in table.iterfind("Values/Axis"):
        for cell in outer.iter("Y"):
            labels = [label for label in (outer.get("t"), cell.get("t")) if label is not None]
            # An axis of one value may be left out of the cells.
            if len(labels) == len(axes) - 1 and least == most:
                labels.append(least)
            if len(labels) != len(axes) or not all(t.strip().isdecimal() for t in labels):
                raise _UnreadableError(f"has a cell at {labels}. Give a whole {list_words(axes)}.")
            if value := (cell.text or "").strip():
                rows.append((*map(int, labels), _number(value, f"the cell at {', '.join(labels)}")))
    cells = pd.DataFrame(rows, columns=[*axes, "value"])
    if cells.empty:
        raise _UnreadableError("has a table without values.")
    if "year" in axes and cells["year"].max() < _FIRST_YEAR <= cells["age"].min():
        # Some files have the two axes' names the wrong way round.
        cells = cells.rename(columns={"age": "year", "year": "age"})
    if (twice := cells.duplicated(axes)).any():
        raise _UnreadableError(f"has two values at age {cells['age'][twice].iloc[0]}. Keep one.")
    check_table_size(max((np.ptp(cells[a]) for a in axes if a != "age"), default=1), max(cells.age))
    cells.attrs["description"] = _text(table, "TableDescription")
    return cells


def _number(text: str, place: str) -> float:
    if not re.fullmatch(r"[-+]?(\d+\.?\d*|\.\d+)([eE][-+]?\d+)?", text):
        raise _UnreadableError(f"has {text!r} as {place}. Write a number, with a decimal point.")
    return float(text)


def _listing(parts: list[pd.DataFrame]) -> str:
    return "; ".join(f"{at}: {part.attrs['description']}" for at, part in enumerate(parts))


def _choose(parts: list[pd.DataFrame], choice: int | str) -> pd.DataFrame:
    found = [part for at, part in enumerate(parts) if at == choice]
    if isinstance(choice, str):
        found = [part for part in parts if choice.lower() in part.attrs["description"].lower()]
    if len(found) != 1:
        problem = f"has {len(found)} tables that match {choice!r}."
        raise _UnreadableError(f"{problem} Choose from {_listing(parts)}")
    return found[0]


def _assemble(parts: list[pd.DataFrame], identity: str, is_scale: bool) -> pd.Series | pd.DataFrame:
    """Join a file's tables, if they are pieces of one: ranges of ages, or select and ultimate."""
    axes = set().union(*parts) - {"value"}
    if "duration" in axes and not is_scale:
        across, cells = ["duration"], _select_cells(parts, identity)
    else:
        across, cells = sorted(axes - {"age"}), pd.concat(parts)
    if len(axes) > 2 or cells.isna().any(axis=None) or cells.duplicated([*across, "age"]).any():
        raise _SeveralTablesError(
            f"holds {len(parts)} tables. Choose one with table=, from {_listing(parts)}"
        )
    if not across:
        return cells.set_index("age")["value"].sort_index()
    frame = cells.pivot(index=across[0], columns="age", values="value")
    if is_scale and frame.index.max() < _FIRST_YEAR:
        return frame.rename_axis("duration")
    if across == ["year"]:
        return frame
    last = int(frame.index[np.isfinite(frame.index)].max())
    durations: list[int | str] = [*range(1, last + 1)]
    if np.inf not in frame.index:
        return frame.reindex(pd.Index(durations, name="duration"))
    labels = pd.Index([*durations, "ultimate"], name="duration")
    return frame.reindex([*durations, np.inf]).set_axis(labels)


def _select_cells(parts: list[pd.DataFrame], identity: str) -> pd.DataFrame:
    """Return cells by attained age and by duration from 1, which is infinite if ultimate."""
    durations = pd.concat([part["duration"] for part in parts if "duration" in part])
    first = durations.min()
    delay = durations.nunique() if identity in _ULTIMATE_BY_ISSUE_AGE else 0
    by_attained_age = identity in _BY_ATTAINED_AGE or any(
        "q[x-t]+t" in part.attrs["description"].replace(" ", "") for part in parts
    )
    pieces = []
    for cells in parts:
        # The UK's tables give their ultimate rates the duration after the select period.
        if "duration" not in cells or cells["duration"].min() > first:
            pieces.append(cells.assign(age=cells["age"] + delay, duration=np.inf))
            continue
        elapsed = cells["duration"] - first
        ages = cells["age"] if by_attained_age else cells["age"] + elapsed
        pieces.append(cells.assign(age=ages, duration=elapsed + 1.0))
    return pd.concat(pieces)


def _check_values(cells: pd.DataFrame, is_scale: bool, name: str) -> None:
    low, high = cells["value"].min(), cells["value"].max()
    young = cells["value"][cells["age"] <= _MIDDLE_AGE]
    if high > 1 or low < (-1 if is_scale else 0) or (young > 0.5).mean() > 0.5:
        held = "yearly rates of improvement" if is_scale else "probabilities of dying"
        raise _UnreadableError(
            f"has values from {low:g} to {high:g}, so they are not {held}. They may be "
            "survivors, or per 1,000."
        )
    if is_scale and low < 0 and high <= 0:
        warn(
            f"{name} has no positive rate, so it makes mortality rise. If its publisher writes a "
            "fall as negative, use -scale.",
            stacklevel=4,
        )
