"""Read tables of mortality as publishers lay them out, and write ours."""

from sklmort.io.tables._advice import NoYear, Refusal
from sklmort.io.tables._assumptions import read_assumption
from sklmort.io.tables._causes import OTHER_CAUSES
from sklmort.io.tables._hmd import read_hmd
from sklmort.io.tables._inspection import inspect_table
from sklmort.io.tables._numbers import is_missing, is_number, parse_numbers
from sklmort.io.tables._sheet import Sheet
from sklmort.io.tables._table import read_table
from sklmort.io.tables._workbooks import choose_sheets, read_sheets, visible_sheets
from sklmort.io.tables._writing import (
    check_workbook_replaceable,
    delimited,
    flat,
    write_flat,
    write_sheets,
    write_table,
)
from sklmort.io.tables._xtbml import read_xtbml
