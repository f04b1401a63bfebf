"""Refusals that know their way out: one that follows from the file, or choices, each tried."""

from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from itertools import islice
from typing import Any

import pandas as pd

from sklmort._utils import argument, collecting, spells_flags
from sklmort.actuarial import life_expectancy
from sklmort.surface import add_causes, ends_open, split_columns

Arguments = Mapping[str, Any]

_MOST_CHOICES = 12
# Each trial reads the table again.
_MOST_TRIALS, _MOST_PARTS = 150, 4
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
        lines = [spelled(choice) for choice in self.choices[:_MOST_CHOICES]]
        lines[: len(outcomes)] = map(": ".join, zip(lines, outcomes, strict=False))
        if more := self.choices[_MOST_CHOICES:]:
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


def with_outcomes(question: Question, read: Callable[[Arguments], pd.DataFrame]) -> Question:
    """Return the question with what each choice gives, and without those that can't be right.

    ``read`` takes the arguments to add. A choice that leaves more open becomes several.
    """
    if not question.choices or (question.are_parts and len(question.choices) > _MOST_PARTS):
        return question
    trials = _Trials(read)
    found = []
    with collecting():
        for choice in question.choices:
            own = list(trials.of(choice, choice, ""))
            # A part of the file is there, whatever is wrong with it.
            own = own or [(choice, "is then refused")] * question.are_parts
            found += [one for one in own if one not in found]
    if not found and not isinstance(question, Impossible):
        return Question(f"{question.problem} No choice gives a table. {trials.fault}")
    choices, outcomes = [choice for choice, _ in found], [outcome for _, outcome in found]
    return Question(question.problem, choices, question.are_parts, outcomes)


class _Trials:
    def __init__(self, read: Callable[[Arguments], pd.DataFrame]) -> None:
        self.read, self.n_left, self.fault = read, _MOST_TRIALS, ""

    def of(self, shown: Arguments, added: Arguments, part: str) -> Iterator[tuple[Arguments, str]]:
        """Yield the whole readings that begin with ``shown``; ``added`` has all that they need."""
        self.n_left -= 1
        if self.n_left < 0:
            yield shown, "not tried"
            return
        try:
            outcome = expectancy_text(self.read(added), n_years=1)
        except Question as question:
            self.fault = self.fault or question.problem * isinstance(question, Impossible)
            yield from self._answers(question, shown, added, part)
        except ValueError as error:
            advice = error.arguments if isinstance(error, Refusal) else {}
            if advice and _adds_to(added, advice):
                yield from self.of(shown, with_advice(added, advice), part)
            else:
                self.fault = self.fault or str(error)
        else:
            yield shown, outcome + part

    def _answers(
        self, question: Question, shown: Arguments, added: Arguments, part: str
    ) -> Iterator[tuple[Arguments, str]]:
        choices = [one for one in question.choices[:_MOST_CHOICES] if _adds_to(added, one)]
        if not question.choices:
            yield shown, "more is then asked"
        for choice in islice(choices, _MOST_PARTS if question.are_parts else None):
            more = with_advice(added, choice)
            if not question.are_parts:
                yield from self.of(with_advice(shown, choice), more, part)
                continue
            # Any one part of the file will do to compare readings.
            label = f"{part}, {'' if part else 'for '}{_label(choice)}"
            if found := list(self.of(shown, more, label)):
                yield from found
                return


def _adds_to(added: Arguments, advice: Arguments) -> bool:
    """Whether advice says something new, and takes nothing back."""
    merged = with_advice(added, advice)
    return merged != added and merged == with_advice(advice, added)


def _label(choice: Arguments) -> str:
    (value,) = ["all causes"] if choice == {"cause": "all"} else choice.values()
    return str(next(iter(value.values())) if isinstance(value, dict) else value)


def expectancy_text(X: pd.DataFrame, n_years: int) -> str:
    """Give the first population's life expectancy in its last year, or in the first one too."""
    name, block = next(iter(split_columns(X := add_causes(X)).items()))
    ages, is_whole = block.ages, ends_open(block.ages, block.open_age)
    closure = "open" if is_whole else "truncate"
    try:
        years = life_expectancy(X if name is None else X[name], int(ages[0]), closure=closure)
    except ValueError:
        years = pd.Series(dtype=float)
    if (years := years.dropna()).empty:
        return "no life expectancy can be worked out"
    ends = years.iloc[[0, -1][-n_years:]].to_dict()
    span = f"at {ages[0]}" if is_whole else f"from {ages[0]} to the table's end"
    return f"life expectancy {span}: " + ", ".join(f"{e:.2f} in {t}" for t, e in ends.items())
