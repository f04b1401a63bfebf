"""Wrap a model as ``--target`` and ``--reconcile`` ask."""

import re
from argparse import Namespace
from typing import Any

from sklmort.causes import ByCause
from sklmort.compose import TargetLifeExpectancy
from sklmort.ensemble import AutoForecaster
from sklmort.multipopulation import Reconciled

ADJUSTMENTS = ("target", "target_age", "reconcile")


def adjusted(model: Any, options: Namespace) -> Any:
    """Return the model, bent through the targets and then reconciled."""
    if isinstance(model, ByCause) and (options.target or options.reconcile):
        # Targets and sums are those of all causes together.
        inner = AutoForecaster() if model.estimator is None else model.estimator
        return model.set_params(estimator=adjusted(inner, options))
    targets, hierarchy = _targets(options.target or []), _hierarchy(options.reconcile or [])
    if targets:
        settings = {"age": options.target_age or 0, "closure": options.closure}
        model = TargetLifeExpectancy(model, targets, **settings)
    elif options.target_age is not None:
        raise ValueError("--target-age is for --target. Add one, as in --target 2050=88.")
    if not hierarchy:
        return model
    # Reconciling must leave those with a target as they are.
    parts = {part for own in hierarchy.values() for part in own}
    if targets.keys() <= hierarchy.keys() - parts:
        return Reconciled(model, hierarchy, method="top_down")
    if targets.keys() <= parts - hierarchy.keys():
        return Reconciled(model, hierarchy, method="bottom_up")
    raise ValueError("With --reconcile, name in --target the smallest parts or else their total.")


def _targets(texts: list[str]) -> dict[Any, Any]:
    targets: dict[Any, dict[int, float]] = {}
    for text in texts:
        found = re.fullmatch(r"(?:(.+):)?\s*(\d{4})\s*=\s*(\d+\.?\d*)", text.strip())
        if not found:
            raise ValueError(f"Cannot read --target {text!r}. Write 2050=88 or female:2050=88.")
        targets.setdefault(found[1], {})[int(found[2])] = float(found[3])
    if None in targets and len(targets) > 1:
        raise ValueError("Name the population in every --target, or in none.")
    return targets.get(None, targets)


def _hierarchy(texts: list[str]) -> dict[str, list[str]]:
    hierarchy = {}
    for text in texts:
        total, _, parts = text.partition("=")
        if not parts or total.strip() in hierarchy:
            raise ValueError(
                f"Cannot use --reconcile {text!r}. Write total=female,male, once a total."
            )
        hierarchy[total.strip()] = [part.strip() for part in parts.split(",")]
    return hierarchy
