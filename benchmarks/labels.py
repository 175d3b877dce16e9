"""The peers' labels, by thresholds, and the true ones: recorded, or by brute force.

A label is 3 * survivors, plus 0 for a steady state, 1 for a cycle or 2 for chaos.
"""

from pathlib import Path

import numpy as np

from benchmarks.peers import HEYOKA_BATCH, PEERS, Parameters, heyoka_batch, heyoka_growth, in_heyoka_batches, in_logs
from benchmarks.planes import Plane
from kernels.models.model import EquationModel
from kernels.outcome import Regime

UNKNOWN, STEADY, CYCLE, CHAOS = -1, 0, 1, 2
WINDOW = np.linspace(0.9, 1.0, 201)  # in horizons
EXTINCT, OSCILLATING, CHAOTIC_E_FOLDS = 1e-6, 1e-3, 8.0
LONGEST_HORIZON = 512_000
LABELLED_CELLS = 4096


def of_map(regime: np.ndarray, survivors: np.ndarray) -> np.ndarray:
    is_steady = (regime >= Regime.E0) & (regime <= Regime.equilibrium)
    kind = np.select([is_steady, regime == Regime.limit_cycle, regime == Regime.chaos], [STEADY, CYCLE, CHAOS], UNKNOWN)
    return np.where(kind == UNKNOWN, UNKNOWN, 3 * survivors.astype(int) + kind)


def read_recorded(path: Path) -> np.ndarray:
    """A record for each cell, with the axes' values, regime, survivors and period."""
    return np.genfromtxt(path, delimiter=",", names=True)


def true_labels(plane: Plane) -> tuple[Parameters, np.ndarray]:
    """Random cells whose labels are known, and those labels."""
    if plane.recorded:
        cells = read_recorded(plane.recorded)
        return {name: cells[name] for name in plane.axes}, of_map(cells["regime"], cells["survivors"])
    parameters = plane.parameters(plane.scattered(LABELLED_CELLS))
    truth = by_brute_force(plane.model, parameters)
    return {name: values[truth != UNKNOWN] for name, values in parameters.items()}, truth[truth != UNKNOWN]


def of_peer(name: str, plane: Plane, parameters: Parameters, device: str = "cpu") -> np.ndarray:
    model, axes = plane.model, list(plane.axes)
    orbits = PEERS[name][0](model, axes, plane.horizon, device, plane.horizon * WINDOW)(parameters)
    e_folds = heyoka_growth(model, axes, plane.horizon)(parameters) if plane.has_chaos else np.zeros(len(orbits))
    return by_thresholds(model, orbits, e_folds)


def by_thresholds(model: EquationModel, orbits: np.ndarray, e_folds: np.ndarray) -> np.ndarray:
    """`orbits` is (cells, times in the window, states), and `e_folds` is the growth of a tangent vector."""
    high, low = orbits.max(axis=1), orbits.min(axis=1)
    kind = np.where(e_folds >= CHAOTIC_E_FOLDS, CHAOS, (high - low > OSCILLATING).any(axis=1))
    return np.where(np.isfinite(high).all(axis=1), _label(model, high > EXTINCT, kind), UNKNOWN)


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
            settled = (labels == UNKNOWN) & (cycling | (swing < 1e-7))
            labels = np.where(settled, _label(model, alive.T, cycling), labels)
            last_swing, horizon = swing, 2 * horizon
        return labels

    return in_heyoka_batches(settle, list(parameters), parameters)


def _label(model: EquationModel, alive: np.ndarray, kind: np.ndarray) -> np.ndarray:
    """`alive` is (cells, states). Only the populations count as survivors."""
    populations = alive[:, [state in model.populations for state in model.states]]
    return 3 * (populations << np.arange(populations.shape[1])).sum(axis=1) + kind
