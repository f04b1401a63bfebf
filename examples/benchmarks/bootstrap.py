"""Time 200 bootstrap refits of Poisson Lee–Carter, in units of one fit."""

from functools import partial

import numpy as np
import pandas as pd
from common import fastest, load, print_table, start

import sklmort as sm

N_REPLICATES = 200


def costs(X: pd.DataFrame) -> dict[str, str]:
    """Return the time of one fit, and the bootstrap's times as multiples of it."""
    model = sm.LeeCarter(method="poisson")
    bootstrap = sm.Bootstrap(model, n_replicates=N_REPLICATES)
    rng, deaths = np.random.default_rng(0), X["deaths"].fillna(0).to_numpy()
    jobs = {
        "`Bootstrap.fit`": partial(bootstrap.fit, X),
        "drawing the deaths alone": lambda: [rng.poisson(deaths) for _ in range(N_REPLICATES)],
        "with `replicates_` read": lambda: list(bootstrap.fit(X).replicates_),
    }
    twenty, *seconds = fastest(lambda: [model.fit(X) for _ in range(20)], *jobs.values(), seconds=4)
    ratios = {name: f"{20 * own / twenty:.0f}" for name, own in zip(jobs, seconds, strict=True)}
    return {"one fit, ms": f"{twenty / 20 * 1e3:.1f}", **ratios}


if __name__ == "__main__":
    folder = start(__doc__).parse_args().folder
    rows = {country: costs(load(folder, country)) for country in ("USA", "GBRTENW", "BEL", "ISL")}
    print_table(pd.DataFrame(rows).T.rename_axis("males of"))
