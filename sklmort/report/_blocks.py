"""The pieces of a page. They hold plain text, which the template escapes."""

from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass
from typing import Any, TypeAlias, TypeVar

import numpy as np

from sklmort._utils import warn


@dataclass(frozen=True)
class Heading:
    """A population's name."""

    text: str


@dataclass(frozen=True)
class Text:
    """A paragraph."""

    text: str


@dataclass(frozen=True)
class Notice:
    """A paragraph that the reader must not miss."""

    text: str


@dataclass(frozen=True)
class Code:
    """Text whose spaces and lines matter."""

    text: str


@dataclass(frozen=True)
class Estimate:
    """A formatted central value, and its interval."""

    value: str
    interval: str = ""


@dataclass(frozen=True)
class Cards:
    """Headline figures by label."""

    estimates: dict[str, Estimate]


@dataclass(frozen=True)
class Table:
    """Rows whose first cell names them; without a header, a list of facts."""

    caption: str
    header: Sequence[str]
    rows: Sequence[Sequence[Any]]


@dataclass(frozen=True)
class Picture:
    """A PNG in base 64, with what it shows in words."""

    png: str
    alt: str
    caption: str
    wide: bool


Block: TypeAlias = Heading | Text | Notice | Code | Cards | Table | Picture
_Item = TypeVar("_Item")
_FAILED = " could not be computed. "


def attempted(subject: str, items: Iterable[_Item]) -> tuple[list[_Item], list[Notice]]:
    """Return lazily computed items up to the first that fails, and a notice that says why."""
    found = []
    try:
        for item in items:
            found.append(item)
    except (ValueError, ArithmeticError, NotImplementedError) as error:
        return found, [failure(subject, error)]
    return found, []


def failure(subject: str, error: Exception) -> Notice:
    """Warn that something could not be computed, and return the same words for the page."""
    message = f"{subject}{_FAILED}{error}"
    warn(message, stacklevel=3)
    return Notice(message)


def cause_of(message: str) -> str:
    """Return a warning without the name of what failed: several figures may share one cause."""
    return message.partition(_FAILED)[2] or message


def guarded(subject: str, blocks: Iterable[Block]) -> Iterator[Block]:
    """Yield lazily computed blocks; if one fails, say why in its place."""
    found, notices = attempted(subject, blocks)
    yield from (*found, *notices)


def number(value: float, digits: int = 2) -> str:
    """Format a number; a dash stands for one that is not known."""
    return f"{value:z,.{digits}f}".replace("-", "−") if np.isfinite(value) else "–"


def signed(change: float, digits: int = 2) -> str:
    """Format a change, with a plus if it is a rise."""
    return "+" * bool(round(change, digits) > 0) + number(change, digits)


def percent(share: float, digits: int | None = None) -> str:
    """Format a share; without ``digits``, as exactly as it was given."""
    if digits is None:
        return f"{100 * share:.10g}%"
    return number(100 * share, digits) + "%" * bool(np.isfinite(share))


def estimate(central: float, lower: float, upper: float, digits: int = 2) -> Estimate:
    """Format a central value with its interval, which is NaN if it was refused."""
    interval = f"{number(lower, digits)} to {number(upper, digits)}"
    return Estimate(number(central, digits), "no interval" if np.isnan(lower) else interval)


def one_line(model: Any) -> str:
    """Return an estimator's constructor, without scikit-learn's line breaks."""
    return " ".join(repr(model).split())
