"""The ``backtest`` subcommand."""

import sys
from argparse import Namespace
from contextlib import nullcontext

from sklmort import model_selection
from sklmort.causes import splitting_causes
from sklmort.cli._cluster import on_cluster
from sklmort.cli._data import load_data, write_output
from sklmort.cli._models import build_model
from sklmort.cli._parser import DEFAULT_MODEL
from sklmort.surface import has_causes


def backtest(options: Namespace) -> None:
    """Write the ranking of the models, or every row behind it."""
    models = {text: build_model(text, options.set) for text in options.model or [DEFAULT_MODEL]}
    baseline = options.baseline or next(iter(models))
    if options.baseline and (options.details or len(models) < 2 or baseline not in models):
        raise ValueError(
            "--baseline must repeat one of two or more --model values, and goes without --details."
        )
    if options.score_ages and None in options.score_ages:
        raise ValueError("--score-ages needs both ends, as in 55-89.")
    first, last = options.unscored_years or (0, -1)
    if None in (first, last):
        raise ValueError("--unscored-years needs both ends, as in 2020-2022.")
    cv = model_selection.RollingOrigin(
        options.horizon,
        options.splits,
        step=options.step,
        window=options.window,
        origins=options.origin,
    )
    if options.scheduler is not None and options.jobs is not None:
        raise ValueError("--scheduler uses all of the cluster's workers. Leave out --jobs.")
    data = load_data(options)
    if has_causes(data):
        models = {text: splitting_causes(model) for text, model in models.items()}
    with nullcontext() if options.scheduler is None else on_cluster(options.scheduler):
        table = model_selection.backtest(
            models,
            data,
            cv=cv,
            ages=options.score_ages,
            exclude_years=range(first, last + 1),
            level=options.level,
            life_expectancy_age=options.life_expectancy,
            n_jobs=options.jobs,
            cache_dir=options.cache_dir,
        )
    if (table["error"] != "").all():
        raise ValueError("Every model failed in every fold; the warnings above say why.")
    ranking = model_selection.rank_models(table)
    if len(models) > 1 and not options.details:
        compared = model_selection.compare_models(table, baseline=baseline, level=options.level)
        ranking = ranking.join(compared)
    ranking = ranking.reset_index()
    if options.details or options.output or not sys.stdout.isatty():
        write_output(table if options.details else ranking, options)
    else:
        print(ranking.set_index("model").T.to_string(float_format="%.4g"))
