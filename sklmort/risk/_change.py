"""Why a value moved between two valuations."""

from collections.abc import Mapping
from functools import partial
from itertools import pairwise
from typing import Any

import numpy as np
import pandas as pd
from sklearn.base import clone

from sklmort._utils import check_count
from sklmort.actuarial import Basis, SchemeValue
from sklmort.base import final_forecaster, future_years, training_frame
from sklmort.risk._roll_forward import roll_forward
from sklmort.risk._valuation import Valuation, first_value


def analyse_change(
    old: Any,
    new: Any,
    value: Valuation,
    horizon: Any = None,
    *,
    interest: Any = None,
    new_interest: Any = None,
    new_value: Valuation | None = None,
) -> pd.Series | pd.DataFrame:
    """Split the move between two valuations into its causes.

    One thing changes at a time, so the steps sum to the whole move:

    - ``"new data"``: the old forecaster is refitted to the new one's data;
    - ``"table"``, for bases: the new table, base year, multiplier and age rating;
    - ``"assumptions"``: the new forecaster or improvement;
    - ``"interest"``: the new interest.

    A forecaster's table starts in the old model's first forecast year, with fitted rates in the
    years that it has seen. A basis's table starts in the old base year.

    Parameters
    ----------
    old, new : fitted forecaster, pipeline, search, Basis or dict of Basis
        The two valuations' mortality. A dict holds a basis for each status, as in `value_scheme`.
    value : callable
        From one table of rates to a value, as in `run_off_values`.
    horizon : int or DataFrame, optional
        The periods that ``value`` needs after the new model's data. A basis needs it only to
        reach beyond the years of `Basis.rates`; a frame's index names the years instead.
    interest, new_interest : optional
        Passed to ``value`` as ``interest``. Without the first, it uses its own; without the
        second, the first.
    new_value : callable, optional
        The closing valuation, if its date or its members differ. It takes the place of ``value``
        before the other steps, at the opening ``interest``, which must then be named. For a
        scheme that gives the steps ``"interest earned"``, ``"payments"`` as they were expected,
        and ``"experience"``; for other values, one step ``"time and members"``.

    Returns
    -------
    Series or DataFrame
        The rows ``"opening"``, the steps and ``"closing"``; a column for each population if
        ``value`` gives several values.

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
    if new_value is not None and interest is None:
        raise ValueError(
            "new_value needs interest, the opening rate, to tell a change of interest from the "
            "passing of time. Give interest, and new_interest if it has changed."
        )
    are_bases = [isinstance(one, Basis | Mapping) for one in (old, new)]
    if any(are_bases) != all(are_bases):
        raise ValueError("Only one valuation has a Basis. Give the other Basis(improvement=model).")
    tables = (_of_bases if all(are_bases) else _of_forecasters)(old, new, horizon)
    old_rates, closing, rate = tables.pop("opening"), new_value or value, interest

    def at(function: Valuation, rates: Any, rate: Any) -> Any:
        return function(rates) if rate is None else function(rates, interest=rate)

    values = {"opening": (opening := at(value, old_rates, rate))}
    if new_value is not None:
        moved = at(closing, old_rates, rate)
        if isinstance(opening, SchemeValue) and isinstance(moved, SchemeValue):
            rate, paid, left = roll_forward(partial(at, value, old_rates), opening, moved, rate)
            values |= {"interest earned": left + paid, "payments": left}
            values["experience"] = at(closing, old_rates, rate)
        else:
            values["time and members"] = moved
    values |= {step: at(closing, rates, rate) for step, rates in tables.items()}
    last = interest if new_interest is None else new_interest
    values["interest"] = at(closing, tables["assumptions"], last)
    levels = [first_value(one) for one in values.values()]
    steps = [levels[0], *(b - a for a, b in pairwise(levels)), levels[-1]]
    index = pd.Index([*values, "closing"], name="step")
    return pd.DataFrame(steps, index) if np.ndim(levels[0]) else pd.Series(steps, index, float)


def _of_forecasters(old: Any, new: Any, horizon: int | None) -> dict[str, Any]:
    """Return the rates after each step."""
    stages = {"opening": old, "new data": _refitted(old, new), "assumptions": new}
    before, after = final_forecaster(old), final_forecaster(new)
    first, last = future_years(before, 1)[0], future_years(after, horizon)[-1]
    years = pd.DataFrame(index=np.arange(first, last + 1, after.projection_.calendar[1]))
    return {step: final_forecaster(model).predict(years) for step, model in stages.items()}


def _of_bases(old: Any, new: Any, horizon: Any) -> dict[str, Any]:
    """Return the rates after each step, by status if either valuation's are."""
    if isinstance(old, Mapping) or isinstance(new, Mapping):
        both = [one if isinstance(one, Mapping) else {"other": one} for one in (old, new)]
        each = {}
        for status in {**both[0], **both[1]}:
            pair = [own.get(status, own.get("other")) for own in both]
            each[status] = _of_bases(pair[0] or pair[1], pair[1] or pair[0], horizon)
        return {step: {s: own[step] for s, own in each.items()} for step in each[status]}
    updated = _refitted(old.settings["improvement"], new.settings["improvement"])
    kept = {"improvement": updated, "taper_ages": old.settings["taper_ages"]}
    # A forecaster's own rates cannot be had without it.
    is_inseparable = new.settings["table"] is None and not old.forecasters
    stages = {
        "opening": old,
        "new data": old.replace(improvement=updated),
        "table": new if is_inseparable else new.replace(**kept),
        "assumptions": new,
    }
    first, own = old.rates().index[0], new.rates().index
    last = own[-1]
    if isinstance(horizon, pd.DataFrame):
        first, last = horizon.index.min(), horizon.index.max()
    elif horizon is not None:
        ends = [future_years(model, horizon)[-1] for model in new.forecasters]
        last = max(last, own[0] + check_count("horizon", horizon), *ends)
    return {step: basis.rates(range(first, last + 1)) for step, basis in stages.items()}


def _refitted(old: Any, new: Any) -> Any:
    """Return the old forecaster, fitted to the new one's data; any other improvement as it is."""
    if isinstance(old, Mapping) and isinstance(new, Mapping):
        return {sex: _refitted(own, new.get(sex)) for sex, own in old.items()}
    if not (hasattr(old, "predict") and hasattr(new, "predict")):
        return old
    (old_end, old_step), (new_end, step) = (
        final_forecaster(model).projection_.calendar for model in (old, new)
    )
    if old_end > new_end:
        raise ValueError(
            f"The old model's data end in {old_end}, after the new one's in {new_end}. Swap them."
        )
    if old_step != step:
        raise ValueError("The models' periods differ in length. Fit both to the same periods.")
    if (data := training_frame(new)) is None:
        raise ValueError(
            "The new pipeline's first step does not keep its data. Transform them beforehand."
        )
    return old if data.equals(training_frame(old)) else clone(old).fit(data)
