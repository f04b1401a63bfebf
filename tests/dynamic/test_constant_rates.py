import numpy as np
import pandas as pd
import pytest

from sklmort import CoxIngersollRoss, Vasicek

RATES = pd.DataFrame(np.tile(np.geomspace(0.01, 0.1, 6), (25, 1)), range(1990, 2015), range(60, 66))


@pytest.mark.parametrize("modified", [False, True])
@pytest.mark.parametrize("kind", [Vasicek, CoxIngersollRoss])
def test_constant_rates_have_a_band_of_no_width(kind, modified):
    band = kind(modified=modified).fit(RATES).predict_interval(5, n_paths=50)
    for edge in ("lower", "upper"):
        np.testing.assert_allclose(band[edge], RATES[:5], rtol=1e-3)
