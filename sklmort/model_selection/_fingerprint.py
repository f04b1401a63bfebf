"""Digest a model and its data, alike in every process."""

import io
import pickle
import sys
from functools import cache
from pathlib import Path
from typing import Any

import joblib

# A pickle names code and does not hold it, so only code whose version is in the key is safe.
_VERSIONED = {
    "sklmort",
    "numpy",
    "pandas",
    "scipy",
    "sklearn",
    "statsmodels",
    *sys.stdlib_module_names,
}


class OwnCodeError(ValueError):
    """The value holds a class or function that could be edited without a trace."""


class _Inspector(pickle.Pickler):
    def reducer_override(self, value: Any) -> Any:
        module = getattr(value, "__module__", None) or type(value).__module__
        if module.partition(".")[0] not in _VERSIONED:
            raise OwnCodeError(f"it holds {getattr(value, '__name__', type(value).__name__)}")
        return NotImplemented


def fingerprint(model: Any) -> str:
    """Return a digest that changes with the model's settings, unless it holds a user's code."""
    _Inspector(io.BytesIO()).dump(model)
    return joblib.hash([_software(), model])


@cache
def _software() -> str:
    """Return a digest of the package's source, which changes between versions too."""
    return joblib.hash(
        [path.read_bytes() for path in sorted(Path(__file__).parents[1].rglob("*.py"))]
    )
