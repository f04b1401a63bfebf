"""Download from Eurostat's SDMX 2.1 service."""

import gzip
import io
import re
import time
import zlib
from collections.abc import Sequence

import pandas as pd

from sklmort._utils import Path, check_count, is_count
from sklmort.datasets._cache import cached
from sklmort.datasets._choices import check_sexes, find_country
from sklmort.datasets._countries import EUROSTAT
from sklmort.datasets._eurostat_years import choose_years
from sklmort.datasets._server import Answer, Server
from sklmort.io import read_table

_URL = "https://ec.europa.eu/eurostat/api/dissemination"
_TABLES = {"deaths": "demo_magec", "population": "demo_pjan"}
_COLUMNS = ["sex", "age", "TIME_PERIOD", "OBS_VALUE"]
_SEXES = {"F": "female", "M": "male", "T": "total"}
_SECONDS_BETWEEN_POLLS = 2


def fetch_eurostat(
    country: str,
    *,
    sex: str | Sequence[str] = "total",
    years: tuple[int | None, int | None] | None = None,
    open_age: int | None = None,
    refresh: bool = False,
    data_home: Path | None = None,
    base_url: str | None = None,
    timeout: float = 60,
    progress: bool = True,
) -> pd.DataFrame:
    """Fetch a country's deaths and exposures from Eurostat.

    Deaths are by age at last birthday. Exposure is E(x, t) = (P(x, t) + P(x, t + 1)) / 2, where
    P is the population on 1 January. A year without sound counts is left out with a warning, or is
    NaN if it lies between others.

    Parameters
    ----------
    country : str
        Eurostat's code or the English name, such as ``"PL"`` or ``"Greece"``.
    sex : {"total", "female", "male"} or list of them, default "total"
        A list gives several populations.
    years : (int or None, int or None), optional
        The first and last year to keep.
    open_age : int, optional
        Pool the counts from this age on, and keep the years that have single ages up to it.
        Eurostat's open group moves between years. By default this is the lowest that any year
        has, except that years which end below both 85 and the last year's are left out.
    refresh : bool, default False
        Download again, though the cache has the data. If that fails, the cache stays as it was.
    data_home : path, optional
        The cache. By default ``SKLMORT_DATA`` in the environment, or the user's cache folder.
    base_url : str, optional
        The address of a mirror. By default ``SKLMORT_EUROSTAT_URL``, or the publisher's.
    timeout : float, default 60
        How many seconds the server may stay silent.
    progress : bool, default True
        Show a bar on stderr during a download.

    Returns
    -------
    DataFrame
        Counts by single year and age. ``attrs["open_age"]`` is the open group.

    References
    ----------
    Eurostat, Deaths by age and sex (``demo_magec``) and Population on 1 January by age and sex
    (``demo_pjan``), ec.europa.eu/eurostat.

    Examples
    --------
    >>> from sklmort.datasets import fetch_eurostat
    >>> X = fetch_eurostat("PL", sex="male", open_age=100)  # doctest: +SKIP
    """
    sexes, span = check_sexes(sex), (None, None) if years is None else years
    is_pair = isinstance(span, tuple | list) and len(span) == 2
    if not is_pair or not all(end is None or is_count(end) for end in span):
        raise ValueError(f"years is {years!r}. Give the first and the last, as in (1990, None).")
    if open_age is not None:
        check_count("open_age", open_age)
    code = find_country(country, EUROSTAT, "Eurostat")
    server = Server("eurostat", _URL, base_url, timeout, progress)

    def download() -> dict[str, bytes]:
        return {f"{table}.csv": _download(server, table, code) for table in _TABLES.values()}

    files = cached(server, code, download, data_home, refresh)
    deaths, people = (_counts(files[f"{_TABLES[name]}.csv"], name, sexes) for name in _TABLES)
    kept, open_age = choose_years(deaths, people, sexes, span, open_age, f"Eurostat's {code}")
    X = read_table(
        deaths[deaths["year"].isin(kept)],
        people[people["year"].isin(kept.union(kept + 1))],
        sex=sex,
        open_age=open_age,
        exposure_from="january",
    )
    return X.reindex(pd.Index(list(range(kept[0], kept[-1] + 1)), name=X.index.name))


def _counts(file: bytes, quantity: str, sexes: list[str]) -> pd.DataFrame:
    """Return the rows of these sexes that have a value, without the totals of all ages."""
    table = pd.read_csv(io.BytesIO(file), na_values=":", usecols=_COLUMNS)[_COLUMNS]
    table = table.set_axis(["sex", "age", "year", quantity], axis=1).dropna()
    table = table.assign(sex=table["sex"].map(_SEXES))
    return table[table["sex"].isin(sexes) & (table["age"] != "TOTAL")]


def _download(server: Server, table: str, code: str) -> bytes:
    # The key is frequency, unit, sex and age in either order, and place. Gzip shows a cut.
    query = f"sdmx/2.1/data/{table}/A.NR...{code}?format=SDMX-CSV&compressed=true"
    answer = _unzipped(server, server.ask(query, label=table), table)
    if ticket := re.search(rb"queued>.*?id>([\w-]+)<", answer.body[:2000], re.DOTALL):
        answer = _unzipped(server, _await(server, ticket[1].decode(), table), table)
    header, _, rows = answer.body.partition(b"\n")
    is_table = set(_COLUMNS) <= set(header.decode("utf-8-sig", "replace").strip().split(","))
    # SDMX's fault 100 is an empty result, and 150 a code that the table lacks.
    if re.search(rb"faultcode>1[05]0<", answer.body[:2000]) or (is_table and not rows.strip()):
        raise ValueError(
            f"Eurostat's table {table} has nothing for {code}. Try World Population Prospects."
        )
    body = server.body(answer, table)
    if not is_table:
        raise server.foreign(table)
    if rows.rstrip().rpartition(b"\n")[2].count(b",") < header.count(b","):
        raise server.cut(table)
    return body


def _unzipped(server: Server, answer: Answer, table: str) -> Answer:
    if not answer.body.startswith(b"\x1f\x8b"):
        return answer
    try:
        return Answer(answer.status, gzip.decompress(answer.body))
    except (EOFError, gzip.BadGzipFile, zlib.error):
        raise server.cut(table) from None


def _await(server: Server, ticket: str, table: str) -> Answer:
    """Wait for a request that Eurostat has queued, as it does when it is busy."""
    deadline = time.monotonic() + server.timeout
    while True:
        state = server.body(server.ask(f"1.0/async/status/{ticket}"), table)
        if b">AVAILABLE<" in state:
            return server.ask(f"1.0/async/data/{ticket}", label=table)
        if not re.search(rb">(SUBMITTED|PROCESSING)<", state):
            raise ConnectionError(
                f"Eurostat queued the request for {table} and lost it. Try again."
            )
        if (left := deadline - time.monotonic()) <= 0:
            raise TimeoutError(f"Eurostat is still preparing {table}. Try again in a few minutes.")
        time.sleep(min(_SECONDS_BETWEEN_POLLS, left))
