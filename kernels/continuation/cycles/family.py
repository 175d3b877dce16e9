"""Continuing one family of cycles, and recognising how it ends.

A family can shrink into a Hopf point, merge with a cycle of half its period, lose a population, grow without bound, or
close on itself. Its period can also diverge at one parameter value, in a homoclinic or heteroclinic bifurcation or a
saddle-node on an invariant circle.
"""

from dataclasses import dataclass

import numpy as np

from kernels.continuation.arclength import advance, is_leaving
from kernels.continuation.cycles.cycle import Cycle, bifurcations
from kernels.continuation.cycles.loops import loop_of
from kernels.continuation.deadline import is_late
from kernels.continuation.loci import SMALLEST_GAP, VANISHED
from kernels.progress import Task, task

MAX_PERIOD = 1e6  # the longest period that is followed, as a multiple of the first


@dataclass(frozen=True)
class Reach:
    """How far to follow a family."""

    cycles: int = 400  # in each direction from the first
    settled: float = 1e-7  # the period diverges if it grows by a fifth while the parameter moves by less, relatively
    doublings: int = 2  # a cascade has no end
    values: tuple[float, float] = (-np.inf, np.inf)  # the family is left once the parameter is beyond these


@dataclass
class Family:
    cycles: list[Cycle]
    ends: tuple[str, str]  # why it stops at its first and its last cycle


def follow_family(first: Cycle, reach: Reach) -> tuple[list[Cycle], str]:
    """The cycles in one direction from the first, with their bifurcations inserted, and why the family stops."""
    with task("Following a family of cycles", unit="cycles") as progress:
        return _follow(first, reach, progress)


def _follow(first: Cycle, reach: Reach, progress: Task) -> tuple[list[Cycle], str]:
    cycles, current, length = [first], first, min(first.problem.longest_step / 4, first.gap)
    name = first.problem.face.system.inputs[first.problem.span.index]
    for _ in range(reach.cycles):
        if is_leaving(current.problem, current.point) or not reach.values[0] <= current.value <= reach.values[1]:
            return cycles, "range"
        if is_late():
            return cycles, "time_limit"
        progress.done, progress.detail = len(cycles), f"{name} = {current.value:.6g}, period {current.period:.4g}"
        stepped = advance(current.problem, current.point, length)
        if stepped is None:
            near_bound = is_leaving(current.problem, current.point, 1e-5)
            loop = _global_bifurcation(cycles, max(reach.settled, 1e-4))
            return cycles, loop or ("range" if near_bound else "stalled")
        following, length = Cycle(current.problem, stepped[0]), stepped[1]
        cycles += [*bifurcations(current, following), following]
        if reason := _stop_reason(first, current, following) or _global_bifurcation(cycles, reach.settled):
            return cycles, reason
        if len(cycles) > 8 and _passes(first, current, following):
            return [*cycles[:-1], first], "closed"
        if is_leaving(following.problem, following.point):
            return cycles, "range"
        # A step must not carry a shrinking cycle through a Hopf point, as the family would then retrace itself.
        length = min(length, 0.5 * following.gap if following.gap < current.gap else 2 * following.gap)
        current = Cycle(*following.problem.remeshed(following.point))
    return cycles, "budget"


def _stop_reason(first: Cycle, previous: Cycle, cycle: Cycle) -> str | None:
    if cycle.gap < min(SMALLEST_GAP, previous.gap):
        return "hopf" if cycle.amplitude < 4 * cycle.gap else "halving"
    if cycle.rarity < min(VANISHED, previous.rarity):
        return "boundary"
    if cycle.is_neutral and previous.is_neutral and cycle.gap > 0.05:
        return "neutral"
    if cycle.fault:
        return cycle.fault
    if _creeps_to_bound(previous, cycle):
        return "creeping"
    return "long_period" if cycle.period > MAX_PERIOD * first.period else None


def _creeps_to_bound(previous: Cycle, cycle: Cycle) -> bool:
    """Whether the family nears the end of the range ever more slowly, as it does if the model is singular there."""
    span, step = cycle.problem.span, cycle.value - previous.value
    room = span.high - cycle.value if step > 0 else cycle.value - span.low
    return 10 * abs(step) < room < min(1000 * abs(step), 1e-3 * span.scale(cycle.value))


def _global_bifurcation(cycles: list[Cycle], tolerance: float) -> str | None:
    """The kind of global bifurcation, if the period diverges at one parameter value, and otherwise None.

    The last cycle is marked with that kind, and with the equilibria that it runs into.
    """
    last = cycles[-1]
    shorter = [index for index, cycle in enumerate(cycles) if cycle.period < last.period / 1.2]
    scale, tangent = last.problem.span.scale(last.value), last.point.tangent
    if not shorter or np.ptp([cycle.value for cycle in cycles[shorter[-1] :]]) > tolerance * scale:
        return None
    if loop := loop_of(last, tangent / tangent[last.problem.log_period], 20 * tolerance):
        last.kind, last.saddles = loop.kind, loop.saddles
    return loop.kind if loop else None


def _passes(first: Cycle, previous: Cycle, cycle: Cycle) -> bool:
    """Whether a step goes through the first cycle again, as on a closed loop of cycles."""
    change = cycle.value - previous.value
    if change * first.point.tangent[-1] <= 0 or not 0 <= (fraction := (first.value - previous.value) / change) <= 1:
        return False
    return is_like(first, previous, cycle, fraction)


def is_like(cycle: Cycle, before: Cycle, after: Cycle, fraction: float) -> bool:
    """Whether a cycle has the period and the extremes that lie a fraction of the way between two others."""
    period = before.period + fraction * (after.period - before.period)
    extremes = before.extremes + fraction * (after.extremes - before.extremes)
    slack = 0.01 * np.ptp(cycle.extremes, axis=0) + 0.3 * np.abs(after.extremes - before.extremes) + 1e-12
    same_period = abs(period - cycle.period) < 0.01 * cycle.period + 0.3 * abs(after.period - before.period)
    return bool(same_period and (np.abs(extremes - cycle.extremes) <= slack).all())
