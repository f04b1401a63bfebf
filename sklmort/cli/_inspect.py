"""The ``inspect`` subcommand."""

from argparse import Namespace

from sklmort.cli._data import reading_arguments
from sklmort.io import inspect_table


def inspect(options: Namespace) -> None:
    """Print how the file is read."""
    if options.file is None:
        raise ValueError("Give the file to inspect.")
    print(inspect_table(options.file, options.exposures, **reading_arguments(options)))
