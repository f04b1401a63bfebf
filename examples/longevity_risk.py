"""Measure and price a pension's longevity risk, and pay off the deficit that a stress creates."""

from functools import partial

import sklmort as sm
from sklmort import actuarial, risk
from sklmort.datasets import load_denmark
from sklmort.preprocessing import AgeSelector

PENSIONS, INTEREST, HORIZON = 1_000_000, 0.03, 35
value = partial(sm.annuity_value, age=65, interest=INTEREST, year=2013, frequency=12)

X = AgeSelector(55).fit_transform(load_denmark("male"))
model = sm.LeeCarter().fit(X)
forecast = model.predict(HORIZON)
central = value(forecast)

run_off = risk.run_off_values(model, value, HORIZON).quantile(0.995)
one_year = risk.one_year_revaluation(model, value, HORIZON, n_paths=2000).quantile(0.995)
print(f"1 in 200 over the whole run-off: {run_off / central - 1:+.1%}")
print(f"1 in 200 after one year:         {one_year / central - 1:+.1%}")

for lives in (100, 1000, 10_000):
    paid = partial(risk.realized_annuity, lives=lives, **value.keywords)
    worst = risk.run_off_values(model, paid, HORIZON, n_paths=2000).quantile(0.995)
    print(f"Run-off with {lives:6,} lives:       {worst / central - 1:+.1%}")

print(risk.swap_fixed_leg(model, value, HORIZON, price_of_risk=0.3, n_paths=2000))

earlier = sm.LeeCarter().fit(X.loc[:2009])
steps = risk.analyse_change(earlier, model, value, HORIZON, interest=0.04, new_interest=INTEREST)
print(f"Since the valuation on data to 2009:\n{(PENSIONS * steps).round().to_string()}")

stressed = actuarial.shock_rates(forecast, -0.2)
alive = actuarial.survival_probabilities(stressed, 65, year=2013)
plan = actuarial.amortize_deficit(
    fund=PENSIONS * central,
    liability=PENSIONS * value(stressed),
    term=10,
    interest=INTEREST,
    benefits=PENSIONS * alive.rolling(2).mean().dropna(),
)
print(f"After a fall of 20% in all death rates:\n{plan.round()}")
