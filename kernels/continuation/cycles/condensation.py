"""Solving the linearised collocation equations, at a cost in proportion to the number of mesh intervals.

The equations of an interval involve only its own nodes, and the few scalar unknowns z. So each interval's inner nodes
are eliminated first, which AUTO calls condensation of parameters. That leaves a cycle of equations

    A_j x_j + B_j x_(j+1) + C_j z = r_j,    x_N = x_0,

and a few dense rows. Cyclic reduction then eliminates every other x_j, until one is left. It uses orthogonal
transformations, since Gaussian elimination can be unstable on such a system, even with partial pivoting.
"""

from typing import NamedTuple

import numpy as np
from jaxtyping import Float

from kernels.continuation.cycles.mesh import DEGREE


class Collocated(NamedTuple):
    """The non-zero parts of the Jacobian."""

    blocks: Float[np.ndarray, "intervals equations nodes"]  # with respect to each interval's own nodes
    columns: Float[np.ndarray, "intervals equations scalars"]  # with respect to the period and the parameters
    rows: Float[np.ndarray, "conditions unknowns"]  # of the integral conditions


def solve_collocated(jacobian: Collocated, right: Float[np.ndarray, "unknowns sides"], sizes: np.ndarray) -> np.ndarray:
    """Solve a square system. `sizes` has the scale of each state, so that none is lost in the rounding of another."""
    (count, height, scalars), size = jacobian.columns.shape, len(sizes)
    # Every equation is kept as coefficients of the x_j, and a tail with those of z and then the right-hand sides.
    blocks = jacobian.blocks * np.tile(sizes, DEGREE + 1)
    tails = np.concatenate([jacobian.columns, right[: count * height].reshape(count, height, -1)], axis=2)
    rows = np.tile(sizes, count * DEGREE) * jacobian.rows[:, :-scalars]
    rows, row_tails = rows.reshape(-1, count, height), np.hstack([jacobian.rows[:, -scalars:], right[count * height :]])
    weights = np.tile(1 / sizes, DEGREE)[:, None]
    local = np.linalg.solve(weights * blocks[..., size:], weights * np.concatenate([blocks[..., :size], tails], axis=2))
    inner, last = local[:, :-size], local[:, -size:]
    through_inner = rows[..., size:].swapaxes(0, 1) @ inner
    starts, tail = _reduced(
        last[..., :size],
        np.broadcast_to(np.eye(size), (count, size, size)),
        last[..., size:],
        rows[..., :size].swapaxes(0, 1) - through_inner[..., :size],
        row_tails - through_inner[..., size:].sum(axis=0),
    )
    nodes = np.concatenate([starts, -inner[..., :size] @ starts - inner[..., size:] @ tail], axis=1)
    return np.vstack([(nodes / weights).reshape(count * height, -1), tail[:scalars]])


def _reduced(
    own: np.ndarray, following: np.ndarray, tails: np.ndarray, rows: np.ndarray, row_tails: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """Each x_j, and z over minus the identity, which is the matrix that a tail is multiplied by."""
    count, size = own.shape[:2]
    if count == 1:
        system = np.block([[own[0] + following[0], tails[0]], [rows[0], row_tails]])
        system /= np.abs(system[:, : len(system)]).max(axis=1, keepdims=True) + 1e-300
        solution = np.linalg.solve(system[:, : len(system)], system[:, len(system) :])
        return solution[None, :size], np.vstack([solution[size:], -np.eye(solution.shape[1])])
    pairs = count // 2
    even, odd, rest = slice(0, 2 * pairs, 2), slice(1, None, 2), slice(2 * pairs, None)
    # The columns are those of the x that is eliminated, of the one before it, of the one after it, and the tail.
    joined = np.zeros((pairs, 2 * size, 3 * size + tails.shape[2]))
    upper, lower = joined[:, :size], joined[:, size:]
    upper[..., :size], upper[..., size : 2 * size], upper[..., 3 * size :] = following[even], own[even], tails[even]
    lower[..., :size], lower[..., 2 * size : 3 * size], lower[..., 3 * size :] = own[odd], following[odd], tails[odd]
    triangle = np.linalg.qr(joined, mode="r")
    middle, kept = np.linalg.solve(triangle[:, :size, :size], triangle[:, :size, size:]), triangle[:, size:, size:]
    through_middle, kept_rows = rows[odd] @ middle, rows[::2].copy()
    after = np.arange(1, pairs + 1) % len(kept_rows)
    kept_rows[:pairs] -= through_middle[..., :size]
    kept_rows[after] -= through_middle[..., size : 2 * size]
    coarse, tail = _reduced(
        np.concatenate([kept[..., :size], own[rest]]),
        np.concatenate([kept[..., size : 2 * size], following[rest]]),
        np.concatenate([kept[..., 2 * size :], tails[rest]]),
        kept_rows,
        row_tails - through_middle[..., 2 * size :].sum(axis=0),
    )
    starts = np.empty((count, *coarse.shape[1:]))
    starts[::2] = coarse
    starts[odd] = -middle[..., : 2 * size] @ np.concatenate([coarse[:pairs], coarse[after]], axis=1)
    starts[odd] -= middle[..., 2 * size :] @ tail
    return starts, tail
