"""Download from the Human Mortality Database."""

import os
import re
from collections.abc import Sequence
from html.parser import HTMLParser
from pathlib import Path as FilePath
from tempfile import TemporaryDirectory

import pandas as pd

from sklmort._utils import Path
from sklmort.datasets._cache import Files, cached
from sklmort.datasets._choices import check_sexes, find_country
from sklmort.datasets._countries import HMD
from sklmort.datasets._server import Server
from sklmort.io import read_hmd

_URL = "https://www.mortality.org"
_LOGIN, _TOKEN = "Account/Login", "__RequestVerificationToken"
_FILES = ("Deaths_1x1.txt", "Exposures_1x1.txt")
_HEADER = re.compile(rb"^ *Year +Age +Female +Male +Total\s*$", re.MULTILINE)
# The open group's row, to the last decimal of its total.
_LAST_ROW = re.compile(rb"(\d{4}) +110\+ +\S+ +\S+ +(?:\d+\.\d\d+|\.)\s*\Z")


def fetch_hmd(
    country: str,
    *,
    sex: str | Sequence[str] = "total",
    username: str | None = None,
    password: str | None = None,
    refresh: bool = False,
    data_home: Path | None = None,
    base_url: str | None = None,
    timeout: float = 60,
    progress: bool = True,
) -> pd.DataFrame:
    """Fetch a country's deaths and exposures from the Human Mortality Database (HMD).

    A download needs a free account. What is in the cache needs neither that nor a network.

    Parameters
    ----------
    country : str
        The HMD's code or the English name, such as ``"POL"`` or ``"England and Wales"``.
    sex : {"total", "female", "male"} or list of them, default "total"
        A list gives several populations.
    username : str, optional
        The account's e-mail address. By default ``HMD_USER`` in the environment.
    password : str, optional
        By default ``HMD_PASSWORD``. It is sent to the login form alone, and is not stored.
    refresh : bool, default False
        Download again, though the cache has the data. If that fails, the cache stays as it was.
    data_home : path, optional
        The cache. By default ``SKLMORT_DATA`` in the environment, or the user's cache folder.
    base_url : str, optional
        The address of a mirror. By default ``SKLMORT_HMD_URL``, or the publisher's.
    timeout : float, default 60
        How many seconds the server may stay silent.
    progress : bool, default True
        Show a bar on stderr during a download.

    Returns
    -------
    DataFrame
        Counts by single year and age, 0 to 110+, as from `sklmort.io.read_hmd`.

    References
    ----------
    HMD. Human Mortality Database. Max Planck Institute for Demographic Research (Germany),
    University of California, Berkeley (USA), and French Institute for Demographic Studies
    (France), www.mortality.org.

    Examples
    --------
    >>> from sklmort.datasets import fetch_hmd
    >>> X = fetch_hmd("POL", sex=["female", "male"])  # doctest: +SKIP
    """
    form = _Form(
        Email=username or os.environ.get("HMD_USER", ""),
        Password=password or os.environ.get("HMD_PASSWORD", ""),
    )
    # Some tracebacks print each frame's variables.
    del password
    check_sexes(sex)
    code = find_country(country, HMD, "the HMD")
    server = Server("hmd", _URL, base_url, timeout, progress)
    files = cached(server, code, lambda: _download(server, code, form), data_home, refresh)
    with TemporaryDirectory() as folder:
        deaths, exposures = (FilePath(folder, f"{code}.{name}") for name in _FILES)
        for path, name in zip((deaths, exposures), _FILES, strict=True):
            path.write_bytes(files[name])
        return read_hmd(deaths, exposures, sex=sex)


class _Form(dict[str, str]):
    """The fields of the login form, which do not show when it is printed."""

    def __repr__(self) -> str:
        return "<login form>"


class _Inputs(HTMLParser):
    """The names and values of a page's input fields."""

    def __init__(self, page: bytes) -> None:
        super().__init__()
        self.values: dict[str | None, str] = {}
        self.feed(page.decode("utf-8", "replace"))

    def handle_starttag(self, tag: str, attrs: list[tuple[str, str | None]]) -> None:
        if tag == "input":
            self.values[dict(attrs).get("name")] = dict(attrs).get("value") or ""


def _download(server: Server, code: str, form: _Form) -> Files:
    _log_in(server, form)
    files, last_years = {}, set()
    for name in _FILES:
        label = f"{code}.{name}"
        answer = server.ask(f"File/GetDocument/hmd.v6/{code}/STATS/{name}", label=label)
        is_table = _HEADER.search(answer.body[:1000])
        # Whoever is not logged in is sent to the login page, with the status of a success.
        if not is_table and (answer.status == 401 or "Password" in _Inputs(answer.body).values):
            raise PermissionError(
                f"{server.host} did not accept the login: the e-mail address or the password is "
                "wrong. Check them by logging in with a browser."
            )
        files[name] = server.body(answer, label)
        if not is_table:
            raise server.foreign(label)
        if not (last := _LAST_ROW.search(answer.body[-1000:])):
            raise server.cut(label)
        last_years.add(last[1])
    if len(last_years) > 1:
        raise server.cut(f"{code}'s deaths or exposures")
    return files


def _log_in(server: Server, form: _Form) -> None:
    if not all(form.values()):
        raise PermissionError(
            f"The HMD needs an account, which is free at {_URL}. Set HMD_USER to its e-mail "
            "address and HMD_PASSWORD to its password, in the environment."
        )
    if not server.is_private:
        raise ValueError(
            f"The password would go to {server.host} unencrypted. Give an address with https."
        )
    inputs = _Inputs(server.body(server.ask(_LOGIN), "login page")).values
    if _TOKEN not in inputs:
        raise server.foreign("the HMD's login page")
    form[_TOKEN] = inputs[_TOKEN]
    # A refusal may repeat the password in its page, so only the status is kept.
    status = server.ask(_LOGIN, form).status
    if status in (301, 307, 308):
        raise ConnectionError(
            f"{server.host} redirects the login, and the password is not sent on. If the HMD has "
            "moved, set SKLMORT_HMD_URL to its address."
        )
    if status >= 400 and status != 401:
        raise ConnectionError(
            f"The login at {server.host} failed (HTTP {status}). Try again later."
        )
