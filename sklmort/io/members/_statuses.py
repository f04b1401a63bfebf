"""Who has died, who has gone, and what a date of leaving means."""

import re
from collections.abc import Hashable, Mapping, Sequence

import numpy as np
import pandas as pd

from sklmort._utils import argument_for_each, list_words, warn
from sklmort.actuarial import STATUSES, status_named
from sklmort.exceptions import DataWarning
from sklmort.io.members._values import texts_of, translate
from sklmort.surface import plain_words

_YES = re.compile(r"1( 0+)?|true|t|yes|y|x|oui|ja")
_NO = re.compile(r"|0( 0+)?|false|f|no|n|na|n a|a|non|nein|nee|censored")
# Such a member is not dead, but may have kept a pension.
_LEFT = re.compile(r"left|leaver|withdrawn|withdrawal|transfer|terminated|exited")


def holds_flags(values: pd.Series) -> bool:
    """Whether a column says only yes and no."""
    words = {plain_words(text) for text in texts_of(values).unique()}
    return "a" not in words and all(_YES.fullmatch(w) or _NO.fullmatch(w) for w in words)


def read_statuses(
    values: pd.Series, labels: Mapping[str, str], has_pensions: bool, is_strict: bool
) -> pd.Series:
    """Return each row's status. Unless strict, a label that is not known stays as it is."""

    def read(words: str) -> str:
        if labels.get(words) in STATUSES:
            return labels[words]
        if _LEFT.fullmatch(words) and not has_pensions:
            return "gone"
        if (status := status_named(words)) is None and is_strict:
            raise KeyError(words)
        return status or words

    return translate(values, read, _ask_for_labels)


def _status_of_flag(words: str, labels: Mapping[str, str]) -> str | None:
    """Return the status that a cell in a column for died stands for."""
    if labels.get(words) in STATUSES:
        return labels[words]
    flag = "dead" if _YES.fullmatch(words) else "alive" if _NO.fullmatch(words) else None
    return flag or status_named(words)


def read_died(
    values: pd.Series, labels: Mapping[str, str], event: str | Sequence[str] | None
) -> pd.Series:
    """Return who died, or who met the event."""

    def read(words: str) -> bool:
        if (status := _status_of_flag(words, labels)) is None and not _LEFT.fullmatch(words):
            raise KeyError(words)
        return status == "dead"

    if event is None:
        return translate(values, read, _ask_for_labels).astype(bool)
    events = {plain_words(str(one)) for one in np.atleast_1d(event)}
    written = texts_of(values).unique()
    if absent := events - set(map(plain_words, written)):
        lacking, held = (list_words(map(repr, texts)) for texts in (sorted(absent), written))
        message = f"No record has the event {lacking}. The column holds {held}."
        warn(message, DataWarning, stacklevel=3)
    return translate(values, events.__contains__, _ask_for_labels).astype(bool)


def statuses_among(died: pd.Series, labels: Mapping[str, str]) -> pd.Series | None:
    """Return the statuses in a column for died, if it says more than dead or not."""
    statuses = translate(died, lambda x: _status_of_flag(x, labels) or x, _ask_for_labels)
    return None if statuses.isin(["dead", "alive"]).all() else statuses


def _ask_for_labels(unknown: list[str]) -> str:
    return (
        f"Which of {list_words(STATUSES, 7)} is meant? Say so, as in "
        f"{argument_for_each('labels', dict.fromkeys(unknown, 'STATUS'))}. A column of dates of "
        f"death is {argument_for_each('columns', {'death_date': 'HEADING'})}."
    )


def leaving_is_exit(members: pd.DataFrame, heading: Hashable) -> bool:
    """Whether a "Date of leaving" ends the record, or only the member's employment."""
    left = members["leaving_date"]
    if "exit_date" in members:
        return False
    if "status" in members:
        stays = ~members["status"].isin(["dead", "gone"])
        if "death_date" in members:
            stays |= (members["status"] == "dead") & (left < members["death_date"])
        # Where there are no pensions, the living leave only by the study's end.
        return not (stays & left.notna()).any() or (
            "pension" not in members and members["status"][stays].isin(["alive", "active"]).all()
        )
    if "pension" not in members:
        return True
    choices = [argument_for_each("columns", {r: heading}) for r in ("exit_date", "leaving_date")]
    if "died" in members and "death_date" not in members:
        if (left.notna() & ~members["died"]).any():
            raise ValueError(
                f"Does {heading!r} end all of a living member's benefits, or only the employment? "
                f"Give {choices[0]} or {choices[1]}."
            )
        return True
    if left.notna().any():
        message = (
            f"{heading!r} is read as the day of leaving employment, which ends no pension. If it "
            f"ends all benefits, give {choices[0]}."
        )
        warn(message, DataWarning, stacklevel=3)
    return False


def add_deaths(members: pd.DataFrame) -> None:
    """Let a date of death end the record, unless the member had left before it."""
    death = members["death_date"]
    left = members.get("exit_date", death)
    died = death.notna() & ~(left < death)
    members["exit_date"] = left.mask(died, death)
    members["died"] = died | (members["died"] & death.isna()) if "died" in members else died
