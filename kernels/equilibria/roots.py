"""All the roots of a small system that Newton's method reaches from many starts."""

from collections.abc import Callable

import numpy as np
from jaxtyping import Bool, Float

ITERATIONS = 70
CONVERGED = 1e-10
SAME = 1e-6
FARTHEST = 1e25  # how many times larger or smaller than expected an unknown may become
# Singular values of a balanced matrix. Below the first, rounding spoils a step unless the residuals are precise.
# Below the second, even exact slopes cannot tell it from 0.
ILL_CONDITIONED, SINGULAR = 1e-6, 4e-15

Unknowns = Float[np.ndarray, "starts unknowns"]
# From some rows of unknowns and those rows' numbers, to the residuals and their Jacobians.
Equations = Callable[[Unknowns, np.ndarray], tuple[np.ndarray, np.ndarray]]


def spread_starts(count: int, logs: Bool[np.ndarray, " unknowns"], sizes: Float[np.ndarray, " unknowns"]) -> Unknowns:
    """Seeded starts: most within a decade or two of the expected sizes, some far away. `logs` marks logarithms."""
    random = np.random.default_rng(0)
    reach = np.resize([1.0, 2.5, 2.5, 5.0, 5.0, 12.0], count)[:, None]
    offsets = reach * random.uniform(-1, 1, (count, len(logs)))
    offsets[5::12] += np.linspace(-14, 14, len(offsets[5::12]))[:, None] - offsets[5::12] * 0.8  # all large or small
    signs = random.choice([-1.0, 1.0], offsets.shape)
    offsets[:2], signs[0], signs[1] = 0.0, 1.0, 0.0
    return np.where(logs, np.log(sizes) + offsets, signs * sizes * np.exp(offsets))


def newton(
    equations: Equations,
    starts: Unknowns,
    logs: Bool[np.ndarray, " unknowns"],
    sizes: Float[np.ndarray, " unknowns"],
    precise: bool = False,
) -> tuple[Unknowns, Bool[np.ndarray, " starts"]]:
    """Where each start ends, and whether that is a root. `precise` equations may be ill-conditioned near one."""
    unknowns, found = starts.copy(), np.zeros(len(starts), bool)
    rows = np.arange(len(starts))
    for _ in range(ITERATIONS):
        values = unknowns[rows]
        residuals, jacobians = equations(values, rows)
        scales = np.where(logs, 1.0, np.abs(values) + sizes)
        steps, misfit = _steps(residuals, jacobians * scales[:, None], precise)
        # The step is taken in the densities, in which most models are nearly linear, but never to 0.
        moves = np.where(logs, np.log1p(np.clip(steps, -0.9, 30.0)), np.clip(steps, -3.0, 3.0) * scales)
        unknowns[rows] = values = values + moves
        settled = np.abs(steps).max(axis=1) < CONVERGED
        found[rows] = settled & (misfit < 100 * CONVERGED)
        distance = np.where(logs, np.abs(values - np.log(sizes)), np.log1p(np.abs(values) / sizes))
        rows = rows[~settled & (distance.max(axis=1) < np.log(FARTHEST))]
        if not len(rows):
            break
    return unknowns, found


def distinct(roots: Unknowns, logs: Bool[np.ndarray, " unknowns"], sizes: Float[np.ndarray, " unknowns"]) -> Unknowns:
    kept = []
    while len(roots):
        kept.append(roots[0])
        scales = np.where(logs, 1.0, np.abs(roots[0]) + sizes)
        roots = roots[(np.abs(roots - roots[0]) > SAME * scales).any(axis=1)]
    return np.reshape(kept, (len(kept), len(logs)))


def uncertainty(residuals: np.ndarray, jacobians: np.ndarray, scales: Unknowns) -> Unknowns:
    """How far a root may be out, from the step that would come next. It is large at a multiple root."""
    return 4 * np.abs(np.nan_to_num(_steps(residuals, jacobians * scales[:, None], True)[0])) * scales


def is_regular(
    jacobians: Float[np.ndarray, "points unknowns unknowns"], least: float = 1e-9
) -> Bool[np.ndarray, " points"]:
    """Whether a matrix is far from singular, in whatever units its rows and columns come."""
    if not jacobians.size:
        return np.ones(len(jacobians), bool)
    return np.linalg.svd(balanced(np.nan_to_num(jacobians))[0], compute_uv=False)[:, -1] > least


def is_ill_conditioned(jacobians: Float[np.ndarray, "points unknowns unknowns"]) -> Bool[np.ndarray, " points"]:
    doubtful = np.abs(np.linalg.det(balanced(jacobians)[0])) < 10 * ILL_CONDITIONED  # which is far quicker
    doubtful[doubtful] = ~is_regular(jacobians[doubtful], ILL_CONDITIONED)
    return doubtful


def differenced(
    function: Callable[[np.ndarray], np.ndarray], points: Unknowns, scales: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """A function's values, and its Jacobians by central differences, from one call.

    This is for conditions that already hold exact derivatives. Their roots stay exact, as only the steps are not.
    """
    count, size = points.shape
    widths = 1e-5 * np.broadcast_to(scales, points.shape)
    offsets = np.concatenate([np.zeros((1, size)), np.eye(size), -np.eye(size)])
    values = function((points[:, None] + offsets * widths[:, None]).reshape(-1, size)).reshape(count, len(offsets), -1)
    middle, ahead, behind = values[:, :1], values[:, 1 : size + 1], values[:, size + 1 :]
    # At the end of a parameter's range one side may have no value.
    change = np.where(
        np.isnan(behind), ahead - middle, np.where(np.isnan(ahead), middle - behind, (ahead - behind) / 2)
    )
    return middle[:, 0], change.swapaxes(1, 2) / widths[:, None]


def balanced(matrices: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """The matrices with a largest entry of 1 in each row and column, and what the rows and columns were divided by."""
    rows = np.abs(matrices).max(axis=2) + 1e-200
    matrices = matrices / rows[..., None]
    columns = np.abs(matrices).max(axis=1) + 1e-200
    return matrices / columns[:, None], rows, columns


def _steps(residuals: np.ndarray, jacobians: np.ndarray, precise: bool) -> tuple[np.ndarray, np.ndarray]:
    """Newton's steps, damped just enough to exist where roots are not isolated, and the residuals' relative sizes."""
    broken = ~(np.isfinite(jacobians).all(axis=(1, 2)) & np.isfinite(residuals).all(axis=1))
    matrices, rows, columns = balanced(np.where(broken[:, None, None], 0.0, jacobians))
    right = np.where(broken[:, None], 0.0, residuals) / rows
    if matrices.shape[1] < matrices.shape[2]:  # of the many steps, the shortest in the unknowns' own scales
        steps = -(np.linalg.pinv(matrices * columns[:, None]) @ right[..., None])[..., 0]
    else:
        normal = matrices.mT @ matrices + 1e-14 * np.eye(matrices.shape[2])
        steps = -np.linalg.solve(normal, matrices.mT @ right[..., None])[..., 0] / columns
        # Close to a root, that damping would hide a slow balance and call any point of a fast one converged.
        near = np.flatnonzero(precise & ~broken & (np.abs(right).max(axis=1) < 1e-3))
        if len(near) and len(near := near[is_ill_conditioned(matrices[near])]):
            moves = np.linalg.pinv(matrices[near], SINGULAR) @ right[near, :, None]
            steps[near] = -moves[..., 0] / columns[near]
            # What no step can remove must be rounding error, or this is no root, however small it is.
            left = np.abs(right[near] - (matrices[near] @ moves)[..., 0]).max(axis=1)
            right[near[left > SINGULAR / 10]] = 1.0
    return np.where(broken[:, None], np.nan, steps), np.abs(right).max(axis=1)
