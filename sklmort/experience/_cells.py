"""The name that pandas looks up to open an experience by amounts that 0.2.0 pickled."""

from typing import Any


class Amounts(dict[str, Any]):
    """Becomes today's ``attrs["amount"]``."""

    def __new__(cls, column: str = "") -> "Amounts":
        self = super().__new__(cls)
        self["column"] = column
        return self

    def __setstate__(self, state: dict[str, Any]) -> None:
        names = ("years", "ages", "exposure", "squares")
        self["groups"] = [
            {n: a.tolist() for n, a in zip(names, group, strict=True)} for group in state["groups"]
        ]
