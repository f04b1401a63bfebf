"""Where the classes went that pickles of release 0.1.0 name by a module that has since moved."""

import sys
from importlib import import_module
from types import ModuleType

_MOVED = {
    "sklmort._bilinear": "sklmort._numerics._bilinear",
    "sklmort.actuarial._experience": "sklmort.experience._comparison",
    "sklmort.dynamic._discounting": "sklmort.trend._discounting",
    "sklmort.dynamic._local_trend": "sklmort.trend._local_trend",
}


class _Forwarding(ModuleType):
    def __getattr__(self, name: str) -> object:
        # Tools that look through sys.modules ask for dunders, and must not load anything.
        if name.startswith("__"):
            raise AttributeError(name)
        return getattr(import_module(_MOVED[self.__name__]), name)


def forward_moved_modules() -> None:
    """Make the old names importable, without importing anything yet."""
    for name in _MOVED:
        sys.modules.setdefault(name, _Forwarding(name))
