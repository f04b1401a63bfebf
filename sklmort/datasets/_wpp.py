"""Download from the United Nations' World Population Prospects."""

import csv
import gzip
import io
import json
import zlib
from collections.abc import Sequence
from itertools import groupby

import pandas as pd

from sklmort._utils import Path
from sklmort.datasets._cache import Files, cached
from sklmort.datasets._choices import check_sexes, find_country
from sklmort.datasets._server import Server
from sklmort.io import read_table

_URL = "https://population.un.org/wpp/assets/Excel%20Files/1_Indicator%20(Standard)/CSV_FILES"
# The revision's estimates end here. Later years are projections.
_REVISION, _LAST_YEAR = "WPP2024", 2023
# Each quantity's word in the file's name, and in its headings.
_FILES = {"deaths": ("Deaths", "Death"), "exposure": ("PopulationExposure", "Pop")}
_NAMES = ("Location", "ISO3_code", "ISO2_code")
_UNIT = 1000


def fetch_wpp(
    country: str,
    *,
    sex: str | Sequence[str] = "total",
    refresh: bool = False,
    data_home: Path | None = None,
    base_url: str | None = None,
    timeout: float = 60,
    progress: bool = True,
) -> pd.DataFrame:
    """Fetch a country's deaths and exposures from World Population Prospects 2024.

    These are the United Nations' estimates for 1950–2023, without its projections. Where deaths
    are not registered they come from models, so they are smoother than observed counts. The first
    call downloads all countries, about 100 MB, and then any of them is read from the cache.

    Parameters
    ----------
    country : str
        The United Nations' name of a country or region, its number, or the ISO code:
        ``"Kenya"``, ``"404"``, ``"KEN"`` or ``"KE"``.
    sex : {"total", "female", "male"} or list of them, default "total"
        A list gives several populations.
    refresh : bool, default False
        Download again, though the cache has the data. If that fails, the cache stays as it was.
    data_home : path, optional
        The cache. By default ``SKLMORT_DATA`` in the environment, or the user's cache folder.
    base_url : str, optional
        The address of a mirror. By default ``SKLMORT_WPP_URL``, or the publisher's.
    timeout : float, default 60
        How many seconds the server may stay silent.
    progress : bool, default True
        Show a bar on stderr during a download.

    Returns
    -------
    DataFrame
        Deaths and person-years, in ones and not thousands, by single year and age, 0 to 100+.

    References
    ----------
    United Nations, Department of Economic and Social Affairs, Population Division (2024). World
    Population Prospects 2024, population.un.org/wpp. CC BY 3.0 IGO.

    Examples
    --------
    >>> from sklmort.datasets import fetch_wpp
    >>> X = fetch_wpp("Kenya", sex="female")  # doctest: +SKIP
    """
    check_sexes(sex)
    server = Server("wpp", _URL, base_url, timeout, progress)
    files = cached(server, _REVISION, lambda: _download(server), data_home, refresh)
    code = find_country(country, json.loads(files["names.json"]), "World Population Prospects")
    deaths, exposure = (_counts(files[f"{code}.{name}.csv.gz"], name) for name in _FILES)
    return read_table(deaths, exposure, sex=sex, years=(None, _LAST_YEAR))


def _counts(file: bytes, quantity: str) -> pd.DataFrame:
    """Return a row for each year, age and sex."""
    sexes = {f"{_FILES[quantity][1]}{sex}": sex.lower() for sex in ("Female", "Male", "Total")}
    table = pd.read_csv(io.BytesIO(file), compression="gzip", dtype={"AgeGrp": str})
    table = table.rename(columns={"Time": "year", "AgeGrp": "age", **sexes})
    table = table.melt(["year", "age"], list(sexes.values()), "sex", quantity)
    return table.assign(**{quantity: (table[quantity] * _UNIT).round(6)})


def _download(server: Server) -> Files:
    """Return each location's part of the two files, so that reading one is quick."""
    files: Files = {}
    held = []
    for quantity, (word, heading) in _FILES.items():
        name = f"{_REVISION}_{word}BySingleAgeSex_Medium_1950-{_LAST_YEAR}.csv.gz"
        body = server.body(server.ask(name, label=f"WPP {quantity}"), name)
        try:
            parts, names = _split(body, heading)
        except (EOFError, zlib.error):
            raise server.cut(name) from None
        except (gzip.BadGzipFile, ValueError, LookupError):
            raise server.foreign(name) from None
        files |= {f"{code}.{quantity}.csv.gz": part for code, part in parts.items()}
        held.append(names)
    both = {code: own for code, own in held[0].items() if code in held[1]}
    return files | {"names.json": json.dumps(both).encode()}


def _split(body: bytes, heading: str) -> tuple[Files, dict[str, list[str]]]:
    """Return a gzipped table for each location's number, and the location's names."""
    lines = io.BufferedReader(gzip.GzipFile(fileobj=io.BytesIO(body)))
    first = lines.readline()
    header = first.decode("utf-8-sig").strip().split(",")
    if not {"Time", "AgeGrp", f"{heading}Total"} <= set(header):
        raise ValueError("The headings are another table's.")
    # Only numbers stand before LocID, so no comma there is within quotes.
    at = header.index("LocID")
    parts: Files = {}
    names = {}
    for _, run in groupby(filter(bytes.strip, lines), lambda line: line.split(b",", at + 1)[at]):
        rows = list(run)
        row = dict(zip(header, next(csv.reader([rows[0].decode()])), strict=True))
        code = row["LocID"]
        names[code] = [row[column] for column in _NAMES]
        # Gzipped pieces, one after another, are one gzipped file.
        parts[code] = parts.get(code, gzip.compress(first)) + gzip.compress(b"".join(rows), 1)
    if not parts:
        raise EOFError
    return parts, names
