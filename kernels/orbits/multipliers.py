"""A cycle's Floquet exponents, all of them, from the stretching of an orthonormal frame over one period.

The monodromy matrix is similar to S D U, where S takes the last frame to the first, D = diag(exp(growth)), and U is
triangular. Its eigenvalues may lie hundreds of orders of magnitude apart. But once the frame has turned to the
invariant subspaces, S is block-diagonal, with a block for each cluster of multipliers of like size. Each is solved
alone.
"""

from itertools import pairwise

import numpy as np

# The frame is split where the growth falls by GAP e-folds and S couples the two sides by less than TURNED.
GAP, TURNED = 5.0, 1e-2


def log_moduli(turn: np.ndarray, growth: np.ndarray, triangle: np.ndarray, lost: np.ndarray) -> np.ndarray:
    """The logarithm of each multiplier's modulus. Cells come first in every array. `lost` marks the second block."""
    cells, order = np.arange(len(growth))[:, None], np.argsort(lost, axis=1, kind="stable")
    turn, triangle = (each[cells[..., None], order[..., None], order[:, None]] for each in (turn, triangle))
    growth, size = growth[cells, order], growth.shape[1]
    splits = np.ones((len(growth), size + 1), bool)
    for row in range(1, size):
        coupling = np.abs(turn[:, row:, :row]).max(axis=(1, 2))
        is_apart = (growth[:, row - 1] - growth[:, row] > GAP) & (coupling < TURNED)
        splits[:, row] = is_apart | ~(coupling > 1e-13) | ~np.isfinite(growth[:, row - 1 : row + 1]).all(axis=1)
    found = growth.copy()
    for pattern in np.unique(splits, axis=0):
        chosen = (splits == pattern).all(axis=1)
        for part in (slice(*ends) for ends in pairwise(np.flatnonzero(pattern)) if ends[1] - ends[0] > 1):
            found[chosen, part] = _cluster(turn[chosen, part, part], growth[chosen, part], triangle[chosen, part, part])
    return found


def _cluster(turn: np.ndarray, growth: np.ndarray, triangle: np.ndarray) -> np.ndarray:
    """The determinant is known exactly, which gives the smallest multiplier where rounding would not."""
    largest = growth.max(axis=1, keepdims=True)
    matrices = turn @ (np.exp(growth - largest)[..., None] * triangle)
    is_sound = np.isfinite(matrices).all(axis=(1, 2))
    moduli = np.abs(np.linalg.eigvals(np.where(is_sound[:, None, None], matrices, 1.0)))
    found = np.log(np.sort(moduli, axis=1)) + largest
    found[:, 0] = growth.sum(axis=1) - found[:, 1:].sum(axis=1)
    return np.where(is_sound[:, None] & np.isfinite(found).all(axis=1, keepdims=True), found, growth)
