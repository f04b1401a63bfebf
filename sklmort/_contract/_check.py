"""Run all rules, and say which ones a model breaks."""

from typing import Any

from sklearn.base import clone

from sklmort._contract._rules import RULES
from sklmort._utils import collecting


def check_forecaster(estimator: Any) -> None:
    """Hold a forecaster to the contract, as sklmort's own models are held.

    Copies are fitted to the bundled Danish data at ages 60 to 84. The rules cover labels, horizons,
    scores, bands and paths, several populations, grouped ages, missing cells, ``year_weights``,
    pipelines, searches and pickling. A point forecaster is spared the rules on paths.

    Parameters
    ----------
    estimator : MortalityForecaster
        An instance, which is left as it is. If its fit is random, give it a seed.

    Raises
    ------
    AssertionError
        It names each rule that was broken, and how.

    Examples
    --------
    >>> from sklmort import LeeCarter
    >>> from sklmort.base import check_forecaster
    >>> check_forecaster(LeeCarter(jump_off="observed"))
    """
    if isinstance(estimator, type) or not hasattr(estimator, "_project"):
        raise TypeError(
            f"{estimator!r} is no MortalityForecaster. Give an instance, such as LeeCarter()."
        )
    broken: dict[str, list[str]] = {}
    first = None
    for rule in RULES:
        try:
            with collecting():
                rule(clone(estimator))
        except Exception as error:
            first = first or error
            cause = " ".join(str(error).split())[:300]
            cause = (
                cause if isinstance(error, AssertionError) else f"{type(error).__name__}: {cause}"
            )
            broken.setdefault(cause, []).append(rule.__name__.replace("_", " "))
    if broken:
        lines = [f"- {'; '.join(rules)}.\n  {cause}" for cause, rules in broken.items()]
        raise AssertionError("\n".join([f"{estimator!r} breaks these rules:", *lines])) from first
