"""Linear programmes in two unknowns, solved for all ages at once."""

import numpy as np

from sklmort._utils import Array


def lowest_point(heights: Array, slopes: Array) -> Array:
    """Return each series' smallest g ≥ 0 that minimises max(height + slope × g) over its lines.

    The inputs are (line, series), and some line must rise. A falling and a rising line are
    intersected, and the highest line there replaces one of them, until none is higher.
    """
    heights, slopes = np.broadcast_arrays(heights, slopes)
    series = np.arange(heights.shape[1])
    falling = heights.argmax(axis=0)
    rising = np.where(slopes >= 0, heights, -np.inf).argmax(axis=0)
    moves = slopes[falling, series] < 0
    for _ in range(2 * len(heights)):
        gap = np.where(moves, slopes[rising, series] - slopes[falling, series], np.inf)
        point = (heights[falling, series] - heights[rising, series]) / gap
        values = heights + slopes * point
        top = values.argmax(axis=0)
        higher = moves & (values[top, series] > values[rising, series] + 1e-14)
        if not higher.any():
            break
        falls = slopes[top, series] < 0
        falling, rising = (
            np.where(higher & falls, top, falling),
            np.where(higher & ~falls, top, rising),
        )
    return point


def widening_cover(distances: Array, time: Array, valid: Array) -> tuple[Array, Array]:
    """Minimise Σ (s₀ + s₁ t) with s₀ + s₁ t ≥ distance and s₀, s₁ ≥ 0: (4.4.10)–(4.4.11)."""
    distances, middle = np.where(valid, distances, -np.inf), (time * valid).sum(0) / valid.sum(0)
    slope = lowest_point(np.vstack([distances, 0 * middle]), np.vstack([middle - time, middle]))
    return np.maximum((distances - slope * time).max(axis=0), 0.0), slope


def narrowing_cover(distances: Array) -> tuple[Array, Array]:
    """Minimise Σ (s − g t) with s − g t ≥ distance, s ≥ 2 g T and g ≥ 0: (5.3.22)–(5.3.23)."""
    reaches = np.append(np.arange(1, len(distances) + 1), 2 * len(distances))[:, None]
    heights = np.pad(distances, ((0, 1), (0, 0)))
    slope = lowest_point(heights, reaches - reaches[:-1].mean())
    return (heights + reaches * slope).max(axis=0), slope
