"""Claiming a run's output: a new map is made, the same job's map is resumed, and anything else is refused."""

import logging
from pathlib import Path
from typing import Any

from jobs.compute.plan import Plan, first_release_layouts
from jobs.store.layout import FORMAT, Layout
from jobs.store.locations import Location
from jobs.store.safety import check_removable, check_writable, is_map, is_taken, remove
from jobs.store.stored_map import Store, read_attributes
from kernels.errors import InputError
from kernels.models.threshold_tables import THRESHOLD_KEYS
from kernels.models.time_tables import TIME_KEYS

_CHOICES = "Choose another output, or replace it with --overwrite (overwrite=True in Python)."


def check_output(path: Location, plan: Plan, overwrite: bool) -> None:
    """Raise InputError if the job may not be written there. This changes nothing."""
    check_writable(path)
    if not is_taken(path):
        return
    if overwrite:
        check_removable(path, plan.files)
    else:
        open_same_job(path, plan)


def claim_output(path: Location, plan: Plan, overwrite: bool) -> Store:
    """Open the job's map, which is made first if need be. The caller holds the map's lock."""
    check_output(path, plan, overwrite)
    if overwrite and is_taken(path):
        if isinstance(path, Path) and path.is_symlink() and is_map(path):
            path = path.resolve()  # a map that was linked to from another disk stays there
        remove(path)
    if not is_taken(path):
        plan.create_map(path)
    return open_same_job(path, plan)


def open_same_job(path: Location, plan: Plan) -> Store:
    """Open the map at `path`. Raises InputError, naming the difference, unless it is a map of this job."""
    is_broken_link = is_taken(path) and not path.exists()
    if is_broken_link or read_attributes(path).get("format") != FORMAT:
        raise InputError(f"{path} already exists, and is not a Regime Atlas map. {_CHOICES}")
    store = Store(path, check_files=False)
    stored, wanted = _identity(store.layout), _identity(plan.layout)
    if store.layout.is_from_first_release and stored in (_identity(each) for each in first_release_layouts(plan)):
        if plan.layout.added:
            logging.getLogger(__name__).warning(
                "%s is from an earlier release, and gets no R0 or Turing variables unless it is overwritten.", path
            )
        return store
    if differing := [part for part in wanted if stored[part] != wanted[part]]:
        raise InputError(f"{path} holds another job, which differs in its {' and '.join(differing)}. {_CHOICES}")
    return store


def _identity(layout: Layout) -> dict[str, Any]:
    """Everything that decides a map's values, by the words that an error uses for it. Comments and labels do not."""
    job, model = layout.job, layout.model
    function = job["model"].get("fingerprint"), job["model"].get("per_capita")
    return {
        "model": (model.states, model.populations, getattr(model, "rates", function), _time(layout)),
        "infections or diffusion": [getattr(model, key) or job["model"].get(key) for key in THRESHOLD_KEYS],
        "parameters": {**model.parameters, **job["parameters"]},
        "initial values": {**model.initial, **job["initial"]},
        "axes": list(job.get("axes", {}).items()),
        "samples": job.get("samples"),
        "points": job.get("points"),
        "starts": job.get("starts"),
        "refinement": job.get("refine"),
        "measures": job.get("measure"),
        "solver settings": job["solver"],
    }


def _time(layout: Layout) -> Any:
    """How time passes. Of a function's pulses, only the text is stored."""
    model = layout.model
    return (
        [layout.job["model"].get(key) for key in TIME_KEYS]
        if layout.is_function
        else (model.kind, model.angles, model.forcing, model.pulses)
    )
