"""Fuzzy Lee–Carter models, their number algebras, fuzzifiers and fuzzy values."""

from sklmort.fuzzy._fuzzifiers import LinearFuzzifier, MaxFuzzifier
from sklmort.fuzzy._models import (
    ComplexLeeCarter,
    FuzzyLeeCarter,
    ModifiedFuzzyLeeCarter,
    OrientedFuzzyLeeCarter,
    QuaternionLeeCarter,
)
from sklmort.fuzzy._numbers import (
    ComplexNumber,
    ModifiedNumber,
    OrientedNumber,
    QuaternionNumber,
    TriangularNumber,
)
from sklmort.fuzzy._values import fuzzy_annuity_value, fuzzy_life_expectancy

__all__ = [
    "ComplexLeeCarter",
    "ComplexNumber",
    "FuzzyLeeCarter",
    "LinearFuzzifier",
    "MaxFuzzifier",
    "ModifiedFuzzyLeeCarter",
    "ModifiedNumber",
    "OrientedFuzzyLeeCarter",
    "OrientedNumber",
    "QuaternionLeeCarter",
    "QuaternionNumber",
    "TriangularNumber",
    "fuzzy_annuity_value",
    "fuzzy_life_expectancy",
]
