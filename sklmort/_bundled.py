"""Read the tables that ship with the package. The contract's checks need them, far below `io`."""

from collections.abc import Hashable, Sequence
from importlib.resources import as_file, files

import pandas as pd

from sklmort._utils import check_choice
from sklmort.surface import death_rates, join_populations, joint_attrs, make_surface

# Each table's sexes, and its open age.
_TABLES = {
    "denmark": (("total", "female", "male"), 99),
    "usa": (("female", "male"), None),
    "usa_hmd": (("total", "female", "male"), 110),
}


def bundled_surface(name: str, sex: str | Sequence[str]) -> pd.DataFrame:
    """Return one sex, or several, of a table in ``datasets/data``."""
    if not isinstance(sex, str):
        parts: dict[Hashable, pd.DataFrame] = {one: bundled_surface(name, one) for one in sex}
        return join_populations(parts)
    sexes, open_age = _TABLES[name]
    check_choice("sex", sex, sexes)
    with as_file(files("sklmort") / "datasets" / "data" / f"{name}.csv.gz") as path:
        table = pd.read_csv(path)
    # The total of counts is the sum of the sexes; that of rates has rows of its own.
    if sex != "total" or "rate" in table:
        table = table[table["sex"] == sex]
    table = table.drop(columns="sex").groupby(["year", "age"]).sum().unstack("age")
    if "rate" in table:
        surface = death_rates(table["rate"])
    else:
        surface = make_surface(table["deaths"], table["exposure"])
    if open_age is not None:
        surface.attrs = joint_attrs({None: open_age})
    return surface
