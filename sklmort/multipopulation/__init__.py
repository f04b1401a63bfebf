"""Coherent models: related populations share a trend, and do not drift apart."""

from sklmort.multipopulation._li_lee import LiLee
from sklmort.multipopulation._product_ratio import ProductRatio
from sklmort.multipopulation._reconciled import Reconciled
from sklmort.multipopulation._relative_risk import RelativeRisk

__all__ = ["LiLee", "ProductRatio", "Reconciled", "RelativeRisk"]
