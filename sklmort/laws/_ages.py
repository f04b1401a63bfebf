"""Read the ages, or the age groups, that a law is given."""

from typing import Any

import numpy as np
from sklearn.utils import check_array

from sklmort._utils import Array, list_words, warn
from sklmort.exceptions import DataWarning
from sklmort.laws._declaration import AgeGroups
from sklmort.surface import age_span, age_widths

_WIDEST_GROUP = 200
_USUAL_WIDTH, _FEWEST_GROUPS = 5, 3


def read_ages(X: Any, *, may_warn: bool = False) -> tuple[AgeGroups, int]:
    """Return the age groups, and the number of columns in which they came.

    With ``may_warn``, bare numbers that may be the first ages of groups give a warning.
    """
    table = np.asarray(X)
    if table.dtype.kind in "OU" and table.size == len(table):
        spans = [age_span(label) for label in table.ravel()]
        if None not in spans:
            ages, ends = np.array(spans, dtype=float).T
            if np.isfinite(ends).any():
                return AgeGroups.of(ages, np.where(np.isnan(ends), 1.0, ends - ages)), 1
            # Labels such as "85+" name the open group alone, and leave the other widths unsaid.
            widths = _implied_widths(X, ages, may_warn)
            return AgeGroups.of(ages, np.where(np.isinf(ends), np.inf, widths)), 1
    table = check_array(
        table.reshape(-1, 1) if table.ndim == 1 else X, dtype=float, ensure_non_negative=True
    )
    widths = table[:, 1] if table.shape[1] > 1 else _implied_widths(X, table[:, 0], may_warn)
    if table.shape[1] > 2 or not np.isin(widths, np.arange(1, _WIDEST_GROUP)).all():
        raise ValueError(
            "X must hold ages, and may hold each group's width in whole years beside them."
        )
    return AgeGroups.of(table[:, 0], widths), table.shape[1]


def _implied_widths(X: Any, ages: Array, may_warn: bool) -> Array:
    """Return the widths of a grouped surface's ages, and 1 for any others.

    Single ages with gaps, as a splitter or ``dropna`` leaves them, are not groups. Nor are the
    middles of groups, such as 62.5 and 67.5.
    """
    firsts, at = np.unique(ages, return_inverse=True)
    if len(firsts) < _FEWEST_GROUPS or np.ptp(firsts % 1) > 0:
        return np.ones(len(ages))
    firsts = np.floor(firsts)
    starts = firsts[firsts != 1]
    steps = np.diff(starts)
    is_even = steps[0] > 1 and (steps == steps[0]).all()
    is_aligned = not (starts % _USUAL_WIDTH).any() or (is_even and starts[0] % steps[0] == 0)
    names = getattr(X, "columns", [getattr(X, "name", None)])
    if is_aligned and str(names[0]).lower() == "age":
        return age_widths(firsts, False)[at]
    if may_warn and (is_aligned or is_even) and not (ages % 1).any():
        warn(
            f"The ages {list_words(firsts.astype(int))} are taken as single ages. If they start "
            'groups, give labels such as "60-64". A second column of widths settles it too.',
            DataWarning,
            stacklevel=3,
        )
    return np.ones(len(ages))
