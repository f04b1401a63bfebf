"""The contract of docs/contract.md, as checks that any forecaster can be put through."""

from sklmort._contract._check import check_forecaster

__all__ = ["check_forecaster"]
