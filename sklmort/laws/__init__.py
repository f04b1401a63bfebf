"""Laws of mortality and growth curves, as scikit-learn regressors."""

from sklmort.laws._adult import (
    DeMoivre,
    Exponential,
    Gompertz,
    Kannisto,
    Makeham,
    Perks,
    VanDerMaen,
    Weibull,
)
from sklmort.laws._base import MortalityLaw
from sklmort.laws._childhood import Harper, Oppermann, Steffensen
from sklmort.laws._declaration import AgeGroups
from sklmort.laws._growth import GrowthCurve
from sklmort.laws._rows import check_law, extend_rates, fit_each_row, least_logit_slope
from sklmort.laws._whole_life import HeligmanPollard, Lambert, Siler, Thiele, Wittstein

__all__ = [
    "DeMoivre",
    "Exponential",
    "Gompertz",
    "GrowthCurve",
    "Harper",
    "HeligmanPollard",
    "Kannisto",
    "Lambert",
    "Makeham",
    "MortalityLaw",
    "Oppermann",
    "Perks",
    "Siler",
    "Steffensen",
    "Thiele",
    "VanDerMaen",
    "Weibull",
    "Wittstein",
]
