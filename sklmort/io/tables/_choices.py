"""Try each choice of a question, to show the life expectancy that it would give."""

from collections.abc import Callable, Iterator
from itertools import islice

import pandas as pd

from sklmort._utils import collecting
from sklmort.actuarial import life_expectancy
from sklmort.io.tables._advice import (
    MOST_CHOICES,
    Arguments,
    Impossible,
    Question,
    Refusal,
    with_advice,
)
from sklmort.surface import add_causes, ends_open, split_columns

# Each trial reads the table again.
_MOST_TRIALS, _MOST_PARTS = 150, 4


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
        choices = [one for one in question.choices[:MOST_CHOICES] if _adds_to(added, one)]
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
    (value,) = choice.values()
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
