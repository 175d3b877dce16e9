"""Refining one chunk of a map: which cells to compute next, and which label to infer for the others.

The corners of the coarse boxes are computed first. A box is halved if its computed cells differ in label, or if one of
them is suspect: its regime cannot be inferred, or its exponent suggests a bifurcation nearby. Once no box needs
halving, a random sample of the inferred cells is computed. A wrong label there starts the halving again.
"""

import math
from collections.abc import Collection, Mapping

import numpy as np

from jobs.compute.refine.boxes import Boxes, Index, nested_boxes
from jobs.store.counts import has_unanswered_starts
from jobs.store.variables import Audit, Results
from kernels.outcome import Regime

LABELS = (
    "regime",
    "survivors",
    "attractors",
)  # only these, `drifting` and a layout's `added_labels` are inferred
# Never inferred are cells with no answer, and chaos and tori, which have periodic windows at every scale.
_INFERABLE = np.ones(len(Regime), bool)
_INFERABLE[[Regime.torus, Regime.chaos, Regime.undecided, Regime.failed]] = False
# If |exponent| falls by this factor across a box, then extrapolated linearly it reaches 0, a bifurcation, within the
# next box. So every box that touches the corner with the smallest |exponent| is halved.
EXPONENT_FALL = 2.0


class Patch:
    """The refinement of one chunk. Compute the cells in `wanted` and pass their results to `learn`, until none is left.

    Cells are numbered in C order.
    """

    def __init__(
        self,
        shape: tuple[int, ...],
        spacings: tuple[int, ...],
        audit_share: float,
        random: np.random.Generator,
        labels: Collection[str] = LABELS,
    ) -> None:
        self.shape, self._levels = shape, nested_boxes(shape, spacings)
        self._audit_share, self._random, self._labels = audit_share, random, labels
        self._cells = np.empty(0, np.intp)  # the cells computed so far, each with a row in _results
        self._results: Results = {}
        self._row = np.full(shape, -1, np.int32)
        self._source = self._row  # for each cell, the row of _results from which it takes its label
        self._audit = np.zeros(self._row.size, np.uint8)
        self._is_auditing = False
        coarse = self._levels[0]
        self.wanted = np.unique(self._corners(coarse, np.nonzero(np.ones(coarse.shape))))

    def learn(self, results: Mapping[str, np.ndarray]) -> None:
        """Record the results of the cells in `wanted`, and choose the next ones."""
        rows = len(self._cells) + np.arange(len(self.wanted))
        self._row.flat[self.wanted] = rows
        self._cells = np.concatenate([self._cells, self.wanted])
        self._results = {
            name: np.concatenate([self._results.get(name, values[:0]), values]) for name, values in results.items()
        }
        if self._is_auditing:
            is_wrong = self._differ(rows, self._source.flat[self.wanted])
            self._audit[self.wanted] = np.where(is_wrong, Audit.corrected, Audit.confirmed)
            if not is_wrong.any():
                self.wanted = self.wanted[:0]
                return
        self.wanted = self._subdivide()
        self._is_auditing = not self.wanted.size
        if self._is_auditing:
            inferred = np.flatnonzero(self._row < 0)
            self.wanted = self._random.choice(inferred, math.ceil(self._audit_share * len(inferred)), replace=False)

    def values(self, name: str) -> np.ndarray:
        """One variable over the finished chunk. An inferred cell has its labels, and NaN or 0 for everything else."""
        if name == "inferred":
            return (self._row < 0).view(np.uint8)
        if name == "audit":
            return self._audit.reshape(self.shape)
        known = self._results[name]
        is_varied = name in self._labels and (known != known[0]).any()
        if is_varied:
            values = known.take(self._source.ravel())
        else:
            blank = known[0] if name in self._labels else np.nan if known.dtype.kind == "f" else 0
            values = np.full((self._row.size, *known.shape[1:]), blank, known.dtype)
        values[self._cells] = known
        return values.reshape(*self.shape, *known.shape[1:])

    def _subdivide(self) -> np.ndarray:
        """Halve every doubtful box, from the coarse grid down, and return the corners that are not computed yet."""
        is_open = np.ones(self._levels[0].shape, bool)
        source = np.full(is_open.shape, -1, np.int32)
        wanted = []
        for level, finer in zip(self._levels, (*self._levels[1:], None), strict=True):
            boxes = np.nonzero(is_open)
            corners = self._corners(level, boxes)
            rows = self._row.take(corners)
            wanted.append(corners[rows < 0])
            source[boxes] = rows[0]
            if finer is None:
                break
            is_open[boxes] = is_ready = (rows >= 0).all(axis=0)  # any other box waits for its corners
            doubtful = is_open & self._doubtful(level, source, self._suspects(rows[:, is_ready]))
            if not doubtful.any():
                source = level.to_finer(source, self._levels[-1])
                break
            is_open, source = level.inside(doubtful, finer), level.to_finer(source, finer)
        self._source = source
        return np.unique(np.concatenate(wanted))

    def _corners(self, level: Boxes, boxes: Index) -> np.ndarray:
        return np.array([np.ravel_multi_index(corner, self.shape) for corner in level.corners(boxes)])

    def _doubtful(self, level: Boxes, source: np.ndarray, is_suspect: np.ndarray) -> np.ndarray:
        """Which boxes contain a computed cell that is suspect, or whose label differs from the box's.

        Cells on a box's faces count as well as its corners, so a thin region is followed from one box to the next.
        """
        doubtful = np.zeros(level.shape, bool)
        rows = np.arange(len(self._cells))
        for boxes in level.holding(np.unravel_index(self._cells, self.shape)):
            casts_doubt = is_suspect | self._differ(rows, source[boxes])
            doubtful[tuple(box[casts_doubt] for box in boxes)] = True
        return doubtful

    def _suspects(self, corners: np.ndarray) -> np.ndarray:
        """Which computed cells are no guide to their neighbours. `corners` has the rows of each box's corners."""
        regime = self._results["regime"]
        is_suspect = ~_INFERABLE[regime]
        if "basin_fraction" in self._results:
            is_suspect |= has_unanswered_starts(self._results["basin_fraction"])
        size = np.where(regime == Regime.neutral_cycle, 0.0, abs(self._results["exponent"]))[corners]
        is_falling = size.max(axis=0) > EXPONENT_FALL * size.min(axis=0)
        weakest = np.take_along_axis(corners, size.argmin(axis=0)[None], axis=0)[0]
        is_suspect[weakest[is_falling]] = True
        return is_suspect

    def _differ(self, rows: np.ndarray, others: np.ndarray) -> np.ndarray:
        labels = [self._results[name] for name in self._labels if name in self._results]
        return np.any([label[rows] != label[others] for label in labels], axis=0)
