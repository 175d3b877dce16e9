"""An orbit diagram of the food chain as a whole command, beside a SciPy loop with events."""

import json
import subprocess
import time
from pathlib import Path

import numpy as np
from scipy.integrate import solve_ivp

from benchmarks.planes import ROOT
from benchmarks.product import SWEEP, timed

VALUES, POINTS, SAMPLE = 1000, 128, 25
COMMAND = ("diagram", ROOT / "examples/models/food-chain.toml", "--vary", "b1=2:3.2", "--num", str(VALUES), "--json")
TRANSIENTS = (500, 1000, 2000, 4000, 8000, 16000)
AGREE, SHARE = 1e-4, 0.9  # the peer drops the shortest transient after which this share of cycles are this accurate


def diagram(folder: Path) -> None:
    cold, warm = (timed(*COMMAND).seconds for _ in range(2))
    report = json.loads(subprocess.run([SWEEP, *map(str, COMMAND)], capture_output=True, check=True).stdout)
    rows = range(VALUES // SAMPLE // 2, VALUES, VALUES // SAMPLE)
    cycles = [row for row in rows if report["regimes"][row] == "limit_cycle"]
    long = {row: _peaks(report["values"][row], 2 * TRANSIENTS[-1], 0, 1e-10) for row in cycles}
    exact = {row: heights[-16:] for row, (_, heights) in long.items()}
    ours = [_error(report["peaks"]["z"][row], exact[row]) for row in cycles]
    print(
        f"  {sum(each < AGREE for each in ours)} of {len(cycles)} cycles agree with a long run; worst {max(ours):.0e}"
    )
    transient = next(
        (
            each
            for each in TRANSIENTS
            if np.mean([_error(z[t > each][:8], exact[row]) < AGREE for row, (t, z) in long.items()]) >= SHARE
        ),
        TRANSIENTS[-1],
    )
    began = time.perf_counter()
    for row in rows:
        _peaks(report["values"][row], transient, POINTS, 1e-7)
    peer = (time.perf_counter() - began) * VALUES / len(rows)
    print(f"  SciPy, dropping t < {transient:,}: {peer:,.0f} s for all, from {len(rows)} values, with no exponent")
    print(f"  sweep: {warm:.1f} s, {peer / warm:.0f} times as fast; uncached {cold:.1f} s, {peer / cold:.0f} times")


def _peaks(b1: float, transient: float, count: int, rtol: float) -> tuple[np.ndarray, np.ndarray]:
    """The times and heights of z's maxima: `count` of them after the transient, or if that is 0, those within it."""

    def rates(_: float, state: np.ndarray) -> tuple[float, ...]:
        x, y, z = state.tolist()
        grazed, hunted = 5 * x * y / (1 + b1 * x), 0.1 * y * z / (1 + 2 * y)
        return x * (1 - x) - grazed, grazed - hunted - 0.4 * y, hunted - 0.01 * z

    def peak(t: float, state: np.ndarray) -> float:
        return rates(t, state)[2]

    peak.direction, peak.terminal = -1, count
    start, options = np.array([0.73, 0.18, 9.9]), {"method": "DOP853", "rtol": rtol, "atol": 1e-3 * rtol}
    if count:
        start = solve_ivp(rates, (0, transient), start, **options).y[:, -1]
    run = solve_ivp(rates, (0, 200 * count or transient), start, events=peak, **options)
    return run.t_events[0], run.y_events[0].reshape(-1, 3)[:, 2]


def _error(found: list[float], exact: np.ndarray) -> float:
    """The largest relative distance from a point to the nearest true one."""
    return float(np.abs(np.array(found)[:, None] / exact - 1).min(axis=1).max())
