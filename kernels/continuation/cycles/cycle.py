"""One cycle of a family, and the bifurcations between it and the next.

A cycle bifurcates where a Floquet multiplier crosses the unit circle: at 1 in a fold or a branch point, at -1 in a
period doubling, and as a complex pair in a torus (Neimark-Sacker) bifurcation. Where a transversal multiplier crosses
1, an absent population begins to invade.
"""

from collections.abc import Callable, Iterator
from dataclasses import dataclass, field
from functools import cached_property

import numpy as np

from kernels.continuation.arclength import Point, locate
from kernels.continuation.cycles.collocation import PeriodicProblem
from kernels.continuation.cycles.floquet import Logs, face_multipliers, invasion_multipliers
from kernels.continuation.steady import HUGE
from kernels.equilibria.faces import LOWEST_LOG

NEUTRAL = 1e-7  # a multiplier this close to the unit circle is on it, as far as the mesh can tell


@dataclass
class Cycle:
    problem: PeriodicProblem
    point: Point
    kind: str | None = None  # of the bifurcation that it is at
    group: tuple[int, ...] = ()  # the populations that can begin to invade it there
    saddles: list[np.ndarray] = field(default_factory=list)  # at a family's end, the steady states that it runs into

    @property
    def value(self) -> float:
        return float(self.point.values[-1])

    @property
    def period(self) -> float:
        return float(np.exp(self.point.values[self.problem.log_period]))

    @property
    def nodes(self) -> np.ndarray:
        return self.problem.nodes(self.point.values)

    @property
    def parameters(self) -> np.ndarray:
        return self.problem.parameters(self.point.values)

    @cached_property
    def states(self) -> np.ndarray:
        return self.problem.face.states(self.nodes, absent=0.0)

    @cached_property
    def extent(self) -> np.ndarray:
        """The range of each state, with a floor for one that does not move."""
        extent = np.ptp(self.states, axis=0)
        return extent + 1e-6 * self.problem.setting.usual * (extent / self.problem.setting.usual).max()

    def distance(self, first: np.ndarray, second: np.ndarray) -> np.ndarray:
        """The largest difference of two states, or of each row, as a share of the extent. Angles go the short way."""
        face, gaps = self.problem.face, first - second
        gaps[..., face.present] -= face.whole_turns(gaps[..., face.present])
        return np.abs(gaps / self.extent).max(axis=-1)

    @cached_property
    def velocities(self) -> np.ndarray:
        """The rates of the states that are present at each node, relative to their ranges."""
        face = self.problem.face
        rates = face.rates(self.nodes, self.parameters)[0]
        return rates * np.where(face.logs, self.states[:, face.present], 1.0) / self.extent[face.present]

    @cached_property
    def speeds(self) -> np.ndarray:
        """The speed at each node, as a share of the highest."""
        speeds = np.linalg.norm(self.velocities, axis=1)
        return speeds / speeds.max()

    @property
    def amplitude(self) -> float:
        return float((np.ptp(self.nodes, axis=0) / self.problem.sizes(self.nodes)).max())

    @property
    def peaks(self) -> np.ndarray:
        """The largest magnitude of each state that is present, relative to its usual size."""
        return np.abs(self.states[:, self.problem.face.present]).max(axis=0) / self.problem.usual

    @property
    def rarity(self) -> float:
        return float(self.peaks[self.problem.face.logs].min(initial=1.0))

    @property
    def ratio_log(self) -> float:
        """The second lowest logarithm among the populations in ratios. Below the floor, a ratio is no longer right."""
        face = self.problem.face
        lowest = self.nodes[:, face.system.structure.ratios[face.present, 0]].min(axis=0)
        return float(np.sort(np.append(lowest, [0.0, 0.0]))[1])

    @property
    def fault(self) -> str | None:
        """Why this cycle is beyond what can be computed, if it is."""
        return "unbounded" if (self.peaks > HUGE).any() else "too_rare" if self.ratio_log < LOWEST_LOG else None

    @cached_property
    def extremes(self) -> np.ndarray:
        """Each state's minimum, and in a second row its maximum."""
        mesh, face, nodes = self.problem.mesh, self.problem.face, self.problem.unwound(self.nodes)
        coordinates = np.array([-mesh.peaks(-nodes), mesh.peaks(nodes)])
        coordinates = np.where(self.problem.winding != 0, [0 * face.turns, face.turns], coordinates)
        extremes = face.states(coordinates, absent=0.0)
        extremes[:, face.present[face.logs]] = np.exp(coordinates[:, face.logs])  # not clipped at LOWEST_LOG
        return extremes

    @cached_property
    def gap(self) -> float:
        return self.problem.half_period_gap(self.point.values)

    @cached_property
    def face_logs(self) -> Logs:
        """The logarithms of the non-trivial multipliers within the cycle's face."""
        return face_multipliers(self.problem, self.point.values)

    @cached_property
    def invasion(self) -> list[tuple[np.ndarray, Logs]]:
        return invasion_multipliers(self.problem, self.point.values)

    @property
    def logs(self) -> Logs:
        """The logarithms of all multipliers but the trivial one, largest first."""
        return np.sort_complex(np.concatenate([self.face_logs, *(logs for _, logs in self.invasion)]))[::-1]

    @property
    def exponent(self) -> float:
        """The leading Floquet exponent, or NaN if the cycle fills its level set, as a clock does, and so has none."""
        return float(self.logs[0].real / self.period) if len(self.logs) else np.nan

    @property
    def stable(self) -> bool:
        return self.kind is None and bool((self.logs.real < 0).all()) and not self.is_neutral

    @property
    def is_neutral(self) -> bool:
        """Whether it is one of a continuum of closed orbits.

        A cycle near a Hopf point always has a multiplier close to 1, so the tolerance shrinks with the amplitude
        squared.
        """
        return bool(np.abs(self.face_logs).min(initial=np.inf) < NEUTRAL * min(1.0, 100 * self.gap**2))


def bifurcations(first: Cycle, second: Cycle) -> list[Cycle]:
    """Where multipliers cross the unit circle between two cycles on one mesh, in order."""
    found = [*_crossings_in_face(first, second), *_invasions(first, second)]
    return [cycle for _, cycle in sorted(found, key=lambda pair: pair[0])]


def _crossings_in_face(first: Cycle, second: Cycle) -> Iterator[tuple[float, Cycle]]:
    if first.is_neutral and second.is_neutral:
        return
    rank, last = sorted(int((cycle.face_logs.real > 0).sum()) for cycle in (first, second))
    while rank < last:
        found = _locate_zero(first, second, lambda cycle, rank=rank: cycle.face_logs[rank].real)  # type: ignore[misc]
        angle = abs(found[1].face_logs[rank].imag) if found else 0.0
        is_real = min(angle, np.pi - angle) < 1e-6
        rank += 1 if is_real else 2
        if found:
            before, after = (each.point.tangent[-1] / each.problem.span.scale(each.value) for each in (first, second))
            turns = before * after < 1e-10  # in a canard explosion the sign of this component is rounding error
            at_one = "cycle_fold" if turns else "cycle_branch_point"
            found[1].kind = "torus" if not is_real else "period_doubling" if angle > 1 else at_one
            yield found


def _invasions(first: Cycle, second: Cycle) -> Iterator[tuple[float, Cycle]]:
    if len(first.invasion) != len(second.invasion):
        return
    for index, ((group, before), (_, after)) in enumerate(zip(first.invasion, second.invasion, strict=True)):
        if before[0].real * after[0].real < 0 and abs(before[0] - after[0]) > NEUTRAL:
            found = _locate_zero(first, second, lambda cycle, at=index: cycle.invasion[at][1][0].real)  # type: ignore[misc]
            if found:
                found[1].kind, found[1].group = "cycle_transcritical", tuple(group.tolist())
                yield found


def _locate_zero(first: Cycle, second: Cycle, test: Callable[[Cycle], float]) -> tuple[float, Cycle] | None:
    """The cycle between two others at which a test function is 0, with the fraction of the way at which it lies."""
    problem = first.problem
    found = locate(problem, first.point, second.point, lambda point: test(Cycle(problem, point)))
    if found is None or not abs(test(cycle := Cycle(problem, found[1]))) < 1e-2:  # the test jumped over 0
        return None
    return found[0], cycle
