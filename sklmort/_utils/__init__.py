"""Checks, limits, dates, files and warnings, which every package needs."""

from importlib import import_module
from typing import TYPE_CHECKING, Any

from sklmort._utils._atomic import ForeignFileError, check_writable, write_atomically
from sklmort._utils._checks import (
    check_choice,
    check_count,
    check_flag,
    check_number,
    is_count,
    list_words,
    make_generator,
)
from sklmort._utils._diagnostics import Diagnostic, collecting, listening, report, warn
from sklmort._utils._limits import (
    LimitError,
    check_horizon,
    check_limit,
    check_simulation_size,
    check_table_size,
    limit,
    most_simulated_values,
)
from sklmort._utils._spelling import argument, argument_for_each, spelling_flags, spells_flags
from sklmort._utils._typing import Array, Path, Seed

if TYPE_CHECKING:
    from sklmort._utils._dates import find_day_first, name_rows, parse_date, parse_dates

__all__: list[str] = []


def __getattr__(name: str) -> Any:
    # Loaded on first use, so that `sklmort --help` does not wait for pandas.
    if name in ("find_day_first", "name_rows", "parse_date", "parse_dates"):
        return getattr(import_module("sklmort._utils._dates"), name)
    raise AttributeError(f"module 'sklmort._utils' has no attribute {name!r}")
