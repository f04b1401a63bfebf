"""A scheme's own deaths: from member records to exposure, comparison and graduation."""

from sklmort.experience._comparison import actual_to_expected
from sklmort.experience._credibility import credibility
from sklmort.experience._exposure import exposure
from sklmort.experience._graduation import Graduation, graduate
from sklmort.experience._records import check_members

__all__ = [
    "Graduation",
    "actual_to_expected",
    "check_members",
    "credibility",
    "exposure",
    "graduate",
]
