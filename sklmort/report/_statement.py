"""A page of tables that states the assumptions behind them."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
import pandas as pd

from sklmort.report._blocks import Block, Notice, Table, Text, number
from sklmort.report._page import render

_SUMMARY_ROWS, _MOST_ROWS, _SIGNIFICANT = 20, 200, 4


def statement_page(
    title: str,
    assumptions: Mapping[str, str],
    tables: Mapping[str, pd.DataFrame],
    warnings: Sequence[str],
) -> str:
    """Return the HTML: the first short table, the warnings and assumptions, then the others."""
    lead = next((name for name, table in tables.items() if len(table) <= _SUMMARY_ROWS), None)
    names = sorted(tables, key=lambda name: name != lead)
    first, *others = [(name[:1].upper() + name[1:], _blocks(tables[name])) for name in names]
    notices: list[Block] = [Notice(text) for text in warnings]
    sections = dict([first])
    sections["Warnings"] = notices or [Text("There were none.")]
    sections["Assumptions"] = [Table("", (), list(assumptions.items()))]
    return render(title, sections | dict(others))


def _blocks(table: pd.DataFrame) -> list[Block]:
    rows = [list(map(_text, row)) for row in table.head(_MOST_ROWS).itertuples(index=False)]
    blocks: list[Block] = [Table("", [str(name).replace("_", " ") for name in table], rows)]
    if len(table) > _MOST_ROWS:
        blocks.append(Text(f"These are {_MOST_ROWS} of {len(table):,} rows. A workbook has all."))
    return blocks


def _text(value: Any) -> str:
    if isinstance(value, pd.Timestamp):
        return f"{value:%Y-%m-%d}"
    if not isinstance(value, float):
        return "" if pd.isna(value) else str(value)
    if not np.isfinite(value) or value.is_integer():
        return number(value, 0)
    return number(value, int(np.clip(_SIGNIFICANT - 1 - np.floor(np.log10(abs(value))), 0, 6)))
