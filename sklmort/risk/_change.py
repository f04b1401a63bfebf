"""Why a value moved between two valuations."""

from itertools import pairwise
from typing import Any

import numpy as np
import pandas as pd
from sklearn.base import clone

from sklmort.base import final_forecaster, future_years, training_frame
from sklmort.risk._valuation import Valuation, first_value


def analyse_change(
    old: Any,
    new: Any,
    value: Valuation,
    horizon: int,
    *,
    interest: Any = None,
    new_interest: Any = None,
    new_value: Valuation | None = None,
) -> pd.Series | pd.DataFrame:
    """Split the move between two valuations into new data, assumptions and interest.

    One thing changes at a time, so the steps sum to the whole move. With V(model, interest):

    - new data: V(old refitted to the new data, old interest) − V(old, old interest);
    - assumptions: V(new, old interest) − V(old refitted, old interest);
    - interest: V(new, new interest) − V(new, old interest).

    Every table starts in the old model's first forecast year, with fitted rates in the years that
    a model has seen.

    Parameters
    ----------
    old, new : fitted forecaster, pipeline or search
        The two valuations' models. All that differs in their settings counts as assumptions.
    value : callable
        From one table of rates to a value, as in `run_off_values`.
    horizon : int
        The periods that ``value`` needs after the new model's data.
    interest, new_interest : optional
        Passed to ``value`` as ``interest``. Without the first, it uses its own; without the
        second, the first.
    new_value : callable, optional
        The closing valuation, if its date or its members differ. It takes the place of ``value``
        in a first step, ``"time and members"``. It is given the opening ``interest``, which must
        then be named.

    Returns
    -------
    Series or DataFrame
        The rows ``"opening"``, ``"new data"``, ``"assumptions"``, ``"interest"`` and
        ``"closing"``; a column for each population if ``value`` gives several values.

    Examples
    --------
    >>> from functools import partial
    >>> from sklmort import LeeCarter, LongTermRate, annuity_value
    >>> from sklmort.datasets import load_denmark
    >>> from sklmort.risk import analyse_change
    >>> X = load_denmark()
    >>> old, new = LeeCarter().fit(X.loc[:2009]), LongTermRate(LeeCarter()).fit(X)
    >>> value = partial(annuity_value, age=65, year=2013)
    >>> analyse_change(old, new, value, 35, interest=0.03, new_interest=0.02).index.tolist()
    ['opening', 'new data', 'assumptions', 'interest', 'closing']
    """
    before, after = final_forecaster(old), final_forecaster(new)
    first, last = future_years(before, 1)[0], future_years(after, horizon)[-1]
    (old_end, old_step), (new_end, step) = before.projection_.calendar, after.projection_.calendar
    if old_end > new_end:
        raise ValueError(
            f"The old model's data end in {old_end}, after the new one's in {new_end}. Swap them."
        )
    if old_step != step:
        raise ValueError("The models' periods differ in length. Fit both to the same periods.")
    if new_value is not None and interest is None:
        raise ValueError(
            "new_value needs interest, the opening rate, to tell a change of interest from the "
            "passing of time. Give interest, and new_interest if it has changed."
        )
    if (data := training_frame(new)) is None:
        raise ValueError(
            "The new pipeline's first step does not keep its data. Transform them beforehand."
        )
    years = pd.DataFrame(index=np.arange(first, last + 1, step))
    updated = final_forecaster(clone(old).fit(data))
    old_rates, updated_rates, new_rates = (own.predict(years) for own in (before, updated, after))

    closing = new_value or value
    stages = {
        "opening": (value, old_rates, interest),
        **({"time and members": (closing, old_rates, interest)} if new_value else {}),
        "new data": (closing, updated_rates, interest),
        "assumptions": (closing, new_rates, interest),
        "interest": (closing, new_rates, interest if new_interest is None else new_interest),
    }
    values = [
        first_value(function(rates) if rate is None else function(rates, interest=rate))
        for function, rates, rate in stages.values()
    ]
    steps = [values[0], *(b - a for a, b in pairwise(values)), values[-1]]
    index = pd.Index([*stages, "closing"], name="step")
    return pd.DataFrame(steps, index) if np.ndim(values[0]) else pd.Series(steps, index, float)
