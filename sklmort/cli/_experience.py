"""The ``experience`` subcommand."""

import os
from argparse import Namespace
from functools import partial
from typing import Any

import pandas as pd

from sklmort._utils import parse_date
from sklmort.actuarial import Basis
from sklmort.cli._basis import checked_files, stated
from sklmort.cli._experience_basis import read_standard, with_multipliers
from sklmort.cli._members import how_read, members_from, sexes_of
from sklmort.cli._models import build_model
from sklmort.cli._statement import write_statement
from sklmort.cli._terminal import keeping_warnings
from sklmort.experience import actual_to_expected, check_members, credibility, exposure, graduate
from sklmort.io import save_basis
from sklmort.laws import MortalityLaw
from sklmort.surface import plain_words

_BAND_WIDTH, _LEVEL = 5, 0.95
_CREDIBILITY = {
    "limited-fluctuation": "limited fluctuation: within 5% with a probability of 90%",
    "buhlmann": "Bühlmann–Straub, with the spread estimated from the groups",
}


def experience(options: Namespace) -> None:
    """Write the exposures, their comparison with a table, and their graduation."""
    _check_flags(options)
    checked_files(options, [options.file])
    with keeping_warnings() as heard:
        assumptions, tables, basis = _study(options)
    if basis is not None:
        notes = {
            f"{name} in the study": assumptions[name]
            for name in ("Members", "Ages", "Weights", "Years", "Credibility")
        }
        save_basis(basis, options.save_basis, notes={"Study": assumptions["Study"]} | notes)
    # A CSV file holds the first table alone, which is the last step that was asked for.
    asked = {
        "Graduation": options.graduate,
        "Credibility": options.credibility,
        "By age": options.age_bands,
        "Actual to expected": "Actual to expected" in tables,
        "Exposure": True,
    }
    first = next(name for name, given in asked.items() if given)
    title = f"Mortality experience of {os.path.basename(options.file)}"
    write_statement(options.output, title, assumptions, {first: tables[first], **tables}, heard)


def _check_flags(options: Namespace) -> None:
    needs_table = {
        "--age-bands": options.age_bands is not None,
        "--credibility": options.credibility is not None,
        "--graduate table": options.graduate == "table",
        "--save-basis": options.save_basis,
        "--level": options.level is not None and not options.graduate,
        "--exclude-years": options.exclude_years and not options.graduate,
        "--year-weights": options.year_weights and not options.graduate,
    }
    for flag, given in needs_table.items():
        if given and not (options.table or options.history or options.dataset or options.load):
            raise ValueError(f"{flag} needs a standard table. Give --table or --history.")


def _year_weights(options: Namespace) -> dict[int, float]:
    pairs = [*(options.year_weights or ()), *((own, 0.0) for own in options.exclude_years or ())]
    weights = {year: weight for years, weight in pairs for year in years}
    if len(weights) < sum(len(years) for years, _ in pairs):
        raise ValueError("A year stands twice in --exclude-years and --year-weights. Name it once.")
    return dict(sorted(weights.items()))


def _study(options: Namespace) -> tuple[dict[str, str], dict[str, pd.DataFrame], Basis | None]:
    members = members_from(options)
    start, end = (
        parse_date(getattr(options, name), name=f"--{name}", day_first=options.day_first)
        for name in ("start", "end")
    )
    by = options.by or ["sex"] * ("sex" in members)
    by = [_column(name, members, options) for name in by if name != "none"]
    if options.save_basis and by not in ([], ["sex"]):
        raise ValueError(
            "A basis has a multiplier for each sex, or one. Use --by sex or --by none."
        )
    amount = options.amount and _column(options.amount, members, options)
    settings = {"ages": options.ages, "errors": options.errors, "repeats": options.repeats}
    X = exposure(members, start=start, end=end, amount=amount, by=by, **settings)
    problems = check_members(members, end=end, amount=amount)
    rows = _as_rows(X)
    assumptions = {
        "Members": f"{os.path.basename(options.file)}, {len(members):,} records",
        "Study": f"{start.date()} to {end.date()}, both days included",
        "Exposure": "central, from the day of entry up to but not including the day of exit; "
        "a day is 1/365 of a year, or 1/366 in a leap year. Dependants, and all in a file of "
        "pensioners alone, enter when the pension starts",
        "Ages": f"last birthday, {rows['age'].min()} to {rows['age'].max()}",
        "Weights": f"amounts of {amount}" if amount else "lives",
        "Groups": ", ".join(by) or "none",
        "Impossible records": "left out" if options.errors == "drop" else "none",
        "Repeated records": "left out, if any" if options.repeats == "drop" else "counted, if any",
    }
    if options.event:
        assumptions["Counted as a death"] = ", ".join(options.event)
    weights = _year_weights(options)
    assumptions |= how_read(options)
    assumptions["Years"] = (
        "; ".join(
            f"{y} has the weight {w:g}" if w else f"{y} is left out" for y, w in weights.items()
        )
        or "all count alike"
    )

    level = _LEVEL if options.level is None else options.level
    tables, basis = {}, None
    standard, words = read_standard(options, sexes_of(members))
    if standard is not None:
        width = _BAND_WIDTH if options.age_bands is None else options.age_bands
        rule = options.credibility or "limited-fluctuation"
        compare = partial(actual_to_expected, X, level=level, year_weights=weights)
        credible = credibility(X, standard, method=rule.replace("-", "_"), year_weights=weights)
        tables = {
            "Actual to expected": compare(standard),
            "By age": compare(standard, age_bands=width),
            "By year": compare(standard, by="year", year_weights=None),
            "Credibility": credible,
        }
        assumptions |= words | {"Credibility": _CREDIBILITY[rule]}
        if options.save_basis:
            basis = with_multipliers(
                standard, credible, lambda own: compare(own)["expected"], sexes_of(members)
            )
            saved = stated({"other": basis}).items()
            assumptions |= {f"Saved: {name}": text for name, text in saved if "Multiplier" in name}
    if options.graduate:
        method, assumptions["Graduation"] = _method(options.graduate, standard)
        result = graduate(X, level=level, year_weights=weights, **method)
        tables |= {
            "Graduation": result.table,
            "Parameters": result.parameters,
            "Tests of fit": result.tests,
        }
    if tables:
        assumptions["Intervals"] = f"{100 * level:g}%, with Poisson deaths"
    tables = {
        name: table.to_frame().T if isinstance(table, pd.Series) else table.reset_index()
        for name, table in tables.items()
    }
    tables["Exposure"] = rows
    if len(problems):
        tables["Records to check"] = problems.reset_index()
    roles = dict(members.attrs["columns"])
    for heading in roles.keys() & {*by, amount}:
        roles[heading] = "amount" if heading == amount else "group"
    tables["Columns"] = pd.DataFrame(roles.items(), columns=["heading", "role"])
    return assumptions, tables, basis


def _column(name: str, members: pd.DataFrame, options: Namespace) -> str:
    """Return the column for a heading in the file, which may since have taken its role's name."""
    if name in members:
        return name
    roles = {heading: role for role, heading in options.column}
    alike = {plain_words(column): column for column in members}
    return roles.get(name) or alike.get(plain_words(name), name)


def _method(text: str, standard: Any) -> tuple[dict[str, Any], str]:
    if text == "whittaker":
        return (
            {},
            "Whittaker–Henderson of order 2, with the smoothing of highest marginal likelihood",
        )
    if text == "table":
        return {"standard": standard}, "a multiple of the table"
    law = build_model(text, [], MortalityLaw)
    return {"law": law}, f"the law {law!r}"


def _as_rows(X: pd.DataFrame) -> pd.DataFrame:
    """Return a row for each population, year and age, as `read_table` reads it."""
    if X.columns.nlevels == 2:
        return pd.DataFrame(
            {name: X[name].stack() for name in ("deaths", "exposure")}
        ).reset_index()
    parts = {name: _as_rows(X[name]) for name in X.columns.unique("population")}
    return pd.concat(parts, names=["population"]).reset_index("population").reset_index(drop=True)
