"""What follows a table's last age."""

from collections.abc import Callable

import numpy as np

from sklmort._utils import Array, argument
from sklmort.actuarial._open_group import (
    KANNISTO_FITS_YEARS,
    KANNISTO_FROM,
    KANNISTO_TO,
    kannisto_tail,
    stands_for_group,
    with_open_rate,
)
from sklmort.surface import OPEN_FROM, Block, age_widths, check_early_ends, ends_open

# The rate at which q is 1 in a year of evenly spread deaths, and one that stands for infinity.
ALL_DIE, AT_ONCE = 2 - 1e-9, 1e12


def reopened(block: Block, rates: Array) -> Block:
    """Return the block with an open group's own rate, if its last is a converted q of 1."""
    last = rates[:, -1]
    width = 1.0 if block.open_age else age_widths(block.ages, False)[-1]
    is_certain = (last >= AT_ONCE) | (np.abs(last - 2) < 1e-9) | (np.abs(last * width - 2) < 1e-9)
    if "rate" not in block.quantities or not is_certain.all():
        return block
    # A true rate may be that high too, but it does not leap there.
    if not stands_for_group(block.ages, rates) or not (2 * rates[:, -2] < last.clip(max=1)).any():
        return block
    return Block(block.ages, int(block.ages[-1]), {"rate": with_open_rate(rates, block.ages)})


def close_table(block: Block, closure: str | None) -> tuple[Array, Array, Callable[[Array], Array]]:
    """Return the ages and widths of the closed table, and the function that closes rows."""
    last = block.ages[-1]
    if closure == "kannisto":
        return _kannisto(block)
    check_early_ends(block.ages, block.quantities)
    if closure is None and not ends_open(block.ages, block.open_age):
        raise ValueError(
            f"The table ends at age {last}, and nothing says what happens after it. Give "
            f"{_closing('open')} if {last} stands for {last} and over, or "
            f"{_closing('kannisto')} to extend the rates to older ages."
        )
    return block.ages, age_widths(block.ages, closure != "truncate"), lambda rates: rates


def _closing(closure: str) -> str:
    return argument("closure", closure, quote='"')


def _kannisto(block: Block) -> tuple[Array, Array, Callable[[Array], Array]]:
    """Extend each row by a straight line through the logits of its oldest closed groups."""
    block.check_last_age()
    widths = age_widths(block.ages, block.open_age is not None)
    kept = np.isfinite(widths) & (block.ages < OPEN_FROM)
    ages, widths = block.ages[kept], widths[kept]
    end = int(ages[-1] + widths[-1]) if kept.any() else 0
    used = np.flatnonzero(ages >= end - KANNISTO_FITS_YEARS)
    if end < KANNISTO_FROM or len(used) < 2:
        raise ValueError(
            f"Kannisto's law describes old ages: it needs two closed age groups that reach "
            f"{KANNISTO_FROM}. Give older ages, or use {_closing('open')} or "
            f"{_closing('truncate')}."
        )
    new_ages = np.arange(end, KANNISTO_TO + 1)

    def close(rates: Array) -> Array:
        closed = rates[:, : len(ages)]
        return np.hstack([closed, kannisto_tail(closed, ages, widths)])

    all_ages = np.concatenate([ages, new_ages])
    return all_ages, age_widths(all_ages, True), close
