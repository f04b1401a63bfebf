"""How the state moves: a level, three slopes that revert, and each year's passing effect."""

from dataclasses import dataclass, replace

import numpy as np
from scipy.linalg import block_diag

from sklmort._numerics import ShockLaw, StateSpace
from sklmort._utils import Array
from sklmort.trend._splines import Splines

# Shocks' sizes, in log rates. Each is half as likely to start as the one before it.
_SHOCK_SIZES = 0.02 * 2.0 ** np.arange(7)
# After a shock, the chance of another; and of its being a quarter, half, once or twice as large.
_SHOCK_GOES_ON, _NEXT_SIZE = 0.9, {-2: 0.2, -1: 0.35, 0: 0.35, 1: 0.1}
# A shock's usual shape by age. Its height varies by 30%, and its shape by half of its size.
_SHOCK_SHAPE, _HEIGHT_SPREAD, _SHAPE_SPREAD, _COMMON_SHAPE = {10: 0.3, 40: 1.0}, 0.3, 0.5, 0.8
# The variance of a population's first gap to its group, as a share of that of any age pattern.
_FIRST_GAP = 0.1


@dataclass(frozen=True)
class Dynamics:
    """The yearly standard deviations at age 70, and the slopes' half-lives in years."""

    level_volatility: float
    slope_volatilities: tuple[float, ...]
    slope_half_lives: tuple[float, ...]
    passing_volatility: float
    shock_probability: float

    def state_space(
        self,
        splines: Splines,
        step: int,
        share: float = 1.0,
        convergence: float = 0.0,
    ) -> StateSpace:
        """Return the model of a period.

        ``share`` scales all variances, and ``convergence`` is the level's yearly pull towards zero.
        """
        size, k = share * splines.covariance, len(splines.ages)
        kept = 0.5 ** (1 / np.array(self.slope_half_lives))
        # Passing slopes belong to cohorts, and grow older with them. The last belongs to an age.
        moves = [*[splines.ageing] * (len(kept) - 1), np.eye(k)]
        flow = block_diag((1 - convergence) * np.eye(k), *map(np.multiply, kept, moves))
        flow[:k, k:] = np.tile(np.eye(k), len(kept))
        slopes = np.square(self.slope_volatilities)
        yearly = np.kron(np.diag([self.level_volatility**2, *slopes]), size)
        transition, noise = flow, yearly
        for _ in range(step - 1):
            transition, noise = flow @ transition, flow @ noise @ flow.T + yearly
        initial = block_diag(splines.vague, np.kron(np.diag(slopes / (1 - kept**2)), size))
        passing = self.passing_volatility**2 * size / step
        return StateSpace(transition, noise, initial, passing, self._shocks(splines, step))

    def gap_space(
        self, splines: Splines, step: int, share: float, convergence: float
    ) -> StateSpace:
        """Return the model of a population's gap to its group, which a shock moves either way."""
        model, k = self.state_space(splines, step, share, convergence), len(splines.ages)
        initial, law = model.initial.copy(), model.shocks
        initial[:k, :k] *= _FIRST_GAP
        either_way = replace(law, root=law.root * np.hypot(1, law.mean), mean=0 * law.mean)
        return replace(model, initial=initial, shocks=either_way)

    def _shocks(self, splines: Splines, step: int) -> ShockLaw:
        values, vectors = np.linalg.eigh(splines.correlation(_COMMON_SHAPE))
        main = values > 1e-3 * values[-1]
        usual = np.interp(splines.ages, list(_SHOCK_SHAPE), list(_SHOCK_SHAPE.values()))
        root = np.column_stack(
            [_SHAPE_SPREAD * vectors[:, main] * np.sqrt(values[main]), _HEIGHT_SPREAD * usual]
        )
        mean = np.append(np.zeros(main.sum()), 1 / _HEIGHT_SPREAD)
        chain = np.linalg.matrix_power(self._yearly_chain(), step)
        return ShockLaw(root, mean, np.append(0, _SHOCK_SIZES) / step, chain)

    def _yearly_chain(self) -> Array:
        odds, n = 1 / _SHOCK_SIZES, len(_SHOCK_SIZES)
        fresh = np.append(1 - self.shock_probability, self.shock_probability * odds / odds.sum())
        chain, hit = np.tile(fresh, (n + 1, 1)), np.arange(1, n + 1)
        chain[hit] *= 1 - _SHOCK_GOES_ON
        for change, chance in _NEXT_SIZE.items():
            chain[hit, np.clip(hit + change, 0, n)] += _SHOCK_GOES_ON * chance
        return chain
