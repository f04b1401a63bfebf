"""A forecast and its checks as one self-contained web page."""

from sklmort.report._report import make_report

__all__ = ["make_report"]
