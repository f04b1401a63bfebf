"""B-spline bases."""

import numpy as np
from scipy.interpolate import BSpline

from sklmort._utils import Array


def spline_basis(points: Array, start: float, spacing: float) -> Array:
    """Return cubic B-splines (point, spline) on even knots from ``start`` past all points."""
    n_segments = max(1, int(np.ceil((points.max() - start) / spacing - 1e-9)))
    knots = start + spacing * np.arange(-3, n_segments + 4)
    return BSpline.design_matrix(points.astype(float), knots, 3, extrapolate=True).toarray()
