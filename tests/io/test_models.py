import hashlib
import json
import os
import pickle
import shutil
import subprocess
import sys
from pathlib import Path

import joblib
import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from pandas.testing import assert_frame_equal
from scipy import stats
from sklearn.base import clone
from sklearn.ensemble import RandomForestRegressor
from sklearn.exceptions import NotFittedError
from sklearn.linear_model import Ridge
from sklearn.model_selection import GridSearchCV, RandomizedSearchCV, TimeSeriesSplit
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import FunctionTransformer, StandardScaler

import sklmort as sm
from sklmort.base import final_forecaster
from sklmort.cli import main
from sklmort.datasets import load_denmark
from sklmort.exceptions import ChangedForecastWarning
from sklmort.families import NegativeBinomial
from sklmort.io import load_model, save_model
from sklmort.metrics import ForecastScorer
from sklmort.model_selection import RollingOrigin
from sklmort.preprocessing import AgeSelector, RecentYears, Smoother
from sklmort.switching import JanicLedwina
from sklmort.timeseries import ARIMA
from tests.support import MeanWalk, all_forecasters

pytestmark = pytest.mark.filterwarnings("error::sklmort.exceptions.ChangedForecastWarning")
ROOT = Path(__file__).parents[2]
BOTH = AgeSelector(75, 99).fit_transform(load_denmark(["female", "male"]))
RAGGED = pd.concat({"=female": BOTH["female"].loc[1980:2010], 2: BOTH["male"]}, axis=1, sort=True)
SMOOTHED = make_pipeline(RecentYears(30), Smoother(), sm.LeeCarter())
MODELS = [
    *all_forecasters(),
    SMOOTHED,
    sm.LongTermRate(SMOOTHED, taper_ages=(80, np.inf), year_weights=pd.Series({2005: 0.5})),
    sm.DynamicLeeCarter(switch_points={80: np.array([1995]), 81: range(1990, 1991)}),
    sm.LeeCarter(switch_points=JanicLedwina(), index_model=ARIMA((1, 1, 0))),
    sm.AgePeriodCohort(family=NegativeBinomial(), weights=pd.DataFrame(0.5, [2000], [80, 81])),
    sm.RegressorForecaster(make_pipeline(StandardScaler(), Ridge(3)), n_origins=2),
    GridSearchCV(
        SMOOTHED,
        {"leecarter": [sm.LeeCarter(), sm.LocalTrend()]},
        cv=RollingOrigin(5, 2),
        scoring=ForecastScorer("log_mae", ages=(80, 90)),
    ),
    RandomizedSearchCV(
        SMOOTHED,
        {"smoother__age_penalty": stats.loguniform(1, 1e4)},
        n_iter=2,
        cv=TimeSeriesSplit(2, test_size=4),
        random_state=0,
    ),
]


@pytest.fixture
def path(tmp_path):
    save_model(sm.LeeCarter().fit(BOTH["male"]), tmp_path / "model.json")
    return tmp_path / "model.json"


def rewrite(path, change):
    """Change a file as another release would have written it, with a checksum that fits."""
    content = json.loads(path.read_text())
    head = {key: content.pop(key) for key in ("format", "version", "sha256")}
    change(content)
    head["sha256"] = hashlib.sha256(json.dumps(content, sort_keys=True).encode()).hexdigest()
    path.write_text(json.dumps(head | content))


@pytest.mark.parametrize("model", MODELS, ids=lambda model: type(model).__name__)
def test_a_model_comes_back_with_its_numbers(model, path):
    model = clone(model).fit(RAGGED)
    save_model(model, path)
    back = load_model(path)
    assert type(back) is type(model)
    assert_frame_equal(back.predict(30), model.predict(30), check_exact=True)
    assert_allclose(back.stored_.forecast[:30], model.predict(30), rtol=1e-12)
    assert sm.life_expectancy(back.stored_.forecast[:1], 75).notna().all(axis=None)
    paths = [final_forecaster(m).simulate(3, n_paths=2, random_state=0) for m in (back, model)]
    assert_frame_equal(*paths, check_exact=True)


def test_a_changed_result_is_warned_of_and_the_saved_one_kept(path, monkeypatch):
    saved = load_model(path)
    central = sm.LeeCarter._central_path
    monkeypatch.setattr(sm.LeeCarter, "_central_path", lambda self, n: 1.02 * central(self, n))
    with pytest.warns(ChangedForecastWarning, match="forecast differs by up to 2.00%"):
        back = load_model(path)
    monkeypatch.undo()
    assert_allclose(back.stored_.forecast, saved.predict(100))
    assert_allclose(back.stored_.parameters["period_index_"], saved.period_index_)
    assert "stored" not in back.summary()


def test_a_fit_without_a_seed_is_found_out(path):
    forest = RandomForestRegressor(3)
    save_model(sm.RegressorForecaster(forest, n_origins=2).fit(BOTH["male"]), path)
    with pytest.warns(ChangedForecastWarning):
        load_model(path)


@pytest.mark.parametrize(
    ("spoil", "message"),
    [
        (lambda text: text[: len(text) // 2], "is damaged"),
        (lambda text: text.replace("1974", "1975", 1), "was changed"),
        (lambda text: text.replace('"version": 1', '"version": 2'), "newer format 2.*Upgrade"),
        (lambda text: "", "not a saved model"),
        (lambda text: "year,age\n", "not a saved model"),
        (lambda text: "[1]", "not a saved model"),
    ],
)
def test_a_bad_file_is_named(spoil, message, path):
    path.write_text(spoil(path.read_text()))
    with pytest.raises(ValueError, match=f"model.json.*{message}"):
        load_model(path)


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16"])
def test_a_file_that_an_editor_saved_again_still_opens(path, encoding):
    before = load_model(path).predict(3)
    path.write_text(json.dumps(json.loads(path.read_text()), indent=2), encoding, newline="\r\n")
    assert load_model(path).predict(3).equals(before)


@pytest.mark.parametrize(
    "name",
    [
        "pathlib.Path",
        "sklearn.pipeline.Parallel",
        "sklmort.io.write_table",
        "sklearn.linear_model.lasso_path",
    ],
)
def test_only_known_classes_are_built(name, path):
    rewrite(path, lambda content: content["model"].update({"class": name, "arguments": {}}))
    with pytest.raises(ValueError, match="not a class that can be built"):
        load_model(path)


@pytest.mark.parametrize(
    "model",
    [MeanWalk(), sm.GeneralizedAgePeriodCohort(period_loadings=[lambda age: age / 50])],
    ids=["class", "function"],
)
def test_a_users_own_code_needs_trust(model, path):
    save_model(model.fit(BOTH), path)
    with pytest.raises(ValueError, match=r"code of its own.*trusted=True"):
        load_model(path)
    assert load_model(path, trusted=True).predict(3).equals(model.predict(3))


def test_data_are_asked_for_where_the_model_lacks_them_and_are_checked(path):
    model = make_pipeline(FunctionTransformer(), sm.LeeCarter()).fit(BOTH)
    with pytest.raises(ValueError, match="data="):
        save_model(model, path)
    for fitted in (model, model[-1]):
        with pytest.raises(ValueError, match="does not give this fit"):
            save_model(fitted, path, data=BOTH.loc[1980:])
    save_model(model, path, data=BOTH)
    assert load_model(path).predict(3).equals(model.predict(3))


def test_a_failed_save_leaves_the_old_file(path, monkeypatch):
    before = path.read_bytes()
    with pytest.raises(NotFittedError):
        save_model(sm.LeeCarter(), path)

    def full(self, content):
        self.write_text("{")
        raise OSError("No space left on device")

    monkeypatch.setattr(Path, "write_bytes", full)
    with pytest.raises(OSError, match="No space"):
        save_model(sm.LocalTrend().fit(BOTH), path)
    assert [file.read_bytes() for file in path.parent.iterdir()] == [before]


@pytest.mark.parametrize("compress", [0, 3])
def test_a_pickle_needs_trust(path, compress):
    model = load_model(path)
    joblib.dump(model, path, compress=compress)
    with pytest.raises(ValueError, match="trusted=True"):
        load_model(path)
    assert load_model(path, trusted=True).predict(3).equals(model.predict(3))


@pytest.mark.parametrize(
    "command", ["forecast --life-expectancy 0 --level 0.9", "lifetable --year 2030"]
)
def test_the_command_gives_the_same_numbers_from_a_saved_model(command, path, capsys):
    data = ["--dataset", "denmark", "--sex", "male", "--model", "lee-carter"]
    assert main([*command.split(), *data, "--save", str(path)]) == 0
    first = capsys.readouterr().out
    assert main([*command.split(), "--load", str(path)]) == 0
    assert capsys.readouterr().out == first
    for extra in (["--sex", "female"], ["-o", str(path)]):
        assert main([*command.split(), "--load", str(path), *extra]) == 1
    assert "Leave out --sex" in capsys.readouterr().err


def test_models_pickled_with_release_0_1_0_give_their_own_numbers(tmp_path):
    archive = (
        subprocess.run(
            ["git", "archive", "--format=zip", "d13ac20", "sklmort"],
            cwd=ROOT,
            capture_output=True,
            check=False,
        )
        if shutil.which("git")
        else None
    )
    if archive is None or archive.returncode:
        pytest.skip("needs the release in git's history")
    (tmp_path / "release.zip").write_bytes(archive.stdout)
    shutil.unpack_archive(tmp_path / "release.zip", tmp_path)
    script = [sys.executable, ROOT / "tests/released_models.py", tmp_path / "fits"]
    subprocess.run(script, env=os.environ | {"PYTHONPATH": str(tmp_path)}, check=True)
    for raw, forecast, band, residuals in pickle.loads((tmp_path / "fits").read_bytes()):
        assert b"_sklmort_state" not in raw
        model = pickle.loads(pickle.dumps(pickle.loads(raw)))
        last = final_forecaster(model)
        assert_frame_equal(model.predict(20), forecast, rtol=1e-12)
        assert_frame_equal(last.residuals(), residuals)
        assert_allclose(
            last.predict_interval(5, n_paths=200).mean(axis=None), band.mean(axis=None), rtol=0.03
        )
        for member in getattr(last, "estimators_", {}).values():
            assert member.simulate(2, n_paths=2).shape == (4, 25)
        assert "1974–2012" in last.summary()
