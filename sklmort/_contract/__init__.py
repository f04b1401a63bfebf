"""The contract of docs/contract.md, as checks that any forecaster can be put through.

They use only a forecaster's public methods, and so import nothing from `sklmort.base`.
"""

from sklmort._contract._check import check_forecaster

__all__ = ["check_forecaster"]
