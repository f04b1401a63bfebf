"""Limits on the size of input, checked before anything is allocated.

Environment variables raise them, because those reach worker processes and module state does not.
"""

import os

_LIMITS = {
    "SKLMORT_MAX_YEARS": (1000, "years"),
    "SKLMORT_MAX_AGES": (500, "ages"),
    "SKLMORT_MAX_HORIZON": (1000, "years"),
    "SKLMORT_MAX_SIMULATION_MB": (2000, "MB"),
    "SKLMORT_MAX_FILE_MB": (500, "MB"),
}


class LimitError(ValueError):
    """Input is past a stated limit."""


def limit(variable: str) -> float:
    """Return the limit in force."""
    text = os.environ.get(variable, "").strip()
    try:
        return float(text) if text else _LIMITS[variable][0]
    except ValueError:
        raise ValueError(f"{variable} is set to {text!r}. Set it to a number.") from None


def check_limit(variable: str, size: float, subject: str, way_out: str) -> None:
    """Refuse a size past the limit; ``subject`` starts the message, as in "The table has"."""
    most, unit = limit(variable), _LIMITS[variable][1]
    if size > most:
        raise LimitError(
            f"{subject} {size:,.0f} {unit}, and the limit is {most:,.0f}. "
            f"{way_out}, or raise the environment variable {variable}."
        )


def check_table_size(n_years: int, n_ages: int) -> None:
    """Refuse a surface with too many years or ages."""
    check_limit("SKLMORT_MAX_YEARS", n_years, "The table has", "Use fewer years")
    check_limit("SKLMORT_MAX_AGES", n_ages, "The table has", "Use fewer ages")


def check_horizon(years: int) -> None:
    """Refuse a forecast that reaches too far."""
    check_limit("SKLMORT_MAX_HORIZON", years, "The horizon is", "Ask for a shorter one")


def most_simulated_values() -> float:
    """Return how many simulated values may be held at once."""
    return limit("SKLMORT_MAX_SIMULATION_MB") * 1e6 / 8


def check_simulation_size(n_values: int) -> None:
    """Refuse to hold too many simulated values at once."""
    megabytes = n_values * 8 / 1e6
    check_limit("SKLMORT_MAX_SIMULATION_MB", megabytes, "The paths need", "Draw them in batches")
