"""Curves across a plane on which periodic orbits bifurcate: the cycles of a flow, or the orbits of a map.

Each kind of orbit supplies its defining system as a `LocusProblem`. The steps are those of `arclength`. Between two
steps a problem may renew itself, as collocation does with its mesh, so each point is kept only as a `Sample`.
"""

from __future__ import annotations

from abc import abstractmethod
from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace
from functools import cached_property, partial
from itertools import groupby
from typing import Any

import numpy as np
from jaxtyping import Float

from kernels.continuation.arclength import (
    Point,
    Problem,
    advance,
    hermite,
    is_leaving,
    locate,
    nearest_on,
    stall_reason,
)
from kernels.continuation.deadline import is_late
from kernels.continuation.steady import ParameterRange
from kernels.progress import Task, task

MAX_POINTS = 400  # in each direction from the first
PARTS = 4  # points reported for each step, so that a polyline stays within a cell of the curve on a fine map
SMALLEST_GAP, SMALL_GAP = 1.5e-3, 0.03  # an orbit has merged with a shorter one at the first, or if it stalls at either
VANISHED = 1e-7  # a population has, when its peak is this share of its usual size
SAME_PLACE, SAME_PERIOD = 3e-4, 0.05  # as a share of the window, and of the period
SHARP = 1.5e-3  # as a share of the window, how closely the place is found at which a curve changes its kind
GLOBAL_KINDS = ("homoclinic", "heteroclinic", "saddle_node_on_cycle")


@dataclass(frozen=True)
class Sample:
    """One point of a curve."""

    kind: str
    parameters: Float[np.ndarray, " 2"]
    period: float  # in time for a flow, in periods of the forcing or generations otherwise, and inf for a loop
    absent: tuple[int, ...]
    attracting: bool  # all other multipliers are stable, so the curve can bound a regime here
    orbit: Any
    gap: float = np.inf  # how far the orbit is from repeating sooner, or from being a point
    rarity: float = 1.0  # the smallest peak of a population, relative to its usual size
    fault: str | None = None  # why the curve cannot be trusted from here on


class LocusProblem(Problem):
    """A periodic orbit with one condition, in two parameters."""

    free: slice
    kind: str
    group: tuple[int, ...] = ()  # the populations that begin to invade

    @abstractmethod
    def sample(self, point: Point) -> Sample: ...

    @abstractmethod
    def merger(self, sample: Sample) -> str:
        """The name of the end at which the orbit's `gap` closes."""

    def renewed(self, point: Point) -> tuple[LocusProblem, Point]:
        """The problem and the point from which to take the next step."""
        return self, point

    def margin(self, point: Point) -> float:
        """A test function that turns negative at a strong resonance, where the curve ends."""
        return 1.0

    def end_at(self, sample: Sample, point: Point) -> str | None:
        """A reason of the problem's own to stop here."""
        return None


@dataclass(frozen=True)
class Locus:
    samples: list[Sample]
    slopes: Float[np.ndarray, "steps 2 2"]  # of the parameters, at the beginning and the end of each step
    ends: tuple[str, str]
    group: tuple[int, ...] = ()

    @property
    def kind(self) -> str:
        return self.samples[len(self.samples) // 2].kind

    @cached_property
    def parameters(self) -> Float[np.ndarray, "points 2"]:
        """The curve with each step divided into PARTS."""
        corners = np.array([each.parameters for each in self.samples])
        return hermite(corners, self.slopes[:, 0], self.slopes[:, 1], PARTS)

    def spread(self, values: Any) -> np.ndarray:
        """Values that belong to the samples, interpolated to the rows of `parameters`."""
        steps = np.arange(len(self.parameters)) / PARTS
        return np.interp(steps, np.arange(len(self.samples)), np.asarray(values, float))

    def reversed(self) -> Locus:
        return Locus(self.samples[::-1], -self.slopes[::-1, ::-1], self.ends[::-1], self.group)

    def extended(self, parameters: np.ndarray, end: str) -> Locus:
        """The curve with one more, straight step at its end."""
        slopes = np.tile(parameters - self.samples[-1].parameters, (1, 2, 1))
        samples = [*self.samples, replace(self.samples[-1], parameters=parameters)]
        return Locus(samples, np.concatenate([self.slopes, slopes]), (self.ends[0], end), self.group)

    def by_kind(self) -> Iterator[Locus]:
        """The curve cut where its kind changes, as from a homoclinic orbit to a saddle-node on a cycle."""
        kinds, first = [each.kind for each in self.samples], 0
        for _, run in groupby(kinds):
            stop = first + len(list(run))
            last = min(stop, len(kinds) - 1)  # a part runs on to the first point of the next
            ends = kinds[first - 1] if first else self.ends[0], kinds[stop] if stop < len(kinds) else self.ends[1]
            samples = [replace(each, kind=kinds[first]) for each in self.samples[first : last + 1]]
            if last > first:
                yield Locus(samples, self.slopes[first:last], ends, self.group)
            first = stop


Start = Callable[[], tuple[LocusProblem, Point] | None]


class Loci:
    """The curves that have been found in a window. `follow` adds one, unless it is known."""

    def __init__(self, spans: tuple[ParameterRange, ...], most: int, same_period: float = SAME_PERIOD) -> None:
        self.spans, self.most, self.same_period, self.curves = spans, most, same_period, list[Locus]()
        self.missed: list[Sample] = []  # bifurcations from which no curve could be continued
        self.is_cut_short = False

    def scales(self, parameters: np.ndarray) -> np.ndarray:
        return np.array([span.scale(value) for span, value in zip(self.spans, parameters, strict=True)])

    def has(self, sample: Sample, group: tuple[int, ...] = (), within: float = SAME_PLACE) -> bool:
        scales = self.scales(sample.parameters)
        for curve in self.curves:
            own = curve.samples[len(curve.samples) // 2]
            is_alike = own.kind == sample.kind or {own.kind, sample.kind} <= set(GLOBAL_KINDS)
            if is_alike and (own.absent, curve.group) == (sample.absent, group):
                gaps, fractions = nearest_on((curve.parameters - sample.parameters) / scales)
                steps = (np.flatnonzero(gaps < within) + fractions[gaps < within]) / PARTS
                periods = np.interp(steps, np.arange(len(curve.samples)), [each.period for each in curve.samples])
                if np.isclose(periods, sample.period, self.same_period, 0).any():
                    return True
        return False

    def follow(self, seed: Sample, start: Start, group: tuple[int, ...]) -> None:
        """Continue the curve through a bifurcation both ways, unless it is known or `most` curves are."""
        if seed.fault or self.has(seed, group):
            return
        if len(self.curves) >= self.most:
            self.is_cut_short = True
            return
        with task(f"Following a curve of type {seed.kind}", unit="points") as progress:
            problem, point = start() or (None, None)
            if not (problem and point) or (first := problem.sample(point)).fault:
                self.missed.append(seed)
            elif not self.has(first, group):
                self.curves += self._trace(problem, point, first, progress).by_kind()

    def _trace(self, problem: LocusProblem, point: Point, first: Sample, progress: Task) -> Locus:
        is_known = partial(self.has, group=problem.group, within=SAME_PLACE / 3)
        onward = _Walk(problem, point, first, is_known).run(progress)
        if onward.ends[1] == "closed":
            return onward
        back = _Walk(problem, point.reversed(), first, is_known).run(progress).reversed()
        if len(samples := back.samples[:-1] + onward.samples) < 2:
            self.missed.append(first)
        return Locus(
            samples, np.concatenate([back.slopes, onward.slopes]), (back.ends[0], onward.ends[1]), onward.group
        )


class _Walk:
    """The continuation of a curve in the direction of a point's tangent."""

    def __init__(self, problem: LocusProblem, point: Point, first: Sample, is_known: Callable[[Sample], bool]) -> None:
        self.problem, self.point, self.is_known = problem, point, is_known
        self.samples, self.slopes = [first], list[np.ndarray]()
        self.length, self.repeats = min(problem.longest_step / 4, first.gap / 2), 0

    def run(self, progress: Task) -> Locus:
        end = "range" if is_leaving(self.problem, self.point) else None
        while not end:
            end = self._step()
            progress.done, progress.detail = progress.done + 1, "at {:.5g}, {:.5g}".format(*self.samples[-1].parameters)
        slopes = np.reshape(self.slopes, (-1, 2, 2))
        return Locus(self.samples, slopes, (end if end == "closed" else "", end), self.problem.group)

    def _step(self) -> str | None:
        """Returns the reason to stop, if there is one."""
        problem, point, last = self.problem, self.point, self.samples[-1]
        if (stepped := advance(problem, point, self.length)) is None:
            return self._stall()
        following, self.length = stepped
        end = "range" if is_leaving(problem, following) else None
        if problem.margin(following) < 0:
            following, end = (locate(problem, point, following, problem.margin) or (0.0, point))[1], "resonance"
        scales, tangents = problem.scales(point.values), np.array([point.tangent, following.tangent])
        taken = float(np.linalg.norm((following.values - point.values) / scales))
        slopes = taken * tangents[:, problem.free] / np.linalg.norm(tangents / scales, axis=1, keepdims=True)
        renewed = (problem, following) if end else problem.renewed(following)
        sample, window = renewed[0].sample(renewed[1]), scales[problem.free]
        if (sample.fault or sample.kind != last.kind) and np.linalg.norm(slopes[0] / window) > SHARP:
            self.length = taken / 3  # so as to find where that happens
            return None
        if sample.fault:
            return end or sample.fault
        if _closes(self.samples, sample, window):
            sample, end = self.samples[0], "closed"
            slopes = np.tile(sample.parameters - last.parameters, (2, 1))
        if sample.gap < last.gap:  # a step that took the orbit through a point would make the curve retrace itself
            self.length = min(self.length, 0.5 * taken * sample.gap / (last.gap - sample.gap))
        self.problem, self.point = renewed
        self.samples.append(sample)
        self.slopes.append(slopes)
        return end or self._end(last, sample)

    def _stall(self) -> str:
        """The equations degenerate at most kinds of end, so a stall close to one is that end."""
        last = self.samples[-1]
        if is_leaving(self.problem, self.point, 1e-4):
            return "range"
        if last.gap < SMALL_GAP:
            return self.problem.merger(last)
        return "boundary" if last.rarity < VANISHED**0.5 else stall_reason(self.problem, self.point)

    def _end(self, last: Sample, sample: Sample) -> str | None:
        self.repeats = self.repeats + 1 if self.is_known(sample) else 0
        if sample.gap < min(SMALLEST_GAP, last.gap):
            return self.problem.merger(sample)
        if sample.rarity < min(VANISHED, last.rarity):
            return "boundary"
        if own := self.problem.end_at(sample, self.point):
            return own
        if self.repeats > 3:
            return "joins"
        return "time_limit" if is_late() else "budget" if len(self.samples) > MAX_POINTS else None


def _closes(earlier: list[Sample], sample: Sample, window: np.ndarray) -> bool:
    """Whether the step to this sample passes through the first one again, in the same direction."""
    if len(earlier) < 9 or not np.isclose(sample.period, earlier[0].period, 4 * SAME_PERIOD):
        return False
    offsets = (np.array([each.parameters for each in (*earlier, sample)]) - earlier[0].parameters) / window
    (gap,), (fraction,) = nearest_on(offsets[-2:])
    length = np.linalg.norm(chord := offsets[-1] - offsets[-2])
    has_left = np.linalg.norm(offsets, axis=1).max() > 3 * length
    return bool(has_left and 0 < fraction < 1 and gap < 0.05 * length and chord @ offsets[1] > 0)
