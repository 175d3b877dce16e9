"""Floquet multipliers, as their complex logarithms, since near a homoclinic orbit they pass 1e300."""

import numpy as np
from jaxtyping import Complex, Float
from scipy.linalg import expm

from kernels.continuation.cycles.collocation import Periodic, collocated
from kernels.continuation.cycles.mesh import DEGREE, WEIGHTS

STIFF = 4.0  # an interval's duration times the fastest rate, beyond which collocation misses a decay

Logs = Complex[np.ndarray, " multipliers"]
Matrices = Float[np.ndarray, "count size size"]


def own_multipliers(problem: Periodic, values: np.ndarray) -> Logs:
    """Those within the cycle's face, largest first, without the 1 of a shift in time or of a conserved total."""
    face, parameters, durations = problem.face, problem.parameters(values), problem.durations(values)
    jacobians = face.rates(problem.gauss_points(values), parameters)[1]
    if face.dimension < 2:
        return np.zeros(0, complex)
    if face.dimension == 2:
        return _liouville(jacobians, durations)
    # Each interval's map is taken between planes square to the flow, which removes the trivial multiplier exactly.
    # They also lie within the level, which removes those of the totals.
    nodes = problem.nodes(values)[::DEGREE]
    flow, gradients = face.rates(nodes, parameters)[0], face.excess(nodes, parameters)[1][:, face.totals]
    normals = np.concatenate([gradients, flow[:, None]], axis=1)
    planes = np.linalg.qr(normals.mT, mode="complete")[0][..., normals.shape[1] :]
    logs = _of_product(np.roll(planes, -1, axis=0).swapaxes(1, 2) @ _transfers(jacobians, durations) @ planes)
    # Rounding hides the smallest beside the largest, but their product is known.
    lost = logs.real < logs[0].real - 25
    if lost.any():
        logs[lost] = (_liouville(jacobians, durations)[0].real - logs[~lost].real.sum()) / lost.sum()
    return logs


def invasion_multipliers(problem: Periodic, values: np.ndarray) -> list[tuple[np.ndarray, Logs]]:
    """Each group of absent populations, with the multipliers of a few of them brought in."""
    face, durations = problem.face, problem.durations(values)
    if not face.key:
        return []
    linear = face.system.linearise(face.states(problem.gauss_points(values)), problem.parameters(values))
    blocks = [(group, linear.block(group).present) for group in linear.groups(face.absent)]
    return [
        (group, _liouville(block, durations) if len(group) == 1 else _of_product(_transfers(block, durations)))
        for group, block in blocks
    ]


def _liouville(jacobians: Matrices, durations: np.ndarray) -> Logs:
    """The product of all multipliers, from the integral of the trace."""
    return np.array([durations @ np.trace(jacobians, axis1=1, axis2=2).reshape(-1, DEGREE) @ WEIGHTS], complex)


def _transfers(jacobians: Matrices, durations: np.ndarray) -> Matrices:
    """What each interval does to a small change."""
    size, blocks = jacobians.shape[-1], collocated(jacobians, durations)
    transfers = -np.linalg.solve(blocks[..., size:], blocks[..., :size])[:, -size:]
    steps = durations[:, None, None, None] * jacobians.reshape(-1, DEGREE, size, size)
    stiff = np.abs(np.linalg.eigvals(steps[:, 1])).max(axis=1) > STIFF
    if stiff.any():
        parts = expm(WEIGHTS[:, None, None] * steps[stiff])
        transfers[stiff] = parts[:, 3] @ parts[:, 2] @ parts[:, 1] @ parts[:, 0]
    return transfers


def _of_product(matrices: Matrices) -> Logs:
    product, scale = np.eye(matrices.shape[-1]), 0.0
    for matrix in matrices:
        product = matrix @ product
        largest = np.abs(product).max() + 1e-300
        product, scale = product / largest, scale + np.log(largest)
    if not np.isfinite(product).all():
        return np.full(len(product), np.nan, complex)
    return np.sort_complex(np.log(np.linalg.eigvals(product) + 1e-300 + 0j) + scale)[::-1]
