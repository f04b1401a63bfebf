"""From death rates to an actuary's numbers."""

from sklmort.actuarial._basis import (
    apply_improvements,
    improvement_factors,
    join_history,
    scale_to_life_expectancy,
    shock_rates,
)
from sklmort.actuarial._conversions import probability_to_rate, rate_to_probability
from sklmort.actuarial._experience import actual_to_expected
from sklmort.actuarial._funding import amortize_deficit
from sklmort.actuarial._life_table import life_expectancy, life_table
from sklmort.actuarial._values import annuity_value, insurance_value, survival_probabilities

__all__ = [
    "actual_to_expected",
    "amortize_deficit",
    "annuity_value",
    "apply_improvements",
    "improvement_factors",
    "insurance_value",
    "join_history",
    "life_expectancy",
    "life_table",
    "probability_to_rate",
    "rate_to_probability",
    "scale_to_life_expectancy",
    "shock_rates",
    "survival_probabilities",
]
