"""The year that a period stands for, and which years are data: not part years or projections."""

import re
from datetime import date
from functools import lru_cache
from itertools import pairwise
from math import inf
from typing import NamedTuple

import sklmort.io.tables._words as words
from sklmort._utils import argument, list_words
from sklmort.io.tables._advice import Question, Refusal
from sklmort.io.tables._records import Records

_ROLLING_YEARS = 3
_PARTIAL = re.compile("(?i)partial|incomplete|part year|to date|ytd")
_PROJECTED = re.compile("(?i)proj|forecast")


class Period(NamedTuple):
    """The year that names a period, its first and last year as written, and its length."""

    year: int
    start: int
    end: int
    length: int


def periods_of(records: Records) -> dict[str, Period]:
    """Date the file's periods: rolling ones by their middle year, and others by their first."""
    periods, rolling = _dated(tuple(records.names["year"]))
    if rolling:
        records.request.account.note(f"Periods such as {rolling} are dated by their middle year.")
    return periods


@lru_cache(maxsize=4)  # Each of a file's populations asks several times.
def _dated(labels: tuple[str, ...]) -> tuple[dict[str, Period], str]:
    """Return each label's period, and the first of them if they are rolling."""
    spans = {label: words.years_of(label) or (int(label), int(label)) for label in labels}
    usual = _usual([end - start for start, end in spans.values()])
    whole = sorted({(start, end) for start, end in spans.values() if end - start == usual})
    gaps = {after[0] - before[1] for before, after in pairwise(whole)}
    is_three = usual == _ROLLING_YEARS - 1
    # The United Nations' 1950-1955 runs from one mid-year to another.
    shares_ends = usual > 0 and not is_three and (gaps == {0} or (not gaps and usual % 5 == 0))
    is_rolling = usual > 1 and (min(gaps, default=0) < 0 or (is_three and gaps != {1}))
    periods = {
        label: Period((a + b) // 2 if is_rolling else a, a, b, max(b - a + (not shares_ends), 1))
        for label, (a, b) in spans.items()
    }
    return periods, f"{whole[0][0]}–{whole[0][1]}" if is_rolling else ""


def _usual(lengths: list[int]) -> int:
    return max(sorted(set(lengths), reverse=True), key=lengths.count)


def one_territory(records: Records, side: str = "+") -> Records:
    """Where borders changed, 1959- is the year in the old ones and 1959+ in the new."""
    held = set(records.held("year"))
    kept = {one for one in held if one[-1] not in "+-" or one[:-1] + side not in held - {one}}
    return records.keep(records.where("year", kept), "the other side of a change of borders")


def choose_years(records: Records) -> Records:
    """Keep the whole, observed periods that are dated within ``years``."""
    (first, last), dated = records.request.years, periods_of(records)
    records = one_territory(records)
    held = {label: dated[label] for label in records.held("year")}
    latest = inf if last is None else last
    kept = {x: own for x, own in held.items() if (first or 0) <= own.year <= latest}
    if not kept:
        ends = min(held.values()).year, max(held.values()).year
        raise Refusal(
            f"{records.name} runs from {ends[0]} to {ends[1]}, and {argument('years')} keeps "
            f"nothing of that. Widen the range, as in {argument('years', ends)}.",
            years=ends,
        )
    records = records.keep(records.where("year", kept), "outside the years asked for")
    lengths = [period.length for period in kept.values()]
    usual = max(lengths) if records.publisher == "HMD" else _usual(lengths)
    odd = [x for x, own in kept.items() if own.length != usual or _PARTIAL.search(x)]
    records = _leave_out(records, kept, odd, "not a whole period like the others")
    if last is None:
        edition = min(table.edition for table in records.tables)
        late = [x for x, own in kept.items() if own.start >= edition or _PROJECTED.search(x)]
        records = _leave_out(records, kept, late, f"projected ({argument('years')} can keep it)")
        start, end = min(kept.values()).year, max(kept.values()).end
        if end >= date.today().year:
            records.request.account.warn(
                f"{records.name} runs to {end}, so it holds projections or a part year. To fit on "
                f"observed years only, give the first and last, as in "
                f"{argument('years', (int(start), None))}."
            )
    if provisional := [label for label in kept if "provisional" in label.lower()]:
        records.warn(f"{list_words(provisional)} may still be revised, and is kept.")
    return records


def _leave_out(records: Records, kept: dict[str, Period], labels: list[str], why: str) -> Records:
    if not labels:
        return records
    if len(labels) == len(kept):
        ends = min(kept.values()).year, max(kept.values()).year
        raise Question(
            f"{records.name} has no observed year: {list_words(labels)} is {why}.",
            [{"years": ends}] if why.startswith("projected") else [],
        )
    shown = [kept[label].start if records.publisher == "HMD" else label for label in labels]
    records.warn(f"left out as {why}: {list_words(shown)}.")
    for label in labels:
        del kept[label]
    return records.keep(records.where("year", kept), why.partition(" (")[0])
