"""Time 200 bootstrap refits of Poisson Lee–Carter, in units of one fit."""

from functools import partial

import pandas as pd
from common import fastest, load, print_table, start

import sklmort as sm

N_REPLICATES = 200


def costs(X: pd.DataFrame) -> dict[str, str]:
    """Return the time of one fit, and the bootstrap's times as multiples of it."""
    model = sm.LeeCarter(method="poisson")
    bootstrap = sm.Bootstrap(model, n_replicates=N_REPLICATES)
    jobs = lambda: [model.fit(X) for _ in range(20)], partial(bootstrap.fit, X)
    twenty, whole = fastest(*jobs, seconds=4)
    return {
        "one fit, ms": f"{twenty / 20 * 1e3:.1f}",
        "`Bootstrap.fit`, in fits": f"{20 * whole / twenty:.0f}",
    }


if __name__ == "__main__":
    folder = start(__doc__).parse_args().folder
    rows = {country: costs(load(folder, country)) for country in ("USA", "GBRTENW", "BEL", "ISL")}
    print_table(pd.DataFrame(rows).T.rename_axis("males of"))
