"""The contract that every forecaster keeps."""

from sklmort._contract import check_forecaster
from sklmort._utils import Diagnostic
from sklmort.base._attributes import fitted_parameters, members, set_attributes
from sklmort.base._batches import paths_in_batches
from sklmort.base._blending import Blend, blend, draw_chosen
from sklmort.base._coupling import couple, yearly_changes
from sklmort.base._forecaster import MortalityForecaster
from sklmort.base._forwarding import Forwarding
from sklmort.base._hooks import project_hooks, project_surface, projection_of
from sklmort.base._horizon import future_years, label_array
from sklmort.base._joint import JointForecaster
from sklmort.base._noise import last_exposure, poisson_variance, residual_variance
from sklmort.base._optional import predict_fuzzy, predict_index
from sklmort.base._plausibility import check_paths, only_warning
from sklmort.base._projection import Marginal, NoPathsError, Paths, Projection
from sklmort.base._regrouping import Match, group_ages, life_table_exposure, shared_edges
from sklmort.base._residuals import residuals_of
from sklmort.base._scoring import check_no_target, check_same_populations, log_errors, read_truth
from sklmort.base._steps import parts_of
from sklmort.base._switches import project_switching, with_switches
from sklmort.base._trial import Trial, log_rmse
from sklmort.base._unwrap import (
    check_not_frozen,
    fewest_years,
    final_forecaster,
    fit_inner,
    is_joint,
    layers,
    training_frame,
    transformed,
    troubles_of,
)
from sklmort.base._wrapper import Wrapper, around
from sklmort.base._year_weights import (
    ANY_WEIGHTS,
    INNER_WEIGHTS,
    WHOLE_WEIGHTS,
    LeastWeights,
    last_trusted,
    levels,
)

__all__ = [
    "Diagnostic",
    "JointForecaster",
    "Marginal",
    "MortalityForecaster",
    "Projection",
    "check_forecaster",
    "final_forecaster",
]
