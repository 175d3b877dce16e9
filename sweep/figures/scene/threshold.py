"""The line R0 = 1 across each panel of an atlas, for paper and for the viewer."""

from collections.abc import Iterator

import numpy as np
from contourpy import contour_generator

from jobs.store.layout import R0
from sweep.maps.source import Map
from sweep.maps.view import View
from sweep.maps.window import read_window

LABEL, COLOUR = "R₀ = 1", "#C2185B"


def threshold_lines(source: Map, view: View, pixels: tuple[int, int]) -> Iterator[list[np.ndarray]]:
    """For each panel, its lines as rows of x and y. Across a strip, y runs from 0 to 1. Scattered points have none."""
    name = source.layout.added.get(R0, "")
    for panel in view.panels:
        if name not in source.columns or source.is_scattered:
            yield []
            continue
        window = read_window(source, panel.cells, view.axes, pixels, [name])
        numbers = window.block[name]
        sides = [axis.scaled(each) for axis, each in zip(view.axes, window.values, strict=True)]
        if len(sides) == 1:
            numbers, sides = np.tile(numbers, (2, 1)), [*sides, np.array([0.0, 1.0])]
        grid = np.ma.masked_invalid(numbers)
        lines = contour_generator(sides[0], sides[1], grid).lines(1.0) if min(grid.shape) > 1 else []
        pairs = (np.asarray(line).T for line in lines)
        yield [np.column_stack([view.x.unscaled(x), view.y.unscaled(y) if view.y else y]) for x, y in pairs]
