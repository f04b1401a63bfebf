"""The one rule for cells with too few deaths to have a usable log rate.

Such a cell takes its age's overall rate, times the ratio of actual to expected deaths in the
smallest square of years and ages around it that holds ``ENOUGH_DEATHS``. Arrays are (year, age).
"""

import numpy as np

from sklmort._utils import Array

ENOUGH_DEATHS = 20.0
# Without counts, ten cells with deaths are taken to be enough.
DEATHS_BEHIND_A_RATE = 2.0
_MOST_ZEROS = 0.1


def sparse_ages(rates: Array) -> Array:
    """Flag ages with no deaths in over a tenth of their years, or missing in over half."""
    observed = np.isfinite(rates)
    n_observed = observed.sum(axis=0)
    n_years = observed.any(axis=1).sum()
    return ((rates == 0).sum(axis=0) > _MOST_ZEROS * n_observed) | (2 * n_observed < n_years)


def neighbourhood_rates(deaths: Array, exposure: Array, evidence: Array, wanted: Array) -> Array:
    """Return the pooled rate at each ``wanted`` cell, as a flat array.

    Missing cells are zero in all three inputs. ``evidence`` decides how far a square grows.
    """
    totals = [values.sum(axis=0, keepdims=True) for values in (deaths, exposure, evidence)]
    n_ages = deaths.shape[1]
    profile = _pooled_ratio(totals, np.zeros(n_ages, dtype=int), np.arange(n_ages))
    rows, columns = np.nonzero(wanted)
    return profile[columns] * _pooled_ratio([deaths, exposure * profile, evidence], rows, columns)


def _pooled_ratio(layers: list[Array], rows: Array, columns: Array) -> Array:
    """Divide the first layer by the second over squares that hold enough of the third."""
    n_rows, n_columns = layers[0].shape
    # Summed from the oldest age down, so that its tiny counts are not lost in rounding.
    columns = n_columns - 1 - columns
    sums = np.pad(np.stack(layers)[..., ::-1].cumsum(1).cumsum(2), ((0, 0), (1, 0), (1, 0)))
    ratio = np.empty(rows.size)
    pending = np.arange(rows.size)
    widest, radius = max(n_rows, n_columns), 0
    while pending.size:
        row, column = rows[pending], columns[pending]
        top, bottom = np.maximum(row - radius, 0), np.minimum(row + radius + 1, n_rows)
        left, right = np.maximum(column - radius, 0), np.minimum(column + radius + 1, n_columns)
        actual, expected, evidence = (
            sums[:, bottom, right]
            - sums[:, top, right]
            - sums[:, bottom, left]
            + sums[:, top, left]
        )
        done = (evidence >= ENOUGH_DEATHS - 1e-6) | (radius >= widest)
        ratio[pending[done]] = actual[done] / expected[done]
        pending = pending[~done]
        radius += 1 + radius // 4
    return ratio
