"""Check a file's rows of totals against its members."""

import re
from contextlib import suppress
from functools import cache, partial

import numpy as np
import pandas as pd

from sklmort._utils import warn
from sklmort.exceptions import DataWarning
from sklmort.io.members._headings import TOTAL
from sklmort.io.members._values import Marks, read_numbers

_OF_ALL = re.compile(r"(?i)(grand |sub)?\w+( pensions?)?\W*")
_MOST_GROUPS = 50


def check_totals(
    texts: pd.Series, skipped: pd.DataFrame, members: pd.DataFrame, marks: Marks
) -> None:
    """Warn of a total under one column of pensions that no likely set of members adds up to."""
    labels = skipped.iloc[:, 0][skipped.iloc[:, 0].map(TOTAL.match).notna()]
    stated = skipped.loc[labels.index, texts.name]
    stated = stated[
        stated.str.fullmatch(r"[^\d%]{0,4}\d[\d\W]*(?<!%)|[\d\W]+[A-Z]{3}").astype(bool)
    ]
    if stated.empty:
        return
    with suppress(ValueError):  # A total that is no number states nothing.
        numbers = read_numbers(pd.concat([texts, stated]), marks)
        amounts, lines = numbers[texts.index].fillna(0.0), texts.index
        unit = 0.01 if (amounts % 1).any() else 1.0
        # A printed list may have a total on every page.
        values, groups_of = amounts.to_numpy(), cache(partial(_groups, members))
        edges = np.searchsorted(lines, [0, *labels.index, np.inf])
        for line, total in numbers[stated.index].items():
            # A subtotal starts at an earlier total. Totals may also stand above their members.
            at = labels.index.get_loc(line) + 1
            spans = {
                (0, len(lines)),
                (edges[at], edges[at + 1]),
                *((e, edges[at]) for e in edges[:at]),
            }
            groups = groups_of(is_named=not _OF_ALL.fullmatch(labels[line]))
            parts = (values[a:b][own[a:b]] for a, b in spans for own in groups)
            slack = 0.005 if total % 1 else 0.5
            if not any(
                total == len(own) or abs(own.sum() - total) <= slack + unit * len(own) ** 0.5
                for own in parts
            ):
                own, above = amounts.iloc[edges[at - 1] : edges[at]], ""
                if 0 < len(own) < len(lines):
                    above = f" ({own.sum():,.2f} in rows {own.index[0]} to {own.index[-1]})"
                message = (
                    f"Row {line} gives a total of {total:,.2f} under {texts.name!r}, but the "
                    f"members add up to {amounts.sum():,.2f}{above}. Look for missing or repeated "
                    "rows."
                )
                warn(message, DataWarning, stacklevel=3)


def _groups(members: pd.DataFrame, is_named: bool) -> list[np.ndarray]:
    """Mark all members, the living, those who remain and those in payment, or any named kind."""
    known = members.reindex(columns=["status", "died", "exit_date", "death_date"])
    living = known["status"].ne("dead") & known["died"].ne(True) & known["death_date"].isna()
    staying = living & known["status"].ne("gone") & known["exit_date"].isna()
    kinds = [living | True, known["status"].isin(["pensioner", "dependant"])]
    for _, values in members.items() if is_named else ():
        if values.nunique() <= _MOST_GROUPS:
            kinds += [values.isin([one]) for one in values.dropna().unique()]
    return [(kind & own).to_numpy(bool) for kind in kinds for own in (True, living, staying)]
