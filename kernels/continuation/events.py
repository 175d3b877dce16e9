"""Detecting and locating the bifurcations along a branch of equilibria.

Each kind has a test function that changes sign between two points of the branch (Kuznetsov, 2004, chapter 10):

    fold            the parameter's component of the tangent
    branch point    the determinant of the bordered Jacobian
    invasion        the invasion rate of a group of absent populations
    Hopf            the real part of a pair of complex roots
    Turing          the peak of the dispersion relation
"""

from collections.abc import Iterator
from dataclasses import dataclass, field
from itertools import pairwise
from typing import Any

import numpy as np

from kernels.continuation.arclength import Point, between, locate, stacked
from kernels.continuation.defining_systems import BranchPoint, invasion_test
from kernels.continuation.normal_forms import branch_point_kind, criticality, lyapunov_coefficient
from kernels.continuation.steady import EquilibriumProblem
from kernels.continuation.turing import describe_mode, has_diffusion, peak_mode
from kernels.equilibria.faces import Face
from kernels.equilibria.linearisation import count_unstable, margins
from kernels.equilibria.singular import lacks_jacobian


@dataclass
class Bifurcation:
    """A bifurcation on a branch of equilibria."""

    kind: str
    problem: EquilibriumProblem
    point: Point
    index: float  # among the points of its branch, with a fraction for the way to the next
    group: np.ndarray = field(default_factory=lambda: np.zeros(0, int))  # the populations that invade or vanish
    details: dict[str, Any] = field(default_factory=dict)

    @property
    def value(self) -> float:
        return float(self.point.values[self.problem.free][0])

    @property
    def state(self) -> np.ndarray:
        state = self.problem.reported_states(self.point.values)
        state[self.group] = 0.0
        state[~self.problem.face.system.populations & (np.abs(state) < 1e-14 * self.problem.setting.usual)] = 0.0
        return state


def find_events(problem: EquilibriumProblem, points: list[Point], roots: np.ndarray) -> list[Bifurcation]:
    """The bifurcations in order along the branch. `roots` holds each point's characteristic roots within the face."""
    events = list(_invasions(problem, points))
    events += _turing_points(problem, points) if has_diffusion(problem) else ()
    unstable = count_unstable(roots)
    for index, (first, second) in enumerate(pairwise(points)):
        real = _real_crossing(problem, first, second, index)
        events += [real] if real else []
        if real and problem.face.dimension + problem.face.system.has_delays > 1:
            # Near a Bogdanov-Takens point the same step can hold a Hopf point, so each side is searched for one.
            for low, high in ((0.0, real.index - index - 1e-3), (real.index - index + 1e-3, 1.0)):
                if low < high:
                    ends = between(problem, first, second, low), between(problem, first, second, high)
                    events += _hopf_points(problem, *ends, index + low, high - low)
        elif unstable[index] != unstable[index + 1] and not real:
            events += _hopf_points(problem, first, second, index, 1.0)
    return sorted(events, key=lambda event: event.index)


def _invasions(problem: EquilibriumProblem, points: list[Point]) -> Iterator[Bifurcation]:
    face, values = problem.face, stacked(points)
    linear = problem.linearisation(values)
    regular = ~lacks_jacobian(face, *problem.arguments(values))
    for group in linear.groups(face.absent):
        rates = invasion_test(linear, group)
        changes = ((rates[:-1] > 0) != (rates[1:] > 0)) & regular[:-1] & regular[1:]
        # A rate that is 0 all along still changes sign by rounding error, on the scale of the group's slowest member.
        changes &= np.abs(np.diff(rates)) > 1e-12 * np.abs(linear.jacobian[1:, group, group]).min(axis=1)

        def rate(point: Point, group: np.ndarray = group) -> float:
            return float(invasion_test(problem.linearisation(point.values), group)[0])

        for index in np.flatnonzero(changes):
            if found := locate(problem, points[index], points[index + 1], rate):
                fraction, point = found
                wider = face.widened(group, problem.parameters(point.values))
                yield Bifurcation(_branch_point_kind(problem, wider, point), problem, point, index + fraction, group)


def _turing_points(problem: EquilibriumProblem, points: list[Point]) -> Iterator[Bifurcation]:
    """The thresholds at which a steady state that is stable without diffusion begins or ceases to be so with it."""
    rates = np.nan_to_num(peak_mode(problem, stacked(points))[1].real, nan=-np.inf)
    for index in np.flatnonzero((rates[:-1] > 0) != (rates[1:] > 0)):
        size = rates[index : index + 2].max()

        def rate(point: Point, size: float = size) -> float:
            return float(np.nan_to_num(peak_mode(problem, point.values)[1][0].real, nan=-size))

        found = locate(problem, points[index], points[index + 1], rate)
        if found and not count_unstable(problem.linearisation(found[1].values).roots())[0]:
            yield Bifurcation(
                "turing", problem, found[1], index + found[0], details=describe_mode(problem, found[1].values)
            )


def _real_crossing(problem: EquilibriumProblem, first: Point, second: Point, index: int) -> Bifurcation | None:
    """The fold or branch point, if any, at which a real root crosses 0 between two points."""
    if first.orientation * second.orientation < 0:
        values = _locate_branch_point(problem, (first.values + second.values) / 2)
        if values is not None:
            scales, chord = problem.scales(values), second.values - first.values
            fraction = np.clip((values - first.values) @ (chord / scales**2) / np.sum((chord / scales) ** 2), 0, 1)
            point = Point(values, chord / np.linalg.norm(chord / scales))
            return Bifurcation(
                _branch_point_kind(problem, problem.face, point), problem, point, index + float(fraction)
            )
    headings = [point.tangent[-1] / problem.scales(point.values)[-1] for point in (first, second)]
    if (headings[0] > 0) != (headings[1] > 0) and max(map(abs, headings)) > 1e-9:
        found = locate(problem, first, second, lambda point: point.tangent[-1])
        if found and not (problem.is_rare(first.values).any() and max(map(abs, headings)) < 1e-5):
            return Bifurcation("fold", problem, found[1], index + found[0])
    return None


def _locate_branch_point(problem: EquilibriumProblem, guess: np.ndarray) -> np.ndarray | None:
    """Locate a branch point by the Gauss-Newton method. None if there is no exact one near the guess."""
    system = BranchPoint(problem.setting, problem.face)
    values = system.extended(guess)
    for _ in range(12):
        residual, jacobian = system.linearise(values)
        if not np.isfinite(jacobian).all():
            return None
        scales = system.scales(values)
        step = np.linalg.lstsq(jacobian * scales, -residual)[0]
        values = values + step * scales
        if np.abs(step).max() < 1e-12:
            break
    near = np.abs((values[: len(guess)] - guess) / problem.scales(guess)).max() < 0.01
    return values[: len(guess)] if near and system.holds(values) else None


def _branch_point_kind(problem: EquilibriumProblem, face: Face, point: Point) -> str:
    return branch_point_kind(face, *problem.arguments(point.values), problem.setting.usual)


def _hopf_points(
    problem: EquilibriumProblem, first: Point, second: Point, index: float, extent: float
) -> list[Bifurcation]:
    """The Hopf points between two points, which lie at `index` and `index + extent` along the branch.

    The test function is the k-th largest real part of the roots. It is continuous, and unlike the bialternate product
    it does not vanish at a neutral saddle.
    """

    def roots(point: Point) -> np.ndarray:
        return problem.face_linearisation(point.values).roots()[0]

    def real_part(point: Point, rank: int) -> float:
        found = roots(point)
        return float(max(found[rank].real, -1e30) - margins(found)[rank]) if rank < len(found) else -1.0

    ranks = sorted(int(count_unstable(roots(point))) for point in (first, second))
    events, rank = [], ranks[0]
    while rank < ranks[1]:
        located = locate(problem, first, second, lambda point, rank=rank: real_part(point, rank))  # type: ignore[misc]
        root = roots(located[1])[rank] if located else 0j
        rank += 2 if root.imag else 1
        if located and abs(root.real) < 1e-4 * abs(root.imag) and not _is_fading(problem, located[1]):
            point, frequency = located[1], abs(float(root.imag))
            arguments = (problem.arguments(each.values) for each in (point, first, second))
            coefficient, *nearby = (lyapunov_coefficient(problem.face, *each, frequency) for each in arguments)
            if abs(coefficient) < 1e-7 * np.abs(nearby).max():  # it is 0 at the exact point, as in van der Pol's model
                coefficient = 0.0
            details = {
                "frequency": frequency,
                "period": 2 * np.pi / frequency,
                "lyapunov_coefficient": coefficient,
                "criticality": criticality(coefficient),
            }
            events.append(Bifurcation("hopf", problem, point, index + extent * located[0], details=details))
    return events


def _is_fading(problem: EquilibriumProblem, point: Point) -> bool:
    """Whether the branch has almost reached the boundary, where a real part can tend to 0 without crossing it."""
    heading = abs(point.tangent[-1]) / problem.scales(point.values)[-1]
    return bool(problem.is_rare(point.values).any() and heading < 1e-5)
