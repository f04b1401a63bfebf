"""How often Renshaw–Haberman converges, and whether random starts reach the same optimum."""

import warnings
from itertools import product

import numpy as np
import pandas as pd
from common import COUNTRIES, SEXES, load, print_table, start
from sklearn.exceptions import ConvergenceWarning

import sklmort as sm
from sklmort.exceptions import ImplausibleForecastWarning


def converged(model: sm.RenshawHaberman) -> bool:
    """Return whether the fit gave no warning about convergence."""
    return not any(issubclass(found.kind, ConvergenceWarning) for found in model.diagnostics_)


def is_refused(model: sm.RenshawHaberman) -> bool:
    """Return whether the fit said that it gives no forecast."""
    return any(found.kind is ImplausibleForecastWarning for found in model.diagnostics_)


def gaps_of_random_starts(X: pd.DataFrame, deviance: float) -> np.ndarray:
    """Return how far H1's deviance from three random starts lies above the given one."""
    fits = [sm.RenshawHaberman(random_start=seed).fit(X) for seed in (1, 2, 3)]
    return np.array([fit.deviance_ / deviance - 1 for fit in fits])


folder, rows = start(__doc__).parse_args().folder, []
for category in (ConvergenceWarning, ImplausibleForecastWarning):
    warnings.simplefilter("ignore", category)
for country, sex, ages in product(COUNTRIES.split(), SEXES, [(55, 89), (0, 100)]):
    X = load(folder, country, sex, ages, (1960, None))
    h1, m2 = (sm.RenshawHaberman(variant=variant).fit(X) for variant in ("H1", "M2"))
    rows.append(
        {
            "series": True,
            "H1 converges": converged(h1),
            "H1 has its cohort trend held": h1.cohort_trend_constrained_,
            "three random starts agree": abs(gaps_of_random_starts(X, h1.deviance_)).max() < 1e-6,
            "M2 converges": converged(m2),
            "H1 gives no forecast": is_refused(h1),
            "M2 gives no forecast": is_refused(m2),
        }
    )
print_table(pd.DataFrame(rows).sum().to_frame("count").rename_axis("of all fits"))

X = sum(load(folder, "JPN", sex, years=(1960, None)) for sex in SEXES)
gaps = gaps_of_random_starts(X, sm.RenshawHaberman().fit(X).deviance_)
print(
    "Japan, both sexes together: random starts change the deviance by", *map("{:+.1%}".format, gaps)
)
