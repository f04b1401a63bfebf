"""Each dynamic model's error in the last ten years of every series, relative to Lee–Carter's."""

import pandas as pd
from common import COUNTRIES, SEXES, load, start

import sklmort as sm

MODELS = [
    sm.DynamicLeeCarter(),
    sm.MilevskyPromislow(),
    sm.GiacomettiOrtobelliBertocchi(),
    sm.ModifiedMilevskyPromislow(),
    sm.Vasicek(),
    sm.CoxIngersollRoss(),
]

folder, rows = start(__doc__).parse_args().folder, []
for country in COUNTRIES.split():
    for sex in SEXES:
        X = load(folder, country, sex, years=(1950, None))
        benchmark = sm.LeeCarter().fit(X[:-10]).score(X[-10:])
        rows.append(
            {repr(model): model.fit(X[:-10]).score(X[-10:]) / benchmark for model in MODELS}
        )
print(pd.DataFrame(rows).agg(["min", "median", "max"]).T.round(2))
