"""A refusal that knows the arguments which would settle it."""

from typing import Any


class Refusal(ValueError):
    """A file cannot be read as asked; ``arguments`` are those that the message advises."""

    def __init__(self, message: str, **arguments: Any) -> None:
        super().__init__(message)
        self.arguments = arguments
