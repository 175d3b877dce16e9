"""Bifurcation curves across the planes of a map, compared with the boundaries between its labels."""

import math

import numpy as np

from jobs.spec.models import ModelSource, load_model
from jobs.store.curves import store_planes
from jobs.store.locations import Url
from jobs.store.safety import check_writable
from kernels.continuation.deadline import time_left, time_limit
from kernels.errors import InputError
from kernels.models.model import FunctionModel, Model
from kernels.progress import counted
from sweep.analysis.branching import is_lag
from sweep.analysis.inputs import Cell
from sweep.analysis.plane_search import FlowSearch, PlaneSearch, StroboscopicSearch, Window
from sweep.analysis.timing import timing_of
from sweep.formatting import Record
from sweep.maps.source import Axis, Map
from sweep.maps.view import View


def follow_curves(source: Map, view: View, model: ModelSource | None, store: bool, seconds: float | None) -> Record:
    """Continue the curves in each panel of a view. With `store`, keep them with the map unless it is on the web."""
    axes, loaded, limit = _checked_axes(source, view), _checked_model(source, model), _checked_limit(seconds)
    path = source.location if store and not (isinstance(source.location, Url) and source.location.is_web) else None
    if path:
        check_writable(path)
    windows, searches = [Window(source, axes, panel.cells, {**view.at, **panel.at}) for panel in view.panels], []
    try:
        with time_limit(limit):
            # The curves of steady states are quick, so every plane has those before the time that is left is shared.
            for window in counted(windows, "Following steady states", "planes") if len(windows) > 1 else windows:
                searches.append(_search(window, loaded))
            for done, search in enumerate(
                counted(searches, "Following orbits", "planes") if len(windows) > 1 else searches
            ):
                with time_limit(time_left() / (len(searches) - done)):
                    search.follow_orbits()
    except KeyboardInterrupt:
        if path and searches:
            store_planes(path, [search.report() for search in searches])
        raise
    planes = [search.report() for search in searches]
    if path:
        store_planes(path, planes)
    report: Record = {"model": loaded.name, "x": axes[0].name, "y": axes[1].name, "stored": path is not None}
    report["complete"] = all(plane["complete"] for plane in planes)
    for key in ("curves", "points", "boundaries", "unexplained"):
        report[key] = [entry for plane in planes for entry in plane[key]]
    return report | {"notes": list(dict.fromkeys(note for plane in planes for note in plane["notes"]))}


def _search(window: Window, model: Model) -> PlaneSearch:
    shares = np.array([[0.0, 0.31, 0.77, 1.0], [0.43, 1.0, 0.0, 0.68]])
    varied = {
        axis.name: axis.values.min() + np.ptp(axis.values) * own for axis, own in zip(window.axes, shares, strict=True)
    }
    timing = timing_of(Cell(model, {**window.source.constants, **window.at}), varied)
    if timing.period == np.inf:
        return FlowSearch(window, timing.final, timing.notes)
    if not timing.has_period_map:
        raise window.source.error(
            f"{model.name} has both forcing and delays, so its orbits cannot be continued. "
            "`sweep diagram` shows them along a line."
        )
    for name in (name for name in window.names if is_lag(model, name)):
        raise window.source.error(f"{name} is a lag, which is a whole number of generations. Choose two other axes.")
    return StroboscopicSearch(window, timing.final, timing.notes)


def _checked_limit(seconds: float | None) -> float:
    if seconds is None:
        return math.inf
    if isinstance(seconds, bool) or not isinstance(seconds, int | float | np.number) or not seconds > 0:
        raise InputError(f"time_limit: {seconds!r} is not a time. Give a number of seconds above 0, such as 60.")
    return float(seconds)


def _checked_axes(source: Map, view: View) -> tuple[Axis, Axis]:
    if source.is_scattered:
        raise source.error("its cells are scattered points, which have no plane. Compute a map with two [axes].")
    if view.y is None or min(np.ptp(axis.values) for axis in view.axes) == 0:
        raise source.error("curves need two axes that vary. For one parameter, use `sweep branch`.")
    return view.x, view.y


def _checked_model(source: Map, given: ModelSource | None) -> Model:
    if not source.layout.is_function:
        if given is not None:
            raise source.error("it holds its own equations. Leave out model.")
        return source.layout.model
    if given is None:
        raise source.error("its model is a Python function, which it cannot hold. Call sweep.curves(map, model=...).")
    from kernels.classify import fingerprint

    model = load_model(given)
    if not isinstance(model, FunctionModel) or fingerprint(model) != source.layout.job["model"]["fingerprint"]:
        raise source.error(f"it was not computed with {model.name} as that is now. Give the same function.")
    return model
