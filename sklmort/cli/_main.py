"""Run a subcommand, and turn a user's mistake into one line."""

import os
import re
import sys
from argparse import Namespace
from collections.abc import Sequence
from functools import cache, partial
from importlib import import_module
from typing import Any

from sklmort._utils import ForeignFileError, argument, check_writable, listening, spelling_flags
from sklmort.cli._parser import build_parser
from sklmort.cli._terminal import (
    buffered_output,
    drop_output,
    spelling_symbols,
    unwinding_on_signals,
)

_TEXTS, _PAGES = (".csv", ".tsv", ".tab", ".txt"), (".html", ".htm")
_TABLES = (*_TEXTS, ".xlsx", *(f"{ending}.gz" for ending in _TEXTS))
_MARKS_OF_A_PAGE = (b"default-src 'none'; img-src data:; style-src 'unsafe-inline'", b"sklmort")
_ENDINGS = {"report": _PAGES, "value": _TABLES + _PAGES, "experience": _TABLES + _PAGES}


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
    with buffered_output(), spelling_symbols(), unwinding_on_signals():
        return _run(build_parser().parse_args(arguments))


def _run(options: Namespace) -> int:
    # The cache makes it say each warning once.
    with listening(cache(partial(_say, "warning"))), spelling_flags():
        try:
            _check_outputs(options)
            # Imported only now, so that --help does not wait for scikit-learn.
            module = "catalogue" if options.command == "models" else options.command
            getattr(import_module(f"sklmort.cli._{module}"), options.command)(options)
            sys.stdout.flush()
        except BrokenPipeError:
            drop_output()  # The reader, such as `head`, has had enough.
        except KeyboardInterrupt:
            return 130
        except OSError as error:
            drop_output()
            _say("error", f"{error.filename}: {error.strerror}." if error.filename else error)
            return 1
        except (ValueError, TypeError, MemoryError, ImportError) as error:
            _say("error", _with_flags(str(error), options))
            return 1
        except Exception as error:
            if os.environ.get("SKLMORT_TRACEBACK"):
                raise
            _say("error", f"unexpected {error!r}. Set SKLMORT_TRACEBACK=1 to see where.")
            return 1
    return 0


def _check_outputs(options: Namespace) -> None:
    check_writable(getattr(options, "save", None))
    check_writable(getattr(options, "save_basis", None))
    check_writable(output := getattr(options, "output", None))
    endings = _ENDINGS.get(options.command, _TABLES)
    name = os.path.basename(output or "").lower()
    if "." in name.lstrip(".") and not name.endswith(endings):
        choices = ", ".join(ending for ending in endings if not ending.endswith(".gz"))
        raise ValueError(f"{output} has an ending that is not written. Choose from {choices}.")
    if output and os.path.isfile(output) and name.endswith(".xlsx"):
        import_module("sklmort.io").check_workbook_replaceable(output)
    elif output and os.path.isfile(output) and name.endswith(_PAGES):
        with open(output, "rb") as file:
            page = file.read()
        if page.strip() and not all(mark in page for mark in _MARKS_OF_A_PAGE):
            raise ForeignFileError(
                f"{output} is not a page that sklmort wrote, and would be lost. "
                "Choose another name, or delete it first."
            )


def _with_flags(message: str, options: Namespace) -> str:
    """Spell advice such as ``closure="open"`` as a flag, in the commands that read members."""

    def spelled(found: re.Match[str]) -> str:
        return argument(found[1], found[2]) if hasattr(options, found[1]) else found[0]

    if options.command not in ("value", "experience") or "NAME=VALUE" in message:
        return message
    return re.sub(r"""(?<![\w(-])(\w+)=["'](\w+)["']""", spelled, message)


def _say(kind: str, message: Any) -> None:
    line = " ".join(str(message).split())
    print(f"sklmort: {kind}: {line}", file=sys.stderr)
