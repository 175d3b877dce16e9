"""Comparing bifurcation curves with the boundaries between a map's labels. All distances are in cells.

The labels come from integration and the curves from continuation, so each is an independent check on the other.
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from jaxtyping import Float, Int
from scipy.sparse import coo_array
from scipy.sparse.csgraph import connected_components
from scipy.spatial import KDTree

WITHIN = 1.0  # a curve this close to the edge between two cells explains it
NO_LABEL = -1

Points = Float[np.ndarray, "count 2"]


@dataclass(frozen=True)
class Edges:
    """Where neighbouring cells have different labels. The side with the lower label comes first."""

    cells: Int[np.ndarray, "count sides 2"]
    labels: Int[np.ndarray, "count sides"]

    @cached_property
    def midpoints(self) -> Points:
        return self.cells.mean(axis=1)


def find_edges(labels: Int[np.ndarray, "x y"], periods: Float[np.ndarray, "x y"], jump: float) -> Edges:
    """Cells with the same label also have an edge between them if their period jumps.

    That is a change by the factor `jump`, and several times as large as the changes just before and after it.
    """
    found = []
    for axis in (0, 1):
        first, second = np.delete(labels, -1, axis), np.delete(labels, 0, axis)
        step, changes = np.eye(2, dtype=int)[axis], np.abs(np.diff(np.log(periods), axis=axis))
        nearby = np.fmax(np.roll(changes, 1, axis), np.roll(changes, -1, axis))
        differ = (first != second) | ((changes > np.log(jump)) & (changes > 8 * nearby))
        found.append(np.argwhere(differ & (first != NO_LABEL) & (second != NO_LABEL))[:, None] + [(0, 0), step])
    cells = np.concatenate(found)
    pairs = labels[cells[..., 0], cells[..., 1]]
    return Edges(np.where((pairs[:, 0] > pairs[:, 1])[:, None, None], cells[:, ::-1], cells), np.sort(pairs, axis=1))


def distances_to(points: Points, line: Points) -> tuple[Float[np.ndarray, " count"], Int[np.ndarray, " count"]]:
    """Each point's distance from a polyline, or inf if it is not close, and the row at which the nearest step begins.

    A row of NaN is a gap in the line.
    """
    counts = np.ceil(10 * np.nan_to_num(np.linalg.norm(np.diff(line, axis=0), axis=1))).astype(int)
    if not len(steps := np.flatnonzero(counts)):
        return np.full(len(points), np.inf), np.zeros(len(points), int)
    dots = np.concatenate([np.linspace(line[step], line[step + 1], counts[step] + 1) for step in steps])
    distances, nearest = KDTree(dots).query(points, distance_upper_bound=WITHIN)
    return distances, np.append(np.repeat(steps, counts[steps] + 1), 0)[nearest]


def stretches(points: Points) -> list[Int[np.ndarray, " some"]]:
    """The connected components of a set of edges, as indices, the largest first."""
    if not len(points):
        return []
    near = KDTree(points).query_pairs(1.5, output_type="ndarray").T
    count, runs = connected_components(coo_array((np.ones(near.shape[1]), near), shape=(len(points),) * 2))
    order = np.argsort(runs, kind="stable")
    return sorted(np.split(order, np.searchsorted(runs[order], np.arange(1, count))), key=len, reverse=True)
