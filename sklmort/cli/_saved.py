"""Where a subcommand's data and model come from, and ``--save`` and ``--load``."""

import os
from argparse import ArgumentParser, Namespace
from collections.abc import Callable
from typing import Any

import pandas as pd

from sklmort._utils import argument
from sklmort.base import final_forecaster, training_frame
from sklmort.causes import splitting_causes
from sklmort.cli._adjustments import ADJUSTMENTS, adjusted
from sklmort.cli._data import check_not_overwritten, sex_of
from sklmort.cli._data_arguments import add_data_arguments
from sklmort.cli._models import build_model
from sklmort.cli._parser import DEFAULT_MODEL
from sklmort.io.models import check_replaceable, load_model, write_model
from sklmort.surface import has_causes


class Source:
    """The data, and a model that is fitted only when it is asked for, unless it was saved."""

    X: pd.DataFrame
    model: Any

    def __init__(self, options: Namespace, read: Callable[[Namespace], pd.DataFrame]) -> None:
        self._options, self._is_fitted = options, options.load is not None
        inputs = (options.file, options.exposures, options.load)
        check_not_overwritten("save", options.save, inputs)
        check_not_overwritten("output", options.output, (options.load,))
        if (
            options.save
            and options.output
            and os.path.realpath(options.save) == os.path.realpath(options.output)
        ):
            raise ValueError("--save and --output name one file. Give each its own.")
        if options.save is not None:
            check_replaceable(options.save)
        if options.load is not None:
            self._load()
        elif options.trusted:
            raise ValueError("--trusted is for --load. Leave it out.")
        else:
            self.model = adjusted(build_model(options.model or DEFAULT_MODEL, options.set), options)
            self.X = read(options)
            if has_causes(self.X):
                self.model = splitting_causes(self.model)

    def fitted(self) -> Any:
        """Return the fitted forecaster."""
        if not self._is_fitted:
            self.model, self._is_fitted = self.model.fit(self.X), True
        return final_forecaster(self.model)

    def save(self) -> None:
        """Save the model, if that was asked for."""
        if self._options.save is not None:
            self.fitted()
            write_model(self.model, self._options.save, self.X, sex_of(None, self._options))

    def _load(self) -> None:
        options, parser = self._options, ArgumentParser()
        add_data_arguments(parser)
        for name in (*vars(parser.parse_args([])), "model", "set", *ADJUSTMENTS):
            if getattr(options, name):
                given = "the file" if name == "file" else argument(name.removeprefix("file_"))
                raise ValueError(f"A saved model brings its data and settings. Leave out {given}.")
        self.model = load_model(options.load, trusted=options.trusted)
        if stored := getattr(self.model, "stored_", None):
            self.X, options.sex = stored.data, stored.sex and [stored.sex]
        else:
            self.X = training_frame(final_forecaster(self.model))
