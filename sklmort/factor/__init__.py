"""Models built from age, period and cohort factors."""

from sklmort.factor._generalized import GeneralizedAgePeriodCohort
from sklmort.factor._hyndman_ullah import HyndmanUllah
from sklmort.factor._improvement import AgePeriodCohortImprovement
from sklmort.factor._indices import IndexForecaster, by_component, fit_index_model, index_weights
from sklmort.factor._law_forecaster import LawForecaster
from sklmort.factor._lee_carter import LeeCarter
from sklmort.factor._matching import expectancies_of, matching_shifts
from sklmort.factor._p_spline import PSpline
from sklmort.factor._rotation import Rotation
from sklmort.factor._standard_models import AgePeriodCohort, CairnsBlakeDowd, Plat, RenshawHaberman

__all__ = [
    "AgePeriodCohort",
    "AgePeriodCohortImprovement",
    "CairnsBlakeDowd",
    "GeneralizedAgePeriodCohort",
    "HyndmanUllah",
    "LawForecaster",
    "LeeCarter",
    "PSpline",
    "Plat",
    "RenshawHaberman",
]
