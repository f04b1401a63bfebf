"""Draw the pictures of the manual and the README, from the bundled data.

Usage: python docs/draw_pictures.py [FOLDER]. By default they go to docs/images.
"""

import io
import sys
import warnings
from collections.abc import Callable
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
from matplotlib import cycler, rc_context, ticker
from matplotlib.figure import Figure
from PIL import Image

import sklmort as sm
from sklmort import plotting
from sklmort.datasets import load_denmark, load_usa
from sklmort.exceptions import FilledCellsWarning
from sklmort.laws import Gompertz, HeligmanPollard, Siler
from sklmort.preprocessing import AgeSelector

BLUE, RED, GREEN, GREY = "#0072B2", "#D55E00", "#009E73", "#777777"
STYLE = {
    "axes.prop_cycle": cycler(color=[BLUE, RED, GREEN, "#CC79A7"]),
    "axes.spines.top": False,
    "axes.spines.right": False,
    "axes.titlesize": "medium",
    "font.size": 9,
    "legend.frameon": False,
}
SEXES = ["female", "male"]
MEN = load_denmark("male")


def observed(ax: Any, values: pd.Series) -> None:
    """Draw data as dots."""
    ax.plot(values, ".", color=GREY, markersize=4, label="observed")


def log_rates(ax: Any, *ticks: float) -> None:
    """Put death rates on a log scale with plain labels."""
    ax.set(yscale="log", ylabel="death rate")
    ax.set_yticks(ticks, [f"{tick:g}" for tick in ticks])
    ax.yaxis.set_minor_locator(ticker.NullLocator())


def forecast(figure: Figure) -> None:
    """Draw life expectancy under the default and under Lee–Carter."""
    left, right = figure.subplots(1, 2, sharey=True)
    for ax, model in ((left, sm.AutoForecaster()), (right, sm.LeeCarter())):
        plotting.plot_life_expectancy_fan(model.fit(MEN), 20, sex="male", n_paths=4000, ax=ax)
        ax.set_title(f"{model!r}, Danish men")
    right.set_ylabel("")
    right.get_legend().remove()


def lee_carter(figure: Figure) -> None:
    """Draw a, b, and k with its forecast."""
    model = sm.LeeCarter().fit(MEN)
    left, middle, right = figure.subplots(1, 3)
    left.plot(model.age_pattern_)
    left.set(title="age pattern $a_x$", xlabel="age")
    middle.axhline(0, color=GREY, linewidth=0.5)
    middle.plot(model.age_sensitivity_)
    middle.set(title="age sensitivity $b_x$", xlabel="age")
    index = model.predict_index(30)
    paths = model.index_model_.simulate(30, 5000, np.random.default_rng(0)).reshape(5000, 30)
    band = np.quantile(paths, [0.025, 0.975], axis=0)
    right.plot(model.period_index_, label="fitted")
    right.plot(index, label="forecast")
    right.fill_between(index.index, *band, color=RED, alpha=0.2, linewidth=0, label="95% band")
    right.set(title="period index $k_t$", xlabel="year")
    right.legend()


def age_period_cohort(figure: Figure) -> None:
    """Draw the residuals of a model without a cohort term, and of one with it."""
    X, axes = AgeSelector(55, 89).fit_transform(load_denmark("female")), figure.subplots(1, 2)
    for ax, variant in zip(axes, ["M5*", "M6*"], strict=True):
        found = sm.CairnsBlakeDowd(variant=variant).fit(X).residuals("deviance")
        mesh = ax.pcolormesh(found.index, found.columns, found.T, cmap="RdBu_r", vmin=-4, vmax=4)
        term = "with" if variant == "M6*" else "without"
        ax.set(title=f"{variant}, {term} a cohort term", xlabel="year", ylabel="age")
    figure.colorbar(mesh, ax=axes, label="deviance residual", extend="both")


def auto(figure: Figure) -> None:
    """Draw the shocks that are kept out of the trend, and the forecast."""
    model = sm.AutoForecaster().fit(AgeSelector(0, 100).fit_transform(load_usa("male")))
    left, right = figure.subplots(1, 2)
    excess = model.excess_
    left.bar(
        excess.index, excess, 1, color=np.where(excess.index.isin(model.shock_years_), RED, GREY)
    )
    left.set(title="deaths above the trend; shock years in red", xlabel="year")
    left.yaxis.set_major_formatter(ticker.PercentFormatter(1, decimals=0))
    plotting.plot_life_expectancy_fan(model, 60, ax=right)


def ensembles(figure: Figure) -> None:
    """Draw a long trend, a local one and their average, against years that they have not seen."""
    members = [("LeeCarter", sm.LeeCarter()), ("LocalTrend", sm.LocalTrend())]
    ax = figure.subplots()
    observed(ax, sm.life_expectancy(MEN, 65))
    for name, model in [*members, ("Ensemble of the two", sm.Ensemble(members))]:
        ax.plot(sm.life_expectancy(model.fit(MEN.loc[:2002]).predict(10), 65), label=name)
    ax.axvline(2002.5, color=GREY, linewidth=0.5)
    ax.set(xlabel="year", ylabel="life expectancy at 65")
    ax.legend()


def dynamic(figure: Figure) -> None:
    """Draw one age under the three kinds of process."""
    models = [sm.DynamicLeeCarter(), sm.MilevskyPromislow(), sm.Vasicek()]
    for ax, model in zip(figure.subplots(1, 3, sharey=True), models, strict=True):
        model.set_params(switch_points=[1995]).fit(AgeSelector(55, 89).fit_transform(MEN))
        band = model.predict_interval(30, random_state=0).xs(65, axis=1, level="age")
        observed(ax, sm.death_rates(MEN)[65])
        ax.plot(model.predict(30)[65], label="forecast")
        ax.fill_between(band.index, band["lower"], band["upper"], alpha=0.2, label="95% band")
        ax.axvline(1995, ymin=0.35, color=GREY, linewidth=0.5)
        ax.set(title=type(model).__name__, xlabel="year", ylim=(0.002, 0.035))
        log_rates(ax, 0.002, 0.005, 0.01, 0.02)
        ax.label_outer()
    ax.legend(loc="lower left")


def fuzzy(figure: Figure) -> None:
    """Draw the fuzzy band beside the probability band."""
    model = sm.OrientedFuzzyLeeCarter().fit(MEN)
    support, band = model.predict_fuzzy(30), model.predict_interval(30)
    ticks = {40: (0.0005, 0.001, 0.002), 70: (0.01, 0.02, 0.04)}
    for ax, age in zip(figure.subplots(1, 2), ticks, strict=True):
        observed(ax, sm.death_rates(MEN)[age])
        ax.plot(support["centre", age], label="centre")
        edges = support["lower", age], support["upper", age]
        ax.fill_between(support.index, *edges, alpha=0.25, label="fuzzy band")
        ax.plot(band["lower", age], "--", color=RED, linewidth=1, label="95% band")
        ax.plot(band["upper", age], "--", color=RED, linewidth=1)
        ax.set(title=f"age {age}", xlabel="year")
        log_rates(ax, *ticks[age])
    ax.legend(loc="lower left")


def laws(figure: Figure) -> None:
    """Draw three laws through the rates of five years together."""
    counts, ax = MEN.loc[2008:].sum(), figure.subplots()
    exposure = counts["exposure"].loc[:98]
    rates = counts["deaths"].loc[:98] / exposure
    observed(ax, rates)
    for law, first in [(HeligmanPollard(), 0), (Siler(), 0), (Gompertz(), 40)]:
        ages = rates.index[first:]
        law.fit(ages, rates[ages], sample_weight=exposure[ages])
        ax.plot(ages, law.predict(ages), linewidth=1.2, label=type(law).__name__)
    ax.set(xlabel="age")
    log_rates(ax, 0.0001, 0.001, 0.01, 0.1)
    ax.legend(loc="lower right")


def multipopulation(figure: Figure) -> None:
    """Draw the ratio of men's rates to women's, fitted apart and together."""
    X = AgeSelector(0, 100).fit_transform(load_usa(SEXES).loc[1975:])
    models = {"LeeCarter, each sex apart": sm.LeeCarter(), "LiLee": sm.LiLee()}
    forecasts = {
        name: model.set_params(jump_off="observed").fit(X).predict(80)
        for name, model in models.items()
    }
    for ax, age in zip(figure.subplots(1, 2), (60, 75), strict=True):
        observed(ax, X["male", age] / X["female", age])
        for name, rates in forecasts.items():
            ax.plot(rates["male", age] / rates["female", age], label=name)
        ax.axhline(1, color=GREY, linewidth=0.5)
        ax.set(
            title=f"age {age}", xlabel="year", ylabel="men's rate / women's rate", ylim=(0.7, 2.2)
        )
    ax.legend(loc="upper right")


def reconciled(figure: Figure) -> None:
    """Draw how far the sexes' deaths miss those of their total, before and after."""
    X = AgeSelector(40, 94).fit_transform(load_denmark(SEXES))
    model = sm.Reconciled(sm.LeeCarter(), {"total": SEXES}).fit(X)
    exposure, ax = model.predict_exposure(50), figure.subplots()
    tables = {sex: X[sex] for sex in SEXES} | {"total": X["female"] + X["male"]}
    apart = {name: sm.LeeCarter().fit(own).predict(50) for name, own in tables.items()}
    for name, rates in [("forecast apart", apart), ("reconciled", model.predict(50))]:
        deaths = {p: (rates[p] * exposure[p]).iloc[-1] for p in tables}
        ax.plot((deaths["female"] + deaths["male"]) / deaths["total"] - 1, label=name)
    ax.set(xlabel="age", title="women's plus men's deaths in 2062, relative to those of the total")
    ax.yaxis.set_major_formatter(ticker.PercentFormatter(1))
    ax.legend(loc="upper center")


def switching(figure: Figure) -> None:
    """Draw the likely switch years, and what they do to the forecast."""
    left, right = figure.subplots(1, 2, width_ratios=[4, 3])
    plotting.plot_regimes(MEN, "average", ax=left)
    left.set_ylim(top=-4.5)
    for ax in figure.axes:
        if legend := ax.get_legend():
            legend.set_loc("upper right")
    observed(right, sm.life_expectancy(MEN, 65))
    for name, years in [("one regime", None), ('switch_points="average"', "average")]:
        rates = sm.LeeCarter(switch_points=years).fit(MEN).predict(20)
        right.plot(sm.life_expectancy(rates, 65), label=name)
    right.set(xlabel="year", ylabel="life expectancy at 65")
    right.legend()


def save(draw: Callable[[Figure], None], folder: Path) -> None:
    """Write the picture under its page's name, with a palette that keeps the file small."""
    with rc_context(STYLE):
        figure, full = Figure(figsize=(8, 3), layout="constrained"), io.BytesIO()
        draw(figure)
        figure.savefig(full, dpi=125)
    small = Image.open(full).convert("RGB").quantize(255, Image.Quantize.MAXCOVERAGE)
    small.save(folder / f"{draw.__name__.replace('_', '-')}.png", optimize=True)


if __name__ == "__main__":
    warnings.simplefilter("ignore", FilledCellsWarning)
    folder = Path(sys.argv[1]) if sys.argv[1:] else Path(__file__).parent / "images"
    for draw in (
        forecast, lee_carter, age_period_cohort, auto, ensembles, dynamic,
        fuzzy, laws, multipopulation, reconciled, switching,
    ):  # fmt: skip
        save(draw, folder)
