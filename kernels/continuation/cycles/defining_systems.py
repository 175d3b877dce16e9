"""The defining system of each bifurcation of cycles: the collocation equations, and one more condition.

    fold, period doubling, torus    a test function of the multipliers is 0 (see `multipliers`)
    invasion                        so is one of the transversal multipliers of a group of absent populations
    homoclinic, heteroclinic,       the period is fixed, and so long that lengthening it no longer moves the
    saddle-node on a cycle          parameters

A test function is one more dense row, so these systems cost little more to solve than the cycle itself. Its gradient
comes from the adjoint of the variational equations. A change dJ(t) of the Jacobian changes the monodromy matrix by

    dM = the integral of V(T, t) dJ(t) V(t, 0) dt,

where V(t, s) is the transition matrix from time s to time t.
"""

from __future__ import annotations

from abc import abstractmethod
from dataclasses import replace

import numpy as np
from jaxtyping import Float

from kernels.continuation.arclength import Point, correct
from kernels.continuation.cycles.collocation import PeriodicProblem, collocated
from kernels.continuation.cycles.condensation import Collocated
from kernels.continuation.cycles.cycle import Cycle
from kernels.continuation.cycles.floquet import Matrices
from kernels.continuation.cycles.loops import loop_of
from kernels.continuation.cycles.mesh import DEGREE, VALUES, WEIGHTS, Mesh
from kernels.continuation.loci import LocusProblem, Sample
from kernels.continuation.multipliers import (
    at_minus_one,
    at_one,
    eigenvalues,
    others_are_stable,
    reciprocal_pair,
    rotation_margin,
    without_trivial,
)
from kernels.equilibria.newton import with_jacobians

TESTS = {"cycle_fold": at_one, "period_doubling": at_minus_one, "torus": reciprocal_pair, "cycle_transcritical": at_one}
DIFFERENCE = 1e-7  # the relative step by which the Jacobian is differentiated
TOO_UNSTABLE = 18.0  # beside a multiplier with this logarithm, rounding spoils the critical one
UNRESOLVED = 0.05  # the most by which `floquet`, which treats stiff intervals differently, may disagree about it
# A cycle stands in for a loop if its slowest speed is this share of its fastest, and its parameters drift by no more
# than this share of the window as the period grows e-fold. It is still accepted at the third value.
AT_REST, SETTLED, NEARLY_SETTLED = 1e-4, 1e-6, 3e-4
RESTING = 0.03  # the share of the top speed below which time is added to a cycle, or taken from it
MAX_STRETCHES = 30
DEEPEST_LOG, DEEPEST_IN_A_RATIO = -1e4, -250.0  # a cycle is not lengthened once a population falls this low


class CycleLocus(PeriodicProblem, LocusProblem):
    longest_step = 0.04
    sharpest_turn = 0.25

    @abstractmethod
    def condition(self, values: np.ndarray) -> tuple[float, np.ndarray]:
        """The residual of the further equation, and its gradient."""

    def linearise(self, values: np.ndarray) -> tuple[np.ndarray, Collocated]:
        (residual, jacobian), (test, gradient) = super().linearise(values), self.condition(values)
        return np.append(residual, test), jacobian._replace(rows=np.vstack([jacobian.rows, gradient]))

    def renewed(self, point: Point) -> tuple[CycleLocus, Point]:
        return self.remeshed(point)

    def merger(self, sample: Sample) -> str:
        return "halving" if sample.orbit.amplitude > 4 * sample.gap else "hopf"

    def _sample(self, cycle: Cycle, critical: int) -> Sample:
        attracting, parameters = others_are_stable(cycle.logs.real, critical), cycle.point.values[self.free]
        return Sample(
            self.kind, parameters, cycle.period, self.face.key, attracting, cycle, cycle.gap, cycle.rarity, cycle.fault
        )


class CriticalMultiplier(CycleLocus):
    """The cycles with a multiplier on the unit circle. Set `kind`, and for an invasion `group`."""

    def condition(self, values: np.ndarray) -> tuple[float, np.ndarray]:
        points, durations = self.gauss_points(values), self.durations(values)
        steps = DIFFERENCE * np.append(
            np.where(self.face.logs, 1.0, self.sizes(points)), self.scales(values)[self.free]
        )
        inputs = np.hstack([points, np.tile(values[self.free], (len(points), 1))])
        shifted = (inputs + np.vstack([0 * steps, np.diag(steps)])[:, None]).reshape(-1, len(steps))
        matrices = self._matrices(shifted[:, : self.face.size], self.setting.at(shifted[:, self.face.size :]))
        jacobians, *others = matrices.reshape(-1, len(points), *matrices.shape[1:])
        test, weights = self._test(jacobians, durations)
        slopes = np.einsum("pij,cpij->pc", weights, np.array(others) - jacobians) / steps
        of_nodes = self.gathered(slopes[:, : self.face.size])
        return test, np.concatenate([of_nodes, [np.sum(weights * jacobians)], slopes[:, self.face.size :].sum(axis=0)])

    def sample(self, point: Point) -> Sample:
        cycle, critical = Cycle(self, point, self.kind, self.group), 1 + (self.kind == "torus")
        logs = {tuple(group): logs for group, logs in cycle.invasion}.get(self.group, cycle.face_logs).real
        sample = self._sample(cycle, critical)
        if not (self._is_scalar or logs.max() < TOO_UNSTABLE):
            return replace(sample, fault="too_unstable")
        return sample if np.sort(np.abs(logs))[critical - 1] < UNRESOLVED else replace(sample, fault="unresolved")

    def margin(self, point: Point) -> float:
        return rotation_margin(np.exp(Cycle(self, point).face_logs)) if self.kind == "torus" else 1.0

    def end_at(self, sample: Sample, point: Point) -> str | None:
        """The curve has run into a loop if the period grows while the parameters stay."""
        tangent = point.tangent / point.tangent[self.log_period]
        drift = np.linalg.norm((tangent / self.scales(point.values))[self.free])
        is_lengthening = point.tangent[self.log_period] > 0 and drift < NEARLY_SETTLED
        loop = loop_of(sample.orbit, tangent, 20 * NEARLY_SETTLED) if is_lengthening else None
        return loop.kind if loop else None

    @property
    def _is_scalar(self) -> bool:
        """Whether there is only one multiplier to test, so that Liouville's formula gives it."""
        return len(self.group) == 1 if self.group else self.face.dimension == 2

    def _matrices(self, points: np.ndarray, parameters: np.ndarray) -> Matrices:
        """The matrix of the variational equations that the test is about."""
        if self.group:
            return self.face.system.linearise(self.face.states(points), parameters).block(np.array(self.group)).present
        # The stabilised equations turn the multiplier 1 of each conserved total into a stable one.
        return (self.face.rates if self._is_scalar else self.face.level_rates)(points, parameters)[1]

    def _test(self, jacobians: Matrices, durations: np.ndarray) -> tuple[float, Matrices]:
        """The test function, and its derivative with respect to the matrix at each Gauss point."""
        size = jacobians.shape[-1]
        if self._is_scalar:
            weights = np.outer(durations, WEIGHTS).reshape(-1, 1, 1) * np.eye(size)
            return float(np.sum(weights * jacobians)), weights
        if not np.isfinite(jacobians).all():
            return np.nan, jacobians
        sizes = self.setting.usual[list(self.group)] if self.group else np.where(self.face.logs, 1.0, self.usual)
        ratios = sizes / sizes[:, None]
        monodromy, since, until = _transitions(jacobians * ratios, durations)

        def test(entries: np.ndarray) -> np.ndarray:
            multipliers = eigenvalues(entries.reshape(-1, size, size))
            return TESTS[self.kind](multipliers if self.group else without_trivial(multipliers))[:, None]

        value, gradient = with_jacobians(test, monodromy.reshape(1, -1), 10 + 10 * np.abs(monodromy).max())
        return float(value[0, 0]), ratios * (until.mT @ gradient.reshape(size, size) @ since.mT)


class LongPeriod(CycleLocus):
    """The cycles of one long period. Between steps that period is adapted, as a loop's time scale changes."""

    kind = "homoclinic"

    def condition(self, values: np.ndarray) -> tuple[float, np.ndarray]:
        gradient = np.eye(1, len(values), self.log_period)[0]
        return values[self.log_period] - self.target, gradient

    target: float  # the logarithm of the period

    def renewed(self, point: Point) -> tuple[LongPeriod, Point]:
        problem, point = self.remeshed(point)
        for _ in range(MAX_STRETCHES):
            cycle = Cycle(problem, point)
            excess = max(cycle.speeds.min() / AT_REST, problem.lengthening(point)[1] / SETTLED)
            depth = max(
                cycle.nodes[:, self.face.logs].min(initial=0.0) / DEEPEST_LOG, cycle.ratio_log / DEEPEST_IN_A_RATIO
            )
            is_long = excess < 1e-3 or depth > 1.2
            if not (is_long or (excess > 1 and depth < 1)):
                break
            factors = (0.85,) if is_long else (1.5 if depth < 0.5 else 1.15, 1.05)
            if not (changed := next(filter(None, (problem.stretched(cycle, each) for each in factors)), None)):
                break
            problem, point = changed
            if is_long:
                break
        return problem, point

    def lengthening(self, point: Point) -> tuple[np.ndarray, float]:
        """The derivative of the unknowns with respect to log T across the curve, and the size of the parameters'."""
        window, border = self.scales(point.values)[self.free], np.zeros(len(point.values))
        border[self.free] = point.tangent[self.free] / window**2
        try:
            change = self.solve(self.linearise(point.values)[1], border, np.eye(len(border), 1, 2 - len(border)))[0]
        except np.linalg.LinAlgError:
            return np.nan * border, np.nan
        return change[:, 0], float(np.linalg.norm(change[self.free, 0] / window))

    def stretched(self, cycle: Cycle, factor: float) -> tuple[LongPeriod, Point] | None:
        """The cycle with its rests lengthened by a factor. The rest of the mesh keeps its durations."""
        values, tangent = cycle.point.values.copy(), cycle.point.tangent
        speeds = cycle.speeds[self.mesh.members].max(axis=1)
        durations = self.durations(values) * np.where(speeds < max(RESTING, 3 * speeds.min()), factor, 1.0)
        values[self.log_period] = np.log(durations.sum())
        problem = self.on(Mesh(np.append(0.0, np.cumsum(durations)) / durations.sum()), cycle.nodes)
        problem.target, across = values[self.log_period], np.zeros(len(values))
        across[self.free] = tangent[self.free]
        moved = correct(problem, values, across)
        return problem.remeshed(moved) if moved else None

    def sample(self, point: Point) -> Sample:
        cycle, (lengthening, drift) = Cycle(self, point), self.lengthening(point)
        sample = replace(self._sample(cycle, 0), period=np.inf, gap=cycle.amplitude / 2)
        loop = loop_of(cycle, lengthening, 20 * NEARLY_SETTLED) if drift < NEARLY_SETTLED else None
        if loop is None:
            return replace(sample, fault=sample.fault or "no_loop")
        cycle.kind, cycle.saddles = loop.kind, loop.saddles
        return replace(sample, kind=loop.kind, parameters=loop.parameters)

    def merger(self, sample: Sample) -> str:
        return "shrinks"


def _transitions(
    jacobians: Matrices, durations: np.ndarray
) -> tuple[Float[np.ndarray, "size size"], Matrices, Matrices]:
    """The monodromy matrix, V(t, 0) at each Gauss point, and V(T, t) times that point's share of the time."""
    size, count = jacobians.shape[-1], len(durations)
    blocks = collocated(jacobians, durations)
    inverses = np.linalg.inv(blocks[..., size:])
    at_nodes = np.concatenate([np.tile(np.eye(size), (count, 1, 1)), -inverses @ blocks[..., :size]], axis=1)
    before, after = np.tile(np.eye(size), (2, count + 1, 1, 1))
    for interval, transition in enumerate(at_nodes[:, -size:]):
        before[interval + 1] = transition @ before[interval]
        after[-interval - 2] = after[-interval - 1] @ at_nodes[-interval - 1, -size:]
    since = np.einsum("gl,klij->kgij", VALUES, at_nodes.reshape(count, -1, size, size)) @ before[:-1, None]
    until = after[1:, None] @ inverses[:, -size:].reshape(count, size, DEGREE, size).swapaxes(1, 2)
    return before[-1], since.reshape(-1, size, size), (durations[:, None, None, None] * until).reshape(-1, size, size)


def locus_through(cycle: Cycle, problem: CycleLocus, axis: int) -> tuple[CycleLocus, Point] | None:
    """The first point of a curve, from a cycle that was found to bifurcate as only the parameter `axis` varied."""
    values = np.append(cycle.point.values[:-1], cycle.parameters[problem.setting.free])
    held = np.eye(1, len(values), problem.free.start + 1 - axis)[0]
    start = correct(problem, values, held)
    return problem.renewed(start) if start else None
