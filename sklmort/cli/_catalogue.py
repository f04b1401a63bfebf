"""The ``models`` subcommand."""

import re
from argparse import Namespace
from inspect import getdoc, signature

from sklearn.base import BaseEstimator

from sklmort.base import MortalityForecaster
from sklmort.cli._models import classes_of, find_class, required_arguments


def models(options: Namespace) -> None:
    """List the forecasters, or describe one estimator and its hyperparameters."""
    if options.name:
        print(_describe(find_class(options.name, BaseEstimator)))
        return
    classes = classes_of(MortalityForecaster)
    width = max(map(len, classes))
    for name, cls in sorted(classes.items()):
        print(f"{name:{width}}  {(getdoc(cls) or '').splitlines()[0]}")


def _describe(cls: type) -> str:
    required = required_arguments(cls)
    arguments = [
        name if name in required else f"{name}={parameter.default!r}"
        for name, parameter in signature(cls).parameters.items()
    ]
    text = re.split(r"\n(?:Attributes|References|Examples)\n-+\n", getdoc(cls) or "")[0]
    return f"{cls.__name__}({', '.join(arguments)})\n\n{text.replace('``', '').rstrip()}"
