import io

import pandas as pd
import pytest
from numpy.testing import assert_allclose
from sklearn.linear_model import Ridge

from sklmort import AutoForecaster, RegressorForecaster
from sklmort.cli import main
from sklmort.datasets import load_denmark
from tests.support import all_forecasters

FORECAST = ["forecast", "--dataset", "denmark", "--sex", "male", "--horizon", "2"]


def test_lists_every_forecaster(capsys):
    assert main(["models"]) == 0
    listed = {line.split()[0] for line in capsys.readouterr().out.splitlines()}
    assert listed == {type(model).__name__ for model in all_forecasters()}


def test_describes_one_with_its_defaults(capsys):
    assert main(["models", "local-trend"]) == 0
    assert "LocalTrend(half_lives=(3, 6, 20)," in capsys.readouterr().out


@pytest.mark.parametrize(
    ("arguments", "model"),
    [
        ("", AutoForecaster()),
        (
            "--model regressor --set regressor=Ridge() --set regressor__alpha=50",
            RegressorForecaster(Ridge(50)),
        ),
    ],
)
def test_builds_the_model_asked_for(arguments, model, capsys):
    assert main([*FORECAST, *arguments.split()]) == 0
    written = pd.read_csv(io.StringIO(capsys.readouterr().out), index_col=0)
    assert_allclose(written, model.fit(load_denmark("male")).predict(2), rtol=1e-6)


@pytest.mark.parametrize(
    ("arguments", "words"),
    [
        (["models", "nonesuch"], "There is no model"),
        ([*FORECAST, "--model", "ensemble"], "Add --set 'estimators="),
        ([*FORECAST, "--set", "year_weights=2020"], "Give a mapping"),
    ],
)
def test_a_mistake_is_one_line(arguments, words, capsys):
    assert main(arguments) == 1
    out, err = capsys.readouterr()
    assert not out
    assert words in err
    assert err.count("\n") == 1
