"""What earlier releases stored still opens. The files are from frozen/freeze.py."""

import lzma
import pickle
from pathlib import Path

import pandas as pd
import pytest
from numpy.testing import assert_allclose

from sklmort.base import final_forecaster
from sklmort.experience import actual_to_expected
from sklmort.io import load_model

pytestmark = [
    pytest.mark.skipif(pd.__version__ < "3", reason="the pickles hold frames of pandas 3"),
    pytest.mark.filterwarnings("ignore::UserWarning"),
]
RELEASES = {
    path.stem: pickle.loads(lzma.decompress(path.read_bytes()))
    for path in sorted(Path(__file__).with_name("frozen").glob("*.xz"))
}
FILES = [
    pytest.param(fit, kind, id=f"{release} {kind} {name}")
    for release, content in RELEASES.items()
    for name, fit in content["fits"].items()
    for kind in ("pickle", "saved")
    if kind in fit
]


@pytest.mark.parametrize(("fit", "kind"), FILES)
def test_a_stored_model_opens_whole_with_its_own_numbers(fit, kind, tmp_path):
    (tmp_path / "model").write_bytes(fit[kind])
    model = pickle.loads(pickle.dumps(load_model(tmp_path / "model", trusted=kind == "pickle")))
    last = final_forecaster(model)
    assert_allclose(model.predict(40)[::13], fit["forecast"], rtol=1e-10)
    if fit["band"]:
        assert_allclose(last.predict_interval(40)[::13], fit["band"], rtol=1e-10)
    assert [name for name in fit["attributes"] if not hasattr(last, name)] == []
    if fit["has_index"]:
        assert len(last.predict_index(2)) == 2
    for member in (last, *getattr(last, "estimators_", {}).values()):
        assert (member.simulate(2, n_paths=2) > 0).all(axis=None)
    assert last.residuals().abs().max(axis=None) < 1
    assert "–2012" in last.summary()


def test_pickled_frames_keep_their_open_ages_and_their_amounts():
    frames = {name: pickle.loads(raw) for name, raw in RELEASES["0.2.0"]["frames"].items()}
    assert set(frames["open ages"].attrs["open_age"].values()) == {80, 90}
    found = actual_to_expected(frames["amounts"], pd.Series(0.5, range(60, 80)))
    # Σ a² / Σ a is 2,500, so the amount of 3,000 counts as 1.2 deaths, whose limit is 5.915.
    assert found["upper"] * found["expected"] == pytest.approx(5.915 * 2500, rel=1e-3)
