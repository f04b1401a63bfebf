"""Read mortality files into surfaces."""

from sklmort.io._hmd import read_hmd

__all__ = ["read_hmd"]
