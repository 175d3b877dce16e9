"""Bifurcation curves across a plane of two parameters, with no initial guess from the user.

Equilibria are first continued along a few lines across the plane. Each bifurcation on those lines is then continued in
both parameters, by its defining system. New curves also start from each Bogdanov-Takens, zero-Hopf and double-Hopf
point that is met.
"""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from jaxtyping import Bool, Float

from kernels.continuation.arclength import Path, hermite, passes_through, stacked, start_at, trace
from kernels.continuation.branches import Resolution, follow_equilibria
from kernels.continuation.codimension_two import SpecialPoint, find_special_points, lyapunov_coefficients
from kernels.continuation.deadline import is_late
from kernels.continuation.defining_systems import BranchPoint, DefiningSystem, Fold, Hopf, Invasion, Vanishing
from kernels.continuation.events import Bifurcation
from kernels.continuation.steady import Setting
from kernels.continuation.turing import Turing
from kernels.equilibria.search import find_equilibria
from kernels.progress import counted

# The lines, as fractions of each range. The outer ones avoid the edges, where a rate is often 0.
LINES = (0.003, 0.27, 0.52, 0.77, 0.997)
ALONG_A_LINE = Resolution(samples=6, longest_step=0.05, thorough=False)
MAX_CURVES = 80


@dataclass
class Curve:
    kind: str
    problem: DefiningSystem
    path: Path
    group: tuple[int, ...]  # the populations that invade or are lost across it

    @cached_property
    def values(self) -> Float[np.ndarray, "points unknowns"]:
        return stacked(self.path.points)

    @cached_property
    def coefficients(self) -> Float[np.ndarray, " points"]:
        """The first Lyapunov coefficient at each point of a Hopf curve, and NaN on any other curve."""
        return lyapunov_coefficients(self.problem, self.values)

    @cached_property
    def attracting(self) -> Bool[np.ndarray, " points"]:
        """Whether all roots but the critical ones are stable at each point. Only there can the curve bound a regime."""
        problem = self.problem
        # A small step off the curve changes a critical root by a large factor, but hardly moves one that is only slow.
        steps = 1e-6 * np.random.default_rng(0).normal(size=(2, 1, self.values.shape[1]))
        scales = np.array([problem.scales(each) for each in self.values])
        roots = problem.linearisation(self.values).roots().real
        unstable = roots > 0
        for moved in np.clip(self.values + steps * scales, problem.low, problem.high):
            others = problem.linearisation(moved).roots().real
            unstable &= (np.abs(others[:, None] - roots[..., None]) < roots[..., None] / 10).any(axis=2)
        return np.asarray(~unstable.any(axis=1))

    @cached_property
    def followers(self) -> np.ndarray:
        """The absent populations that the invaders feed, and which therefore appear together with them."""
        face, parameters = self.problem.face, self.problem.parameters(self.values[len(self.values) // 2])
        return np.setdiff1d(face.absent, [*face.widened(self.group, parameters).absent, *self.group])

    def smooth(self, parts: int) -> Float[np.ndarray, "more unknowns"]:
        """The points with each step divided into `parts`, by cubic Hermite interpolation."""
        values, tangents = self.values, np.array([point.tangent for point in self.path.points])
        scales = np.array([self.problem.scales(each) for each in values[:-1]]).reshape(-1, values.shape[1])
        length = np.linalg.norm(np.diff(values, axis=0) / scales, axis=1, keepdims=True)
        leaving, arriving = (
            each * length / np.linalg.norm(each / scales, axis=1, keepdims=True)
            for each in (tangents[:-1], tangents[1:])
        )
        return np.clip(hermite(values, leaving, arriving, parts), self.problem.low, self.problem.high)


class Plane:
    """The curves and points of codimension two that have been found in a plane. `cross` searches one more line."""

    @np.errstate(all="ignore")
    def __init__(self, setting: Setting) -> None:
        lines = [[span.at(fraction) for fraction in LINES] for span in setting.spans]
        grid = np.reshape(np.stack(np.meshgrid(*lines), axis=-1), (-1, 2))
        self.setting = setting.sized_by(find_equilibria(setting.system, setting.at(grid), thorough=False)[0])
        self.curves: list[Curve] = []
        self.points: list[SpecialPoint] = []
        self.notes: list[str] = []
        held_at = [(held, value) for held, values in enumerate(lines) for value in values]
        for held, value in counted(held_at, "Following curves of steady states", "lines"):
            if not is_late():
                self.cross(held, value)

    @np.errstate(all="ignore")
    def cross(self, held: int, value: float) -> None:
        """Follow each curve that meets the line on which the first (0) or second (1) parameter has a value."""
        found = follow_equilibria(self.setting.along(1 - held, np.full(2, value)), ALONG_A_LINE)
        self.notes += [note for note in found.notes if note not in self.notes]
        for event in found.events:
            steady = np.insert(event.point.values, event.problem.face.size + held, value)
            self._follow(event.kind, *self._defining_system(event, steady), tuple(event.group.tolist()))

    def _defining_system(self, event: Bifurcation, steady: np.ndarray) -> tuple[DefiningSystem, np.ndarray]:
        """The defining system for a bifurcation that was found along a line, and an initial guess for its unknowns."""
        face = event.problem.face
        if event.kind == "fold":
            return Fold(self.setting, face), steady
        if event.kind == "turing":
            return Turing(self.setting, face), steady
        if event.kind == "hopf":
            square = event.details["frequency"] ** 2
            return Hopf(self.setting, face, square), np.append(steady, square)
        if not len(event.group):
            crossing = BranchPoint(self.setting, face)
            return crossing, crossing.extended(steady)
        if event.group[0] in face.absent:
            return Invasion(self.setting, face, event.group), steady
        vanishing = Vanishing(self.setting, face, event.group)
        return vanishing, vanishing.lowered(steady)

    def _follow(self, kind: str, problem: DefiningSystem, guess: np.ndarray, group: tuple[int, ...] = ()) -> None:
        start = start_at(problem, guess)
        if start is None or self._is_known(problem, start.values, group):
            return
        if len(self.curves) >= MAX_CURVES:
            self.notes = list(dict.fromkeys([*self.notes, f"Only the first {MAX_CURVES} curves were followed."]))
            return
        start = replace(start, values=np.clip(start.values, problem.low, None))
        curve = Curve(kind, problem, trace(problem, start), group)
        if len(curve.path.points) < 2:
            return
        self.curves.append(curve)
        for special in find_special_points(problem, curve.path, curve.coefficients):
            if not any(special.is_same(other) for other in self.points):
                self.points.append(special)
                self._switch_curve(special)

    def _switch_curve(self, special: SpecialPoint) -> None:
        """Start the Hopf curves through a point, or the fold curve through a Bogdanov-Takens point."""
        face, steady = special.problem.face, special.values[: special.problem.free.stop]
        if special.frequency:
            self._follow(
                "hopf", Hopf(self.setting, face, special.frequency**2), np.append(steady, special.frequency**2)
            )
        if special.kind != "bogdanov_takens":
            return
        if isinstance(special.problem, Hopf):
            self._follow("fold", Fold(self.setting, face), steady)
        else:
            square = 1e-2 * np.abs(np.diagonal(special.problem.face_linearisation(steady).jacobian[0])).max() ** 2
            self._follow("hopf", Hopf(self.setting, face, square or 1e-2), np.append(steady, 0.0))

    def _is_known(self, problem: DefiningSystem, values: np.ndarray, group: tuple[int, ...]) -> bool:
        forms = [values]
        if isinstance(problem, BranchPoint):  # its null vector is defined only up to sign
            forms.append(np.append(values[: problem.free.stop], -values[problem.free.stop :]))
        return any(
            passes_through(curve.problem, curve.path.points, form)
            for curve in self.curves
            if (type(curve.problem), curve.problem.face.key, curve.group) == (type(problem), problem.face.key, group)
            for form in forms
        )
