"""A cycle of saddles on the boundary, as in rock, paper and scissors, and the curve on which it begins to attract.

Its connections lie within faces, so no change of the parameters breaks them. A periodic orbit beside it spends a long
time t_k at each saddle, where each population that is absent has a constant per-capita rate g_ik. The orbit closes if

    the sum over k of g_ik t_k is 0 for every population i,

so the period becomes infinite where the matrix g is singular. The parameters approach that curve only as 1 / T, too
slowly for a long cycle to stand in for it. The unknowns are therefore each saddle's coordinates, and the parameters.
"""

from dataclasses import replace
from itertools import pairwise

import numpy as np

from kernels.continuation.arclength import Point
from kernels.continuation.cycles.cycle import Cycle
from kernels.continuation.cycles.loops import loop_of
from kernels.continuation.loci import LocusProblem, Sample
from kernels.continuation.steady import EquilibriumProblem, Setting
from kernels.equilibria.faces import Face
from kernels.equilibria.linearisation import count_unstable
from kernels.equilibria.newton import with_jacobians
from kernels.equilibria.singular import lacks_jacobian

DEEP = -60.0  # the logarithm below which a trough, relative to its peak, is nearly all spent at saddles
EXTRAPOLATED = 0.5  # the share of the way that is left, by which the curve may miss the family's limit


class SaddleCycle(LocusProblem):
    kind = "heteroclinic"

    def __init__(self, setting: Setting, cycle: Cycle, saddles: list[np.ndarray]) -> None:
        system, self.cycle, self.setting = setting.system, cycle, setting
        self.parts = [
            EquilibriumProblem(setting, Face(system, np.flatnonzero(system.populations & (each == 0))))
            for each in saddles
        ]
        self.rare = np.setdiff1d(np.concatenate([each.face.absent for each in self.parts]), cycle.problem.face.absent)
        self._edges = np.cumsum([0, *(each.face.size for each in self.parts)])
        self.free = slice(self._edges[-1], None)
        self.low = np.append(np.full(self._edges[-1], -np.inf), [span.low for span in setting.spans])
        self.high = np.append(np.full(self._edges[-1], np.inf), [span.high for span in setting.spans])
        coordinates = (each.face.coordinates(state) for each, state in zip(self.parts, saddles, strict=True))
        self.guess = np.concatenate([*coordinates, cycle.parameters[setting.free]])

    def split(self, values: np.ndarray) -> list[tuple[EquilibriumProblem, np.ndarray]]:
        """Each saddle's own problem and unknowns."""
        own = (np.concatenate([values[..., a:b], values[..., self.free]], axis=-1) for a, b in pairwise(self._edges))
        return list(zip(self.parts, own, strict=True))

    def rates(self, values: np.ndarray) -> np.ndarray:
        """The matrix g at each row of unknowns."""
        columns = (
            part.linearisation(own).jacobian[:, self.rare, self.rare] * np.isin(self.rare, part.face.absent)
            for part, own in self.split(values)
        )
        return np.stack(list(columns), axis=2)

    def linearise(self, values: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        residual, jacobian = np.zeros(self._edges[-1] + 1), np.zeros((self._edges[-1] + 1, len(values)))
        for (part, own), (first, last) in zip(self.split(values), pairwise(self._edges), strict=True):
            if last > first:
                residual[first:last], slopes = part.linearise(own)
                jacobian[first:last, first:last], jacobian[first:last, self.free] = np.split(slopes, [last - first], 1)
        test, gradient = with_jacobians(
            lambda at: np.linalg.det(self.rates(at))[:, None], values[None], self.scales(values) / 4
        )
        residual[-1], jacobian[-1] = test[0, 0], gradient[0, 0]
        return residual, jacobian

    def scales(self, values: np.ndarray) -> np.ndarray:
        each = [part.scales(own) for part, own in self.split(values)]
        return np.concatenate([*(scales[:-2] for scales in each), each[0][-2:]])

    def sample(self, point: Point) -> Sample:
        """The loop lasts while the signs of g stay, and no saddle gains an unstable direction within its face."""
        parts, (rates, first) = self.split(point.values), self.rates(np.array([point.values, self.guess]))
        inside = [count_unstable(part.face_linearisation(own).roots())[0] for part, own in parts if part.face.size]
        is_loop = (np.sign(rates) == np.sign(first)).all() and not any(inside)
        times, absent = np.abs(np.linalg.svd(np.nan_to_num(rates))[2][-1]), self.cycle.problem.face.absent
        invasions = times @ [part.linearisation(own).jacobian[0, absent, absent] for part, own in parts]
        saddles = [part.reported_states(own) for part, own in parts]
        orbit = replace(self.cycle, kind=self.kind, saddles=saddles)
        orbit.extremes = np.array([np.min(saddles, axis=0), np.max(saddles, axis=0)])
        rarity = min(part.relative_sizes(own)[part.face.logs].min(initial=1.0) for part, own in parts)
        key, attracting = self.cycle.problem.face.key, bool((invasions < 0).all())
        return Sample(
            self.kind,
            point.values[self.free],
            np.inf,
            key,
            attracting,
            orbit,
            np.inf,
            rarity,
            None if is_loop else "transcritical",
        )

    def merger(self, sample: Sample) -> str:
        return "shrinks"


def saddle_cycle(setting: Setting, cycle: Cycle) -> tuple[SaddleCycle, float] | None:
    """The cycle of saddles that a family tends to from this cycle, if any, and the limit of its parameter by 1 / T."""
    face, tangent = cycle.problem.face, cycle.point.tangent
    if (np.ptp(cycle.nodes, axis=0)[face.logs] > -DEEP).sum() < 2:
        return None
    lengthening = tangent / tangent[cycle.problem.log_period]
    loop = loop_of(cycle, lengthening, 0.0)
    if loop is None or loop.kind != "heteroclinic":
        return None
    problem = SaddleCycle(setting, cycle, loop.saddles)
    parts = problem.split(problem.guess)
    if len(problem.rare) != len(parts) or any(
        lacks_jacobian(part.face, *part.arguments(own[None]))[0] for part, own in parts
    ):
        return None
    return problem, cycle.value + lengthening[-1]
