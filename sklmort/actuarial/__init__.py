"""From death rates to an actuary's numbers."""

from sklmort.actuarial._adjustments import (
    apply_improvements,
    improvement_factors,
    join_history,
    scale_to_life_expectancy,
    shock_rates,
)
from sklmort.actuarial._basis import Basis
from sklmort.actuarial._by_age import joined_by_age, taper_shares
from sklmort.actuarial._causes import cause_probabilities, require_causes
from sklmort.actuarial._cells import Cells, divide, read_experience
from sklmort.actuarial._conversions import probability_to_rate, rate_to_probability
from sklmort.actuarial._funding import amortize_deficit
from sklmort.actuarial._life_table import life_expectancy, life_table
from sklmort.actuarial._lifespans import (
    decompose_life_expectancy,
    life_expectancy_interval,
    lifespan_disparity,
)
from sklmort.actuarial._schedules import (
    KANNISTO_FROM,
    KANNISTO_TO,
    read_table_of_rates,
    usual_closure,
    years_of_rows,
)
from sklmort.actuarial._scheme import SchemeValue, value_scheme
from sklmort.actuarial._scheme_reconciliation import Reconciliation
from sklmort.actuarial._scheme_records import LIVING
from sklmort.actuarial._scheme_words import (
    MEMBER_COLUMNS,
    PERIOD_WORDS,
    PERIODS,
    STATUSES,
    TRANCHE,
    frequency_named,
    refuse_unread_columns,
    status_named,
)
from sklmort.actuarial._standardization import standardized_rate
from sklmort.actuarial._survival import (
    first_expectancy,
    mend_oldest_ages,
    rates_of_probabilities,
    survive,
    survivors_of,
)
from sklmort.actuarial._survivors import survivors_to_rates
from sklmort.actuarial._table_sex import stated_sex
from sklmort.actuarial._trend_rates import shock_years, total_forecaster, trend_rates
from sklmort.actuarial._values import annuity_value, insurance_value, survival_probabilities

__all__ = [
    "Basis",
    "Reconciliation",
    "SchemeValue",
    "amortize_deficit",
    "annuity_value",
    "apply_improvements",
    "decompose_life_expectancy",
    "improvement_factors",
    "insurance_value",
    "join_history",
    "life_expectancy",
    "life_expectancy_interval",
    "life_table",
    "lifespan_disparity",
    "probability_to_rate",
    "rate_to_probability",
    "scale_to_life_expectancy",
    "shock_rates",
    "standardized_rate",
    "survival_probabilities",
    "survivors_to_rates",
    "trend_rates",
    "value_scheme",
]
