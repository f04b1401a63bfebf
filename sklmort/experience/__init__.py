"""A scheme's own deaths, beside those that a table expects."""

from sklmort.experience._comparison import actual_to_expected

__all__ = ["actual_to_expected"]
