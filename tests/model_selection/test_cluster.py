import io
import os
import socket
import sys
import time

import joblib
import pandas as pd
import psutil
import pytest
from distributed import Client, LocalCluster
from pandas.testing import assert_frame_equal
from sklearn.model_selection import GridSearchCV
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import FunctionTransformer

from sklmort import LeeCarter, LiLee
from sklmort._utils import warn
from sklmort.cli import _cluster, main
from sklmort.datasets import load_denmark
from sklmort.model_selection import RollingOrigin, backtest

CV = RollingOrigin(3, 4)
COMMAND = ["backtest", "--dataset", "denmark", "--sex", "male", "--details"]


@pytest.fixture(scope="module")
def cluster():
    with LocalCluster(
        n_workers=2,
        threads_per_worker=2,
        processes=True,
        host="127.0.0.1",
        dashboard_address=None,
        scheduler_kwargs={"dashboard": False, "dashboard_address": "127.0.0.1:0"},
    ) as cluster:
        yield cluster


@pytest.fixture
def on_dask(cluster):
    def run(*arguments, **options):
        with Client(cluster), joblib.parallel_config(backend="dask"):
            return backtest(*arguments, cv=CV, **options)

    return run


def assert_same(first, second):
    assert_frame_equal(*(t.drop(columns="fit_time") for t in (first, second)), rtol=1e-9, atol=0)


def after(function, model):
    return make_pipeline(FunctionTransformer(function), model)


def test_the_cluster_gives_the_serial_table(on_dask, tmp_path):
    data = load_denmark(["female", "male"])
    search = GridSearchCV(LeeCarter(), {"method": ["svd", "poisson"]}, cv=RollingOrigin(2, 1))
    models = {"lc": LeeCarter(), "joint": LiLee(), "search": search}
    table = on_dask(models, data, cache_dir=tmp_path)
    assert (table["error"] == "").all()
    assert_same(table, backtest(models, data, cv=CV))
    assert len(list(tmp_path.iterdir())) == 8 + 4 + 8


def test_the_command_gives_the_serial_table(cluster, capsys):
    tables, before = [], cluster.scheduler.n_tasks
    for flags in ([], ["--scheduler", cluster.scheduler_address]):
        assert main([*COMMAND, *flags]) == 0
        tables.append(pd.read_csv(io.StringIO(capsys.readouterr().out)))
    assert_same(*tables)
    assert cluster.scheduler.n_tasks - before >= 5


def test_threads_keep_their_warnings_apart(on_dask, denmark):
    def saying(word):
        def say(X):
            time.sleep(0.02)
            warn(word, FutureWarning)
            return X

        return after(say, LeeCarter())

    models = {"a": saying("a"), "quiet": LeeCarter(), "b": saying("b")}
    with pytest.warns(FutureWarning) as caught:
        on_dask(models, denmark)
    heard = [str(warning.message) for warning in caught if warning.category is FutureWarning]
    assert heard == ["a, in at least one fold: a", "b, in at least one fold: b"]


def test_a_worker_killed_in_a_fit_loses_nothing(on_dask, denmark, tmp_path):
    victim, parent = tmp_path / "victim", os.getpid()

    def die_once(X):
        if os.getpid() != parent and X.index[-1] == 2007 and not victim.exists():
            victim.write_text(str(os.getpid()))
            psutil.Process().kill()
        return X

    models = {"dies": after(die_once, LeeCarter()), "lc": LeeCarter()}
    assert_same(on_dask(models, denmark), backtest(models, denmark, cv=CV))
    assert int(victim.read_text()) != parent


def test_two_jobs_share_the_folds_of_a_joint_model(tmp_path):
    def meet(X):
        (tmp_path / str(os.getpid())).touch()
        deadline = time.monotonic() + 60
        while len(list(tmp_path.iterdir())) < 2 and time.monotonic() < deadline:
            time.sleep(0.01)
        return X

    data = load_denmark(["female", "male"])
    table = backtest({"joint": after(meet, LiLee())}, data, cv=CV, n_jobs=2)
    assert len(list(tmp_path.iterdir())) == 2
    assert_same(table, backtest({"joint": LiLee()}, data, cv=CV))


@pytest.mark.parametrize("backend", ["sequential", "threading"])
def test_other_backends_give_the_serial_table(backend, denmark):
    with joblib.parallel_config(backend=backend, n_jobs=2):
        table = backtest(LeeCarter(), denmark, cv=CV)
    assert_same(table, backtest(LeeCarter(), denmark, cv=CV))


def refusal(capsys, *flags):
    assert main([*COMMAND, *flags]) == 1
    (line,) = capsys.readouterr().err.splitlines()
    return line


def test_a_scheduler_that_does_not_answer_or_no_dask_gives_one_line(monkeypatch, capsys):
    monkeypatch.setattr(_cluster, "_CONNECT_SECONDS", 0.3)
    with socket.socket() as silent:
        silent.bind(("127.0.0.1", 0))
        flags = ["--scheduler", f"tcp://127.0.0.1:{silent.getsockname()[1]}"]
        assert "No Dask scheduler answers" in refusal(capsys, *flags)
        assert "Leave out --jobs" in refusal(capsys, *flags, "--jobs", "2")
        monkeypatch.setitem(sys.modules, "distributed", None)
        assert "sklmort[dask]" in refusal(capsys, *flags)


def test_workers_of_another_version_are_refused(cluster, monkeypatch, capsys):
    monkeypatch.setattr(_cluster, "__version__", "99")
    assert "need sklmort 99" in refusal(capsys, "--scheduler", cluster.scheduler_address)
