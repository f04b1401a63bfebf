"""Show how a file is read, or how far it can be."""

import os
from collections.abc import Iterator
from typing import Any

import pandas as pd

from sklmort._utils import argument, collecting, list_words, spells_flags
from sklmort.io.tables._account import Account, runs_of
from sklmort.io.tables._advice import Refusal, expectancy_text, with_advice
from sklmort.io.tables._context import Table
from sklmort.io.tables._selection import QUANTITIES
from sklmort.io.tables._table import all_arguments, read_given
from sklmort.io.tables._values import Column
from sklmort.surface import add_causes, has_causes, split_columns

_MOST_ADVICE, _MOST_TABLES, _MOST_COLUMNS, _MOST_POPULATIONS = 12, 3, 30, 6


def inspect_table(path: Any, exposures: Any = None, **arguments: Any) -> str:
    r"""Describe how `read_table` reads a file, or what it lacks to read it.

    The text gives the header, each column's role, the guesses, every row that is left out and why,
    and the years, ages and life expectancy of the result. Where the file is refused, advice that
    follows from the file is taken, and the call that reads it is shown. Where the file is silent,
    such as on whether it holds m or q, the text ends with the choices.

    Parameters
    ----------
    path, exposures, **arguments
        As in `read_table`.

    Returns
    -------
    str
        Text to print.

    Examples
    --------
    >>> import pandas as pd
    >>> from sklmort.io import inspect_table
    >>> frame = pd.DataFrame({"year": 2020, "age": ["80-84", "85+"], "mx": [61.5, 152.0]})
    >>> print(inspect_table(frame))
    The table can't be read as it was asked for.
    ...
        per=1000: life expectancy at 80: 9.23 in 2020.
    """
    given, refusals = all_arguments(path, exposures, **arguments), []
    for _ in range(_MOST_ADVICE):
        account, result = _attempt(given)
        if not isinstance(result, ValueError):
            break
        refusals.append(result)
        advice = result.arguments if isinstance(result, Refusal) else {}
        changed = with_advice(given, advice)
        if all(changed[name] == given[name] for name in advice):
            break
        given = changed
    lines = ["The table can't be read as it was asked for."] if refusals else []
    followed = refusals[:-1] if isinstance(result, ValueError) else refusals
    lines += [*(f"  - {one}" for one in followed), ""] if refusals else []
    lines += _layouts(account.tables)
    lines += _section("Guesses and warnings", list(account.guesses))
    lines += _section("Rows left out", list(_left_out(account)))
    if isinstance(result, ValueError):
        return "\n".join([*lines, "This is still to be settled:", f"  {result}"])
    lines += _section("Result", list(_result(result)))
    lead = "This reads it" + ", but check each argument that was added" * bool(refusals)
    return "\n".join([*lines, f"{lead}:", f"    {_call(given)}"])


def _attempt(given: dict[str, Any]) -> tuple[Account, pd.DataFrame | ValueError]:
    account, result = Account(is_detailed=True), None
    with collecting() as caught:
        try:
            result = read_given(given, account)
        except ValueError as error:
            result = error
    for warning in caught:
        account.note(str(warning))
    return account, result


def _section(title: str, items: list[str]) -> list[str]:
    return [title, *(f"  {item}" for item in items or ["None."]), ""]


def _layouts(tables: list[Table]) -> Iterator[str]:
    for table in tables[:_MOST_TABLES]:
        yield from _layout(table)
    if more := tables[_MOST_TABLES:]:
        names = [" ".join(filter(None, [t.sheet.tab, t.year, t.sex])) or t.sheet.name for t in more]
        yield from [f"{len(more)} more tables: {list_words(names, 40)}", ""]


def _layout(table: Table) -> Iterator[str]:
    sheet, lines = table.sheet, table.sheet.lines
    yield sheet.name + (f", sheet {sheet.tab!r}" if sheet.tab else "")
    if sheet.is_text:
        delimiter = repr(sheet.delimiter) if sheet.delimiter else "spaces"
        yield f"  Text in {sheet.encoding}, split at {delimiter}"
    header = _spans(lines[table.header.start : table.header.end]) or "none"
    first, last = lines[table.rows[[0, -1]]]
    yield f"  Header rows: {header}; {len(table.rows):,} rows of data from {first} to {last}"
    values = table.quantity and QUANTITIES[table.quantity]
    if any((said := {"year": table.year, "sex": table.sex, "values": values}).values()):
        yield "  By its titles or name: " + "; ".join(f"{k} {v}" for k, v in said.items() if v)
    shown, rest = table.columns[:_MOST_COLUMNS], table.columns[_MOST_COLUMNS:]
    width = min(max(len(column.title) for column in shown), 50)
    for column in shown:
        yield f"  {column.at:>4}  {column.title[:width]:<{width}}  {_role(column, table)}"
    for end in rest[-1:]:
        yield f"        and {len(rest)} more columns, to {end.title!r}: {_role(end, table)}"
    yield ""


def _role(column: Column, table: Table) -> str:
    if column.role == "value":
        kind, age = (
            QUANTITIES[column.quantity or table.quantity],
            column.age and f"age {column.age}",
        )
        return ", ".join(filter(None, [kind, column.sex, column.year, age]))
    if column.role in (None, "spare", "label"):
        is_label = column.cells and not column.is_numeric and column.role != "spare"
        return "a label" if is_label else "not used"
    return "population" if column.role == "place" else str(column.role)


def _spans(lines: Any) -> str:
    return ", ".join(str(a) if a == b else f"{a}-{b}" for a, b in runs_of(lines))


def _left_out(account: Account) -> Iterator[str]:
    tabs: dict[tuple[str, str, str], list[str]] = {}
    for (name, tab), reasons in account.reasons.items():
        lines = pd.Series(reasons, dtype=object).dropna().sort_index()
        for reason, own in lines.groupby(lines, sort=False):
            tabs.setdefault((name, str(reason), _spans(own.index)), []).append(tab)
    for (name, reason, spans), held in tabs.items():
        where = f"{name}, sheet {list_words(map(repr, held), len(held))}" if any(held) else name
        yield f"{where}, {reason}: {spans}"


def _result(X: pd.DataFrame) -> Iterator[str]:
    if has_causes(X):
        yield f"Causes, added up below: {list_words(X.columns.unique('cause'), 40)}"
    blocks = split_columns(X := add_causes(X))
    yield f"Years {X.index[0]} to {X.index[-1]} ({len(X)})"
    for name, block in list(blocks.items())[:_MOST_POPULATIONS]:
        own, ages = X if name is None else X[name], block.ages
        kind = "central rates" if "rate" in block.quantities else "deaths and exposure"
        last = f"{ages[-1]}{'+' * (block.open_age is not None)}"
        yield (
            f"{f'{name}: ' if name else ''}{kind} at ages {ages[0]} to {last} ({len(ages)}); "
            f"{own.isna().sum().sum():,} cells missing"
        )
        text = expectancy_text(own, n_years=2)
        yield f"  {text[0].upper()}{text[1:]}"
    if len(blocks) > _MOST_POPULATIONS:
        yield f"and {len(blocks) - _MOST_POPULATIONS} more populations"


def _call(given: dict[str, Any]) -> str:
    files = [given[name] for name in ("path", "exposures") if given[name] is not None]
    names = [os.fspath(file) if isinstance(file, str | os.PathLike) else None for file in files]
    named = {k: v for k, v in given.items() if k not in ("path", "exposures") and v is not None}
    python = [repr(name) if name else "frame" for name in names]
    call = f"read_table({', '.join(python + [f'{k}={v!r}' for k, v in named.items()])})"
    if not spells_flags():
        return call
    flags = [argument("file", name).removeprefix("--file ") for name in names]
    flags += [argument(name, value).removesuffix("LAST") for name, value in named.items()]
    return f"sklmort forecast {' '.join(flags)}\n    {call}"
