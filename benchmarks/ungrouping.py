"""Group HMD's single ages as 0, 1–4, 5–9 … 100+, split them again, and compare life expectancies.

Every year from 1960 counts in which the population is five million or more, for each sex.
"""

from pathlib import Path

import pandas as pd
from common import SEXES, print_table, start

from sklmort import death_rates, life_expectancy
from sklmort.io import read_hmd
from sklmort.preprocessing import AgeGrouper, AgeUngrouper

GROUPS = [0, 1, *range(5, 101, 5)]
AGES = [0, 62, 83]
FIRST_YEAR, FEWEST_PEOPLE, TARGET = 1960, 5e6, 0.06


def errors_of(deaths: Path) -> dict[tuple[str, str, int], pd.Series]:
    """Return the errors by year, for each form of the data, sex and age."""
    exposures = deaths.with_name(deaths.name.replace("Deaths", "Exposures"))
    both = read_hmd(deaths, exposures, sex=SEXES).loc[FIRST_YEAR:]
    both = both[sum(both[sex]["exposure"].sum(axis=1) for sex in SEXES) >= FEWEST_PEOPLE]
    errors = {}
    for sex in SEXES if len(both) else ():
        counts = both[sex]
        grouped = AgeGrouper(GROUPS).fit_transform(counts)
        tables = {
            "counts": grouped,
            "their rates": death_rates(grouped),
            "life-table rates": AgeGrouper(GROUPS).fit_transform(death_rates(counts)),
        }
        for form, table in tables.items():
            single = AgeUngrouper().fit_transform(table)
            for age in AGES:
                split, true = (life_expectancy(X, age, sex=sex) for X in (single, counts))
                errors[form, sex, age] = split - true
    return errors


if __name__ == "__main__":
    parser = start(__doc__)
    parser.add_argument("more", type=Path, nargs="*", help="further folders")
    arguments = parser.parse_args()
    errors = pd.concat(
        {
            (f"{folder.name}/{path.name.split('.')[0]}", *key): by_year
            for folder in [arguments.folder, *arguments.more]
            for path in sorted(folder.glob("*.Deaths_1x1.txt"))
            for key, by_year in errors_of(path).items()
        },
        names=["series", "grouped", "sex", "age", "year"],
    )
    sizes = errors.abs().groupby(["grouped", "age"], sort=False)
    summary = {
        "tables": sizes.count(),
        "mean error": sizes.mean().round(3),
        "largest": sizes.max().round(3),
        f"above {TARGET}": sizes.agg(lambda size: (size > TARGET).sum()),
    }
    print_table(pd.DataFrame(summary))
    misses = errors[~(errors.abs() <= TARGET)]
    print_table(misses.round(3).to_frame("error"))
