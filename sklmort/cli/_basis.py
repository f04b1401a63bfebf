"""The mortality that a study or a valuation uses: a base table, a forecast, or both."""

import os
from argparse import Namespace
from collections.abc import Callable, Sequence
from typing import Any

from sklmort._utils import argument
from sklmort.actuarial import Basis, stated_sex
from sklmort.cli._data import check_not_overwritten, load_dataset
from sklmort.cli._models import build_model
from sklmort.cli._parser import DEFAULT_MODEL
from sklmort.cli._tables import (
    by_sex,
    by_status,
    files_named,
    read_base_table,
    read_file,
    read_number,
    read_scale,
)
from sklmort.io.models import check_replaceable, load_model
from sklmort.preprocessing import AgeSelector
from sklmort.report import one_line
from sklmort.surface import concat

_SEXES = ["female", "male"]
_FOR_FITTING = (
    "history",
    "dataset",
    "refresh",
    "history_ages",
    "history_years",
    "history_option",
    "model",
    "set",
)
BY_STATUS = ("table", "base_year", "improvement", "multiplier", "age_rating")
FOR_BASES = (*BY_STATUS, "table_option", "load", *_FOR_FITTING)


def checked_files(options: Namespace, others: Sequence[str | None]) -> list[str]:
    """Return the files that are read, having made sure that no output replaces one."""
    named = [*others, options.load, *(options.history or ())]
    for flag in ("table", "improvement"):
        named += files_named(f"--{flag}", getattr(options, flag))
    files = [name for name in dict.fromkeys(named) if name and os.path.isfile(name)]
    check_not_overwritten("output", options.output, files)
    if options.save_basis:
        check_not_overwritten("save-basis", options.save_basis, files)
        check_replaceable(options.save_basis, "basis")
        if os.path.realpath(options.save_basis) == os.path.realpath(options.output or os.curdir):
            raise ValueError("--save-basis and --output name one file. Give each its own.")
    return files


def read_bases(options: Namespace, sexes: set[str]) -> dict[str, Basis]:
    """Return a basis for each status that the flags name, and one for the "other" members."""
    model = _forecaster(options, sexes)
    if not options.table:
        refuse(options, ["base_year", "age_rating", "table_option"], "There is no --table")
    if model is not None:
        refuse(options, ["improvement"], "The forecast is the improvement")
    flags = {name: by_status(getattr(options, name)) for name in BY_STATUS}
    statuses = dict.fromkeys(status for given in flags.values() for status in given)
    if model is not None or not statuses:
        statuses["other"] = None
    bases = {}
    for status in statuses:
        texts = {name: _of_status(argument(name), own, status) for name, own in flags.items()}
        if texts["table"] or model is not None:
            bases[status] = _basis(options, texts, model, sexes)
        elif status != "other" or not flags["table"]:
            raise ValueError("Give the mortality: --table with --base-year, --history, or both.")
    return bases


def _of_status(flag: str, given: dict[str, list[str]], status: str) -> dict[str | None, str]:
    """Return a status's values by sex; a sex that it does not name takes the general one."""
    own, general = (by_sex(flag, given.get(key, [])) for key in (status, "other"))
    if not own or None in own:
        return own or general
    return (dict.fromkeys(_SEXES, general[None]) if None in general else general) | own


def _basis(options: Namespace, texts: dict[str, Any], model: Any, sexes: set[str]) -> Basis:
    if texts["table"] and not texts["base_year"]:
        raise ValueError("--table needs the year to which it applies. Add --base-year.")
    given = {"improvement": model}
    if texts["table"]:
        given["table"] = base_tables(options, texts["table"], sexes)
    readers = {"base_year": read_number, "multiplier": read_number, "age_rating": read_number}
    for name, read in (readers | {"improvement": read_scale}).items():
        if values := {sex: read(text) for sex, text in texts[name].items()}:
            given[name.removeprefix("base_")] = _for_its_sex(options, argument(name), values, sexes)
    return Basis(**given)


def base_tables(options: Namespace, texts: dict[str | None, str], sexes: set[str]) -> Any:
    """Return the table, or a dict by sex if the flag or the table itself tells the sexes apart."""

    def read(text: str, sex: str | None) -> Any:
        return read_base_table(text, sex, options.table_option)

    if None in texts and sexes:
        tables = _each_sex(lambda sex: read(texts[None], sex))
    else:
        tables = {sex: read(text, sex) for sex, text in texts.items()}
    return tables if None not in texts else _for_its_sex(options, "--table", tables, sexes)


def _each_sex(read: Callable[[str | None], Any]) -> dict[str | None, Any]:
    """Return the sexes that a file holds; or all of it, under None, if it tells none apart."""
    found: dict[str | None, Any] = {}
    for sex in _SEXES:
        try:
            found[sex] = read(sex)
        except ValueError:
            continue
    if len(found) == 2 and found["male"].equals(found["female"]):
        return {None: found["male"]}
    return found or {None: read(None)}


def _for_its_sex(
    options: Namespace, flag: str, values: dict[str | None, Any], sexes: set[str]
) -> Any:
    """Keep what is for one sex from the other, by labelling it."""
    if None in values and (sex := stated_sex(values[None])):
        values = {sex: values[None]}
    if None not in values and (lacking := sexes - set(values)):
        is_by_sex = flag.removeprefix("--").replace("-", "_") in BY_STATUS
        way_out = f"{flag} male=… {flag} female=…" if is_by_sex else "a --history of both"
        raise ValueError(
            f"{flag} is only for {next(iter(values))}s, and some members are {lacking.pop()}. "
            f"Give {way_out}."
        )
    # A valuation keeps the label for the spouses' sake. A study's groups may not name the sex.
    if len(values) == 1 and (not sexes or options.command == "experience"):
        return next(iter(values.values()))
    return values.get(None, values)


def _forecaster(options: Namespace, sexes: set[str]) -> Any:
    """Return the fitted forecaster that the flags ask for; in a dict if it is of one sex."""
    if options.load:
        refuse(options, _FOR_FITTING, "A saved model brings its data and settings")
        model = load_model(options.load)
        return _for_its_sex(options, "The saved model", {None: model}, sexes)
    if not (options.history or options.dataset):
        refuse(options, _FOR_FITTING, "There is no --history to fit")
        return None
    if options.dataset:
        refuse(options, ["history", "history_option"], "--dataset is the history")
        sex = _SEXES if sexes else None
        X = load_dataset(options.dataset, sex, options.history_years, options.refresh)
    else:
        refuse(options, ["refresh"], "--history is no download")
        X = _history(options, sexes)
    X = AgeSelector(*options.history_ages).fit_transform(X) if options.history_ages else X
    return build_model(options.model or DEFAULT_MODEL, options.set or []).fit(X)


def _history(options: Namespace, sexes: set[str]) -> Any:
    if len(options.history) > 2:
        raise ValueError("--history takes one file of rates, or deaths and then exposures.")

    def read(sex: str | None) -> Any:
        reading = ("--history-option", options.history_option)
        return read_file(*reading, *options.history, sex=sex, years=options.history_years)

    tables: dict[str | None, Any] = _each_sex(read) if sexes else {None: read(None)}
    X = _for_its_sex(options, "--history", tables, sexes)
    return concat(X) if isinstance(X, dict) else X


def stated(bases: dict[str, Basis]) -> dict[str, str]:
    """Return the assumptions in words; by status where the statuses differ."""
    each = {status: basis.assumptions() for status, basis in bases.items()}
    for status, basis in bases.items():
        if models := basis.forecasters:
            each[status]["Forecast"] = "; ".join(
                f"{one_line(one)}, fitted to {one.years_[0]}–{one.years_[-1]}" for one in models
            )
    return {
        name if all(o.get(name) == text for o in each.values()) else f"{name} ({status})": text
        for status, own in each.items()
        for name, text in own.items()
    }


def refuse(options: Namespace, names: Sequence[str], reason: str) -> None:
    """Refuse the flags that could not act."""
    for name in names:
        if getattr(options, name):
            raise ValueError(f"{reason}. Leave out {argument(name)}.")
