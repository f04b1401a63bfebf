"""Tables that hold probabilities or improvements, and not central rates.

pandas drops ``attrs`` when tables are joined, and keeps them through any arithmetic. So such a
table also says what it holds in its labels, which a join keeps, and is taken at its word only
while its values are as they were published.
"""

from typing import Any

import numpy as np
import pandas as pd

# The name of the ages' axis, and that of a Series.
_LABELS = {
    "q": ("age of q", "probability of dying"),
    "improvement": ("age of i", "improvement of q"),
}
# A table with more decimals than this could as well have been computed.
_MOST_DECIMALS = 14


def mark_quantity(table: Any, quantity: str, *, is_published: bool = False) -> Any:
    """Label a table of one's own making as "q", "improvement" or "m", and return it."""
    axis, name = _LABELS.get(quantity, ("age", None))
    known = [own for own, _ in _LABELS.values()]
    names = [axis if old in ("age", *known) else old for old in table.axes[-1].names]
    table = table.rename_axis(names, axis=table.ndim - 1)
    table = table.rename(name) if table.ndim == 1 else table
    table.attrs = {k: v for k, v in table.attrs.items() if k not in ("quantity", "decimals")}
    if is_published:
        decimals = next((n for n in range(_MOST_DECIMALS) if _is_round(table, n)), _MOST_DECIMALS)
        table.attrs |= {"quantity": quantity, "decimals": decimals}
    return table


def stated_quantity(table: Any) -> str | None:
    """Return "q", "m" or "improvement" if the table says that it holds that, or once did."""
    if not isinstance(table, pd.Series | pd.DataFrame):
        return None
    if (stated := table.attrs.get("quantity")) in ("m", *_LABELS):
        return stated
    names = [*table.index.names, *table.axes[-1].names, table.name if table.ndim == 1 else None]
    labelled = (key for key, own in _LABELS.items() if any(name in own for name in names))
    return next(labelled, "q" if _ends_as_q(table) else None)


def _ends_as_q(table: Any) -> bool:
    """Whether a table of old ages rises steadily, and then leaps to exactly 1."""
    if table.shape[-1] < 40 or not len(table):
        return False
    last = (table.iloc[-10:] if table.ndim == 1 else table.iloc[-1, -10:]).to_numpy()
    return (
        last.dtype.kind == "f"
        and last[-1] == 1
        and 0.3 < last[0] <= last[-2] < 0.9
        and bool((np.diff(last) >= 0).all())
    )


def is_as_published(table: Any) -> bool:
    """Whether nothing shows that the table has been joined to another, or computed from one."""
    decimals = table.attrs.get("decimals")
    is_marked = "quantity" in table.attrs
    return is_marked and (
        decimals is None or table.attrs["quantity"] == "m" or _is_round(table, decimals)
    )


def check_central(table: Any) -> None:
    """Refuse a table that is marked as holding something else than central rates."""
    if (stated := stated_quantity(table)) not in _LABELS:
        return
    name = table.attrs.get("name", "The table")
    if stated == "improvement":
        raise ValueError(
            f"{name} holds yearly rates of improvement. Use Basis(..., improvement=table)."
        )
    raise ValueError(
        f"{name} holds probabilities q, or was computed from them, and central rates are needed. "
        "Use Basis(table, year=...) or probability_to_rate. If you have converted it yourself, "
        "set its attrs['quantity'] = 'm'."
    )


def _is_round(table: Any, decimals: int) -> bool:
    values = table.to_numpy(dtype=float)
    return bool(np.allclose(values, values.round(decimals), rtol=1e-15, atol=0, equal_nan=True))
