"""The return map of a lap: how far the orbit came back from its anchor, and how that depends on the anchor."""

from typing import NamedTuple

import numpy as np

from kernels.attractors.cells import Cells, swings
from kernels.stepping.state import Rows
from kernels.structure.structure import Structure

# A lap's error is taken to be this many times the tolerance of a step.
ERRORS_A_LAP = 10


class Return(NamedTuple):
    """Vectors are weighted segments. Lengths are shares of the loop's size."""

    period: Rows
    overrun: Rows  # the time by which the lap went past its anchor's plane
    size: Rows  # of the loop, as a weighted length
    swing: Rows  # of the loop, relative to the states
    along: Rows  # (segment) the unit vector along the flow at the anchor
    residual: Rows  # (segment) from the anchor to the return, across the flow
    gap: Rows  # its length
    noise: Rows  # what the solver's error may add to that
    first: Rows  # (segment, directions) an orthonormal frame across the flow at the anchor
    last: Rows  # (segment, directions) and at the return
    stretch: Rows  # (directions, directions) takes a perturbation in the first frame to its image in the last
    matrix: Rows  # (directions, directions) the return map's derivative, in the first frame
    multipliers: Rows  # (directions) its eigenvalues, largest first
    log_modulus: Rows  # of the largest, which may itself underflow
    doubt: Rows  # how much of its mode leaves the frame, when that spans only some directions

    @property
    def monotone(self) -> Rows:
        return (self.multipliers[0].imag == 0) & (self.multipliers[0].real >= 0)


def read_return(structure: Structure, cells: Cells) -> Return:
    """Meaningful in the cells that have returned."""
    orbit, lap, rows = cells.orbit, cells.search.lap, structure.segment_states
    weights = lap.weights[rows]
    heading, miss = (np.where(weights > 0, weights * each, 0.0) for each in (lap.heading, lap.segment - lap.anchor))
    overrun = dot(heading, miss) / dot(heading, heading)
    # A state that has outgrown its weight must not make the others' misses look small.
    residual, size = miss - overrun * heading, length(np.minimum(weights * (orbit.high - orbit.low)[rows], 2.0))
    if lap.tangents is None:
        first, last, stretch, log_scale = _liouville(heading, weights * orbit.rate, lap.divergence)
    else:
        tangents = lap.tangents
        first, last = tangents.first_frame[:, 1:], tangents.frame[:, 1:]
        stretch, log_scale = tangents.triangle, tangents.log_scale
    image = np.einsum("sic,ijc->sjc", last, stretch)
    matrix, scale = np.einsum("sic,sjc->ijc", first, image), np.exp(np.minimum(log_scale, 200))
    if structure.follows_every_direction:
        values, doubt = eigenvalues(matrix, lap.returned), np.zeros_like(size)
    else:
        values, vector = _modes(matrix, lap.returned)
        doubt = length(np.abs(times(image, vector) / values[0] - times(first, vector)))
    swing = np.where(lap.weights > 0, swings(structure, cells), 0.0).max(axis=0)
    return Return(
        period=orbit.time - lap.began - overrun,
        overrun=overrun,
        size=size,
        swing=swing,
        along=heading / length(heading),
        residual=residual,
        gap=length(residual) / size,
        noise=ERRORS_A_LAP * cells.search.roughness * orbit.rtol / swing,
        first=first,
        last=last,
        stretch=stretch * scale,
        matrix=matrix * scale,
        multipliers=values * scale,
        doubt=doubt,
        log_modulus=np.log(np.abs(values[0])) + log_scale,
    )


def fixed_point(lap: Return, chosen: Rows) -> Rows:
    """Newton's step from the anchor to the closed orbit, in the first frame.

    Where that orbit repels, the step is turned round, so that it goes the way the flow does.
    """
    shift = 1 + 2 * np.maximum(np.abs(lap.multipliers[0]) - 1, 0) + 1e-12
    system, residual = shift * np.eye(len(lap.matrix))[..., None] - lap.matrix, in_frame(lap.first, lap.residual)
    if len(system) == 1:
        return residual / system[0]
    step = np.full_like(residual, np.nan)
    chosen = chosen & (np.abs(np.linalg.det(np.moveaxis(np.nan_to_num(system), -1, 0))) > 0)
    step[:, chosen] = np.linalg.solve(np.moveaxis(system[..., chosen], -1, 0), residual.T[chosen, :, None])[..., 0].T
    return step


def _liouville(heading: Rows, end_heading: Rows, divergence: Rows) -> tuple[Rows, Rows, Rows, Rows]:
    """In a plane, areas grow by the exponential of the divergence, and lengths along the orbit as its speed does."""
    speeds = length(heading), length(end_heading)
    first, last = (
        np.stack([-each[1], each[0]])[:, None] / speed
        for each, speed in zip((heading, end_heading), speeds, strict=True)
    )
    return first, last, np.ones((1, 1, len(divergence))), divergence + np.log(speeds[0] / speeds[1])


def eigenvalues(matrix: Rows, chosen: Rows) -> Rows:
    """Largest first. Two states or three give a matrix so small that a formula is far quicker than LAPACK."""
    if len(matrix) == 1:
        return matrix[0]
    if len(matrix) != 2:
        return _modes(matrix, chosen)[0]
    (a, b), (c, d) = np.where(chosen, matrix, np.nan)
    middle, square = (a + d) / 2, ((a - d) / 2) ** 2 + b * c
    split = np.sqrt(np.abs(square))
    larger = middle + np.copysign(split, middle)
    # The smaller root comes from the product of the two, which does not cancel.
    real = np.stack([larger, (a * d - b * c) / np.where(larger == 0, 1.0, larger)])
    return np.where(square >= 0, real, np.stack([middle + 1j * split, middle - 1j * split]))


def _modes(matrix: Rows, chosen: Rows) -> tuple[Rows, Rows]:
    """The eigenvalues, largest first, and the first one's eigenvector."""
    values, vector = np.full((2, *matrix.shape[1:]), np.nan, complex)
    chosen = chosen & np.isfinite(matrix).all(axis=(0, 1))
    found, vectors = np.linalg.eig(np.moveaxis(matrix[..., chosen], -1, 0))
    order = np.argsort(-np.abs(found), axis=1)
    values[:, chosen] = np.take_along_axis(found, order, axis=1).T
    vector[:, chosen] = np.take_along_axis(vectors, order[:, None, :1], axis=2)[..., 0].T
    return values, vector


def dot(first: Rows, second: Rows) -> Rows:
    return (first * second).sum(axis=0)


def length(vector: Rows) -> Rows:
    return np.sqrt(dot(vector, vector))


def in_frame(frame: Rows, vector: Rows) -> Rows:
    return (frame * vector[:, None]).sum(axis=0)


def times(matrix: Rows, vector: Rows) -> Rows:
    return (matrix * vector).sum(axis=-2)
