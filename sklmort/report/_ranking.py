"""The section that ranks the model against others on years that they have not seen."""

from collections.abc import Hashable, Iterator, Mapping
from typing import Any

import pandas as pd

from sklmort import plotting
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
    """Yield the chosen model's record in a few sentences, and then the backtest behind it."""
    shortest = min(populations, key=lambda own: len(own.surface.years))
    years, step = shortest.surface.years, shortest.surface.step
    cv, ages = _splitter(len(years), step), _scored_ages(populations)
    # Found in all the data, so they only choose what is scored: no model is told of them.
    shocks = sorted({year for own in populations for year in own.shocks or []})
    if set(years[1 - cv.horizon - cv.get_n_splits() :].tolist()) <= set(shocks):
        raise ValueError("Every year that could be tested is a shock year. Give a longer history.")
    table = backtest(
        models, X, cv=cv, ages=ages, exclude_years=shocks, level=level, n_paths=0, progress=False
    )
    if not (from_shock := table["origin"].isin(shocks)).all():
        # A forecast that starts in a shock would let it decide the ranking after all.
        table = table[~from_shock]
    ranks, chosen = rank_models(table), next(iter(models))
    origins, several = sorted(table["origin"].unique()), len(populations) > 1
    left_out = [year for year in shocks if year > origins[0]]
    scope = _scope(shortest, table, ages, left_out)
    leads = None
    if len(models) > 1 and len(origins) > 1 and pd.notna(ranks.at[chosen, "rank"]):
        leads = compare_models(table, baseline=chosen, level=level).drop(chosen)

    yield _verdict(ranks, leads, chosen, level, scope + ", in all populations" * several)
    reach = "year" if cv.horizon * step == 1 else f"{cv.horizon * step} years"
    yield Text(
        f"Each model was fitted on the years up to {shortest.periods(origins)}"
        f"{' in turn' * (len(origins) > 1)}, and forecast the next {reach}."
        f"{' The figures are means over the populations.' * several}"
        + " Shock years are not scored, so the figures describe ordinary years." * bool(left_out)
        + " A shock year of one population is left out for all." * bool(left_out and several)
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
    yield Table(f"Backtest on {scope}", header, rows)
    yield Text(
        "Error is the root mean squared error of a year's log rates: 0.1 is a miss of about 10%. A "
        "positive bias means that the forecast rates were too high. The error of life expectancy "
        "is the mean miss in the years lived at the ages scored. Coverage is the share of observed "
        f"rates inside that model's {percent(level)} intervals."
    )
    if leads is not None:
        yield from _leads(leads, chosen, level)
    failures = table[table["error"] != ""].drop_duplicates("model")
    for name, error in zip(failures["model"], failures["error"], strict=True):
        yield Notice(f"{name} has no rank, because it failed at an origin. {error}")
    yield from picture(
        plotting.plot_backtest,
        table,
        alt="Line chart of each model's error by horizon. The table above gives the means.",
        caption=f"Error by how far ahead the forecast looked, on {scope}.",
    )


def _leads(leads: pd.DataFrame, chosen: str, level: float) -> Iterator[Block]:
    """Yield each rival's error less the chosen model's, and whether that may be luck."""
    rows = [(name, *(number(value, 3) for value in row)) for name, row in leads.iterrows()]
    yield Table("Is the lead real?", ("Rival", "Extra error", "From", "To", "p-value"), rows)
    yield Text(
        f"A positive extra error means that {chosen} did better than the rival. Where the "
        f"{percent(level)} interval holds zero, the lead may be luck. It is wide because the "
        "origins are few, and their test years may overlap."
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


def _scope(own: Population, table: pd.DataFrame, ages: tuple[int, int], left_out: list[int]) -> str:
    """Say which years and ages were scored."""
    years = " to ".join(dict.fromkeys(map(own.period, table["year"].agg(["min", "max"]))))
    groups = [age for age in own.surface.ages if ages[0] <= age <= ages[1]]
    words = f"{years} at ages {own.group(groups[0])} to {own.group(groups[-1])}"
    if not left_out:
        return words
    return f"{words}, without the shock year{'s' * (len(left_out) > 1)} {own.periods(left_out)}"


def _verdict(
    ranks: pd.DataFrame, leads: pd.DataFrame | None, chosen: str, level: float, scope: str
) -> Block:
    own, n_ranked = ranks.loc[chosen], ranks["rank"].count()
    if pd.isna(own["rank"]):
        return Notice(f"{chosen} failed in the backtest, so this forecast is untested.")
    words = (
        f"The backtest scored {scope}. The {percent(level)} intervals of {chosen} held "
        f"{percent(own['interval_coverage'], 0)} of those rates."
    )
    if n_ranked == 1:
        return Text(words)
    rival = ranks.index.drop(chosen)[0]
    side = "behind the best," if own["rank"] > 1 else "ahead of"
    if ranks.at[rival, "rank"] == own["rank"]:
        return Text(f"{words} It ranks 1 of {n_ranked}, level with {rival}.")
    is_clear = leads is not None and leads.at[rival, "p_value"] < 1 - level
    return Text(
        f"{words} It ranks {int(own['rank'])} of {n_ranked}, {side} {rival}"
        f"{'' if is_clear else ', by a margin that may be luck'}."
    )
