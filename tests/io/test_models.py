import hashlib
import json
import pickle
import warnings
from concurrent.futures import ThreadPoolExecutor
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
from sklmort.exceptions import ChangedForecastWarning, DataWarning
from sklmort.families import NegativeBinomial
from sklmort.io import load_model, save_model
from sklmort.metrics import ForecastScorer
from sklmort.model_selection import RollingOrigin
from sklmort.preprocessing import AgeSelector, RecentYears, Smoother
from sklmort.switching import JanicLedwina
from sklmort.timeseries import ARIMA
from tests.support import MeanWalk, all_forecasters, warns_if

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
def test_a_model_comes_back_with_its_numbers(model, tmp_path):
    path = tmp_path / "model.json"
    with warns_if(isinstance(model, sm.RelativeRisk), DataWarning, "150 cells"):
        model = clone(model).fit(RAGGED)
        save_model(model, path)
        back = load_model(path)
    assert type(back) is type(model)
    assert_frame_equal(back.predict(30), model.predict(30), check_exact=True)
    assert_allclose(back.stored_.forecast[:30], model.predict(30), rtol=1e-12)
    assert sm.life_expectancy(back.stored_.forecast[:1], 75).notna().all(axis=None)
    paths = [final_forecaster(m).simulate(3, n_paths=2, random_state=0) for m in (back, model)]
    assert_frame_equal(*paths, check_exact=True)


def assert_gives_the_numbers_of(back, model):
    back, model = final_forecaster(back), final_forecaster(model)
    assert_frame_equal(back.predict(100), model.predict(100), check_exact=True)
    for settings in ({}, {"level": 0.6}, {"observation_noise": False}):
        bands = (own.predict_interval(100, **settings) for own in (back, model))
        assert_frame_equal(*bands, rtol=1e-10, atol=0)


@pytest.mark.filterwarnings("ignore::sklmort.exceptions.ImplausibleForecastWarning")
@pytest.mark.parametrize("X", [BOTH["male"], RAGGED], ids=["one", "ragged"])
def test_settings_that_were_changed_after_the_fit_do_not_change_the_saved_numbers(X, path):
    model = sm.LeeCarter().fit(X).set_params(switch_points=[2003], jump_off="observed")
    save_model(model, path)
    with pytest.warns(ChangedForecastWarning, match="differs by up to.*refit=True"):
        back = load_model(path)
    assert_gives_the_numbers_of(back, model)
    assert_frame_equal(back.fitted_rates_, model.fitted_rates_)
    assert_allclose(back.drift_, model.drift_)
    assert "stored" not in back.summary()
    # Later years go on from the saved ones, and paths lie as the saved band says.
    assert np.log(back.predict(102)[-4:]).diff().abs().max(axis=None) < 0.1
    inside = back.simulate(30, n_paths=4000, random_state=0).xs(2042, level="year")
    band = model.predict_interval(30, level=0.8, observation_noise=False)[-1:]
    upper = band.xs("upper", axis=1, level="bound").to_numpy()
    assert_allclose((inside < upper).mean(), 0.9, atol=0.02)
    with pytest.warns(ChangedForecastWarning):
        today = load_model(path, refit=True)
    assert today.predict(3).equals(clone(model).fit(X).predict(3))
    save_model(back, path)
    with pytest.warns(ChangedForecastWarning):
        assert_gives_the_numbers_of(pickle.loads(pickle.dumps(load_model(path))), model)


def test_an_improvement_of_ours_leaves_a_saved_forecast_alone(path, monkeypatch):
    saved = load_model(path).predict(100)
    central = sm.LeeCarter._central_path
    monkeypatch.setattr(sm.LeeCarter, "_central_path", lambda self, n: 1.02 * central(self, n))
    with pytest.warns(ChangedForecastWarning, match="forecast differs by up to 2.00%"):
        assert load_model(path).predict(100).equals(saved)


def test_a_fit_without_a_seed_keeps_its_numbers(path):
    forecaster = sm.RegressorForecaster(RandomForestRegressor(3), n_origins=2)
    model = make_pipeline(FunctionTransformer(), forecaster).fit(BOTH["male"])
    save_model(model, path, data=BOTH["male"])
    with pytest.warns(ChangedForecastWarning):
        assert_gives_the_numbers_of(load_model(path), model)


@pytest.mark.parametrize("change", [{"ageselector__min_age": 85}, {"leecarter__method": "gone"}])
def test_a_model_that_cannot_be_fitted_again_still_gives_its_saved_numbers(change, path):
    model = make_pipeline(AgeSelector(80), sm.LeeCarter()).fit(BOTH).set_params(**change)
    for _ in range(2):
        save_model(model, path)
        with pytest.warns(ChangedForecastWarning, match="no paths or later years"):
            back = load_model(path)
        assert_gives_the_numbers_of(back, model)
        model = back
    for beyond in (lambda: back.predict(101), lambda: back.simulate(2)):
        with pytest.raises(ValueError, match="does not hold that"):
            beyond()


def test_saving_replaces_only_a_saved_model_or_an_empty_file(path, capsys):
    model, other = load_model(path), path.with_name("members.csv")
    other.touch()
    save_model(model, other)
    other.write_text("id,pension\n")
    with pytest.raises(FileExistsError, match="not a saved model"):
        save_model(model, other)
    assert main(["forecast", "--dataset", "denmark", "--save", str(other)]) == 1
    assert "not a saved model" in capsys.readouterr().err
    assert other.read_text() == "id,pension\n"


def test_threads_that_save_leave_the_warning_filters_alone(path):
    model, before = load_model(path), list(warnings.filters)
    with ThreadPoolExecutor(4) as pool:
        list(pool.map(lambda n: save_model(model, path.with_name(f"{n}.json")), range(16)))
    assert [own for own in warnings.filters if own[0] == "ignore" and own not in before] == []


@pytest.mark.parametrize(
    ("spoil", "message"),
    [
        (lambda text: text[: len(text) // 2], "is damaged"),
        (lambda text: text.replace("1974", "1975", 1), "was changed"),
        (lambda text: text.replace('"version": 2', '"version": 3'), "newer format 3.*Upgrade"),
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


def test_a_random_search_keeps_the_settings_that_it_chose(path):
    grid = {"recentyears__n_years": list(range(8, 38))}
    search = RandomizedSearchCV(SMOOTHED, grid, n_iter=1, cv=RollingOrigin(2, 1)).fit(BOTH["male"])
    save_model(search, path)
    back = load_model(path)
    assert back.best_params_ == search.best_params_
    assert final_forecaster(back).predict_index(3).equals(final_forecaster(search).predict_index(3))
