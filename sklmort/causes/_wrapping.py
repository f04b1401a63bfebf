"""Make any model one that takes a table by cause."""

from typing import Any

from sklmort.causes._by_cause import ByCause


def splitting_causes(model: Any) -> Any:
    """Return the model inside `ByCause`, unless it is one or holds one."""
    has_one = any(isinstance(part, ByCause) for part in (model, *model.get_params().values()))
    return model if has_one else ByCause(model)
