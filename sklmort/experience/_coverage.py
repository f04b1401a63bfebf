"""Notice a study that runs past the dates for which the file records deaths."""

import numpy as np

from sklmort._utils import Array, argument
from sklmort.experience._records import Records

# Gompertz's slope, for each day of age.
_AGEING = 0.1 / 365.25
# A stretch without deaths is refused if it is this long, and this unlikely to be chance.
_LEAST_DAYS, _CHANCE = 60, 1e-9


def check_deaths_cover(records: Records, kept: Array, start: int, stop: int) -> None:
    """Refuse a study whose first or last stretch has exposure but, beyond chance, no deaths.

    If the share p of the risk lies between the first and the last of n deaths, all fall there
    with a chance of about pⁿ. The risk is taken as level and as rising with age; both must fail.
    """
    birth, entry, left = records.birth[kept], records.entry[kept], records.exit[kept]
    deaths = left[records.died[kept] & (left >= start) & (left < stop)]
    if len(days := np.unique(deaths)) < 2:
        return
    first, last = int(days[0]), int(days[-1])

    def risk(low: int, high: int) -> Array:
        begins, ends = np.clip(entry, low, high), np.clip(left, low, high)
        rising = np.exp(_AGEING * (ends - birth)) - np.exp(_AGEING * (begins - birth))
        return np.array([(ends - begins).sum(), rising.sum()])

    inside = risk(first, last + 1)
    # Dates of death may be rounded to the month or the year.
    longest = max(_LEAST_DAYS, 2 * np.median(np.diff(days)))
    sides = {"start": (start, first, first, "before"), "end": (last + 1, stop, last, "after")}
    for name, (low, high, edge, side) in sides.items():
        if high - low > longest and inside.all():
            share = (inside / (inside + risk(low, high))).max()
            if share ** (len(deaths) - 2) < _CHANCE:
                month = np.datetime64(edge, "D").astype("datetime64[M]")
                raise ValueError(
                    f"The file has no death in the study {side} {month}, though many are exposed, "
                    f"so mortality would be understated. Set {argument(name)} to the {name} of "
                    "the period for which it records all deaths."
                )
