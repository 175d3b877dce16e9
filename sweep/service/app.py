"""The service as an ASGI application."""

from importlib.metadata import version
from typing import Any

from fastapi import APIRouter, Depends, FastAPI
from fastapi.security import HTTPBearer

from jobs.queue.queue import Queue
from sweep.service.context import Service
from sweep.service.errors import Refusal, handle_errors
from sweep.service.guard import Access, Guard
from sweep.service.routes import about, analysis, files, jobs, maps, orbits, pages, sensitivity, viewing

_DESCRIPTION = """Submit jobs, follow their progress, and query, draw or download their maps.

A route that selects cells takes each axis as a further query parameter: `w1=0.2` for a value, `w1=0.1:0.2` for a range.
If an axis has the same name as one of the route's own options, such as `x`, write it with a prefix: `at.x=0.2`.
"""


def create_app(queue: Queue, access: Access) -> FastAPI:
    # FastAPI's own documentation pages are off, as they load their scripts from elsewhere.
    app = FastAPI(
        title="Regime Atlas", version=version("regime-atlas"), description=_DESCRIPTION, docs_url=None, redoc_url=None
    )
    app.state.service = Service(queue)
    refusals: dict[int | str, dict[str, Any]] = {"4XX": {"model": Refusal, "description": "Refused"}}
    # The guard checks the token. This only tells readers of the schema about it.
    declared = [Depends(HTTPBearer(auto_error=False))] if access.token else []
    api = APIRouter(prefix="/api", responses=refusals, dependencies=declared)
    for routes in (maps, viewing, analysis, orbits, sensitivity, files, jobs, about):
        api.include_router(routes.router)
    app.include_router(api)
    app.include_router(pages.router)
    handle_errors(app)
    app.add_middleware(Guard, access=access)
    return app
