"""Whom a table, a scale or a saved model says that it is for."""

import re
from typing import Any

import pandas as pd

from sklmort.surface import split_name

_SEXES = ("female", "male")


def stated_sex(source: Any) -> str | None:
    """Return the one sex in its ``attrs["sex"]``, its published name or its saved file."""
    attrs = getattr(source, "attrs", {})
    said = attrs.get("sex") or getattr(getattr(source, "stored_", None), "sex", None)
    # A Series that is named "m" holds central rates.
    if not said and isinstance(source, pd.Series) and str(source.name).lower() != "m":
        said = split_name(source.name)[0]
    if said in _SEXES:
        return said
    name = str(attrs.get("name", ""))
    name = "" if re.search(r"\.[a-z]{3,7}$", name) else name  # A file's name says nothing sure.
    sexes = {word.lower() for word in re.findall(r"\b((?:fe)?male)s?\b", name, re.IGNORECASE)}
    is_blend = re.search("unisex|blend|%", name, re.IGNORECASE)
    return sexes.pop() if len(sexes) == 1 and not is_blend else None
