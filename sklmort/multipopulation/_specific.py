"""The populations' own indices, where an index model carries them forward."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from sklmort._utils import Array
from sklmort.timeseries import has_gaussian_paths


@dataclass(frozen=True)
class ModelledIndices:
    """One population's fitted index model, with the shapes of a `Reversion`."""

    model: Any

    def forecast(self, n: int) -> Array:
        """Return the next values, (n, index)."""
        return np.reshape(self.model.forecast(n), (n, -1))

    def covariance(self, n: int) -> Array | None:
        """Return their covariance, (n, index, index), if they are Gaussian."""
        return self.model.forecast_covariance(n) if has_gaussian_paths(self.model) else None

    def simulate(self, n: int, n_paths: int, rng: np.random.Generator) -> Array:
        """Return random paths, (path, n, index)."""
        return np.reshape(self.model.simulate(n, n_paths, rng), (n_paths, n, -1))
