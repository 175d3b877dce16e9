"""Sensitivities as bars, largest at the top, with their confidence intervals."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from kernels.models.model import Model
from kernels.outcome import Regime
from sweep.figures.canvas import Canvas
from sweep.figures.look import look
from sweep.figures.mathematics import symbol, with_symbols
from sweep.figures.scene.palette import COLOURS, SHADES
from sweep.figures.text import fitted, label_axes, title_of, typeset
from sweep.formatting import Record

MAX_BARS = 30
_DARK, _LIGHT = COLOURS[0], "#F3C06B"
_NAMES = {
    "elasticities": "Elasticity",
    "prcc": "Partial rank correlation",
    "first_order": "First order",
    "total_order": "Total",
}


def draw(canvas: Canvas, report: Record, model: Model) -> None:
    """A sample's figure has the shares of its regimes on top, unless it is given a single Axes."""
    is_sobol = "total_order" in report
    keys = ["total_order", "first_order"] if is_sobol else [key for key in _NAMES if key in report]
    ranked = sorted(report[keys[0]], key=lambda name: -abs(report[keys[0]][name] or 0))
    shares = report.get("shares", {}) if len(canvas.given) != 1 else {}
    heights = {"the regimes": 0.2 + 0.22 * len(shares)} if shares else {}
    heights["the parameters"] = 0.5 + (0.12 + 0.1 * len(keys)) * min(len(ranked), MAX_BARS)
    inches, title = (4.6, sum(heights.values()) + 0.7 * len(heights)), _title(report, model, len(ranked))
    panels = canvas.panels([[name] for name in heights], inches, title, height_ratios=list(heights.values()))
    if shares:
        _draw_shares(canvas, panels[0], shares)
    legend = _draw_indices(canvas, panels[-1], report, keys, ranked[:MAX_BARS])
    quantity = with_symbols(report.get("meaning") or report["of"], [*model.states, "R0"])
    measure = "Sobol index" if len(keys) > 1 else _NAMES[keys[0]]
    _frame(panels[-1], list(map(symbol, ranked[:MAX_BARS])), f"{measure}: {quantity}")
    if len(keys) > 1:
        canvas.legend(legend.items(), panels)


def _title(report: Record, model: Model, count: int) -> str:
    """A figure travels without its report, so it carries the report's warnings."""
    parts = [title_of(model, report) if "parameters" in report else model.name]
    parts += [f"the {MAX_BARS} largest of {count}"] * (count > MAX_BARS)
    parts += ["too near a bifurcation"] * bool(report.get("near_bifurcation"))
    if report.get("missing"):
        parts.append(f"{report['missing']:,} of {report['samples']:,} samples have no value")
    return "; ".join(parts)


def _draw_indices(canvas: Canvas, axes: Any, report: Record, keys: list[str], names: list[str]) -> dict[str, Any]:
    legend = {}
    for number, key in enumerate(keys):
        values = np.array([report[key][name] for name in names], float)
        colours = _LIGHT if number else [_DARK if each > 0 or len(keys) > 1 else _LIGHT for each in values]
        ends = report.get("intervals", {}).get(key)
        legend[_NAMES[key]] = _bars(canvas, axes, names, values, ends, colours, (number, len(keys)), _NAMES[key])
    if keys == ["prcc"]:
        axes.set_xlim(-1, 1)
    return legend


def _draw_shares(canvas: Canvas, axes: Any, shares: Record) -> None:
    values = np.array([each["share"] for each in shares.values()])
    ends = {name: [each["low"], each["high"]] for name, each in shares.items()}
    _bars(canvas, axes, list(shares), values, ends, [SHADES[Regime[name]][0] for name in shares], (0, 1), "Share")
    _frame(axes, [name.replace("_", " ") for name in shares], "Share of the samples")


def _bars(
    canvas: Canvas,
    axes: Any,
    names: list[str],
    values: np.ndarray,
    ends: Mapping[str, list[float]] | None,
    colours: Any,
    place: tuple[int, int],
    series: str,
) -> Any:
    """`place` is the number of this bar within a row, and how many there are. The CSV has each interval as y and z."""
    height = 0.76 / place[1]
    rows = np.arange(len(names)) + (place[0] - (place[1] - 1) / 2) * height
    bars = axes.barh(rows, np.nan_to_num(values), height, color=colours, edgecolor="black", linewidth=0.4)
    low, high = np.array([ends[name] if ends else [None, None] for name in names], float).reshape(-1, 2).T
    if ends:
        axes.hlines(rows, low, high, color="black", linewidth=0.9)
    canvas.add_numbers(axes, [f"{series}: {name}" for name in names], [values, low, high])
    return bars


def _frame(axes: Any, names: list[str], label: str) -> None:
    axes.axvline(0, color="black", linewidth=0.6)
    axes.set_yticks(range(len(names)), [fitted(name, 1.5) for name in names])
    axes.set_ylim(len(names) - 0.4, -0.6)
    label_axes(axes, x=fitted(label, 3.8 * look().scale))
    axes.tick_params(axis="y", length=0)
    for text in axes.get_yticklabels():
        typeset(text, look().small)
    texts = [each.get_text() for each in axes.get_yticklabels()]
    axes.yaxis.set_major_formatter(lambda row, _: texts[round(row)])
