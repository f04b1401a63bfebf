"""The distributions of deaths, and the links from a model's linear predictor to rates."""

from sklmort.families._distributions import (
    Binomial,
    Family,
    NegativeBinomial,
    Poisson,
    choose_family,
    draw_deaths,
    extra_variance,
    fit_dispersion,
    log_likelihoods,
    poisson_deviances,
)
from sklmort.families._likelihoods import LeastSquares, Likelihood, count_likelihood
from sklmort.families._links import LINKS, bounded_exp

__all__ = ["Binomial", "Family", "NegativeBinomial", "Poisson"]
