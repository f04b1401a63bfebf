"""What a study compares its deaths with, and the basis that it sets."""

from argparse import Namespace
from collections.abc import Callable, Hashable
from typing import Any

import pandas as pd

from sklmort.actuarial import Basis
from sklmort.cli._basis import BY_STATUS, FOR_BASES, base_tables, read_bases, stated
from sklmort.cli._tables import as_central, by_sex, by_status

_ROUNDS = 4


def read_standard(options: Namespace, sexes: set[str]) -> tuple[Any, dict[str, str]]:
    """Return a basis; or, given no more than a table, that table as it stands."""
    given = {name for name in FOR_BASES if getattr(options, name)}
    for name in given & set(BY_STATUS):
        if by_status(getattr(options, name)).keys() != {"other"}:
            raise ValueError("A study has one basis for all statuses. Give its flags no status.")
    if not given:
        return None, {}
    if given - {"table_option"} != {"table"} or options.save_basis:
        bases = read_bases(options, sexes)
        return bases["other"], stated(bases)
    tables = base_tables(options, by_sex("--table", options.table), sexes)
    words = {"Table": "; ".join(options.table), "Improvement": "none: the table as it stands"}
    if isinstance(tables, dict):
        return {sex: as_central(table) for sex, table in tables.items()}, words
    return as_central(tables), words


def with_multipliers(
    basis: Basis, credible: Any, expected: Callable[[Basis], Any], sexes: set[str]
) -> Basis:
    """Return the basis that expects the credible multiple of the deaths that this one does.

    A multiplier scales q if the table holds q, while the study's ratio is one of central rates.
    """
    prior, columns = basis.settings["multiplier"], basis.rates().columns
    is_pooled = isinstance(credible, pd.Series)
    studied: list[Hashable] = [] if is_pooled else list(credible.index)
    named = list(columns.unique("population")) if columns.nlevels > 1 else studied
    multipliers = {p: prior[p] if isinstance(prior, dict) else prior for p in named or [None]}
    for _ in range(_ROUNDS):
        gaps = credible["multiplier"] * credible["expected"] / expected(basis)
        for p in multipliers:
            multipliers[p] *= float(gaps if is_pooled else gaps.fillna(1.0).get(p, 1.0))
        basis = basis.replace(multiplier=multipliers.get(None, dict(multipliers)))
    if None in multipliers and len(sexes) == 1:
        # The study of one sex says nothing of the other.
        return basis.replace(multiplier=dict.fromkeys(sexes, multipliers[None]))
    return basis
