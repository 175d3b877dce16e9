"""The defining system of each bifurcation of a periodic orbit of a map: P^k(x) = x, and a test function set to 0.

The test functions are those of `continuation.multipliers`, and their gradients are differences.
"""

import numpy as np

from kernels.continuation.arclength import Point
from kernels.continuation.loci import LocusProblem, Sample
from kernels.continuation.multipliers import (
    at_minus_one,
    at_one,
    eigenvalues,
    others_are_stable,
    reciprocal_pair,
    rotation_margin,
)
from kernels.stroboscopic.orbits import OrbitProblem, PeriodicOrbit

TESTS = {"fold": at_one, "flip": at_minus_one, "torus": reciprocal_pair}
CROSSINGS = ("transcritical", "pitchfork")
DIFFERENCE = 1e-6
FLAT = 1e-5  # relative to the steepest that the test function has been
TOO_UNSTABLE = 1e4  # beyond this multiplier, shooting needs very short steps, and the curve bounds nothing


class OrbitLocus(OrbitProblem, LocusProblem):
    """The orbits with a multiplier on the unit circle. Set `kind` as in an `Event`, and for an invasion `group`."""

    longest_step = 0.05
    _steepness = _steepest = (
        0.0  # of the test function in the states: at the latest point, and at any point of the curve
    )

    def tests(self, rows: np.ndarray) -> np.ndarray:
        """The test functions, with a row for each row of unknowns."""
        if self.group:
            blocks = self.image(rows).jacobian[:, self.group][..., self.group]
            return np.log(np.abs(eigenvalues(blocks)).max(axis=1, keepdims=True))
        slopes = self.equations(rows)[1]
        return TESTS[self.kind](eigenvalues(slopes) + 1)[:, None]

    def linearise(self, values: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        rows, weights = self.stencil(values)
        steps = DIFFERENCE * self.scales(values)[self.own]
        every = np.vstack([rows, values + np.eye(len(values))[self.own] * steps[:, None]])
        (residuals, slopes), tests = self.equations(every), self.tests(every)
        of_tests = np.vstack([(tests[len(rows) :] - tests[0]) / steps[:, None], weights @ tests[: len(rows)]]).T
        of_residuals = np.column_stack([slopes[0], (weights @ residuals[: len(rows)]).T])
        self._steepness = float(np.abs(of_tests * self.scales(values))[:, self.own].max(initial=0.0))
        return np.append(residuals[0], tests[0]), np.vstack([of_residuals, of_tests])

    def sample(self, point: Point) -> Sample:
        return sample_of(PeriodicOrbit(self, point.values), self.kind)

    def margin(self, point: Point) -> float:
        return rotation_margin(PeriodicOrbit(self, point.values).multipliers) if self.kind == "torus" else 1.0

    def end_at(self, sample: Sample, point: Point) -> str | None:
        """At the tip of a resonance tongue a whole circle of orbits has the multiplier 1, so the test is flat."""
        self._steepest = max(self._steepest, self._steepness)
        return "tip" if self.kind == "fold" and self._steepness < FLAT * min(self._steepest, 10.0) else None

    def merger(self, sample: Sample) -> str:
        return "halving" if self.periods == 2 else "resonance"


class Crossing(OrbitLocus):
    """Two branches cross, because of the model's structure. The left null vector l also has l dP/dp = 0 there.

    As for a `BranchPoint` of a flow, the system is overdetermined, and only an exact fit counts as a solution.
    """

    left: np.ndarray  # a vector near l, which fixes its sign

    def tests(self, rows: np.ndarray) -> np.ndarray:
        found = []
        for values in rows:
            near, weights = self.stencil(values, 100 * DIFFERENCE)
            (residuals, slopes), scales = self.equations(near), self.scales(values)
            if not np.isfinite(slopes[0]).all():
                return np.full((len(rows), 3), np.nan)
            left = np.linalg.svd(slopes[0])[0][:, -1]
            left = left * np.sign(left @ self.left) / (np.abs(left) @ scales[self.own])
            found.append([np.linalg.det(slopes[0]), *(weights @ residuals @ left * scales[self.free])])
        return np.array(found)

    def renewed(self, point: Point) -> tuple[LocusProblem, Point]:
        self.left = np.linalg.svd(PeriodicOrbit(self, point.values).slope)[0][:, -1]
        return self, point

    def solve(self, jacobian: np.ndarray, border: np.ndarray, right: np.ndarray) -> tuple[np.ndarray, float]:
        if not (np.isfinite(jacobian).all() and np.isfinite(right).all()):
            raise np.linalg.LinAlgError
        return np.linalg.lstsq(np.vstack([jacobian, border]), right)[0], 0.0

    def end_at(self, sample: Sample, point: Point) -> str | None:
        return None if np.abs(self.tests(point.values[None])).max() < 1e-5 else "unfolds"


def sample_of(orbit: PeriodicOrbit, kind: str) -> Sample:
    moduli = np.abs(orbit.multipliers)
    attracting = others_are_stable(np.log(moduli + 1e-300), 1 + (kind == "torus"))
    fault = "unbounded" if (np.abs(orbit.image.high) > 1e9 * orbit.problem.map.sizes).any() else None
    if not np.abs(eigenvalues(orbit.slope[None]) + 1).max(initial=0.0) < TOO_UNSTABLE:
        fault = "too_unstable"
    absent, periods = tuple(orbit.absent.tolist()), orbit.problem.periods
    return Sample(kind, orbit.parameters, periods, absent, attracting, orbit, orbit.gap, orbit.rarity, fault)
