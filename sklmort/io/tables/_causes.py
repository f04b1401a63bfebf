"""From one population's records by cause of death to surfaces that add up to its total."""

import re
from collections.abc import Callable
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd
from pandas.api.types import is_list_like

import sklmort.io.tables._words as words
from sklmort._utils import argument, list_words
from sklmort.io.tables._advice import Question, Refusal
from sklmort.io.tables._cells import only, read_groups, read_values, scales_of
from sklmort.io.tables._periods import choose_years
from sklmort.io.tables._records import Records
from sklmort.io.tables._request import folded
from sklmort.io.tables._zeros import with_zeros
from sklmort.surface import add_causes, by_cause

OTHER_CAUSES = "other causes"
# The last three are Eurostat's code and the WHO's.
_TOTAL = re.compile(
    r"(total |all )?deaths|(all|total) \(.*|grand total"
    r"|a00-(r99\W+[uv]0\d-)?[uyz]\d\d|a-r_v-y|aaa|1000|"
)
_CODES = re.compile(r"\b([A-Z])(\d\d)?\.?(\d)?(?:[-–]([A-Z])?(\d\d)?\.?(\d)?)?\b")
_HEADS_CODES = re.compile(r":cause$|code(?!s)|icd(?!.*[a-z]\d\d)|(\b|_|cause)id$", re.I)
# Eurostat's names for accidents, drug dependence and transport accidents.
_NAMED_CODES = {"ACC": "V01-X59", "TOXICO": "F11-F16", "V": "V01-V99"}
# The labels that `write_table` puts beside the causes, and those that every table has.
_WRITTEN = {"sex", "quantity", "sheet", "column"}
_RESIDUAL = re.compile(r"(?<![a-z])(oth|rest\b|remain|excl|except|without)", re.I)


def _columns_of_causes(records: Records) -> list[str]:
    """Return the labels whose heading speaks of causes. Under "Cancer" stand numbers of deaths."""
    counts = {f"label:{c.name}" for c in records.columns(None) if c.is_numeric}
    names = [name for name in records.labels("label:") if words.names_cause(name)]
    return [name for name in names if name not in counts or _HEADS_CODES.search(name)]


def cause_column(records: Records, cause: Any) -> str | None:
    """Return the labels that tell causes apart: the finest, and names before codes."""
    names = _columns_of_causes(records)
    if cause is None:
        # The revision of the ICD changes with the years, and tells no two rows apart.
        names = [name for name in names if len(records.held(name)) > 1]
        rows = names and records.cells() * len(records.names["quantity"]) + records.codes(
            "quantity"
        )
        names = names if pd.Index(rows).has_duplicates else []
    elif not names:
        others = [
            n for n in records.labels() if re.search("(?i)chapter|:(column|section|sheet)$", n)
        ]
        names = [name for name in others if len(records.held(name)) > 1][:1]
    held = {name: records.held(name) for name in names}
    return max(held, key=lambda n: (len(held[n]), not "".join(held[n]).isupper()), default=None)


def causes_in_headings(sources: list[Records]) -> dict[str, list[str]]:
    """Return the ``columns`` of a file with a column for each cause, headed by its bare name."""
    records, request = sources[0], sources[0].request
    numeric = [c for role in (None, "value") for c in records.columns(role) if c.is_numeric]
    own = [c for c in numeric if c.quantity in (None, "", "deaths") and not (c.year or c.age)]
    has_people = len(sources) > 1 or {"exposure", "population"} & set(records.held("quantity"))
    quantity = request.quantity or ("deaths" if has_people else records.held("hint")[0])
    is_settled = quantity in request.columns or _columns_of_causes(records)
    if not quantity or is_settled or len({c.title for c in own}) < 2:
        return {}
    return {quantity: [c.title for c in own]}


def read_causes(
    chosen: list[Records], quantity: str, cause: Any, surface: Callable[..., pd.DataFrame]
) -> pd.DataFrame:
    """Return one cause, the total, or several causes under a level; ``surface`` reads each."""
    records, say = choose_years(only(chosen[0], quantity)), chosen[0].request.account.warn
    if (name := cause_column(records, cause)) is None:
        raise Refusal(
            f"{records.name} names no causes. Head their column 'cause', or leave out "
            f"{argument('cause')}.",
            cause=None,
        )
    known = _aliases(records, name)
    totals = [label for label, own in known.items() if any(map(_is_total, own))]
    total = max(totals, key=bool, default=None)
    is_as_written = {folded(n)[6:] for n in records.labels("label:")} - _WRITTEN == {"cause"}
    if cause is None and total is None and not is_as_written:
        choices = [{"cause": one} for one in ("all", *known)]
        raise Question(f"{records.name} is by cause, and has no total.", choices, are_parts=True)
    cause = ("all" if total is None else "total") if cause is None else cause
    is_each = not is_list_like(cause) and folded(cause) == "all"
    asked = [] if is_each else list(cause) if is_list_like(cause) else [cause]
    named = [_label(one, known, total, records) for one in asked]
    people = _shared_people(chosen[-1], name) if quantity == "deaths" else None
    adds_up = quantity in ("deaths", "rate")
    if total is not None and set(named) - {OTHER_CAUSES} == {total}:
        sums = records.keep(records.where(name, [total]), "a single cause")
        return surface(with_zeros(sums, records, len(known)) if adds_up else sums, people)
    if is_list_like(cause) and {None, *totals} & set(named):
        raise ValueError(f"The total is no cause. Leave it out of {argument('cause')}.")
    if not adds_up:
        raise ValueError(f"Only deaths and rates add up over causes, and not {records.name}'s.")

    cells, table, is_absent = _pivot(records, name, total)
    if total is None and (total := _sum_of_others(table)) is not None:
        say(f"{records.name}: {total!r} is the sum of the other causes, so it is taken for all.")
        totals = [total]
    stated = pd.Series(np.nan, table.index) if total is None else table[total]
    table = table.drop(columns=totals)
    parents = _parents(table, known)
    tops = [label for label in table if label not in parents]
    kept = tops if is_each else [label for label in dict.fromkeys(named) if label in table]
    if nested := [label for label in kept if set(parents.get(label, ())) & set(kept)]:
        raise ValueError(f"{nested[0]!r} is part of another cause asked for. Leave one out.")
    if is_each and parents:
        say(f"{records.name}: left out as parts of other causes: {list_words(parents)}.")
    if is_absent and total is None:
        records.warn("beside others, a cause without a row is read as no deaths, not as hidden.")
    whole = stated.fillna(table[tops].sum(axis=1, skipna=False))
    cells = with_zeros(_holding(cells, whole, False), records, len(known))
    if not is_each and not is_list_like(cause):
        alone = whole if named == [None] else table.get(named[0])
        if alone is not None:
            return surface(_holding(cells, alone, named != [None]), people)
    parts = _with_rest(table[kept], whole, stated, records, named)
    surfaces = by_cause(
        {c: surface(_holding(cells, own, True), people) for c, own in parts.items()}
    )
    # This also holds all causes together to what a human population could have.
    summed = surface(_holding(cells, parts.sum(axis=1, skipna=False), not is_each), people)
    added = add_causes(surfaces)
    if added.shape != summed.shape or not np.allclose(added, summed, atol=0, equal_nan=True):
        raise ValueError(
            f"The causes in {records.name} can't be read alike. Give {argument('per')}, or choose "
            f"{argument('years')} that share their open group."
        )
    return surfaces


def _is_total(label: str) -> bool:
    # Eurostat's total leaves out the codes of injuries, as it has those of their causes.
    if words.names_all_causes(label):
        return not _RESIDUAL.search(label.replace("excluding S00-T98", ""))
    # The words for both sexes are those for any total, but a letter is a code.
    is_word = len(label) > 2 and words.sex_of(label) == "total"
    return is_word or bool(_TOTAL.fullmatch(folded(label).partition(":")[0]))


def _sum_of_others(table: pd.DataFrame) -> str | None:
    """Return a total that only its numbers show. Made-up shares, as 0.5 + 0.3 + 0.2, are none."""
    largest = table.sum().idxmax()
    shares = table.drop(columns=largest).div(table[largest], axis=0).dropna()
    is_sum = len(shares) > 2 and np.isclose(shares.sum(axis=1), 1, atol=0.002).mean() > 0.9
    return largest if is_sum and shares.std().max() > 0.002 else None


def _aliases(records: Records, name: str) -> dict[str, list[str]]:
    """Return each cause's names and codes, from all the columns that tell the causes apart."""
    twins = [
        n
        for n in {name, *_columns_of_causes(records)}
        if len(records.held(n)) == len(records.held(name))
    ]
    firsts = np.flatnonzero(~pd.Index(records.codes(name)).duplicated()).tolist()
    return {records.label(name, at): [records.label(n, at) for n in twins] for at in firsts}


def _label(wanted: Any, known: dict[str, list[str]], total: str | None, records: Records) -> Any:
    """Return a cause's label in the file; None stands for a total that the file lacks."""
    for label, own in known.items():
        if folded(wanted) in map(folded, [*own, *label.split(":", 1)]):
            return label
    if wanted == OTHER_CAUSES or folded(wanted) == "total":
        return wanted if wanted == OTHER_CAUSES else total
    choices = [{"cause": one} for one in ("all", *filter(None, known))]
    raise Question(f"{records.name} has no cause {wanted!r}.", choices, are_parts=True)


def _pivot(records: Records, name: str, total: Any = None) -> tuple[Records, pd.DataFrame, bool]:
    """Return a record for each year and age, the values there by cause, and if rows are absent."""
    _, firsts, row = np.unique(records.cells(), return_index=True, return_inverse=True)
    column, labels = pd.factorize(records.codes(name))[0], records.held(name)
    if (twice := pd.Index(row * len(labels) + column).duplicated()).any():
        read_groups(records.keep(column == column[twice.argmax()]))  # This names the reason.
        raise ValueError(f"{records.name} is by cause and Lexis triangle. Add the triangles up.")
    values = read_values(records, records.codes("year"))
    # Publishers leave out the rows without deaths.
    table = np.zeros((len(firsts), len(labels)))
    table[np.bincount(row, np.isfinite(values)) == 0] = np.nan
    table[:, [label == total for label in labels]] = np.nan
    table[row, column] = values
    cells = replace(records, whole={n: records.codes(n)[firsts] for n in records.whole}, rows=None)
    return cells, pd.DataFrame(table, columns=labels), len(values) < table.size


def _holding(cells: Records, values: pd.Series, is_part: bool) -> Records:
    whole = cells.whole | {"value": values.to_numpy() * scales_of(cells)}
    return replace(cells, whole=whole, is_part=is_part)


def _shared_people(records: Records, name: str) -> Records:
    """Return the exposure or population once, though it stands beside each cause."""
    records = only(records, "exposure" if "exposure" in records.held("quantity") else "population")
    if name not in records.names or len(records.held(name)) == 1:
        return records
    cells, table, _ = _pivot(records, name)
    most, least = table.max(axis=1), table.where(table > 0).min(axis=1)
    if (differs := most > least * (1 + 1e-6)).any():
        raise ValueError(
            f"{cells.place(int(differs.argmax()))}: the causes have different populations. "
            "Competing causes share one, so give that in a second file."
        )
    return _holding(cells, most, False)


def _parents(table: pd.DataFrame, known: dict[str, list[str]]) -> dict[str, list[str]]:
    """Return the causes that are parts of others, by their codes of ICD-10, with those others."""
    codes = {label: set().union(*map(_codes, known[label])) for label in table}
    sizes = {label: (len(own), not _RESIDUAL.search(label)) for label, own in codes.items()}
    found = {
        part: [
            label
            for label in table
            if sizes[label][1] and sizes[part] < sizes[label] and own <= codes[label]
        ]
        for part, own in codes.items()
        if own
    }
    return {part: own for part, own in found.items() if own}


def _codes(label: str) -> set[int]:
    """Return the four-character codes, as numbers, in "Neoplasms (C00-D48)", "C50" or "A_B"."""
    head, found = label.partition(":")[0], set[int]()
    if is_bare := re.fullmatch(r"[A-Z\d_.-]+", head):
        label = " ".join(_NAMED_CODES.get(code, code) for code in head.split("_"))
    for letter, number, digit, *end in _CODES.findall(label):
        if number or is_bare:
            end = end if any(end) else [letter, number, digit]
            first = int(f"{ord(letter)}{number or '00'}{digit or 0}")
            found.update(
                range(first, int(f"{ord(end[0] or letter)}{end[1] or 99}{end[2] or 9}") + 1)
            )
    return found


def _with_rest(
    parts: pd.DataFrame, whole: pd.Series, stated: pd.Series, records: Records, named: list[Any]
) -> pd.DataFrame:
    """Check the causes against the total. What they leave is kept, unless ``named`` lacks it."""
    wants_rest = not named or OTHER_CAUSES in named
    say, hidden = records.request.account.warn, parts.isna().any(axis=1)
    gap, values = (
        (whole - parts.sum(axis=1)).fillna(0.0),
        np.nan_to_num([whole, *parts.T.to_numpy()]),
    )
    # Each value may be rounded by half of its last digit.
    unit = next((10.0**-n for n in range(12) if np.allclose(values, values.round(n), 1e-12, 0)), 0)
    slack, in_all = (
        unit * len(values) / 2 + 1e-9 * whole,
        unit * values.size**0.5 + 1e-9 * whole.sum(),
    )
    if (gap < -slack).any() or gap.sum() < -in_all:
        raise ValueError(
            f"The causes in {records.name} add up to as much as {(1 - gap / whole).max():.2%} of "
            f"the total, so some overlap. Give {argument('cause')} a list of some that do not."
        )
    has_rest = (gap > slack).any() or gap.sum() > in_all or (unit == 1 and (gap > 0).any())
    share = f"{100 * gap.sum() / max(whole.sum(), 1e-300):.3g}% of the total"
    if has_rest and not wants_rest:
        say(
            f"{records.name}: the causes asked for leave out {share}. Add {OTHER_CAUSES!r} to them."
        )
    if wants_rest and (has_rest or (hidden & stated.notna()).any()):
        (records.request.account.note if named and not hidden.any() else say)(
            f"{records.name}: {share} is in none of the causes read"
            f"{', or in their missing cells' * bool(hidden.any())}. It is kept as {OTHER_CAUSES!r}."
        )
        parts = parts.mask(parts.isna() & stated.notna().to_numpy()[:, None], 0.0)
        rest = (whole - parts.sum(axis=1)).clip(lower=0)
        parts[OTHER_CAUSES] = parts.get(OTHER_CAUSES, 0.0) + rest
    elif (hidden & parts.notna().any(axis=1)).any():
        say(
            f"{records.name}: where a cause is missing, so is the total. {argument('labels')} can "
            "give a mark such as 'Suppressed' a number."
        )
    return parts
