"""The ``excess`` subcommand."""

from argparse import Namespace

from sklmort.cli._data import load_data, write_output
from sklmort.cli._models import build_model
from sklmort.cli._parser import DEFAULT_MODEL
from sklmort.risk import excess_deaths
from sklmort.surface import add_causes


def excess(options: Namespace) -> None:
    """Fit the years before ``--since``, and write the excess deaths of the later ones."""
    model = build_model(options.model or DEFAULT_MODEL, options.set)
    X = add_causes(load_data(options))
    if not X.index[0] < options.since <= X.index[-1]:
        raise ValueError(
            f"The data run from {X.index[0]} to {X.index[-1]}. Give --since a year within them."
        )
    table = excess_deaths(
        model.fit(X.loc[: options.since - 1]),
        X,
        level=options.level,
        cumulative=options.cumulative,
        pooled=options.pooled,
        random_state=options.seed,
    )
    write_output(table.reset_index(), options)
