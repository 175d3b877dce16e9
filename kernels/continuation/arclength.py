"""Pseudo-arclength continuation of a curve F(u) = 0, given by one equation fewer than it has unknowns (Keller, 1977).

From a point u0 with unit tangent v, a step of length h predicts u0 + h v. Newton's method then corrects that on the
hyperplane orthogonal to v:

    F(u) = 0,    <u - (u0 + h v), v> = 0.

The same bordered matrix, the Jacobian of F over the row v, gives the next tangent. It is regular at a fold, and its
determinant changes sign at a branch point. The step length adapts to the curvature. Lengths and angles are measured
after dividing each unknown by its scale, which may change along the curve.
"""

from __future__ import annotations

from abc import ABC, abstractmethod
from collections.abc import Callable, Iterable
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from scipy.optimize import brentq

from kernels.continuation.deadline import is_late

ITERATIONS = 9
CONVERGED = 1e-7  # the size of Newton's last step, after which the error is about its square
SHORTEST_STEP = 1e-7
CORNER_STEP = 1e-5  # a turn that is still sharp at this length is a corner, as min and abs make
CROSSING_STEP = 1e-3  # a branch point is passed only in a step this short, as a longer one may jump between branches
MAX_STEPS = 2000


@dataclass(frozen=True)
class Point:
    values: np.ndarray
    tangent: np.ndarray
    orientation: float = 0.0  # the sign of the bordered determinant, or 0 if it is not known

    def reversed(self) -> Point:
        return Point(self.values, -self.tangent, -self.orientation)


class Problem(ABC):
    """The equations of a curve, with the bounds `low` and `high` on each unknown."""

    low: np.ndarray
    high: np.ndarray
    longest_step = 0.03
    sharpest_turn = 0.2  # radians in one step

    @abstractmethod
    def linearise(self, values: np.ndarray) -> tuple[np.ndarray, Any]:
        """The residual and its Jacobian."""

    @abstractmethod
    def scales(self, values: np.ndarray) -> np.ndarray:
        """The scale of each unknown: the change in it that counts as an arclength of 1."""

    def stop_reason(self, point: Point, stalled: bool) -> str | None:
        """The reason to stop here, other than a bound, or None. `stalled` says that no step from here succeeds."""
        return None

    def solve(self, jacobian: Any, border: np.ndarray, right: np.ndarray) -> tuple[np.ndarray, float]:
        """Solve the bordered system, with `border` as a row under the Jacobian. Also returns its determinant's sign."""
        matrix = np.concatenate([jacobian, border[None]])
        rows = np.abs(matrix).max(axis=1, keepdims=True) + 1e-300  # unscaled, pivoting would neglect a slow equation
        return np.linalg.solve(matrix / rows, right / rows), float(np.linalg.slogdet(matrix / rows)[0])


@dataclass(frozen=True)
class Path:
    points: list[Point]
    ends: tuple[str, str]  # why it stops at its first and its last point


def stacked(points: Iterable[Point]) -> np.ndarray:
    """The unknowns of the points, with a row for each point."""
    return np.array([point.values for point in points])


def correct(problem: Problem, guess: np.ndarray, direction: np.ndarray) -> Point | None:
    """Newton's corrector, on the hyperplane through `guess` that is orthogonal to `direction`.

    The new tangent points the same way as `direction`. The result is None if the iteration does not converge.
    """
    scales = problem.scales(guess)
    border, values, last = direction / scales**2, guess, np.inf
    border = border / np.linalg.norm(border * scales)
    for iteration in range(ITERATIONS):
        residual, jacobian = problem.linearise(values)
        right = np.zeros((len(residual) + 1, 2))
        right[:-1, 0], right[-1, 1] = -residual, 1.0
        try:
            solution, orientation = problem.solve(jacobian, border, right)
        except np.linalg.LinAlgError:
            return None
        step, tangent = solution.T
        values, size = values + step, float(np.linalg.norm(step / scales))
        if size < CONVERGED and np.isfinite(tangent).all():
            return Point(values, tangent / np.linalg.norm(tangent / scales), orientation)
        if not size < (last if iteration > 1 else 3.0):
            return None
        last = size
    return None


def start_at(problem: Problem, guess: np.ndarray) -> Point | None:
    """The point of the curve nearest a guess that is almost on it. The first tangent is the Jacobian's null vector."""
    scales = problem.scales(guess)
    jacobian = problem.linearise(guess)[1] * scales
    if not np.isfinite(jacobian).all():
        return None
    jacobian = jacobian / (np.abs(jacobian).max(axis=1, keepdims=True) + 1e-300)
    tangent = np.linalg.svd(jacobian)[2][-1] if len(jacobian) else np.ones(1)
    return correct(problem, guess, tangent * scales)


def advance(problem: Problem, point: Point, length: float) -> tuple[Point, float] | None:
    """One step of at most `length`, shortened until it is accepted. Returns the point and the next length, or None."""
    scales = problem.scales(point.values)
    point = replace(point, tangent=point.tangent / np.linalg.norm(point.tangent / scales))
    while length >= SHORTEST_STEP:
        following, length = _step(problem, point, length, scales)
        if following is not None:
            new_tangent = following.tangent / scales
            turn = np.arccos(min(1.0, new_tangent @ (point.tangent / scales) / np.linalg.norm(new_tangent)))
            drift = np.linalg.norm((following.values - point.values - length * point.tangent) / scales) / length
            crosses = following.orientation * point.orientation < 0 and length > CROSSING_STEP
            bend = max(turn, drift) / problem.sharpest_turn
            if (bend < 1 and not crosses) or (length < CORNER_STEP and drift < 100):
                return following, min(problem.longest_step, length * np.clip(0.6 / (bend + 1e-9), 0.7, 2.0))
        length /= 2.5
    return None


def is_leaving(problem: Problem, point: Point, margin: float = 1e-10) -> bool:
    """Whether a point lies on a bound, with its tangent pointing outwards."""
    scales = problem.scales(point.values)
    room = np.where(point.tangent > 0, problem.high - point.values, point.values - problem.low)
    return bool(((room < margin * scales) & (np.abs(point.tangent) > 1e-9 * scales)).any())


def trace(problem: Problem, start: Point) -> Path:
    """The whole curve through a point, continued in both directions."""
    onward, last = follow(problem, start)
    if last == "closed":
        return Path(onward, (last, last))
    back, first = follow(problem, start.reversed())
    return Path([point.reversed() for point in back[:0:-1]] + onward, (first, last))


def follow(problem: Problem, start: Point) -> tuple[list[Point], str]:
    """The curve from a point in the direction of its tangent, and the reason why it stops."""
    points, length = [start], problem.longest_step / 4
    while len(points) < MAX_STEPS:
        if reason := problem.stop_reason(points[-1], False) or ("range" if is_leaving(problem, points[-1]) else None):
            return points, reason
        if is_late():
            return points, "time_limit"
        stepped = advance(problem, points[-1], length)
        if stepped is None:
            # The equations often degenerate on the bound itself, as when a rate is 0.
            reason = problem.stop_reason(points[-1], True)
            reason = reason or ("range" if is_leaving(problem, points[-1], 1e-5) else None)
            return points, reason or stall_reason(problem, points[-1])
        point, length = stepped
        if len(points) > 8 and passes_through(problem, [points[-1], point], start.values):
            return [*points, start], "closed"
        points.append(point)
    return points, "budget"


def between(problem: Problem, first: Point, second: Point, fraction: float) -> Point:
    """The point of the curve at a fraction of the way between two points, or that of the chord if correction fails."""
    chord = second.values - first.values
    guess = first.values + fraction * chord
    return correct(problem, guess, chord) or Point(guess, (1 - fraction) * first.tangent + fraction * second.tangent)


def locate(problem: Problem, first: Point, second: Point, test: Callable[[Point], float]) -> tuple[float, Point] | None:
    """The zero of a test function between two points, by Brent's method: the fraction of the way, and the point."""
    try:
        fraction = brentq(lambda at: test(between(problem, first, second, at)), 0.0, 1.0, xtol=1e-9, disp=False)
    except ValueError:  # the sign change was rounding error, or the test has no value there
        return None
    return fraction, between(problem, first, second, fraction)


def passes_through(problem: Problem, points: list[Point], values: np.ndarray) -> bool:
    """Whether a solution `values` lies on the curve through these points."""
    scales = problem.scales(values)
    offsets = (stacked(points) - values) / scales
    if len(points) < 2:
        return bool(np.linalg.norm(offsets) < 1e-4)
    gaps, fractions = nearest_on(offsets)
    nearest = gaps.argmin()
    if not 1e-5 < gaps[nearest] < 0.1 * np.linalg.norm(offsets[nearest + 1] - offsets[nearest]):
        return bool(gaps[nearest] <= 1e-5)
    found = between(problem, points[nearest], points[nearest + 1], fractions[nearest])
    return bool(np.linalg.norm((found.values - values) / scales) < 1e-4)


def nearest_on(line: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """For each step of a polyline, its distance from the origin, and the fraction of the way that is nearest."""
    chords = np.diff(line, axis=0)
    fractions = np.clip(-(line[:-1] * chords).sum(axis=1) / ((chords**2).sum(axis=1) + 1e-300), 0, 1)
    return np.linalg.norm(line[:-1] + fractions[:, None] * chords, axis=1), fractions


def hermite(values: np.ndarray, leaving: np.ndarray, arriving: np.ndarray, parts: int) -> np.ndarray:
    """Rows of values with each step divided into `parts`, by the cubic that has these slopes at the step's ends."""
    chords, s = np.diff(values, axis=0), np.arange(parts)[:, None, None] / parts
    inner = values[:-1] + s * chords + s * (1 - s) * ((1 - s) * (leaving - chords) - s * (arriving - chords))
    return np.concatenate([inner.swapaxes(0, 1).reshape(-1, values.shape[1]), values[-1:]])


def _step(problem: Problem, point: Point, length: float, scales: np.ndarray) -> tuple[Point | None, float]:
    """One prediction and its correction. A step that would cross a bound lands on it."""
    bounds = np.where(point.tangent > 0, problem.high, problem.low)
    moving = np.abs(point.tangent) > 1e-9 * scales
    room = np.where(moving, (bounds - point.values) / np.where(moving, point.tangent, 1.0), np.inf)
    first = room.argmin()
    if room[first] > length:
        following = correct(problem, point.values + length * point.tangent, point.tangent)
    else:
        length = max(float(room[first]), 1e-14)
        guess, pinned = point.values + length * point.tangent, np.zeros(len(scales))
        guess[first], pinned[first] = bounds[first], point.tangent[first]
        if following := correct(problem, guess, pinned):
            following.values[first] = bounds[first]  # without the rounding error
    if following is None:
        return None, length
    inside = np.clip(following.values, problem.low, problem.high)
    within_bounds = (abs(inside - following.values) < 1e-9 * scales).all()
    return replace(following, values=inside) if within_bounds else None, length


def stall_reason(problem: Problem, point: Point) -> str:
    """Why no step succeeds: the equations are undefined just ahead, or else the corrector fails."""
    ahead = problem.linearise(point.values + 100 * SHORTEST_STEP * point.tangent)[0]
    return "stalled" if np.isfinite(ahead).all() else "undefined"
