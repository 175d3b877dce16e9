"""Having a worker compute an answer, within a limit of time and of requests at once."""

import json
import threading
from collections.abc import Callable, Mapping
from typing import Any

from fastapi import HTTPException

from jobs.execute.dask_executor import call_on_worker
from jobs.queue.limits import LimitError
from jobs.queue.queue import Queue
from sweep.maps.selection import Choice, chosen_values, select
from sweep.maps.source import Map

MAX_INSPECTIONS, MAX_DIAGRAMS = 8, 2
# Only one continuation runs at a time, because a map's planes share one file, and two writers could lose a plane.
_SLOTS = {
    name: threading.BoundedSemaphore(count)
    for name, count in {"inspections": MAX_INSPECTIONS, "diagrams": MAX_DIAGRAMS, "continuations": 1}.items()
}


def too_many_inspections() -> LimitError:
    return LimitError("inspections", f"The limit is {MAX_INSPECTIONS} inspections at once. Try again shortly.")


def on_a_worker(queue: Queue, command: str, task: Callable[[], Any], seconds: int, busy: LimitError) -> Any:
    """The task's result. Raises `busy` if too many requests of its kind are under way already."""
    if not _SLOTS[busy.limit].acquire(blocking=False):
        raise busy
    try:
        return call_on_worker(queue.cluster, task, seconds)
    except TimeoutError:
        message = f"That took longer than the limit of {seconds} s. Use `sweep {command}` on your machine."
        raise LimitError(f"{command}_seconds", message) from None
    except ChildProcessError as error:
        raise HTTPException(409, f"That is computed by a worker. {str(error).rstrip('.')}. Try again.") from None
    finally:
        _SLOTS[busy.limit].release()


def nearest_cell(source: Map, at: Mapping[str, Choice]) -> tuple[dict[str, float], list[dict[str, float]]]:
    """The values that the job gives the nearest cell, with the first of any [starts], and then the other starts."""
    selection = select(source, at)
    if not selection.is_one_cell:
        raise source.error(f"that is not one cell. Give a value for each of {', '.join(source.layout.coordinates)}.")
    values = {axis.name: float(chosen_values(axis, selection.cells)[0]) for axis in source.axes}
    starts = json.loads(str(source.attributes.get("starts", "{}")))
    first, *others = [dict(zip(starts, row, strict=True)) for row in zip(*starts.values(), strict=True)] or [{}]
    return source.layout.overrides | values | first, others
