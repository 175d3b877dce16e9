"""The line R0 = 1 over an atlas."""

import numpy as np
from matplotlib.artist import Artist
from matplotlib.patheffects import Normal, Stroke

from sweep.figures.canvas import DrawnPanel
from sweep.figures.scene.threshold import COLOUR, LABEL

_RIM = [Stroke(linewidth=3.0, foreground="white"), Normal()]


def draw_threshold(panel: DrawnPanel, lines: list[np.ndarray]) -> dict[str, Artist]:
    """It lies under any curve of invasion, which it is wider than. Returns its entry for the legend."""
    axes, legend = panel.axes, {}
    transform = axes.transData if panel.y else axes.get_xaxis_transform()
    for line in lines:
        (legend[LABEL],) = axes.plot(
            *line.T,
            color=COLOUR,
            linewidth=1.8,
            path_effects=_RIM,
            zorder=3.5,
            transform=transform,
            scalex=False,
            scaley=False,
        )
    return dict(legend)
