import numpy as np
import pandas as pd
import pytest

from sklmort import LeeCarter, death_rates, life_expectancy
from sklmort.datasets import load_denmark
from sklmort.preprocessing import AgeGrouper


@pytest.mark.parametrize("form", [lambda X: X, death_rates], ids=["counts", "rates"])
@pytest.mark.parametrize("open_age", [80, 85, 90])
@pytest.mark.parametrize("short_first", [False, True])
def test_years_with_different_open_ages_are_refused(form, open_age, short_first):
    whole = load_denmark("female")
    tables = [form(whole), form(AgeGrouper(range(open_age + 1)).fit_transform(whole))]
    early, late = tables[::-1] if short_first else tables
    stacked = pd.concat([early.loc[:1995], late.loc[1996:]])
    for use in (LeeCarter().fit, life_expectancy):
        with pytest.raises(ValueError, match=f"years end at {open_age} with the rate of an open"):
            use(stacked)


def test_years_whose_oldest_ages_are_only_missing_are_fitted():
    rates = death_rates(load_denmark("female")).loc[:, 60:]
    rates.loc[:1985, 86:] = np.nan
    assert np.isfinite(LeeCarter().fit(rates).predict(1)).all(axis=None)
