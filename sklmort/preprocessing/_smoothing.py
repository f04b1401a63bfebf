"""Whittaker–Henderson smoothing of log rates."""

import numpy as np
from scipy import sparse

from sklmort._numerics import Whittaker, curvature, differences
from sklmort._utils import Array, check_number
from sklmort.preprocessing._base import BlockTransformer
from sklmort.surface import OPEN_FROM, Block, Surface, to_surface

DEATHS_WITHOUT_COUNTS = 100.0


class Smoother(BlockTransformer):
    """Smooth the training years' log rates over age and, if asked, over years.

    The log rates η minimise the Poisson deviance plus
    ``age_penalty`` Σ (Δ²η over age)² + ``year_penalty`` Σ (Δ²η over years)², so cells with many
    deaths move little. Without counts, each cell weighs as 100 deaths. Age 0 and an open last
    group are not smoothed towards their neighbours. Exposures are kept, and years after training
    pass as they are, so that a search is scored on the real rates.

    Parameters
    ----------
    age_penalty : float, default 1000
        Higher is smoother over age.
    year_penalty : float, default 0
        Higher is smoother over years.

    References
    ----------
    Whittaker (1923), On a new method of graduation, Proc. Edinburgh Math. Soc. 41.
    Eilers (2003), A perfect smoother, Analytical Chemistry 75.

    Examples
    --------
    >>> from sklmort.datasets import load_denmark
    >>> from sklmort.preprocessing import Smoother
    >>> X = load_denmark("female")
    >>> float(X["deaths"].min().min()), bool(Smoother().fit_transform(X)["deaths"].min().min() > 0)
    (0.0, True)
    """

    def __init__(self, age_penalty: float = 1000.0, *, year_penalty: float = 0.0) -> None:
        self.age_penalty = age_penalty
        self.year_penalty = year_penalty

    def _check_parameters(self) -> None:
        check_number("age_penalty", self.age_penalty, 0, 1e12)
        check_number("year_penalty", self.year_penalty, 0, 1e12)

    def _transform(self, block: Block, years: Array, training: Array) -> tuple[Block, Array]:
        past = (years >= training[0]) & (years <= training[-1])
        surface = to_surface(block, years).rows(past)
        if not (surface.rates > 0).any():
            return block, years
        rates = np.exp(smooth_log_rates(surface, self.age_penalty, self.year_penalty))
        name, smoothed = ("rate", rates)
        if surface.exposure is not None:
            name, smoothed = ("deaths", rates * surface.exposure)
        values = block.quantities[name].copy()
        values[past] = np.where(surface.mask, smoothed, values[past])
        return Block(block.ages, block.open_age, {**block.quantities, name: values}), years


def smooth_curves(surface: Surface, age_penalty: float) -> Array:
    """Return each year's smooth log rates, for a model of their principal components.

    An open group from age 100 on is smoothed too. So few die in it that its noise would otherwise
    be one of the first components, and be forecast as a trend.
    """
    is_sparse = surface.ages[-1] >= OPEN_FROM
    return smooth_log_rates(surface, age_penalty, with_open=is_sparse)


def age_roughness(surface: Surface, with_open: bool) -> Array:
    """Return second differences over age that leave out infants and perhaps an open group."""
    rows = curvature(surface.midpoints)
    return rows[
        int(surface.ages[0] == 0) : len(rows) - (surface.open_age is not None and not with_open)
    ]


def smooth_log_rates(
    surface: Surface, age_penalty: float, year_penalty: float = 0.0, *, with_open: bool = False
) -> Array:
    """Return the smoothed log rates (year, age) of every cell, observed or not."""
    n_years, n_ages = surface.rates.shape
    over_age, over_years = age_roughness(surface, with_open), differences(n_years, 2)
    penalty = sparse.kron(sparse.eye(n_years), age_penalty * over_age.T @ over_age, "csr")
    penalty += sparse.kron(year_penalty * over_years.T @ over_years, sparse.eye(n_ages), "csr")
    smooth, logs = Whittaker.of(penalty), surface.log_rates.ravel()
    if surface.deaths is None:
        return smooth(logs, np.full(logs.size, DEATHS_WITHOUT_COUNTS)).reshape(n_years, n_ages)

    # A trace of the filled rates settles cells that neither data nor penalty reach.
    deaths, exposure = (counts.ravel() for counts in surface.counts("Smoother", "rates"))
    deaths, exposure = deaths + 1e-3, exposure + 1e-3 / np.exp(logs)
    for _ in range(50):
        expected = exposure * np.exp(logs)
        step = smooth(logs + deaths / expected - 1, expected) - logs
        logs = logs + np.clip(step, -2, 2)
        if np.abs(step).max() < 1e-6:
            break
    return logs.reshape(n_years, n_ages)
