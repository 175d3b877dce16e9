"""A scheme's orbit by SciPy's LSODA, in the logarithms of its states. It shares no code with the kernel."""

import cmath
import math
import re
import warnings
from bisect import bisect_right
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy.integrate import LSODA

from benchmarks.random_models.scheme import DELAY, LAGGED, Flow, Scheme

TOLERANCE = 1e-10  # of a step in a logarithm, so relative to the state
UNDERFLOW = -200.0  # below this logarithm, a product of three states may not be a float
TRACE = 1e-25  # stands in for a start of 0 that flows fill at once
MAX_RESTARTS = 20


class Unsettled(Exception):
    """The reference has no answer, for the reason given."""


@dataclass(frozen=True)
class Window:
    """A stretch of orbit, at the solver's steps. `logs` has a row for each time and a column for each state."""

    times: np.ndarray
    logs: np.ndarray


class Orbit:
    """Follows `states`: those that have a logarithm in `start`, or that flows fill. The others stay exactly 0."""

    def __init__(self, scheme: Scheme, values: dict[str, float], start: dict[str, float], budget: int):
        self.scheme, self.values, self.budget = scheme, values, budget
        self.states = _reachable(scheme, set(start))
        self.flows = [flow for flow in scheme.flows if flow.needs <= set(self.states)]
        self.delay = values.get(DELAY, 0.0)
        self.time, self.steps = 0.0, 0
        self.logs = np.array([start.get(state, math.log(TRACE)) for state in self.states])
        words = set(re.findall(r"\w+", " ".join(f"{f.coefficient} {' '.join(f.factors)}" for f in self.flows)))
        self.lagged = [i for i, state in enumerate(self.states) if state + LAGGED in words]
        self._plain, self._deep = (self.compiled(deep, math.exp, math.fsum) for deep in (False, True))
        self._complex = self.compiled(True, cmath.exp, sum)
        self._times: list[float] = []
        self._history: list[tuple[list[float], list[float]]] = []
        self._start, self._restarts = self.logs.tolist(), 0
        self._remember(0.0, self.logs)
        self._solver = self._start_solver(0.0, self.logs)

    def advance(self, duration: float) -> Window:
        end = self.time + duration
        times, logs = [self.time], [self.logs]
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")  # LSODA also warns of a failure that it returns
            while self._solver.t < end:
                if self._solver.t > times[-1]:
                    times.append(self._solver.t)
                    logs.append(self._solver.y)
                self._step()
        self.time, self.logs = end, self._solver.dense_output()(end)
        return Window(np.array([*times, end]), np.array([*logs, self.logs]))

    def evaluate(self, expression: str) -> float:
        """At the present state, as if it had always been so."""
        present = dict.fromkeys(self.scheme.starts, 0.0) | dict(zip(self.states, np.exp(self.logs), strict=True))
        lagged = {state + LAGGED: value for state, value in present.items()}
        return float(eval(expression, {"exp": math.exp}, self.values | present | lagged))

    def _step(self) -> None:
        self.steps += 1
        if self.steps > self.budget:
            raise Unsettled(f"still changing after {self.budget} steps")
        time, logs = self._solver.t, self._solver.y
        self._solver.step()
        if self._solver.status == "failed" or not math.isfinite(sum(self._solver.y.tolist())):
            self._restarts += 1
            if self._restarts > MAX_RESTARTS:
                raise Unsettled(f"LSODA failed at t = {time:.3g}")
            self._solver = self._start_solver(time, logs)
        elif self.lagged:
            self._remember(self._solver.t, self._solver.y)

    def _start_solver(self, time: float, logs: np.ndarray) -> LSODA:
        first = max(1e-8 / max(1.0, *map(abs, self._rates(time, logs))), 1e-14 * time)
        # A step is shorter than the delay, so that it looks back only on steps that are done: the method of steps.
        longest = self.delay / 4 if self.lagged else np.inf
        options = {"first_step": first, "max_step": longest, "rtol": 1e-13, "atol": TOLERANCE, "jac": self._jacobian}
        return LSODA(self._rates, time, logs, 1e300, **options)

    def _rates(self, time: float, logs: np.ndarray) -> list[float]:
        arguments = logs.tolist() + self._past(time) if self.lagged else logs.tolist()
        try:
            return (self._plain if min(arguments) > UNDERFLOW else self._deep)(*arguments)
        except (OverflowError, ValueError, ZeroDivisionError):
            return [-1e30] * len(logs)  # a trial step overshot, and this has it rejected

    def _jacobian(self, time: float, logs: np.ndarray) -> np.ndarray:
        """By a complex step, as differences would lose a slow rate beside a fast one."""
        past = self._past(time) if self.lagged else []
        try:
            columns = [self._complex(*row, *past) for row in (logs + 1e-20j * np.eye(len(logs))).tolist()]
        except (OverflowError, ValueError, ZeroDivisionError):
            return np.zeros((len(logs), len(logs)))
        return np.ascontiguousarray(np.array(columns).imag.T * 1e20)

    def _remember(self, time: float, logs: np.ndarray) -> None:
        self._history.append((logs.tolist(), self._rates(time, logs)))
        self._times.append(time)

    def _past(self, time: float) -> list[float]:
        """The delayed logarithms, by Hermite's cubic. Before time 0 they are the start."""
        time -= self.delay
        if time <= 0:
            return [self._start[i] for i in self.lagged]
        k = bisect_right(self._times, time)
        (u, du), (v, dv) = self._history[k - 1], self._history[k]
        h = self._times[k] - self._times[k - 1]
        s = (time - self._times[k - 1]) / h
        a, b, c = s * s * (3 - 2 * s), h * s * (1 - s) ** 2, h * s * s * (s - 1)
        return [u[i] + a * (v[i] - u[i]) + b * du[i] + c * dv[i] for i in self.lagged]

    def compiled(self, deep: bool, exp: Callable[..., Any], total: Callable[..., Any]) -> Callable[..., list[float]]:
        """The rates of the logarithms, as a Python function.

        The plain form works out each flow once and sums exactly, so that rounding does not leak a conserved total.
        The deep form divides by a state inside the exponential, and holds in a trough of any depth.
        """
        names = self.states + [self.states[i] + LAGGED for i in self.lagged]
        lines = [f"{name} = exp(log_{name})" for name in names]
        for i, flow in enumerate(self.flows):
            lines.append(f"flow{i} = {'*'.join([flow.coefficient, *(() if deep else flow.factors)])}")
        rates = []
        for state in self.states:
            parts = "".join(
                f"{flow.change[state]}*flow{i}{_per_capita(flow, state) if deep else ''}, "
                for i, flow in enumerate(self.flows)
                if state in flow.change
            )
            rates.append(f"total(({parts}))" + ("" if deep else f"/{state}"))
        lines.append(f"return [{', '.join(rates)}]")
        absent = {state + ending: 0.0 for state in self.scheme.starts for ending in ("", LAGGED)}
        scope: dict[str, Any] = self.values | absent | {"exp": exp, "total": total}
        exec(f"def rates({', '.join(f'log_{name}' for name in names)}):\n    " + "\n    ".join(lines), scope)
        return scope["rates"]


def _per_capita(flow: Flow, state: str) -> str:
    logs = [f"log_{factor}" for factor in flow.factors]
    if state in flow.factors:
        logs.remove(f"log_{state}")
    else:
        logs.append(f"-log_{state}")
    return f"*exp({' + '.join(logs)})" if logs else ""


def _reachable(scheme: Scheme, present: set[str]) -> list[str]:
    while filled := {state for flow in scheme.flows if flow.needs <= present for state in flow.change} - present:
        present = present | filled
    return [state for state in scheme.starts if state in present]
