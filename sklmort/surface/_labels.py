"""Year and age labels, as people write them."""

import re
from typing import Any

import numpy as np
import pandas as pd

from sklmort._utils import Array, list_words

_UNIT = r"(?:\s*(?:years?(?: old)?|yrs?|y))?"
_PREFIX = r"(?:y_?|x|ages?[ _]?|aged |from )?"
_SINGLE = re.compile(rf"{_PREFIX}(\d+)(?:[.,]0+)?{_UNIT}")
_RANGE = re.compile(rf"{_PREFIX}(\d+)\s*(?:[-‐‑‒–—−_]|to)\s*(\d+){_UNIT}")
_UNDER = re.compile(rf"(?:y_lt|<|under|less than|below)\s*(\d+){_UNIT}")
_OPEN = re.compile(
    rf"(?:y_ge|>=|≥)\s*(\d+){_UNIT}"
    rf"|{_PREFIX}(\d+){_UNIT}\s*(?:\+|plus|(?:and|or|&) (?:over|older|more|above)){_UNIT}"
)
_YEAR = re.compile(r"(\d+)(?:[.,]0+)?(?:\s*[-‐‑‒–—−/]\s*(\d{4}))?")


def age_span(label: Any) -> tuple[int, float] | None:
    """Return an age label's first age and where it ends, or None if it is no age.

    The end is infinite for an open group and NaN for a bare number, which may start a group.
    """
    text = " ".join(str(label).lower().split())
    if found := _SINGLE.fullmatch(text):
        return int(found[1]), np.nan
    if (found := _RANGE.fullmatch(text)) and int(found[1]) <= int(found[2]):
        return int(found[1]), int(found[2]) + 1
    if found := _UNDER.fullmatch(text):
        return 0, int(found[1])
    if found := _OPEN.fullmatch(text):
        return int(found[1] or found[2]), np.inf
    return None


def year_span(label: Any) -> tuple[int, int] | None:
    """Return the two ends of a label such as ``1950`` or ``1950-1954``, or None."""
    if hasattr(label, "year"):
        return label.year, label.year
    found = _YEAR.fullmatch(str(label).strip())
    return (int(found[1]), int(found[2] or found[1])) if found else None


def parse_ages(labels: pd.Index) -> tuple[Array, Array]:
    """Return each label's first age, and whether it names an open group."""
    if labels.dtype.kind in "iu":
        ages, is_open = labels.to_numpy(dtype=np.int64), np.zeros(len(labels), dtype=bool)
        if (ages < 0).any():
            raise ValueError(f"Age {ages.min()} is negative. Columns must be ages.")
        return ages, is_open
    spans = []
    for label in labels:
        if (span := age_span(label)) is None:
            raise ValueError(
                f"The column {label!r} is not an age. Columns must be ages such as 65, '1-4' or "
                "'110+', and years belong in the index: drop the column or use set_index."
            )
        spans.append(span)
    starts, ends = np.array(spans, dtype=float).reshape(-1, 2).T
    return starts.astype(np.int64), np.isinf(ends)


def parse_years(index: pd.Index) -> Array:
    """Return the year of each row; a period counts as its first year."""
    if isinstance(index, pd.MultiIndex):
        raise ValueError(
            "The rows have several levels, and a surface has one row a year. "
            "Move ages and populations to the columns with unstack."
        )
    if index.dtype.kind in "iu" and not index.hasnans:
        years = index.to_numpy(dtype=np.int64)
    else:
        spans = [None if pd.isna(label) else year_span(label) for label in index]
        if None in spans:
            raise ValueError(
                f"The row {index[spans.index(None)]!r} is not a year. Rows must be calendar "
                "years and columns ages; if the table is transposed, pass X.T."
            )
        years = np.array([span[0] for span in spans if span], dtype=np.int64)
    check_unique(years, "Year", "Keep one row a year.")
    return years


def check_unique(labels: Array, kind: str, way_out: str) -> None:
    """Refuse a label that stands twice."""
    ordered = np.sort(labels)
    repeated = ordered[1:][ordered[1:] == ordered[:-1]]
    if repeated.size:
        raise ValueError(f"{kind} {list_words(np.unique(repeated))} is repeated. {way_out}")


def check_evenly_spaced(years: Array) -> None:
    """Refuse sorted years with a gap."""
    steps = np.diff(years)
    if steps.size == 0 or (steps == steps[0]).all():
        return
    step = np.gcd.reduce(steps)
    # A typing error in one year can make a gap of millions, so list only the first of each.
    gaps = np.flatnonzero(steps > step)
    missing = [year for gap in gaps for year in range(years[gap] + step, years[gap + 1], step)[:50]]
    subject = f"Year {missing[0]} is" if len(missing) == 1 else f"Years {list_words(missing)} are"
    raise ValueError(
        f"{subject} missing, which leaves a gap. "
        f"Fit on {years[gaps[-1] + 1]} onwards, or add the rows as NaN."
    )


def common_ages(observed: Array, modelled: Array) -> tuple[Array, Array]:
    """Return the positions of the shared ages in each; both must group them alike."""
    _, in_observed, in_modelled = np.intersect1d(observed, modelled, return_indices=True)
    if (
        in_observed.size == 0
        or (np.diff(in_observed) > 1).any()
        or (np.diff(in_modelled) > 1).any()
    ):
        raise ValueError(
            f"The observed ages ({list_words(observed)}) do not match the forecast's "
            f"({list_words(modelled)}). Select and group both alike."
        )
    return in_observed, in_modelled
