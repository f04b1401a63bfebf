"""A forecast and its checks as one self-contained web page."""

from sklmort.report._blocks import one_line
from sklmort.report._provenance import checksums
from sklmort.report._report import make_report
from sklmort.report._statement import statement_page

__all__ = ["make_report"]
