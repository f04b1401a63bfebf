"""Li, Lee and Gerland's rotation of the age pattern of mortality decline."""

from dataclasses import dataclass
from typing import Any, Self

import numpy as np

from sklmort._utils import Array, Diagnostic, check_number, report
from sklmort.actuarial import KANNISTO_FROM
from sklmort.exceptions import IneffectiveSettingWarning
from sklmort.factor._matching import expectancies_of, matching_shifts
from sklmort.families import LINKS
from sklmort.surface import Surface, ends_open

# Li, Lee and Gerland (2013): the life expectancies between which b turns, the power of its weight,
# and the ages whose b all younger ones get in the end.
_SPAN, _POWER, _PIVOT_AGES = (80.0, 102.0), 0.5, (65, 70)
# A b near zero at those ages would otherwise give older ones any pace at all.
_FASTEST_OLD_AGE = 2.0


@dataclass(frozen=True)
class Rotation:
    """Turns b into the ultimate pattern as life expectancy at birth rises from low to high."""

    surface: Surface
    sensitivity: Array
    ultimate: Array
    low: float
    high: float
    link: str

    @classmethod
    def of(
        cls, rotation: Any, surface: Surface, sensitivity: Array, link: str = "log"
    ) -> Self | None:
        """Return the rotation that a model's argument asks for, if any, given b with Σ b = 1."""
        if (span := _read_span(rotation)) is None:
            return None
        ages, (start, end) = surface.ages, _PIVOT_AGES
        if ages[0] > 0 or ages[-1] < KANNISTO_FROM:
            raise ValueError(
                f"rotation follows life expectancy at birth, so it needs ages from 0 to "
                f"{KANNISTO_FROM} or more, and got {ages[0]}–{ages[-1]}. Fit all ages, or leave "
                "it out."
            )
        in_pivot = (ages < end) & (ages + surface.widths > start)
        if (pivot := sensitivity[in_pivot].mean()) <= 0:
            message = (
                f"The forecast is not rotated: in {surface.years[0]}–{surface.years[-1]} mortality "
                f"at ages {start}–{end - 1} moved against the index. Fit other years."
            )
            report(Diagnostic(IneffectiveSettingWarning, message))
            return None
        ultimate = np.where(ages < start, 1.0, np.clip(sensitivity / pivot, 0, _FASTEST_OLD_AGE))
        return cls(surface, sensitivity, ultimate / ultimate.sum(), *span, link)

    def expectancies(self, logs: Array) -> Array:
        """Return life expectancy at birth, of rows on the link's scale."""
        closure = None if ends_open(self.surface.ages, self.surface.open_age) else "kannisto"
        return expectancies_of(LINKS[self.link].to_rates(logs), self.surface, 0, closure)

    def changes(self, logs: Array, moved: Array, guide: Array | None = None) -> Array:
        """Return what to add to a forecast (year, age), which keeps its life expectancies.

        ``moved`` is the index's change since the jump-off. ``guide`` is the life expectancy that
        sets how far b has turned, by default the forecast's own.
        """
        own = self.expectancies(logs)
        progress = np.clip(
            ((own if guide is None else guide) - self.low) / (self.high - self.low), 0, 1
        )
        weights = (0.5 * (1 + np.sin(np.pi * (progress - 0.5)))) ** _POWER
        turn = np.outer(weights, self.ultimate - self.sensitivity)
        turned, pattern = moved[:, None] * turn, self.sensitivity + turn
        shifts, _ = matching_shifts(self.expectancies, logs + turned, pattern, own)
        return turned + shifts[:, None] * pattern


def _read_span(rotation: Any) -> tuple[float, float] | None:
    if isinstance(rotation, bool | np.bool_):
        return _SPAN if rotation else None
    if not isinstance(rotation, tuple | list) or len(rotation) != 2:
        raise ValueError(
            f"rotation is {rotation!r}. Give True, False, or the life expectancies at which it "
            "starts and ends, such as (80, 102)."
        )
    low = check_number("The start of rotation", rotation[0], 0)
    return low, check_number("The end of rotation", rotation[1], low, strict=True)
