"""Mortality as stochastic differential equations whose parameters switch between regimes."""

from sklmort.dynamic._coefficients import LinearRegime
from sklmort.dynamic._dynamic_lee_carter import DynamicLeeCarter
from sklmort.dynamic._engine import HybridLinearSDE, Moments
from sklmort.dynamic._filters import VectorFilter
from sklmort.dynamic._hybrid import StaticHybridSystem
from sklmort.dynamic._mean_reverting import CoxIngersollRoss, Vasicek
from sklmort.dynamic._milevsky_promislow import (
    GiacomettiOrtobelliBertocchi,
    MilevskyPromislow,
    ModifiedMilevskyPromislow,
)

__all__ = [
    "CoxIngersollRoss",
    "DynamicLeeCarter",
    "GiacomettiOrtobelliBertocchi",
    "HybridLinearSDE",
    "LinearRegime",
    "MilevskyPromislow",
    "ModifiedMilevskyPromislow",
    "Moments",
    "StaticHybridSystem",
    "Vasicek",
    "VectorFilter",
]
