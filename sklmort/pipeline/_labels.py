"""Give the years and ages back to a table that a transformer has stripped of them."""

from typing import Any, Self

import numpy as np
import pandas as pd
from sklearn.base import BaseEstimator


class Labelled(BaseEstimator):
    """Stands for a transformer while a table goes through it."""

    def __init__(self, step: Any) -> None:
        self.step = step

    def fit(self, X: Any, y: Any = None, **params: Any) -> Self:
        """Fit the transformer."""
        self.step.fit(X, y, **params)
        return self

    def fit_transform(self, X: Any, y: Any = None, **params: Any) -> Any:
        """Fit the transformer, and return its table."""
        if not hasattr(self.step, "fit_transform"):
            return self.fit(X, y, **params).transform(X)
        return self._relabelled(self.step.fit_transform(_copy(X), y, **params), X)

    def transform(self, X: Any, **params: Any) -> Any:
        """Return the transformer's table."""
        return self._relabelled(self.step.transform(_copy(X), **params), X)

    def get_metadata_routing(self) -> Any:
        """Ask for what the transformer asks for."""
        return self.step.get_metadata_routing()

    def __sklearn_is_fitted__(self) -> bool:
        return True

    def _relabelled(self, result: Any, X: Any) -> Any:
        if not isinstance(X, pd.DataFrame) or type(self.step).__module__.startswith("sklmort."):
            return result
        table = pd.DataFrame(result if isinstance(result, pd.DataFrame) else np.asarray(result))
        for axis, (ours, theirs) in enumerate(zip(X.axes, table.axes, strict=True)):
            # set_output names the columns x0, x1, … unless all had names of text.
            is_counted = theirs.nlevels == 1 and theirs.astype(str).str.fullmatch(r"x\d+").all()
            is_counted |= isinstance(theirs, pd.RangeIndex) and (theirs.start, theirs.name) == (
                0,
                None,
            )
            if is_counted and len(theirs) == len(ours):
                table = table.set_axis(ours, axis=axis)
            elif (is_counted and not ours[: len(theirs)].equals(theirs)) or (
                is_counted and not isinstance(result, pd.DataFrame)
            ):
                raise ValueError(
                    f"{type(self.step).__name__} turned a table of the shape {X.shape} into one of "
                    f"{table.shape} without labels, so its years and ages are unknown. Let it "
                    "return a labelled frame, or keep the shape, as SimpleImputer does with "
                    "keep_empty_features=True."
                )
        table.attrs = getattr(result, "attrs", None) or X.attrs
        return table


def _copy(X: Any) -> Any:
    # A step that works in place must not change the caller's table, which may be the truth.
    return X.copy() if isinstance(X, pd.DataFrame | np.ndarray) else X
