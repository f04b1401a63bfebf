"""Read mortality files into surfaces, write tables, and save models."""

from sklmort.io._advice import Refusal
from sklmort.io._assumptions import read_assumption
from sklmort.io._hmd import read_hmd
from sklmort.io._inspection import inspect_table
from sklmort.io._members import read_members
from sklmort.io._models import load_model, save_model, write_model
from sklmort.io._table import read_table
from sklmort.io._writing import delimited, flat, write_flat, write_sheets, write_table
from sklmort.io._xtbml import read_xtbml

__all__ = [
    "inspect_table",
    "load_model",
    "read_hmd",
    "read_members",
    "read_table",
    "read_xtbml",
    "save_model",
    "write_table",
]
