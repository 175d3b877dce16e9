"""The dispersion relation at a steady state: the growth of a spatial mode against its wavenumber."""

from typing import Any

import numpy as np

from kernels.errors import InputError
from kernels.models.model import Model
from sweep.figures.canvas import Canvas
from sweep.figures.look import look
from sweep.figures.text import label_axes, title_of
from sweep.formatting import Record


def draw(canvas: Canvas, report: Record, model: Model) -> None:
    if not report.get("turing"):
        raise InputError(
            "There is no dispersion relation to draw. It needs [diffusion] in the model, and a steady state."
        )
    (axes,) = canvas.panels([["the dispersion relation"]], (4.6, 3.4), title_of(model, report))
    canvas.legend(draw_dispersion(axes, report["turing"]).items(), [axes])


def draw_dispersion(axes: Any, turing: Record) -> dict[str, Any]:
    """Stationary modes are a solid line, and oscillating ones a dashed line."""
    wavenumbers, rates, frequencies = (
        np.array(turing["dispersion"][key], float) for key in ("wavenumber", "rate", "frequency")
    )
    legend, colour = {}, look().colours[0]
    axes.axhline(0, color="#999999", linewidth=0.6)
    axes.fill_between(wavenumbers, rates, where=rates > 0, interpolate=True, color=colour, alpha=0.2, linewidth=0)
    for words, chosen, style in (
        ("Stationary mode", frequencies == 0, "-"),
        ("Oscillating mode", frequencies > 0, "--"),
    ):
        if chosen.any():
            joined = chosen | np.append(False, chosen[:-1])
            (legend[words],) = axes.plot(
                wavenumbers, np.where(joined, rates, np.nan), style, color=colour, linewidth=1.2
            )
    if turing["wavenumber"]:
        (legend["Fastest mode"],) = axes.plot(turing["wavenumber"], turing["rate"], "ko", markersize=4)
    axes.set_xlim(0, wavenumbers[-1])
    label_axes(axes, x="Wavenumber k", y="Growth rate")
    return legend
