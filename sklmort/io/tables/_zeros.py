"""The years and ages for which a file by cause has no row, because nobody died."""

from dataclasses import replace

import numpy as np
import pandas as pd

from sklmort.io.tables._cells import read_groups, spans_of
from sklmort.io.tables._periods import periods_of
from sklmort.io.tables._records import Records

_FEW_DEATHS = 10


def with_zeros(total: Records, by_cause: Records, n_causes: int) -> Records:
    """Return the records of all causes together, with their ``zeros`` if they have any."""
    groups, spans, periods = read_groups(total), spans_of(by_cause), periods_of(by_cause)
    table, n_closed = pd.concat([groups.closed, groups.open], axis=1), groups.closed.shape[1]
    ends = np.r_[np.r_[groups.closed.columns, groups.end][1:], [np.inf] * groups.open.shape[1]]
    starts, stops = np.array(list(spans.values())).T[:, :, None]
    overlaps = (starts < ends) & (table.columns.to_numpy(int) < np.fmax(stops, starts + 1))
    years = by_cause.each("year", lambda label: periods[label].year, int)
    rows = pd.DataFrame({"year": years, "age": by_cause.each("age", list(spans).index, int)})
    n_rows = (
        rows.value_counts().unstack(fill_value=0).sort_index(axis=1).loc[table.index] @ overlaps
    )
    # Where deaths are always many, a missing row is a gap. Few deaths have few causes.
    is_count = total.held("quantity") == ["deaths"]
    sizes = table / _FEW_DEATHS if is_count else n_rows[n_rows > 0] * 2 / (n_causes + 1)
    least = sizes.min().reset_index(drop=True)
    is_zero = (n_rows == 0).to_numpy() & (np.fmax(least.ffill(), least.bfill()) < 1).to_numpy()
    if not is_zero.any() or (table == 0).any(axis=None):
        return total
    total.warn(f"no cause has a row in {is_zero.sum()} cells, which are read as no deaths.")
    zeros = pd.DataFrame(np.where(is_zero, 0.0, np.nan), table.index, table.columns)
    return replace(total, zeros=(zeros.iloc[:, :n_closed], zeros.iloc[:, n_closed:]))
