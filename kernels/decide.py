"""From a model and its cells' values to the rounds that decide them."""

import threading
from collections.abc import Mapping
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from kernels.attractors.answers import Answers
from kernels.attractors.cells import Cells, new_cells
from kernels.attractors.cohorts import play_out
from kernels.attractors.rounds import Referee
from kernels.compiled.engine import Engine
from kernels.errors import InputError
from kernels.models.model import Model
from kernels.outcome import Failure, Outcome, Regime
from kernels.runtime.backend import running_on
from kernels.runtime.cells import take
from kernels.settings import Settings
from kernels.structure.structure import analyse
from kernels.system.identity import identity

MOST_ENGINES = 16
_engines: dict[tuple[str, Any, bool], Engine] = {}
_lock = threading.Lock()


def engine_for(model: Model, device: Any, *, on_gpu: bool) -> Engine:
    key = (identity(model), device, on_gpu)
    with _lock:
        _engines[key] = _engines.pop(key) if key in _engines else Engine(analyse(model), key[0], device, on_gpu=on_gpu)
        if len(_engines) > MOST_ENGINES:
            del _engines[next(iter(_engines))]
        return _engines[key]


def decide(model: Model, values: Mapping[str, ArrayLike], settings: Settings, device: Any, *, on_gpu: bool) -> Outcome:
    engine = engine_for(model, device, on_gpu=on_gpu)
    structure, columns = engine.structure, _columns(model, values)
    answers = Answers(structure, len(columns[0]))

    def admit(index: np.ndarray) -> Cells:
        rows = np.stack([column[index[0] : index[-1] + 1] for column in columns])
        start, parameters = rows[: structure.size], rows[structure.size :]
        lags = engine.lags(parameters) if structure.delays else rows[:0]
        for bad, reason in (
            ((structure.populations & (start < 0)).any(axis=0), Failure.negative_population),
            ((lags < 0).any(axis=0), Failure.negative_delay),
            (~np.isfinite(start).all(axis=0) | ~np.isfinite(lags).all(axis=0), Failure.not_a_number),
        ):
            answers.no_attractor(index[bad], Regime.failed, reason)
        cells, usable = new_cells(structure, settings, index, parameters, start, lags), answers.pending(index)
        return cells if usable.all() else take(cells, usable)

    # Numerical trouble is an answer for a cell, and every test is written so that NaN fails it.
    with running_on(device), np.errstate(all="ignore"):
        play_out(Referee(engine, settings, answers), len(columns[0]), admit)
    return answers.outcome


def _columns(model: Model, values: Mapping[str, ArrayLike]) -> tuple[np.ndarray, ...]:
    """One array for each start value, then for each parameter."""
    defaults = {**model.initial, **model.parameters}
    if unknown := [name for name in values if name not in defaults]:
        raise InputError(f"{unknown[0]} is not a parameter or state of {model.name}. Use one of {', '.join(defaults)}.")
    return np.broadcast_arrays(*(np.asarray(values.get(name, each), float).ravel() for name, each in defaults.items()))
