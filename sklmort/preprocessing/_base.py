"""What all transformers share: the horizon passes through, and populations are handled apart."""

from abc import ABC, abstractmethod
from typing import Any, Self

import joblib
import numpy as np
import pandas as pd
from sklearn.base import BaseEstimator, TransformerMixin
from sklearn.utils import Tags
from sklearn.utils.validation import check_is_fitted

from sklmort._utils import Array, check_choice, collecting
from sklmort.base import check_same_populations, label_array
from sklmort.surface import (
    Block,
    as_frame,
    find_levels,
    is_cause,
    join_populations,
    names_ages,
    names_years,
    naming,
    panel_frame,
    parse_years,
    read_training,
    split_columns,
)


class SurfaceTransformer(TransformerMixin, BaseEstimator, ABC, auto_wrap_output_keys=None):  # type: ignore[call-arg]
    """Base class of the transformers."""

    # Whether it transforms row by row, and so takes simulated paths too.
    _takes_paths = False
    # Whether it leaves every value as it is, and so need not know if the last age is open.
    _only_selects = False

    @abstractmethod
    def _check_parameters(self) -> None: ...

    def _takes_causes(self, counts: bool) -> bool:
        """Whether causes of death that it transforms apart still add up to their total."""
        return self._only_selects

    def fit(self, X: Any, y: None = None) -> Self:
        """Validate the training table, note its years and return self."""
        self._check_parameters()
        if self._takes_paths and isinstance(X, pd.DataFrame) and X.index.nlevels > 1 and len(X):
            X = X.loc[X.index[0][0]]
        frame = as_frame(X)
        surfaces = read_training(
            frame, ages_are_real=names_ages(X), to_model=not self._only_selects
        )
        if any(
            is_cause(p) and not self._takes_causes(s.deaths is not None)
            for p, s in surfaces.items()
        ):
            name = type(self).__name__
            raise ValueError(
                f"The table is by cause of death, and {name} would take each cause for the whole "
                f"mortality of a population. Use ByCause(make_pipeline({name}(), forecaster)), or "
                "transform the total, sklmort.causes.add_causes(X)."
            )
        # A pipeline's table is kept by its first step, for save_model.
        self._training_panel = surfaces
        self._training_years = {population: s.years for population, s in surfaces.items()}
        self._calendar = max((s.years[-1], s.step) for s in surfaces.values())
        self._array_fitted = None if names_years(X) else _fingerprint(frame)
        self.n_features_in_, self._columns_in = frame.shape[1], frame.columns
        return self

    @abstractmethod
    def _transform_table(self, frame: pd.DataFrame) -> pd.DataFrame: ...

    def transform(self, X: Any) -> Any:
        """Return the transformed table; a count, or a frame of years alone, passes untouched.

        Floats keep their precision, and integers their type while they stay whole.
        """
        check_is_fitted(self)
        if is_horizon(X):
            return X
        frame = self._labelled(X)
        given = frame if names_ages(X) else frame.astype(getattr(X, "dtype", float))
        return _in_dtypes(self._transform_table(frame), given)

    def get_feature_names_out(self, input_features: Any = None) -> Array:
        """Return the names of the new columns, such as ``"65"`` or ``"male_deaths_65"``.

        Parameters
        ----------
        input_features : sequence of str, optional
            Only their number is checked, as the names come from the ages.
        """
        check_is_fitted(self)
        if input_features is not None and len(input_features) != self.n_features_in_:
            raise ValueError(
                f"input_features should have length equal to the {self.n_features_in_} columns "
                f"that were fitted, and has {len(input_features)}. Leave it out."
            )
        with collecting():
            columns = self._transform_table(panel_frame(self._training_panel)).columns
        return np.array(["_".join(map(str, np.atleast_1d(own))) for own in columns], dtype=object)

    def set_output(self, *, transform: str | None = None) -> Self:
        """Accept scikit-learn's request for pandas output, which is the only kind there is."""
        check_choice("transform", transform, ("default", "pandas", None))
        return self

    def __sklearn_tags__(self) -> Tags:
        tags = super().__sklearn_tags__()
        tags.input_tags.allow_nan = tags.input_tags.positive_only = True
        tags.transformer_tags.preserves_dtype = ["float64", "float32"]
        return tags

    def _labelled(self, X: Any) -> pd.DataFrame:
        """Label a bare array with the periods after training, unless it is the training array."""
        frame = label_array(X, self, *self._calendar)
        if not names_years(X) and _fingerprint(frame) == self._array_fitted:
            return frame.reset_index(drop=True)
        return frame


class BlockTransformer(SurfaceTransformer):
    """Transforms each population on its own."""

    @abstractmethod
    def _transform(self, block: Block, years: Array, training: Array) -> tuple[Block, Array]:
        """Return one population's new block and its years; rows come sorted by year."""

    def _transform_table(self, frame: pd.DataFrame) -> pd.DataFrame:
        years = parse_years(frame.index)
        order = np.argsort(years)
        # Values are not validated: a frame that only names the horizon comes this way too.
        blocks = split_columns(frame.iloc[order])
        check_same_populations(blocks, self._training_years)
        parts = {}
        for population, block in blocks.items():
            with naming(population):
                block, kept = self._transform(block, years[order], self._training_years[population])
            parts[population] = block.to_frame(pd.Index(kept, name="year"))
        result = join_populations(parts)
        # Rows keep their order, since sample weights go by position.
        result = result.loc[years[np.isin(years, result.index)]].rename_axis("year")
        result.attrs |= {
            key: frame.attrs[key] for key in ("appended_from", "amount") if key in frame.attrs
        }
        return result


def _in_dtypes(result: pd.DataFrame, given: pd.DataFrame) -> pd.DataFrame:
    """Give each quantity its dtype back, where no value is lost."""
    if (given.dtypes == np.float64).all():
        return result
    before, after = (_quantities(table.columns) for table in (given, result))
    wanted: dict[Any, Any] = {}
    for quantity in before.unique():
        (dtype, *others), own = (
            set(given.dtypes[before == quantity]),
            result.loc[:, after == quantity],
        )
        is_whole = (
            dtype.kind in "iu"
            and (own % 1 == 0).all(axis=None)
            and own.max(axis=None) <= np.iinfo(dtype.type).max
        )
        if not others and (dtype.kind == "f" or is_whole):
            wanted |= dict.fromkeys(own.columns, dtype)
    return result.astype(wanted)


def _quantities(columns: pd.Index) -> pd.Index:
    level = find_levels(columns)[1]
    return (
        pd.Index([""] * len(columns))
        if level is None
        else columns.get_level_values(level).str.lower()
    )


def _fingerprint(frame: pd.DataFrame) -> str | None:
    # The bytes are in row order, whatever the array's layout in memory.
    return joblib.hash((frame.shape, frame.to_numpy(dtype=float).tobytes()))


def is_horizon(X: Any) -> bool:
    """Whether X is a count, or a frame that holds nothing but years."""
    return np.isscalar(X) or (names_years(X) and as_frame(X).shape[1] == 0)
