"""Longevity risk: the spread of a value, its price, and the causes of its moves; excess deaths."""

from sklmort.risk._change import analyse_change
from sklmort.risk._excess import excess_deaths
from sklmort.risk._finite_lives import realized_annuity
from sklmort.risk._revaluation import one_year_revaluation, run_off_values, simulate_in_batches
from sklmort.risk._swap import swap_fixed_leg

__all__ = [
    "analyse_change",
    "excess_deaths",
    "one_year_revaluation",
    "realized_annuity",
    "run_off_values",
    "simulate_in_batches",
    "swap_fixed_leg",
]
