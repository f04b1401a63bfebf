"""Headings whose meaning depends on the columns beside them."""

import re
from dataclasses import replace

import sklmort.io.tables._words as words
from sklmort._utils import argument
from sklmort.io.tables._column import Column
from sklmort.io.tables._request import Request


def read_together(columns: list[Column], request: Request) -> list[Column]:
    """Return the columns with the meanings that they give one another."""
    return _without_rounded(_read_x_and_y(_read_symbols(columns), request))


def _read_symbols(columns: list[Column]) -> list[Column]:
    """Settle Dx, Ex and Mx, whose meaning depends on the columns beside them."""
    symbols = [re.sub(r"[\W_]", "", column.name) for column in columns]
    held = {symbol.lower() for symbol in symbols}
    meanings = {}
    if "nx" in held and "dx" in held and "lx" in held:
        # Commutation functions; only a small m beside a capital N is a rate.
        meanings = dict.fromkeys(["Mx", "MX"] if "Nx" in symbols else ["Mx", "MX", "mx"], "other")
    elif not held & {"lx", "qx", "nqx"}:
        meanings = dict.fromkeys(["Dx", "DX", "dx"], "deaths")
        if held & {"dx", "deaths"} and all(c.quantity != "exposure" for c in columns):
            meanings |= dict.fromkeys(
                ["Ex", "EX"] if "dx" not in held else ["Ex", "EX", "ex"], "exposure"
            )
    return [
        replace(column, quantity=meanings.get(symbol, column.quantity))
        for column, symbol in zip(columns, symbols, strict=True)
    ]


def _read_x_and_y(columns: list[Column], request: Request) -> list[Column]:
    """Actuaries write x for a man's age and y for a woman's, as in qx beside qy."""
    symbols = [re.sub(r"[\W_]", "", column.name).lower() for column in columns]
    held = {s: c for s, c in zip(symbols, columns, strict=True) if not c.role and not c.sex}
    pairs = [letter for letter in "qmle" if {f"{letter}x", f"{letter}y"} <= set(held)]
    if not pairs or any(column.role == "sex" for column in columns):
        return columns
    request.account.note(f"x is male and y is female; {argument('columns')} can change that.")
    settled = {}
    for letter in pairs:
        male, female = held[f"{letter}x"], held[f"{letter}y"]
        settled[male.at] = replace(male, sex="male")
        settled[female.at] = replace(female, sex="female", quantity=male.quantity, is_vague=False)
    return [settled.get(column.at, column) for column in columns]


def _without_rounded(columns: list[Column]) -> list[Column]:
    """The WHO gives each value twice: as a number, and rounded for display."""
    plain = [c for c in columns if not c.role and c.quantity == "" and c.is_numeric]
    exact = [c.at for c in plain if "numeric" in words.plain(c.title)]
    rounded = {c.at for c in plain if exact and c.at not in exact and "value" in c.title.lower()}
    return [replace(c, quantity=None, is_vague=True) if c.at in rounded else c for c in columns]
