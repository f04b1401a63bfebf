import json
import subprocess
import sys

import pytest
from pandas.testing import assert_frame_equal
from sklearn.model_selection import GridSearchCV
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import FunctionTransformer

from sklmort import LeeCarter, LiLee
from sklmort.cli import main
from sklmort.datasets import load_denmark
from sklmort.exceptions import BacktestWarning, FilledCellsWarning
from sklmort.model_selection import RollingOrigin, _cache, _dispatch, backtest
from sklmort.preprocessing import RecentYears
from sklmort.timeseries import ARIMA

CV = RollingOrigin(2, 3)


@pytest.fixture
def fits(monkeypatch):
    origins, evaluate = [], _dispatch.evaluate

    def counted(model, fold, *options):
        origins.append(fold.origin)
        return evaluate(model, fold, *options)

    monkeypatch.setattr(_dispatch, "evaluate", counted)
    return origins


def assert_same(first, second):
    assert first.dtypes.equals(second.dtypes)
    assert_frame_equal(*(t.drop(columns="fit_time") for t in (first, second)), check_exact=True)


def test_a_second_run_fits_nothing_and_gives_the_same_table(tmp_path, fits):
    data = load_denmark(["female", "male"])
    search = GridSearchCV(LeeCarter(), {"method": ["svd"]}, cv=RollingOrigin(2, 1))
    models = {"joint": LiLee(), "pipe": make_pipeline(RecentYears(15), LeeCarter()), "s": search}
    plain = backtest(models, data, cv=CV)
    first = backtest(models, data, cv=CV, cache_dir=tmp_path / "new")
    assert len(fits) == 2 * (3 + 6 + 6)
    fits.clear()
    second = backtest(models, data, cv=CV, cache_dir=tmp_path / "new")
    assert not fits
    assert_frame_equal(first, second, check_exact=True)
    assert_same(plain, second)


def test_an_interrupted_run_resumes(tmp_path, denmark, fits, monkeypatch):
    counted = _dispatch.evaluate

    def interrupted(*arguments):
        if len(fits) == 2:
            raise KeyboardInterrupt
        return counted(*arguments)

    with monkeypatch.context() as patch, pytest.raises(KeyboardInterrupt):
        patch.setattr(_dispatch, "evaluate", interrupted)
        backtest(LeeCarter(), denmark, cv=CV, cache_dir=tmp_path)
    assert [path.suffix for path in tmp_path.iterdir()] == [".json"] * 2
    resumed = backtest(LeeCarter(), denmark, cv=CV, cache_dir=tmp_path)
    assert fits == [2008, 2009, 2010]
    assert_same(resumed, backtest(LeeCarter(), denmark, cv=CV))


def test_any_change_is_fitted_again(tmp_path, denmark, fits, monkeypatch):
    def run(years=15, order=(0, 1, 0), data=denmark, horizon=2, **options):
        model = make_pipeline(RecentYears(years), LeeCarter(index_model=ARIMA(order)))
        fits.clear()
        cv = RollingOrigin(horizon, origins=[2005])
        backtest({"m": model}, data, cv=cv, cache_dir=tmp_path, **options)
        return len(fits)

    assert (run(), run()) == (1, 0)
    for change in ({"years": 16}, {"order": (1, 1, 0)}, {"horizon": 3}, {"level": 0.9}):
        assert run(**change) == 1
    assert (run(ages=(60, 70)), run(ages=[60, 70])) == (1, 1)
    for year in (2000, 2007):
        revised = denmark.copy()
        revised.loc[year, revised.columns[50]] += 1
        assert run(data=revised) == 1
    monkeypatch.setattr(_cache, "__version__", "99")
    assert run() == 1


class Mine(LeeCarter):
    pass


@pytest.mark.parametrize(
    "model", [Mine(), make_pipeline(FunctionTransformer(lambda X: X), LeeCarter())]
)
def test_a_users_own_code_is_not_cached(model, tmp_path, denmark):
    with pytest.warns(BacktestWarning, match="m is not cached"):
        table = backtest({"m": model}, denmark, cv=CV, cache_dir=tmp_path)
    assert (table["error"] == "").all()
    assert not list(tmp_path.iterdir())


def test_damaged_entries_are_fitted_again(tmp_path, denmark, fits):
    expected = backtest(LeeCarter(), denmark, cv=CV, cache_dir=tmp_path)
    cut, garbled, altered = tmp_path.iterdir()
    cut.write_bytes(cut.read_bytes()[:200])
    garbled.write_bytes(b"\xff\x00")
    entry = json.loads(altered.read_text())
    entry["outcome"]["columns"][0]["log_rmse"][1][0] += 1
    altered.write_text(json.dumps(entry))
    for _ in range(2):
        assert_same(backtest(LeeCarter(), denmark, cv=CV, cache_dir=tmp_path), expected)
        assert len(fits) == 6


def test_failures_are_not_kept(tmp_path, denmark):
    with pytest.warns(BacktestWarning, match="failed in 3 of 3"):
        backtest(LeeCarter(method="none such"), denmark, cv=CV, cache_dir=tmp_path)
    assert not list(tmp_path.iterdir())


def test_warnings_are_given_again(tmp_path, fits):
    model, denmark = LeeCarter(), load_denmark("female")
    for _ in range(2):
        with pytest.warns(FilledCellsWarning, match="m, in at least one fold"):
            backtest({"m": model}, denmark, cv=CV, cache_dir=tmp_path)
    assert len(fits) == 3


def test_a_file_is_refused_as_the_directory(tmp_path, denmark):
    (tmp_path / "file").touch()
    with pytest.raises(ValueError, match="Cannot keep a cache"):
        backtest(LeeCarter(), denmark, cv=CV, cache_dir=tmp_path / "file")


def test_the_command_resumes_from_another_process(tmp_path, fits, capsys):
    arguments = ["backtest", "--dataset", "denmark", "--details", "--cache-dir", str(tmp_path)]
    command = [sys.executable, "-m", "sklmort", *arguments]
    first = subprocess.run(command, capture_output=True, text=True, check=True)
    assert main(arguments) == 0
    assert not fits
    assert capsys.readouterr().out == first.stdout
