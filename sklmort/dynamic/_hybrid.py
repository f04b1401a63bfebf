"""The three ways in which a hybrid system switches, and the system without dynamics."""

from collections.abc import Callable, Sequence
from typing import Any

import numpy as np
from scipy.linalg import expm

from sklmort._utils import Array, Seed, make_generator


class HybridSystem:
    """Regimes that switch by time, by a Markov chain or by state."""

    def __init__(
        self,
        regimes: Sequence[Any],
        *,
        switch_times: Sequence[float] | None = None,
        generator: Any = None,
        initial_probabilities: Any = None,
        rule: Callable[[float, Array], Any] | None = None,
    ) -> None:
        self.regimes = list(regimes)
        self.switch_times = np.array([] if switch_times is None else switch_times, dtype=float)
        self.generator = None if generator is None else np.array(generator, dtype=float)
        self.rule = rule
        self.initial_probabilities: Array | None = None
        if sum(given is not None for given in (switch_times, generator, rule)) > 1:
            raise ValueError("Give only one of switch_times, generator and rule.")
        self._check()
        if initial_probabilities is not None:
            self.initial_probabilities = first = np.array(initial_probabilities, dtype=float)
            is_law = first.shape == (len(regimes),) and first.min() >= 0
            if generator is None or not is_law or not np.isclose(first.sum(), 1):
                raise ValueError(
                    "initial_probabilities goes with a generator, and holds one probability for "
                    "each regime, which sum to 1."
                )

    def _first_regimes(self, n_paths: int, rng: np.random.Generator) -> Array:
        if self.initial_probabilities is None:
            return np.zeros(n_paths, dtype=int)
        return np.searchsorted(self.initial_probabilities.cumsum()[:-1], rng.random(n_paths))

    def _next_regimes(self, chain: Array, duration: float, rng: np.random.Generator) -> Array:
        limits = expm(np.asarray(self.generator) * duration).cumsum(axis=1)[chain, :-1]
        return (rng.random((len(chain), 1)) > limits).sum(axis=1)

    def _by_rule(self, now: float, states: Array) -> Array:
        active = np.asarray(self.rule(now, states) if self.rule else 0).astype(int)
        active = active[..., 0] if active.shape == (*states.shape[:-1], 1) else active
        count = len(self.regimes)
        if active.shape != states.shape[:-1] or not 0 <= active.min() <= active.max() < count:
            raise ValueError(
                f"rule must give a number from 0 to {count - 1} for each state, "
                f"in an array of shape {states.shape[:-1]}."
            )
        return active

    def _check(self) -> None:
        count, rates = len(self.regimes), self.generator
        if rates is None and self.rule is None:
            if self.switch_times.shape != (count - 1,) or (np.diff(self.switch_times) <= 0).any():
                raise ValueError(f"{count} regimes need {count - 1} rising switch_times.")
        elif rates is not None and (
            rates.shape != (count, count)
            or (rates[~np.eye(count, dtype=bool)] < 0).any()
            or not np.allclose(rates.sum(axis=1), 0, atol=1e-10)
        ):
            raise ValueError(
                f"generator must be {count} by {count}, with rows that sum to 0 and nothing "
                "negative off the diagonal. It holds intensities, not probabilities."
            )


class StaticHybridSystem(HybridSystem):
    """An output that is a function of an input, where the function switches: y = f(x(t), σ(t)).

    Parameters
    ----------
    regimes : list of callable
        Each regime's f, which maps inputs (row, n) to outputs (row, m).
    switch_times, generator, initial_probabilities, rule
        How σ switches, as in `HybridLinearSDE`.

    References
    ----------
    Rossa, Socha and Szymański (2018), §2.2.

    Examples
    --------
    >>> import numpy as np
    >>> from sklmort.dynamic import StaticHybridSystem
    >>> system = StaticHybridSystem([np.negative, np.square], rule=lambda t, x: x > 0)
    >>> system.output([-2, 3], times=[0, 1]).ravel().tolist()
    [2.0, 9.0]
    """

    def output(self, inputs: Any, times: Any, *, random_state: Seed = None) -> Array:
        """Return the outputs, as (path, time, ..., m).

        Parameters
        ----------
        inputs : array (time,) or (path, time, ..., n)
            One path of numbers, or paths such as those of `HybridLinearSDE.simulate`.
        times : array
            Their rising times.
        random_state : int, Generator or None
            The seed of a Markov chain, which is drawn for each path.

        Returns
        -------
        ndarray
        """
        times, inputs = check_times(times), np.asarray(inputs, dtype=float)
        inputs = inputs[None, :, None] if inputs.ndim == 1 else inputs
        if inputs.ndim < 3 or inputs.shape[1] != len(times):
            raise ValueError(
                f"inputs has the shape {inputs.shape}. Give (time,) or (path, time, ..., n), "
                f"for {len(times)} times."
            )
        rng = make_generator(random_state)
        active, chain = np.empty(inputs.shape[:-1], int), self._first_regimes(len(inputs), rng)
        for at, now in enumerate(times):
            if self.generator is not None:
                chain = self._next_regimes(chain, now - times[max(at - 1, 0)], rng)
                active[:, at] = chain.reshape(-1, *[1] * (inputs.ndim - 3))
            elif self.rule is not None:
                active[:, at] = self._by_rule(now, inputs[:, at])
            else:
                active[:, at] = np.searchsorted(self.switch_times, now, side="right")
        parts = [
            (rows, np.reshape(function(inputs[rows]), (rows.sum(), -1)))
            for number, function in enumerate(self.regimes)
            if (rows := active == number).any()
        ]
        outputs = np.empty((*active.shape, parts[0][1].shape[1]))
        for rows, values in parts:
            outputs[rows] = values
        return outputs


def check_times(times: Any) -> Array:
    """Return the times as an array, if they rise."""
    times = np.asarray(times, dtype=float)
    if times.ndim != 1 or len(times) < 2 or not (np.diff(times) > 0).all() or np.isinf(times).any():
        raise ValueError("times must be two or more rising numbers; the first is the start.")
    return times
