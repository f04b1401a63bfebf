"""Follow a refusal as a reader would: by the words of its message."""

import ast
import re

from sklmort.io import read_table


def arguments_in(text):
    """Return the arguments that a text spells with a value, or tells one to leave out."""
    found = {name: None for name in re.findall(r"(?:Leave out|\bno) ([a-z_]+)=(?![\w'{(\[])", text)}
    for start in re.finditer(r"\b([a-z_]+)=(?=[\['{(\d])", text):
        rest = text[start.end() :]
        for end in range(len(rest), 0, -1):
            try:
                found.setdefault(start[1], ast.literal_eval(rest[:end].rstrip("., ")))
            except (SyntaxError, ValueError):
                continue
            break
    return found


def follow(files, arguments, was_asked=False, n_left=5):
    """Yield every table that the messages lead to, and whether a choice was made on the way."""
    try:
        yield read_table(*files, **arguments), was_asked
        return
    except ValueError as error:
        advice, *choices = str(error).split("\n    ")
    assert n_left, advice
    for text in choices or [advice]:
        if more := arguments_in(text):
            for name, value in more.items():
                if isinstance(value, dict) and isinstance(arguments.get(name), dict):
                    more[name] = arguments[name] | value
            yield from follow(files, arguments | more, was_asked or bool(choices), n_left - 1)
