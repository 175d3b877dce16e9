"""The bifurcations along a branch of equilibria."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass, field
from itertools import pairwise
from typing import Any

import numpy as np

from kernels.continuation.arclength import Point, between, locate
from kernels.continuation.conditions import Crossing, invasion_sign
from kernels.continuation.normal_forms import criticality, crossing_kind, lyapunov_coefficient
from kernels.continuation.steady import Steady
from kernels.equilibria.faces import Face
from kernels.equilibria.singular import lacks_jacobian
from kernels.equilibria.spectrum import margins

_NOBODY = np.zeros(0, int)


@dataclass
class Event:
    kind: str
    problem: Steady
    point: Point
    place: float  # along its branch, counted in points
    group: np.ndarray = field(default_factory=lambda: _NOBODY)  # the populations that come or go there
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


def find_events(problem: Steady, points: list[Point], roots: np.ndarray) -> list[Event]:
    """`roots` holds each point's roots within the face."""
    events = list(_invasions(problem, points))
    unstable = (roots.real > margins(roots)).sum(axis=1)
    for index, (first, second) in enumerate(pairwise(points)):
        real = _real_crossing(problem, first, second, index)
        events += [real] if real else []
        if real and problem.face.dimension + problem.face.system.has_delays > 1:
            # Beside a Bogdanov-Takens point a Hopf point shares the step, and hides in the count of unstable roots.
            for low, high in ((0.0, real.place - index - 1e-3), (real.place - index + 1e-3, 1.0)):
                if low < high:
                    ends = between(problem, first, second, low), between(problem, first, second, high)
                    events += _hopf_points(problem, *ends, index + low, high - low)
        elif unstable[index] != unstable[index + 1] and not real:
            events += _hopf_points(problem, first, second, index, 1.0)
    return sorted(events, key=lambda event: event.place)


def _invasions(problem: Steady, points: list[Point]) -> Iterator[Event]:
    face, values = problem.face, np.array([point.values for point in points])
    linear = problem.linear(values)
    regular = ~lacks_jacobian(face, problem.states(values), problem.parameters(values))
    for group in linear.groups(face.absent):
        rates = invasion_sign(linear, group)
        changes = ((rates[:-1] > 0) != (rates[1:] > 0)) & regular[:-1] & regular[1:]
        # A group's rate that is 0 all along is left with rounding error, on the scale of its slowest member.
        changes &= np.abs(np.diff(rates)) > 1e-12 * np.abs(linear.steady[1:, group, group]).min(axis=1)

        def rate(point: Point, group: np.ndarray = group) -> float:
            return float(invasion_sign(problem.linear(point.values), group)[0])

        for index in np.flatnonzero(changes):
            if found := locate(problem, points[index], points[index + 1], rate):
                share, point = found
                wider = face.widened(group, problem.parameters(point.values))
                yield Event(_crossing_kind(problem, wider, point), problem, point, index + share, group)


def _real_crossing(problem: Steady, first: Point, second: Point, index: int) -> Event | None:
    """A fold, or a crossing of two branches within the face."""
    if first.orientation * second.orientation < 0:
        values = _crossing(problem, (first.values + second.values) / 2)
        if values is not None:
            scales, chord = problem.scales(values), second.values - first.values
            share = np.clip((values - first.values) @ (chord / scales**2) / np.sum((chord / scales) ** 2), 0, 1)
            point = Point(values, chord / np.linalg.norm(chord / scales))
            return Event(_crossing_kind(problem, problem.face, point), problem, point, index + float(share))
    headings = [point.tangent[-1] / problem.scales(point.values)[-1] for point in (first, second)]
    if (headings[0] > 0) != (headings[1] > 0) and max(map(abs, headings)) > 1e-9:
        found = locate(problem, first, second, lambda point: point.tangent[-1])
        if found and not (problem.is_rare(first.values).any() and max(map(abs, headings)) < 1e-5):
            return Event("fold", problem, found[1], index + found[0])
    return None


def _crossing(problem: Steady, guess: np.ndarray) -> np.ndarray | None:
    crossing = Crossing(problem.setting, problem.face)
    values = crossing.extended(guess)
    for _ in range(12):
        residual, jacobian = crossing.linearise(values)
        if not np.isfinite(jacobian).all():
            return None
        scales = crossing.scales(values)
        step = np.linalg.lstsq(jacobian * scales, -residual)[0]
        values = values + step * scales
        if np.abs(step).max() < 1e-12:
            break
    near = np.abs((values[: len(guess)] - guess) / problem.scales(guess)).max() < 0.01
    return values[: len(guess)] if near and crossing.holds(values) else None


def _crossing_kind(problem: Steady, face: Face, point: Point) -> str:
    return crossing_kind(face, problem.states(point.values), problem.parameters(point.values), problem.setting.usual)


def _hopf_points(problem: Steady, first: Point, second: Point, place: float, extent: float) -> list[Event]:
    """The k-th largest real part is continuous, and is 0 only where a root is: never at a neutral saddle."""

    def roots(point: Point) -> np.ndarray:
        return problem.own_linear(point.values).roots()[0]

    def real_part(point: Point, rank: int) -> float:
        found = roots(point)
        return float(max(found[rank].real, -1e30) - margins(found)[rank]) if rank < len(found) else -1.0

    ranks = sorted(int((found.real > margins(found)).sum()) for found in (roots(first), roots(second)))
    events, rank = [], ranks[0]
    while rank < ranks[1]:
        located = locate(problem, first, second, lambda point, rank=rank: real_part(point, rank))  # type: ignore[misc]
        root = roots(located[1])[rank] if located else 0j
        rank += 2 if root.imag else 1
        if located and abs(root.real) < 1e-4 * abs(root.imag) and not _is_fading(problem, located[1]):
            point, frequency = located[1], abs(float(root.imag))
            coefficient, *nearby = (
                lyapunov_coefficient(problem.face, problem.states(at), problem.parameters(at), frequency)
                for at in (point.values, first.values, second.values)
            )
            if abs(coefficient) < 1e-7 * np.abs(nearby).max():  # it is 0 at the exact point, as in van der Pol's model
                coefficient = 0.0
            details = {
                "frequency": frequency,
                "period": 2 * np.pi / frequency,
                "lyapunov_coefficient": coefficient,
                "criticality": criticality(coefficient),
            }
            events.append(Event("hopf", problem, point, place + extent * located[0], details=details))
    return events


def _is_fading(problem: Steady, point: Point) -> bool:
    """Whether the branch has all but reached the boundary, where some real part tends to 0 without crossing it."""
    heading = abs(point.tangent[-1]) / problem.scales(point.values)[-1]
    return bool(problem.is_rare(point.values).any() and heading < 1e-5)
