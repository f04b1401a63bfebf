"""From death rates to an actuary's numbers."""

from sklmort.actuarial._conversions import probability_to_rate, rate_to_probability
from sklmort.actuarial._life_table import life_expectancy, life_table

__all__ = ["life_expectancy", "life_table", "probability_to_rate", "rate_to_probability"]
