"""One column of a table, and what is known of it."""

from dataclasses import dataclass

from sklmort.io.tables._numbers import is_number


@dataclass(frozen=True)
class Column:
    """A column of labels, with its role, or of values, with what its headings say of them.

    The role of values is "value". A column ``is_vague`` if its headings have unknown words, and
    ``is_stated`` if the caller named it.
    """

    at: int
    headings: list[str]
    cells: list[str]
    role: str | None = None
    year: str = ""
    age: str = ""
    sex: str = ""
    quantity: str | None = None
    is_vague: bool = False
    is_stated: bool = False

    @property
    def name(self) -> str:
        """The lowest heading."""
        return self.headings[-1] if self.headings else ""

    @property
    def title(self) -> str:
        """All the headings."""
        return " ".join(self.headings)

    @property
    def is_numeric(self) -> bool:
        """Whether any of the sampled cells is a number."""
        return any(map(is_number, self.cells))
