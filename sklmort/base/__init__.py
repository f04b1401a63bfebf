"""The contract that every forecaster keeps."""

from importlib import import_module
from typing import TYPE_CHECKING, Any

from sklmort._diagnostics import Diagnostic
from sklmort.base._blending import Blend, blend, draw_chosen
from sklmort.base._coupling import couple, yearly_changes
from sklmort.base._forecaster import (
    MortalityForecaster,
    future_years,
    label_paths,
    members,
    scorable,
)
from sklmort.base._hindcasts import Hindcast, hindcasts
from sklmort.base._hooks import project_hooks
from sklmort.base._horizon import label_array, next_years, steps_ahead
from sklmort.base._indices import (
    HasIndex,
    IndexForecaster,
    by_component,
    fit_index_model,
    index_weights,
)
from sklmort.base._joint import JointForecaster
from sklmort.base._noise import last_exposure, poisson_variance, residual_variance
from sklmort.base._projection import (
    Marginal,
    NoPathsError,
    Paths,
    Projection,
    calendar,
    draw_paths,
    label_rates,
    only,
    parameters_of,
    recentred,
    rescaled,
    with_parameters,
    with_parts,
    with_spread_of,
)
from sklmort.base._regimes import RegimeForecaster
from sklmort.base._residuals import goodness_of_fit, information_criteria, residuals_of
from sklmort.base._scoring import check_same_populations, log_errors, read_truth
from sklmort.base._summary import fitted_parameters
from sklmort.base._switches import SwitchingForecaster
from sklmort.base._ties import warn_if_tied
from sklmort.base._unwrap import (
    fewest_years,
    final_forecaster,
    fit_inner,
    innermost,
    is_joint,
    refit,
    refit_shortcut,
    training_frame,
    transform_truth,
    troubles_of,
)
from sklmort.base._wrapper import (
    Composite,
    Wrapper,
    check_no_totals_added,
    trusted_fits,
    trusted_histories,
    with_year_weights,
)
from sklmort.base._year_weights import (
    ANY_WEIGHTS,
    INNER_WEIGHTS,
    WHOLE_WEIGHTS,
    LeastWeights,
    last_trusted,
)

if TYPE_CHECKING:
    from sklmort._contract import check_forecaster

__all__ = [
    "Diagnostic",
    "JointForecaster",
    "Marginal",
    "MortalityForecaster",
    "Projection",
    "check_forecaster",
    "final_forecaster",
]


def __getattr__(name: str) -> Any:
    # Loaded on first use, because the checks put a model into the wrappers that build on this.
    if name == "check_forecaster":
        return import_module("sklmort._contract").check_forecaster
    raise AttributeError(f"module 'sklmort.base' has no attribute {name!r}")
