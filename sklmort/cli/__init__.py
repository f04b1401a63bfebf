"""The ``sklmort`` command."""

from sklmort.cli._main import main

__all__ = ["main"]
