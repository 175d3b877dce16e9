"""The queue's operations, as the service calls them: submit, look up, cancel, resume and delete."""

import contextlib
import hashlib
import json
import math
import shutil
import threading
from dataclasses import replace
from pathlib import Path

from jobs.compute.plan import Plan, first_release_layouts, plan_job
from jobs.execute.choice import open_cluster
from jobs.execute.resources import Resources, check_reachable
from jobs.queue.dispatcher import Dispatcher
from jobs.queue.job_table import ACTIVE, Entry, JobTable, State, now
from jobs.queue.limits import Limits, bytes_to_come, map_bytes
from jobs.spec.job import Job, grid_shape
from jobs.store.layout import Layout
from jobs.store.locations import Location, delete_folder
from jobs.store.safety import check_writable
from jobs.store.stored_map import Store
from jobs.store.tiles import MIN_TILES, tile_shape
from kernels.errors import InputError

ID_LENGTH = 16
MIN_TILE_CELLS = 4096
NICENESS = 5  # local workers fill every core, so they give way to the service when it has a request to answer


class UnknownJobError(InputError):
    pass


class Queue:
    """A queue that outlasts its process. Its database is in the folder `data`, and its maps in `store` or data/maps."""

    def __init__(
        self, data: Path, store: Location | None, resources: Resources, limits: Limits, tile_cells: int | None = None
    ) -> None:
        self.data, self.store = data.resolve(), (store or data / "maps").resolve()
        self.limits, self._tile_cells, self._admission = limits, tile_cells, threading.RLock()
        with contextlib.ExitStack() as stack:
            self.cluster = stack.enter_context(open_cluster(resources, NICENESS))
            for folder in (self.data, self.store):
                _prepare(folder)
            self._table = stack.enter_context(contextlib.closing(JobTable(self.data / "queue.sqlite")))
            self.scratch = self.data / ".scratch"  # emptied at each start, once no other service can be using it
            shutil.rmtree(self.scratch, ignore_errors=True)
            self.scratch.mkdir(exist_ok=True)
            self._dispatcher = Dispatcher(self._table, self.cluster, self.location_of, self._check_disk)
            stack.callback(self._dispatcher.close)
            self.close = stack.pop_all().close  # unfinished jobs resume when the queue is next opened

    def location_of(self, id: str) -> Location:
        return self.store / f"{id}.zarr"

    def submit(self, job: Job) -> tuple[Entry, Plan]:
        """Queue a job. Its id is a digest of its content, so a job that is sent again is not computed twice."""
        starts = job.starts.count if job.starts else 1
        self.limits.check_work(math.prod(grid_shape(job)) * starts, job.solver.max_steps)  # before the axes are built
        plan = self._plan(job)
        cells = math.prod(plan.layout.shape)
        self.limits.check_work(cells * starts, job.solver.max_steps)
        with self._admission:
            id = self._id_of(plan)
            new = Entry(id, plan.model.name, list(plan.inputs), cells, cells * starts, map_bytes(plan.layout))
            if self._table.get(new.id) is None:
                self._check_room(new)
                delete_folder(self.location_of(new.id))  # what a crash left of an earlier submission or deletion
                plan.create_map(self.location_of(new.id))
                self._table.add(new)
            return self.resume(new.id), plan

    def resume(self, id: str) -> Entry:
        """Queue a job again if it was cancelled or has failed."""
        with self._admission:
            if (entry := self.get(id)).state in ("failed", "cancelled"):
                self._check_room(entry)
                self._table.change(id, [entry.state], state="queued", message="", ended=None)
            return self.get(id)

    def get(self, id: str) -> Entry:
        if (entry := self._table.get(id)) is None:
            raise UnknownJobError(f"There is no job {id} on this service. `sweep status` lists those that it has.")
        return self._explained(entry)

    def page(self, state: State | None, limit: int, offset: int) -> tuple[list[Entry], int]:
        entries, total = self._table.page(state, limit, offset)
        return [self._explained(entry) for entry in entries], total

    def cancel(self, id: str) -> Entry:
        """Stop a job, and keep its finished tiles. A job that has already ended is left as it is."""
        with self._admission:
            if self._table.change(id, ACTIVE, state="cancelled", message="", ended=now()):
                self._dispatcher.stop(id)
            return self.get(id)

    def delete(self, id: str) -> None:
        with self._admission:
            self._table.remove(self.get(id).id)
            self._dispatcher.stop(id, seconds=10)
            delete_folder(self.location_of(id))

    def _plan(self, job: Job) -> Plan:
        """Plan a job, with more tiles for a small map than a plain run would give it, since people watch it fill in.

        This is not done on a GPU, which would take as long over each small tile as over the whole map.
        """
        if self.cluster.resources.device == "gpu":
            return plan_job(job, self._tile_cells, self.cluster.resources.expected_workers())
        plan = plan_job(job, self._tile_cells)
        layout = plan.layout
        wanted = max(MIN_TILE_CELLS, math.prod(layout.shape) // MIN_TILES)
        if self._tile_cells or layout.has_refine or math.prod(layout.tile) <= wanted:
            return plan
        return replace(plan, layout=replace(layout, tile=tile_shape(layout.shape, wanted)))

    def _id_of(self, plan: Plan) -> str:
        """The job's id. A job that the first release accepted keeps its id, even if its model now differs."""
        id = _identify(plan.layout)
        for former in filter(self._table.get, set(map(_identify, first_release_layouts(plan))) - {id}):
            with contextlib.suppress(InputError):  # its map is lost or damaged, so there is nothing to resume
                if Store(self.location_of(former), check_files=False).layout.is_from_first_release:
                    return former
        return id

    def _explained(self, entry: Entry) -> Entry:
        """The entry, with a message that says so if it is waiting for the cluster."""
        waiting = self.cluster.waiting_for() if entry.state in ACTIVE else ""
        return replace(entry, message=waiting) if waiting else entry

    def _check_room(self, entry: Entry) -> None:
        active = self._table.active()
        self.limits.check_queue(active)
        self._check_disk(bytes_to_come([*active, entry]))

    def _check_disk(self, wanted: int = 0) -> None:
        if isinstance(self.store, Path):
            self.limits.check_disk(self.store, wanted)
        else:
            self.limits.check_disk(self.data)


def _prepare(folder: Location) -> None:
    """Make the folder, or reach the URL, so that a missing package or a refused login shows before the first job."""
    check_writable(folder / "map")
    check_reachable(folder)
    if isinstance(folder, Path):
        folder.mkdir(parents=True, exist_ok=True)
    else:
        folder.exists()


def _identify(layout: Layout) -> str:
    """A digest of the job. The order of keys is ignored, except for the axes, whose order is that of the dimensions."""
    content = json.dumps([layout.job, list(layout.coordinates)], sort_keys=True)
    return hashlib.sha256(content.encode()).hexdigest()[:ID_LENGTH]
