"""Run a subcommand, and turn a user's mistake into one line."""

import os
import sys
import warnings
from collections.abc import Sequence
from importlib import import_module
from typing import Any

from sklmort._spelling import spelling_flags
from sklmort.cli._parser import build_parser


def main(arguments: Sequence[str] | None = None) -> int:
    """Run the command, and return its exit status.

    Parameters
    ----------
    arguments : list of str, optional
        By default those of the process.

    Examples
    --------
    >>> from sklmort.cli import main
    >>> main(["forecast", "--dataset", "denmark", "--ages", "65-66", "--horizon", "1"])
    year,65,66
    2013,0.01...,0.01...
    0
    """
    options = build_parser().parse_args(arguments)
    # Imported only now, so that --help does not wait for scikit-learn.
    module = "catalogue" if options.command == "models" else options.command
    command = getattr(import_module(f"sklmort.cli._{module}"), options.command)
    with warnings.catch_warnings(), spelling_flags():
        warnings.showwarning = _show_warning
        try:
            command(options)
        except BrokenPipeError:
            # The reader, such as `head`, has had enough; Python must not flush again at exit.
            os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
        except KeyboardInterrupt:
            return 130
        except OSError as error:
            _say("error", f"{error.filename}: {error.strerror}." if error.filename else error)
            return 1
        except (ValueError, TypeError, MemoryError) as error:
            _say("error", error)
            return 1
        except Exception as error:
            if os.environ.get("SKLMORT_TRACEBACK"):
                raise
            _say("error", f"unexpected {error!r}. Set SKLMORT_TRACEBACK=1 to see where.")
            return 1
    return 0


def _show_warning(message: Any, *_: Any, **__: Any) -> None:
    _say("warning", message)


def _say(kind: str, message: Any) -> None:
    line = " ".join(str(message).split())
    print(f"sklmort: {kind}: {line}", file=sys.stderr)
