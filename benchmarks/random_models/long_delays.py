"""A second, far longer look at a delay equation that SciPy's run took for chaos.

A delay equation can wander for thousands of delays before it finds a cycle, and SciPy's budget covers a few hundred.
This is the classical Runge-Kutta method with a fixed step and Hermite's cubic for the past, compiled as C.
"""

import ctypes
import math
import subprocess
import tempfile
from collections.abc import Callable
from dataclasses import replace
from pathlib import Path

import numpy as np

from benchmarks.random_models.orbit import Orbit, Window
from benchmarks.random_models.reference import MAX_STEPS, Answer, Run, closed_orbit
from benchmarks.random_models.scheme import Scheme

# In delays: the transient that is left out, the run in which a twin may part from the orbit, and each last window.
TRANSIENT, PARTING, WINDOW = 30_000, 4_000, 200
STEPS = 1000  # a delay

# `before` and `after` have a row for each step of one delay, and its end: the states, and then their rates.
SOURCE = """
#include <math.h>
static void rates(const double *x, const double *past, double *rate) {{ {rates} }}
void one_delay(double (*before)[2 * {n}], double (*after)[2 * {n}], double h) {{
    double middle[{n}], stage[{n}], k2[{n}], k3[{n}], k4[{n}];
    for (int i = 0; i < {n}; i++) after[0][i] = before[{steps}][i];
    rates(after[0], before[0], after[0] + {n});
    for (int s = 0; s < {steps}; s++) {{
        double *x = after[s], *k1 = x + {n}, *a = before[s], *b = before[s + 1];
        for (int i = 0; i < {n}; i++) middle[i] = (a[i] + b[i]) / 2 + h * (a[{n} + i] - b[{n} + i]) / 8;
        for (int i = 0; i < {n}; i++) stage[i] = x[i] + h / 2 * k1[i];
        rates(stage, middle, k2);
        for (int i = 0; i < {n}; i++) stage[i] = x[i] + h / 2 * k2[i];
        rates(stage, middle, k3);
        for (int i = 0; i < {n}; i++) stage[i] = x[i] + h * k3[i];
        rates(stage, b, k4);
        for (int i = 0; i < {n}; i++) after[s + 1][i] = x[i] + h / 6 * (k1[i] + 2 * k2[i] + 2 * k3[i] + k4[i]);
        rates(after[s + 1], b, after[s + 1] + {n});
    }}
}}
"""


def after_a_long_run(scheme: Scheme, values: dict[str, float], chaos: Answer) -> Answer:
    start = {state: math.log(values[state]) for state in scheme.starts if values[state]}
    run = Run(Orbit(scheme, values, start, MAX_STEPS))
    size, advance = len(run.orbit.states), _compiled(run.orbit)
    history = advance(np.tile([*np.exp(run.orbit.logs), *[0.0] * size], (STEPS + 1, 1)), TRANSIENT)
    history, twin = advance(history, PARTING), advance(history * (1 + 1e-9), PARTING)
    if (abs(twin - history).max(axis=0) > 0.01 * np.ptp(history, axis=0))[:size].any():
        return chaos
    for _ in range(2):
        states = np.concatenate([(history := advance(history, 1))[:-1, :size] for _ in range(WINDOW)])
        run.windows.append(Window(np.arange(len(states)) * run.orbit.delay / STEPS, np.log(states)))
    run.peaks = {state: math.log(chaos.peaks[state]) for state in run.orbit.states}
    unsettled = Answer("unsettled", note=f"neither chaotic nor closed after {TRANSIENT + PARTING} delays")
    return replace(closed_orbit(run) or unsettled, peaks=chaos.peaks)


def _compiled(orbit: Orbit) -> Callable[[np.ndarray, int], np.ndarray]:
    """A function from the last delay's steps to those so many delays later."""
    import symengine

    states = [symengine.Symbol(f"x[{row}]") for row in range(len(orbit.states))]
    past = [symengine.Symbol(f"past[{row}]") for row in orbit.lagged]
    # The states stand in for their logarithms, so the exponential of a lone one is left out.
    growth = orbit.compiled(False, lambda x: x if x in (*states, *past) else symengine.exp(x), sum)(*states, *past)
    lines = [f"rate[{row}] = {symengine.ccode(state * growth[row])};" for row, state in enumerate(states)]
    with tempfile.TemporaryDirectory() as folder:
        source, library = Path(folder, "orbit.c"), Path(folder, "orbit.so")
        source.write_text(SOURCE.format(rates=" ".join(lines), n=len(states), steps=STEPS))
        subprocess.run(["cc", "-O2", "-shared", "-fPIC", source, "-o", library, "-lm"], check=True)
        one_delay = ctypes.CDLL(str(library)).one_delay

    def advance(history: np.ndarray, delays: int) -> np.ndarray:
        for _ in range(delays):
            before, history = history, np.empty_like(history)
            one_delay(before.ctypes, history.ctypes, ctypes.c_double(orbit.delay / STEPS))
        return history

    return advance
