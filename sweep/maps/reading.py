"""Reading results block by block. Whatever an interrupted run left in a pending cell is blanked here."""

import functools
import itertools
import math
from collections.abc import Iterable, Iterator
from typing import Any

import numpy as np

from kernels.outcome import Regime
from kernels.progress import task
from sweep.maps.selection import Cells
from sweep.maps.source import Map

# Values in a block, over all its columns: 32 MB of floats.
BLOCK_VALUES = 2**22

NO_ANSWER = (Regime.pending, Regime.undecided, Regime.failed)
NO_ATTRACTOR = (*NO_ANSWER, Regime.diverged)

Block = dict[str, np.ndarray]


def blocks(source: Map, cells: Cells, columns: int = 1, *, in_order: bool = False) -> Iterator[Cells]:
    """Cut the cells into blocks of bounded size, along the edges of chunks so that none is read twice.

    With `in_order`, the blocks instead follow each other in row-major order.
    """
    chunks = {} if in_order else source.arrays["regime"].chunks
    starts = {name: np.flatnonzero(np.diff(each // chunks.get(name, 1), prepend=-1)) for name, each in cells.items()}
    widths = {name: int(np.diff(starts[name], append=len(each)).max()) for name, each in cells.items()}
    pieces = {}
    for name in reversed(cells):
        joined = max(1, BLOCK_VALUES // (columns * math.prod(widths.values())))
        pieces[name] = np.split(cells[name], starts[name][joined::joined])
        widths[name] = max(map(len, pieces[name]))
    with task("Reading the map", math.prod(map(len, pieces.values()))) as progress:
        for piece in itertools.product(*(pieces[name] for name in cells)):
            yield dict(zip(cells, piece, strict=True))
            progress.done += 1


def read(source: Map, cells: Cells, columns: Iterable[str] = ()) -> Block:
    """Read `regime` and the named columns, as arrays with the map's dimensions.

    On a refined map `inferred` is read as well whenever a column exists only for computed cells.
    """
    columns = list(columns)
    if source.layout.has_refine and any(source.columns[name].is_measured for name in columns):
        columns.append("inferred")
    # A run writes regime last, so it is read first: then the values of a cell that is not pending are complete.
    block = {"regime": source.arrays["regime"].read(cells)}
    pending = block["regime"] == Regime.pending.value
    variables: dict[str, np.ndarray] = {}
    for name in columns:
        column = source.columns[name]
        if name not in block:
            if column.variable not in variables:
                variables[column.variable] = source.arrays[column.variable].read(cells)
            layer: Any = (..., *column.layer.values())
            block[name] = blank_pending(variables[column.variable][layer], pending)
    return block


def read_each(source: Map, indices: Cells, columns: Iterable[str]) -> Block:
    """Read a list of single cells, of which the nth is at the nth index given for every dimension."""
    columns = list(columns)
    if not indices:
        return {name: values.reshape(1) for name, values in read(source, {}, columns).items()}
    listed: Block = {}
    for cells in blocks(source, {name: np.unique(each) for name, each in indices.items()}, len(columns) + 1):
        inside = np.all([np.isin(indices[name], each) for name, each in cells.items()], axis=0)
        if inside.any():
            within = tuple(np.searchsorted(each, indices[name][inside]) for name, each in cells.items())
            for name, values in read(source, cells, columns).items():
                listed.setdefault(name, np.empty(len(inside), values.dtype))[inside] = values[within]
    return listed


def is_inferred(block: Block) -> np.ndarray:
    """Find the cells whose label refinement inferred. They were not computed, so their other values mean nothing."""
    return block["inferred"] != 0 if "inferred" in block else np.zeros(block["regime"].shape, bool)


def is_among(regime: np.ndarray, regimes: Iterable[Regime]) -> np.ndarray:
    """The same as np.isin, which is ten times slower on bytes."""
    return functools.reduce(np.logical_or, (regime == each.value for each in regimes))


def blank_pending(values: np.ndarray, pending: np.ndarray) -> np.ndarray:
    """Set pending cells to NaN or 0, since an interrupted run may have written some of their values."""
    blank = np.array(np.nan if values.dtype.kind == "f" else 0, values.dtype)
    return np.where(pending, blank, values) if pending.any() else values


def spread(source: Map, dimension: str | None, values: np.ndarray) -> np.ndarray:
    """A coordinate's values, shaped to broadcast against a block."""
    return values.reshape([-1 if each == dimension else 1 for each in source.sizes])
