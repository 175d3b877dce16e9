"""A job as it is sent to a service: pure data, with its model and points inside, and no file names."""

import math
from collections.abc import Mapping
from typing import Any

from jobs.compute.plan import Plan
from jobs.spec.job import MEASURES, Job, job_from_table
from jobs.spec.populations import marked_if_inferred
from kernels.errors import InputError, suggestion
from kernels.models.catalog import catalog_names
from kernels.models.file import is_model_text
from kernels.models.formats import INLINE_FORMATS

_NUMBERS = {"type": "object", "additionalProperties": {"type": "number"}}
_LIST = {"type": "array", "items": {"type": "number"}}
_SPACED = {
    "type": "object",
    "required": ["start", "stop", "num"],
    "additionalProperties": False,
    "properties": {
        "start": {"type": "number"},
        "stop": {"type": "number"},
        "num": {"type": "integer", "minimum": 1},
        "scale": {"enum": ["linear", "log"]},
    },
}
JOB_SCHEMA = {
    "type": "object",
    "description": "The structure of a job file. It has axes, points or samples.",
    "required": ["model"],
    "additionalProperties": False,
    "properties": {
        "model": {
            "anyOf": [
                {"enum": list(catalog_names())},
                {"type": "object", "description": f"Tables, or a file's text under {' or '.join(INLINE_FORMATS)}"},
            ]
        },
        "populations": {"type": "array", "items": {"type": "string"}},
        "parameters": _NUMBERS,
        "initial": _NUMBERS,
        "axes": {"type": "object", "additionalProperties": {"anyOf": [_SPACED, _LIST]}},
        "points": {"type": "object", "additionalProperties": {"type": "array"}, "description": "Columns by name"},
        "measure": {"type": "array", "items": {"enum": list(MEASURES)}},
        **{table: {"type": "object"} for table in ("samples", "starts", "refine", "solver")},
    },
    "examples": [{"model": "holling2-harvest", "axes": {"w1": {"start": 0.05, "stop": 0.4, "num": 8}, "w3": [0.75]}}],
}


def received_job(table: Any) -> Job:
    """Validate the job in a request. Nothing in it is ever opened as a path or a URL."""
    if not isinstance(table, Mapping):
        raise InputError('The request must be a JSON object, such as {"model": "holling2-harvest", "axes": {...}}.')
    if isinstance(model := table.get("model"), str) and model not in catalog_names() and not is_model_text(model):
        raise InputError(
            f"job: model {model[:80]} is not in the catalog. {suggestion(model[:80], catalog_names())} The service "
            "opens no file or URL: send your own model as a table, as `sweep submit` does."
        )
    if (points := table.get("points")) is not None:
        if not isinstance(points, Mapping) or not all(isinstance(column, list) for column in points.values()):
            raise InputError(
                'job: points must be columns by name, as in {"w1": [0.1, 0.2]}. The service opens no file or URL: '
                "send the numbers themselves, as `sweep submit` does."
            )
        columns = {title: [math.nan if each is None else each for each in column] for title, column in points.items()}
        table = {**table, "points": columns}
    return job_from_table(table, "job")


def standalone_job(plan: Plan) -> dict[str, Any]:
    """Write a job as a table that gives the same map on any machine. A gap in a column of points is NaN."""
    if plan.layout.is_function:
        raise InputError(
            f"{plan.model.name} is a Python function, and a service runs no code that it is sent. "
            "Write the model as equations, or use sweep.run(job, scheduler=...)."
        )
    table = {key: value for key, value in plan.layout.job.items() if value}
    table["model"] = marked_if_inferred(table["model"], plan.model)
    if "samples" in table:  # their seed gives the points again
        del table["points"]
    elif plan.layout.has_points:
        table["points"] = {title: column.tolist() for title, column in {**plan.inputs, **plan.extras}.items()}
    return table
