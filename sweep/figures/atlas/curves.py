"""Bifurcation curves and points over an atlas."""

from typing import Any

from matplotlib.artist import Artist
from matplotlib.patheffects import Normal, Stroke

from sweep.figures.canvas import DrawnPanel
from sweep.figures.scene.curves import Segment, in_plane
from sweep.maps.curves import Curves

_MARKERS = {"circle": "o", "triangle-up": "^", "square": "s", "diamond": "D", "triangle-down": "v"}
_INK: dict[str, Any] = {"scalex": False, "scaley": False, "color": "black", "zorder": 4}
_NO_ATTRACTOR = "Grey: of an unstable state"


def draw_bifurcations(panel: DrawnPanel, found: Curves) -> dict[str, Artist]:
    """Draw those that lie in this panel's plane, and return their entries for the legend."""
    axes, (segments, marks) = panel.axes, in_plane(found, panel.x, panel.y, panel.at)
    legend: dict[str, Artist] = {}
    faint: dict[str, Artist] = {}
    for each in segments:
        (line,) = axes.plot(each.x, each.y, **_style(each))
        if each.attracting or each.label not in legend:
            legend[each.label] = line
        if not each.attracting:
            faint.setdefault(_NO_ATTRACTOR, line)
    for mark in marks:
        (legend[mark.label],) = axes.plot(
            mark.x, mark.y, _MARKERS[mark.shape], markerfacecolor="white", markersize=5.5, **_INK
        )
    return legend | faint


def _style(segment: Segment) -> dict[str, Any]:
    style = _INK | {"color": segment.colour, "linestyle": (0, segment.dashes) if segment.dashes else "-"}
    if not segment.attracting:
        return style | {"linewidth": 0.9 * segment.weight, "zorder": 3.9}
    rim = Stroke(linewidth=2.2 * segment.weight, foreground="white", alpha=0.85)  # it shows a curve on a dark regime
    return style | {"linewidth": 1.1 * segment.weight, "path_effects": [rim, Normal()]}
