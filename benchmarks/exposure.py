"""Time `exposure` against reading the members' file, and compare it with actxps."""

import argparse
import tempfile
from importlib.util import find_spec
from pathlib import Path

import numpy as np
import pandas as pd
from common import fastest

from sklmort.experience import exposure
from sklmort.io import read_members

STUDY = {"start": "2010-01-01", "end": "2019-12-31"}


def simulate_members(n: int) -> pd.DataFrame:
    """Return pensioners who retire from 1995 to 2019, and then die at 4% a year."""
    rng = np.random.default_rng(0)
    entry = np.datetime64("1995-01-01") + rng.integers(0, 25 * 365, n)
    death = entry + 1 + rng.exponential(25 * 365, n).astype(int)
    died = death <= np.datetime64(STUDY["end"])
    return pd.DataFrame(
        {
            "member_id": np.arange(n),
            "sex": rng.choice(["female", "male"], n),
            "birth_date": entry - rng.integers(55 * 365, 70 * 365, n),
            "entry_date": entry,
            "exit_date": np.where(died, death, np.datetime64("NaT")),
            "died": died.astype(int),
            "pension": rng.lognormal(9, 1, n).round(2),
        }
    )


def time_members(n: int, path: Path, with_actxps: bool) -> dict[str, float]:
    """Return the seconds of `read_csv`, and each other step as a multiple of them."""
    simulate_members(n).to_csv(path, index=False)
    text, members = pd.read_csv(path), read_members(path)
    jobs = {
        "read_csv": lambda: pd.read_csv(path),
        "exposure": lambda: exposure(members, **STUDY),
        "by amounts": lambda: exposure(members, amount="pension", **STUDY),
        "dates as text": lambda: exposure(text, **STUDY),
        "read_members": lambda: read_members(path),
    }
    if with_actxps:
        import polars as pl
        from actxps import ExposedDF

        census = pl.read_csv(path, try_parse_dates=True).select(
            "sex",
            pol_num="member_id",
            issue_date="entry_date",
            term_date="exit_date",
            status=pl.when(pl.col("died") == 1).then(pl.lit("Death")).otherwise(pl.lit("Active")),
        )
        jobs["actxps"] = lambda: ExposedDF.expose_cy(
            census, STUDY["end"], start_date=STUDY["start"], target_status="Death"
        )
    seconds = pd.Series(fastest(*jobs.values()), list(jobs))
    return {"seconds of read_csv": seconds["read_csv"], **seconds[1:] / seconds["read_csv"]}


def compare_census(path: Path) -> None:
    """Print the surrenders and the exposure of actxps's census, by both packages."""
    import actxps
    import polars as pl

    census, end = pl.read_csv(path, try_parse_dates=True), "2019-12-31"
    theirs = actxps.ExposedDF(census, end, target_status="Surrender").data
    events = (theirs["status"] == "Surrender").sum()
    print(f"actxps: {events} events in {theirs['exposure'].sum():,.1f} policy years")

    census = pd.DataFrame(census.to_dict(as_series=False))
    issued, left = (pd.to_datetime(census[name]) for name in ("issue_date", "term_date"))
    event = (census["status"] == "Surrender") & (left <= end)
    # With birthdays on the policy's anniversaries, the age is the policy year.
    members = pd.DataFrame(
        {"policy": census["pol_num"], "birth_date": issued, "entry_date": issued, "exit_date": left}
    )
    X = exposure(members.assign(died=event), start=issued.min(), end=end)
    deaths, central = X["deaths"].sum().sum(), X["exposure"].sum().sum()
    print(f"sklmort: {deaths:.0f} events in {central:,.1f} years of central exposure")

    # actxps also counts the day of exit, and the rest of the policy year after an event.
    left += pd.Timedelta(days=1)
    for row in census.index[event]:
        anniversaries = (issued[row] + pd.DateOffset(years=n) for n in range(1, 100))
        left[row] = next(day for day in anniversaries if day >= left[row])
    left = left.where(event | (left <= end), pd.Timestamp(end) + pd.Timedelta(days=1))
    X = exposure(members.assign(exit_date=left, died=False), start=issued.min(), end=left.max())
    print(f"sklmort, with actxps's exits: {X['exposure'].sum().sum():,.1f} years")


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--members", type=int, nargs="+", default=[250_000, 500_000, 1_000_000])
    parser.add_argument("--census", type=Path, help="actxps's census_dat, saved as CSV")
    options, with_actxps = parser.parse_args(), find_spec("actxps") is not None
    if options.census:
        compare_census(options.census)
    if not with_actxps:
        print("Install actxps to see it beside sklmort.")
    with tempfile.TemporaryDirectory() as folder:
        rows = {
            n: time_members(n, Path(folder, "members.csv"), with_actxps) for n in options.members
        }
    print(pd.DataFrame(rows).round(2))
