import pandas as pd
import pytest

from sklmort import LeeCarter, death_rates
from sklmort.datasets import load_denmark
from sklmort.experience import actual_to_expected, credibility, graduate
from sklmort.risk import excess_deaths

BOTH = load_denmark(["female", "male"]).loc[2000:, (slice(None), slice(None), range(60, 90))]
X = pd.concat({"here": BOTH, "there": BOTH}, axis=1, names=["country"]).rename_axis(
    columns={"population": "sex"}
)


@pytest.mark.parametrize(
    "result",
    [
        lambda: actual_to_expected(X, death_rates(BOTH)),
        lambda: actual_to_expected(X, death_rates(BOTH), by="year"),
        lambda: credibility(X, death_rates(BOTH)),
        lambda: graduate(X, smoothing=100).smoothing,
        lambda: excess_deaths(LeeCarter().fit(X.loc[:2011]), X, n_paths=20),
    ],
)
def test_results_keep_both_population_levels(result):
    assert result().index.names[:2] == ["country", "sex"]
