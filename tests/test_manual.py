"""The manual's Python examples run as they are printed."""

import re
from pathlib import Path

import numpy as np
import pytest

import sklmort
from sklmort.exceptions import ImplausibleForecastWarning
from sklmort.preprocessing import AgeSelector
from tests.support import warns_if

ROOT = Path(__file__).parents[1]
PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").rglob("*.md"))]
WITH_OUTPUT = [ROOT / "README.md", ROOT / "docs/start.md"]


def examples(page):
    """Those that need a user's own files, or the network, are left out."""
    blocks = re.findall(r"```python\n(.*?)```", page.read_text("utf-8"), flags=re.DOTALL)
    return [block for block in blocks if not re.search(r'read_\w+\("|fetch_', block)]


@pytest.mark.parametrize("page", [p for p in PAGES if examples(p)], ids=lambda page: page.name)
def test_examples_run_and_print_what_is_shown(page, tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    text, names = page.read_text("utf-8"), {"__name__": "__main__"}
    shown = dict(re.findall(r"```python\n([^`]*)```\n\n```text\n([^`]*)```", text))
    if page in WITH_OUTPUT:
        assert len(shown.keys() & examples(page)) == text.count("```text") > 0
    for code in examples(page):
        exec(code, names)
        printed = capsys.readouterr().out
        if page in WITH_OUTPUT and code in shown:
            assert printed.split() == shown[code].split()


ACRONYMS = re.findall(
    r"\| (.+?) \| `(.+)` \|", (ROOT / "docs/models/acronyms.md").read_text("utf-8")
)


@pytest.mark.parametrize(("acronym", "constructor"), ACRONYMS, ids=[row[0] for row in ACRONYMS])
def test_every_acronym_has_a_working_constructor(acronym, constructor, denmark):
    names = {name: getattr(sklmort, name) for name in sklmort.__all__}
    X = AgeSelector(60, 84).fit_transform(denmark)
    with warns_if('variant="M2"' in constructor, ImplausibleForecastWarning, "cannot tell"):
        model = eval(constructor, {**names, "years": [1990]}).fit(X[:-5])
    assert model.score(X[-5:]) > -0.5
    assert np.isfinite(model.simulate(3, n_paths=5, random_state=0)).all(axis=None)
