"""Which rates no human population could have, from all causes together."""

import re
from datetime import date

import numpy as np
import pandas as pd

import sklmort.io.tables._words as words
from sklmort._utils import Array, argument
from sklmort.io.tables._advice import Question
from sklmort.io.tables._periods import periods_of
from sklmort.io.tables._records import OWN_POPULATIONS, Records
from sklmort.surface import ScaleError, check_scale

# Makeham's law for a population with a life expectancy near 78. It is held level from 100.
_BACKGROUND, _SENESCENT, _SLOPE = 5e-4, 3.6e-5, 0.095
_GROWN, _ADULT, _RETIRED, _OLD, _OLDEST, _LEVEL = 20, 40, 60, 85, 95, 100
# Rates are in doubt from this many times the typical ones, or as far below.
_UNUSUAL, _FAR = 5, 30
# Selection wears off with age, so the floor is a 60th of typical rates at 60, and a 7th at 100.
_FLOOR_SHARE, _FLOOR_AT_LEVEL, _FLOOR_SLOPE = 1 / 60, 0.07, 0.165
# Even in the 1700s and among the ill, rates from 85 to 99 stay near or below 1.
_CEILING, _CHILD_CEILING = 1.25, 0.5
# No year undercuts the record at most old ages by a quarter.
_PARTIAL, _MOST, _DECADE = 0.75, 0.75, 10
_FEWEST_AGES, _LONGEST_LIFE = 5, 125


def fault_of(
    rates: Array, ages: Array, is_open: bool, records: Records, from_counts: bool = False
) -> str | None:
    """Say what is impossible about central rates (year, age), and warn of very unusual ones."""
    try:
        check_scale(rates, ages, from_counts)
    except ScaleError:
        return f"rates up to {np.nanmax(rates):g}, too high for any human population"
    ordered = np.sort(np.where(rates > 0, rates, np.nan), axis=0)  # Cells without a rate go last.
    medians = ordered[np.isfinite(ordered).sum(axis=0) // 2, np.arange(len(ages))]
    young = medians[np.isfinite(medians) & (ages > 0) & (ages < _GROWN)]
    if len(young) > 2 and young.min() > _CHILD_CEILING:
        return f"rates above {_CHILD_CEILING} all through childhood, as no human population has"
    known = np.isfinite(medians) & (ages >= _ADULT)
    if not known.any() or _is_by_cause(records):
        return None
    m, x = medians[known], np.minimum(ages[known], _LEVEL)
    typical = _BACKGROUND + _SENESCENT * np.exp(_SLOPE * x)
    floor = np.maximum(
        _FLOOR_SHARE * typical, _FLOOR_AT_LEVEL * np.exp(_FLOOR_SLOPE * (x - _LEVEL))
    )
    level, old = np.median(m / typical), m[(x >= _OLD) & (x < _LEVEL)]
    last = f"a rate of {m[-1]:.2g} at age {ages[known][-1]}"
    # A war or a famine adds to all ages alike, while a wrong unit multiplies them.
    is_multiple = level > _UNUSUAL and (m / typical)[0] < _UNUSUAL * (m / typical)[-1]
    if is_multiple and x[0] <= _OLD and old.size and np.median(old) > _CEILING:
        return f"{last}, too high for any human population"
    # Cells without deaths mark a population so small that its rates may fall by chance.
    is_small = (rates[:, (ages >= _ADULT) & (ages < _OLDEST)] == 0).any()
    if not from_counts and not is_small and _falls(m, x):
        return "rates that fall with age, as no human population's do"
    # Those in an open group die at a mean age of its start plus one over its rate.
    outlives = is_open and known[-1] and x[-1] + 1 / m[-1] > _LONGEST_LIFE
    is_low = level < 1 / _UNUSUAL and (outlives or np.median((m / floor)[-_FEWEST_AGES:]) < 1)
    if is_low and not _stands_as_written(records):
        return (
            f"{last}, too low for any human population from all causes. If it is of one cause, "
            "name that in a title, or give its unit as 1"
        )
    if len(m) > 2 and (m > _FAR * typical).all():
        records.warn(
            f"its rates are about {level:.0f} times a usual population's. Unless "
            "its lives are very ill, check its unit."
        )
    return None


def _stands_as_written(records: Records) -> bool:
    """Whether the unit is given as 1, or the values are plain forecasts, which may fall far."""
    request = records.request
    if request.per or request.count_units:
        return {request.per, *request.count_units.values()} <= {1, None}
    last = max(period.year for period in periods_of(records).values())
    return last > date.today().year and not any(records.held("per"))


def check_years(rates: Array, years: pd.Index, ages: Array, records: Records) -> None:
    """Refuse a year that is in another unit than the one before, or a last one that is partial."""
    old = rates[:, (ages >= _RETIRED) & (ages < _OLDEST)]
    if old.shape[1] < 3 or _is_by_cause(records) or _stands_as_written(records):
        return
    # A year with a cell without deaths is of so few lives that its rates may leap by chance.
    is_sound = np.asarray((old > 0).all(axis=1))
    for at in np.flatnonzero(is_sound[:-1] & is_sound[1:] & (np.diff(years) <= _DECADE)):
        ratios = old[at + 1] / old[at]
        if np.quantile([ratios, 1 / ratios], 1 - _MOST, axis=1).max() > _UNUSUAL:
            raise ValueError(
                f"{records.name}: the rates of {years[at]} and {years[at + 1]} are over {_UNUSUAL} "
                f"times apart, as if a unit changed. Correct that, or choose {argument('years')}."
            )
    first, last = records.request.years
    is_long = len(old) > 3 and is_sound[-3:-1].all() and years[-1] - years[-2] == 1
    if is_long and last is None and np.mean(old[-1] < _PARTIAL * np.fmin.reduce(old[:-1])) > _MOST:
        raise Question(
            f"{records.name}: the rates of {years[-1]} are far below those of every earlier year, "
            "as if some of its deaths were not yet counted.",
            [{"years": (first, int(year))} for year in years[-2:]],
        )


def _falls(m: Array, x: Array) -> bool:
    """Whether values fall at every age, as survivors do, or at the end, as counts of deaths do."""
    before, oldest = m[(x >= _OLD - 10) & (x <= _OLD)], m[x >= _OLDEST]
    if before.size > 1 and oldest.size and np.median(oldest) < np.median(before) / 2:
        return True
    steps = np.diff(m[x < _LEVEL])
    return bool(len(steps) > _FEWEST_AGES and (steps < 0).all())


def _is_by_cause(records: Records) -> bool:
    """Whether a label, a title or the file's name limits the deaths to some causes."""
    if records.is_part is not None:
        return records.is_part
    texts = list(records.texts)
    for name in records.labels():
        label = str(records.held(name)[0])
        if words.names_cause(name) and not re.match(r"(?i)all\b|total|a00-y\d\d|$", label):
            return not words.is_aggregate(label)
        texts.append(label)
    # A written table may have a population for each cause.
    has_parts = len(records.names.get(OWN_POPULATIONS, ())) > 1
    return has_parts or any(map(words.names_cause, texts))
