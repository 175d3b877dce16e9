"""The compiled programs of a model, one for each stage.

Each is compiled when a cell first needs it, and serves any parameter values and tolerances. Throughout, `slots` is the
length of the ring buffer that holds the history of a delay equation.
"""

import threading
from collections import defaultdict
from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import partial
from typing import Any

import jax
import numpy as np

from kernels.attractors.admission import blank_arrival
from kernels.attractors.cells import Cells, dequeue, next_stage
from kernels.attractors.stages import Options, Stage
from kernels.attractors.templates import blank_cell
from kernels.attractors.work import WORK
from kernels.dynamics.kinds import dynamics_of
from kernels.runtime.backend import running_on
from kernels.runtime.cache import compiled
from kernels.runtime.packing import Packing
from kernels.runtime.pool import Moved, Pool, over_queue, pool_shapes, reader
from kernels.runtime.tuning import compile_tuned, stage_options
from kernels.structure.structure import Structure

# On a CPU, the pool is small enough to stay in the cache, and a block to stay in the first level of it.
CPU_CELLS, CPU_BYTES = 1 << 12, 1 << 25
# On a GPU, the pool holds several blocks that each fill the device. Narrower blocks serve the last cells of a tile.
GPU_CELLS, GPU_BYTES, GPU_LANES = 1 << 17, 1 << 30, (1 << 15, 1 << 11, 1 << 7)
# With more states the variational equations take minutes to compile, so that waits until a cell needs them.
MAX_STATES_AHEAD = 16


@dataclass(frozen=True)
class Layout:
    """The dimensions of a pool."""

    cell: Cells
    packing: Packing
    capacity: int  # the length of the table and of each queue
    size: int  # how many cells it holds at once, which is less than its capacity if histories are long
    batch: int  # the most cells that pass to or from the host at once

    def shapes(self, *, history: bool) -> Pool:
        shapes = pool_shapes(self.packing, len(Stage), self.capacity, self.size)
        return shapes if history else shapes._replace(records=())


class Programs:
    def __init__(self, structure: Structure, description: str, device: Any, *, on_gpu: bool):
        """`description` identifies the model in the cache. `on_gpu` chooses the blocks and loops that suit a GPU."""
        self.structure, self.device, self.on_gpu = structure, device, on_gpu
        self.dynamics, self._description = dynamics_of(structure, on_gpu=on_gpu), description
        self._outline_name = f"{type(self.dynamics).__name__} {structure.outline!r}"
        self._layouts: dict[int, Layout] = {}
        self._loaded: dict[str, Any] = {}
        self._locks: dict[str, threading.Lock] = defaultdict(threading.Lock)
        self._lock = threading.Lock()

    def layout(self, slots: int) -> Layout:
        if slots not in self._layouts:
            cell = blank_cell(self.dynamics, len(self.structure.model.parameters), slots)
            packing, (cells, room) = Packing(cell), (GPU_CELLS, GPU_BYTES) if self.on_gpu else (CPU_CELLS, CPU_BYTES)
            capacity = min(cells, _power_of_two(room // (8 * packing.height)))
            past = 8 * sum(map(np.prod, packing.record_shapes))
            size = min(capacity, _power_of_two(room // past)) if past else capacity
            self._layouts[slots] = Layout(cell, packing, capacity, size, capacity // 4)
        return self._layouts[slots]

    def widths(self, stage: Stage, slots: int) -> tuple[int, ...]:
        """The numbers of lanes that the stage's blocks may have, widest first."""
        layout = self.layout(slots)
        most = layout.size if WORK[stage].history else layout.capacity
        if self.on_gpu:
            every = GPU_LANES if stage > Stage.DONE else GPU_LANES[:2]
            return tuple(dict.fromkeys(min(lanes, max(most // 4, 1)) for lanes in every))
        # The more a step costs, the less a wide block saves, and the more it wastes on the last few cells.
        wide = self.dynamics.planar or (stage == Stage.ADVANCE and not self.uses_history(stage, slots))
        lanes = 64 if wide else 16
        return (min(8 if stage >= Stage.IMPLICIT_ADVANCE else lanes, most),)

    def followers(self, stage: Stage) -> tuple[Stage, ...]:
        """The stages that nearly always come after this one."""
        first_test = Stage.EQUILIBRIUM if self.structure.has_equilibria else Stage.CYCLE_SEARCH
        is_tested = stage == Stage.DONE and not self.structure.halts
        is_large = self.structure.size > MAX_STATES_AHEAD
        followers = (each for each in WORK[stage].followers if not (is_large and each > Stage.ADVANCE))
        return (*followers, *(first_test,) * is_tested)

    def uses_history(self, stage: Stage, slots: int) -> bool:
        return WORK[stage].history and bool(self.layout(slots).packing.record_shapes)

    def given(self, stage: Stage, slots: int) -> Packing:
        """The packing of the values that the host supplies to the stage for each cell."""
        if stage == Stage.HOST_EIGENVALUES:
            return Packing(self.layout(slots).cell.cached.modes)  # type: ignore[union-attr]
        return Packing(blank_arrival(self.structure) if stage == Stage.DONE else None)

    def stage(self, stage: Stage, slots: int, lanes: int) -> Any:
        """The stage's compiled program, for blocks of so many lanes."""
        work, history = WORK[stage], self.uses_history(stage, slots)
        model = self._description if work.equations else self._outline(slots)
        name = f"{model} {stage.name} {lanes} {self.layout(slots).capacity} {history and slots} {self.on_gpu}"
        options = {} if self.on_gpu else stage_options(optimised=not work.seldom)
        return self._load(name, partial(self.lowerable, stage, slots, lanes), options)

    def reader(self, select: Callable[[Cells], Any], slots: int) -> Any:
        """The compiled program that copies what `select` picks from each cell out of the pool."""

        def lowerable() -> tuple[Any, tuple[Any, ...]]:
            program = reader(layout.packing, select, layout.batch)
            return program, (layout.shapes(history=False), np.int64(0), np.int64(0))

        layout = self.layout(slots)
        return self._load(f"{self._outline(slots)} read {select.__name__} {layout.capacity}", lowerable, {})

    def lowerable(self, stage: Stage, slots: int, lanes: int) -> tuple[Any, tuple[Any, ...]]:
        """The stage's program before it is compiled, and the shapes of its arguments."""
        work, layout, given = WORK[stage], self.layout(slots), self.given(stage, slots)
        dynamics = self.dynamics if work.equations else replace(self.dynamics, structure=self.structure.outline)

        def function(cells: Cells, options: Any, handed: Any) -> Moved:
            extra = () if handed is None else (handed,)
            moved = work.function(dynamics, Options(*options), dequeue(cells, stage), *extra)
            following = next_stage(moved)
            return Moved(moved, following, moved.orbit.steps - cells.orbit.steps if stage > Stage.DONE else None)

        program = over_queue(function, layout.packing, given, lanes, scatter=self.on_gpu)
        extra = jax.ShapeDtypeStruct((given.height, layout.batch), float) if given.height else None
        shapes = layout.shapes(history=self.uses_history(stage, slots))
        return program, (shapes, np.zeros(3, np.int64), np.zeros(len(Options._fields)), extra)

    def _outline(self, slots: int) -> str:
        """The name under which programs that evaluate no equations are shared between models."""
        return f"{self._outline_name} {self.layout(slots).packing.height}"

    def _load(self, name: str, lowerable: Callable[[], tuple[Any, tuple[Any, ...]]], options: dict[str, Any]) -> Any:
        """The named program, from memory, from the cache on disk or from the compiler. Any thread may call this."""

        def build() -> Any:
            program, arguments = lowerable()
            return compile_tuned(program.lower(*arguments), self.device, options)

        with self._lock:
            lock = self._locks[name]
        with lock, running_on(self.device), np.errstate(all="ignore"):
            if name not in self._loaded:
                self._loaded[name] = compiled(name, self.device, build)
            return self._loaded[name]


def _power_of_two(limit: int) -> int:
    return 1 << max(int(limit).bit_length() - 1, 2)
