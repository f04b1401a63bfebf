"""Whose last age is an open group: what ``attrs["open_age"]`` says, and what the rates show.

The value is one age for all populations, or a dict by population where they differ.
"""

from collections.abc import Hashable, Iterable, Mapping
from functools import reduce
from typing import Any, NamedTuple

import numpy as np
from scipy.special import exp1

from sklmort._utils import Array, argument, spells_flags
from sklmort.surface._populations import plain_label

# From this age on so few are alive that it hardly matters whether a group is open.
OPEN_FROM = 100
# Between these ages an open group's rate stands out from Gompertz's line through the ages before.
_YOUNGEST, _STANDS_OUT_TO = 60, 95
_YEARS_OF_LINE, _SLOPES, _ROWS_READ = 10, (0.05, 0.15), 40
# No closed group leaves that line by this much in logs, and by so many standard errors.
_LEAST_LEAP, _ERRORS = 0.15, 4.0


def joint_attrs(open_ages: Mapping[Hashable, int | None]) -> dict[Hashable, Any]:
    """Return the ``attrs`` of a frame whose populations have these open ages."""
    ages = {p: age and int(age) for p, age in _flat(open_ages).items()}
    if len(set(ages.values())) < 2:
        only = next(iter(ages.values()), None)
        return {} if only is None else {"open_age": only}
    # Several levels are nested, since Parquet and JSON take no tuple as a key.
    nested: dict[Hashable, Any] = {}
    for (*outer, last), age in ages.items():
        reduce(lambda inner, label: inner.setdefault(label, {}), outer, nested)[last] = age
    return {"open_age": nested}


def _flat(stated: Mapping[Hashable, Any]) -> dict[tuple[Hashable, ...], Any]:
    found: dict[tuple[Hashable, ...], Any] = {}
    for key, own in stated.items():
        inner = _flat(own) if isinstance(own, Mapping) else {(): own}
        found |= {
            (*map(plain_label, key if isinstance(key, tuple) else [key]), *rest): age
            for rest, age in inner.items()
        }
    return found


def OpenAge(ages: Iterable[int], by_population: Mapping[Hashable, int | None]) -> Any:
    """Return the plain value. pandas looks this name up to open a frame that 0.2.0 pickled."""
    return joint_attrs(by_population or dict(enumerate(ages))).get("open_age")


def open_ages_by_name(attrs: Mapping[Hashable, Any]) -> dict[Hashable, Any]:
    """Return the open ages that are stated by population; with several levels, by tuple."""
    stated = attrs.get("open_age")
    flat = _flat(stated) if isinstance(stated, Mapping) else {}
    return {key if len(key) > 1 else key[0]: age for key, age in flat.items()}


def is_open(
    stated: Any, population: Hashable, ages: Array, quantities: Mapping[str, Array]
) -> bool:
    """Whether ``attrs["open_age"]`` says that a population's last age is open."""
    if not isinstance(stated, Mapping):
        return bool(stated == ages[-1])
    own, ages_of = _labels(population), _flat(stated)
    # With several levels, a country's label speaks for both its sexes.
    if named := [key for key in ages_of if own >= _labels(key)]:
        return bool(ages_of[max(named, key=len)] == ages[-1])
    # pandas passes attrs on to a selection without saying what was selected. It may be the
    # population that is open at this age, or one with more ages that has been cut here.
    possible = {age for key, age in ages_of.items() if own <= _labels(key)} or {
        *ages_of.values(),
        None,
    }
    if ages[-1] not in possible:
        return False
    is_whole = len(set(ages_of.values())) > 1 and None not in possible
    if ages[-1] >= OPEN_FROM or (is_whole and ages[-1] == max(possible)):
        return True
    leap = _leap(ages, quantities)
    is_clear = (
        leap.size > max(leap.halfway, leap.error) or leap.size + 2 * leap.error < leap.halfway
    )
    if ages[-1] < _STANDS_OUT_TO and not is_clear:
        raise ValueError(
            f"The table comes from one with the open ages {dict(stated)}, and its rates do not "
            f"show whether {ages[-1]} is open here. Select with a list, as in X[['name']], which "
            f"keeps the name; or set attrs['open_age'] to {ages[-1]} or None."
        )
    return bool(leap.size > leap.halfway)


def check_closed(ages: Array, quantities: Mapping[str, Array]) -> None:
    """Refuse a last age that is not marked as open, if its rate is plainly an open group's."""
    if ages[-1] > _STANDS_OUT_TO:
        return
    leap, last = _leap(ages, quantities), int(ages[-1])
    if leap.is_plain:
        way_out = f"Give {argument('open_age', last)}"
        if not spells_flags():
            way_out = (
                f"Label the column '{last}+' or set attrs['open_age'] = {last}, and join tables "
                "with sklmort.concat, as pd.concat drops open ages that differ"
            )
        raise ValueError(
            f"The rate at the last age, {last}, is {np.exp(leap.size):.1f} times what the ages "
            f"before it lead to. That is an open group, {last} and over, and it is not marked as "
            f"one. {way_out}. If it is no open group, leave that age out."
        )


def check_early_ends(ages: Array, quantities: Mapping[str, Array]) -> None:
    """Refuse years that stop before the last age in an open group, as stacked tables can."""
    values = quantities["deaths" if "deaths" in quantities else "rate"]
    if not np.isnan(values[:, -1]).any():
        return
    ends = len(ages) - np.isnan(values[:, ::-1]).argmin(axis=1)
    for end in np.unique(ends[(ends < len(ages)) & (ages[ends - 1] <= _STANDS_OUT_TO)]):
        leap = _leap(ages[:end], {name: own[ends == end, :end] for name, own in quantities.items()})
        # Twice an open group's leap is rather the death of a small population's last survivor.
        if leap.is_plain and leap.size < 4 * leap.halfway:
            last = ages[end - 1]
            raise ValueError(
                f"{(ends == end).sum()} of the years end at {last} with the rate of an open group, "
                f"{last} and over, and others go on. Add those up to {last} and over before you "
                "stack the years, as AgeGrouper does, or leave out the ages from there on."
            )


def _labels(population: Hashable) -> set[Hashable]:
    return set(population) if isinstance(population, tuple) else {population} - {None}


class _Leap(NamedTuple):
    """How far the last log rate lies above the line, and half of how far an open group's would."""

    size: float = 0.0
    halfway: float = 0.0
    error: float = np.inf

    @property
    def is_plain(self) -> bool:
        return self.size > max(self.halfway, _LEAST_LEAP, _ERRORS * self.error)


def _leap(ages: Array, quantities: Mapping[str, Array]) -> _Leap:
    n = max(int((ages >= ages[-1] - _YEARS_OF_LINE).sum()), 4)
    if ages[-1] < _YOUNGEST or len(ages) < n:
        return _Leap()
    cells = {name: values[-_ROWS_READ:, -n:] for name, values in quantities.items()}
    top = cells["deaths" if "deaths" in cells else "rate"]
    bottom = cells.get("exposure", 1 + 0 * top)
    rows = (np.isfinite(top) & (bottom > 0)).all(axis=1)
    if not (top[rows].sum(axis=0) > 0).all():
        return _Leap()
    logs = np.log(top[rows].sum(axis=0) / bottom[rows].sum(axis=0))
    widths = np.diff(ages[-n:])
    middles = ages[-n:] + np.append(widths, widths[-1]) / 2
    centred = middles - middles[:-1].mean()
    slope = np.clip(centred[:-1] @ logs[:-1] / (centred[:-1] @ centred[:-1]), *_SLOPES)
    line = logs[:-1].mean() + slope * centred
    # The line's error at the last age, and that age's own.
    spread = 1 + 1 / (n - 1) + centred[-1] ** 2 / (centred[:-1] @ centred[:-1])
    variance = ((logs - line)[:-1] ** 2).sum() / (n - 3)
    if "deaths" in cells:
        variance = max(variance, 1 / top[rows, -1].sum())
    # An open group's rate is 1 / e, and under Gompertz's law e = exp(μ / b) E₁(μ / b) / b.
    scaled = np.clip(np.exp(line[-1] - slope * widths[-1] / 2) / slope, 1e-9, 500)
    if_open = np.log(slope / exp1(scaled)) - scaled - line[-1]
    return _Leap(logs[-1] - line[-1], if_open / 2, np.sqrt(variance * spread))
