"""Read mortality files into surfaces, and write tables."""

from sklmort.io._hmd import read_hmd
from sklmort.io._table import read_table
from sklmort.io._writing import write_table

__all__ = ["read_hmd", "read_table", "write_table"]
