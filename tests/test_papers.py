"""Every name, argument and attribute on the manual's map of the papers exists."""

import ast
import inspect
import pkgutil
import re
from pathlib import Path

import numpy as np
import pytest

from sklmort.base import MortalityForecaster
from sklmort.switching import Detector
from tests.support import as_surface

ROOT = Path(__file__).parents[1]
MAP, SCRIPTS = (ROOT / "docs/papers.md").read_text("utf-8").split("## Reproducing their figures")
ROWS = [line for line in MAP.splitlines() if line.startswith("|") and "`" in line]
X = as_surface(
    np.linspace(-5, -4, 4) + np.random.default_rng(0).normal(-0.02, 0.01, (16, 4)).cumsum(axis=0),
    exposure=1e6,
)


@pytest.mark.parametrize("row", ROWS, ids=lambda row: row.split("|")[2].strip()[:30])
def test_the_calls_of_a_section_exist(row):
    owner = None
    for code in re.findall("`(.+?)`", row):
        name, _, arguments = code.partition("(")
        if name.startswith("."):
            if name.endswith("_") and not hasattr(owner, name[1:]):
                kind = owner if inspect.isclass(owner) else type(owner)
                assert re.search(rf"\b{name[1:]}\b", inspect.getdoc(kind).split("Attributes")[1])
                continue
            found = getattr(owner, name[1:])
        else:
            owner = found = pkgutil.resolve_name(f"sklmort.{name}")
        if not arguments:
            continue
        call = ast.parse(f"f({arguments}", mode="eval").body
        inspect.signature(found).bind_partial(*call.args, **{k.arg: k for k in call.keywords})
        if inspect.isclass(found):
            owner = eval(f"f({arguments}", {"f": found, "years": [1958]})
            # Only a fit checks the values of the arguments.
            if call.keywords and isinstance(owner, MortalityForecaster | Detector):
                owner.fit(X)


def test_the_scripts_named_are_those_that_exist():
    scripts = {path.name for path in (ROOT / "examples/papers").glob("*.py")}
    assert set(re.findall(r"\w+\.py", SCRIPTS)) == scripts
