"""Every family of cycles that can be found over a range of one parameter, with no initial guess from the user.

Families start at Hopf points, and branch off each other at period doublings, branch points and invasions. A family with
no such origin in the range is found by simulation, and therefore only if it is stable somewhere.
"""

from collections.abc import Iterator
from itertools import pairwise

import numpy as np

from kernels.continuation.branches import Equilibria
from kernels.continuation.cycles.cycle import Cycle
from kernels.continuation.cycles.family import Family, Reach, follow_family, is_like
from kernels.continuation.cycles.seeds import (
    can_cycle,
    from_branch_point,
    from_doubling,
    from_hopf,
    from_invasion,
    from_orbit,
)
from kernels.continuation.steady import Setting
from kernels.equilibria.faces import Face
from kernels.equilibria.orbits import face_of, simulate, slow_time, state_near
from kernels.equilibria.search import Root, find_equilibria
from kernels.equilibria.stability import repels_into_oscillation
from kernels.progress import counted

MAX_FAMILIES = 16
SAMPLES = 7
ORBIT_STEPS = 1200


@np.errstate(all="ignore")
def follow_cycles(equilibria: Equilibria, start: np.ndarray) -> tuple[list[Family], list[str]]:
    """The families, and notes on any that were left out. `start` is the state from which orbits are tried."""
    search = FamilySearch(equilibria.setting, Reach())
    hopf_points = [event for event in equilibria.events if event.kind == "hopf"]
    for event in counted(hopf_points, "Following cycles from Hopf points", "points"):
        if not search.has_end("hopf", event.value, event.details["period"], event.state):
            search.add(from_hopf(event), "hopf", event.value)
    setting, (span,) = equilibria.setting, equilibria.setting.spans
    # The ends themselves are avoided, as a rate is often 0 there and the model degenerate.
    samples = span.samples(SAMPLES).clip(span.at(2e-3), span.at(1 - 2e-3))
    roots = find_equilibria(setting.system, setting.at(samples[:, None]), thorough=False)[0]
    for value in counted(list(samples) * can_cycle(Face(setting.system)), "Seeking other cycles", "values"):
        for cycle in search.reached(start, value, [root for root in roots if root.parameters[span.index] == value]):
            search.add(cycle, None, value)
    return search.families, list(dict.fromkeys(search.notes))


class FamilySearch:
    """The families that have been found along one parameter."""

    def __init__(self, setting: Setting, reach: Reach) -> None:
        self.setting, self.reach = setting, reach
        self.families: list[Family] = []
        self.notes: list[str] = []

    def add(self, first: Cycle | None, origin: str | None, value: float, doublings: int = 0) -> None:
        """Follow a family away from its origin, or both ways if it has none, and then those that branch off it."""
        if first is None:
            self.notes.append(f"No cycle was found within the range beside the bifurcation at {value:.7g}.")
            return
        if len(self.families) >= MAX_FAMILIES:
            self.notes.append(f"Only the first {MAX_FAMILIES} families of cycles were followed.")
            return
        cycles, end = follow_family(first, self.reach)
        if origin is None and end != "closed":
            back, origin = follow_family(Cycle(first.problem, first.point.reversed()), self.reach)
            cycles = back[:0:-1] + cycles
        self.families.append(Family(cycles, (origin or end, end)))
        for cycle in cycles:
            # A family that began at a branch point meets its parent again at the next.
            if cycle.kind == "cycle_branch_point" and origin != cycle.kind:
                self.add(from_branch_point(cycle), cycle.kind, cycle.value, doublings)
            self._branch_off(cycle, doublings)

    def has_end(self, reason: str, value: float, period: float, middle: np.ndarray) -> bool:
        """Whether a known family ends here for this reason. `middle` is halfway between the cycle's extremes."""
        return any(
            end == reason
            and abs(cycle.value - value) < 2e-3 * self.setting.spans[0].scale(value)
            and abs(cycle.period - period) < 0.02 * period
            and (np.abs(cycle.extremes.mean(axis=0) - middle) < 0.02 * (np.abs(middle) + self.setting.usual)).all()
            for family in self.families
            for cycle, end in zip((family.cycles[0], family.cycles[-1]), family.ends, strict=True)
        )

    def reached(self, start: np.ndarray, value: float, roots: list[Root]) -> Iterator[Cycle]:
        """New stable cycles that orbits reach, from the start or from beside an unstable focus."""
        system, parameters = self.setting.system, self.setting.at(np.array([value]))
        sources = [(root.face.key, state_near(root)) for root in roots if repels_into_oscillation(root)]
        start = system.start(start, parameters)
        for face, state in [(face_of(system, start, parameters).key, start), *sources]:
            known = (before for before, *_ in self._around(value) if before.problem.face.key == face)
            if any(map(_is_stable_in_face, known)):
                continue
            orbit = simulate(system, state, parameters, 300 * slow_time(roots), ORBIT_STEPS, rtol=1e-5)
            cycle = from_orbit(self.setting, orbit, value)
            is_new = cycle and not any(is_like(cycle, *around) for around in self._around(value))
            if cycle and is_new and _is_stable_in_face(cycle):
                yield cycle

    def _branch_off(self, cycle: Cycle, doublings: int) -> None:
        middle = cycle.extremes.mean(axis=0)
        if cycle.kind == "cycle_transcritical" and not self.has_end("boundary", cycle.value, cycle.period, middle):
            self.add(from_invasion(cycle), "boundary", cycle.value, doublings)
        elif cycle.kind == "period_doubling" and doublings >= self.reach.doublings:
            self.notes.append(f"Cycles are followed through {doublings} period doublings. More come after them.")
        elif cycle.kind == "period_doubling" and not self.has_end("halving", cycle.value, 2 * cycle.period, middle):
            self.add(from_doubling(cycle), "halving", cycle.value, doublings + 1)

    def _around(self, value: float) -> Iterator[tuple[Cycle, Cycle, float]]:
        """Each step of a known family that spans a parameter value, with the fraction of the step at which it lies."""
        slack = 1e-9 * self.setting.spans[0].scale(value)
        for family in self.families:
            for before, after in pairwise(family.cycles):
                if min(before.value, after.value) - slack <= value <= max(before.value, after.value) + slack:
                    fraction = (value - before.value) / (after.value - before.value or 1)
                    yield before, after, float(np.clip(fraction, 0, 1))


def _is_stable_in_face(cycle: Cycle) -> bool:
    return bool((cycle.face_logs.real < 0).all()) and not cycle.is_neutral
