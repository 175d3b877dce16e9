"""The viewer's picture: the part of a map that is on the screen, as one image in the atlas's colours."""

from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import numpy as np
from matplotlib.colors import to_hex

from sweep.figures.atlas.scale import Scale, cell_colours, colour_scale
from sweep.figures.pixels import Span, data_url, paint_cells, paint_dots, paint_lines
from sweep.figures.scene.palette import PENDING
from sweep.figures.scene.reading import Field, Scene, read_scene
from sweep.figures.scene.threshold import COLOUR, LABEL, threshold_lines
from sweep.figures.scene.wording import SEVERAL_ATTRACTORS
from sweep.maps.selection import Choice, chosen_values, parse_choice
from sweep.maps.source import Axis, Map
from sweep.maps.view import View, choose_view
from sweep.maps.window import cell_edges

POINTS_MARGIN = 0.04


def window_picture(
    source: Map,
    at: Mapping[str, Choice],
    x: str | None,
    y: str | None,
    field: str | None,
    log: bool,
    size: tuple[int, int],
) -> dict[str, Any]:
    """Paint the ranges of the drawn axes, cut to the map. Any other axis is by default at its middle value."""
    axes = choose_view(source, {}, x, y).axes
    at = {source.axis(name).name: choice for name, choice in at.items()}
    spans = [_span(source, axis, at.pop(axis.name, ":")) for axis in axes]
    if not source.is_scattered:
        others = [axis for axis in source.axes if axis.name not in {each.name for each in axes}]
        at = {axis.name: float(np.sort(axis.values)[len(axis.values) // 2]) for axis in others} | at
    names = [axis.name for axis in axes]
    whole = choose_view(source, at, *names)
    if len(whole.panels) > 1 or len(whole.axes) != len(axes):
        raise source.error(f"only {' and '.join(names)} can have ranges here. Give each other axis one value.")
    view = _zoomed(source, whole, spans)
    scene = read_scene(source, view, size, field, log)
    scale = colour_scale(scene.field) if scene.field else None
    colours, window = scene.by_panel(cell_colours(scene, scale))[0], scene.windows[0]
    if source.is_scattered:
        positions = [axis.scaled(each) for axis, each in zip(axes, window.values, strict=True)]
        pixels = paint_dots(colours, window.is_multistable, positions, spans, size)
    else:
        pixels = paint_cells(colours, window, spans, size)
    lines = [
        np.column_stack([axis.scaled(each) for axis, each in zip(axes, line.T, strict=False)])
        for line in next(threshold_lines(source, view, size))
    ]
    threshold = [{"label": LABEL, "colour": COLOUR, "hatched": False}] * bool(lines)
    return {
        "axes": [_described(source, axis, span) for axis, span in zip(axes, spans, strict=True)],
        "at": dict(view.at),
        "image": data_url(paint_lines(pixels, lines, spans, COLOUR)),
        "legend": _legend(scene, bool(window.is_multistable.any())) + threshold,
        "scale": _colour_bar(scene.field, scale) if scene.field and scale else None,
    }


def _extent(source: Map, axis: Axis) -> Span:
    positions = axis.scaled(np.unique(axis.values))
    if source.is_scattered and len(positions) > 1:
        margin = POINTS_MARGIN * np.ptp(positions)
        return float(positions[0] - margin), float(positions[-1] + margin)
    edges = cell_edges(positions)
    return float(edges[0]), float(edges[-1])


def _span(source: Map, axis: Axis, choice: Choice) -> Span:
    if not isinstance(wanted := parse_choice(source, axis.name, choice), tuple):
        raise source.error(f"{axis.name} is drawn, so it takes a range. Write {axis.name}=LOW:HIGH.")
    ends = np.maximum(wanted, np.finfo(float).tiny if axis.log else -np.inf)
    low, high = np.clip(axis.scaled(ends), *_extent(source, axis))
    if not low < high:
        raise source.error(f"{axis.name}={choice} shows nothing of the map. Widen the range.")
    return float(low), float(high)


def _zoomed(source: Map, whole: View, spans: list[Span]) -> View:
    """Keep the cells in the window. A grid keeps one more all round, to fix the edges of the outermost cells."""
    cells = dict(whole.panels[0].cells)
    for axis, (low, high) in zip(whole.axes, spans, strict=True):
        positions, dimension = axis.scaled(chosen_values(axis, cells)), str(axis.dimension)
        if source.is_scattered:
            inside = (positions >= low) & (positions <= high)
            cells[dimension] = cells[dimension][inside] if inside.any() else cells[dimension][:1]
        else:
            first, last = np.searchsorted(positions, [low, high])
            cells[dimension] = cells[dimension][max(first - 1, 0) : last + 1]
    panel = replace(whole.panels[0], cells=cells)
    is_whole = all(len(cells[name]) == len(each) for name, each in whole.panels[0].cells.items())
    # Basins are coloured in the order of their attractors. The whole plane is read too, so that a zoom keeps them.
    return replace(whole, panels=(panel, *whole.panels) if whole.over_starts and not is_whole else (panel,))


def _described(source: Map, axis: Axis, span: Span) -> dict[str, Any]:
    values = axis.values[(axis.scaled(axis.values) >= span[0]) & (axis.scaled(axis.values) <= span[1])]
    return {"name": axis.name, "span": span, "extent": _extent(source, axis), "cells": len(values)}


def _legend(scene: Scene, has_several: bool) -> list[dict[str, Any]]:
    codes = scene.by_panel(scene.legend.codes)[0]
    entries = [
        {"label": entry.label, "colour": entry.colour, "hatched": entry.colour == PENDING}
        for code, entry in enumerate(scene.legend.entries)
        if (codes == code).any()
    ]
    return entries + ([{"label": SEVERAL_ATTRACTORS, "colour": None, "hatched": True}] if has_several else [])


def _colour_bar(field: Field, scale: Scale) -> dict[str, Any]:
    """Evenly spaced colours, and the values at the two ends and the middle."""
    return {
        "label": field.label,
        "colours": [to_hex(colour) for colour in scale.colours.cmap(np.linspace(0, 1, 17))],
        "ticks": [float(scale.colours.norm.inverse(share)) for share in (0.0, 0.5, 1.0)],  # type: ignore[attr-defined]
        "extend": scale.extend,
    }
