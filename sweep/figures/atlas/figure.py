"""Laying out an atlas: panels, labels, colour bar and legend."""

from collections.abc import Collection, Iterator

import numpy as np
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.ticker import FixedLocator, MaxNLocator

from sweep.figures.atlas.cells import draw_grid, draw_points
from sweep.figures.atlas.curves import draw_bifurcations
from sweep.figures.atlas.scale import Scale, cell_colours, colour_scale
from sweep.figures.atlas.swatches import swatches
from sweep.figures.atlas.threshold import draw_threshold
from sweep.figures.canvas import PAD_INCHES, Canvas, DrawnPanel, size_in_inches
from sweep.figures.look import look
from sweep.figures.mathematics import from_tex, with_symbols
from sweep.figures.numbers import Drawn
from sweep.figures.scene.reading import Field, Scene, is_continuous, read_scene
from sweep.figures.scene.threshold import threshold_lines
from sweep.figures.scene.wording import distinct_numbers, setting
from sweep.figures.text import fitted, set_ticks, typeset
from sweep.maps.curves import Curves
from sweep.maps.source import Axis, Map
from sweep.maps.view import View
from sweep.maps.window import Window

# A panel's side in inches, by the number of columns. With three or more, the figure is as wide as a page of text.
_PANEL_INCHES = {1: 4.0, 2: 2.9, 3: 2.05, 4: 1.55}
_STRIP_INCHES = 0.45
_GRAPH_INCHES = 2.6
_BAR_INCHES = 0.15


def draw_atlas(
    canvas: Canvas,
    source: Map,
    view: View,
    title: str | None,
    dpi: int,
    curves: Curves | None = None,
    field: str | None = None,
    log: bool = False,
) -> list[DrawnPanel]:
    """Read a view of a map and draw it, coloured by regime or by `field`, which `log` puts on a log scale."""
    margin, names = 1.4 if _has_bar(source, view, field) else 0.65, {*source.constants, "R0"}
    width = (
        (canvas.look.width - margin) / view.columns - 2 * PAD_INCHES
        if canvas.look.width
        else _PANEL_INCHES[view.columns]
    )
    width = max(width, 0.3)
    height = 0.88 * width if view.y else _STRIP_INCHES
    pixels = round(width * dpi), round(height * dpi)
    scene = read_scene(source, view, pixels, field, log)
    scale = colour_scale(scene.field) if scene.field else None
    graphed = scene.field if scale and view.y is None else None
    if title is None:
        held = (setting(name, distinct_numbers([value], 4)[0], view.states) for name, value in view.at.items())
        title = ", ".join([source.layout.model.name, *(with_symbols(each, names) for each in held)])
    panels = _panels(canvas, view, title, view.columns * (width + 2 * PAD_INCHES) + margin)
    under = [panel.axes for panel in panels]
    height = min(_GRAPH_INCHES, width) if graphed else height
    width, height = size_in_inches(under[0]) if canvas.given else (width, height)
    legend: dict[str, Artist] = {}
    colours = scene.by_panel(cell_colours(scene, None if graphed else scale))
    for panel, window, own, lines in zip(
        panels, scene.windows, colours, threshold_lines(source, view, pixels), strict=True
    ):
        _frame(panel.axes, view, window, width)
        if window.edges:
            draw_grid(panel.axes, window, own, pixels)
        else:
            draw_points(panel.axes, window, own, width)
        legend |= draw_threshold(panel, lines)
        legend |= draw_bifurcations(panel, curves) if curves else {}
    for axes, numbers in zip(under, _numbers(scene), strict=True) if canvas.data else ():
        canvas.add_numbers(axes, *numbers)
    if graphed:
        _draw_graphs(under, scene, graphed)
    elif scene.field and scale:
        under.insert(0, _add_colour_bar(under, scene.field, names, scale, height * (1 if canvas.given else view.rows)))
    for index, (panel, heading) in enumerate(zip(panels, _headings(view), strict=True)):
        # On a new figure the panels share their axes, so only the outer ones are labelled.
        is_lowest = bool(canvas.given) or index + view.columns >= len(panels)
        is_first = bool(canvas.given) or index % view.columns == 0
        y_label = _label(view.y) if view.y else with_symbols(graphed.label, names) if graphed else ""
        typeset(panel.axes.set_title(fitted(with_symbols(heading, names) or title, width), pad=4))
        panel.axes.tick_params(labelbottom=is_lowest, labelleft=is_first)
        typeset(panel.axes.set_xlabel(fitted(_label(view.x) * is_lowest, width)))
        typeset(panel.axes.set_ylabel(fitted(y_label * is_first, height)))
    entries = [(with_symbols(text, names), artist) for text, artist in (*swatches(scene), *legend.items())]
    below = canvas.legend(entries, under, with_symbols(scene.legend.title, names))
    if not canvas.given:
        titles = 0.25 * (bool(title) + (view.rows if len(panels) > 1 else 0))
        canvas.figure.set_figheight(canvas.look.height or view.rows * (height + 2 * PAD_INCHES) + titles + 0.5 + below)
        canvas.figure.panels = panels
    return panels


def _has_bar(source: Map, view: View, field: str | None) -> bool:
    return view.y is not None and field in source.columns and is_continuous(source.columns[str(field)])


def _label(axis: Axis) -> str:
    return with_symbols(from_tex(axis.label), [axis.name])


def _numbers(scene: Scene) -> Iterator[Drawn]:
    """For each panel, every cell that is drawn: its entry in the legend, its place, and any value of the field."""
    entries = np.array([*(entry.label for entry in scene.legend.entries), scene.field.name if scene.field else ""])
    values = scene.field.values if scene.field else np.full(len(scene.legend.codes), np.nan)
    for window, codes, own in zip(scene.windows, *map(scene.by_panel, (scene.legend.codes, values)), strict=True):
        x, *y = np.meshgrid(*window.values) if window.edges else window.values
        yield entries[codes.ravel()], [x.ravel(), y[0].ravel() if y else np.full(x.size, np.nan), own.ravel()]


def _headings(view: View) -> list[str]:
    """The values that set each panel apart, such as "m = 0.4". A lone panel has none."""
    numbers = {name: distinct_numbers([panel.at[name] for panel in view.panels]) for name in view.panels[0].at}
    return [
        ", ".join(setting(name, texts[index], view.states) for name, texts in numbers.items())
        for index in range(len(view.panels))
    ]


def _panels(canvas: Canvas, view: View, title: str, width: float) -> list[DrawnPanel]:
    """A new figure gets its height later, when that of its legend is known."""
    names = [heading or "the atlas" for heading in _headings(view)]
    mosaic = np.reshape(names + ["."] * (view.rows * view.columns - len(names)), (view.rows, -1)).tolist()
    return [
        DrawnPanel(axes, view.x.name, view.y.name if view.y else None, {**view.at, **panel.at})
        for axes, panel in zip(canvas.panels(mosaic, (width, 1), title * (len(names) > 1)), view.panels, strict=True)
    ]


def _frame(axes: Axes, view: View, window: Window, inches: float) -> None:
    """Set the scales, limits and ticks of a panel of this width."""
    axes.spines[:].set_linewidth(look().style.get("axes.linewidth", 0.6))
    if view.y is None:
        axes.set(ylim=(0, 1), yticks=[])
    most_ticks = 8 if inches > 3 else 6 if inches > 2 else 4
    for number, (name, axis) in enumerate(zip("xy", view.axes, strict=False)):
        if window.edges:
            low, high = window.edges[number][[0, -1]]
        else:
            scaled = axis.scaled(window.values[number])
            margin = 0.03 * (np.ptp(scaled) or abs(scaled[0]) or 1.0)
            low, high = scaled.min() - margin, scaled.max() + margin
        ends = (float(axis.unscaled(low)), float(axis.unscaled(high)))
        axes.set(**{f"{name}scale": "log" if axis.log else "linear", f"{name}lim": ends})
        listed = window.values[number] if window.edges else None
        set_ticks(getattr(axes, f"{name}axis"), ends, axis.log, most_ticks, listed)


def _draw_graphs(panels: list[Axes], scene: Scene, field: Field) -> None:
    """Over one axis a field is drawn as a graph. The strip behind it colours the cells that have no value."""
    scaled = np.log10(field.values) if field.log else field.values
    low, high = np.nanmin(scaled), np.nanmax(scaled)
    ends = np.array([low, high]) + np.array([-0.05, 0.05]) * (high - low or abs(high) or 1.0)
    ends = 10**ends if field.log else ends
    for axes, window, values in zip(panels, scene.windows, scene.by_panel(field.values), strict=True):
        axes.set(yscale="log" if field.log else "linear", ylim=ends)
        set_ticks(axes.yaxis, (ends[0], ends[1]), field.log, 5)
        # Dots are not joined, as a line would bridge the jump from one attractor to another.
        size = np.clip(300 / len(values), 1.5, 4)
        axes.plot(window.values[0], values, "o", color="black", markersize=size, markeredgewidth=0, scalex=False)


def _add_colour_bar(panels: list[Axes], field: Field, names: Collection[str], scale: Scale, inches: float) -> Axes:
    figure, beside = panels[0].figure, panels if len(panels) > 1 else panels[0]  # a list would defeat `tight_layout`
    bar = figure.colorbar(scale.colours, ax=beside, extend=scale.extend, pad=0.02, aspect=inches / _BAR_INCHES)
    if not (field.log or field.is_rate):
        bar.ax.set_yscale("linear")  # a diverging scale would otherwise stretch its shorter side
    bar.ax.spines[:].set_linewidth(0.6)
    typeset(bar.ax.set_ylabel(fitted(with_symbols(field.label, names), inches)))
    set_ticks(bar.ax.yaxis, scale.ends, field.log, 6)
    if field.is_rate and not field.log:  # 0 is in the middle, and each side has its own scale and ticks
        ticks = [
            each
            for end in scale.ends
            for each in MaxNLocator(3, steps=[1, 2, 5, 10]).tick_values(*sorted((0, end)))
            if 0 <= each / end <= 1
        ]
        bar.ax.yaxis.set_major_locator(FixedLocator(sorted(set(ticks))))
    return bar.ax
