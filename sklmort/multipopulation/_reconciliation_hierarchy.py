"""Which populations add up to which, and the history of a total that the frame lacks."""

from collections.abc import Hashable, Iterable, Iterator, Mapping
from typing import Any, TypeAlias

import numpy as np

from sklmort._utils import list_words
from sklmort.multipopulation._group import Calendar
from sklmort.surface import Panel, PopulationKey, Surface, population_index

# Each total's smallest parts: those that are not totals themselves.
Sums: TypeAlias = dict[Hashable, list[Hashable]]
_Rule: TypeAlias = tuple[Hashable, list[Hashable]]


def read_hierarchy(hierarchy: Any, populations: Iterable[Hashable]) -> Sums:
    """Return the sums that a hierarchy states among these populations."""
    entries, known = _entries(hierarchy), {p: p for p in populations}
    if entries and None in known:
        raise ValueError(
            "The table has one population, and the hierarchy needs several. "
            "Join them with pd.concat({name: table, ...}, axis=1)."
        )
    # A total can be a part of the next, so go on until no new one turns up.
    while True:
        rules = [rule for entry in entries for rule in _rules(*entry, known)]
        new = {total: total for total, parts in rules if known.keys() >= set(parts)}
        if new.keys() <= known.keys():
            break
        known = new | known
    for total, parts in rules:
        if missing := [part for part in parts if part not in known]:
            raise ValueError(
                f"The hierarchy's {total!r} needs {list_words(map(repr, missing))}, and the table "
                f"has {list_words(map(repr, known))}. Add the part, or correct its name."
            )
    ways: dict[Hashable, list[list[Hashable]]] = {}
    for total, parts in rules:
        ways.setdefault(known[total], []).append([known[part] for part in parts])
    return {total: _smallest_parts(total, ways, ()) for total in ways}


def _entries(hierarchy: Any) -> list[_Rule]:
    if not isinstance(hierarchy, Mapping) or not all(
        isinstance(parts, Iterable) and not isinstance(parts, str | Iterator) and list(parts)
        for parts in hierarchy.values()
    ):
        raise ValueError(
            f"hierarchy is {hierarchy!r}. Give each total a list of its parts, "
            "such as {'total': ['female', 'male']}."
        )
    return [(total, list(parts)) for total, parts in hierarchy.items()]


def _rules(total: Any, parts: list[Any], known: Mapping[Any, Any]) -> Iterator[_Rule]:
    """Yield an entry as it is; or, if it names labels of one level, for each of the others."""
    key = next(iter(known))
    if not isinstance(key, PopulationKey):
        yield total, parts
        return
    names = [total, *parts]
    if any(isinstance(name, tuple) for name in names):
        if not all(isinstance(name, tuple) and len(name) == len(key) for name in names):
            raise ValueError(
                f"The hierarchy's {total!r} mixes labels and whole names. Give labels of one "
                f"level, or only names such as {key!r}."
            )
        yield key.relabelled(total), parts
        return
    found = [len({own[at] for own in known} & set(parts)) for at in range(len(key))]
    if found.count(len(parts)) > 1:
        raise ValueError(
            f"The parts of {total!r} are labels of several levels. Give names such as {key!r}."
        )
    at = int(np.argmax(found))
    others = dict.fromkeys((own[:at], own[at + 1 :]) for own in known if own[at] in parts)
    if not others:
        yield total, parts
    for before, after in others:
        whole, *own = (key.relabelled((*before, name, *after)) for name in names)
        yield whole, list(own)


def _smallest_parts(
    total: Hashable, ways: Mapping[Hashable, list[list[Hashable]]], above: tuple[Hashable, ...]
) -> list[Hashable]:
    if total in above:
        raise ValueError(f"In the hierarchy, {total!r} is a part of itself. Take it out there.")
    if total not in ways:
        return [total]
    first, *others = (
        [leaf for part in parts for leaf in _smallest_parts(part, ways, (*above, total))]
        for parts in ways[total]
    )
    for leaves in (first, *others):
        if len(set(leaves)) < len(leaves):
            twice = max(leaves, key=leaves.count)
            raise ValueError(f"The hierarchy counts {twice!r} twice in {total!r}. Name it once.")
        if odd := set(leaves) ^ set(first):
            raise ValueError(
                f"The hierarchy splits {total!r} in two ways, and only one of them reaches "
                f"{list_words(sorted(map(repr, odd)))}. Give the table every combination of "
                "the parts, or leave one of the two out."
            )
    return first


def outermost(sums: Sums) -> list[Hashable]:
    """Return the totals that lie within no other; of equal ones, the first."""
    kept: dict[Hashable, set[Hashable]] = {}
    for total in sorted(sums, key=lambda total: -len(sums[total])):
        if not any(own.issuperset(sums[total]) for own in kept.values()):
            kept[total] = set(sums[total])
    return list(kept)


def with_totals(panel: Panel, sums: Sums) -> Panel:
    """Return the surfaces, with the totals that they lack."""
    added = {t: _add_up(t, {p: panel[p] for p in sums[t]}) for t in sums if t not in panel}
    whole = {**panel, **added}
    if not added or (index := population_index(whole)).nlevels == 1:
        return whole
    # A country's total belongs beside its sexes.
    names = list(whole)
    return {names[at]: whole[names[at]] for at in np.lexsort(index.codes[::-1])}


def _add_up(total: Hashable, parts: Panel) -> Surface:
    """Return the summed counts, in the years that all parts have."""
    calendar, method = Calendar.of(parts), f"Adding up {total!r}"
    for own in parts.values():
        if own.deaths is None:
            own.counts(method, "a table that has the total too")
    deaths, exposure = (
        calendar.stack({p: getattr(own, name) for p, own in parts.items()})
        for name in ("deaths", "exposure")
    )
    complete = exposure.sum(axis=2).min(axis=0) > 0
    if not complete.any():
        raise ValueError(f"{method} needs years that all its parts have, and there are none.")
    first, last = np.flatnonzero(complete)[[0, -1]]
    one = next(iter(parts.values()))
    summed = Surface.from_counts(
        calendar.years,
        one.ages,
        deaths.sum(axis=0),
        exposure.sum(axis=0) * complete[:, None],
        one.open_age,
    )
    return summed.rows(slice(first, last + 1))
