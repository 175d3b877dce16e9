"""Which boundaries between a map's labels lie on a bifurcation curve, and which do not."""

from collections import Counter
from collections.abc import Callable, Iterator, Sequence

import numpy as np

from kernels.continuation.boundaries import NO_LABEL, WITHIN, distances_to, find_edges, stretches
from kernels.continuation.loci import GLOBAL_KINDS
from kernels.outcome import Regime
from sweep.analysis.entries import STEADY
from sweep.formatting import Record
from sweep.maps.reading import NO_ANSWER, is_among, is_inferred, read, read_each
from sweep.maps.selection import Cells
from sweep.maps.source import Axis, Map

MAX_CELLS_A_SIDE = 2048
MAX_STRETCHES = 50  # a fractal basin has thousands
PERIOD_JUMP = 1.4  # cycles whose periods differ by this factor are not one cycle
# Why an edge with no curve is there, where that has been shown.
BASIN_EDGE, NEW_PEAK = "basin_edge", "new_peak"

BasePeriod = Callable[[np.ndarray, np.ndarray], np.ndarray]  # of the forcing or a generation, at values of the two axes


class Labels:
    """The edges between cells of a plane whose labels differ, and the curve that explains each.

    A label is a regime with its survivors. A cycle's also has its numbers of peaks, if the map has them, and its number
    of periods, if the model has a `base` period. Otherwise a jump in the period makes an edge that is not reported.

    The cells must be sorted along both axes. `cumulative` names the states that the curves leave out. Each array has a
    row for each edge, and most have a column for each of its two sides.
    """

    def __init__(
        self, source: Map, axes: Sequence[Axis], cells: Cells, cumulative: list[str], base: BasePeriod | None = None
    ) -> None:
        self.source, self.axes, self.notes, self.counts_periods = source, axes, list[str](), base is not None
        self._dimensions = [str(axis.dimension) for axis in axes]
        strides = {name: -(-len(cells[name]) // MAX_CELLS_A_SIDE) for name in self._dimensions}
        self._cells = cells | {name: cells[name][::stride] for name, stride in strides.items()}
        self.values = [axis.values[self._cells[str(axis.dimension)]] for axis in axes]
        self.positions = [axis.scaled(values) for axis, values in zip(axes, self.values, strict=True)]
        parts, periods, unknown = self._read_labels(base)
        labels = np.zeros(unknown.shape, int)
        for part in parts.values():
            kinds, ranks = np.unique(part, return_inverse=True)
            labels = np.unique(labels * len(kinds) + ranks, return_inverse=True)[1]
        self.edges = find_edges(np.where(unknown, NO_LABEL, labels), periods, PERIOD_JUMP)
        sides = self.edges.cells[..., 0], self.edges.cells[..., 1]
        self._parts = {name: part[sides] for name, part in parts.items()}
        self.regimes = self._parts["regime"]
        self.is_steady, self.is_cycle = (
            is_among(self.regimes, map(Regime.__getitem__, STEADY)),
            self.regimes == Regime.limit_cycle,
        )
        self.periods = np.where(self.is_steady, float(self.counts_periods), periods[sides])
        self.parameters = np.stack([values[side] for values, side in zip(self.values, sides, strict=True)], axis=-1)
        self.lost = ~self._parts["survivors"].astype(np.uint64) & self._bits(set(source.populations) - set(cumulative))
        self.kinds, self.causes = np.full((2, len(self.regimes)), "", object)
        self._misfits = np.full(len(self.regimes), np.inf)
        if max(strides.values()) > 1:
            self.notes.append("Boundaries were compared on a sample of {} by {} cells.".format(*unknown.shape))
        if is_among(parts["regime"], NO_ANSWER).any():
            self.notes.append("Cells that are pending, undecided or failed are part of no boundary.")

    @property
    def is_open(self) -> np.ndarray:
        """Which edges have neither a curve nor another cause."""
        return np.asarray((self.kinds == "") & (self.causes == ""))

    @np.errstate(all="ignore")
    def add(self, curve: Record) -> None:
        """Let a curve explain the edges within a cell of it, unless they have a better one."""
        distances, rows = distances_to(self.edges.midpoints, self._line(curve))
        near = np.flatnonzero(distances <= WITHIN)
        fitting = self._fits(curve, near, rows[near]).sum(axis=1)
        # A curve on which the two sides' attractors meet is the cause, even if another runs nearer.
        misfits = np.where(fitting > 0, distances[near] + 2 * WITHIN * (2 - fitting), np.inf)
        better = misfits < self._misfits[near]
        self._misfits[near[better]], self.kinds[near[better]] = misfits[better], curve["type"]

    def states(self, edges: np.ndarray, names: Sequence[str], statistic: str) -> np.ndarray:
        """A statistic such as the mean of the named states, as (edges, sides, states). NaN where the map has none."""
        cells = self.edges.cells[edges].reshape(-1, 2).T
        at = {name: np.full(cells.shape[1], each[0]) for name, each in self._cells.items()}
        at |= {name: self._cells[name][own] for name, own in zip(self._dimensions, cells, strict=True)}
        columns = [f"{name}_{statistic}" for name in names]
        found = read_each(self.source, at, filter(self.source.columns.__contains__, columns)) if len(edges) else {}
        missing = np.full(cells.shape[1], np.nan)
        return (
            np.column_stack([found.get(each, missing) for each in columns])
            .reshape(len(edges), 2, len(names))
            .astype(float)
        )

    def explain(self, jumps: bool) -> tuple[list[Record], list[Record]]:
        """Count how much of each boundary lies on the curves, and list the longest stretches that lie on none.

        `jumps` says that the rates are discontinuous, so that a steady state can also be lost where it meets a switch.
        """
        boundaries, unexplained = list[Record](), list[Record]()
        for own in self.by_labels(self.edges.labels[:, 0] != self.edges.labels[:, 1]):
            sides, loose = [self._side(own[0], side) for side in (0, 1)], own[self.kinds[own] == ""]
            counts = {"explained": Counter(filter(None, self.kinds[own])), "unexplained": len(loose)}
            boundaries.append(
                {"between": sides, "edges": len(own), **counts, "shown": Counter(filter(None, self.causes[loose]))}
            )
            doubt = "basin_edge_or_switch" if jumps and self.is_steady[own[0]].all() else "basin_edge_or_global"
            for cause in np.unique(self.causes[loose]):
                midpoints = self.edges.midpoints[loose[self.causes[loose] == cause]]
                for part in stretches(midpoints)[:MAX_STRETCHES]:
                    entry = {"between": sides, "edges": len(part), "cause": cause or doubt}
                    unexplained.append(entry | self._extent(midpoints[part]))
        return boundaries, sorted(unexplained, key=lambda each: -each["edges"])[:MAX_STRETCHES]

    def by_labels(self, chosen: np.ndarray) -> Iterator[np.ndarray]:
        """The indices of the chosen edges, for each pair of labels that meet."""
        edges = np.flatnonzero(chosen)
        pairs, numbers = np.unique(self.edges.labels[edges], axis=0, return_inverse=True)
        return (edges[numbers == number] for number in range(len(pairs)))

    def lines_through_unexplained(self, most: int) -> list[tuple[int, float]]:
        """Lines across the longest stretches beside a steady state, as the index of the fixed axis and its value."""
        loose, lines = self.edges.midpoints[self.is_open & self.is_steady.any(axis=1)], []
        for part in stretches(loose)[:most]:
            held = int(np.ptp(loose[part], axis=0).argmax())
            lines.append((held, float(self.values_at(held, np.median(loose[part, held])))))
        return lines

    def values_at(self, number: int, cells: np.ndarray) -> np.ndarray:
        """The values of an axis at positions that are given in cells."""
        positions = self.positions[number]
        return self.axes[number].unscaled(np.interp(cells, np.arange(len(positions)), positions))

    def _read_labels(self, base: BasePeriod | None) -> tuple[dict[str, np.ndarray], np.ndarray, np.ndarray]:
        """The parts of each cell's label, the period of each cycle, and which cells have no label."""
        peaks = [name for state in self.source.states if (name := f"{state}_peaks") in self.source.columns]
        order, shape = [list(self.source.sizes).index(name) for name in self._dimensions], list(map(len, self.values))
        block = read(self.source, self._cells, ["survivors", *peaks, *{"period"} & self.source.columns.keys()])
        block = {name: np.moveaxis(values, order, (0, 1)).reshape(shape) for name, values in block.items()}
        cycles = block["regime"] == Regime.limit_cycle
        periods = np.where(cycles & ~is_inferred(block), block.get("period", np.nan), np.nan)
        parts = {name: block[name] for name in ("regime", "survivors")} | {name: block[name] * cycles for name in peaks}
        if base and cycles.any():
            periods[cycles] = np.round(
                periods[cycles] / base(*(each[rows] for each, rows in zip(self.values, cycles.nonzero(), strict=True)))
            )
            parts["periods"] = np.nan_to_num(periods).astype(int)
        return parts, periods, is_among(block["regime"], NO_ANSWER) | (cycles & is_inferred(block) & (len(parts) > 2))

    def _fits(self, curve: Record, edges: np.ndarray, rows: np.ndarray) -> np.ndarray:
        """Whether each side is the attractor that bifurcates on the curve. If neither is, it lies there by chance."""
        absent, newcomers = set(curve["absent"]), {*curve["invaders"], *curve["followers"]}
        same = (self.lost[edges] == self._bits(absent)) | (self.lost[edges] == self._bits(absent - newcomers))
        steady, cycle, kind = self.is_steady[edges], self.is_cycle[edges], curve["type"]
        if kind in GLOBAL_KINDS:
            return same & (
                cycle | (self.regimes[edges] == Regime.heteroclinic) | steady & (kind == "saddle_node_on_cycle")
            )
        if self.counts_periods:
            own, slack = curve.get("periods", 1), 1e-9
        elif curve["on"] == "cycle" or kind == "hopf":
            own, slack = (
                (curve["period"] if "period" in curve else 2 * np.pi / curve["frequency"])[rows, None],
                np.log(PERIOD_JUMP),
            )
        else:
            return same & steady
        ratios = np.log(self.periods[edges] / own + 1e-300)
        if kind == "period_doubling":  # between cycles of one period, the label differs for another reason
            same &= ~(np.abs(np.diff(ratios)) < min(slack, 0.1))
        born = {
            "hopf": steady,
            "period_doubling": np.abs(ratios - np.log(2)) < slack,
            "torus": self.regimes[edges] == Regime.torus,
        }
        return same & ((np.abs(ratios) < slack) | born.get(kind, False))

    def _bits(self, names: set[str]) -> np.uint64:
        return np.uint64(sum(1 << bit for bit, name in enumerate(self.source.populations) if name in names))

    def _line(self, curve: Record) -> np.ndarray:
        """A curve in units of cells, with NaN where it cannot bound a regime because its solution is unstable."""
        cells = [self._in_cells(number, curve["parameters"][axis.name]) for number, axis in enumerate(self.axes)]
        return np.where(curve["attracting"][:, None], np.column_stack(cells), np.nan)

    def _in_cells(self, number: int, values: np.ndarray) -> np.ndarray:
        positions = self.positions[number]
        # Beyond the cells that were chosen a curve must lie far from them, not along their edge.
        margin = 2 * (np.ptp(positions) or 1.0) / len(positions)
        padded = [positions[0] - margin, *positions, positions[-1] + margin]
        return np.interp(self.axes[number].scaled(values), padded, [-2, *range(len(positions)), len(positions) + 1])

    def _extent(self, midpoints: np.ndarray) -> Record:
        ends = np.array([midpoints.min(axis=0), midpoints.max(axis=0)])
        return {"within": {axis.name: self.values_at(number, ends[:, number]) for number, axis in enumerate(self.axes)}}

    def _side(self, edge: int, side: int) -> Record:
        parts = {name: int(part[edge, side]) for name, part in self._parts.items()}
        regime, survivors = Regime(parts.pop("regime")), self.source.survivor_names(parts.pop("survivors"))
        return {"regime": regime.name, "survivor_names": survivors} | (parts if regime == Regime.limit_cycle else {})
