"""The section that ranks the model against others on years that they have not seen."""

from collections.abc import Hashable, Iterator, Mapping
from typing import Any

import pandas as pd

from sklmort import plotting
from sklmort._utils import list_words
from sklmort.dynamic import DynamicLeeCarter
from sklmort.factor import LeeCarter
from sklmort.model_selection import (
    RollingOrigin,
    backtest,
    compare_models,
    name_models,
    rank_models,
)
from sklmort.pipeline import make_pipeline
from sklmort.preprocessing import RecentYears
from sklmort.report._blocks import Block, Notice, Table, Text, number, one_line, percent
from sklmort.report._pictures import picture
from sklmort.report._population import Population
from sklmort.surface import Surface

_TEST_YEARS, _MOST_ORIGINS, _FEWEST_TRAINING_PERIODS = 10, 5, 3
_RECENT_YEARS = 30
# Above this age so few die that chance would decide the ranking.
_OLDEST_SCORED = 100


def contestants(model: Any, compare: Any, surfaces: Mapping[Hashable, Surface]) -> dict[str, Any]:
    """Return the models by name, the chosen one first."""
    if compare is None:
        compare = _standard_models(surfaces)
    chosen = one_line(model)
    models = {chosen: model}
    is_empty = isinstance(compare, list | tuple | Mapping) and not compare
    for name, rival in ({} if is_empty else name_models(compare)).items():
        if one_line(rival) != chosen:
            models[f"{name} (rival)" if name == chosen else str(name)] = rival
    return models


def _standard_models(surfaces: Mapping[Hashable, Surface]) -> dict[str, Any]:
    models = {one_line(model): model for model in (LeeCarter(), DynamicLeeCarter())}
    longest = max(surfaces.values(), key=lambda surface: len(surface.years))
    recent = max(_RECENT_YEARS // longest.step, _FEWEST_TRAINING_PERIODS)
    if (len(longest.years) - recent) * longest.step > _TEST_YEARS:
        name = f"LeeCarter(), last {recent * longest.step} years"
        models[name] = make_pipeline(RecentYears(recent), LeeCarter())
    return models


def ranking(
    models: dict[str, Any], X: Any, populations: list[Population], level: float
) -> Iterator[Block]:
    """Yield the chosen model's place in a sentence, and then the backtest behind it."""
    shortest = min((own.surface for own in populations), key=lambda surface: len(surface.years))
    cv, ages = _splitter(len(shortest.years), shortest.step), _scored_ages(populations)
    table = backtest(models, X, cv=cv, ages=ages, level=level, n_paths=0, progress=False)
    ranks, chosen = rank_models(table), next(iter(models))

    yield _verdict(ranks, chosen, level)
    origins = sorted(table["origin"].unique())
    yield Text(
        f"Each model was fitted on the years up to {list_words(origins, most=len(origins))} in "
        f"turn, and forecast the next {cv.horizon * shortest.step} years"
        f" at ages {ages[0]} to {ages[1]}. "
        f"{'The figures are means over the populations. ' * (len(populations) > 1)}"
    )
    rows = [
        (
            f"{name} – chosen" if name == chosen else name,
            "–" if pd.isna(row["rank"]) else int(row["rank"]),
            number(row["log_rmse"], 3),
            number(row["log_bias"], 3),
            number(row["life_expectancy_error"]),
            percent(row["interval_coverage"], 0),
        )
        for name, row in ranks.iterrows()
    ]
    header = ("Model", "Rank", "Error", "Bias", "Life exp. error", "Coverage")
    yield Table("Backtest", header, rows)
    yield Text(
        "Error is the root mean squared error of log rates: 0.1 is a miss of about 10%. A positive "
        "bias means that the forecast rates were too high. The error of life expectancy is in "
        f"years, at age {ages[0]}. Coverage is the share of observed rates inside the "
        f"{percent(level)} interval."
    )
    if len(models) > 1 and len(origins) > 1 and pd.notna(ranks.at[chosen, "rank"]):
        yield from _leads(table, chosen, level)
    failures = table[table["error"] != ""].drop_duplicates("model")
    for name, error in zip(failures["model"], failures["error"], strict=True):
        yield Notice(f"{name} has no rank, because it failed at an origin. {error}")
    yield from picture(
        plotting.plot_backtest,
        table,
        alt="Line chart of each model's error by horizon. The table above gives the means.",
        caption="Error by how far ahead the forecast looked.",
    )


def _leads(table: pd.DataFrame, chosen: str, level: float) -> Iterator[Block]:
    """Yield each rival's error less the chosen model's, and whether that may be luck."""
    rows = [
        (name, *(number(value, 3) for value in row))
        for name, row in compare_models(table, baseline=chosen, level=level).drop(chosen).iterrows()
    ]
    yield Table("Is the lead real?", ("Rival", "Extra error", "From", "To", "p-value"), rows)
    yield Text(
        "A positive extra error means that the chosen model did better. Where the "
        f"{percent(level)} interval holds zero, the lead may be luck. It is wide because the "
        "origins share most of their test years."
    )


def _scored_ages(populations: list[Population]) -> tuple[int, int]:
    """Return the span of ages that the data and the chosen model have in every population."""
    surfaces = [own.surface for p in populations for own in (p, p.as_modelled())]
    first, last = max(s.ages[0] for s in surfaces), min(s.ages[-1] for s in surfaces)
    if first > last:
        raise ValueError("The populations have no age in common. Report on them apart.")
    return int(first), int(min(last, _OLDEST_SCORED) if first < _OLDEST_SCORED else last)


def _splitter(n_periods: int, step: int) -> RollingOrigin:
    """Test on up to ten years, and keep at least half of a short history for fitting."""
    horizon = max(1, min(max(_TEST_YEARS // step, 2), n_periods // 3))
    room = n_periods - horizon - max(n_periods // 2, _FEWEST_TRAINING_PERIODS) + 1
    if room < 1:
        raise ValueError(
            f"A backtest needs {_FEWEST_TRAINING_PERIODS + 1} periods, and the data have "
            f"{n_periods}. Give a longer history."
        )
    return RollingOrigin(horizon, min(room, _MOST_ORIGINS))


def _verdict(ranks: pd.DataFrame, chosen: str, level: float) -> Block:
    own = ranks.loc[chosen]
    if pd.isna(own["rank"]):
        return Notice(f"{chosen} failed in the backtest, so this forecast is untested.")
    place = f"In the backtest, {chosen} ranks {int(own['rank'])} of {ranks['rank'].count()}"
    behind = f"; {ranks.index[0]} did best" if own["rank"] > 1 else ""
    return Text(
        f"{place}{behind}. Its {percent(level)} intervals held "
        f"{percent(own['interval_coverage'], 0)} of the rates that were then observed."
    )
