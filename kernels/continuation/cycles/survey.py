"""The curves of cycles across a plane, with no initial guess from the user.

Each curve starts from a bifurcation that a family of cycles meets along a short line. The families start on the Hopf
curves, and at the cycles that a map has beside an edge. A point of codimension two is where such curves are born:
homoclinic orbits at a Bogdanov-Takens point, folds of cycles at a Bautin point, and tori or invasions at a zero-Hopf or
double-Hopf point. So a family is started on each side of each.
"""

from collections.abc import Iterator
from itertools import product

import numpy as np

from kernels.continuation.arclength import Point, correct, nearest_on
from kernels.continuation.codimension_two import SpecialPoint
from kernels.continuation.curves import Curve, Plane
from kernels.continuation.cycles.collocation import PeriodicProblem
from kernels.continuation.cycles.cycle import Cycle
from kernels.continuation.cycles.defining_systems import (
    TESTS,
    CriticalMultiplier,
    CycleLocus,
    LongPeriod,
    locus_through,
)
from kernels.continuation.cycles.families import FamilySearch
from kernels.continuation.cycles.family import Reach
from kernels.continuation.cycles.mesh import MAX_INTERVALS
from kernels.continuation.cycles.saddle_cycles import EXTRAPOLATED, saddle_cycle
from kernels.continuation.cycles.seeds import from_hopf, from_nodes, from_orbit
from kernels.continuation.deadline import is_late
from kernels.continuation.events import Bifurcation
from kernels.continuation.loci import GLOBAL_KINDS, Loci, Locus, Sample
from kernels.continuation.multipliers import others_are_stable
from kernels.continuation.steady import EquilibriumProblem
from kernels.continuation.survey import Attractor, Parameters, Survey
from kernels.equilibria.faces import Face
from kernels.equilibria.orbits import simulate
from kernels.progress import counted, task

# As shares of the window: how far from a point of codimension two a family starts, and how far it is followed.
BESIDE_A_POINT, FROM_A_POINT = (0.03, 0.005), 0.1
ALONG_A_HOPF_CURVE = (0.12, 0.5, 0.88)  # where further families start, as fractions of its length
SETTLED, MAX_CYCLES = 1e-4, 120  # a family only has to come near enough to a loop to start its curve
MAX_UNSTABLE = 2  # curves from one family that bound no attractor. Near a saddle-focus there are infinitely many
MAX_CURVES, MAX_FURTHER = 30, 10  # the windows within chaos have no end
SIMULATED_PERIODS, STEPS_A_PERIOD = (5, 12, 36), 1000
SAME_PERIOD = 0.02  # a map's period is that of the cycle to this share
BORN_AT = {
    "bogdanov_takens": ("homoclinic",),
    "bautin": ("cycle_fold",),
    "zero_hopf": ("torus", "cycle_transcritical"),
    "double_hopf": ("torus",),
}


class CycleSurvey(Survey[Cycle]):
    patience = 20

    def __init__(self, plane: Plane, start: np.ndarray) -> None:
        self.plane, self.setting, self.start = plane, plane.setting, start
        self.loci = Loci(plane.setting.spans, MAX_CURVES)

    def begin(self) -> None:
        points = [point for point in self.plane.points if point.kind in BORN_AT]
        for point in counted(points, "Following cycles from points of codimension two", "points"):
            for radius, curve in product(BESIDE_A_POINT, self._hopf_curves()):
                for row in self._rows_beside(point, curve, radius):
                    if self._count_at(point) < 1 + (point.kind == "double_hopf"):
                        self._leave(curve, row, FROM_A_POINT)

    def finish(self) -> None:
        starts, self.loci.most = [], self.loci.most + MAX_FURTHER
        for curve in self._hopf_curves():
            lengths = np.cumsum(np.linalg.norm(np.diff(self._shares(curve), axis=0), axis=1))
            rows = np.searchsorted(lengths, lengths[-1] * np.array(ALONG_A_HOPF_CURVE))
            starts += [(curve, row) for row in np.unique(rows.clip(1, len(lengths) - 1))]
        starts.sort(key=lambda each: not each[0].attracting[each[1]])
        for curve, row in counted(starts, "Following cycles from Hopf curves", "families"):
            self._leave(curve, row, np.inf)

    def reached(self, attractor: Attractor) -> Cycle | None:
        system, line = self.setting.system, self.setting.along(0, attractor.parameters)
        # The map's own statistics give a state near the cycle, unless another attractor lies between them.
        starts = np.append(attractor.high[0], attractor.mean[1:]), system.start(self.start, line.parameters)
        states = [each for each in starts if np.isfinite(each).all()]
        for periods, number in product(SIMULATED_PERIODS, range(len(states))):
            if is_late():
                break
            with task("Simulating a cycle of the map"):
                duration = periods * attractor.period
                orbit = simulate(system, states[number], line.parameters, duration, periods * STEPS_A_PERIOD, 1e-6)
            states[number] = orbit.states(orbit.times[-1:])[0]
            face = Face(system, np.union1d(orbit.face.absent, attractor.lost).astype(int))
            cycle = from_orbit(line, orbit, attractor.parameters[0], attractor.period, face)
            if cycle and cycle.stable and abs(cycle.period / attractor.period - 1) < SAME_PERIOD:
                return cycle if len(cycle.problem.mesh.widths) < MAX_INTERVALS else None
        return None

    def corrected(self, orbit: Cycle, parameters: Parameters) -> Cycle | None:
        cycle = self._on_line(orbit, parameters, 0)
        return cycle if cycle and cycle.stable else None

    def describe(self, orbit: Cycle) -> tuple[Parameters, float]:
        return orbit.parameters[self.setting.free], orbit.period

    def cross(self, orbit: Cycle, axis: int, within: tuple[float, float]) -> None:
        if first := self._on_line(orbit, self.describe(orbit)[0], axis):
            self.follow_family(first, None, axis, within)

    def _on_line(self, cycle: Cycle, parameters: Parameters, axis: int) -> Cycle | None:
        problem = PeriodicProblem(
            self.setting.along(axis, parameters), cycle.problem.face, cycle.problem.mesh, cycle.nodes
        )
        return from_nodes(problem, cycle.period, parameters[axis])

    def _hopf_curves(self) -> list[Curve]:
        return [curve for curve in self.plane.curves if curve.kind == "hopf" and len(curve.values) > 2]

    def _shares(self, curve: Curve) -> np.ndarray:
        """The parameters along a curve, with each step in units of the window."""
        parameters = curve.values[:, curve.problem.free]
        steps = np.diff(parameters, axis=0, prepend=parameters[:1])
        return np.cumsum(steps / np.array([self.loci.scales(each) for each in parameters]), axis=0)

    def _count_at(self, point: SpecialPoint) -> int:
        """How many curves are known to end at a point."""
        ends = (each.samples[row] for each in self.loci.curves for row in (0, -1) if each.ends[row] == point.kind)
        return sum(np.array_equal(each.parameters, point.values[point.problem.free]) for each in ends)

    def _rows_beside(self, point: SpecialPoint, curve: Curve, radius: float) -> Iterator[int]:
        """If a Hopf curve passes through a point, its first rows on either side that lie beyond a distance from it."""
        if point.problem.face.key != curve.problem.face.key:
            return
        steady, free = slice(curve.problem.free.stop), curve.problem.free
        offsets = (curve.values[:, steady] - point.values[steady]) / point.problem.scales(point.values)[steady]
        gaps = nearest_on(offsets)[0]
        is_near = (np.linalg.norm(offsets[:, free], axis=1) < radius) & (np.abs(offsets).max(axis=1) < 0.2)
        passes = np.flatnonzero(gaps < 2e-3)
        is_near[passes + (np.linalg.norm(offsets[passes + 1], axis=1) < np.linalg.norm(offsets[passes], axis=1))] = True
        rows = [row + is_near[row] for row in np.flatnonzero(is_near[:-1] != is_near[1:])]
        yield from np.clip(rows or [len(gaps) // 2], 1, len(gaps) - 1) if len(passes) else ()

    def _leave(self, curve: Curve, row: int, share: float) -> None:
        """Follow the family of one point of a Hopf curve, along whichever axis crosses that curve more steeply."""
        if len(self.loci.curves) >= self.loci.most:
            self.loci.is_cut_short = True
            return
        if is_late():
            return
        point, free, face = curve.path.points[row], curve.problem.free, curve.problem.face
        parameters, scales = point.values[free], self.loci.scales(point.values[free])
        axis = int(np.abs(point.tangent[free] / scales).argmin())
        values = np.append(point.values[: face.size], parameters[axis])
        steady = EquilibriumProblem(self.setting.along(axis, parameters), face)
        event = Bifurcation(
            "hopf", steady, Point(values, 0 * values), 0, details={"frequency": point.values[-1] ** 0.5}
        )
        if first := from_hopf(event):
            self.follow_family(
                first, "hopf", axis, (first.value - share * scales[axis], first.value + share * scales[axis])
            )

    def follow_family(self, first: Cycle, origin: str | None, axis: int, within: tuple[float, float]) -> None:
        """Follow a family within bounds on one parameter, and then the curve of each bifurcation that it meets."""
        search = FamilySearch(first.problem.setting, Reach(MAX_CYCLES, SETTLED, 1, within))
        search.add(first, origin, first.value)
        for family in search.families:
            found = [
                (cycle, self._as_sample(cycle)) for cycle in family.cycles if cycle.kind in (*TESTS, *GLOBAL_KINDS)
            ]
            unstable = [cycle for cycle, sample in found if not sample.attracting and sample.period < np.inf]
            for cycle, sample in found:
                is_wanted = not any(cycle is each for each in unstable[MAX_UNSTABLE:])
                if is_wanted and not self.loci.has(sample, cycle.group) and not is_late():
                    self._follow_curve(cycle, axis)
            if (longest := max(family.cycles, key=lambda cycle: cycle.period)).kind is None and not is_late():
                self._follow_saddles(longest, axis)

    def _follow_saddles(self, cycle: Cycle, axis: int) -> None:
        """Follow the curve of the cycle of saddles that a family tends to, if that is where its period diverges."""
        if found := saddle_cycle(self.setting, cycle):
            problem, limit = found
            start = correct(problem, problem.guess, np.eye(1, len(problem.guess), problem.free.start + 1 - axis)[0])
            value, span = start.values[problem.free][axis] if start else np.nan, self.setting.spans[axis]
            if (
                start
                and span.low <= value <= span.high
                and abs(value - limit) < EXTRAPOLATED * abs(limit - cycle.value)
            ):
                self.loci.follow(problem.sample(start), lambda: (problem, start), ())

    def _as_sample(self, cycle: Cycle) -> Sample:
        kind, is_loop = str(cycle.kind), cycle.kind in GLOBAL_KINDS
        attracting = others_are_stable(cycle.logs.real, (not is_loop) + (kind == "torus"))
        period = np.inf if is_loop else cycle.period
        return Sample(kind, self.describe(cycle)[0], period, cycle.problem.face.key, attracting, cycle)

    def _follow_curve(self, cycle: Cycle, axis: int) -> None:
        arguments = self.setting, cycle.problem.face, cycle.problem.mesh, cycle.nodes
        problem: CycleLocus
        if cycle.kind in GLOBAL_KINDS:
            problem = LongPeriod(*arguments)
            problem.target = np.log(cycle.period)
        else:
            problem = CriticalMultiplier(*arguments)
            problem.kind, problem.group = str(cycle.kind), cycle.group
        count = len(self.loci.curves)
        self.loci.follow(self._as_sample(cycle), lambda: locus_through(cycle, problem, axis), cycle.group)
        self.loci.curves[count:] = [self._joined(self._joined(each).reversed()) for each in self.loci.curves[count:]]

    def _joined(self, curve: Locus) -> Locus:
        """The curve continued to the point of codimension two into which its cycles shrink, if they do."""
        last = curve.samples[-1]
        if curve.ends[1] not in ("hopf", "shrinks"):
            return curve
        for point in self.plane.points:
            parameters = point.values[point.problem.free]
            is_near = np.linalg.norm((parameters - last.parameters) / self.loci.scales(parameters)) < BESIDE_A_POINT[0]
            offsets = (
                point.problem.reported_states(point.values) - last.orbit.extremes.mean(axis=0)
            ) / self.setting.usual
            if curve.kind in BORN_AT.get(point.kind, ()) and is_near and np.abs(offsets).max() < 0.3:
                return curve.extended(parameters, point.kind)
        return curve
