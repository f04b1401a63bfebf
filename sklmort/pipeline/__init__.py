"""A pipeline whose steps see only training data."""

from sklmort.pipeline._pipeline import Pipeline, make_pipeline

__all__ = ["Pipeline", "make_pipeline"]
