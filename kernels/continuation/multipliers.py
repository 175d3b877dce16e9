"""Test functions for the bifurcations of a periodic orbit, from its multipliers m (Kuznetsov, 2004, chapter 10).

    fold, invasion     the product of m - 1
    period doubling    the product of m + 1
    torus              the product of m m' - 1 over all pairs, which is the determinant of a bialternate product

Each is a polynomial in the entries of the monodromy matrix, and so is smooth also where two multipliers collide.
"""

from collections.abc import Callable

import numpy as np
from jaxtyping import Complex, Float

Multipliers = Complex[np.ndarray, "*orbits multipliers"]
Test = Callable[[Multipliers], np.ndarray]


def at_one(multipliers: Multipliers) -> np.ndarray:
    return np.prod(multipliers - 1, axis=-1).real


def at_minus_one(multipliers: Multipliers) -> np.ndarray:
    return np.prod(multipliers + 1, axis=-1).real


def reciprocal_pair(multipliers: Multipliers) -> np.ndarray:
    first, second = np.triu_indices(multipliers.shape[-1], 1)
    return np.prod(multipliers[..., first] * multipliers[..., second] - 1, axis=-1).real


def rotation_margin(multipliers: Multipliers) -> float:
    """Positive while the pair whose product is nearest 1 is complex, and negative once it is real.

    That change is a strong resonance, 1:1 or 1:2. Beyond it the pair is a neutral saddle, which is no bifurcation.
    """
    first, second = np.triu_indices(len(multipliers), 1)
    pair = np.abs(multipliers[first] * multipliers[second] - 1).argmin()
    return float(-((multipliers[first[pair]] - multipliers[second[pair]]) ** 2).real)


def eigenvalues(matrices: Float[np.ndarray, "orbits size size"]) -> Multipliers:
    """The eigenvalues of each matrix, or NaN if any matrix is not finite."""
    return (
        np.linalg.eigvals(matrices) + 0j if np.isfinite(matrices).all() else np.full(matrices.shape[:-1], np.nan + 0j)
    )


def without_trivial(multipliers: Multipliers) -> Multipliers:
    """The multipliers of cycles of a flow, without the 1 that belongs to the direction of the flow.

    The characteristic polynomial is divided by m - 1. Picking out the nearest would fail at a fold, where 1 is double.
    """
    count, size = multipliers.shape
    coefficients = np.eye(1, size + 1, dtype=complex).repeat(count, axis=0)
    for root in multipliers.T:
        coefficients[:, 1:] -= root[:, None] * coefficients[:, :-1]
    companions = np.eye(size - 1, k=-1)[None].repeat(count, axis=0)
    companions[:, 0] = -np.cumsum(coefficients.real, axis=1)[:, 1:-1]
    return eigenvalues(companions)


def others_are_stable(log_moduli: np.ndarray, critical: int) -> bool:
    """Whether all multipliers lie inside the unit circle, but for the `critical` ones that lie nearest to it."""
    return bool((log_moduli[np.argsort(np.abs(log_moduli))[critical:]] < 0).all())
