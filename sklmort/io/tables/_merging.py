"""Give a heading that spans several columns to each of them."""

import sklmort.io.tables._words as words
from sklmort._utils import argument
from sklmort.io.tables._advice import Refusal
from sklmort.io.tables._header import Header, says_something
from sklmort.io.tables._request import Request
from sklmort.io.tables._sheet import Sheet


def spread_headings(
    grid: list[list[str]],
    first: int,
    free: list[int],
    sheet: Sheet,
    header: Header,
    request: Request,
) -> dict[int, list[str]]:
    """Return all headings of the ``free`` columns, in a table that starts at column ``first``.

    A merged cell keeps its text in its first column, and a centred one anywhere in its span.
    """
    stacks: dict[int, list[str]] = {at: [] for at in free}
    for row in reversed(grid):
        headed = [at for at in free if stacks[at]]
        own = {at: row[at] for at in free if row[at]}
        runs = _runs(headed, stacks)
        within = [[own[at] for at in own if run[0] <= at <= run[-1]] for run in runs]
        if len(runs) > 1 and all(len(texts) == 1 for texts in within):
            own |= {at: texts[0] for run, texts in zip(runs, within, strict=True) for at in run}
        elif headed:
            # The sex of a whole table may stand above its column of ages.
            leading = [
                text for text in row[first : headed[0]] if len(text) > 1 and words.sex_of(text)
            ]
            start = next((at for at in headed if says_something(stacks[at][-1])), headed[0])
            if len(runs) > 1 and not leading and not row[start] and _names_groups(own, request):
                raise _unclear(sheet, header, list(own.values()))
            text = leading[0] if leading else ""
            for at in free:
                text = row[at] or (text if stacks[at] else "")
                if text and not row[at] and says_something(request.relabel(text)):
                    own[at] = text
        for at, text in own.items():
            stacks[at].insert(0, text)
    return stacks


def _runs(columns: list[int], stacks: dict[int, list[str]]) -> list[list[int]]:
    """Split the columns where the headings below begin to repeat."""
    runs: list[list[int]] = []
    seen: list[list[str]] = []
    for at in columns:
        # A column of flags has the heading of the column before it.
        if not runs or (stacks[at] in seen and stacks[at] != seen[-1]):
            runs, seen = [*runs, []], []
        runs[-1].append(at)
        seen.append(stacks[at])
    return runs


def _names_groups(own: dict[int, str], request: Request) -> bool:
    return len(own) > 1 and all(says_something(request.relabel(text)) for text in own.values())


def _unclear(sheet: Sheet, header: Header, texts: list[str]) -> Refusal:
    return Refusal(
        f"{sheet.place(sheet.lines[header.start])}: it is not clear over which columns the "
        f"headings {texts} stand. Put each in the first of its columns, or leave their row out "
        f"with {argument('rows')} and choose columns by position with {argument('columns')}."
    )
