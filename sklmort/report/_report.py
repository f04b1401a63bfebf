"""From a table of mortality to the finished page."""

import os
import sys
from collections.abc import Sequence
from typing import Any

from sklmort._utils import (
    Diagnostic,
    Path,
    check_flag,
    check_horizon,
    check_writable,
    collecting,
    report,
    write_atomically,
)
from sklmort.causes import splitting_causes
from sklmort.ensemble import AutoForecaster
from sklmort.exceptions import FilledCellsWarning
from sklmort.report._blocks import Block, Notice, Text, cause_of
from sklmort.report._page import render
from sklmort.report._provenance import checksums, provenance
from sklmort.report._ranking import contestants
from sklmort.report._sections import compute_sections, fit_chosen
from sklmort.report._settings import Settings
from sklmort.surface import add_causes, has_causes, read_training

_DEFAULT_YEARS = 30


def make_report(
    X: Any,
    *,
    model: Any = None,
    compare: Any = None,
    horizon: int | None = None,
    level: float = 0.95,
    interest: float = 0.03,
    closure: str | None = None,
    sex: str | None = None,
    title: str = "Mortality forecast",
    sources: Path | Sequence[Path] = (),
    command: str | None = None,
    notes: str | Sequence[str] = (),
    random_state: int = 0,
    progress: bool = False,
    path: Path | None = None,
) -> str:
    """Fit, test and forecast, and return the results as one self-contained web page.

    The page gives headline figures, the data's quality, switch points, a ranking by backtest, the
    forecast, life expectancies and annuities, warnings, and how to reproduce it. A section that
    cannot be computed says why, and gives a warning.

    Parameters
    ----------
    X : DataFrame
        Rates or counts, years by ages, of one population or several.
    model : forecaster, Pipeline or search, optional
        By default ``AutoForecaster()``. A copy is fitted.
    compare : dict, list or one estimator, optional
        The models to rank it against; a dict's keys name them. By default a few quick ones.
    horizon : int, optional
        The periods to show; by default those in 30 years. Cohort values look as far as they need.
    level : float, default 0.95
        The probability inside each interval.
    interest : float, default 0.03
        The yearly effective rate for annuities.
    closure : {"open", "kannisto", "truncate"}, optional
        What follows the last age. If that is not open, the default is ``"kannisto"``, and the page
        says so.
    sex : {"female", "male", "total"}, optional
        As in `life_expectancy`, for populations that are not named after their sex.
    title : str, default "Mortality forecast"
        The page's heading.
    sources : path or list of paths, optional
        The files that ``X`` came from, which the page lists with their SHA-256.
    command : str, optional
        A command that makes the page again, to be shown in it.
    notes : str or list of str, optional
        Further warnings to list, such as those from reading the files.
    random_state : int, default 0
        The seed of the simulated paths.
    progress : bool, default False
        Whether to name each step on stderr.
    path : path, optional
        Also write the page to this file, whole or not at all.

    Returns
    -------
    str
        The HTML. It is ASCII, has no script, and makes no request.

    Examples
    --------
    >>> from sklmort import LeeCarter
    >>> from sklmort.datasets import load_denmark
    >>> from sklmort.report import make_report
    >>> X = load_denmark("male").loc[2000:]
    >>> page = make_report(X, model=LeeCarter(), compare=[], sex="male", title="Danish men")
    >>> "<h1>Danish men</h1>" in page
    True
    """
    check_flag("progress", progress)
    check_writable(path)
    surfaces = read_training(add_causes(X))
    step = max(surface.step for surface in surfaces.values())
    horizon = max(_DEFAULT_YEARS // step, 1) if horizon is None else horizon
    settings = Settings(horizon, level, interest, closure, sex, random_state)
    check_horizon(horizon * step)
    model = AutoForecaster() if model is None else model
    models = contestants(splitting_causes(model) if has_causes(X) else model, compare, surfaces)
    hashed = checksums([sources] if isinstance(sources, str | os.PathLike) else sources)

    def say(doing: str) -> None:
        if progress:
            print(f"sklmort: {doing}", file=sys.stderr, flush=True)

    name, chosen = next(iter(models.items()))
    say(f"fitting {name}")
    with collecting() as of_fit:
        fitted = fit_chosen(chosen, X, surfaces)
    with collecting() as later:
        sections = compute_sections(fitted, X, surfaces, models, settings, say)
    # The fit has warned of filled cells, and every later step would do so again.
    heard: dict[str, Diagnostic] = {}
    for d in (*of_fit, *(d for d in later if d.kind is not FilledCellsWarning)):
        heard.setdefault(cause_of(str(d)), d)
    for diagnostic in heard.values():
        report(diagnostic)
    messages = [*([notes] if isinstance(notes, str) else notes), *map(str, heard.values())]
    notices: list[Block] = [Notice(message) for message in messages]
    if notices:
        sections["Headlines"].append(Text(f"Warnings: {len(notices)}, listed near the end."))
    sections["Warnings"] = notices or [Text("There were none.")]
    sections["How to reproduce this"] = list(provenance(command, hashed, models, settings))

    page = render(title, sections)
    if path is not None:
        write_atomically(path, page.encode())
    return page
