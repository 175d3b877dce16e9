"""The peers' labels, by thresholds, and the true ones, by brute force. A label is 2 * survivors, plus 1 for a cycle."""

import numpy as np

from benchmarks.peers import HEYOKA_BATCH, HORIZON, Parameters, heyoka_batch, in_logs
from kernels.models.model import EquationModel
from kernels.outcome import Regime

UNKNOWN = -1
WINDOW = np.linspace(0.9 * HORIZON, HORIZON, 201)
EXTINCT, OSCILLATING = 1e-6, 1e-3
LONGEST_HORIZON = 512_000


def of_map(regime: np.ndarray, survivors: np.ndarray) -> np.ndarray:
    answered = (regime >= Regime.E0) & (regime <= Regime.limit_cycle)
    return np.where(answered, 2 * survivors.astype(int) + (regime == Regime.limit_cycle), UNKNOWN)


def by_thresholds(orbits: np.ndarray) -> np.ndarray:
    """`orbits` is (cells, times in the window, states)."""
    high, low = orbits.max(axis=1), orbits.min(axis=1)
    return np.where(
        np.isfinite(high).all(axis=1), _label(high > EXTINCT, (high - low > OSCILLATING).any(axis=1)), UNKNOWN
    )


def by_brute_force(model: EquationModel, parameters: Parameters) -> np.ndarray:
    """heyoka at tolerance 1e-13, in log densities, doubling the horizon until the orbit has stopped changing."""
    solver, start = heyoka_batch(in_logs(model), list(parameters), 1e-13)

    def settle(values: np.ndarray) -> np.ndarray:
        solver.set_time(0.0)
        solver.state[:], solver.pars[:] = start, values[: len(solver.pars)]
        labels, last_swing, horizon = np.full(HEYOKA_BATCH, UNKNOWN), np.nan, 2000.0
        while (labels == UNKNOWN).any() and horizon <= LONGEST_HORIZON:
            solver.propagate_until(horizon, max_delta_t=50.0)
            grid = np.repeat(horizon + np.linspace(0, 1000, 4001)[:, None], HEYOKA_BATCH, axis=1)
            window = solver.propagate_grid(grid)[-1]
            alive = (window.max(axis=0) > -100) | (window[-1] > window[0])
            swing = np.where(alive, np.ptp(window, axis=0), 0.0).max(axis=0)
            turning = (~alive | (np.abs(window[-1] - window[0]) < 0.999 * np.ptp(window, axis=0))).all(axis=0)
            cycling = (swing > 1e-4) & turning & (np.abs(swing - last_swing) < 1e-3 * swing)
            labels = np.where((labels == UNKNOWN) & (cycling | (swing < 1e-7)), _label(alive.T, cycling), labels)
            last_swing, horizon = swing, 2 * horizon
        return labels

    table = np.stack(list(parameters.values()))
    return np.concatenate([settle(batch) for batch in np.split(table, table.shape[1] // HEYOKA_BATCH, axis=1)])


def _label(alive: np.ndarray, cycling: np.ndarray) -> np.ndarray:
    return 2 * (alive << np.arange(alive.shape[1])).sum(axis=1) + cycling
