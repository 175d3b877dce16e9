"""What R0 and the Turing variables add to a map's time, and a sample of an epidemic beside a SciPy loop."""

import time
import tomllib
from pathlib import Path

import numpy as np
from scipy.integrate import solve_ivp

from benchmarks.planes import MODELS, ROOT
from benchmarks.product import run_job, stored
from kernels.outcome import Regime

ROUNDS, SAMPLES, PEER_SAMPLES = 3, 100_000, 200
EPIDEMIC = ROOT / "examples" / "epidemic-samples.toml"
# Each model with its table, two axes and their side.
PLANES = [
    (ROOT / "examples/models/seirs.toml", "infections", {"beta": (0.05, 1.0), "omega": (0.001, 0.05)}, 384),
    (ROOT / "examples/models/brusselator.toml", "diffusion", {"b": (1.0, 6.0), "d": (1.0, 20.0)}, 1024),
    (MODELS / "omnivory.toml", "diffusion", {"K": (0.5, 8.0), "w": (0.05, 1.0)}, 192),
]


def thresholds(folder: Path) -> None:
    for path, key, ranges, side in PLANES:
        table = tomllib.loads(path.read_text(encoding="utf-8"))
        table.setdefault(key, {name: str(10.0**-row) for row, name in enumerate(table["equations"])})
        axes = {name: {"start": low, "stop": high, "num": side} for name, (low, high) in ranges.items()}
        jobs = [{"model": each, "axes": axes} for each in ({k: v for k, v in table.items() if k != key}, table)]
        rounds = [[run_job(job, folder, "--workers", "1").seconds for job in jobs] for _ in range(1 + ROUNDS)]
        without, added = np.min(rounds[1:], axis=0)
        print(f"  {path.stem}, {side} by {side}: {without:.1f} s; [{key}] adds {added / without - 1:.0%}", flush=True)


def samples(folder: Path) -> None:
    """The peer runs as far as it needs to get 99% of its labels right, from whether the infection is still there."""
    job = tomllib.loads(EPIDEMIC.read_text(encoding="utf-8"))
    job |= {
        "model": str(EPIDEMIC.parent / job["model"]),
        "samples": job["samples"] | {"design": "lhs", "count": SAMPLES},
    }
    cold, warm = (run_job(job, folder, "--workers", "1").seconds for _ in range(2))
    names = [name for name, each in job["samples"].items() if isinstance(each, list | dict)]
    cells = [
        dict(zip(names, row, strict=True)) for row in np.array([stored(folder, each) for each in names]).T.tolist()
    ]
    truth = np.array([_reproduction_number(**cell) > 1 for cell in cells])
    ours = (stored(folder, "regime") == Regime.E2) == truth
    print(f"  sweep: {len(names)} parameters, {warm:.1f} s ({cold:.1f} s uncached), {ours.mean():.3%} right")
    for horizon in 1000 * 2 ** np.arange(12):
        began = time.perf_counter()
        right = np.mean([_is_endemic(horizon, **cell) for cell in cells[:PEER_SAMPLES]] == truth[:PEER_SAMPLES])
        if right >= 0.99:
            break
    peer = (time.perf_counter() - began) * SAMPLES / PEER_SAMPLES
    print(f"  LSODA to t = {horizon:,}: {peer:,.0f} s, {right:.1%} right; {peer / warm:.0f} times ({peer / cold:.0f})")


def _reproduction_number(
    beta: float, sigma: float, gamma: float, mu: float, alpha: float, omega: float, nu: float, B: float
) -> float:
    susceptible = B / mu * (mu + omega) / (mu + omega + nu)
    return beta * susceptible * sigma / ((sigma + mu) * (gamma + mu + alpha))


def _is_endemic(
    horizon: int, beta: float, sigma: float, gamma: float, mu: float, alpha: float, omega: float, nu: float, B: float
) -> bool:
    def rates(_: float, state: np.ndarray) -> tuple[float, ...]:
        susceptible, exposed, infectious, immune = state.tolist()
        new = beta * susceptible * infectious
        return (
            B - new - (mu + nu) * susceptible + omega * immune,
            new - (sigma + mu) * exposed,
            sigma * exposed - (gamma + mu + alpha) * infectious,
            gamma * infectious + nu * susceptible - (mu + omega) * immune,
        )

    return solve_ivp(rates, (0, horizon), [0.99, 0, 0.01, 0], "LSODA", rtol=1e-7, atol=1e-10).y[2, -1] > 1e-6
