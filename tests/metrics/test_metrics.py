import numpy as np
import pandas as pd
import pytest
from sklearn.metrics import mean_poisson_deviance
from sklearn.pipeline import make_pipeline

from sklmort import LeeCarter, death_rates, life_expectancy, metrics
from sklmort.metrics import ForecastScorer
from sklmort.preprocessing import AgeSelector


def test_metrics_match_independent_formulas(denmark):
    test, forecast = denmark[30:], LeeCarter().fit(denmark[:30]).predict(20)
    errors = np.log(forecast / death_rates(test).replace(0, np.nan)).loc[:, 55:89].dropna()
    assert metrics.log_bias(test, forecast, ages=(55, 89)) == pytest.approx(errors.mean(axis=None))
    assert metrics.log_mae(test, forecast, ages=[55, 89]) == pytest.approx(
        errors[[55, 89]].abs().mean(axis=None)
    )
    expected = (test["exposure"] * forecast[:9]).to_numpy().ravel()
    deviance = mean_poisson_deviance(test["deaths"].to_numpy().ravel(), expected) * expected.size
    assert metrics.poisson_deviance(test, forecast) == pytest.approx(deviance)
    gap = (life_expectancy(forecast) - life_expectancy(test)).abs().mean()
    assert metrics.life_expectancy_error(test, forecast) == pytest.approx(gap)


def test_interval_score_charges_for_width_and_for_misses():
    ones = pd.DataFrame([[0.1, 0.1]])
    band = pd.concat({"lower": ones / np.e, "upper": ones}, axis=1, names=["bound"])
    observed = ones * [np.exp(-0.5), np.exp(0.2)]
    assert metrics.interval_score(observed, band, level=0.8) == pytest.approx(1 + 10 * 0.2 / 2)


def test_scorers_pass_the_truth_through_the_pipeline(denmark):
    model = make_pipeline(AgeSelector(50, 90), LeeCarter()).fit(denmark[:30])
    assert ForecastScorer()(model, denmark[30:]) == pytest.approx(model.score(denmark[30:]))
    for name in ("log_bias", "interval_coverage", "interval_score", "life_expectancy_error"):
        assert ForecastScorer(name, ages=(55, 89))(model, denmark[30:]) < 0
    with pytest.raises(ValueError, match="share only 50–90"):
        ForecastScorer(ages=(40, 89))(model, denmark[30:])
    with pytest.raises(ValueError, match="RollingOrigin"):
        ForecastScorer()(model, denmark[20:])
