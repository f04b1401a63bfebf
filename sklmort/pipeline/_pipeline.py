"""scikit-learn's pipeline, for a last step that takes a horizon."""

from contextlib import suppress
from typing import Any, Self

from sklearn import pipeline
from sklearn.utils.metaestimators import available_if
from sklearn.utils.validation import check_is_fitted

from sklmort._utils import collecting
from sklmort.base import Forwarding, check_no_target, log_rmse
from sklmort.pipeline._labels import Labelled
from sklmort.surface import names_ages, read_training


def _transforms(self: "Pipeline") -> bool:
    return hasattr(self._labelling(), "transform")


class Pipeline(Forwarding, pipeline.Pipeline):
    """Transformers and a forecaster, in which the transformers see only the training data.

    So ``score`` is the error against the test years as they are, and ``predict(10)`` works behind
    any transformer. One that returns a bare array of the same shape gets its years and ages back.
    The pipeline has its forecaster's ``predict_interval``, ``simulate``, ``summary`` and the like.

    Parameters
    ----------
    steps : list of (name, estimator)
    transform_input, memory, verbose
        As in `sklearn.pipeline.Pipeline`.

    References
    ----------
    Lemaître, Nogueira and Aridas (2017), Imbalanced-learn, JMLR 18, for steps that act only in a
    fit.

    Examples
    --------
    >>> from sklearn.impute import SimpleImputer
    >>> from sklmort import LeeCarter
    >>> from sklmort.datasets import load_denmark
    >>> from sklmort.pipeline import Pipeline
    >>> model = Pipeline([("fill", SimpleImputer()), ("model", LeeCarter())]).fit(load_denmark())
    >>> model.predict_interval(2).index.tolist()
    [2013, 2014]
    """

    def _labelling(self) -> pipeline.Pipeline:
        """Return scikit-learn's pipeline of the same steps, which does the work."""
        steps = [(name, Labelled(s) if hasattr(s, "transform") else s) for name, s in self.steps]
        return pipeline.Pipeline(**{**self.get_params(deep=False), "steps": steps})

    def _adopt(self, fitted: pipeline.Pipeline, X: Any) -> None:
        self.steps = [(name, s.step if isinstance(s, Labelled) else s) for name, s in fitted.steps]
        self.__dict__.pop("_training_panel", None)
        # The first steps may be there to make a table of mortality out of something else.
        with suppress(ValueError, TypeError), collecting():
            self._training_panel = read_training(X, ages_are_real=names_ages(X), to_model=False)

    def fit(self, X: Any, y: None = None, **params: Any) -> Self:
        """Fit each step to what the one before it returns, and return self."""
        self._adopt(self._labelling().fit(X, y, **params), X)
        return self

    @available_if(_transforms)
    def fit_transform(self, X: Any, y: None = None, **params: Any) -> Any:
        """Fit a pipeline of transformers, and return their table."""
        table = (fitted := self._labelling()).fit_transform(X, y, **params)
        self._adopt(fitted, X)
        return table

    @available_if(_transforms)
    def transform(self, X: Any, **params: Any) -> Any:
        """Return the table that a pipeline of transformers makes of X."""
        return self._labelling().transform(X, **params)

    def score(self, X: Any, y: None = None, sample_weight: Any = None) -> float:
        """Return minus the root mean squared error of log rates against X, untransformed.

        The arguments are those of a forecaster's ``score``.
        """
        check_is_fitted(self)
        check_no_target(X, y)
        return -log_rmse(self, X, sample_weight)


def make_pipeline(*steps: Any, **settings: Any) -> Pipeline:
    """Return a `Pipeline` whose steps are named after their classes, in lower case.

    Parameters
    ----------
    *steps : estimators
        Transformers, and then a forecaster.
    **settings
        ``memory``, ``transform_input`` and ``verbose``.

    Returns
    -------
    Pipeline

    Examples
    --------
    >>> from sklmort import LeeCarter
    >>> from sklmort.pipeline import make_pipeline
    >>> from sklmort.preprocessing import RecentYears
    >>> list(make_pipeline(RecentYears(20), LeeCarter()).named_steps)
    ['recentyears', 'leecarter']
    """
    return Pipeline(pipeline.make_pipeline(*steps).steps, **settings)
