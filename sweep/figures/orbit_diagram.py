"""The orbit diagram: each state's peaks against one parameter, over the largest Lyapunov exponent."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from matplotlib.lines import Line2D

from kernels.errors import InputError
from kernels.models.model import Model
from kernels.outcome import Regime
from sweep.figures.canvas import Canvas
from sweep.figures.diagram import draw_branches
from sweep.figures.look import look
from sweep.figures.scene.palette import COLOURS
from sweep.figures.scene.wording import sentence_case
from sweep.figures.text import chosen_states, label, label_axes, log_scale, title_of
from sweep.formatting import Record

MAX_VECTOR_POINTS = 5000  # more are drawn as an image, to keep an SVG or PDF small
FEW = 16  # a value with more points than this has smaller ones
_EXPONENT, _GREY = "the exponent", "#999999"
_WITHOUT_POINTS = (Regime.undecided, Regime.diverged, Regime.failed, Regime.heteroclinic)
_WAYS = {None: ("Attractor", "black"), "up": ("Going up", "black"), "down": ("Going down", COLOURS[4])}


def draw(
    canvas: Canvas, report: Record, model: Model, states: str | Sequence[str] = (), branch: Record | None = None
) -> None:
    """Draw a panel for each state and one for the exponent. A single Axes gets the first panel alone."""
    vary, branch = report["vary"], branch or report.get("branch")
    if branch and branch["vary"]["name"] != vary["name"]:
        raise InputError(f"branch varies {branch['vary']['name']}, but the diagram {vary['name']}. Vary the same one.")
    shown = chosen_states([name for name in model.states if any(report["peaks"][name])] or model.states, states)
    names = [*shown, _EXPONENT][: 1 if len(canvas.given) == 1 else None]
    heights = [2.8 / len(shown) ** 0.5 if name in shown else 1.2 for name in names]
    mosaic, inches = [[name] for name in names], (6.4, sum(heights) + 1.0)
    panels = canvas.panels(mosaic, inches, title_of(model, report), sharex=True, height_ratios=heights)
    legend: dict[str, Any] = {}
    for axes, name, height in zip(panels, names, heights, strict=True):
        if name in shown:
            legend |= _draw_points(axes, report, name)
            legend |= _draw_under(axes, branch, name) if branch else {}
            words = label(model, name, height)
            label_axes(axes, y=words if report["iterates"] else label(model, name, height, "Peaks of "))
        else:
            legend |= _draw_exponents(axes, report)
        axes.set_xlim(vary["start"], vary["stop"])
        if vary["scale"] == "log":
            log_scale(axes, "x")
    legend |= _mark_gaps(panels[0], report)
    label_axes(panels[-1], x=label(model, vary["name"], 5, "Start of " * (vary["name"] in model.states)))
    if len(legend) > 1:
        canvas.legend(legend.items(), panels)


def _ways(report: Record) -> list[tuple[str | None, np.ndarray]]:
    """Each direction with its rows. Down comes first, so that it shows round the smaller dots of up."""
    directions = np.array(report["directions"] or [None] * len(report["values"]))
    return [(way, np.flatnonzero(directions == way)) for way in reversed(dict.fromkeys(directions.tolist()))]


def _draw_points(axes: Any, report: Record, name: str) -> dict[str, Line2D]:
    legend, ways = {}, _ways(report)
    size = float(np.clip(450 * look().scale / len(ways[0][1]), 1.0, 3.0))
    for way, rows in ways:
        words, colour = _WAYS[way][0], _WAYS[way][1] if len(ways) > 1 else "black"
        style: dict[str, Any] = {
            "color": colour,
            "marker": "o",
            "linestyle": "none",
            "markeredgewidth": 0,
            "label": words,
            "zorder": 3,
        }
        for is_dense in (False, True):
            lists = [(report["values"][row], report["peaks"][name][row]) for row in rows]
            points = np.array([(at, each) for at, peaks in lists if (len(peaks) > FEW) == is_dense for each in peaks])
            own = size * (0.55 if is_dense else 1.0) * (2.2 if way == "down" and len(ways) > 1 else 1.0)
            axes.plot(*points.reshape(-1, 2).T, markersize=own, rasterized=len(points) > MAX_VECTOR_POINTS, **style)
        legend[words] = Line2D([], [], markersize=3, **style)
    return dict(reversed(legend.items()))


def _draw_under(axes: Any, branch: Record, name: str) -> dict[str, Line2D]:
    """The branches, within about the range of the peaks. Only a cycle's maximum can be compared with those."""
    low, high = axes.get_ylim()
    legend = draw_branches(axes, branch, name, ("max",), COLOURS[0])
    axes.set_ylim(low - 0.1 * (high - low), high + 0.1 * (high - low))
    return legend


def _draw_exponents(axes: Any, report: Record) -> dict[str, Line2D]:
    """Along a cycle of a flow the largest exponent is 0, and the next, in grey, comes up to 0 at each doubling."""
    values, largest, leading = (np.array(report[key], float) for key in ("values", "largest_exponents", "exponents"))
    legend, ways = {}, _ways(report)
    axes.axhline(0, color=_GREY, linewidth=0.5)
    for way, rows in ways:
        colour = _WAYS[way][1] if len(ways) > 1 else "black"
        width = 1.6 if way == "down" and len(ways) > 1 else 0.7
        axes.plot(values[rows], largest[rows], color=colour, linewidth=width, label="Largest exponent", zorder=3)
        if len(ways) == 1 and (others := leading < largest).any():
            style = {"color": _GREY, "linewidth": 0.7, "linestyle": (0, (2, 1))}
            (legend["Floquet exponent"],) = axes.plot(values, np.where(others, leading, np.nan), **style)
    if (highest := np.nanmax(largest, initial=0.0)) > 0:  # a superstable orbit's exponent is -inf
        axes.set_ylim(max(axes.get_ylim()[0], -3 * highest), 1.2 * highest)
    label_axes(axes, y="Largest\nexponent")
    return legend


def _mark_gaps(axes: Any, report: Record) -> dict[str, Line2D]:
    """Mark on the axis the values that have no points, so that a gap is never taken for an answer."""
    legend = {}
    for marker, regime in zip("x^+s", _WITHOUT_POINTS, strict=True):
        if values := [at for at, own in zip(report["values"], report["regimes"], strict=True) if own == regime.name]:
            style = {"marker": marker, "linestyle": "none", "markersize": 3, "color": COLOURS[1], "clip_on": False}
            (legend[sentence_case(regime.name)],) = axes.plot(
                values, [0] * len(values), transform=axes.get_xaxis_transform(), **style
            )
    return legend
