"""Causes that appear only in a shock, such as COVID-19."""

import numpy as np

from sklmort._numerics import ratio
from sklmort._utils import Array

# A cause leaps when it has this multiple of its earlier share, and this many deaths more.
_LEAP = 10.0
# As for all causes together, a rise that lasts longer than a world war is a new level.
_LONGEST_YEARS = 7
# Deaths that did not raise the total were recoded, if they are this share of it, or if they have
# stayed within this factor for three periods.
_LARGE_SHARE, _STEADY = 0.1, 1.5


def shock_deaths(deaths: Array, exposure: Array, jumps: Array, step: int) -> Array:
    """Return the part of the deaths (cause, year, age) that is a cause's passing leap.

    A leap in a year that ``jumps`` flags is a change of coding, and lasts.
    """
    extra = np.zeros_like(deaths)
    rows = np.flatnonzero(deaths.any(axis=(0, 2)))
    counts = deaths[:, rows].sum(axis=2)
    totals = counts.sum(axis=0)
    for cause, shares in enumerate(counts / totals):
        at, calm = 1, [0]
        while at < len(rows):
            usual = max(shares[calm].mean(), shares[calm[-1]])
            length = int(np.cumprod(shares[at:] > _LEAP * (usual + 1 / totals[at:])).sum())
            before, run = rows[calm[-1]], rows[at : at + length]
            if (
                length
                and length * step <= _LONGEST_YEARS
                and not jumps[before + 1 : run[0] + 1].any()
            ):
                expected = ratio(deaths[:, before].sum(axis=0), exposure[before]) @ exposure[run[0]]
                if not _is_recoded(shares[at : at + length], 1 - expected / totals[at]):
                    extra[cause, run] = np.maximum(deaths[cause, run] - deaths[cause, before], 0)
                    at += length
                    continue
            calm.append(at)
            at += 1
    return extra


def _is_recoded(shares: Array, excess: float) -> bool:
    is_steady = len(shares) >= 3 and shares[-3:].max() < _STEADY * shares[-3:].min()
    return bool(excess < shares[0] / 2 and (is_steady or shares[0] > _LARGE_SHARE))
