"""The curves of a map or a forced flow across a plane, with no initial guess from the user.

They start from the bifurcations of the orbits of one and two periods along a few lines, and from those of the longer
orbits that a map has beside an edge, such as the edge of a resonance tongue.
"""

import numpy as np

from kernels.continuation.arclength import Point, correct
from kernels.continuation.deadline import is_late
from kernels.continuation.loci import Loci, LocusProblem
from kernels.continuation.survey import Attractor, Parameters, Survey
from kernels.models.model import MAP
from kernels.progress import counted
from kernels.stroboscopic.branches import Branch, Event, branch_through, follow_orbits
from kernels.stroboscopic.defining_systems import CROSSINGS, Crossing, OrbitLocus, sample_of
from kernels.stroboscopic.orbits import SAME, SETTLING, OrbitProblem, PeriodicOrbit, Spans
from kernels.stroboscopic.period_map import ROUGH_RTOL, PeriodMap

LINES = (0.13, 0.87)  # as fractions of each range
SEARCHES, LONGEST_DOUBLED = 2, 2  # along each line
LONGEST_OF_A_MAP, LONGEST_OF_A_FLOW = 32, 8  # in periods, of an orbit that is taken from the cells
MAX_CURVES = 300
SETTLING_ROUNDS = (1, 2, 5)  # each of `SETTLING` periods


class OrbitSurvey(Survey[PeriodicOrbit]):
    patience = 60

    def __init__(self, map: PeriodMap, spans: Spans) -> None:
        self.map, self.spans, self.loci = map, spans, Loci(spans, MAX_CURVES, same_period=0.0)
        self.longest_period = LONGEST_OF_A_MAP if map.model.kind == MAP else LONGEST_OF_A_FLOW
        shares = [(0.0, 0.43), (0.31, 1.0), (0.77, 0.0), (1.0, 0.68)]
        map.fix_timetable(np.array([[span.at(each) for span, each in zip(spans, row, strict=True)] for row in shares]))

    def begin(self) -> None:
        lines = [(axis, share) for share in LINES for axis in (0, 1)]
        for axis, share in counted(lines, "Following orbits across the plane", "lines"):
            through = np.array([span.at(share) for span in self.spans])
            for branch in follow_orbits(self.map.along(axis, through), self.spans[axis], LONGEST_DOUBLED, SEARCHES)[0]:
                self._follow_curves(branch, axis, through)

    def reached(self, attractor: Attractor) -> PeriodicOrbit | None:
        present = ~np.isin(np.arange(len(self.map.start)), attractor.lost)
        problem = OrbitProblem(self.map, present, int(attractor.period), self.spans)
        # A map of many starts may show an attractor that the model's own start does not reach.
        states = np.array([self.map.start_at(attractor.parameters), attractor.mean, attractor.high])
        for rounds in SETTLING_ROUNDS:
            states = self.map(
                states[np.isfinite(states).all(axis=1)], attractor.parameters, rounds * SETTLING, ROUGH_RTOL
            ).end
            for orbit in problem.solve_from(states, attractor.parameters):
                if orbit.is_stable and orbit.gap > SAME:
                    return orbit
            if is_late() or not np.isfinite(states).all(axis=1).any():
                break
        return None

    def corrected(self, orbit: PeriodicOrbit, parameters: Parameters) -> PeriodicOrbit | None:
        problem = orbit.problem
        found = next(problem.solve_from(orbit.state[None], parameters, 6), None)
        return found if found and found.is_stable and found.gap > SAME else None

    def describe(self, orbit: PeriodicOrbit) -> tuple[Parameters, float]:
        return orbit.parameters, orbit.problem.periods

    def cross(self, orbit: PeriodicOrbit, axis: int, within: tuple[float, float]) -> None:
        own, through = orbit.problem, orbit.parameters
        line = OrbitProblem(self.map.along(axis, through), own.present, own.periods, (self.spans[axis],))
        if branch := branch_through(PeriodicOrbit(line, np.append(orbit.values[own.own], through[axis])), within):
            self._follow_curves(branch, axis, through)

    def _follow_curves(self, branch: Branch, axis: int, through: Parameters) -> None:
        for event in branch.events:
            if (event.kind not in CROSSINGS or event.orbit.is_still) and not is_late():
                self._follow_curve(event, axis, np.where(np.arange(2) == axis, event.orbit.values[-1], through))

    def _follow_curve(self, event: Event, axis: int, parameters: Parameters) -> None:
        own, group = event.orbit.problem, tuple(map(int, event.invaders))
        problem = (Crossing if event.kind in CROSSINGS else OrbitLocus)(self.map, own.present, own.periods, self.spans)
        problem.kind, problem.group = event.kind, group
        values = np.append(event.orbit.values[:-1], parameters)

        def start() -> tuple[LocusProblem, Point] | None:
            held = np.eye(1, len(values), problem.free.start + 1 - axis)[0]
            problem.renewed(Point(values, held))
            return (problem, point) if (point := correct(problem, values, held)) else None

        self.loci.follow(sample_of(PeriodicOrbit(problem, values), event.kind), start, group)
