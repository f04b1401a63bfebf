"""Mortality forecasting models as scikit-learn estimators."""

from importlib import import_module
from typing import TYPE_CHECKING, Any

from sklmort._version import __version__

if TYPE_CHECKING:
    from sklmort.actuarial import annuity_value, insurance_value, life_expectancy, life_table
    from sklmort.causes import ByCause
    from sklmort.compose import (
        Bootstrap,
        LongTermRate,
        RegressorForecaster,
        TargetLifeExpectancy,
        forecast_table,
    )
    from sklmort.dynamic import (
        CoxIngersollRoss,
        DynamicLeeCarter,
        GiacomettiOrtobelliBertocchi,
        MilevskyPromislow,
        ModifiedMilevskyPromislow,
        Vasicek,
    )
    from sklmort.ensemble import AutoForecaster, CalibratedForecaster, Ensemble
    from sklmort.factor import (
        AgePeriodCohort,
        AgePeriodCohortImprovement,
        CairnsBlakeDowd,
        GeneralizedAgePeriodCohort,
        HyndmanUllah,
        LawForecaster,
        LeeCarter,
        Plat,
        PSpline,
        RenshawHaberman,
    )
    from sklmort.fuzzy import (
        ComplexLeeCarter,
        FuzzyLeeCarter,
        ModifiedFuzzyLeeCarter,
        OrientedFuzzyLeeCarter,
        QuaternionLeeCarter,
    )
    from sklmort.multipopulation import LiLee, ProductRatio, Reconciled, RelativeRisk
    from sklmort.surface import concat, death_rates, make_surface, to_long
    from sklmort.trend import LocalTrend, NaiveForecaster, StateSpaceTrend, decompose_forecast

__all__ = [
    "AgePeriodCohort",
    "AgePeriodCohortImprovement",
    "AutoForecaster",
    "Bootstrap",
    "ByCause",
    "CairnsBlakeDowd",
    "CalibratedForecaster",
    "ComplexLeeCarter",
    "CoxIngersollRoss",
    "DynamicLeeCarter",
    "Ensemble",
    "FuzzyLeeCarter",
    "GeneralizedAgePeriodCohort",
    "GiacomettiOrtobelliBertocchi",
    "HyndmanUllah",
    "LawForecaster",
    "LeeCarter",
    "LiLee",
    "LocalTrend",
    "LongTermRate",
    "MilevskyPromislow",
    "ModifiedFuzzyLeeCarter",
    "ModifiedMilevskyPromislow",
    "NaiveForecaster",
    "OrientedFuzzyLeeCarter",
    "PSpline",
    "Plat",
    "ProductRatio",
    "QuaternionLeeCarter",
    "Reconciled",
    "RegressorForecaster",
    "RelativeRisk",
    "RenshawHaberman",
    "StateSpaceTrend",
    "TargetLifeExpectancy",
    "Vasicek",
    "annuity_value",
    "concat",
    "death_rates",
    "decompose_forecast",
    "forecast_table",
    "insurance_value",
    "life_expectancy",
    "life_table",
    "make_surface",
    "to_long",
]

_PACKAGES = (
    "surface",
    "actuarial",
    "factor",
    "trend",
    "dynamic",
    "fuzzy",
    "compose",
    "multipopulation",
    "ensemble",
    "causes",
)


def __getattr__(name: str) -> Any:
    # Loaded on first use, so that `sklmort --help` does not wait for scikit-learn.
    if name in __all__:
        for package in _PACKAGES:
            module = import_module(f"sklmort.{package}")
            if name in module.__all__:
                globals()[name] = getattr(module, name)
                return globals()[name]
    raise AttributeError(f"module 'sklmort' has no attribute {name!r}")


def __dir__() -> list[str]:
    return sorted({*globals(), *__all__})
