"""What the service offers: its health, its machine, its limits and its models."""

from dataclasses import asdict
from itertools import islice
from pathlib import PurePosixPath
from typing import Any

from fastapi import APIRouter, HTTPException, Request
from starlette.responses import JSONResponse

import sweep
from jobs.spec.populations import marked_if_inferred
from kernels.errors import InputError, suggestion
from kernels.models.catalog import catalog_names
from kernels.models.file import model_from_text, model_table, model_toml
from kernels.models.formats import WRITTEN_FORMATS
from kernels.models.limits import MAX_FILE_BYTES
from kernels.models.model import EquationModel, IncompleteError
from kernels.models.typeset import Typesetter, mathml
from kernels.text import decode_text, printable
from sweep.results.models import conserved_totals
from sweep.service.context import JsonBody, TheService, documented_body
from sweep.service.errors import Refusal

router = APIRouter(tags=["service"])
MAX_TYPESET_LINES = 300
_TEXT_SCHEMA = {
    "type": "object",
    "required": ["text"],
    "properties": {"text": {"type": "string"}, "filename": {"type": "string"}},
}
_WRITE_SCHEMA = {
    "type": "object",
    "required": ["model"],
    "properties": {"model": {"type": ["string", "object"]}, "format": {"enum": list(WRITTEN_FORMATS)}},
}


@router.get("/health", summary="Check that the service is up")
async def health(request: Request, service: TheService) -> dict[str, Any]:
    """Returns the service's version and its number of workers. This route needs no token.

    The status is `ok` even when there are no workers: jobs are then accepted, and wait.
    """
    return {"status": "ok", "version": request.app.version, "workers": service.queue.cluster.count_workers()}


@router.get("/doctor", summary="Describe the service's installation and machine")
def doctor() -> dict[str, Any]:
    """Returns what `sweep doctor --json` prints on the service's own machine, for a bug report."""
    return dict(sweep.doctor())


@router.get("/limits", summary="List the service's limits")
async def limits(service: TheService) -> dict[str, int]:
    """Returns the largest job, request and queue that the service accepts, and the disk space that it keeps free."""
    return asdict(service.queue.limits)


@router.get("/models", summary="List the catalog's models")
def models() -> list[dict[str, Any]]:
    """Returns each built-in model's equations, parameters and initial values, as `sweep models --json` does."""
    return [model_table(model) for model in sweep.models().values()]


@router.get("/models/{name}", summary="Get a catalog model")
def catalog_model(name: str) -> dict[str, Any]:
    """Returns the model's tables as `model`, and the same model as a TOML file in `text`, and `typeset`."""
    if name not in (catalog := sweep.models()):
        raise HTTPException(404, f"{name} is not in the catalog. {suggestion(name, catalog)}")
    return _described(catalog[name])


@router.post("/models/parse", summary="Parse a model", openapi_extra=documented_body(_TEXT_SCHEMA), response_model=None)
def parse_model(body: JsonBody) -> dict[str, Any] | JSONResponse:
    """Reads the `text` of a TOML, SBML or XPPAUT file, or equations as a paper prints them.

    The ending of any `filename` chooses the format. The `model` in the answer can be used as a job's model, and
    `typeset` has its equations as MathML. If only values are missing, the refusal has `typeset` too.
    """
    if not (isinstance(body, dict) and isinstance(body.get("text"), str) and isinstance(body.get("filename", ""), str)):
        raise InputError('The request must hold the text of a model file, as in {"text": "..."}.')
    filename = PurePosixPath(printable(body.get("filename") or "model")[-100:])
    text = decode_text(body["text"].encode(), "model", MAX_FILE_BYTES)
    try:
        return _described(model_from_text(text, "model", {"name": filename.stem or "model"}, filename.suffix))
    except IncompleteError as error:
        refusal = Refusal(detail=str(error), field="model", limit=None).model_dump()
        return JSONResponse(refusal | {"typeset": _typeset(error.draft) if error.draft else []}, 422)


@router.post(
    "/models/write", summary="Write a model as TOML, LaTeX or SBML", openapi_extra=documented_body(_WRITE_SCHEMA)
)
def write_model(body: JsonBody) -> dict[str, str]:
    """Returns as `text` the `model`, which is a catalog name or a model's tables, in the `format` that is asked for."""
    source = body.get("model") if isinstance(body, dict) else None
    if not (isinstance(source, dict) or (isinstance(source, str) and source in catalog_names())):
        raise InputError(
            'model must be a catalog name or tables, as in {"model": "holling2-harvest", "format": "latex"}.'
        )
    return {"text": sweep.write_model(source, format=body.get("format"))}


def _described(model: EquationModel) -> dict[str, Any]:
    return {
        "model": marked_if_inferred(model_table(model), model),
        "text": model_toml(model),
        "notes": model.notes,
        "typeset": _typeset(model),
        "conserved": conserved_totals(model),
    }


def _typeset(model: EquationModel) -> list[list[Any]]:
    return [list(map(mathml, line)) for line in islice(Typesetter(model).equations(), MAX_TYPESET_LINES)]
