"""Mathematics on arrays that several families share."""

from sklmort._numerics._bilinear import Factors, fit_svd, principal_components
from sklmort._numerics._composite_link import CompositeLink, fit_composite_link, match_means
from sklmort._numerics._coupling import coupled, leaning, named, tie, untied, with_history
from sklmort._numerics._heavy_tails import (
    Filtered,
    ShockLaw,
    Smoothed,
    StateSpace,
    filter_and_smooth,
)
from sklmort._numerics._kalman import System, lagged_covariances, run_filter
from sklmort._numerics._linalg import (
    batch_last,
    correlation_root,
    covariance_root,
    decorrelate_increments,
    expm_each,
    stack_matrix,
)
from sklmort._numerics._optimize import minimize_each
from sklmort._numerics._regression import (
    PERSISTENCE,
    centred,
    fit_growth,
    fit_line,
    growth_limit,
    mean_of,
    minimize_scalar,
    ratio,
    slope_of,
)
from sklmort._numerics._smoothing import (
    Whittaker,
    curvature,
    differences,
    gaussian_kernel,
    smooth_over_ages,
)
from sklmort._numerics._splines import spline_basis

__all__: list[str] = []
