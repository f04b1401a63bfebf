"""A column level named ``cause``: competing causes of death in one population."""

import re
from collections.abc import Hashable
from typing import Any

import numpy as np
import pandas as pd

from sklmort.surface._layout import Block, join_populations, split_columns
from sklmort.surface._populations import PopulationKey, in_level, plain_label
from sklmort.surface._quantity import check_central

_ALL_CAUSES = re.compile(r"(all|total)([\W_]*(causes?|deaths))*([\W_]*of[\W_]*death)?\W*", re.I)


def has_causes(X: Any) -> bool:
    """Whether X is a frame with a column level named ``cause``, or one row of such a frame."""
    return isinstance(X, pd.DataFrame | pd.Series) and any(map(_is_cause, X.axes[-1].names))


def is_cause(population: Any) -> bool:
    """Whether a key of `split_columns` names a cause of death, and not a whole population."""
    return any(map(_is_cause, getattr(population, "names", [getattr(population, "level", None)])))


def split_cause(population: Any) -> tuple[Hashable, Hashable]:
    """Return the key of the whole population, None if it has no name, and the cause."""
    if not isinstance(population, PopulationKey):
        return None, plain_label(population)
    at = next(at for at, name in enumerate(population.names) if _is_cause(name))
    labels, names = ((*own[:at], *own[at + 1 :]) for own in (population, population.names))
    if len(labels) == 1:
        return in_level(labels[0], names[0]), population[at]
    sex = population.sex_level
    sex = None if sex in (None, at) else sex - (sex > at)
    return PopulationKey(labels, names, sex), population[at]


def group_causes(X: pd.DataFrame) -> dict[Hashable, dict[Hashable, Block]]:
    """Return, for each whole population, its causes' blocks under the keys that they have in X."""
    check_central(X)
    groups: dict[Hashable, dict[Hashable, Block]] = {}
    for key, block in split_columns(X).items():
        population, cause = split_cause(key)
        if _ALL_CAUSES.fullmatch(str(cause)):
            raise ValueError(
                f"{cause!r} is among the causes, so their sum would count deaths twice. Leave it "
                f"out with X.drop(columns={cause!r}, level='cause')."
            )
        group = groups.setdefault(population, {})
        group[key] = block
        _check_shared(key, block, *next(iter(group.items())))
    return groups


def causes_by_population(X: pd.DataFrame) -> dict[Hashable, pd.DataFrame]:
    """Return each whole population's table, whose one population level is ``cause``."""
    return {
        population: by_cause({split_cause(key)[1]: b.to_frame(X.index) for key, b in own.items()})
        for population, own in group_causes(X).items()
    }


def by_cause(parts: dict[Hashable, Any]) -> Any:
    """Put each cause's result side by side, under a level ``cause``."""
    return join_populations({in_level(cause, "cause"): part for cause, part in parts.items()})


def total_block(causes: dict[Hashable, Block]) -> Block:
    """Return one population's causes added up. A cell that is missing in any cause is missing."""
    first = next(iter(causes.values()))
    name = "rate" if "rate" in first.quantities else "deaths"
    total = np.zeros(first.quantities[name].shape)
    for key, block in causes.items():
        if (block.quantities[name] < 0).any():
            raise ValueError(f"Negative values in data, for {key}. Correct them, or use NaN.")
        total += block.quantities[name]
    return Block(first.ages, first.open_age, {**first.quantities, name: total})


def add_causes(X: Any) -> Any:
    """Add up the causes of death: m = Σ mᶜ, or D = Σ Dᶜ beside the one exposure that they share.

    Parameters
    ----------
    X : DataFrame or Series
        Counts, rates or paths with a column level ``cause``, or one year of them. Anything else is
        returned as it is.

    Returns
    -------
    DataFrame or Series
        X without that level. A cell that is missing in any cause is missing.

    Examples
    --------
    >>> import pandas as pd
    >>> from sklmort import concat
    >>> from sklmort.causes import add_causes
    >>> rates = pd.DataFrame([[0.01, 0.02]], index=[2020], columns=[60, 61])
    >>> add_causes(concat({"cancer": rates, "other": 3 * rates}, level="cause")).loc[2020].tolist()
    [0.04, 0.08]
    """
    if not has_causes(X):
        return X
    if isinstance(X, pd.Series):
        return add_causes(X.to_frame().T).iloc[0].rename(X.name)
    total = join_populations(
        {p: total_block(causes).to_frame(X.index) for p, causes in group_causes(X).items()}
    )
    total.attrs = {**{k: v for k, v in X.attrs.items() if k != "open_age"}, **total.attrs}
    return total


def _is_cause(name: Hashable) -> bool:
    return str(name).lower() == "cause"


def _check_shared(key: Hashable, block: Block, first_key: Hashable, first: Block) -> None:
    if not np.array_equal(block.ages, first.ages) or block.open_age != first.open_age:
        raise ValueError(
            f"{key} and {first_key} have different ages, so they cannot be added up. Give every "
            "cause the same ages, with 0 where nobody dies of it."
        )
    if "exposure" in block.quantities and not np.allclose(
        block.quantities["exposure"], first.quantities["exposure"], rtol=1e-6, equal_nan=True
    ):
        raise ValueError(
            f"{key} and {first_key} have different exposures, and competing causes share one. "
            "Give each cause the whole population's exposure."
        )
