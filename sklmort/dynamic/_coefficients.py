"""One regime of a linear stochastic differential equation."""

from typing import Any

import numpy as np

from sklmort._numerics import expm_each
from sklmort._utils import Array


class LinearRegime:
    """The coefficients of dx = (A x + a) dt + Σₖ (Gₖ x + u gₖ) dwₖ, with du = ζ u dt.

    x has n coordinates and there are m Wiener processes. The scale u of the additive noise is 1
    at the first time. Numbers stand for n = m = 1. Further leading axes, such as ages, make a
    batch of systems. Any coefficient may be a function of the time t, as in (2.3.4); its value at
    t = 0 gives the shapes.

    Parameters
    ----------
    drift_matrix : float or array (..., n, n)
        A.
    drift_constant : float or array (..., n), default 0
        a.
    additive_noise : float or array (..., n, m), optional
        The vectors gₖ, as columns. A single vector (n,) is one column.
    parametric_noise : float or array (..., m, n, n), optional
        The matrices Gₖ. A single matrix (n, n) means m = 1.
    noise_growth : float or array (...), default 0
        ζ.

    References
    ----------
    Rossa, Socha and Szymański (2018), §2.3 and Appendix A.3.

    Examples
    --------
    >>> from sklmort.dynamic import LinearRegime
    >>> oscillator = LinearRegime([[0, 1], [-4, -0.5]], additive_noise=[0, 0.1])
    >>> oscillator.additive_noise.shape
    (2, 1)
    >>> LinearRegime(-0.1, additive_noise=lambda t: 1 + t).at(2).additive_noise
    array([[3.]])
    """

    # The arguments, if any is a function of time.
    _of_time: dict[str, Any] | None = None

    def __init__(
        self,
        drift_matrix: Any,
        drift_constant: Any = 0.0,
        *,
        additive_noise: Any = None,
        parametric_noise: Any = None,
        noise_growth: Any = 0.0,
    ) -> None:
        given = {
            "drift_matrix": drift_matrix,
            "drift_constant": drift_constant,
            "additive_noise": additive_noise,
            "parametric_noise": parametric_noise,
            "noise_growth": noise_growth,
        }
        if any(map(callable, given.values())):
            self._of_time = given
            vars(self).update(vars(self.at(0.0)))
            return
        matrix = np.array(drift_matrix, dtype=float, ndmin=2)
        n = matrix.shape[-1]
        additive = np.array(np.zeros(n) if additive_noise is None else additive_noise, dtype=float)
        additive = additive.reshape(-1, 1) if additive.ndim < 2 else additive
        parametric = np.zeros((additive.shape[-1], n, n))
        if parametric_noise is not None:
            parametric = np.array(parametric_noise, dtype=float, ndmin=3)
        m = parametric.shape[-3]
        additive = np.zeros((n, m)) if additive_noise is None else additive
        constant = np.zeros(n) + np.array(drift_constant, dtype=float)
        growth = np.array(noise_growth, dtype=float)
        parts = [matrix, constant, additive, parametric, growth]
        cores = [(n, n), (n,), (n, m), (m, n, n), ()]
        batches = [
            part.shape[: part.ndim - len(core)] for part, core in zip(parts, cores, strict=True)
        ]
        for part, batch, core in zip(parts, batches, cores, strict=True):
            if part.shape != (*batch, *core) or not np.isfinite(part).all():
                raise ValueError(
                    f"A coefficient of shape {part.shape} must be finite and end in {core}, "
                    f"for {n} coordinates and {m} Wiener processes."
                )
        batch = np.broadcast_shapes(*batches)
        (
            self.drift_matrix,
            self.drift_constant,
            self.additive_noise,
            self.parametric_noise,
            self.noise_growth,
        ) = (np.broadcast_to(part, batch + core) for part, core in zip(parts, cores, strict=True))

    @property
    def is_constant(self) -> bool:
        """Whether no coefficient is a function of time."""
        return self._of_time is None

    def at(self, time: float | None) -> "LinearRegime":
        """Return the regime with the coefficients of that time."""
        if self._of_time is None:
            return self
        return LinearRegime(**{k: v(time) if callable(v) else v for k, v in self._of_time.items()})


def homogeneous(regime: LinearRegime) -> tuple[Array, Array]:
    """Return A and the Gₖ of the same system for (x, 1, u), which has no additive terms."""
    *batch, n, m = regime.additive_noise.shape
    drift, noise = np.zeros((*batch, n + 2, n + 2)), np.zeros((*batch, m, n + 2, n + 2))
    drift[..., :n, :n], drift[..., :n, n] = regime.drift_matrix, regime.drift_constant
    drift[..., -1, -1] = regime.noise_growth
    noise[..., :n, :n] = regime.parametric_noise
    noise[..., :n, -1] = regime.additive_noise.swapaxes(-1, -2)
    return drift, noise


def moment_generator(drift: Array, noise: Array) -> Array:
    """Return the matrix of Itô's dM/dt = A M + M A' + Σ Gₖ M Gₖ', for M flattened."""
    n = drift.shape[-1]
    generator = np.einsum("...ik,jl->...ijkl", drift, np.eye(n))
    generator = generator + generator.swapaxes(-1, -2).swapaxes(-3, -4)
    generator = generator + np.einsum("...mik,...mjl->...ijkl", noise, noise)
    return generator.reshape(*drift.shape[:-2], n * n, n * n)


def gaussian_transition(regime: LinearRegime, duration: float) -> tuple[Array, Array, Array]:
    """Return F, c and Q such that, with additive noise, x moves to N(F x + c, u² Q)."""
    *batch, n, _ = regime.additive_noise.shape
    flow = expm_each(homogeneous(regime)[0] * duration)
    # The covariance and u² form a linear system of their own.
    system = np.zeros((*batch, n * n + 1, n * n + 1))
    system[..., :-1, :-1] = moment_generator(regime.drift_matrix, regime.parametric_noise)
    intensity = regime.additive_noise @ regime.additive_noise.swapaxes(-1, -2)
    system[..., :-1, -1] = intensity.reshape(*batch, n * n)
    system[..., -1, -1] = 2 * regime.noise_growth
    covariance = expm_each(system * duration)[..., :-1, -1].reshape(*batch, n, n)
    return flow[..., :n, :n], flow[..., :n, n], covariance


def apply(matrix: Array, vectors: Array) -> Array:
    """Multiply small matrices (..., i, j) into vectors (path, ..., j).

    A loop over the few entries that are not zero is several times faster than matmul.
    """
    shape = np.broadcast_shapes(matrix.shape[:-2], vectors.shape[:-1])
    product = np.empty((matrix.shape[-2], *shape))
    entries = np.ascontiguousarray(np.moveaxis(matrix, (-2, -1), (0, 1)))
    for i, row in enumerate(entries):
        first, *others = np.flatnonzero(row.reshape(len(row), -1).any(axis=1)).tolist() or [0]
        np.multiply(row[first], vectors[..., first], out=product[i, ...])
        for j in others:
            product[i] += row[j] * vectors[..., j]
    return np.moveaxis(product, 0, -1)
