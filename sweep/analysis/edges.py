"""Examining the edges of a map that no curve explains yet.

The attractor on each side of an edge is continued to the other side. If both are still stable there, then neither has
bifurcated and the start decides between them: it is the edge of a basin. If a cycle is lost on the way, the bifurcation
that it meets starts a new curve.
"""

from collections.abc import Callable, Sequence
from typing import Any

import numpy as np

from kernels.continuation.boundaries import stretches
from kernels.continuation.deadline import is_late
from kernels.continuation.persisting import still_attract
from kernels.continuation.steady import Setting
from kernels.continuation.survey import Attractor, Survey
from kernels.progress import task
from sweep.analysis.boundaries import BASIN_EDGE, NEW_PEAK, Labels

REACH = 2.5  # cells, for which a cycle is followed on each side of an edge, and from which a known cycle is moved
SAME_PERIOD = 5e-3


def steady_sides(labels: Labels, setting: Setting) -> np.ndarray:
    """For each side of each open edge of a flow, whether it is a steady state that also attracts on the other side."""
    names, persists = setting.system.model.states, np.zeros_like(labels.is_steady)
    edges = np.flatnonzero(labels.is_open & labels.is_steady.any(axis=1))
    means, lost, steady = labels.states(edges, names, "mean"), labels.lost[edges], labels.is_steady[edges]
    for bits in np.unique(lost[steady]):
        rows, sides = np.nonzero(steady & (lost == bits))
        beyond = labels.parameters[edges[rows], 1 - sides]
        persists[edges[rows], sides] = still_attract(setting, _indices(labels, names, bits), means[rows, sides], beyond)
    labels.causes[persists.all(axis=1)] = BASIN_EDGE
    return persists


class EdgeSearch:
    """`names` are the survey's states. `persists` has what `steady_sides` found, and `update` takes in new curves."""

    def __init__(
        self, labels: Labels, survey: Survey, names: Sequence[str], persists: np.ndarray, update: Callable[[], None]
    ) -> None:
        self.labels, self.survey, self.names, self.persists, self.update = labels, survey, names, persists, update
        self.is_periodic = (labels.periods > 0) & (labels.periods <= survey.longest_period)
        self.is_untried = self.is_periodic.any(axis=1)
        edges = np.flatnonzero(labels.is_open & self.is_untried)
        self.means, self.highs = np.full((2, *labels.periods.shape, len(names)), np.nan)
        self.means[edges], self.highs[edges] = (labels.states(edges, names, each) for each in ("mean", "max"))
        self.known: dict[tuple[int, int], tuple[Attractor, Any]] = {}  # by cell, with None for an orbit not found
        self.failures = 0

    def run(self) -> None:
        """Work through the open stretches, the longest first. Each may leave shorter ones for the next round."""
        labels = self.labels
        with task("Examining the edges of the map", int((labels.is_open & self.is_untried).sum()), "edges") as progress:
            while (pending := labels.is_open & self.is_untried).any():
                found = [
                    own[part] for own in labels.by_labels(pending) for part in stretches(labels.edges.midpoints[own])
                ]
                found.sort(key=len, reverse=True)
                for stretch in (each for each in found if 2 * len(each) >= len(found[0])):
                    for edge in self._from_the_middle(stretch[(labels.is_open & self.is_untried)[stretch]]):
                        progress.done = (progress.total or 0) - (labels.is_open & self.is_untried).sum()
                        if is_late() or self.survey.loci.is_cut_short or self.failures >= self.survey.patience:
                            return
                        if not self._examine(edge, stretch):
                            break

    def _from_the_middle(self, stretch: np.ndarray) -> np.ndarray:
        if not len(stretch):
            return stretch
        midpoints = self.labels.edges.midpoints[stretch]
        middle = midpoints[np.linalg.norm(midpoints - np.median(midpoints, axis=0), axis=1).argmin()]
        return stretch[np.argsort(np.linalg.norm(midpoints - middle, axis=1), kind="stable")]

    def _examine(self, edge: int, stretch: np.ndarray) -> bool:
        """Returns whether the edge was shown to need no curve."""
        labels, persists, has_failed = self.labels, self.persists[edge].copy(), False
        for side in sorted(
            np.flatnonzero(self.is_periodic[edge]).tolist(), key=lambda side: labels.periods[edge, side]
        ):
            orbit = self._orbit(edge, side)
            beyond = orbit and self.survey.moved(orbit, labels.parameters[edge, 1 - side])
            if (
                beyond
                and self._is_that_of(beyond, edge, 1 - side)
                and np.ptp(labels.lost[edge]) == 0
                and labels.is_cycle[edge].all()
            ):
                labels.causes[edge] = NEW_PEAK
                return True
            persists[side], has_failed = bool(beyond), has_failed or not beyond
            if orbit and not beyond:
                self._cross(orbit, edge)
                if not labels.is_open[edge]:
                    return False
        if persists.all():
            labels.causes[edge] = BASIN_EDGE
            return True
        distances = np.linalg.norm(labels.edges.midpoints[stretch] - labels.edges.midpoints[edge], axis=1)
        self.is_untried[stretch[distances <= max(1.0, distances.max() / 4)]] = False
        self.failures += has_failed
        return False

    def _cross(self, orbit: Any, edge: int) -> None:
        axis = int(np.ptp(self.labels.edges.cells[edge], axis=0).argmax())
        low, high = self.labels.values_at(axis, self.labels.edges.midpoints[edge, axis] + np.array([-REACH, REACH]))
        self.survey.cross(orbit, axis, (low, high))
        self.update()

    def _orbit(self, edge: int, side: int) -> Any:
        """The orbit of a cell. Moving that of a cell nearby is much quicker than simulating."""
        labels, (x, y) = self.labels, self.labels.edges.cells[edge, side].tolist()
        if (x, y) not in self.known:
            lost, period = _indices(labels, self.names, labels.lost[edge, side]), float(labels.periods[edge, side])
            cell = Attractor(
                labels.parameters[edge, side], period, lost, self.means[edge, side], self.highs[edge, side]
            )
            near = (self.known.get((x + right, y + up)) for right in (0, -1, 1) for up in (0, -1, 1))
            alike = (
                orbit
                for other, orbit in filter(None, near)
                if orbit and other.lost == lost and abs(np.log(other.period / period)) < 0.3
            )
            moved = (self.survey.moved(orbit, cell.parameters) for orbit in alike)
            orbit = next((each for each in moved if each and self._is_that_of(each, edge, side)), None)
            self.known[x, y] = cell, orbit or self.survey.reached(cell)
        return self.known[x, y][1]

    def _is_that_of(self, orbit: Any, edge: int, side: int) -> bool:
        return bool(
            abs(self.survey.describe(orbit)[1] - self.labels.periods[edge, side])
            < SAME_PERIOD * self.labels.periods[edge, side]
        )


def _indices(labels: Labels, names: Sequence[str], bits: int) -> tuple[int, ...]:
    return tuple(sorted(names.index(name) for name in labels.source.survivor_names(bits) if name in names))
