"""What a report is asked for, checked before any work."""

from dataclasses import dataclass

from sklmort._utils import check_choice, check_count, check_horizon, check_number
from sklmort.surface import SEXES


@dataclass(frozen=True)
class Settings:
    """The arguments of `make_report` that decide its numbers; the horizon counts periods."""

    horizon: int
    level: float
    interest: float
    closure: str | None
    sex: str | None
    random_state: int

    def __post_init__(self) -> None:
        check_horizon(check_count("horizon", self.horizon))
        check_number("level", self.level, 0, 1, strict=True)
        # The upper end catches 3 written for 3%.
        check_number("interest", self.interest, -1, 1, strict=True)
        check_choice("closure", self.closure, (None, "open", "kannisto", "truncate"))
        check_choice("sex", self.sex, (None, *SEXES))
        # A generator could not be written into the page.
        check_count("random_state", self.random_state, 0)
