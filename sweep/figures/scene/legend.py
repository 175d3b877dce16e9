"""Sorting cells into the entries of a legend."""

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np

from jobs.store.layout import TURING
from kernels.outcome import CYCLES, STEADY, Regime
from sweep.figures.scene.palette import (
    AT_REST,
    INFERRED,
    NO_VALUE,
    OTHER,
    PATTERNS,
    PEAK_SHADES,
    SHADES,
    SPARE,
    WITHOUT_PEAKS,
    channels,
    free_colour,
    regime_colour,
)
from sweep.figures.scene.wording import describe, sentence_case, survivor_words
from sweep.maps.reading import NO_ATTRACTOR, Block, is_among, is_inferred
from sweep.maps.source import Map

UNLISTED = -1  # the code of a cell that no entry covers


@dataclass(frozen=True)
class Entry:
    label: str
    colour: str


@dataclass
class Legend:
    """The entries of a legend. `codes` has the index of each cell's entry, with the cells in one flat row."""

    entries: list[Entry]
    codes: np.ndarray
    title: str = ""

    @classmethod
    def empty(cls, cells: int, title: str = "") -> "Legend":
        return cls([], np.full(cells, UNLISTED, np.int16), title)

    @property
    def colours(self) -> set[str]:
        return {entry.colour for entry in self.entries}

    def add(self, label: str, colour: str, cells: np.ndarray) -> None:
        """Add an entry for those of the cells that have none yet. If there are no such cells, it is not listed."""
        cells = cells & (self.codes == UNLISTED)
        if cells.any():
            self.codes[cells] = len(self.entries)
            self.entries.append(Entry(label, colour))

    def add_inferred(self, block: Block) -> None:
        self.add("Inferred: no values", INFERRED, is_inferred(block))

    def add_without_attractor(self, source: Map, regime: np.ndarray) -> None:
        for each in (Regime.diverged, Regime.undecided, Regime.failed, Regime.pending):
            self.add(describe(source.layout.model, each, 0), SHADES[each][0], regime == each.value)

    def pixels(self) -> np.ndarray:
        """Each cell's red, green, blue and opacity, which is 0 where it has no entry."""
        return np.array([*(channels(entry.colour) for entry in self.entries), (0, 0, 0, 0)], np.uint8)[self.codes]


def regime_legend(source: Map, block: Block) -> Legend:
    """An entry for each regime and set of survivors. The block's columns are flat."""
    regime, survivors = block["regime"], block["survivors"]
    pattern = block.get(source.layout.added.get(TURING, ""), np.zeros(1, np.uint8))
    counts: dict[tuple[Regime, int], int] = {}
    for each in Regime:
        if each not in NO_ATTRACTOR:
            counts |= {(each, int(mask)): n for mask, n in _counts(survivors[regime == each.value]).items()}
    colours = {kind: regime_colour(*kind, len(source.populations)) for kind in counts}
    for kind in sorted(counts, key=lambda kind: -counts[kind]):
        colours[kind] = colours[kind] or free_colour(kind[0], set(filter(None, colours.values())))
    legend = Legend.empty(len(regime))
    for mode, shade in PATTERNS.items():
        legend.add(f"Turing instability: {mode.name}", shade, pattern == mode.value)
    for (each, mask), colour in colours.items():
        if colour:
            legend.add(describe(source.layout.model, each, mask), colour, (regime == each.value) & (survivors == mask))
    if rest := [each.name.replace("_", " ") for (each, _), colour in colours.items() if not colour]:
        label = f"{len(rest)} rarer sets of survivors ({', '.join(dict.fromkeys(rest))})"
        legend.add(label, OTHER, ~is_among(regime, NO_ATTRACTOR))
    legend.add_without_attractor(source, regime)
    return legend


def category_legend(source: Map, block: Block, field: str, title: str) -> Legend:
    """An entry for each of the commonest values of a field that holds codes or small counts."""
    column, values, regime = source.columns[field], block[field], block["regime"]
    # The reason for a failure is the one field that means something where there is no attractor.
    shown = regime == Regime.failed.value if field == "failure" else ~is_among(regime, NO_ATTRACTOR)
    if column.layer:
        shown &= block["attractors"] > next(iter(column.layer.values()))
    legend = Legend.empty(len(values), title)
    if column.is_measured:
        legend.add_inferred(block)
    counts = _counts(values[shown & (legend.codes == UNLISTED)])
    commonest = sorted(sorted(counts, key=lambda value: -counts[value])[: len(SPARE)])
    for value, colour in zip(commonest, SPARE, strict=False):
        if column.variable.endswith("survivors"):
            label = survivor_words(source.layout.model, value)
        elif field == source.drifting:
            label = ", ".join(source.drifting_names(value)) or "none"
        elif field == "inferred":
            label = "inferred" if value else "computed"
        else:
            label = column.flags.get(value, str(value)).replace("_", " ")
        legend.add(label, colour, shown & (values == value))
    legend.add("other", OTHER, shown)
    legend.add("none", NO_VALUE, ~is_among(regime, NO_ATTRACTOR))
    legend.add_without_attractor(source, regime)
    return legend


def peaks_legend(source: Map, block: Block, field: str, title: str) -> Legend:
    """Cycles by their number of peaks, in colours that darken as it grows, between steady states and chaos."""
    peaks, regime, legend = block[field], block["regime"], Legend.empty(len(block[field]), title)
    cycling = is_among(regime, CYCLES)
    legend.add("Steady", AT_REST, is_among(regime, STEADY))
    legend.add("None: lost or constant", NO_VALUE, cycling & (peaks == 0))
    for (least, most), colour in PEAK_SHADES.items():
        words = str(least) if least == most else f"{least} to {most}" if most < np.inf else f"{least} or more"
        legend.add(words, colour, cycling & (peaks >= least) & (peaks <= most))
    for each, colour in WITHOUT_PEAKS.items():
        legend.add(sentence_case(each.name), colour, regime == each.value)
    legend.add_without_attractor(source, regime)
    return legend


def _counts(values: np.ndarray) -> Mapping[int, int]:
    found, counts = np.unique(values, return_counts=True)
    return dict(zip(found.tolist(), counts.tolist(), strict=True))
