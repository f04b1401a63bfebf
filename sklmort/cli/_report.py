"""The ``report`` subcommand."""

import os
import shlex
import sys
from argparse import Action, ArgumentParser, Namespace

from sklmort._utils import check_count, check_horizon, check_number
from sklmort.cli._data import load_data
from sklmort.cli._data_arguments import (
    add_data_arguments,
    dataset_title,
    label,
    position_or_heading,
    span,
    unit,
)
from sklmort.cli._models import build_model
from sklmort.cli._parser import DEFAULT_MODEL, _add_report_arguments
from sklmort.cli._saved import Source
from sklmort.cli._terminal import keeping_warnings
from sklmort.report import make_report, one_line

# What stood between the parts of a flag's value, by the function that split it.
_JOINTS: dict[object, str] = {span: "-", label: "=", position_or_heading: "=", unit: "="}


def report(options: Namespace) -> None:
    """Write the page to the output file or to stdout, and name each step on stderr."""
    if options.horizon is not None:
        check_horizon(check_count("--horizon", options.horizon))
    check_number("--level", options.level, 0, 1, strict=True)
    check_number("--interest", options.interest, -1, 1, strict=True)
    check_count("--seed", options.seed, 0)
    rivals = [build_model(text, []) for text in options.compare or []]
    # The page lists what the reader warned of, and the terminal still shows it.
    with keeping_warnings() as heard:
        source = Source(options, load_data)
    files = [file for file in (options.file, options.exposures, options.load) if file]
    sex, population = (_only(values) for values in (options.sex, options.population))
    if options.dataset not in (None, "usa") and not options.sex:
        # These data are then of both sexes together, and the page should say so.
        sex = "total"
    name = os.path.basename(files[0]) if files else dataset_title(options.dataset)
    page = make_report(
        source.X,
        model=source.model,
        compare={one_line(rival): rival for rival in rivals} or None,
        horizon=options.horizon,
        level=options.level,
        interest=options.interest,
        closure=options.closure,
        sex=sex,
        title=options.title
        or f"Mortality forecast: {', '.join(filter(None, [name, population, sex]))}",
        sources=files,
        command=_command(options),
        notes=heard,
        random_state=options.seed,
        progress=True,
        path=options.output,
    )
    source.save()
    if options.output is None:
        sys.stdout.write(page)
        sys.stdout.flush()


def _only(values: list[str] | None) -> str | None:
    return values[0] if values and len(values) == 1 else None


def _command(options: Namespace) -> str:
    """Spell out the arguments, defaults too, because a later release may change those."""
    # Read off the parser, so that a new flag cannot be forgotten. --output is not among them.
    parser = ArgumentParser(add_help=False)
    add_data_arguments(parser)
    _add_report_arguments(parser)
    shown = {"sex": None} if options.load else {"model": options.model or DEFAULT_MODEL}
    options = Namespace(**vars(options) | shown)
    words = [word for action in parser._actions for word in _words(action, options)]
    saved = [f"--load={options.load}", *["--trusted"] * options.trusted] if options.load else []
    return shlex.join(["sklmort", "report", *saved, *words])


def _words(action: Action, options: Namespace) -> list[str]:
    given = getattr(options, action.dest)
    if given is None or given is False:
        return []
    if not action.option_strings:
        return [os.path.join(os.curdir, given) if given.startswith("-") else given]
    flag, words = action.option_strings[-1], []
    if given is True:
        return [flag]
    for value in given if isinstance(given, list) else [given]:
        parts = value if isinstance(value, tuple) else [value]
        joint = _JOINTS.get(action.type, "")
        text = joint.join("" if part is None else str(part) for part in parts)
        # Standing alone, a value that starts with a dash would be read as a flag.
        words += [f"{flag}={text}"] if text.startswith("-") else [flag, text]
    return words
