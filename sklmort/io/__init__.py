"""Read mortality files into surfaces, write tables, and save models."""

from sklmort.io._hmd import read_hmd
from sklmort.io._models import load_model, save_model, write_model
from sklmort.io._table import read_table
from sklmort.io._writing import delimited, write_flat, write_table

__all__ = ["load_model", "read_hmd", "read_table", "save_model", "write_table"]
