"""Fuzzy Lee–Carter models, their number algebras and their fuzzifiers."""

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
]
