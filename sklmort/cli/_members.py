"""Read the file of members that a command was given."""

from argparse import Namespace

import pandas as pd

from sklmort.io import read_members


def members_from(options: Namespace) -> pd.DataFrame:
    """Read ``options.file`` as the flags of `add_member_arguments` say."""
    return read_members(
        options.file,
        columns=dict(options.column),
        day_first=options.day_first,
        event=getattr(options, "event", None),
        sheet=options.sheet,
        decimal=options.decimal,
    )
