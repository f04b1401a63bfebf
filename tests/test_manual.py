"""The manual's Python examples run as they are printed."""

import re
from pathlib import Path

import numpy as np
import pytest

import sklmort
from sklmort.preprocessing import AgeSelector

ROOT = Path(__file__).parents[1]
PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").rglob("*.md"))]


def examples(page):
    """Those that need a user's own files, or the network, are left out."""
    blocks = re.findall(r"```python\n(.*?)```", page.read_text("utf-8"), flags=re.DOTALL)
    return [block for block in blocks if not re.search(r'read_\w+\("|fetch_', block)]


@pytest.mark.parametrize("page", [p for p in PAGES if examples(p)], ids=lambda page: page.name)
def test_examples_run(page, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    exec("\n".join(examples(page)), {"__name__": "__main__"})


ACRONYMS = re.findall(
    r"\| (.+?) \| `(.+)` \|", (ROOT / "docs/models/acronyms.md").read_text("utf-8")
)


@pytest.mark.parametrize(("acronym", "constructor"), ACRONYMS, ids=[row[0] for row in ACRONYMS])
def test_every_acronym_has_a_working_constructor(acronym, constructor, denmark):
    names = {name: getattr(sklmort, name) for name in sklmort.__all__}
    X = AgeSelector(60, 84).fit_transform(denmark)
    model = eval(constructor, {**names, "years": [1990]}).fit(X[:-5])
    assert model.score(X[-5:]) > -0.5
    assert np.isfinite(model.simulate(3, n_paths=5, random_state=0)).all(axis=None)
