"""Make any model or transformer take a table by cause."""

from typing import Any

import numpy as np

from sklmort._numerics import ratio
from sklmort.causes._by_cause import ByCause
from sklmort.surface import (
    Block,
    add_causes,
    group_causes,
    has_causes,
    join_populations,
    parse_years,
    split_columns,
)


def splitting_causes(model: Any) -> Any:
    """Return the model inside `ByCause`, unless it is one or holds one."""
    has_one = any(isinstance(part, ByCause) for part in (model, *model.get_params().values()))
    return model if has_one else ByCause(model)


def transform_total(step: Any, X: Any) -> Any:
    """Transform all causes together. A new cell has the shares of the one that held or led it."""
    whole = step.fit_transform(add_causes(X))
    if not has_causes(X):
        return whole
    X, totals, parts = X.sort_index(), split_columns(whole), {}
    rows = np.searchsorted(parse_years(X.index), whole.index, "right") - 1
    for p, causes in group_causes(X).items():
        total, ages = totals[p], next(iter(causes.values())).ages
        rates = np.array([own.rates() for own in causes.values()])
        rates = np.where(np.isfinite(rates.sum(axis=0)), rates, 0)
        shares = np.array(0.0)
        # A cell without deaths has its age's shares over all years, or else the whole table's.
        for axes in ((1, 2), (1,), ()):
            pooled = rates.sum(axis=axes, keepdims=True)
            shares = np.where(pooled.sum(axis=0) > 0, ratio(pooled, pooled.sum(axis=0)), shares)
        shares = shares[:, rows[:, None], np.searchsorted(ages, total.ages, "right") - 1]
        name = "rate" if "rate" in total.quantities else "deaths"
        for key, share in zip(causes, shares, strict=True):
            own = total.quantities | {name: total.quantities[name] * share}
            parts[key] = Block(total.ages, total.open_age, own).to_frame(whole.index)
    return join_populations(parts)
