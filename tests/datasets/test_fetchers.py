import time
import traceback
import zipfile

import pytest
from numpy.testing import assert_allclose
from pandas.testing import assert_frame_equal

from sklmort.cli import main
from sklmort.datasets import fetch_eurostat, fetch_hmd, fetch_wpp
from sklmort.exceptions import DataWarning

pytestmark = pytest.mark.filterwarnings("error::sklmort.exceptions.DataWarning")
every_publisher = pytest.mark.parametrize(
    ("fetch", "country"), [(fetch_hmd, "POL"), (fetch_eurostat, "PL"), (fetch_wpp, "Kenya")]
)


def pooled(values, open_age):
    return [*values[:open_age], values[open_age:].sum()]


def kept(site):
    return [path for path in site.cache.rglob("*") if path.is_file()]


def contents(path):
    if not zipfile.is_zipfile(path):
        return path.read_bytes()
    with zipfile.ZipFile(path) as archive:
        return b"".join(map(archive.read, archive.namelist()))


def test_hmd_gives_the_served_counts_and_shows_progress(site, capsys):
    X = fetch_hmd("poland", sex=["female", "male"])
    for sex in ("female", "male"):
        assert_allclose(X.loc[2019, sex], site.counts(sex, 2019).ravel())
    assert "POL.Deaths_1x1.txt" in capsys.readouterr().err
    assert fetch_hmd("POL").attrs["open_age"] == 110


def test_wpp_counts_are_in_ones_and_end_before_the_projections(site):
    for country, size in {"NA": 2, "cote d’ivoire": 3, "FSM": 4, "1200": 9}.items():
        X = fetch_wpp(country, sex="male")
        assert (X.index[-1], X.attrs["open_age"]) == (2023, 100)
        for name, values in zip(("deaths", "exposure"), site.counts("male", 2023), strict=True):
            assert_allclose(X.loc[2023, name], pooled(size * values, 100))
    assert len(site.heard) == 2


@pytest.mark.parametrize("sex", ["male", "total"])
def test_eurostat_pools_a_moving_open_group_and_averages_two_januaries(site, sex):
    site.tops = {(1, 2012): 70, (0, 2013): 95, (1, 2014): 90}
    with pytest.warns(DataWarning) as heard:
        X = fetch_eurostat("PL", sex=sex)
    assert "2012 (an open group below age 85)" in str(heard[0].message)
    assert "open_age=100 keeps more ages, in 5 of the 7 years" in str(heard[1].message)
    assert (X.index.tolist(), X.attrs["open_age"]) == (list(range(2013, 2020)), 90)
    for year in X.index:
        (deaths, start), (_, end) = site.counts(sex, year), site.counts(sex, year + 1)
        assert_allclose(X.loc[year], pooled(deaths, 90) + pooled((start + end) / 2, 90))


def test_eurostat_keeps_more_ages_in_fewer_years(site):
    site.tops = {(1, 2014): 90, (1, 2012): 90}
    with pytest.warns(DataWarning, match="2012, 2013 and 2014"):
        X = fetch_eurostat("PL", open_age=100)
    assert_frame_equal(X, fetch_eurostat("PL", years=(2015, None)))
    with pytest.raises(ValueError, match="open_age=100 or less"):
        fetch_eurostat("PL", open_age=105)
    with pytest.raises(ValueError, match="no year to read"):
        fetch_eurostat("PL", years=(1950, 1960))


@pytest.mark.parametrize(
    ("setting", "value", "reason"),
    [
        ("scales", dict.fromkeys(range(2012, 2016), 0.79), "a break"),
        ("unknown", {(0, 2015): 50_000}, "too many of unknown age"),
        ("tops", {(0, 2015): 0}, "no deaths"),
    ],
)
def test_a_year_that_would_give_wrong_rates_is_missing(site, setting, value, reason):
    setattr(site, setting, value)
    with pytest.warns(DataWarning, match=rf"2015 \({reason}"):
        X = fetch_eurostat("PL", sex=["female", "male"])
    assert X.index[X.isna().any(axis=1)].tolist() == [2015]
    assert X.loc[2015].isna().all()
    assert X["male"].attrs["open_age"] == 100


def test_a_queued_request_is_awaited_for_a_limited_time(site, monkeypatch):
    monkeypatch.setattr("sklmort.datasets._eurostat._SECONDS_BETWEEN_POLLS", 0.01)
    X = fetch_eurostat("PL")
    site.queue = ["PROCESSING", "AVAILABLE"]
    assert_frame_equal(fetch_eurostat("PL", refresh=True), X)
    site.queue = ["EXPIRED"]
    with pytest.raises(ConnectionError, match="queued"):
        fetch_eurostat("PL", refresh=True)
    site.queue = ["PROCESSING"]
    with pytest.raises(TimeoutError):
        fetch_eurostat("PL", refresh=True, timeout=0.2)


@every_publisher
def test_the_cache_works_offline_and_outlives_a_failed_refresh(site, fetch, country, monkeypatch):
    X = fetch(country)
    assert [path.relative_to(site.cache).parts[0] for path in kept(site)] == ["v1"]
    site.close()
    with pytest.raises(ConnectionError, match="no network"):
        fetch(country, refresh=True)
    monkeypatch.delenv("HMD_PASSWORD")
    assert_frame_equal(fetch(country), X)


def test_a_refresh_brings_revisions_and_a_mirror_has_its_own_cache(site, other_site):
    X = fetch_eurostat("PL")
    site.scales = other_site.scales = dict.fromkeys(range(2012, 2021), 2)
    assert_frame_equal(fetch_eurostat("PL", base_url=other_site.url), 2 * X)
    assert_frame_equal(fetch_eurostat("PL"), X)
    fetch_eurostat("PL", refresh=True)
    assert_frame_equal(fetch_eurostat("PL"), 2 * X)


def test_a_damaged_or_unwritable_cache_does_not_stop_a_fetch(site):
    X = fetch_hmd("POL")
    (path,) = kept(site)
    path.write_bytes(path.read_bytes()[:-40])
    with pytest.warns(UserWarning, match="damaged"):
        assert_frame_equal(fetch_hmd("POL"), X)
    with pytest.warns(UserWarning, match="cannot be kept"):
        assert_frame_equal(fetch_hmd("POL", data_home=path), X)


FAULTS = {
    "short": (lambda to, body: to.send(200, body[:-50], Content_Length=len(body)), "cut short"),
    "short, of no stated length": (lambda to, body: to.send(200, body[:-3]), "cut short"),
    "page": (lambda to, _: to.send(200, b"<html>Sign in to the wifi</html>"), "something other"),
    "empty": (lambda to, _: to.send(200), "something other"),
    "busy": (lambda to, _: to.send(503), "HTTP 503"),
    "moved": (lambda to, _: to.send(404), "moved"),
}


@every_publisher
def test_a_failed_download_names_its_cause_and_is_not_kept(site, fetch, country):
    for site.fault, cause in FAULTS.values():
        with pytest.raises(OSError, match=cause):
            fetch(country)
    assert not kept(site)


def test_an_hmd_file_that_is_cut_between_two_years_is_noticed(site):
    site.fault = lambda to, body: to.send(
        200, body.partition(b"  2019  ")[0] if "Deaths" in to.path else body
    )
    with pytest.raises(ConnectionError, match="cut short"):
        fetch_hmd("POL")


@pytest.mark.parametrize("has_begun", [False, True])
def test_a_silent_server_times_out(site, has_begun):
    def stall(to, body):
        if has_begun:
            to.send(200, body[:9], Content_Length=len(body))
        time.sleep(0.3)

    site.fault = stall
    with pytest.raises(TimeoutError, match="sent nothing"):
        fetch_hmd("POL", timeout=0.1)


@pytest.mark.parametrize(
    ("fetch", "country", "message"),
    [
        (fetch_hmd, "Polnd", r"Nearest: POL \(Poland\)"),
        (fetch_hmd, "England", "GBRTENW"),
        (fetch_eurostat, "POL", r"PL \(Poland\)"),
        (fetch_eurostat, "Monaco", "has nothing for MC"),
        (fetch_wpp, "Kenia", r"Nearest: 404 \(Kenya\)"),
        (fetch_wpp, "Micronesia", "954 .* and 583 .* Give the code"),
    ],
)
def test_an_unknown_country_gets_near_matches(site, fetch, country, message):
    with pytest.raises(ValueError, match=message):
        fetch(country)


@every_publisher
def test_bad_arguments_are_refused_before_any_request(site, fetch, country):
    for bad in ({"sex": "men"}, {"sex": []}, {"refresh": "no"}, {"timeout": 0}, {"base_url": "x"}):
        with pytest.raises(ValueError, match=next(iter(bad))):
            fetch(country, **bad)
    assert not site.heard


def test_no_failure_shows_the_password_or_sends_it_elsewhere(site, other_site, monkeypatch):
    monkeypatch.setenv("http_proxy", other_site.url)
    monkeypatch.setenv("no_proxy", "")
    wrong = "".join(reversed("2retnuh"))
    cases = [
        (None, "password is wrong"),
        (lambda to: to.send(307, Location=f"{other_site.url}/Account/Login"), "not sent on"),
        (lambda to: to.send(302, Location=f"{other_site.url}/{wrong}"), "password is wrong"),
        (lambda to: to.send(500, wrong.encode()), "HTTP 500"),
        (lambda to: None, "cannot be reached"),
    ]
    for site.login_fault, cause in cases:
        with pytest.raises(OSError, match=cause) as caught:
            fetch_hmd("POL", password=wrong)
        shown = traceback.TracebackException(
            caught.type, caught.value, caught.tb.tb_next, capture_locals=True
        )
        assert wrong not in "".join(shown.format())
        assert caught.value.__context__ is None
    assert not other_site.heard
    assert not kept(site)


def test_the_login_needs_an_account_and_encryption(site, monkeypatch):
    # Of the loopback addresses, only the usual one counts as this machine.
    with pytest.raises(ValueError, match="unencrypted"):
        fetch_hmd("POL", base_url=site.url.replace("127.0.0.1", "127.1"))
    monkeypatch.delenv("HMD_PASSWORD")
    with pytest.raises(PermissionError, match="HMD_PASSWORD"):
        fetch_hmd("POL")
    assert not site.heard
    assert len(fetch_hmd("POL", password=site.password)) == 8


def test_the_password_reaches_no_cache_report_or_saved_model(site, tmp_path, capsys):
    page, model = tmp_path / "page.html", tmp_path / "model.sklmort"
    flags = ["--model", "naive", "--ages", "60-62", "--horizon", "1", "--save", str(model)]
    assert main(["report", "--dataset", "hmd:POL", *flags, "-o", str(page)]) == 0
    assert b"POL (HMD)" in page.read_bytes()
    for text in (*map(contents, [page, model, *kept(site)]), str(capsys.readouterr()).encode()):
        assert site.password[:9].encode() not in text


@pytest.mark.parametrize("name", ["hmd:POL", "Eurostat: PL", "wpp:Kenya"])
def test_the_command_fetches_once_unless_it_is_to_refresh(site, name, capsys):
    command = ["lifetable", "--dataset", name, "--sex", "male", "--year", "2019"]
    assert main(command) == 0
    header, *rows = (line.split(",") for line in capsys.readouterr().out.splitlines())
    deaths, people = site.counts("male", 2019)
    assert float(rows[65][header.index("mx")]) == pytest.approx(deaths[65] / people[65], rel=0.01)
    asked = len(site.heard)
    assert (main(command), len(site.heard)) == (0, asked)
    assert (main([*command, "--refresh"]), len(site.heard)) == (0, 2 * asked)


def test_the_command_ignores_no_flag(site, capsys):
    assert main(["lifetable", "--dataset", "eurostat:PL", "--open-age", "90"]) == 0
    assert len(capsys.readouterr().out.splitlines()) == 1 + 91
    assert main(["lifetable", "--dataset", "hmd:POL", "--open-age", "90"]) == 1
    assert main(["lifetable", "--dataset", "usa-hmd", "--refresh"]) == 1
    assert "--refresh is for downloads" in capsys.readouterr().err
    for name in ("hmd", "hmd:", "who:POL", "denmark:1"):
        with pytest.raises(SystemExit):
            main(["forecast", "--dataset", name])
        assert "hmd:POL" in capsys.readouterr().err


def test_a_scheme_is_valued_on_a_download(site, tmp_path):
    members = tmp_path / "members.csv"
    members.write_text("sex,date_of_birth,pension\nM,1950-01-01,1000\nF,1945-01-01,500\n")
    flags = ["--date", "2019-12-31", "--interest", "0.03", "--model", "naive", "--refresh"]
    assert main(["value", str(members), "--dataset", "hmd:POL", *flags]) == 0
    assert len(kept(site)) == 1
