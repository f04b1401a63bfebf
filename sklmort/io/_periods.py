"""Which years of a file are data: not part years, and not projections."""

import re
import warnings
from datetime import date

from sklmort._checks import list_words
from sklmort._spelling import argument
from sklmort.exceptions import DataWarning
from sklmort.io import _words as words
from sklmort.io._records import Records
from sklmort.surface import year_span

Years = tuple[int | None, int | None]

_EDITION = re.compile(r"\b(?:wpp|tr|prospects|revision) ?(\d{4})|(\d{4}) (?:revision|trustees)")


def warn(message: str) -> None:
    """Tell the reader's caller about the data."""
    warnings.warn(message, DataWarning, stacklevel=2)


def span_of(label: str) -> tuple[int, int]:
    """Return the ends of a record's year or period."""
    span = words.years_of(label) or year_span(label)
    if span is None:
        raise ValueError(f"{label!r} is not a year. Give every value a year.")
    return span


def choose_years(records: Records, years: Years) -> Records:
    """Keep the whole, observed periods that start within ``years``."""
    first, last = years
    held = {label: span_of(label) for label in records.table["year"].unique()}
    spans = {
        label: span
        for label, span in held.items()
        if (first is None or span[0] >= first) and (last is None or span[0] <= last)
    }
    if not spans:
        raise ValueError(
            f"{records.name} runs from {min(held.values())[0]} to {max(held.values())[1]}, "
            f"and {argument('years')} keeps nothing of that. Widen the range."
        )
    lengths = [end - start for start, end in spans.values()]
    usual = max(sorted(set(lengths), reverse=True), key=lengths.count)
    odd = [
        label
        for label, (start, end) in spans.items()
        if end - start != usual
        or re.search(r"partial|incomplete|part year|to date|ytd", label.lower())
    ]
    _leave_out(records, spans, odd, "not a whole period like the others")
    if last is None:
        _leave_out(
            records,
            spans,
            _projected(records, spans),
            f"projected ({argument('years')} can keep it)",
        )
        start, end = min(spans.values())[0], max(spans.values())[1]
        if end >= date.today().year:
            warn(
                f"{records.name} runs to {end}, so it holds projections or a part year. To fit on "
                f"observed years only, give the first and last, as in "
                f"{argument('years', (int(start), None))}."
            )
    if provisional := [label for label in spans if "provisional" in label.lower()]:
        warn(f"{records.name}: {list_words(provisional)} may still be revised, and is kept.")
    return records.keep(records.table["year"].isin(list(spans)))


def _projected(records: Records, spans: dict[str, tuple[int, int]]) -> list[str]:
    """Return the periods marked as projected, or not begun when the file's edition came out."""
    found = _EDITION.search(words.plain(" ".join(records.texts)))
    edition = int(found[1] or found[2]) if found else float("inf")
    return [
        label
        for label, (start, _) in spans.items()
        if start >= edition or re.search("proj|forecast", label.lower())
    ]


def _leave_out(
    records: Records, spans: dict[str, tuple[int, int]], labels: list[str], why: str
) -> None:
    if len(labels) == len(spans):
        raise ValueError(f"{records.name} has no observed year: {list_words(labels)} is {why}.")
    if labels:
        warn(f"{records.name}: left out as {why}: {list_words(labels)}.")
    for label in labels:
        del spans[label]
