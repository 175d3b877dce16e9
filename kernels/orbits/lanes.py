"""Running a kernel's stepper outside the driver, on blocks of lanes that the host keeps."""

from collections.abc import Callable, Iterator, Mapping
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np

from kernels.dynamics.base import Dynamics
from kernels.dynamics.kinds import dynamics_of
from kernels.models.model import MAP, EquationModel, Model
from kernels.runtime.backend import find_device, running_on
from kernels.runtime.cache import compiled
from kernels.runtime.pytrees import Records, Tree, is_records
from kernels.runtime.tuning import compile_tuned
from kernels.stepping.state import Orbit
from kernels.structure.angles import with_wrapped_angles
from kernels.structure.generations import whole_lags, with_generations
from kernels.structure.structure import analyse
from kernels.structure.switches import WIDTH, layer_units, regularised
from kernels.system.identity import identity
from kernels.system.tracing import as_equations

LANES = 4  # for a few orbits
CPU_BLOCK, GPU_BLOCK = 32, 1024  # for the cells of a map
MAX_PROGRAMS = 32
FIRST_STEP = 1e-3
LAYER = 1e-5  # the relative width of a switch, which the explicit solver can still slide along for a while

_recent: dict[tuple[str, Any], Any] = {}  # the programs that were last loaded


def for_stepping(model: Model, values: Mapping[str, float]) -> tuple[Model, dict[str, float]]:
    """The model and its values after the passes for angles, earlier generations and switches."""
    model, values = with_wrapped_angles(as_equations(model)), dict(values)
    if not isinstance(model, EquationModel):
        return model, values
    if model.kind == MAP and model.delays:
        model, owners = with_generations(model, whole_lags(model, values)[:, 0].tolist())
        values |= {name: values[state] for name, state in owners.items()}
    units = {name: float(unit) for name, unit in layer_units(model, values).items()}
    return regularised(model), values | units | {WIDTH: LAYER}


class LaneProgram:
    """`function(dynamics, *arrays)`, compiled when it is first called, and kept in the cache under `name`.

    It runs on the CPU, unless it is given the `dynamics` and the `device` with which the driver ran the model.
    """

    def __init__(
        self,
        model: Model,
        function: Callable[..., Any],
        name: str,
        dynamics: Dynamics | None = None,
        device: Any = None,
    ) -> None:
        self.dynamics = dynamics or dynamics_of(analyse(model), on_gpu=False)
        self._device = device or find_device("cpu")
        structure, self._function = self.dynamics.structure, function
        masks = np.hstack([structure.logs, structure.positive]).tolist()
        self._name, self._programs = f"{name} {identity(model)} {masks} {self.dynamics.on_gpu}", dict[Any, Any]()

    def __call__(self, *arguments: Any) -> Any:
        def build() -> Any:
            lowered = jax.jit(lambda *given: self._function(self.dynamics, *given)).lower(*arguments)
            return compile_tuned(lowered, self._device)

        shapes = tuple(map(np.shape, jax.tree.leaves(arguments)))
        with running_on(self._device):
            if shapes not in self._programs:
                key = f"{self._name} {shapes}", self._device
                self._programs[shapes] = _recent[key] = _recent.pop(key, None) or compiled(*key, build)
                for old in list(_recent)[:-MAX_PROGRAMS]:
                    _recent.pop(old, None)
            return self._programs[shapes](*arguments)


def in_blocks(
    program: LaneProgram, cells: Tree, chosen: np.ndarray, width: int = 0
) -> Iterator[tuple[np.ndarray, Any]]:
    """Call `program(block)` on the chosen cells, a block at a time. Yields each block's indices and its results."""
    width = width or (GPU_BLOCK if program.dynamics.on_gpu else CPU_BLOCK) // (1 if program.dynamics.finite else 4)
    for first in range(0, len(chosen), width):
        own = chosen[first : first + width]
        found = jax.tree.map(np.asarray, program(taken(cells, np.resize(own, width))))
        yield own, taken(found, slice(len(own)))


def taken(cells: Tree, chosen: Any) -> Tree:
    """The chosen cells of a pytree of NumPy arrays."""

    def take(node: Any) -> Any:
        return Records(node.values[chosen]) if is_records(node) else node[..., chosen]

    return jax.tree.map(take, cells, is_leaf=is_records)


def put(cells: Tree, chosen: np.ndarray, new: Tree) -> None:
    """Overwrite the chosen cells of a pytree of NumPy arrays."""
    for old, each in zip(*(jax.tree.leaves(tree, is_leaf=is_records) for tree in (cells, new)), strict=True):
        if is_records(old):
            old.values[chosen] = each.values
        else:
            old[..., chosen] = each


def with_room(orbit: Orbit, most: int) -> Orbit:
    """On the host, the orbits with a longer ring buffer, of up to `most` slots, if a history has filled theirs.

    A piece lies in the slot of its number modulo the length, so repeating the ring leaves every piece in its place.
    """
    if not np.any(is_full(orbit)) or (history := orbit.history) is None or history.slots >= most:
        return orbit
    spans, pieces = (Records(np.tile(each.values, 4)) for each in (history.spans, history.pieces))
    return orbit._replace(history=history._replace(spans=spans, pieces=pieces))


def is_full(orbit: Orbit) -> np.ndarray:
    """On the host, marks the orbits whose history has no room for another step."""
    if (history := orbit.history) is None:
        return np.zeros(len(orbit.time), bool)
    return history.newest - history.cursors.min(axis=0) >= history.slots - 2


def new_orbit(dynamics: Dynamics, parameters: Any, state: Any, rtol: float, atol: Any, slots: int = 0) -> Orbit:
    """An orbit at time 0, in the solver's coordinates. `atol` has a row for each state that is not positive."""
    zero = jnp.zeros_like(state[0])
    history, clock = dynamics.history(parameters, state, slots), dynamics.clock(parameters)
    return Orbit(
        parameters,
        state,
        0 * state,
        state,
        state,
        zero,
        zero + FIRST_STEP,
        zero,
        zero,
        zero + rtol,
        atol,
        history,
        clock,
    )


def parameter_rows(model: Model, columns: Mapping[str, Any]) -> np.ndarray:
    return np.array([np.broadcast_to(columns[name], LANES) for name in model.parameters], float).reshape(-1, LANES)
