"""The way into the passes, each of which rewrites the model, calls the next, and translates its answers back.

From the outside in: a Python function is traced into equations, `angles` and `generations` deal with angles and with a
map's lags, `tallies` sets aside the states that nothing depends on, `timing` works out what happens when, `rewriting`
deals with switches, shares and signs, and `runs` runs the driver.
"""

from collections.abc import Mapping
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from kernels.decide.angles import decide_with_angles
from kernels.decide.columns import columns_of
from kernels.decide.runs import Run
from kernels.decide.timing import lead_in
from kernels.models.model import EquationModel, Model
from kernels.outcome import Outcome
from kernels.runtime.backend import running_on
from kernels.settings import Settings
from kernels.structure.angles import with_wrapped_angles
from kernels.structure.time.schedule import shared_course
from kernels.system.tracing import as_equations


def after_changes(model: Model, values: Mapping[str, float], device: Any) -> dict[str, float]:
    """As `start_after_changes`, on a JAX device."""
    columns = {name: np.array([value], float) for name, value in values.items()}
    if not isinstance(model, EquationModel) or model.delays:
        return {}
    with running_on(device), np.errstate(all="ignore"):
        course = shared_course(with_wrapped_angles(model), columns)
        reached = lead_in(Run(Settings(), device, False), course, columns).mean[:, 0]
    return dict(zip(model.states, reached.tolist(), strict=True)) if np.isfinite(reached).all() else {}


def decide(model: Model, values: Mapping[str, ArrayLike], settings: Settings, device: Any, *, on_gpu: bool) -> Outcome:
    """As `classify`, on a JAX device. `on_gpu` chooses the blocks and loops that suit a GPU, on any device."""
    columns = columns_of(model, values)
    # Numerical trouble is an answer for a cell, and every test is written so that NaN fails it.
    with running_on(device), np.errstate(all="ignore"):
        return decide_with_angles(Run(settings, device, on_gpu), as_equations(model), columns)
