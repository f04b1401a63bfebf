"""Read the file of members that a command was given."""

from argparse import Namespace

import pandas as pd

from sklmort.io import read_members


def members_from(options: Namespace, path: str | None = None) -> pd.DataFrame:
    """Read a file, by default ``options.file``, as the flags of `add_member_arguments` say."""
    columns: dict[str, list[str]] = {}
    for role, heading in options.column:
        columns.setdefault(role, []).append(heading)
    return read_members(
        path or options.file,
        columns={role: own if own[1:] else own[0] for role, own in columns.items()},
        labels=dict(options.label or ()) or None,
        ignore=options.ignore,
        pension_per=options.pension_per,
        day_first=options.day_first,
        event=getattr(options, "event", None),
        sheet=options.sheet,
        decimal=options.decimal,
        encoding=options.encoding,
    )


def sexes_of(members: pd.DataFrame) -> set[str]:
    """Return the sexes that the records name."""
    return {"female", "male"} & set(members["sex"].dropna()) if "sex" in members else set()


def how_read(options: Namespace) -> dict[str, str]:
    """Return in words what the flags said about the file."""
    stated = {
        "Labels": "; ".join(f"{text!r} is {meant}" for text, meant in options.label or ()),
        "Amounts in the file": options.pension_per and f"for each {options.pension_per}",
        "Dates": {True: "day first", False: "month first", None: ""}[options.day_first],
    }
    return {name: text for name, text in stated.items() if text}
