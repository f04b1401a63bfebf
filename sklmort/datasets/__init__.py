"""Real mortality data that ship with the package; ``data/README.md`` has sources and terms."""

from sklmort.datasets._bundled import load_denmark, load_usa

__all__ = ["load_denmark", "load_usa"]
