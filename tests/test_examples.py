"""Every example runs as its usage line says, and the papers' examples give the papers' figures.

The gallery is run by the manual's build, and here only on the files that the build does not have.
"""

import re
import runpy
import sys
from pathlib import Path

import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
import pytest

from tests.support import SHARED, shared

EXAMPLES = Path(__file__).parents[1] / "examples"
PAPERS = sorted(path.stem for path in EXAMPLES.glob("papers/*.py"))
KINDS = ("Deaths", "Exposures")

# A line of each one's output on the real data, with single spaces.
FIGURES = {
    "growth_and_funding": "5.0 10.738 10.738 2.31 2.31",
    "krawiec_palmowski": "ours, calibrated to 2001 0.023 2004 2007",
    "rossa_2015": "male 2001 0.199 0.197 0.104 0.098 0.199 0.186",
    "rossa_2018": "2014 0.476 0.469 0.233 0.225 0.455 0.451 0.217 0.201",
    "rossa_dynamic": "| `DynamicLeeCarter()` | 0.166 / 0.170 |",
    "rossa_fuzzy": "| `OrientedFuzzyLeeCarter()` | 78.13 / 61.69 | 0.2987 / 0.1844 |",
    "szota": "POL (0, 1, 0) (0, 1, 0) 192.11",
}


@pytest.fixture
def run(tmp_path, monkeypatch, capsys):
    """In this process, since each new one would import scikit-learn again."""
    monkeypatch.chdir(tmp_path)
    monkeypatch.setenv("MPLBACKEND", "agg")

    def run(script, *arguments):
        monkeypatch.setattr(sys, "argv", [str(script), *map(str, arguments)])
        runpy.run_path(str(script), run_name="__main__")
        return re.sub(" +", " ", capsys.readouterr().out)

    return run


def arguments(paper, locate):
    if paper == "krawiec_palmowski":
        return [locate("formats/gus.life_tables.xlsx")]
    if paper == "szota":
        return [locate("hmd")]
    return [locate(f"hmd/POL.{kind}_1x1.txt") for kind in KINDS]


@pytest.fixture(scope="module")
def simulated(tmp_path_factory):
    """A folder laid out like the reference data, for a made-up population."""
    rng = np.random.default_rng(0)
    years, ages = np.arange(1955, 2020), np.arange(111)
    index = np.cumsum(rng.normal(-0.015, 0.02, len(years)))
    pattern = 0.02 * np.exp(-ages) + 5e-4 + 1 / (1 + np.exp(10 - 0.1 * ages))
    rates = pattern * np.exp(np.outer(index, 1.3 - ages / 100))
    exposure = np.tile(3e5 / (1 + np.exp((ages - 75) / 5)), (len(years), 1))
    deaths = [rng.poisson(level * rates * exposure) for level in (0.7, 1.0)]

    folder = tmp_path_factory.mktemp("data")
    (folder / "hmd").mkdir()
    cells = pd.MultiIndex.from_product([years, [*ages[:-1], "110+"]], names=["Year", "Age"])
    for kind, (female, male) in zip(KINDS, [deaths, [exposure, exposure]], strict=True):
        table = pd.DataFrame({"Female": female.ravel(), "Male": male.ravel()}, cells)
        text = table.assign(Total=table.sum(axis=1)).to_csv(sep=" ", lineterminator="\n")
        for country in ("POL", "USA", "BEL", "JPN", "AUS", "CHL"):
            (folder / f"hmd/{country}.{kind}_1x1.txt").write_text(f"Nowhere, {kind}\n\n{text}")

    (folder / "formats").mkdir()
    with pd.ExcelWriter(folder / "formats/gus.life_tables.xlsx") as workbook:
        for at in range(35, 60):
            q = -np.expm1(-np.ravel([(d / exposure)[at, :101] for d in deaths]))
            sexes = np.repeat(["female", "male"], 101)
            sheet = pd.DataFrame({"sex": sexes, "age": np.tile(ages[:101], 2), "qx": q})
            sheet.to_excel(workbook, sheet_name=str(years[at]), index=False)
    return folder


@pytest.mark.parametrize("paper", PAPERS)
def test_a_papers_example_gives_its_figures_or_else_runs_on_simulated_files(paper, run, request):
    if SHARED.exists():
        folder, wanted = shared("data"), re.escape(FIGURES[paper])
    else:
        folder, wanted = request.getfixturevalue("simulated"), r"\d\.\d{3}"
    output = run(EXAMPLES / f"papers/{paper}.py", *arguments(paper, folder.joinpath))
    assert re.search(wanted, output)


def test_a_national_projection_stands_beside_the_united_nations(run, tmp_path, monkeypatch):
    monkeypatch.setattr("matplotlib.pyplot.show", lambda: plt.close("all"))
    women = shared("data/formats/wpp2019.mxF.txt")
    # Only the women's file is at hand, so the men are made up from it.
    men = pd.read_csv(women, sep="\t").query("name == 'Poland'")
    men.iloc[:, 3:] = men.iloc[:, 3:].mul(np.linspace(2, 1.05, len(men)), axis=0)
    men.to_csv(tmp_path / "mxM.txt", sep="\t", index=False)
    output = run(EXAMPLES / "gallery/07_national_projection.py", women, tmp_path / "mxM.txt")
    ours, our_men, theirs, _ = map(float, re.search(r"\n2095 (.*)", output)[1].split())
    assert our_men < ours == pytest.approx(theirs, abs=2.5)
