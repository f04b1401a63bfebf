"""Keep names as text in CSV, where a spreadsheet would take them for formulas."""

import re

# Apostrophes that a name already has gain one more, so that reading can take exactly one off.
_FORMULA = re.compile(r"'*[=+\-@\t\r]")


def escape(text: str) -> str:
    """Put an apostrophe before text that starts like a formula."""
    return f"'{text}" if _FORMULA.match(text) else text


def unescape(text: str) -> str:
    """Undo `escape`."""
    return text[1:] if text.startswith("'") and _FORMULA.match(text) else text
