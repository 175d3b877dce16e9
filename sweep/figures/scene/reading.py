"""All that an atlas shows, read and sorted but not yet drawn."""

from dataclasses import dataclass

import numpy as np

from jobs.store.layout import TURING
from kernels.errors import suggestion
from kernels.outcome import LYAPUNOV
from sweep.figures.scene.basins import basin_columns, basin_legend
from sweep.figures.scene.legend import Legend, category_legend, peaks_legend, regime_legend
from sweep.figures.scene.palette import NO_VALUE, OTHER
from sweep.figures.scene.wording import sentence_case
from sweep.maps.reading import NO_ATTRACTOR, Block, is_among
from sweep.maps.source import Column, Map
from sweep.maps.view import View
from sweep.maps.window import Window, read_window

# Telling attractors apart holds every state's extremes several times over, so basins are read at this many values.
MAX_BASIN_VALUES = 2**23


@dataclass(frozen=True)
class Field:
    """A continuous variable, which colours the cells that have no entry in the legend."""

    name: str
    label: str
    log: bool
    values: np.ndarray  # NaN where it has none
    is_rate: bool = False  # a rate of growth, whose sign is what matters most


@dataclass(frozen=True)
class Scene:
    """All that an atlas shows. The legend's codes and the field's values are flat, with the panels in turn."""

    view: View
    windows: list[Window]  # one for each panel
    legend: Legend
    field: Field | None

    def by_panel(self, cells: np.ndarray) -> list[np.ndarray]:
        """Split something that has one row for each cell into the shapes of the windows."""
        regimes = [window.block["regime"] for window in self.windows]
        parts = np.split(cells, np.cumsum([regime.size for regime in regimes])[:-1])
        return [part.reshape(*regime.shape, *cells.shape[1:]) for part, regime in zip(parts, regimes, strict=True)]


def read_scene(source: Map, view: View, pixels: tuple[int, int], field: str | None = None, log: bool = False) -> Scene:
    """Read a view at a resolution of `pixels` for each panel.

    Without a field the scene shows the regimes, or the basins of attraction if only start values vary.
    """
    if field is not None and field not in source.columns:
        raise source.error(f"{field} is not a variable of this map. {suggestion(field, source.columns)}")
    shows_basins = field is None and view.over_starts
    columns = basin_columns(source) if shows_basins else list(dict.fromkeys(["survivors", field or "regime"]))
    columns += [name for name in [source.layout.added.get(TURING)] if name in source.columns and not field]
    columns += ["attractors"] if source.layout.has_starts else []
    source.require(name for name in columns if name != field)
    if shows_basins and view.y:
        side = int((MAX_BASIN_VALUES / len(columns) / len(view.panels)) ** 0.5)
        pixels = (min(pixels[0], side), min(pixels[1], side))
    windows = [read_window(source, panel.cells, view.axes, pixels, columns) for panel in view.panels]
    block = {name: np.concatenate([window.block[name].ravel() for window in windows]) for name in windows[0].block}
    if shows_basins:
        return Scene(view, windows, basin_legend(source, block), None)
    if field is None or field == "regime":
        return Scene(view, windows, regime_legend(source, block), None)
    column = source.columns[field]
    label = "" if field == "inferred" else sentence_case(column.label)
    if column.variable in source.layout.peak_variables:
        return Scene(view, windows, peaks_legend(source, block, field, label), None)
    if not is_continuous(column):
        return Scene(view, windows, category_legend(source, block, field, label), None)
    is_rate = column.variable in ("exponent", *map(source.layout.added.get, (LYAPUNOV, "turing_rate")))
    return Scene(
        view, windows, *_continuous(source, block, Field(field, label, log, block[field].astype(float), is_rate))
    )


def is_continuous(column: Column) -> bool:
    return column.is_measured and not (column.flags or column.variable == "attractor_survivors")


def _continuous(source: Map, block: Block, field: Field) -> tuple[Legend, Field]:
    """Give a legend entry to each kind of cell that the colour scale cannot show, and blank its value."""
    values, regime = field.values, block["regime"]
    legend, has_attractor = Legend.empty(len(values)), ~is_among(regime, NO_ATTRACTOR)
    legend.add_inferred(block)
    legend.add(f"No {field.name.replace('_', ' ')}", NO_VALUE, has_attractor & ~np.isfinite(values))
    if field.log:
        legend.add("Zero" if not (values < 0).any() else "Zero or less", OTHER, has_attractor & (values <= 0))
    legend.add_without_attractor(source, regime)
    values[legend.codes >= 0] = np.nan
    return legend, field
