"""Split age groups into single ages, and periods into single years."""

from typing import Any, Self

import numpy as np
import pandas as pd

from sklmort._utils import (
    check_count,
    check_flag,
    check_number,
    check_simulation_size,
    check_table_size,
    list_words,
    warn,
)
from sklmort.exceptions import DataWarning
from sklmort.preprocessing._base import SurfaceTransformer
from sklmort.preprocessing._splitting import single_ages, split_ages, split_periods
from sklmort.surface import (
    Block,
    check_orientation,
    ends_open,
    join_populations,
    parse_years,
    split_columns,
)

# A wider open group holds most deaths, and its one rate says little about their ages.
_YOUNGEST_SAFE_OPEN_AGE = 80


class AgeUngrouper(SurfaceTransformer):
    """Split the age groups of a surface, a forecast or simulated paths into single ages.

    In each row, the log rates η at single ages minimise the Poisson deviance of the groups'
    deaths, whose means are Σ E exp η, plus ``penalty`` Σ (Δ²(η − s))². That is the penalised
    composite link model. The standard curve s holds the bends that groups hide: the fall in early
    childhood, and the slowing at the oldest ages. The result is then scaled in each group, so that
    `AgeGrouper` gives the table back.

    With counts, the exposure E is split first by the same model, around the survivors of the life
    table and the sizes of the cohorts, which consecutive years reveal. With rates alone, E is the
    person-years of the result's own life table. A group that is zero or missing stays so. In test
    years the ages inside an open group are not scored.

    Parameters
    ----------
    max_age : int, default 110
        The new open age, if the last group is open and starts below it.
    periods : bool, default False
        Whether to split periods into single years too. Each period keeps its counts, or its rate
        as the mean of its years' rates. Its length is the spacing of the training rows.
    penalty : float, default 1000
        Higher is smoother within the groups, and leaves larger steps between them.

    References
    ----------
    Eilers (2007), Ill-posed problems with counts, the composite link model and penalized
    likelihood, Statistical Modelling 7.
    Rizzi, Gampe and Eilers (2015), Efficient estimation of smooth distributions from coarsely
    grouped data, American Journal of Epidemiology 182.

    Examples
    --------
    >>> from sklmort import life_expectancy
    >>> from sklmort.datasets import load_denmark
    >>> from sklmort.preprocessing import AgeGrouper, AgeUngrouper
    >>> X = load_denmark("female")
    >>> single = AgeUngrouper().fit_transform(AgeGrouper(5).fit_transform(X))
    >>> [float(life_expectancy(table, 62).loc[2012].round(1)) for table in (X, single)]
    [22.6, 22.6]
    """

    _takes_paths = True

    def __init__(self, *, max_age: int = 110, periods: bool = False, penalty: float = 1e3) -> None:
        self.max_age = max_age
        self.periods = periods
        self.penalty = penalty

    def fit(self, X: Any, y: None = None) -> Self:
        """Validate the table and return self; each row is fitted when it is transformed."""
        super().fit(X)
        if self.periods and max(map(len, self._training_years.values())) < 2:
            raise ValueError(
                "One row does not say how long its period is. Give two, or leave periods out."
            )
        return self

    def _transform_table(self, frame: pd.DataFrame) -> pd.DataFrame:
        check_orientation(frame)
        blocks, rows = split_columns(frame), frame.index
        for block in blocks.values():
            block.check_last_age()
        if rows.nlevels == 1:
            rows = pd.Index(parse_years(rows), name="year")
        length = max(s.step for s in self._training_panel.values()) if self.periods else 1
        n_ages = [len(single_ages(block, self.max_age)) for block in blocks.values()]
        check_table_size(1, max(n_ages))
        check_simulation_size(len(rows) * length * sum(n_ages))
        years = rows.to_numpy() if rows.nlevels == 1 and length == 1 else None
        if length > 1:
            blocks = {p: _by_year(b, rows, length, self.penalty) for p, b in blocks.items()}
            rows = _single_years(rows, length)
        result = join_populations(
            {
                population: split_ages(block, self.max_age, self.penalty, years).to_frame(rows)
                for population, block in blocks.items()
            }
        )
        unseen = [
            int(block.ages[-1])
            for block in blocks.values()
            if ends_open(block.ages, block.open_age) and block.ages[-1] < self.max_age
        ]
        if unseen and min(unseen) < _YOUNGEST_SAFE_OPEN_AGE:
            warn(
                f"The open group {min(unseen)}+ is too wide to split well: life expectancy may be "
                "wrong by a year or more. Use a table with older groups, if there is one.",
                DataWarning,
                stacklevel=2,
            )
        if "appended_from" in frame.attrs:
            unseen.append(frame.attrs["appended_from"])
        if unseen:
            result.attrs["appended_from"] = min(unseen)
        return result

    def _check_parameters(self) -> None:
        check_table_size(1, check_count("max_age", self.max_age))
        check_flag("periods", self.periods)
        check_number("penalty", self.penalty, 1, 1e12)


def _by_year(block: Block, rows: pd.Index, length: int, penalty: float) -> Block:
    """Return the block with ``length`` rows for each of its own, path by path."""
    starts = rows.get_level_values(-1).to_numpy()
    period, off_grid = np.divmod(starts - starts.min(), length)
    if off_grid.any():
        raise ValueError(
            f"The rows {list_words(np.unique(starts))} are not periods of {length} years, as "
            "those of training were. Fit the ungrouper on this table."
        )
    path = rows.droplevel(-1).factorize()[0] if rows.nlevels > 1 else np.zeros(len(rows), int)
    shape = (path.max() + 1, len(block.ages), period.max() + 1)
    check_table_size(shape[2] * length, shape[1])
    series = {}
    for name, values in block.quantities.items():
        cube = np.full(shape, np.nan)
        cube[path, :, period] = values
        series[name] = cube.reshape(-1, shape[2])
    yearly = {
        name: values.reshape(*shape, length)[path, :, period].swapaxes(1, 2).reshape(-1, shape[1])
        for name, values in split_periods(series, length, penalty).items()
    }
    return Block(block.ages, block.open_age, yearly)


def _single_years(rows: pd.Index, length: int) -> pd.Index:
    labels = rows.repeat(length).to_frame(index=False)
    labels.iloc[:, -1] += np.tile(np.arange(length), len(rows))
    return pd.MultiIndex.from_frame(labels) if rows.nlevels > 1 else pd.Index(labels["year"])
