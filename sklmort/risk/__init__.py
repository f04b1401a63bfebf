"""Longevity risk: the spread of a value over the whole run-off, and after one year."""

from sklmort.risk._revaluation import one_year_revaluation, run_off_values, simulate_in_batches

__all__ = ["one_year_revaluation", "run_off_values", "simulate_in_batches"]
