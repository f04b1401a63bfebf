"""Krawiec and Palmowski: detect when the improvement of Polish women aged 65 slowed down.

Usage: python krawiec_palmowski.py FILE, where FILE is Statistics Poland's workbook of life tables.
"""

import sys

import numpy as np
import pandas as pd

from sklmort.actuarial import rate_to_probability
from sklmort.io import read_table
from sklmort.switching import ShiryaevRoberts

rates = read_table(sys.argv[1], sex="female").loc[1990:2014, 65]
log_force = np.log(-np.log1p(-rate_to_probability(rates)))

# The paper's text calibrates on 1990–2000, but its alarms need one more year.
rows = {"printed": [0.022, 2004, 2007]}
for last in (2001, 2000):
    watch = ShiryaevRoberts(
        calibration_years=last - 1989, direction="up", intensity=0.25, delay_cost=0.5, prior=0.1
    )
    alarms = [watch.set_params(change=change).fit(log_force).alarm_year_ for change in (1, 2)]
    rows[f"ours, calibrated to {last}"] = [watch.volatility_, *alarms]

columns = ["sigma", "alarm, r = sigma", "alarm, r = 2 sigma"]
print(pd.DataFrame.from_dict(rows, orient="index", columns=columns).round(3).to_string())
