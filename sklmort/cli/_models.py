"""Build estimators from the text of a command line, without running any of it as code."""

import ast
import re
from importlib import import_module
from inspect import isabstract, signature
from typing import Any

from sklearn.base import BaseEstimator
from sklearn.utils import all_estimators

import sklmort
from sklmort.base import MortalityForecaster

_PACKAGES = (*sklmort._PACKAGES, "timeseries", "switching", "laws")
_EXAMPLES = {
    "estimator": "LeeCarter()",
    "estimators": "[LeeCarter(), LocalTrend()]",
    "hierarchy": '{"total": ["female", "male"]}',
    "law": "Gompertz()",
    "reference": "nation",
    "regressor": "Ridge(alpha=1000)",
    "targets": "{2050: 88}",
}


def build_model(text: str, settings: list[str], kind: Any = MortalityForecaster) -> Any:
    """Return the estimator that a name or constructor stands for, with NAME=VALUE settings."""
    is_name = re.fullmatch(r"[\w-]+", text.strip())
    model = _blank(find_class(text, kind)) if is_name else parse_value(text)
    if not isinstance(model, kind):
        raise ValueError(f"{text!r} does not fit here. Choose from {', '.join(classes_of(kind))}.")
    for setting in settings:
        name, equals, value = setting.partition("=")
        name = name.strip().replace("-", "_")
        if name in ("breaks", "shares") and name not in model.get_params():
            raise ValueError(
                f"{name} is for causes of death. In place of --set, write "
                f'--model "ByCause({type(model).__name__}(), {setting})".'
            )
        if not equals or name not in model.get_params():
            raise ValueError(
                f"Cannot set {setting!r}. Write NAME=VALUE, where {type(model).__name__} "
                f"takes {', '.join(model.get_params())}."
            )
        model.set_params(**{name: parse_value(value)})
    for name in required_arguments(type(model)):
        if getattr(model, name) is None:
            raise ValueError(
                f"{type(model).__name__} needs {name}. Add --set '{name}={_EXAMPLES[name]}'."
            )
    return model


def required_arguments(cls: type) -> list[str]:
    """Return the constructor's arguments that have no default."""
    return [p.name for p in signature(cls).parameters.values() if p.default is p.empty]


def _blank(cls: type) -> Any:
    return cls(**dict.fromkeys(required_arguments(cls)))


def parse_value(text: str) -> Any:
    """Read a Python literal, a bare word as a string, or a call of an estimator's constructor."""
    try:
        return _evaluate(ast.parse(text.strip(), mode="eval").body)
    except (SyntaxError, RecursionError):
        raise ValueError(
            f"Cannot read {text!r}. Give a word, number, list or constructor, as in Python."
        ) from None


def _evaluate(node: ast.expr) -> Any:
    match node:
        case ast.Name(id=word):
            return {"none": None, "true": True, "false": False}.get(word.lower(), word)
        case ast.List(elts=items):
            return [_evaluate(item) for item in items]
        case ast.Tuple(elts=items):
            return tuple(_evaluate(item) for item in items)
        case ast.Dict(keys=keys, values=values) if all(keys):
            return {_evaluate(k): _evaluate(v) for k, v in zip(keys, values, strict=True) if k}
        case ast.Call(func=ast.Name(id=name), args=arguments, keywords=keywords):
            named = {str(keyword.arg): _evaluate(keyword.value) for keyword in keywords}
            return _constructor(name)(*map(_evaluate, arguments), **named)
    try:
        return ast.literal_eval(node)
    except ValueError:
        raise SyntaxError from None


def _constructor(name: str) -> type:
    try:
        return find_class(name, BaseEstimator)
    except ValueError:
        regressors = dict(all_estimators("regressor"))
        if name not in regressors:
            raise
        return regressors[name]


def find_class(name: str, kind: type) -> type:
    """Return one of our estimators by its name, in any letter case and with any hyphens."""
    classes = {known.lower(): cls for known, cls in classes_of(kind).items()}
    key = re.sub(r"[-_\s]", "", name).lower()
    if f"{key}forecaster" in classes:
        key += "forecaster"
    if key not in classes:
        raise ValueError(f"There is no model {name!r}. Choose from {', '.join(classes_of(kind))}.")
    return classes[key]


def classes_of(kind: type) -> dict[str, type]:
    """Return the public estimators of a kind, by name."""
    modules = [import_module(f"sklmort.{package}") for package in _PACKAGES]
    public = {name: getattr(module, name) for module in modules for name in module.__all__}
    return {
        name: cls
        for name, cls in public.items()
        if isinstance(cls, type) and issubclass(cls, kind) and not isabstract(cls)
    }
