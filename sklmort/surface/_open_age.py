"""The value of ``attrs["open_age"]``, which says whose last age is an open group."""

import sys
from collections.abc import Hashable, Iterable, Mapping
from typing import Any, Self


class OpenAge(int):
    """An open age, or those of several populations. It equals each, and reads as the youngest.

    pandas passes ``attrs`` on to a selection without saying what was selected, so this keeps every
    population's age. ``by_population`` is for frames that still have the names.
    """

    ages: frozenset[int]
    by_population: dict[Hashable, int | None]
    _met: frozenset[int] = frozenset()

    def __new__(
        cls, ages: Iterable[int], by_population: Mapping[Hashable, int | None] | None = None
    ) -> Self:
        ages = frozenset(map(int, ages))
        self = super().__new__(cls, min(ages))
        self.ages, self.by_population = ages, dict(by_population or {})
        return self

    def __eq__(self, other: Any) -> bool:
        if not isinstance(other, OpenAge):
            return any(age == other for age in self.ages)
        # pd.concat drops attrs unless all are equal, and then deep-copies the first frame's. It
        # offers no hook for merging them, so its comparison is the one chance to note the others.
        if sys._getframe(1).f_code.co_qualname.startswith("NDFrame.__finalize__"):
            other._met |= self.ages
            return True
        return self.ages == other.ages

    def __ne__(self, other: Any) -> bool:
        return not self == other

    __hash__ = int.__hash__

    def __deepcopy__(self, memo: Any) -> "OpenAge":
        met, self._met = self._met, frozenset()
        return OpenAge(self.ages | met, None if met - self.ages else self.by_population)

    def __reduce__(self) -> tuple[Any, ...]:
        # Where one number says all, the pickled frame opens without this package.
        if len(self.ages) == 1 and None not in self.by_population.values():
            return int, (int(self),)
        return OpenAge, (self.ages, self.by_population)

    def __repr__(self) -> str:
        return " or ".join(map(str, sorted(self.ages)))


def open_age_attrs(open_age: int | None) -> dict[Hashable, Any]:
    """Return the ``attrs`` of one population's frame."""
    return {} if open_age is None else {"open_age": OpenAge([open_age])}


def joint_attrs(open_ages: Mapping[Hashable, int | None]) -> dict[Hashable, Any]:
    """Return the ``attrs`` of a frame of several populations."""
    stated = [age for age in open_ages.values() if age is not None]
    return {"open_age": OpenAge(stated, open_ages)} if stated else {}


def open_ages_of(attrs: Mapping[Hashable, Any]) -> dict[Hashable, int | None]:
    """Invert `joint_attrs`, for the frames that this package labels."""
    stated = attrs.get("open_age")
    if isinstance(stated, OpenAge) and stated.by_population:
        return stated.by_population
    return {None: int(stated)} if isinstance(stated, int) else {}


def is_open(attrs: Mapping[Hashable, Any], population: Hashable, last_age: int) -> bool:
    """Whether ``attrs`` say that a population's last age is open."""
    stated = attrs.get("open_age")
    if isinstance(stated, Mapping):
        if isinstance(population, tuple) and population not in stated:
            # With several levels, a country's label speaks for both its sexes.
            return last_age in map(stated.get, population)
        return last_age in (stated.values() if population is None else [stated.get(population)])
    if isinstance(stated, OpenAge):
        stated = stated.by_population.get(population, stated)
    return bool(stated == last_age)
