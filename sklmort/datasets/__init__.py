"""Real mortality data: tables that ship with the package, and downloads from their publishers.

``data/README.md`` has the sources and terms of the bundled tables.
"""

from importlib import import_module
from typing import TYPE_CHECKING, Any

from sklmort.datasets._bundled import load_denmark, load_usa, load_usa_hmd

if TYPE_CHECKING:
    from sklmort.datasets._eurostat import fetch_eurostat
    from sklmort.datasets._hmd import fetch_hmd
    from sklmort.datasets._wpp import fetch_wpp

__all__ = ["fetch_eurostat", "fetch_hmd", "fetch_wpp", "load_denmark", "load_usa", "load_usa_hmd"]


def __getattr__(name: str) -> Any:
    # Loaded on first use, so that bundled data do not wait for the readers and for requests.
    if name in __all__:
        return getattr(import_module(f"sklmort.datasets._{name.removeprefix('fetch_')}"), name)
    raise AttributeError(f"module 'sklmort.datasets' has no attribute {name!r}")


def __dir__() -> list[str]:
    return sorted({*globals(), *__all__})
