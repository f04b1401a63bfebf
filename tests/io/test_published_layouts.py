"""Each of the shared files stands for a way in which real ones were misread or refused."""

import json
import re
import warnings

import pandas as pd
import pytest

from sklmort import death_rates
from sklmort.io import read_table
from tests.support import shared


def check(case, folder):
    files = [folder / name for name in case.files.split("+")]
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        try:
            X = read_table(*files, **json.loads(case.arguments))
        except ValueError as error:
            assert pd.isna(case.rate), error
            assert re.search(case.or_message, str(error)), error
            return
    if pd.isna(case.rate):
        assert any(re.search(case.or_message, str(warning.message)) for warning in caught)
        return
    assert death_rates(X).loc[case.year, case.age] == pytest.approx(case.rate, rel=0.005)
    assert pd.isna(case.deaths) or X["deaths"].loc[case.year, case.age] == pytest.approx(
        case.deaths
    )


@pytest.mark.parametrize("number", range(44))
def test_a_publishers_layout_is_read_right_or_named(number):
    listing = shared("data/layouts/expected.csv")
    cases = list(pd.read_csv(listing).itertuples())
    for case in cases[number::44]:
        check(case, listing.parent)
