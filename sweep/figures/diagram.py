"""The bifurcation diagram over one parameter. Stable solutions are solid lines, and unstable ones dashed."""

from collections.abc import Sequence

import numpy as np
from matplotlib.axes import Axes
from matplotlib.lines import Line2D

from kernels.models.model import Model
from sweep.figures.canvas import Canvas
from sweep.figures.scene.curves import runs
from sweep.figures.scene.palette import COLOURS
from sweep.figures.text import chosen_states, label, label_axes, title_of
from sweep.formatting import Record

_STEADY, _CYCLE = "black", COLOURS[1]
_MARKS = {
    "hopf": ("Hopf", "o", COLOURS[1]),
    "fold": ("Fold", "s", COLOURS[0]),
    "transcritical": ("Transcritical", "D", COLOURS[2]),
    "pitchfork": ("Pitchfork", "P", COLOURS[2]),
    "singular_collision": ("Meets a singular point", "X", COLOURS[2]),
    "turing": ("Turing", "^", COLOURS[4]),
    "cycle_fold": ("Fold of cycles", "s", COLOURS[5]),
    "period_doubling": ("Period doubling", "v", COLOURS[3]),
    "torus": ("Torus", "h", COLOURS[4]),
    "cycle_transcritical": ("Invasion of a cycle", "d", COLOURS[4]),
    "cycle_branch_point": ("Cycles cross", "p", COLOURS[4]),
    "homoclinic": ("Homoclinic", "*", COLOURS[3]),
    "heteroclinic": ("Heteroclinic", "*", COLOURS[4]),
    "saddle_node_on_cycle": ("Saddle-node on a cycle", "*", COLOURS[5]),
}


def draw(canvas: Canvas, report: Record, model: Model, states: str | Sequence[str] = ()) -> None:
    """Draw a panel for each state, and one for the period of any cycles. A single Axes gets the first panel alone."""
    shown, vary = _shown_states(report, model, states), report["vary"]
    names = [*shown, *["the period"] * bool(report["cycles"])][: 1 if len(canvas.given) == 1 else None]
    heights = [2.0 if name in shown else 1.2 for name in names]
    mosaic, inches = [[name] for name in names], (6.4, sum(heights) + 1.4)
    panels = canvas.panels(mosaic, inches, title_of(model, report), sharex=True, height_ratios=heights)
    legend: dict[str, Line2D] = {}
    for axes, name in zip(panels, names, strict=True):
        if name in shown:
            legend |= draw_branches(axes, report, name)
            label_axes(axes, y=label(model, name, 2))
        else:
            _draw_periods(axes, report)
        axes.set_xlim(vary["start"], vary["stop"])
    label_axes(panels[-1], x=label(model, vary["name"], 5, "Start of " * (vary["name"] in model.states)))
    canvas.legend(sorted(legend.items(), key=lambda entry: entry[1].get_marker() != "None"), panels)


def _shown_states(report: Record, model: Model, chosen: str | Sequence[str]) -> list[str]:
    """A cumulative state has no value on any branch, so it gets no panel."""
    lines = [*(each["state"] for each in report["branches"]), *(each["min"] for each in report["cycles"])]
    known = [name for name in model.states if all(line[name][0] is not None for line in lines)]
    return chosen_states(known, chosen)


def draw_branches(
    axes: Axes, report: Record, name: str, sides: Sequence[str] = ("min", "max"), steady: str = _STEADY
) -> dict[str, Line2D]:
    """Draw one state's equilibria in the colour `steady`, and these `sides` of its cycles."""
    legend: dict[str, Line2D] = {}
    for each in report["branches"]:
        legend |= _line(axes, each, each["state"][name], steady, "equilibrium")
    for each in report["cycles"]:
        for side in sides:
            legend |= _line(axes, each, each[side][name], _CYCLE, "cycle")
    _limit(axes, report, name)
    for point in report["points"]:
        legend |= _mark(axes, point, [point[side][name] for side in (sides if "min" in point else ("state",))])
    return legend


def _line(axes: Axes, entry: Record, heights: list[float], colour: str, noun: str) -> dict[str, Line2D]:
    if entry.get("method") == "simulation":
        return {"Stable cycle, simulated": axes.plot(entry["value"], heights, ".", color=colour, markersize=4)[0]}
    legend = {}
    for stable, part in runs(entry["stable"]):
        style, width = ("-", 1.5) if stable else ("--", 0.9)
        (line,) = axes.plot(entry["value"][part], heights[part], style, color=colour, linewidth=width)
        legend[f"{'Stable' if stable else 'Unstable'} {noun}"] = line
    return legend


def _mark(axes: Axes, point: Record, heights: list[float]) -> dict[str, Line2D]:
    words, shape, colour = _MARKS[point["type"]]
    style = {"markersize": 9 if shape == "*" else 5.5, "markeredgecolor": "black", "markeredgewidth": 0.5, "zorder": 5}
    return {words: axes.plot([point["value"]] * len(heights), heights, shape, color=colour, **style)[0]}  # type: ignore[arg-type]


def _limit(axes: Axes, report: Record, name: str) -> None:
    """Set the vertical range so that a branch that runs off to infinity does not flatten the rest."""
    if not any("unbounded" in each["ends"] for each in report["branches"]):
        return
    grid = np.linspace(report["vary"]["start"], report["vary"]["stop"], 21)
    heights = [point["state"][name] for point in report["points"]]
    for each in report["branches"]:
        own = each["state"][name]
        heights += _away_from_ends(each["value"], own, grid) if "unbounded" in each["ends"] else own
    for each in report["cycles"]:
        for side in ("min", "max"):
            heights += _away_from_ends(each["value"], each[side][name], grid)
    if heights and (margin := 0.08 * np.ptp(heights)):
        axes.set_ylim(min(heights) - margin, max(heights) + margin)


def _away_from_ends(values: list[float], heights: list[float], grid: np.ndarray) -> list[float]:
    """A line's heights at the values of the grid that lie well within it."""
    half = (grid[1] - grid[0]) / 2
    inner = grid[(grid > min(values) + half) & (grid < max(values) - half)]
    return [heights[np.abs(np.array(values) - at).argmin()] for at in inner]


def _draw_periods(axes: Axes, report: Record) -> None:
    for each in report["cycles"]:
        _line(axes, each, each["period"], _CYCLE, "cycle")
    for point in report["points"]:
        if "period" in point:
            _mark(axes, point, [point["period"]])
    periods = [period for each in report["cycles"] for period in each["period"]]
    if max(periods) > 30 * min(periods):
        axes.set_yscale("log")
        axes.tick_params(axis="y", which="minor", labelleft=False)  # the panel is too low for them
    else:
        axes.set_ylim(0, 1.1 * max(periods))
    label_axes(axes, y="Period")
