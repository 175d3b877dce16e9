"""Bifurcations of codimension two, located along a curve by the zeros of test functions (Kuznetsov, 2004, chapter 8).

- At a Bogdanov-Takens point the zero root of a fold is double, and the frequency of a Hopf curve reaches 0.
- At a cusp a fold curve has no tangent in the parameter plane, and turns back.
- At a Bautin (generalised Hopf) point the first Lyapunov coefficient changes sign.
- At a zero-Hopf point a real root crosses 0 on a Hopf curve, or a complex pair crosses the axis on a fold curve. The
  real root may be an invasion rate.
- At a double-Hopf point a second complex pair crosses the axis on a Hopf curve.
- At a Turing-Hopf point a complex pair crosses the axis on a Turing curve. It is a zero-Hopf point of the system in
  space, or a double-Hopf point if the spatial mode is a wave.
"""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass
from itertools import pairwise

import numpy as np

from kernels.continuation.arclength import Path, Point, locate, stacked
from kernels.continuation.defining_systems import DefiningSystem, Fold, Hopf
from kernels.continuation.normal_forms import lyapunov_coefficient
from kernels.continuation.turing import Turing, peak_mode
from kernels.equilibria.linearisation import count_unstable
from kernels.equilibria.singular import lacks_jacobian

ON_THE_AXIS = 1e-8  # a real part below this share of the root is 0, as when symmetry makes the critical pair double


@dataclass(frozen=True)
class SpecialPoint:
    """A point of codimension two, with the defining system of the curve that it was found on."""

    kind: str
    problem: DefiningSystem
    values: np.ndarray
    frequency: float = 0.0  # of a further pair of roots on the axis, which has a Hopf curve of its own

    def is_same(self, other: SpecialPoint) -> bool:
        if (self.kind, self.problem.face.key) != (other.kind, other.problem.face.key):
            return False
        steady = slice(self.problem.free.stop)
        gaps = np.abs(self.values[steady] - other.values[steady]) / self.problem.scales(self.values)[steady]
        return bool(gaps.max() < 1e-5)


def lyapunov_coefficients(problem: DefiningSystem, values: np.ndarray) -> np.ndarray:
    """The first Lyapunov coefficient at each point of a Hopf curve, and NaN where it has no meaning."""
    found = np.full(len(values), np.nan)
    for row, at in enumerate(values if isinstance(problem, Hopf) else ()):
        if at[-1] > 1e-9 * problem.scales(at)[-1]:
            found[row] = lyapunov_coefficient(problem.face, *problem.arguments(at), at[-1] ** 0.5)
    return found


def find_special_points(problem: DefiningSystem, path: Path, lyapunov: np.ndarray) -> list[SpecialPoint]:
    found: list[tuple[str, Point]] = []
    if isinstance(problem, Fold):
        found = [*_double_zeros(problem, path.points), *_cusps(problem, path.points)]
    elif isinstance(problem, Hopf):
        ends = [end for end in (path.points[0], path.points[-1]) if has_no_frequency(problem, end.values)]
        found = [*(("bogdanov_takens", end) for end in ends), *_bautin_points(problem, path.points, lyapunov)]
    points = [SpecialPoint(kind, problem, point.values) for kind, point in found]
    points += _further_crossings(problem, path.points) if isinstance(problem, Fold | Hopf) else []
    points += _turing_hopf_points(problem, path.points) if isinstance(problem, Turing) else []
    return [point for point in points if _is_inside(problem, point.values)]


def has_no_frequency(problem: DefiningSystem, values: np.ndarray) -> bool:
    return isinstance(problem, Hopf) and bool(values[-1] <= 1e-9 * problem.scales(values)[-1])


def _is_inside(problem: DefiningSystem, values: np.ndarray) -> bool:
    """Whether a point lies clear of the plane's edges and of the boundary of its face.

    Roots also tend to 0 as a population does, or as a rate does at an edge, and that is not a bifurcation.
    """
    room = np.minimum(values - problem.low, problem.high - values) / problem.scales(values)
    return bool(room[problem.free].min() > 1e-6 and not problem.is_rare(values).any())


def _double_zeros(problem: Fold, points: list[Point]) -> Iterator[tuple[str, Point]]:
    test = problem.bogdanov_takens_test
    signs = test(stacked(points)) > 0
    for step in np.flatnonzero(signs[:-1] != signs[1:]):
        if found := locate(problem, points[step], points[step + 1], lambda at: test(at.values)[0]):
            yield "bogdanov_takens", found[1]


def _further_crossings(problem: Fold | Hopf, points: list[Point]) -> Iterator[SpecialPoint]:
    """The zero-Hopf and double-Hopf points, where the number of other unstable roots changes."""
    roots = _other_roots(problem, stacked(points))
    unstable = (roots.real > ON_THE_AXIS * np.abs(roots)).sum(axis=1)
    for step in np.flatnonzero(np.diff(unstable)):
        for rank in range(*sorted(unstable[step : step + 2])):
            change = abs(roots[step + 1, rank].real - roots[step, rank].real)
            if point := _crossing(problem, points[step], points[step + 1], rank, change):
                yield point


def _crossing(problem: Fold | Hopf, first: Point, second: Point, rank: int, change: float) -> SpecialPoint | None:
    """The test function is the k-th largest real part of the other roots, which changes so much between the points."""

    def root(point: Point) -> complex:
        return complex(np.append(_other_roots(problem, point.values[None])[0], np.full(rank + 1, -1.0))[rank])

    found = locate(problem, first, second, lambda point: max(root(point).real, -1e30))
    if found is None or has_no_frequency(problem, values := found[1].values):
        return None
    crossing = root(found[1])
    if not abs(crossing.real) < 1e-4 * change or lacks_jacobian(problem.face, *problem.arguments(values[None]))[0]:
        return None
    if abs(crossing.imag) > 1e-3 * change:
        kind = "double_hopf" if isinstance(problem, Hopf) else "zero_hopf"
        return SpecialPoint(kind, problem, values, abs(crossing.imag))
    return SpecialPoint("zero_hopf", problem, values) if isinstance(problem, Hopf) else None


def _turing_hopf_points(problem: Turing, points: list[Point]) -> Iterator[SpecialPoint]:
    def rightmost(point: Point) -> complex:
        roots = problem.linearisation(point.values).roots()[0]
        return complex(roots[roots.imag > 0][0]) if (roots.imag > 0).any() else -1.0

    is_stable = count_unstable(problem.linearisation(stacked(points)).roots()) == 0
    for step in np.flatnonzero(np.diff(is_stable)):
        found = locate(problem, points[step], points[step + 1], lambda at: rightmost(at).real)
        if found and abs((root := rightmost(found[1])).real) < 1e-4 * root.imag:
            kind = "double_hopf" if peak_mode(problem, found[1].values)[1][0].imag else "zero_hopf"
            yield SpecialPoint(kind, problem, found[1].values, root.imag)


def _other_roots(problem: Fold | Hopf, values: np.ndarray) -> np.ndarray:
    """The roots at each point without those that the curve keeps on the axis, by decreasing real part."""
    roots, rows = problem.linearisation(values).roots(), np.arange(len(values))
    critical = 1j * np.sqrt(np.abs(values[:, -1:])) * [1, -1] if isinstance(problem, Hopf) else 0 * values[:, :1]
    for each in critical.T:
        roots[rows, np.nan_to_num(np.abs(roots - each[:, None]), nan=np.inf).argmin(axis=1)] = -np.inf
    return np.sort_complex(roots)[:, ::-1]


def _cusps(problem: Fold, points: list[Point]) -> Iterator[tuple[str, Point]]:
    """The points at which the tangent's projection onto the parameter plane vanishes and reverses."""

    def projection(point: Point) -> np.ndarray:
        return (point.tangent / problem.scales(point.values))[problem.free]

    for first, second in pairwise(points):
        before, after = projection(first), projection(second)
        if before @ after <= 0 and np.linalg.norm(before - after) > 1e-7:
            found = locate(problem, first, second, lambda at, axis=before - after: projection(at) @ axis)  # type: ignore[misc]
            if found and np.linalg.norm(projection(found[1])) < 1e-3 * np.linalg.norm(before - after):
                yield "cusp", found[1]


def _bautin_points(problem: Hopf, points: list[Point], lyapunov: np.ndarray) -> Iterator[tuple[str, Point]]:
    def coefficient(point: Point) -> float:
        return float(lyapunov_coefficients(problem, point.values[None])[0])

    signed = np.flatnonzero(np.abs(lyapunov) > 0)
    for before, after in pairwise(signed):
        if after - before <= 2 and lyapunov[before] * lyapunov[after] < 0:
            found = locate(problem, points[before], points[after], coefficient)
            # At a zero-Hopf point the coefficient changes sign through a pole, which is not a Bautin point.
            if found and abs(coefficient(found[1])) < 1e-3 * np.abs(lyapunov[[before, after]]).max():
                yield "bautin", found[1]
