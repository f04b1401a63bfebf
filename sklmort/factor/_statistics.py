"""The figures by which likelihood models are compared."""

from typing import Any

import numpy as np

from sklmort._utils import Array
from sklmort.families import Family, log_likelihoods
from sklmort.surface import Surface


def goodness_of_fit(
    surface: Surface, rates: Array, family: Family, weights: Any, n_parameters: float
) -> dict[str, float]:
    """Return the fitted attributes that compare likelihood models, on the counts as observed."""
    deaths, exposure = np.asarray(surface.deaths), np.asarray(surface.exposure)
    weights = weights * surface.mask
    deviances = family.deviances(deaths, exposure, np.where(weights > 0, rates, 1))
    return information_criteria(
        float(np.vdot(weights, deviances)),
        float(np.vdot(weights, log_likelihoods(family, deaths, exposure, deviances))),
        n_parameters,
        np.count_nonzero(weights),
    )


def information_criteria(
    deviance: float, log_likelihood: float, n_parameters: float, n_observations: Any
) -> dict[str, float]:
    """Return those four as fitted attributes, with AIC and BIC."""
    return {
        "deviance_": deviance,
        "log_likelihood_": log_likelihood,
        "n_parameters_": n_parameters,
        "n_observations_": int(n_observations),
        "aic_": 2 * n_parameters - 2 * log_likelihood,
        "bic_": float(np.log(n_observations)) * n_parameters - 2 * log_likelihood,
    }
