import numpy as np
import pandas as pd
import pytest
from scipy.stats import norm
from sklearn.metrics import mean_poisson_deviance
from sklearn.pipeline import make_pipeline

from sklmort import LeeCarter, death_rates, life_expectancy, metrics
from sklmort.metrics import ForecastScorer, crps
from sklmort.model_selection import RollingOrigin, backtest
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


def test_scorers_score_the_ages_that_a_pipeline_forecasts(denmark):
    model = make_pipeline(AgeSelector(50, 90), LeeCarter()).fit(denmark[:30])
    assert ForecastScorer()(model, denmark[30:]) == pytest.approx(model.score(denmark[30:]))
    for name in (
        "log_bias",
        "interval_coverage_distance",
        "interval_score",
        "life_expectancy_error",
    ):
        assert ForecastScorer(name, ages=(55, 89))(model, denmark[30:]) < 0
    with pytest.raises(ValueError, match="share only 50–90"):
        ForecastScorer(ages=(40, 89))(model, denmark[30:])
    with pytest.raises(ValueError, match="RollingOrigin"):
        ForecastScorer()(model, denmark[20:])


def test_the_crps_of_gaussian_paths_is_the_closed_form():
    logs = np.random.default_rng(0).normal(-4, 0.2, 20_000)
    paths = pd.DataFrame(np.exp(logs), pd.MultiIndex.from_product([range(20_000), [2020]]), [60])
    z = 0.5
    exact = 0.2 * (z * (2 * norm.cdf(z) - 1) + 2 * norm.pdf(z) - 1 / np.sqrt(np.pi))
    assert crps(pd.DataFrame(np.exp(-4 + 0.2 * z), [2020], [60]), paths) == pytest.approx(
        exact, rel=0.02
    )


def test_backtest_scorer_and_life_table_agree_on_life_expectancy_at_any_age(denmark):
    table = backtest(LeeCarter(), denmark, cv=RollingOrigin(8, 1), life_expectancy_age=65)
    model, test = LeeCarter().fit(denmark[:-8]), denmark[-8:]
    observed = life_expectancy(test, 65)
    errors = (life_expectancy(model.predict(8), 65) - observed).abs()
    np.testing.assert_allclose(table["life_expectancy_error"], errors)
    paths = model.simulate(8, n_paths=200, observation_noise=True, random_state=0)
    by_year = life_expectancy(paths, 65).groupby("year")
    inside = observed.between(by_year.quantile(0.025), by_year.quantile(0.975))
    assert table["life_expectancy_coverage"].tolist() == inside.tolist()
    for name, age in (("crps", None), ("life_expectancy_crps", 65), ("life_expectancy_error", 65)):
        assert ForecastScorer(name, age=age)(model, test) == pytest.approx(
            -table[name].mean(), rel=1e-3
        )
    with pytest.raises(ValueError, match="scored at 30"):
        backtest(LeeCarter(), denmark, ages=(55, 89), life_expectancy_age=30)
