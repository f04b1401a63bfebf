"""Refusals that know their way out: one that follows from the file, or a choice."""

from collections.abc import Iterable, Mapping, Sequence
from typing import Any

from sklmort._utils import argument, spells_flags

Arguments = Mapping[str, Any]

MOST_CHOICES = 12
_ADDED_TO = ("columns", "labels", "where", "count_unit")


class Refusal(ValueError):
    """A file cannot be read as asked. ``arguments`` settle that, and assume nothing."""

    def __init__(self, message: str, **arguments: Any) -> None:
        super().__init__(message)
        self.arguments = arguments


class Question(Refusal):
    """A file leaves something open that only the caller knows.

    Each of ``choices`` is a set of arguments, and ``outcomes`` say what each would give. They are
    readings of the same values, or else ``are_parts`` of the file, such as its populations.
    """

    def __init__(
        self,
        problem: str,
        choices: Iterable[Arguments] = (),
        are_parts: bool = False,
        outcomes: Sequence[str] = (),
    ) -> None:
        self.problem, self.choices, self.are_parts = problem, list(choices), are_parts
        lines = [spelled(choice) for choice in self.choices[:MOST_CHOICES]]
        lines[: len(outcomes)] = map(": ".join, zip(lines, outcomes, strict=False))
        if more := self.choices[MOST_CHOICES:]:
            lines.append(f"and {len(more)} more")
        listed = ";\n    ".join(lines)
        super().__init__(f"{problem} The choices are:\n    {listed}." if lines else problem)


class Impossible(Question):
    """No human population could have a table's rates. The choices are other readings."""


class NoYear(Question):
    """A table does not say which year it is of."""


def needless(problem: str, name: str) -> Refusal:
    """Return a refusal that advises to leave an argument out."""
    return Refusal(f"{problem} Leave out {argument(name)}.", **{name: None})


def spelled(arguments: Arguments) -> str:
    """Return arguments as the caller would write them."""
    return (" " if spells_flags() else " and ").join(
        f"no {argument(name)}" if value is None else argument(name, value)
        for name, value in arguments.items()
    )


def with_advice(given: Arguments, advice: Arguments) -> dict[str, Any]:
    """Return the arguments with others. Those that are dicts gain entries."""
    merged = {**given, **advice}
    for name in _ADDED_TO:
        if isinstance(given.get(name), Mapping) and isinstance(advice.get(name), Mapping):
            merged[name] = {**given[name], **advice[name]}
    return merged
