"""The colour scale of a continuous field."""

from dataclasses import dataclass

import numpy as np
from matplotlib.cm import ScalarMappable
from matplotlib.colors import LinearSegmentedColormap, LogNorm, Normalize, TwoSlopeNorm

from sweep.figures.scene.reading import Field, Scene

# A period grows without bound near a homoclinic orbit, and a few such cells would leave all others one colour.
OUTLYING_PERCENT = 1.0
# Pale at 0. Growth soon gets darker than any decay, so that the two can be told apart in grey as well.
DIVERGING = LinearSegmentedColormap.from_list(
    "rates", [(0, "#4A9BD4"), (0.5, "#F7F7F7"), (0.54, "#F5A25D"), (0.62, "#D6491F"), (1, "#4A0010")], 513
)


@dataclass(frozen=True)
class Scale:
    colours: ScalarMappable
    ends: tuple[float, float]
    extend: str  # the ends of the bar that get an arrow, as some values lie beyond them


def colour_scale(field: Field) -> Scale | None:
    """A scale, or None if no cell has a value. It diverges about 0 for a rate, or a field that changes sign."""
    values = field.values[np.isfinite(field.values)]
    if not len(values):
        return None
    scaled = np.log10(values) if field.log else values
    lowest, low, high, highest = np.percentile(scaled, [0, OUTLYING_PERCENT, 100 - OUTLYING_PERCENT, 100])
    cuts_low, cuts_high = (0 < high - low < 2 * tail for tail in (low - lowest, highest - high))
    # Cutting a tail must never hide that the sign changes.
    cuts_low &= field.log or not lowest < 0 <= low
    cuts_high &= field.log or not high <= 0 < highest
    low, high = low if cuts_low else lowest, high if cuts_high else highest
    if high - low <= 1e-9 * abs(high):
        low, high = low - 0.1 * (abs(low) or 1), high + 0.1 * (abs(high) or 1)
    extend = ("neither", "min", "max", "both")[int(cuts_low) + 2 * int(cuts_high)]
    if field.log:
        return Scale(ScalarMappable(LogNorm(10**low, 10**high), "viridis"), (10**low, 10**high), extend)
    if lowest < 0 < highest or field.is_rate:
        low, high = low if low < 0 else -high, high if high > 0 else -low
        return Scale(ScalarMappable(TwoSlopeNorm(0, low, high), DIVERGING), (low, high), extend)
    return Scale(ScalarMappable(Normalize(low, high), "viridis"), (low, high), extend)


def cell_colours(scene: Scene, scale: Scale | None) -> np.ndarray:
    """Each cell's RGBA colour: from the scale where the field has a value, and from the legend elsewhere."""
    colours = scene.legend.pixels()
    if scene.field and scale:
        has_value = np.isfinite(scene.field.values)
        colours[has_value] = scale.colours.to_rgba(scene.field.values[has_value], bytes=True)
    return colours
