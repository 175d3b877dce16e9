"""The reference answer: follow the orbit over windows that double in length, until two in a row say the same."""

import math
import re
from dataclasses import dataclass, field, replace

import numpy as np
from scipy.integrate import simpson
from scipy.interpolate import CubicSpline

from benchmarks.random_models.orbit import Orbit, Unsettled, Window
from benchmarks.random_models.scheme import LAGGED, Scheme

MAX_STEPS = 200_000
MAX_TIME = 1e30
AGREE = 1e-4  # two windows agree to this share of each state's size
FLAT = 2e-5  # a survivor at rest moves less than this in a window
NOISE = 1e-7  # and less than this is the solver's error
RARE = math.log(1e-4)  # a state is not called lost until it is this far below its peak
LEVELLED = math.log(1e-7)  # and at a steady state this far, as a decay like 1/t may yet level off
GONE = -100.0  # a logarithm at which a state no longer touches the others
UNBOUNDED = 130.0
MAX_PEAKS = 16


@dataclass(frozen=True)
class Answer:
    """In natural units. `regime` is the kernel's name for it, or steady, or unsettled.

    `values` has the minimum, mean and maximum of each state that neither is lost nor drifts.
    """

    regime: str
    lost: list[str] = field(default_factory=list)
    drifting: list[str] = field(default_factory=list)
    values: dict[str, list[float]] = field(default_factory=dict)
    period: float | None = None
    peaks: dict[str, float] = field(default_factory=dict)  # the most that each state ever was
    note: str = ""


def reference(scheme: Scheme, values: dict[str, float]) -> Answer:
    start = {state: math.log(values[state]) for state in scheme.starts if values[state]}
    run = Run(Orbit(scheme, values, start, MAX_STEPS))
    try:
        answer = run.settle()
        if answer.regime == "limit_cycle" and _is_neutral(run.orbit, answer):
            answer = replace(answer, regime="neutral_cycle")
    except Unsettled as reason:
        answer = _chaos(run) or Answer("unsettled", note=str(reason))
    return replace(answer, peaks={state: math.exp(min(peak, UNBOUNDED)) for state, peak in run.peaks.items()})


class Run:
    """An orbit and its windows so far."""

    def __init__(self, orbit: Orbit):
        self.orbit = orbit
        self.windows: list[Window] = []
        self.peaks: dict[str, float] = {}
        self.age = 0.0
        self.slowest = min((orbit.evaluate(flow.coefficient) for flow in orbit.flows), default=1.0)

    def settle(self) -> Answer:
        before = None
        while self.age < MAX_TIME:
            self._extend(self.age or 10 * max(1.0, self.orbit.delay))
            if self.orbit.logs.max() > UNBOUNDED:
                return Answer("diverged")
            if len(self.windows) < 2:
                continue
            answer = _steady(self) or closed_orbit(self) or _heteroclinic(self)
            if answer and before and _agree(answer, before):
                return answer
            before = answer
            if not answer:
                self._forget_the_gone()
        raise Unsettled(f"still changing at t = {MAX_TIME:g}")

    def _extend(self, duration: float) -> None:
        window = self.orbit.advance(duration)
        self.windows.append(window)
        self.age += duration
        for state, top in zip(self.orbit.states, window.logs.max(axis=0), strict=True):
            self.peaks[state] = max(top, self.peaks.get(state, top))

    def named(self, mask: np.ndarray) -> list[str]:
        return [state for state, chosen in zip(self.orbit.states, mask, strict=True) if chosen]

    def falling(self) -> np.ndarray:
        """States that are rare, and lower than in the window before."""
        before, now = (window.logs.max(axis=0) for window in self.windows[-2:])
        return (now < before - 0.02) & (now < np.array([self.peaks[state] for state in self.orbit.states]) + RARE)

    def can_vanish(self, mask: np.ndarray) -> bool:
        """Whether these states are a siphon: no flow touches them once they are 0."""
        lost = set(self.named(mask))
        return all(flow.needs & lost for flow in self.orbit.flows if lost & set(flow.change))

    def drifting(self, lost: np.ndarray) -> np.ndarray:
        """States that no flow depends on or takes from, and that a flow among the survivors feeds."""
        flows, gone = self.orbit.flows, set(self.named(lost))
        read = set(re.findall(r"\w+", " ".join(f"{f.coefficient} {' '.join(f.factors)}" for f in flows)))
        read = {word.removesuffix(LAGGED) for word in read}
        drained = {state for flow in flows for state, amount in flow.change.items() if amount.startswith("-")}
        fed = {state for flow in flows if not flow.needs & gone for state in flow.change}
        return np.array([state in fed - read - drained for state in self.orbit.states])

    def answer(self, regime: str, lost: np.ndarray, values: np.ndarray, period: float | None = None) -> Answer:
        drifting, present = self.drifting(lost), self.named(~lost)
        kept = ~lost & ~drifting
        by_state = dict(zip(self.named(kept), values.T[kept].tolist(), strict=True))
        gone = [state for state in self.orbit.scheme.starts if state not in present]
        return Answer(regime, gone, self.named(drifting), by_state, period)

    def _forget_the_gone(self) -> None:
        """Set to 0 what decays exponentially while the rest creep to their limit, before its logarithm loses digits."""
        orbit, logs = self.orbit, self.windows[-1].logs
        gone = (logs.max(axis=0) < GONE) & (logs[-1] < logs[0] + GONE) & (np.diff(logs, axis=0) <= 0).all(axis=0)
        creeping = (np.ptp(logs, axis=0) < 3) & (logs[-1] - logs.min(axis=0) < 0.01)
        if orbit.delay or self.age * self.slowest < 100 or gone.all() or not gone.any():
            return
        if (gone | creeping).all() and self.can_vanish(gone):
            start = dict(zip(self.named(~gone), orbit.logs[~gone], strict=True))
            self.orbit = Orbit(orbit.scheme, orbit.values, start, orbit.budget - orbit.steps)
            self.windows = [Window(window.times, window.logs[:, ~gone]) for window in self.windows]


def _steady(run: Run) -> Answer | None:
    """Each state is at rest, or falls at least as a power of time, or is a tally that is still fed."""
    before, now = (window.logs for window in run.windows[-2:])
    lost = run.falling() & (now[0] - now[-1] > 0.95 * (before[0] - before[-1])) & (now[-1] < now[-2])
    lost &= now[-1] < np.array([run.peaks[state] for state in run.orbit.states]) + LEVELLED
    kept = ~lost & ~run.drifting(lost)
    moved = np.ptp(now, axis=0)
    resting = (moved < NOISE) | ((moved < FLAT) & (moved < 0.85 * np.ptp(before, axis=0)))
    if resting[kept].all() and run.can_vanish(lost) and _has_had_time(run, lost, kept):
        return run.answer("steady", lost, np.exp(np.minimum([now[-1]] * 3, UNBOUNDED)))
    return None


def _has_had_time(run: Run, lost: np.ndarray, kept: np.ndarray) -> bool:
    """Every flow that still runs has turned over a state, so an imbalance would have shown."""
    orbit, gone, resting = run.orbit, set(run.named(lost)), set(run.named(kept))
    for flow in orbit.flows:
        if not flow.needs & gone and (changed := resting & set(flow.change)):
            passed = run.age * orbit.evaluate("*".join([flow.coefficient, *flow.factors]))
            if passed < 0.1 * min(map(orbit.evaluate, changed)):
                return False
    return bool(orbit.delay) or run.age * run.slowest > 10


def closed_orbit(run: Run) -> Answer | None:
    """The survivors return to the same point of a Poincaré section, and the others are lower at each return."""
    window, lost = run.windows[-1], run.falling()
    kept = ~lost & ~run.drifting(lost)
    extent = np.ptp(window.logs, axis=0)
    if len(window.times) < 50 or not kept.any() or extent[kept].max() < 1e-3 or not run.can_vanish(lost):
        return None
    spline = _spline(window)
    returns = _returns(window, spline, int(np.argmax(np.where(kept, extent, 0))))
    for peaks in range(1, min(MAX_PEAKS + 1, len(returns))):
        first, last = returns[-1 - peaks], returns[-1]
        gap = spline(last) - spline(first)
        if (abs(gap) < 1e-5 * extent + NOISE)[kept].all() and (gap[lost] < 0).all():
            # A return that alternates as it converges closes sooner over two loops than over one.
            if any(
                (abs(spline(last) - spline(other)) < 1e-3 * extent + NOISE)[kept].all() for other in returns[-peaks:-1]
            ):
                return None
            return run.answer("limit_cycle", lost, _over_period(spline, first, last), last - first)
    return None


def _spline(window: Window) -> CubicSpline:
    distinct = np.append(np.diff(window.times) > 0, True)
    return CubicSpline(window.times[distinct], window.logs[distinct])


def _returns(window: Window, spline: CubicSpline, column: int) -> list[float]:
    """The last few times at which a state rose through the middle of its range."""
    logs = window.logs[:, column]
    level = (logs.min() + logs.max()) / 2
    rising = np.flatnonzero((logs[:-1] < level) & (logs[1:] >= level))[-MAX_PEAKS - 1 :]
    low, high = window.times[rising], window.times[rising + 1]
    for _ in range(45):
        middle = (low + high) / 2
        below = spline(middle)[:, column] < level
        low, high = np.where(below, middle, low), np.where(below, high, middle)
    return low.tolist()


def _over_period(spline: CubicSpline, first: float, last: float) -> np.ndarray:
    knots = np.concatenate([[first], spline.x[(spline.x > first) & (spline.x < last)], [last]])
    times = np.interp(np.arange(8 * len(knots) - 7) / 8, np.arange(len(knots)), knots)
    states = np.exp(spline(times))
    return np.array([states.min(axis=0), simpson(states, x=times, axis=0) / (last - first), states.max(axis=0)])


def _heteroclinic(run: Run) -> Answer | None:
    """Three or more states each come back from troughs that deepen by ever more."""
    if run.windows[-1].logs.min() > -1000:
        return None
    deepening = 0
    for logs in np.concatenate([window.logs for window in run.windows]).T:
        visits = np.flatnonzero((logs[:-1] < logs.max() - 10) & (logs[1:] >= logs.max() - 10))
        depths = -np.minimum.reduceat(logs, visits)[:-1][-3:] if len(visits) > 3 else np.zeros(3)
        deepening += depths[2] > 1000 and depths[2] - depths[1] > depths[1] - depths[0] > 1
    return Answer("heteroclinic") if deepening >= 3 else None


def _agree(one: Answer, other: Answer) -> bool:
    if (one.regime, one.lost, one.drifting) != (other.regime, other.lost, other.drifting):
        return False
    if one.period and other.period and abs(one.period / other.period - 1) > AGREE:
        return False
    for state, (low, _, high) in one.values.items():
        # On a cycle the swing is the measure, or a slow spiral would pass.
        size = max(high - low, 1e-3 * high) if one.period else high
        if np.abs(np.subtract(one.values[state], other.values[state])).max() > AGREE * size:
            return False
    return True


def _is_neutral(orbit: Orbit, cycle: Answer) -> bool:
    """Whether a push that keeps every conserved total leads to another cycle. Only bilinear equations have any."""
    words = set(re.findall(r"\w+", " ".join(flow.coefficient for flow in orbit.flows)))
    if orbit.delay or words & set(orbit.states):
        return False
    logs = {state: log for state, log in zip(orbit.states, orbit.logs, strict=True) if state not in cycle.lost}
    start = dict(logs)
    for flow in orbit.flows:
        if flow.needs <= set(logs):
            least = min(logs[state] for state in flow.change)
            for state, amount in flow.change.items():
                start[state] += math.log1p(0.05 * orbit.evaluate(amount) * math.exp(least - start[state]))
    other = Run(Orbit(orbit.scheme, orbit.values, start, MAX_STEPS)).settle()
    return not _agree(cycle, other)


def _chaos(run: Run) -> Answer | None:
    """The orbit keeps to the same range without closing, and a twin that starts 1e-8 away parts from it."""
    orbit = run.orbit
    if len(run.windows) < 4 or orbit.steps <= orbit.budget:
        return None
    before, now = (window.logs for window in run.windows[-2:])
    lost = run.falling() & (now.max(axis=0) < GONE / 2) & (now[-1] < before.min(axis=0))
    kept = ~lost & ~run.drifting(lost)
    extent = np.ptp(now, axis=0)[kept]
    if not (run.can_vanish(lost) and kept.any() and (abs(np.ptp(before, axis=0)[kept] - extent) < 0.3 * extent).all()):
        return None
    start = dict(zip(run.named(~lost), now[-1][~lost], strict=True))
    twins = [{state: log + push for state, log in start.items()} for push in (0, 1e-8)]
    try:
        one, other = (Orbit(orbit.scheme, orbit.values, twin, MAX_STEPS).advance(run.age / 2) for twin in twins)
    except Unsettled:
        return None
    apart = abs(_spline(other)(one.times) - one.logs).max(axis=0)[kept[~lost]]
    return replace(run.answer("chaos", lost, now[-1:]), values={}) if (apart > 0.3 * extent).any() else None
