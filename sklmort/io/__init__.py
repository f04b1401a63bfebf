"""Read mortality files into surfaces, write tables, and save models."""

from importlib import import_module
from typing import TYPE_CHECKING, Any

from sklmort.io.members import read_members
from sklmort.io.tables import (
    OTHER_CAUSES,
    NoYear,
    Refusal,
    check_workbook_replaceable,
    delimited,
    flat,
    inspect_table,
    read_assumption,
    read_hmd,
    read_table,
    read_xtbml,
    write_flat,
    write_sheets,
    write_table,
)

if TYPE_CHECKING:
    from sklmort.io.models import load_basis, load_model, save_basis, save_model

__all__ = [
    "inspect_table",
    "load_basis",
    "load_model",
    "read_hmd",
    "read_members",
    "read_table",
    "read_xtbml",
    "save_basis",
    "save_model",
    "write_table",
]


def __getattr__(name: str) -> Any:
    # Loaded on first use, so that reading a table does not wait for scikit-learn.
    if name in __all__:
        return getattr(import_module("sklmort.io.models"), name)
    raise AttributeError(f"module 'sklmort.io' has no attribute {name!r}")
