"""The data shape: years by ages in a plain DataFrame, and its validated form."""

from sklmort.surface._frames import death_rates, make_surface
from sklmort.surface._surface import Surface

__all__ = ["Surface", "death_rates", "make_surface"]
