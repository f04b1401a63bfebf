"""Checks of arguments, with one wording for every estimator and function."""

from collections.abc import Collection, Iterable
from numbers import Integral, Real
from typing import Any

import numpy as np

from sklmort._utils._typing import Seed


def check_choice(name: str, value: Any, choices: Collection[Any]) -> None:
    """Refuse a value that is not one of ``choices``."""
    if not any(isinstance(value, type(choice)) and value == choice for choice in choices):
        raise ValueError(f"{name} is {value!r}. Choose from {', '.join(map(repr, choices))}.")


def is_count(value: Any) -> bool:
    """Whether the value is a whole number, and not a bool."""
    return isinstance(value, Integral) and not isinstance(value, bool)


def check_count(name: str, value: Any, minimum: int = 1) -> int:
    """Return a whole number of at least ``minimum``."""
    if not is_count(value) or value < minimum:
        raise ValueError(f"{name} is {value!r}. Give a whole number of at least {minimum}.")
    return int(value)


def check_number(
    name: str, value: Any, low: float = -np.inf, high: float = np.inf, *, strict: bool = False
) -> float:
    """Return a finite number from ``low`` to ``high``; with ``strict``, the ends are left out."""
    if isinstance(value, Real) and not isinstance(value, bool):
        number = float(value)
        if np.isfinite(number) and (low < number < high if strict else low <= number <= high):
            return number
    words = ("above", "below") if strict else ("at least", "at most")
    limits = [f"{w} {end:g}" for w, end in zip(words, (low, high), strict=True) if np.isfinite(end)]
    which = f" that is {' and '.join(limits)}" if limits else ""
    raise ValueError(f"{name} is {value!r}. Give a finite number{which}.")


def check_flag(name: str, value: Any) -> bool:
    """Return True or False; a string such as ``"no"`` would count as true."""
    if not isinstance(value, bool | np.bool_):
        raise ValueError(f"{name} is {value!r}. Give True or False.")
    return bool(value)


def make_generator(random_state: Seed) -> np.random.Generator:
    """Turn anything that scikit-learn or numpy takes as a seed into a Generator."""
    if isinstance(random_state, np.random.RandomState):
        return np.random.default_rng(random_state.randint(2**31, size=4))
    return np.random.default_rng(random_state)


def list_words(items: Iterable[Any], most: int = 6) -> str:
    """Join items for a message: ``1972, 1973 and 1980``."""
    words = [str(item) for item in items]
    if len(words) > most:
        words = [*words[: most - 1], f"{len(words) - most + 1} more"]
    return " and ".join(filter(None, [", ".join(words[:-1]), *words[-1:]]))
