"""Simulated orbits: a time series for each state, and a phase portrait in two or three dimensions."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from kernels.errors import InputError, choose_from
from kernels.models.model import MAP, Model
from sweep.analysis.simulating import Orbits
from sweep.figures.canvas import Canvas
from sweep.figures.look import look
from sweep.figures.mathematics import symbol, with_symbols
from sweep.figures.scene.palette import DASHES
from sweep.figures.text import chosen_states, label, label_axes, log_scale, title_of

KINDS = ("both", "series", "phase")
MAX_JOINED = 200  # a map's generations are dots, which are joined as long as they can be told apart
MAX_VECTOR_POINTS = 100_000
_PHASE = "the phase space"


def draw(
    canvas: Canvas, orbits: Orbits, kind: str = "both", states: str | Sequence[str] = (), log: bool = False
) -> None:
    """A single Axes gets every state's time series, or with `kind="phase"` the phase space."""
    if kind not in KINDS:
        raise InputError(f"kind: {kind} is not a figure of an orbit. {choose_from(KINDS)}")
    model = orbits.model
    shown, is_alone = chosen_states(model.states, states), len(canvas.given) == 1
    has_phase = kind == "phase" or (kind == "both" and not is_alone and (len(shown) > 1 or model.kind == MAP))
    if has_phase and len(shown) == 1 and model.kind != MAP:
        raise InputError(
            f"A phase portrait needs two or three states, but {shown[0]} is the only one. Draw its series."
        )
    series = [f"{name} over time" for name in shown[: 0 if kind == "phase" else 1 if is_alone else None]]
    mosaic, inches, options = _layout(series, has_phase, len(shown) > 2)
    panels = dict(
        zip(
            dict.fromkeys(np.ravel(mosaic)),
            canvas.panels(mosaic, inches, title_of(model, orbits.heading), **options),
            strict=True,
        )
    )
    legend: dict[str, Any] = {}
    for name, panel in zip(shown, series, strict=False):
        legend |= _draw_series(panels[panel], orbits, shown if is_alone else [name], log, 3.2 / len(series))
        is_lowest = panel == series[-1] or bool(canvas.given)
        label_axes(panels[panel], x=("Generation" if model.kind == MAP else "Time") * is_lowest)
        panels[panel].tick_params(labelbottom=is_lowest)
    if has_phase:
        legend |= _draw_phase(panels[_PHASE], orbits, shown[: 3 if panels[_PHASE].name == "3d" else 2], log)
    if len(legend) > 1:
        canvas.legend(legend.items(), list(panels.values()))


def _layout(series: list[str], has_phase: bool, is_solid: bool) -> tuple[list[list[str]], tuple[float, float], dict]:
    """In a narrow figure, the phase space goes below the series and not beside them."""
    height = 1.0 + max(1.1 * len(series), 1.8)
    if not has_phase:
        return [[each] for each in series], (6.4, height), {}
    options: dict[str, Any] = {"per_subplot_kw": {_PHASE: {"projection": "3d" if is_solid else None}}}
    if not series:
        return [[_PHASE]], (4.6, 4.2), options
    if look().is_narrow:
        ratios = [*[1] * len(series), 3.2]
        return (
            [[each] for each in (*series, _PHASE)],
            (3.5, 0.7 + 0.8 * sum(ratios)),
            options | {"height_ratios": ratios},
        )
    return [[each, _PHASE] for each in series], (8.4, max(height, 3.8)), options | {"width_ratios": (1.2, 1)}


def _style(orbits: Orbits, colour: int, dashes: int, is_series: bool) -> dict[str, Any]:
    """Orbits differ in their dashes as well as their colours, so that they can be told apart in grey."""
    colours, count = look().colours, len(orbits.times)
    style = {
        "color": colours[colour % len(colours)],
        "linewidth": look().style.get("lines.linewidth", 0.9 if is_series else 0.5 + 0.4 * (len(orbits.cells) > 1)),
    }
    style |= {"linestyle": DASHES[dashes % len(DASHES)], "rasterized": count > MAX_VECTOR_POINTS}
    if orbits.model.kind != MAP:  # the dashes of a closed orbit cover each other's gaps, so it gets a few markers too
        marks = {"marker": "os^Dv"[(dashes - 1) % 5], "markevery": max(count // 24, 1), "markersize": 2.5}
        return style | (marks if dashes and not is_series else {})
    dots = {"marker": "os^Dv"[dashes % 5], "markersize": 2.5 if count <= MAX_JOINED else 1.0, "markeredgewidth": 0}
    return style | dots | ({"linewidth": 0.5} if is_series and count <= MAX_JOINED else {"linestyle": "none"})


def _values(orbits: Orbits, run: int, name: str, log: bool) -> np.ndarray:
    """A line is broken where an angle begins its next turn, and where a log scale has no value."""
    values = orbits.states[run, :, orbits.model.states.index(name)].copy()
    if name in orbits.model.angles and orbits.model.kind != MAP:
        values[1:][np.abs(np.diff(values)) > orbits.model.angles[name] / 2] = np.nan
    if log and not (values > 0).any() and len(orbits.cells) == 1:
        raise InputError(f"log: {name} is never above 0, so a log scale cannot show it. Choose other states.")
    return np.where(values > 0, values, np.nan) if log else values


def _draw_series(axes: Any, orbits: Orbits, names: list[str], log: bool, inches: float) -> dict[str, Any]:
    model, legend, runs = orbits.model, {}, orbits.names
    for number, name in enumerate(names):
        for run, words in enumerate(runs):
            style = _style(orbits, number if len(names) > 1 else run, run if len(runs) > 1 else number, True)
            entry = ", ".join([symbol(name)] * (len(names) > 1) + [_named(model, words)] * (len(runs) > 1))
            (legend[entry],) = axes.plot(orbits.times, _values(orbits, run, name, log), label=entry or name, **style)
    axes.set_xlim(orbits.times[0], orbits.times[-1])
    label_axes(axes, y=label(model, names[0], inches) if len(names) == 1 else "")
    if log:
        log_scale(axes, "y")
    return legend


def _draw_phase(axes: Any, orbits: Orbits, names: list[str], log: bool) -> dict[str, Any]:
    """A map of one state gets each generation against the last. Matplotlib has no log scale in three dimensions."""
    model, legend, is_solid = orbits.model, {}, len(names) == 3
    for run, words in enumerate(orbits.names):
        path = [_values(orbits, run, name, log) for name in names]
        path = [path[0][:-1], path[0][1:]] if len(names) == 1 else list(np.log10(path)) if log and is_solid else path
        entry = _named(model, words) * (len(orbits.cells) > 1)
        (legend[entry],) = axes.plot(*path, label=entry or "orbit", **_style(orbits, run, run, False))
    texts = (
        [f"log₁₀ {symbol(name)}" if log else symbol(name) for name in names]
        if is_solid
        else [label(model, name, 3) for name in names]
    )
    label_axes(
        axes,
        **dict(
            zip("xyz", texts * (len(names) > 1) or [f"{symbol(names[0])}({t})" for t in ("t", "t + 1")], strict=False)
        ),
    )
    if is_solid:
        axes.set_box_aspect(None, zoom=0.8)
        axes.locator_params(nbins=4)
    for letter in "xy" * (log and not is_solid):
        log_scale(axes, letter)
    return legend


def _named(model: Model, words: str) -> str:
    return with_symbols(words, {*model.parameters, *model.states})
