"""The phase portrait and time series of one cell."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from matplotlib.artist import Artist

from kernels.errors import InputError
from kernels.models.model import Model
from sweep.analysis.inputs import Values, checked_cell
from sweep.analysis.inspecting import inspect_cell
from sweep.figures.canvas import Canvas
from sweep.figures.dispersion import draw_dispersion
from sweep.figures.mathematics import symbol
from sweep.figures.scene.palette import COLOURS
from sweep.figures.text import label, label_axes, title_of
from sweep.formatting import Record

MAX_SERIES = 4
_OTHER_ORBITS = "#AAAAAA"


def draw(
    canvas: Canvas, report: Record, model: Model, starts: Sequence[Values] | None = None, time: float | None = None
) -> None:
    """Draw the phase space, and beside it a time series for each state. A single Axes gets the phase space alone."""
    portrait = _portrait(report, model, starts, time)
    shown = model.states[: 0 if len(canvas.given) == 1 else MAX_SERIES]
    mosaic = [["the phase space", f"{name} over time"] for name in shown] or [["the phase space"]]
    has_dispersion = bool(report.get("turing")) and not canvas.given
    mosaic = [[*row, "the dispersion relation"] for row in mosaic] if has_dispersion else mosaic
    projection = {"the phase space": {"projection": "3d" if len(portrait["states"]) > 2 else None}}
    title = f"{title_of(model, report)}: {report['attractor']['regime']}"
    inches, widths = ((10.4, 3.8), (1.05, 1, 0.9)) if has_dispersion else ((8.4, 4.3), (1.05, 1))
    space, *series = canvas.panels(mosaic, inches, title, width_ratios=widths, per_subplot_kw=projection)
    names = portrait["states"][: 3 if space.name == "3d" else 2]
    legend = _draw_line(space, model, portrait) if len(names) == 1 else _draw_space(space, model, portrait, names)
    legend |= _draw_equilibria(space, names, report["equilibria"])
    legend |= draw_dispersion(series.pop(1), report["turing"]) if has_dispersion else {}
    orbit = portrait["orbits"][0]
    for axes, name, colour in zip(series, shown, COLOURS, strict=False):
        axes.plot(orbit["time"], np.array(orbit["state"][name], float), **_style(portrait, orbit, colour, 1))
        axes.margins(x=0)
        label_axes(axes, y=label(model, name, 3.2 / len(shown)), x="Time" if name == shown[-1] else "")
        axes.tick_params(labelbottom=name == shown[-1] or bool(canvas.given))
    canvas.legend(legend.items(), [space])


def _style(portrait: Record, orbit: Record, colour: str, width: float) -> dict[str, Any]:
    """A map's generations are dots, which are joined as long as they can be told apart."""
    if not portrait.get("discrete"):
        return {"color": colour, "linewidth": width}
    is_short = len(orbit["time"]) <= 200
    return {"color": colour, "linewidth": width / 2 * is_short, "marker": ".", "markersize": 4 if is_short else 1.5}


def _portrait(report: Record, model: Model, starts: Sequence[Values] | None, time: float | None) -> Record:
    """The report's own orbits and nullclines, or new ones if it has none or others are asked for."""
    if "portrait" in report and starts is None and time is None:
        return report["portrait"]
    if type(model) is Model:
        raise InputError("A copied or pickled report has no equations to simulate. Call inspect with portrait=True.")
    return inspect_cell(checked_cell(model, report["parameters"], report["initial"]), True, starts, time, False)[
        "portrait"
    ]


def _draw_line(axes: Any, model: Model, portrait: Record) -> dict[str, Artist]:
    """Draw the phase line of a model with one state, as the graph of its rate."""
    (name,), line = portrait["states"], portrait["phase_line"]
    axes.axhline(0, color=_OTHER_ORBITS, linewidth=0.8)
    (rate,) = axes.plot(line["state"], np.array(line["rate"], float), color=COLOURS[0], linewidth=1.2)
    (start,) = axes.plot(portrait["orbits"][0]["state"][name][0], 0, "kx", markersize=5)
    label_axes(axes, x=label(model, name, 4), y=line.get("meaning", f"Rate of {symbol(name)}"))
    return {line.get("meaning", "Rate at a constant state"): rate, "Start": start}


def _draw_space(axes: Any, model: Model, portrait: Record, names: list[str]) -> dict[str, Artist]:
    legend = {}
    for (name, lines), colour in zip(portrait.get("nullclines", {}).items(), COLOURS, strict=False):
        for line in lines:
            (legend[f"{symbol(name)}′ = 0"],) = axes.plot(
                *map(line.get, names), "--", color=colour, linewidth=1.2, zorder=3
            )
    for number, orbit in enumerate(portrait["orbits"]):
        path = np.array([orbit["state"][name] for name in names], float)
        colour, width = (_OTHER_ORBITS, 0.6) if number else ("black", 0.8)
        options = {"axlim_clip": True} if len(names) == 3 else {}
        style = {"color": colour, "linewidth": width, "marker": "x", "markevery": [0], "markersize": 4, **options}
        style |= (
            {"marker": ".", "markevery": None, "markersize": 2, "linestyle": "none"} if portrait.get("discrete") else {}
        )
        (line,) = axes.plot(*path, zorder=2 - bool(number), **style)
        legend["Other orbits" if number else "Orbit from the start"] = line
    for letter, name in zip("xyz", names, strict=False):
        low, high = portrait["window"][name]
        axes.set(**{f"{letter}lim": (low - 0.02 * (high - low), high)})
        label_axes(axes, **{letter: label(model, name, 3) if len(names) == 2 else symbol(name)})
    if len(names) == 3:
        axes.set_box_aspect(None, zoom=0.92)
        axes.locator_params(nbins=4)
    return legend


def _draw_equilibria(axes: Any, names: list[str], equilibria: list[Record]) -> dict[str, Artist]:
    legend = {}
    for entry in equilibria:
        position = [entry["state"][name] for name in names] + [0.0] * (len(names) == 1)
        singular = entry["type"] == "singular"
        words = "No Jacobian" if singular else "Stable equilibrium" if entry["stable"] else "Unstable equilibrium"
        neutral = entry["type"] in ("non-hyperbolic", "center")
        words = "Non-hyperbolic equilibrium" if neutral else words
        fill = "black" if entry["stable"] else _OTHER_ORBITS if neutral else "white"
        style = {"markerfacecolor": fill, "markeredgecolor": "black", "markersize": 6, "zorder": 5}
        (legend[words],) = axes.plot(*position, "D" if singular else "o", clip_on=False, in_layout=False, **style)
    return legend
