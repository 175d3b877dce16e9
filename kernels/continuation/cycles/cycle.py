"""One cycle of a family, and the bifurcations between it and the next."""

from __future__ import annotations

from collections.abc import Callable, Iterator
from dataclasses import dataclass, field
from functools import cached_property

import numpy as np

from kernels.continuation.arclength import Point, locate
from kernels.continuation.cycles.collocation import Periodic
from kernels.continuation.cycles.floquet import Logs, invasion_multipliers, own_multipliers

NEUTRAL = 1e-7  # a multiplier this close to the unit circle is on it, as far as the mesh can tell


@dataclass
class Cycle:
    problem: Periodic
    point: Point
    kind: str | None = None  # of the bifurcation that it is at
    group: tuple[int, ...] = ()  # the populations that can begin to invade it there
    saddles: list[np.ndarray] = field(default_factory=list)  # at a family's end, the steady states that it runs into

    @property
    def value(self) -> float:
        return float(self.point.values[-1])

    @property
    def period(self) -> float:
        return float(np.exp(self.point.values[-2]))

    @property
    def nodes(self) -> np.ndarray:
        return self.problem.nodes(self.point.values)

    @property
    def states(self) -> np.ndarray:
        return self.problem.face.states(self.nodes, absent=0.0)

    @cached_property
    def extremes(self) -> np.ndarray:
        """Each state's minimum, and in a second row its maximum."""
        mesh, face = self.problem.mesh, self.problem.face
        coordinates = np.array([-mesh.peaks(-self.nodes), mesh.peaks(self.nodes)])
        extremes = face.states(coordinates, absent=0.0)
        extremes[:, face.present[face.logs]] = np.exp(coordinates[:, face.logs])  # without the face's floor
        return extremes

    @cached_property
    def gap(self) -> float:
        return self.problem.half_lap_gap(self.point.values)

    @cached_property
    def own(self) -> Logs:
        return own_multipliers(self.problem, self.point.values)

    @cached_property
    def invasion(self) -> list[tuple[np.ndarray, Logs]]:
        return invasion_multipliers(self.problem, self.point.values)

    @property
    def logs(self) -> Logs:
        """The logarithms of all multipliers but the trivial one, largest first."""
        return np.sort_complex(np.concatenate([self.own, *(logs for _, logs in self.invasion)]))[::-1]

    @property
    def exponent(self) -> float:
        """A cycle that fills its level, as a clock does, has none."""
        return float(self.logs[0].real / self.period) if len(self.logs) else np.nan

    @property
    def stable(self) -> bool:
        return self.kind is None and bool((self.logs.real < 0).all()) and not self.is_neutral

    @property
    def is_neutral(self) -> bool:
        """Whether it is one of a continuum of closed orbits. Small cycles always have a multiplier near 1."""
        return bool(np.abs(self.own).min(initial=np.inf) < NEUTRAL * min(1.0, 100 * self.gap**2))


def bifurcations(first: Cycle, second: Cycle) -> list[Cycle]:
    """Where multipliers cross the unit circle between two cycles on one mesh, in order."""
    found = [*_own_crossings(first, second), *_invasions(first, second)]
    return [cycle for _, cycle in sorted(found, key=lambda pair: pair[0])]


def _own_crossings(first: Cycle, second: Cycle) -> Iterator[tuple[float, Cycle]]:
    if first.is_neutral and second.is_neutral:
        return
    rank, last = sorted(int((cycle.own.real > 0).sum()) for cycle in (first, second))
    while rank < last:
        found = _zero(first, second, lambda cycle, rank=rank: cycle.own[rank].real)  # type: ignore[misc]
        angle = abs(found[1].own[rank].imag) if found else 0.0
        is_real = min(angle, np.pi - angle) < 1e-6
        rank += 1 if is_real else 2
        if found:
            before, after = (each.point.tangent[-1] / each.problem.span.scale(each.value) for each in (first, second))
            turns = before * after < 1e-10  # within a canard explosion the parameter's heading is rounding error
            at_one = "cycle_fold" if turns else "cycle_branch_point"
            found[1].kind = "torus" if not is_real else "period_doubling" if angle > 1 else at_one
            yield found


def _invasions(first: Cycle, second: Cycle) -> Iterator[tuple[float, Cycle]]:
    if len(first.invasion) != len(second.invasion):
        return
    for index, ((group, before), (_, after)) in enumerate(zip(first.invasion, second.invasion, strict=True)):
        if before[0].real * after[0].real < 0 and abs(before[0] - after[0]) > NEUTRAL:
            found = _zero(first, second, lambda cycle, at=index: cycle.invasion[at][1][0].real)  # type: ignore[misc]
            if found:
                found[1].kind, found[1].group = "cycle_transcritical", tuple(group.tolist())
                yield found


def _zero(first: Cycle, second: Cycle, test: Callable[[Cycle], float]) -> tuple[float, Cycle] | None:
    problem = first.problem
    found = locate(problem, first.point, second.point, lambda point: test(Cycle(problem, point)))
    if found is None or not abs(test(cycle := Cycle(problem, found[1]))) < 1e-2:  # a jump is not a crossing
        return None
    return found[0], cycle
