"""Time each fit in units of one SVD of the same table, and simulation against bare numpy."""

import tracemalloc
from functools import partial

import numpy as np
import pandas as pd
from common import fastest, load, start

import sklmort as sm
from sklmort.laws import Gompertz, HeligmanPollard

FITS = [
    sm.AutoForecaster(),
    sm.LeeCarter(),
    sm.LeeCarter(method="weighted_svd"),
    sm.LeeCarter(method="poisson"),
    sm.LeeCarter(switch_points="auto"),
    sm.LeeCarter(switch_points="average"),
    sm.DynamicLeeCarter(switch_points="average"),
    sm.DynamicLeeCarter(),
    sm.DynamicLeeCarter(method="extended", switch_points=[1991]),
    sm.Vasicek(),
    sm.CoxIngersollRoss(),
    sm.CoxIngersollRoss(modified=True, method="moments"),
    sm.MilevskyPromislow(),
    sm.GiacomettiOrtobelliBertocchi(),
    sm.ModifiedMilevskyPromislow(method="least_squares"),
    sm.ModifiedMilevskyPromislow(method="moments"),
    sm.ModifiedMilevskyPromislow(),
    sm.ModifiedMilevskyPromislow(filters="independent"),
    sm.ModifiedMilevskyPromislow(filters="vector"),
    sm.LawForecaster(Gompertz()),
    sm.LawForecaster(HeligmanPollard()),
    sm.FuzzyLeeCarter(),
    sm.OrientedFuzzyLeeCarter(),
    sm.ModifiedFuzzyLeeCarter(),
    sm.ComplexLeeCarter(),
    sm.QuaternionLeeCarter(),
    sm.QuaternionLeeCarter(fuzzification="switching"),
]


def time_fits(X: pd.DataFrame, only: str) -> None:
    """Print the time of each whole fit, validation included."""
    svd = partial(np.linalg.svd, np.log(sm.death_rates(X).to_numpy()), full_matrices=False)
    print("| model | ms | SVDs |\n| --- | --- | --- |")
    for model in FITS:
        name = " ".join(repr(model).split())
        if only in name:
            unit, fit = fastest(svd, partial(model.fit, X))
            print(f"| `{name}` | {fit * 1e3:.1f} | {fit / unit:.1f} |")


def time_simulation(X: pd.DataFrame) -> None:
    """Print the cost of 10,000 paths of 50 years and their life expectancies."""
    model, shape = sm.LeeCarter().fit(X), (10_000, 50, 101)

    def job() -> None:
        sm.life_expectancy(model.simulate(shape[1], n_paths=shape[0], random_state=0))

    bare, ours = fastest(lambda: np.exp(np.random.default_rng(0).standard_normal(shape)), job)
    tracemalloc.start()
    job()
    memory = tracemalloc.get_traced_memory()[1] / (8 * np.prod(shape))
    tracemalloc.stop()
    print(f"simulation: {ours:.2f} s, {ours / bare:.2f} times numpy")
    print(f"peak memory: {memory:.2f} times the paths")


if __name__ == "__main__":
    parser = start(__doc__)
    parser.add_argument("--only", default="", help="time only the models whose name holds this")
    options = parser.parse_args()
    time_fits(load(options.folder), options.only)
    if not options.only:
        time_simulation(load(options.folder))
