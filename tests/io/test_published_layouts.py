"""Each of the shared files stands for a way in which real ones were misread or refused."""

import json
import re
import warnings

import pandas as pd
import pytest

from sklmort import death_rates
from sklmort.io import read_table
from tests.io.following import follow
from tests.support import shared


def check(case, folder):
    files = [folder / name for name in case.files.split("+")]
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        try:
            X = read_table(*files, **json.loads(case.arguments))
        except ValueError as error:
            assert pd.notna(case.or_message), error
            assert re.search(case.or_message, str(error)), error
            return
    if pd.isna(case.rate):
        assert any(re.search(case.or_message, str(warning.message)) for warning in caught)
        return
    assert death_rates(X).loc[case.year, case.age] == pytest.approx(case.rate, rel=0.005)
    assert pd.isna(case.deaths) or X["deaths"].loc[case.year, case.age] == pytest.approx(
        case.deaths
    )


def cases_in(folder):
    listing = shared(f"data/{folder}/expected.csv")
    return list(pd.read_csv(listing).itertuples()), listing.parent


@pytest.mark.parametrize("folder", ["layouts", "misread"])
@pytest.mark.parametrize("start", range(4))
def test_a_publishers_layout_is_read_right_or_named(folder, start):
    cases, path = cases_in(folder)
    for case in cases[start::4]:
        check(case, path)


@pytest.mark.filterwarnings("ignore::sklmort.exceptions.DataWarning")
@pytest.mark.parametrize("folder", ["layouts", "misread"])
def test_advice_gives_the_right_rate_or_a_choice_that_holds_it(folder):
    cases, path = cases_in(folder)
    for case in (case for case in cases if pd.notna(case.rate)):
        given = json.loads(case.arguments)
        # These say which table is meant. All else is left to the messages.
        meant = {name: given[name] for name in ("sex", "year", "population") if name in given}
        ends = list(follow([path / name for name in case.files.split("+")], meant))
        rates = [death_rates(X).get(case.age, {}).get(case.year) for X, _ in ends]
        are_right = [rate == pytest.approx(case.rate, rel=0.005) for rate in rates]
        assert any(are_right), case.files
        assert all(are_right) or all(was_asked for _, was_asked in ends), case.files
