"""The data of the checks, and comparisons that say what differs."""

from collections.abc import Callable
from typing import Any

import numpy as np
import pandas as pd

from sklmort._bundled import bundled_surface


def danish(sex: Any) -> pd.DataFrame:
    """Return ages at which many die, and which every model suits."""
    X = bundled_surface("denmark", sex)
    X = X.loc[:, X.columns.get_level_values("age").isin(range(60, 85))]
    X.attrs = {}
    return X


def spoiled(X: pd.DataFrame, years: Any, factor: float) -> pd.DataFrame:
    """Return a copy with more deaths in some years."""
    X = X.copy()
    X.loc[years, "deaths"] = factor * X.loc[years, ["deaths"]]
    return X


def has_paths(model: Any) -> bool:
    """Whether a fitted model is more than a point forecaster."""
    try:
        model.simulate(1, n_paths=1)
    except NotImplementedError:
        return False
    return True


def outputs(model: Any, spread: bool = True) -> dict[str, Any]:
    """Return all that a fitted model tells, by name."""
    found = {"the forecast": model.predict(5), "fitted_rates_": model.fitted_rates_}
    found |= {
        f"the {kind} residuals": model.residuals(kind) for kind in ("log", "deviance", "pearson")
    }
    if spread and has_paths(model):
        found["the band"] = model.predict_interval(5, n_paths=20)
        found["the paths"] = model.simulate(5, n_paths=3, random_state=0)
    for method in ("predict_index", "predict_fuzzy"):
        if hasattr(model, method):
            try:
                found[method] = getattr(model, method)(5)
            except ValueError:
                # Such as ages that switch apart, and so have no index.
                found[method] = pd.Series()
    return found


def require(holds: Any, otherwise: str) -> None:
    """Raise unless something holds; unlike ``assert``, also when Python is optimising."""
    if not holds:
        raise AssertionError(otherwise)


def require_close(found: Any, wanted: Any, cause: str, tolerance: float = 1e-9) -> None:
    """Require two tables, or two sets of `outputs`, to agree."""
    if not isinstance(wanted, dict):
        found, wanted = {"the forecast": found}, {"the forecast": wanted}
    for name, table in wanted.items():
        require(name in found, f"{cause} loses {name}.")
        own = found[name]
        labelled_alike = own.ndim == table.ndim and all(
            a.equals(b) for a, b in zip(own.axes, table.axes, strict=True)
        )
        require(
            labelled_alike and np.allclose(own, table, rtol=tolerance, atol=1e-12, equal_nan=True),
            f"{cause} changes {name}.",
        )


def require_error(
    action: Callable[[], Any], kind: type[Exception], words: str, subject: str
) -> None:
    """Require an action to fail with a message that holds some words."""
    try:
        action()
    except kind as error:
        require(words in str(error), f"{subject} is refused without a word of {words}.")
    else:
        raise AssertionError(f"{subject} raises no {kind.__name__}.")
