"""Causes of death that add up."""

from sklmort.actuarial import cause_probabilities
from sklmort.causes._by_cause import ByCause
from sklmort.causes._removal import remove_cause
from sklmort.causes._wrapping import splitting_causes, transform_total
from sklmort.surface import add_causes

__all__ = [
    "ByCause",
    "add_causes",
    "cause_probabilities",
    "remove_cause",
]
