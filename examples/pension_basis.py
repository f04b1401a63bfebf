"""Set a pension scheme's mortality basis: a base table from its experience, and improvements."""

import numpy as np

import sklmort as sm
from sklmort import actuarial
from sklmort.datasets import load_denmark
from sklmort.experience import actual_to_expected
from sklmort.preprocessing import AgeSelector

population = AgeSelector(50).fit_transform(load_denmark("male"))
model = sm.LongTermRate(sm.AgePeriodCohortImprovement(), rate=0.015).fit(population)

# A made-up scheme stands in for yours: 2% of the pensioners, with 85% of their mortality.
exposure = 0.02 * population["exposure"].loc[2008:, 60:95]
expected = exposure * model.fitted_rates_.loc[2008:, 60:95]
scheme = sm.make_surface(0 * exposure + np.random.default_rng(0).poisson(0.85 * expected), exposure)

experience = actual_to_expected(scheme, model.fitted_rates_)
print("Actual over expected: {ratio:.0%} ({lower:.0%} to {upper:.0%})".format(**experience))

base_table = experience["ratio"] * actuarial.trend_rates(model).loc[2010]
projection = actuarial.join_history(actuarial.trend_rates(model), model.predict(60))
basis = actuarial.apply_improvements(base_table, actuarial.improvement_factors(projection, 2010))

for age in (60, 65, 75):
    years = sm.life_expectancy(basis, age, basis="cohort", year=2013)
    value = sm.annuity_value(basis, age, interest=0.03, year=2013, frequency=12, increase=0.02)
    print(f"Aged {age} in 2013: {years:.1f} years to live; a pension of 1 costs {value:.2f}")
