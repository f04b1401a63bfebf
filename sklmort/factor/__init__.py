"""Models built from age, period and cohort factors."""

from sklmort.factor._lee_carter import LeeCarter

__all__ = ["LeeCarter"]
