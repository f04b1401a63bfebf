"""What a reading found, guessed and left out."""

from dataclasses import dataclass, field
from typing import Any

import numpy as np

from sklmort._utils import Array, warn
from sklmort.exceptions import DataWarning
from sklmort.io.tables._sheet import Sheet


@dataclass
class Account:
    """Filled in by every stage. Rows are followed only if ``is_detailed``, as that takes time."""

    is_detailed: bool = False
    tables: list[Any] = field(default_factory=list)
    guesses: dict[str, None] = field(default_factory=dict)
    # Why each line of each file and sheet is left out.
    reasons: dict[tuple[str, str], dict[int, str | None]] = field(default_factory=dict)

    def note(self, guess: str) -> None:
        """Record a guess that follows a common convention."""
        self.guesses[guess] = None

    def warn(self, guess: str) -> None:
        """Record a guess that the caller should check, and say it once."""
        if guess not in self.guesses:
            warn(guess, DataWarning, stacklevel=2)
        self.note(guess)

    def leave_out(self, sheet: Sheet, lines: Array, reason: str | None) -> None:
        """Say why lines are not used, unless another of their values is. None marks them used."""
        if self.is_detailed:
            known = self.reasons.setdefault((sheet.name, sheet.tab), {})
            known |= {line: reason for line in np.unique(lines).tolist() if known.get(line, True)}


def runs_of(lines: Any) -> list[tuple[int, int]]:
    """Return the first and last of each run of consecutive numbers."""
    lines = np.unique(lines)
    runs = np.split(lines, np.flatnonzero(np.diff(lines) > 1) + 1)
    return [(int(run[0]), int(run[-1])) for run in runs if len(run)]
