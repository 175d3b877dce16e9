"""Turning a job as it is stated into one that can run: its model loaded, its points read and everything checked."""

import hashlib
import json
import math
import os
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from numbers import Integral
from pathlib import Path
from typing import Any

import numpy as np

from jobs.spec.checks import check_names, check_size, check_values
from jobs.spec.file import read_job
from jobs.spec.job import Axis, Job, JobSource, Starts, grid_shape, job_from_table
from jobs.spec.models import function_model, load_model, model_file
from jobs.spec.paths import relative_path
from jobs.spec.points import given_points, read_points
from jobs.spec.populations import inferred_for_job, is_inferred
from jobs.spec.samples import draw_samples
from jobs.store.layout import Layout, new_layout, with_drifting
from jobs.store.locations import Location, Url, locate
from jobs.store.stored_map import METADATA, Store, create_store
from jobs.store.tiles import CHUNK_CELLS, Workers, default_tile_cells, tile_shape
from kernels.errors import InputError
from kernels.models.file import model_table
from kernels.models.model import EquationModel, FunctionModel, Model
from kernels.models.populations import unfed_states
from kernels.models.tables import with_populations
from kernels.models.threshold_tables import THRESHOLD_KEYS, threshold_tables
from kernels.models.time_tables import time_tables

# Bounds on a tile size that the user sets, which keep the number of files and a worker's memory within reason.
MAX_ASKED_TILES = 100_000
MAX_ASKED_CELLS = 2**22


@dataclass(frozen=True)
class Plan:
    """A validated job, with all that is needed to make its map."""

    model: Model
    layout: Layout
    inputs: Mapping[str, np.ndarray]  # the values of each axis, or of each column of points
    extras: Mapping[str, np.ndarray]  # the other columns of a points table, by title
    starts: Mapping[str, list[float]]  # with [starts], each varied state's value in every start
    files: tuple[Path, ...]  # what the job was read from

    def create_map(self, location: Location) -> Store:
        """Make the job's map, with every cell pending."""
        return create_store(location, self.layout, self.inputs, self.starts, self.extras)


def plan_job(source: JobSource, tile_cells: int | None = None, workers: Workers | None = None) -> Plan:
    """Plan a job that is given as a file, a dict, a `Job`, or a stored map whose job is to be repeated.

    Raises InputError for anything that is wrong with it. Tiles hold at most `tile_cells`, or by default suit `workers`.
    """
    workers = workers or Workers()
    if not isinstance(source, str | os.PathLike):
        return _plan(source if isinstance(source, Job) else job_from_table(source, "job"), None, tile_cells, workers)
    path = locate(source)
    if isinstance(path, Url) or os.path.isfile(path / METADATA):  # noqa: PTH113  (pathlib's raises for a long name)
        return _plan_again(Store(path, check_files=False), tile_cells, workers)
    return _plan(read_job(path), path, tile_cells, workers)


def first_release_layouts(plan: Plan) -> list[Layout]:
    """The layouts that the first release may have given this job.

    Its catalog had no [infections], and it may have inferred other populations.
    """
    tables = [plan.layout.job["model"]]
    if is_inferred(plan.model):
        tables.append(model_table(with_populations(plan.model, unfed_states(plan.model), "job")))
    tables = [{key: each for key, each in table.items() if key not in THRESHOLD_KEYS} for table in tables]
    return [replace(plan.layout, job={**plan.layout.job, "model": table}) for table in tables]


def _plan(job: Job, path: Path | None, tile_cells: int | None, workers: Workers) -> Plan:
    position, folder = (str(path), path.parent) if path else ("job", Path())
    model = _model(job, folder, position)
    check_names(job, model, position)
    points_file = relative_path(job.points, folder) if isinstance(job.points, str | os.PathLike) else None
    inputs: Mapping[str, np.ndarray]
    extras: Mapping[str, np.ndarray]
    if job.axes:
        check_size(shape := grid_shape(job), position)
        inputs = {name: axis.values() if isinstance(axis, Axis) else np.array(axis) for name, axis in job.axes.items()}
        extras = {}
    elif job.samples:
        inputs, extras, shape = draw_samples(job.samples, model, position), {}, [job.samples.rows]
    else:
        names, key = [*model.parameters, *model.initial], f"{position}: points"
        points = read_points(points_file, names) if points_file else given_points(job.points, names, key)
        inputs, extras, shape = points.inputs, points.extras, [points.rows]
    if is_inferred(model):
        model = inferred_for_job(model, job, inputs, position)
    check_values(job, model, inputs, position)
    record = _record(job, model, inputs, extras)
    return Plan(
        model=model,
        layout=new_layout(record, model.states, list(inputs), _tile(record, model, shape, tile_cells, workers)),
        inputs=inputs,
        extras=extras,
        starts=_draw_starts(job.starts, model) if job.starts else {},
        files=tuple(file for file in (path, model_file(job.model, folder), points_file) if file),
    )


def _plan_again(store: Store, tile_cells: int | None, workers: Workers) -> Plan:
    layout = store.layout
    if layout.is_function:
        raise InputError(f"{store.path} was computed from a Python function, which it does not hold. Run that job.")
    store.check_coordinates()
    tile = _tile(layout.job, layout.model, layout.shape, tile_cells, workers)
    return Plan(
        model=layout.model,
        layout=with_drifting(replace(layout, tile=tile, is_upgraded=False)),
        inputs={name: store.read(key) for name, key in layout.coordinates.items()},
        extras={title: store.read(key) for title, key in layout.extras.items()},
        starts=store.starts,
        files=(),
    )


def _model(job: Job, folder: Path, position: str) -> Model:
    if callable(job.model):
        fields = job.model_dump(include={"initial", "parameters", "populations", "per_capita"}, exclude_none=True)
        return function_model(job.model, **fields)
    model = load_model(job.model, folder, f"{position}: model", infer=job.populations is None)
    if job.populations is None:
        return model
    if isinstance(model, FunctionModel) and model.per_capita:
        raise InputError(f"{position}: populations would change what {model.name}'s per-capita rates mean. Remove it.")
    if is_inferred(model):
        model = replace(model, populations_inferred=False)
    return with_populations(model, list(job.populations), position)


def _tile(
    record: Mapping[str, Any], model: Model, shape: Sequence[int], asked: int | None, workers: Workers
) -> tuple[int, ...]:
    cells, is_refined = math.prod(shape), "refine" in record
    least = math.ceil(cells / MAX_ASKED_TILES)
    if asked is not None and not (isinstance(asked, Integral) and least <= asked <= MAX_ASKED_CELLS):
        raise InputError(f"tile_cells is {asked}, but must be a whole number from {least:,} to {MAX_ASKED_CELLS:,}.")
    most = asked or default_tile_cells(model, cells, record.get("starts", {}).get("count", 1), is_refined, workers)
    return tile_shape(shape, max(most, CHUNK_CELLS) if is_refined else most)  # refinement needs whole chunks


def _draw_starts(starts: Starts, model: Model) -> dict[str, list[float]]:
    """Each varied state's value in every start, from a scrambled Sobol sequence (Sobol', 1967).

    Its first 2^n points put exactly one value in each of 2^n equal slices of every range.
    """
    from scipy.stats import qmc  # half a second to import, which a job without starts need not pay

    states = [state for state in model.states if state in starts.ranges]
    unit = qmc.Sobol(len(states), rng=starts.seed).random_base2(math.ceil(math.log2(starts.count)))[: starts.count]
    low, high = np.transpose([starts.ranges[state] for state in states])
    return dict(zip(states, (low + unit * (high - low)).T.tolist(), strict=True))


def _record(
    job: Job, model: Model, inputs: Mapping[str, np.ndarray], extras: Mapping[str, np.ndarray]
) -> dict[str, Any]:
    """The job as its map records it. It refers to no file, so the map is complete by itself."""
    record = job.model_dump(exclude={"model", "populations", "per_capita", "points"}, exclude_none=True)
    if not job.measure:  # so that the job is still that of a map which an earlier release began
        del record["measure"]
    if not job.axes:
        del record["axes"]
        digest = hashlib.sha256()
        for column in inputs.values():
            digest.update(column.astype("<f8").tobytes())
        for column in extras.values():
            digest.update(json.dumps(column.tolist()).encode())
        rows = len(next(iter(inputs.values())))
        record["points"] = {"columns": list(inputs), "extras": list(extras), "rows": rows, "sha256": digest.hexdigest()}
    return {"model": _model_record(model), **record}


def _model_record(model: Model) -> dict[str, Any]:
    if isinstance(model, EquationModel):
        return model_table(model)
    if not isinstance(model, FunctionModel):
        raise InputError(f"{model.name} has neither equations nor a function, so it cannot be computed.")
    from kernels.classify import fingerprint  # this imports JAX, which planning needs only for a function

    return {
        "name": model.name,
        "fingerprint": fingerprint(model),
        "per_capita": model.per_capita,
        "populations": list(model.populations),
        "parameters": dict(model.parameters),
        "initial": dict(model.initial),
        **time_tables(model),
        **threshold_tables(model),
    }
