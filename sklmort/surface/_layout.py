"""The columns of a frame: which population, quantity and age each one holds."""

from collections.abc import Hashable, Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from sklmort._utils import Array
from sklmort.surface._labels import check_unique, parse_ages
from sklmort.surface._open_age import (
    OPEN_FROM,
    check_closed,
    check_early_ends,
    is_open,
    joint_attrs,
)
from sklmort.surface._populations import PopulationKey, concat_populations, in_level
from sklmort.surface._sexes import find_sex_level

COUNTS = ("deaths", "exposure")


@dataclass(frozen=True)
class Block:
    """One population's columns in order of age; the arrays may be views of the caller's frame."""

    ages: Array
    open_age: int | None
    quantities: dict[str, Array]

    def rates(self) -> Array:
        """Return the rates, NaN where there is no exposure."""
        if "rate" in self.quantities:
            return self.quantities["rate"]
        deaths, exposure = (self.quantities[name] for name in COUNTS)
        return np.divide(deaths, exposure, out=np.full(deaths.shape, np.nan), where=exposure > 0)

    def check_last_age(self) -> None:
        """Refuse an open group that is not marked as one."""
        check_early_ends(self.ages, self.quantities)
        if self.open_age is None:
            check_closed(self.ages, self.quantities)

    def to_frame(self, index: pd.Index) -> pd.DataFrame:
        """Return a new frame of rates or of counts."""
        values = self.rates().copy() if "rate" in self.quantities else self.quantities
        return label_columns(values, index, self.ages, self.open_age)


def split_columns(frame: pd.DataFrame) -> dict[Hashable, Block]:
    """Return each population's block, by its label or its `PopulationKey`; None if it has none."""
    age_level, quantity_level, population_levels = find_levels(frame.columns)
    codes, labels = _level(frame.columns, age_level)
    ages, marked = (parsed[codes] for parsed in parse_ages(labels))
    values = _numbers(frame)

    holding, blocks = _quantities(frame.columns, quantity_level), {}
    for population, chosen in _populations(frame.columns, population_levels).items():
        positions = {}
        for quantity, holds in holding.items():
            at = chosen[holds[chosen]]
            positions[str(quantity).lower()] = at[np.argsort(ages[at], kind="stable")]
        first = _check_same_ages(ages, positions)
        if marked[first[:-1]].any():
            raise ValueError(
                f"The open group {ages[first][marked[first]][0]}+ is not the last age. "
                "Drop it or the ages above it."
            )
        last = int(ages[first[-1]])
        quantities = {name: _take(values, at) for name, at in positions.items()}
        stated = last if marked[first[-1]] else frame.attrs.get("open_age")
        last_is_open = is_open(stated, population, ages[first], quantities)
        blocks[population] = Block(ages[first], last if last_is_open else None, quantities)
    return blocks


def find_levels(columns: pd.Index) -> tuple[int, int | None, list[int]]:
    """Return the positions of the age, quantity and population levels."""
    names = [str(name).lower() for name in columns.names]
    if len(columns) == 0:
        raise ValueError("The table has no columns. Give one column an age.")
    age = names.index("age") if "age" in names else len(names) - 1
    quantity, populations = None, []
    for level in sorted(set(range(len(names))) - {age}):
        labels = {str(label).lower() for label in _level(columns, level)[1]}
        if names[level] == "bound" or labels == {"lower", "upper"}:
            raise ValueError(
                "This table is a band (it has a level 'bound'), and a value computed from a "
                "band's edge is not the edge of that value's band. Use the paths from simulate."
            )
        if names[level] == "quantity" or labels & set(COUNTS):
            if labels != set(COUNTS):
                raise ValueError(
                    f"The quantities are {sorted(labels)}, and counts need exactly 'deaths' "
                    "and 'exposure'. Build the table with make_surface(deaths, exposure)."
                )
            quantity = level
        else:
            populations.append(level)
    return age, quantity, populations


def _level(columns: pd.Index, level: int) -> tuple[Array, pd.Index]:
    """Return a level's codes and the labels in use, in order of first appearance."""
    if not isinstance(columns, pd.MultiIndex):
        return np.arange(len(columns)), columns
    codes, labels = np.asarray(columns.codes[level]), columns.levels[level]
    used = pd.unique(codes).tolist()
    if -1 in used:
        raise ValueError("A column has an empty label. Name it or drop it.")
    if used == list(range(len(labels))):
        return codes, labels
    return np.argsort(used)[np.searchsorted(np.sort(used), codes)], labels[used]


def _quantities(columns: pd.Index, level: int | None) -> dict[Hashable, Array]:
    """Return a mask of each quantity's columns."""
    if level is None:
        return {"rate": np.ones(len(columns), dtype=bool)}
    codes, labels = _level(columns, level)
    return {label: codes == code for code, label in enumerate(labels)}


def _populations(columns: pd.Index, levels: list[int]) -> dict[Hashable, Array]:
    """Return the positions of each population's columns, in order of first appearance."""
    if not levels:
        return {None: np.arange(len(columns))}
    codes, used = zip(*(_level(columns, level) for level in levels), strict=True)
    names, labels = [columns.names[level] for level in levels], [own.tolist() for own in used]
    numbers = pd.factorize(np.ravel_multi_index(codes, [len(own) for own in labels]))[0]
    groups = np.split(np.argsort(numbers, kind="stable"), np.bincount(numbers).cumsum()[:-1])
    if len(levels) == 1:
        return {in_level(one, names[0]): at for one, at in zip(labels[0], groups, strict=True)}
    sex_level = find_sex_level(names, labels)
    found: dict[Hashable, Array] = {}
    for at in groups:
        key = (own[code[at[0]]] for own, code in zip(labels, codes, strict=True))
        found[PopulationKey(key, names, sex_level)] = at
    return found


def _check_same_ages(ages: Array, positions: dict[str, Array]) -> Array:
    first, *others = positions.values()
    for at in positions.values():
        check_unique(ages[at], "Age", "Keep one column an age.")
    if any(not np.array_equal(ages[first], ages[at]) for at in others):
        raise ValueError("Deaths and exposure have different ages. Give both the same columns.")
    return first


def _numbers(frame: pd.DataFrame) -> Array:
    values = frame.to_numpy()
    try:
        if values.dtype.kind == "O":
            values = np.where(pd.isna(values), np.nan, values)
        elif values.dtype.kind not in "fiu":
            raise ValueError(f"values of type {values.dtype}")
        return values.astype(float, copy=False)
    except (TypeError, ValueError) as error:
        raise ValueError(
            f"The table holds something that is not a number ({error}). Use NaN for missing cells."
        ) from None


def _take(values: Array, at: Array) -> Array:
    # A slice is a view, which matters for gigabytes of simulated paths.
    return values[:, at[0] : at[-1] + 1] if (np.diff(at) == 1).all() else values[:, at]


def label_columns(
    values: Array | Mapping[str, Array],
    index: pd.Index,
    ages: Array,
    open_age: int | None,
    level: str = "quantity",
) -> pd.DataFrame:
    """Return an array as a frame by age, or named arrays side by side under ``level``."""
    columns = pd.Index(ages, name="age")
    if isinstance(values, Mapping):
        codes = np.divmod(np.arange(len(values) * len(ages)), len(ages))
        columns = pd.MultiIndex(
            [list(values), columns], codes, names=[level, "age"], verify_integrity=False
        )
        values = np.hstack(list(values.values()))
    frame = pd.DataFrame(values, index=index, columns=columns, copy=False)
    frame.attrs = joint_attrs({None: open_age})
    return frame


def join_populations(parts: Mapping[Hashable, Any]) -> Any:
    """Put each population's result side by side; a result under the key None stands alone."""
    if None in parts:
        return parts[None]
    joined = concat_populations(parts, axis=1)
    if not all(part.index.equals(joined.index) for part in parts.values()):
        joined = joined.sort_index()
    joined.attrs = joint_attrs({p: part.attrs.get("open_age") for p, part in parts.items()})
    return joined


def ends_open(ages: Array, open_age: int | None) -> bool:
    """Whether a life table may take the last age as open: the data say so, or few live past it."""
    return open_age is not None or bool(ages[-1] >= OPEN_FROM)


def age_widths(ages: Array, last_is_open: bool) -> Array:
    """Return each group's width; a closed last group is as wide as the one before it."""
    widths = np.diff(ages).astype(float)
    last = np.inf if last_is_open else widths[-1] if widths.size else 1.0
    return np.append(widths, last)
