"""The ``value`` subcommand."""

import os
from argparse import Namespace
from collections.abc import Callable
from functools import partial
from typing import Any

import pandas as pd

from sklmort._utils import argument, check_count, parse_date
from sklmort.actuarial import KANNISTO_TO, Basis, SchemeValue, value_scheme
from sklmort.cli._basis import FOR_BASES, checked_files, read_bases, refuse, stated
from sklmort.cli._members import how_read, members_from, sexes_of
from sklmort.cli._statement import write_statement
from sklmort.cli._tables import by_status, read_curve
from sklmort.cli._terminal import keeping_warnings
from sklmort.cli._value_risk import risk_figures
from sklmort.io.models import read_basis_file, save_basis
from sklmort.report import checksums
from sklmort.risk import analyse_change

_GROWTH = ("increase", "revaluation")
_PLAIN = (
    *("frequency", "timing", "retirement_age", "guarantee_years", "tranches"),
    *("spouse_fraction", "married", "age_gap", "closure", "unisex"),
)
_PREVIOUS = ("previous", "previous_date", "previous_interest")


def value(options: Namespace) -> None:
    """Write the liability, its reconciliation to the file and its cash flows."""
    _check_flags(options)
    named = [options.file, options.interest, options.previous, options.previous_interest]
    named += [path for own in by_status(options.basis).values() for path in own]
    named += [one for name in _GROWTH for one in _by_tranche(options, name).values()]
    files = checked_files(options, [*named, options.previous_basis])
    with keeping_warnings() as heard:
        members = members_from(options)
        bases, notes = _bases(options, sexes_of(members))
        assumptions, tables = _valuation(options, members, bases)
    assumptions |= notes | {f"SHA-256 of {name}": digest for name, digest in checksums(files)}
    if options.save_basis:
        save_basis(_one_or_all(bases), options.save_basis, notes=notes)
    title = f"Valuation of {os.path.basename(options.file)}"
    write_statement(options.output, title, assumptions, tables, list(dict.fromkeys(heard)))


def _check_flags(options: Namespace) -> None:
    if options.paths is not None:
        check_count("--paths", options.paths, 2)
    for name in ("random_lifetimes", "one_year"):
        if getattr(options, name) and options.paths is None:
            raise ValueError(f"{argument(name)} needs paths. Add --paths 2000.")
    lacking = [argument(name) for name in _PREVIOUS if getattr(options, name) is None]
    if lacking and (options.previous_basis or len(lacking) < len(_PREVIOUS)):
        raise ValueError(f"The analysis of change also needs {' and '.join(lacking)}.")


def _by_tranche(options: Namespace, name: str) -> dict[str, str]:
    texts = getattr(options, name) or []
    given = dict(
        ("", text) if os.path.isfile(text) else text.rpartition("=")[::2] for text in texts
    )
    if len(given) < len(texts) or ("" in given and len(given) > 1):
        raise ValueError(f"Give --{name} once, or once for each tranche, as in --{name} GMP=0.03.")
    return given


def _bases(options: Namespace, sexes: set[str]) -> tuple[dict[str, Basis], dict[str, str]]:
    """Return the basis of each status, and what the files say of their origin."""
    if not options.basis:
        return read_bases(options, sexes), {}
    refuse(options, FOR_BASES, "--basis is the whole of the mortality")
    bases: dict[str, Any] = {}
    notes: dict[str, str] = {}
    for status, paths in by_status(options.basis).items():
        basis, own = read_basis_file(paths[0])
        if paths[1:]:
            raise ValueError("Give --basis once, or once for each status: --basis deferred=FILE.")
        if status == "other":
            bases = _by_status(basis) | bases
        else:
            bases[status] = _by_status(basis).get(status) or _by_status(basis).get("other")
            if bases[status] is None:
                raise ValueError(f"{paths[0]} has no basis for the status {status}. Give another.")
        notes |= {name if status == "other" else f"{name} ({status})": own[name] for name in own}
    return bases, notes


def _by_status(basis: Any) -> dict[str, Any]:
    return basis if isinstance(basis, dict) else {"other": basis}


def _one_or_all(by_status: dict[str, Any]) -> Any:
    return by_status["other"] if list(by_status) == ["other"] else by_status


def _valuer(
    options: Namespace, members: pd.DataFrame, name: str
) -> tuple[Callable[..., SchemeValue], range]:
    """Return the valuation on a date as a function of rates by status, and the years it needs."""
    date = parse_date(getattr(options, name), name=argument(name), day_first=options.day_first)
    given = {name: one for name in _PLAIN if (one := getattr(options, name)) is not None}
    for growth in _GROWTH:
        if curves := {key: read_curve(text) for key, text in _by_tranche(options, growth).items()}:
            given[growth] = curves.get("", curves)

    def value_on(rates: dict[str, Any], **more: Any) -> SchemeValue:
        return value_scheme(members, _one_or_all(rates), date=date, **given, **more)

    return value_on, range(date.year + date.is_year_end, date.year + KANNISTO_TO + 3)


def _valuation(
    options: Namespace, members: pd.DataFrame, bases: dict[str, Basis]
) -> tuple[dict[str, str], dict[str, pd.DataFrame]]:
    closing, years = _valuer(options, members, "date")
    value_on = partial(closing, interest=(interest := read_curve(options.interest)))
    central = value_on({status: basis.rates(years) for status, basis in bases.items()})
    assumptions = central.assumptions | how_read(options) | stated(bases)
    summary = {"present value": central.present_value, "duration in years": central.duration}
    if options.paths:
        figures, words = risk_figures(options, value_on, bases, years, central.present_value)
        summary, assumptions = summary | figures, assumptions | words
    if options.previous:
        opening, earlier = _valuer(
            options, members_from(options, options.previous), "previous_date"
        )
        old = _by_status(read_basis_file(path)[0]) if (path := options.previous_basis) else bases
        span = pd.DataFrame(index=[*earlier, *years])
        rates = {"interest": read_curve(options.previous_interest), "new_interest": interest}
        steps = analyse_change(old, bases, opening, span, new_value=closing, **rates)
        summary |= {f"analysis of change: {step}": amount for step, amount in steps.items()}
        assumptions["Previous valuation"] = (
            f"{options.previous} on {options.previous_date}, at the interest "
            f"{options.previous_interest}, on {path or 'this basis'}, with today's benefits"
        )
    account = central.reconciliation
    parts = {"valued": account.members, "left out": account.left_out}
    rows = pd.DataFrame(
        [(name, len(part), part["pension"].sum()) for name, part in parts.items()],
        columns=["rows of the file", "number", "pension"],
    )
    rows.loc[len(rows)] = ["all", rows["number"].sum(), rows["pension"].sum()]
    return assumptions, {
        "Liability": pd.Series(summary, name="value").rename_axis("item").to_frame(),
        "By status and sex": account.summary,
        "Rows": rows,
        "Columns": account.columns,
        "Left out": account.left_out,
        "Members": account.members,
        "Cash flows": central.cash_flows.to_frame(),
    }
