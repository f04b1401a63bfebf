"""Heligman–Pollard's convergence, and life expectancy at 65 after closing a table cut at 89."""

from collections import Counter

import pandas as pd
from common import COUNTRIES, SEXES, load, start
from sklearn.pipeline import make_pipeline

import sklmort as sm
from sklmort.laws import HeligmanPollard
from sklmort.preprocessing import AgeSelector, OldAgeCloser

folder, fits = start(__doc__).parse_args().folder, []
for country in COUNTRIES.split():
    full = pd.concat({s: load(folder, country, s, (0, 110), (1950, None)) for s in SEXES}, axis=1)
    closed = make_pipeline(AgeSelector(0, 89), OldAgeCloser()).fit_transform(full)
    expected = sm.life_expectancy(full, 65)
    gaps = sm.life_expectancy(closed, 65) - expected
    cells = [
        " / ".join(f"{v:.2f}" for v in row)
        for row in (expected.iloc[-1], gaps.iloc[-1], gaps.abs().max())
    ]
    print(f"| {country} | {full.index[-1]} | {' | '.join(cells)} |")
    for sex in SEXES:
        X = AgeSelector(0, 100).fit_transform(full[sex])
        for year, rates in sm.death_rates(X)[X.index % 10 == 0].iterrows():
            fits.append(HeligmanPollard().fit(rates.index, rates, X["exposure"].loc[year]))
print(f"Heligman–Pollard converged in {sum(fit.converged_ for fit in fits)} of {len(fits)} fits.")
print(f"{sum(bool(fit.bounds_reached_) for fit in fits)} reached a bound:")
print(Counter(name for fit in fits for name in fit.bounds_reached_))
