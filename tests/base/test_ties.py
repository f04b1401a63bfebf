import warnings

import pytest

from sklmort import LeeCarter
from sklmort.datasets import load_denmark
from sklmort.metrics import ForecastScorer


@pytest.mark.parametrize("score", [LeeCarter.score, ForecastScorer("log_mae")])
def test_equal_scores_on_the_training_years_are_no_tie(score):
    X = load_denmark("male").loc[:, (slice(None), range(60, 90))]
    with warnings.catch_warnings(action="error"):
        first, second = (score(LeeCarter(jump_off=j).fit(X), X) for j in ("fitted", "observed"))
    assert first == second
