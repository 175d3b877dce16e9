"""A model's rates and Jacobian at a point in each of many cells."""

from collections.abc import Iterator
from dataclasses import replace
from typing import Any, NamedTuple

import jax.numpy as jnp
import numpy as np

from kernels.attractors.criteria.equilibrium.newton import linearise
from kernels.decide.columns import Columns, cell_count
from kernels.dynamics.base import Dynamics
from kernels.dynamics.eigenvalues import by_lag
from kernels.models.model import EquationModel, Model
from kernels.orbits.lanes import LaneProgram, in_blocks
from kernels.structure.time.schedule import courses, without_time
from kernels.system.field import Field

BLOCK_ENTRIES = 1 << 13  # of the matrices in one call


class Jacobians(NamedTuple):
    """Cells come first in each array."""

    rates: np.ndarray  # (cells, states)
    present: np.ndarray  # (cells, states, states)
    delayed: np.ndarray  # (cells, lags, states, states)
    lags: np.ndarray  # (cells, lags)

    @property
    def at_rest(self) -> np.ndarray:
        """The Jacobian under a constant history."""
        return self.present + self.delayed.sum(axis=1) if self.lags.size else self.present


def jacobians_at(model: Model, columns: Columns) -> Jacobians:
    """`columns` has the point as the values of the states. The model must not depend on the time."""
    # The states are taken as they are, and not as logarithms or per capita, since some of them are 0.
    model = replace(model, populations=(), ranges={}) if isinstance(model, EquationModel) else model
    program, size, count = LaneProgram(model, _linearised, "Jacobians"), len(model.states), cell_count(columns)
    rows = np.array([columns[name] for name in (*model.states, *model.parameters)], float)
    blocks = in_blocks(program, rows, np.arange(count), max(BLOCK_ENTRIES // size**2, 16))
    rates, whole, lags = (np.concatenate(each, -1) for each in zip(*(found for _, found in blocks), strict=True))
    parts = rates, whole[:, :size], by_lag(program.dynamics.structure, whole[:, size:]), lags[1:]
    return Jacobians(*(np.moveaxis(each, -1, 0) for each in parts))


def final_equations(model: Model, columns: Columns) -> Iterator[tuple[np.ndarray, Model, np.ndarray]]:
    """The cells in groups, each with the equations that hold in the end and their period, which is inf without time."""
    cells = np.arange(cell_count(columns))
    if not model.has_time:
        yield cells, model, np.full(len(cells), np.inf)
        return
    for group, course in courses(model, columns):
        own = cells[np.broadcast_to(group, len(cells))]
        period = np.broadcast_to(course.period, len(own))
        for chosen, final in ((period == np.inf, without_time(course.final)), (period < np.inf, course.final)):
            if chosen.any():
                yield own[chosen], final, period[chosen]


def _linearised(dynamics: Dynamics, rows: Any) -> tuple[Any, ...]:
    size = dynamics.structure.size
    field, nothing = Field(dynamics.structure, tuple(rows[size:])), jnp.zeros_like(rows[0])
    lags = jnp.stack([nothing, *(each + nothing for each in field.lags())])
    return *linearise(field, rows[:size], jnp.zeros_like(rows[:size], bool)), lags
