"""The names of populations, in frames with one population level or several."""

from collections.abc import Hashable, Iterable, Mapping
from typing import Any, Self

import pandas as pd


class PopulationKey(tuple):
    """A population's labels in several levels. It equals the tuple, and prints as "Poland male".

    It carries the levels' names, and the position of the one that holds the sexes, so that
    whatever is kept by population can be labelled again.
    """

    names: tuple[Hashable, ...]
    sex_level: int | None

    def __new__(
        cls,
        labels: Iterable[Hashable],
        names: Iterable[Hashable] = (),
        sex_level: int | None = None,
    ) -> Self:
        self = super().__new__(cls, labels)
        self.names, self.sex_level = tuple(names) or (None,) * len(self), sex_level
        return self

    def __str__(self) -> str:
        return " ".join(map(str, self))

    def relabelled(self, labels: Iterable[Hashable]) -> Self:
        """Return the key of another population in the same levels."""
        return type(self)(labels, self.names, self.sex_level)

    def by_heading(self, taken: Iterable[Hashable]) -> dict[str, Hashable]:
        """Return the labels as the columns of a long table, beside those that are ``taken``."""
        columns: dict[str, Hashable] = {}
        for at, (name, label) in enumerate(zip(self.names, self, strict=True)):
            # The readers call a level of sexes "population", which says too little beside another.
            if at == self.sex_level and name in (None, "population"):
                name = "sex"
            choices = ("population" if name is None else str(name), f"population_{at + 1}")
            columns[next(one for one in choices if one not in {*taken, *columns})] = label
        return columns


class LevelLabel:
    """A population's label in a lone level with a name of its own, such as "country".

    It equals the label and prints like it. As `PopulationKey` does, it carries the level's name
    to wherever results are labelled again.
    """

    label: Any
    level: Hashable

    def __reduce__(self) -> tuple[Any, ...]:
        return in_level, (self.label, self.level)

    def __eq__(self, other: object) -> bool:
        return bool(self.label == plain_label(other))

    def __hash__(self) -> int:
        return hash(self.label)

    def __repr__(self) -> str:
        return repr(self.label)

    def __str__(self) -> str:
        return str(self.label)


class _Text(LevelLabel, str):
    pass


class _Code(LevelLabel, int):
    pass


def in_level(label: Any, level: Hashable) -> Hashable:
    """Return the key of a population in a lone level of this name."""
    if level in (None, "population") or isinstance(label, tuple):
        return label
    label = plain_label(label)
    kind = _Text if isinstance(label, str) else _Code if type(label) is int else None
    key = kind(label) if kind else LevelLabel()
    key.label, key.level = label, level
    return key


def plain_label(population: Any) -> Any:
    """Return a population's name as the user gave it, for a table or a dict that users see."""
    return population.label if isinstance(population, LevelLabel) else population


def population_index(populations: Iterable[Hashable]) -> pd.Index:
    """Return the populations as an index, in the frame's own levels or else ``population``."""
    keys: list[Any] = list(populations)
    known = next((key for key in keys if isinstance(key, PopulationKey)), None)
    if known is None:
        name = next((key.level for key in keys if isinstance(key, LevelLabel)), "population")
        return pd.Index(list(map(plain_label, keys)), name=name, tupleize_cols=False)
    # Levels in order of appearance keep the codes sorted, without which selecting warns.
    codes, levels = zip(
        *(pd.Index(own).factorize() for own in zip(*keys, strict=True)), strict=True
    )
    return pd.MultiIndex(levels, codes, names=known.names)


def concat_populations(parts: Mapping[Hashable, Any], axis: int, sort: bool = False) -> Any:
    """Join tables along an axis, under the level or levels of their populations."""
    outer = population_index(parts)
    if outer.nlevels == 1:
        plain = {plain_label(p): part for p, part in parts.items()}
        return pd.concat(plain, axis=axis, names=outer.names, sort=sort)
    joined = pd.concat(dict(enumerate(parts.values())), axis=axis, sort=sort)
    inner = joined.axes[axis]
    labels = outer.take(inner.get_level_values(0))
    if inner.nlevels > 1:
        labels = pd.MultiIndex(
            [*labels.levels, *inner.levels[1:]],
            [*labels.codes, *inner.codes[1:]],
            names=[*labels.names, *inner.names[1:]],
        )
    # In place, since old pandas would copy gigabytes of paths.
    setattr(joined, "columns" if axis else "index", labels)
    return joined
