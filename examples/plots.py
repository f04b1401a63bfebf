"""Draw the README's picture: two forecasts of Danish men's life expectancy.

python examples/plots.py docs/images/forecast.png
"""

import argparse
import tempfile
import warnings
from pathlib import Path

from matplotlib.figure import Figure

from sklmort import AutoForecaster, LeeCarter
from sklmort.datasets import load_denmark
from sklmort.exceptions import FilledCellsWarning
from sklmort.plotting import plot_life_expectancy_fan

parser = argparse.ArgumentParser(description="Draw two forecasts of life expectancy.")
parser.add_argument("path", nargs="?", help="the image to write; by default a temporary one")
path = parser.parse_args().path or Path(tempfile.mkdtemp()) / "forecast.png"

# Two cells in childhood have no deaths, which does not matter to the picture.
warnings.simplefilter("ignore", FilledCellsWarning)

X = load_denmark("male")
figure = Figure(figsize=(10, 3.8), layout="constrained")
left, right = figure.subplots(1, 2, sharey=True)
for ax, model in ((left, AutoForecaster()), (right, LeeCarter())):
    plot_life_expectancy_fan(model.fit(X), 20, sex="male", n_paths=4000, ax=ax)
    ax.set_title(f"{model!r}, Danish men")
right.set_ylabel("")
right.get_legend().remove()
figure.savefig(path, dpi=150)
print(path)
