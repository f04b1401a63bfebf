"""Add up a scheme's payments, expected or with drawn lifetimes.

A life's survival is a mix of two cohorts', so the members' amounts are added up by cohort once.
What a path then costs does not depend on the number of members.
"""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from sklmort._utils import Array
from sklmort.actuarial._scheme_benefits import Stream
from sklmort.actuarial._scheme_cohorts import Place

# A spouse is followed until this share of the cohort is left.
_NOBODY = 1e-13


@dataclass(frozen=True)
class Calendar:
    """Periods from the valuation date, paid at their start, or at their end if ``late`` is 1."""

    n_periods: int
    frequency: int
    late: int
    discount: Array

    def unit(self, stream: Stream) -> Array:
        """Return each period's payment for an amount of 1."""
        return stream.index[np.arange(self.n_periods) // self.frequency] / self.frequency

    def edges(self, stream: Stream) -> Iterator[tuple[Array, Array]]:
        """Yield steps (period, height) whose sum is the stream's share of each period."""
        for sign, time in ((1, stream.start), (-1, np.maximum(stream.start, stream.end))):
            time = np.minimum(time * self.frequency, self.n_periods)
            part = time - (period := time.astype(int))
            yield period, sign * (1 - part)
            yield np.minimum(period + 1, self.n_periods), sign * part

    def spread(self, stream: Stream, groups: Array, n_groups: int) -> Array:
        """Return the payments if all are made, as (group, period)."""
        size = self.n_periods + 1
        periods, heights = map(np.array, zip(*self.edges(stream), strict=True))
        steps = np.bincount(
            (groups * size + periods).ravel(), (stream.amount * heights).ravel(), n_groups * size
        )
        return steps.reshape(n_groups, size)[:, :-1].cumsum(axis=1) * self.unit(stream)

    def values(self, stream: Stream, groups: Array, chances: Array) -> Array:
        """Return each member's present value, given the groups' chances (group, period)."""
        worth = chances * (self.unit(stream) * self.discount)
        tails = np.zeros((len(chances), self.n_periods + 1))
        worth[:, ::-1].cumsum(axis=1, out=tails[:, -2::-1])
        return stream.amount * sum(height * tails[groups, at] for at, height in self.edges(stream))


class _Shares:
    """Streams with one condition, split between the pairs of numbers that decide its chance."""

    def __init__(
        self,
        streams: list[Stream],
        calendar: Calendar,
        firsts: list[tuple[Array, Array]],
        seconds: list[tuple[Array, Array]],
    ) -> None:
        weights = np.array([one * other for _, one in firsts for _, other in seconds])
        base = max(second.max() for second, _ in seconds) + 1
        keys = np.array([first * base + second for first, _ in firsts for second, _ in seconds])
        is_paid = np.any([(s.amount > 0) & (s.end > s.start) for s in streams], axis=0)
        used = (weights > 0) & is_paid
        self._n_members, self._members = len(is_paid), np.nonzero(used)[1]
        distinct, self._groups = np.unique(keys[used], return_inverse=True)
        self.first, self.second = np.divmod(distinct, base)
        at, self._calendar = self._members, calendar
        self._streams = [
            replace(s, amount=s.amount[at] * weights[used], start=s.start[at], end=s.end[at])
            for s in streams
        ]
        self.payments = np.zeros((len(distinct), calendar.n_periods))
        for stream in self._streams:
            self.payments += calendar.spread(stream, self._groups, len(distinct))
        self.total_chances = np.zeros_like(self.payments)

    @cached_property
    def runs(self) -> list[slice]:
        """The groups that have one first number, and consecutive second ones."""
        breaks = np.flatnonzero((np.diff(self.first) != 0) | (np.diff(self.second) != 1)) + 1
        return list(map(slice, [0, *breaks], [*breaks, len(self.first)]))

    def by_member(self) -> Array:
        values = [self._calendar.values(s, self._groups, self.total_chances) for s in self._streams]
        return np.bincount(self._members, np.sum(values, axis=0), self._n_members)


class ExpectedPayments:
    """Each payment times its chance."""

    def __init__(self, streams: list[Stream], calendar: Calendar, places: list[Place]) -> None:
        self._calendar, self._n_members = calendar, len(places[0].cohort)
        member, spouse = (place.neighbours() for place in places)
        self._shares = {}
        for condition in dict.fromkeys(stream.paid_if for stream in streams):
            own = [stream for stream in streams if stream.paid_if == condition]
            seconds = {
                "alive": [(0 * places[0].cohort, np.ones(self._n_members))],
                # Reaching retirement is a mix of reaching its period's start and its end.
                "retired": list(calendar.edges(own[0]))[:2],
                "widowed": spouse,
            }
            self._shares[condition] = _Shares(own, calendar, member, seconds[condition])

    def add(self, survival: Array, paths: Array) -> Array:
        """Return the payments (path, period), given the survival (cohort, path, time)."""
        alive = survival[..., self._calendar.late :][..., : self._calendar.n_periods]
        paid = np.zeros(alive.shape[1:])
        if shares := self._shares.get("alive"):
            paid += np.einsum("gpt,gt->pt", chances := alive[shares.first], shares.payments)
            shares.total_chances += chances.sum(axis=1)
        if shares := self._shares.get("retired"):
            paid += (chances := survival[shares.first, :, shares.second]).T @ shares.payments
            shares.total_chances += chances.sum(axis=1, keepdims=True)
        if shares := self._shares.get("widowed"):
            spans = (alive.max(axis=1) > _NOBODY).sum(axis=1)
            for run in shares.runs:
                cohorts = slice(shares.second[run.start], shares.second[run.stop - 1] + 1)
                n = spans[cohorts].max()
                spouses, dead = alive[cohorts, :, :n], 1 - alive[shares.first[run.start], :, :n]
                paid[:, :n] += dead * np.einsum("gpt,gt->pt", spouses, shares.payments[run, :n])
                shares.total_chances[run, :n] += np.einsum("gpt,pt->gt", spouses, dead)
        return paid

    def by_member(self) -> Array:
        """Return each member's present value, summed over the paths so far."""
        return sum((s.by_member() for s in self._shares.values()), np.zeros(self._n_members))


class DrawnPayments:
    """The payments that are made when each life's death is drawn."""

    def __init__(
        self,
        streams: list[Stream],
        calendar: Calendar,
        places: list[Place],
        seed: int,
        first_row: Array,
    ) -> None:
        self._streams, self._calendar, self._places, self._seed = streams, calendar, places, seed
        self._first_row = first_row
        self._total = np.zeros(len(places[0].cohort))

    def add(self, survival: Array, paths: Array) -> Array:
        """Return the payments (path, period), given the survival (cohort, path, time)."""
        # Seeded by the path, so that its lives do not depend on the batch that it comes in.
        generators = (np.random.default_rng([self._seed, path]) for path in paths.tolist())
        return np.array([self._on_path(survival[:, at], rng) for at, rng in enumerate(generators)])

    def by_member(self) -> Array:
        """Return each member's present value, summed over the paths so far."""
        return self._total

    def _on_path(self, survival: Array, rng: np.random.Generator) -> Array:
        calendar, everyone = self._calendar, np.zeros(len(self._total), dtype=int)
        # All of a member's rows share their draws, so that the tranches end together.
        draws = rng.random((len(self._places), 2, len(everyone)))[..., self._first_row]
        deaths = [_first_time_dead(survival, *own) for own in zip(self._places, draws, strict=True)]
        died, spouse_died = ((death - calendar.late) / calendar.frequency for death in deaths)
        paid = np.zeros(calendar.n_periods)
        for stream in self._streams:
            start, end = stream.start, stream.end
            if stream.paid_if == "alive":
                end = np.minimum(end, died)
            elif stream.paid_if == "widowed":
                start, end = np.maximum(start, died), np.minimum(end, spouse_died)
            else:
                reached = deaths[0] - start * calendar.frequency > rng.random(len(start))
                end = np.where(reached, end, start)
            made = replace(stream, start=start, end=end)
            paid += calendar.spread(made, everyone, 1)[0]
            self._total += calendar.values(made, everyone, np.ones((1, calendar.n_periods)))
        return paid


def _first_time_dead(survival: Array, place: Place, draws: Array) -> Array:
    mixing, dying = draws
    cohort = place.cohort + (mixing < place.share)
    # Shifted so that all cohorts' curves form one rising sequence.
    rising = (2 * np.arange(len(survival))[:, None] - survival).ravel()
    return np.searchsorted(rising, 2 * cohort - dying) - cohort * survival.shape[1]
