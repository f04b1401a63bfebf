"""Write a subcommand's tables with the assumptions behind them."""

from collections.abc import Mapping, Sequence

import pandas as pd

from sklmort._utils import write_atomically
from sklmort._version import __version__
from sklmort.cli._terminal import print_data
from sklmort.io import delimited, flat, write_flat, write_sheets

_DIGITS = 12


def write_statement(
    path: str | None,
    title: str,
    assumptions: Mapping[str, str],
    tables: Mapping[str, pd.DataFrame],
    warnings: Sequence[str] = (),
) -> None:
    """Write a workbook or a web page, by the file's ending; or else the first table as text."""
    tables = {name: flat(table) for name, table in tables.items()}
    stated = {**assumptions, "Software": f"sklmort {__version__}"}
    first, name = next(iter(tables.values())), (path or "").lower()
    if path is None:
        print_data(delimited(first, digits=_DIGITS))
    elif name.endswith(".xlsx"):
        rows = [("Title", title), *stated.items(), *(("Warning", text) for text in warnings)]
        write_sheets({**tables, "Assumptions": pd.DataFrame(rows, columns=["item", "value"])}, path)
    elif name.endswith((".html", ".htm")):
        # Imported only now, because it loads matplotlib.
        from sklmort.report import statement_page

        write_atomically(path, statement_page(title, stated, tables, warnings).encode())
    else:
        write_flat(first, path, _DIGITS)
