"""The driver keeps the pool of cells full, and chooses which stage runs next.

It runs on the host, and sees only the lengths of the queues and the finished answers. What happens to a cell depends on
its own past alone, so the order in which stages run changes the speed but no answer.
"""

from collections.abc import Callable
from concurrent.futures import FIRST_COMPLETED, Future, ThreadPoolExecutor, wait
from typing import Any

import jax
import numpy as np

from kernels.attractors.admission import Arrival
from kernels.attractors.answers import Finished, finished, finished_with_ending
from kernels.attractors.criteria.equilibrium.steady import for_the_host, modes_on_host
from kernels.attractors.programs import Programs
from kernels.attractors.stages import Options, Stage
from kernels.progress import note
from kernels.runtime.compiling import STARTING_THREAD
from kernels.runtime.machine import usable_cores
from kernels.runtime.packing import Packing
from kernels.runtime.pool import new_pool
from kernels.runtime.pytrees import Records

# Tracing holds Python's global lock and compiling does not, so a few threads are enough to keep the cores busy.
COMPILERS = min(usable_cores() + 1, 5)
# A block is worth running if this fraction of its lanes is filled.
FULL = 0.75
_ALL = np.iinfo(np.int64).max


class Driver:
    def __init__(self, programs: Programs, options: Options, slots: int):
        """`slots` is the length of the ring buffer for a history."""
        self._programs, self._slots, self._layout = programs, slots, programs.layout(slots)
        pool = new_pool(self._layout.shapes(history=True), self._layout.size, Stage.DONE)
        self._options, self._pool = jax.device_put((np.array(options, float), pool), programs.device)
        self._widths = [programs.widths(stage, slots) for stage in Stage]
        self._wanted: dict[tuple[Stage, int], Future[Any]] = {}
        self._compilers = ThreadPoolExecutor(COMPILERS, "compiler")
        self._collected = self._layout.size  # a position in the queue `DONE`, which starts with unused entries
        self._read_counts()

    def run(
        self,
        count: int,
        arrivals: Callable[[int, int], Arrival],
        collect: Callable[[Finished], None],
        *,
        endings: bool = False,
    ) -> None:
        """Decide `count` cells. `arrivals(first, last)` supplies a range of them, and `collect` takes the answers.

        With `endings`, each answer also says where its orbit was left.
        """
        admitted = 0
        try:
            while True:
                free, batch = int(self._waiting[Stage.DONE]), min(self._layout.batch, self._layout.size // 2)
                if admitted < count and free >= min(batch, count - admitted):
                    self._want(Stage.DONE, self._widths[Stage.DONE][0])
                    self._collect(collect, endings)
                    new = min(free, self._layout.batch, count - admitted)
                    self._hand_over(Stage.DONE, arrivals(admitted, admitted + new), new)
                    admitted += new
                elif free < self._layout.size:
                    self._run_best()
                    note(f"{self._counts[-2]:,} steps")
                else:
                    return self._collect(collect, endings)
        finally:
            self._compilers.shutdown(wait=False, cancel_futures=True)

    @property
    def lane_steps(self) -> tuple[int, int]:
        """The steps so far that a lane spent on a live cell, and the steps of all lanes, idle or not."""
        return int(self._counts[-2]), int(self._counts[-1])

    def taken(self, stage: Stage) -> int:
        """How many cells have left the stage's queue."""
        return int(self._counts[stage])

    def _run_best(self) -> None:
        """Run the stage with the longest queue, among those whose programs are ready.

        If no queue fills a block, the criteria go first, so that their cells rejoin those that wait to be integrated.
        """
        choices = []
        for number in np.flatnonzero(self._waiting).tolist():
            if (stage := Stage(number)) != Stage.DONE:
                waiting, widths = int(self._waiting[stage]), self._widths[stage]
                lanes = next((each for each in widths if waiting >= FULL * each), widths[-1])
                full = waiting >= FULL * widths[0]
                rank = (2, waiting) if full else (1, -stage) if stage < Stage.DONE else (0, waiting)
                choices.append((rank, stage, lanes, self._want(stage, lanes)))
        # While one program compiles the others run, which shows early what else will have to be compiled.
        if not (ready := [choice for choice in choices if choice[-1].done()]):
            wait([choice[-1] for choice in choices], return_when=FIRST_COMPLETED)
            return
        _, stage, lanes, _ = max(ready, key=lambda choice: choice[0])
        waiting = int(self._waiting[stage])
        if stage == Stage.HOST_EIGENVALUES:
            count = min(waiting, self._layout.batch)
            query = self._read(stage, for_the_host, self.taken(stage), count)
            self._hand_over(stage, modes_on_host(self._programs.dynamics, query), count)
        else:
            self._call(stage, lanes, int(FULL * min(lanes, waiting)) or 1, _ALL, None)

    def _collect(self, collect: Callable[[Finished], None], endings: bool) -> None:
        while count := min(int(self._counts[len(Stage) + Stage.DONE]) - self._collected, self._layout.batch):
            cells = self._read(Stage.DONE, finished_with_ending if endings else finished, self._collected, count)
            collect(self._with_histories(cells, count) if endings and self._pool.records else cells)
            self._collected += count

    def _with_histories(self, cells: Any, count: int) -> Finished:
        """Add the next finished cells' histories, which are the first two of the records beside the table."""
        held = np.array(self._pool.queues)[Stage.DONE].take(self._collected + np.arange(count), mode="wrap")
        orbit = cells.ending.orbit
        spans, pieces = (Records(np.asarray(each)[held]) for each in self._pool.records[:2])
        orbit = orbit._replace(history=orbit.history._replace(spans=spans, pieces=pieces))
        return cells._replace(ending=cells.ending._replace(orbit=orbit))

    def _read(self, stage: Stage, select: Callable[[Any], Any], first: int, count: int) -> Any:
        """Copy to the host what it needs of `count` cells, from position `first` in a stage's queue."""
        program = self._programs.reader(select, self._slots)
        table = np.asarray(program(self._pool._replace(records=()), np.int64(stage), np.int64(first)))
        return Packing(select(self._layout.cell)).unpack(table[:, :count])

    def _hand_over(self, stage: Stage, given: Any, count: int) -> None:
        """Run a stage on `count` cells, with the values that the host has for each."""
        self._call(stage, self._widths[stage][0], 1, count, Packing(given).pack(given, self._layout.batch))

    def _call(self, stage: Stage, lanes: int, least: int, most: int, given: np.ndarray | None) -> None:
        """Run a stage until fewer than `least` cells wait for it, or until it has taken `most`."""
        program, pool, order = self._want(stage, lanes).result(), self._pool, np.array([stage, least, most])
        if self._programs.uses_history(stage, self._slots):
            self._pool = program(pool, order, self._options, given)
        else:
            self._pool = program(pool._replace(records=()), order, self._options, given)._replace(records=pool.records)
        self._read_counts()

    def _read_counts(self) -> None:
        self._counts = np.array(self._pool.counts)
        self._waiting = self._counts[len(Stage) : -2] - self._counts[: len(Stage)]

    def _want(self, stage: Stage, lanes: int) -> Future[Any]:
        """The stage's program, which another thread loads or compiles, and then those of its followers."""
        if (stage, lanes) not in self._wanted:
            with STARTING_THREAD:
                self._wanted[stage, lanes] = self._compilers.submit(self._programs.stage, stage, self._slots, lanes)
            for follower in self._programs.followers(stage):
                self._want(follower, self._widths[follower][-1])
        return self._wanted[stage, lanes]
