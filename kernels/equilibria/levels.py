"""Holding a closed model to the level of its start, without choosing a state to eliminate.

A state that is eliminated may be the one that is absent, or the only one whose row shows a slow process. So the
steady equations keep every state, and a linear system eliminates whichever suits the point at hand.
"""

import numpy as np
from jaxtyping import Float

CANCELLED = 1e-12  # of its terms: what is left of a constraint that depends on the others

Matrices = Float[np.ndarray, "points *lags states states"]
Gradients = Float[np.ndarray, "points totals states"]


def restoring(slopes: Matrices, gradients: Gradients, scales: np.ndarray) -> Float[np.ndarray, "points states totals"]:
    """A matrix V for which x' = f - V (H - c) is drawn to the level H = c (Baumgarte's stabilisation).

    On the level nothing changes, but its steady states and cycles are now isolated. Each row is pulled at its own
    pace, so that a slow one is not swamped. `scales` holds the change of each state that counts as 1.
    """
    paces = np.linalg.norm(slopes * scales[:, None], axis=2)
    paces = np.where(paces > 0, paces, 1e-3 * scales * _slowest(paces / scales))
    directions, triangle = np.linalg.qr(gradients.mT * paces[..., None])
    directions = directions * np.where(np.diagonal(triangle, axis1=1, axis2=2) < 0, -1.0, 1.0)[:, None]
    return paces[..., None] * directions / (np.linalg.norm(gradients * scales[:, None], axis=2)[:, None] + 1e-200)


def eliminated(matrices: Matrices, gradients: Gradients, sizes: np.ndarray) -> Matrices:
    """The matrices on the plane square to the gradients, which they must map into itself.

    The state that goes is a large one with a large flux, as its row and column cost the others the fewest digits.
    """
    points = np.arange(len(matrices))[:, None]
    while gradients.shape[1]:
        first, gradients = gradients[:, 0], gradients[:, 1:]
        if not first.any():
            continue
        flux = (np.abs(matrices).sum(axis=1) * sizes[:, None]).sum(axis=2) + 1e-100
        pivots = np.nan_to_num(np.abs(first) * flux * np.sqrt(np.abs(first) * sizes)).argmax(axis=1)[:, None]
        kept = np.arange(first.shape[1] - 1) + (np.arange(first.shape[1] - 1) >= pivots)
        ratios = first[points, kept] / first[points, pivots]
        rows = np.take_along_axis(matrices, kept[:, None, :, None], axis=2)
        matrices = _substituted(rows, pivots[:, None, None], kept[:, None, None], ratios[:, None, None], 1e-15)
        gradients = _substituted(gradients, pivots[:, None], kept[:, None], ratios[:, None], CANCELLED)
        sizes = sizes[points, kept]
    return matrices


def _substituted(
    rows: np.ndarray, pivots: np.ndarray, kept: np.ndarray, ratios: np.ndarray, rounding: float
) -> np.ndarray:
    own, through_pivot = np.take_along_axis(rows, kept, axis=-1), np.take_along_axis(rows, pivots, axis=-1) * ratios
    return np.where(np.abs(own - through_pivot) <= rounding * np.abs(own), 0.0, own - through_pivot)


def _slowest(rates: np.ndarray) -> np.ndarray:
    """For a state that does not move on this face, and so has no pace of its own."""
    least = np.where(rates > 0, rates, np.inf).min(axis=1, keepdims=True)
    return np.where(least < np.inf, least, 1.0)
