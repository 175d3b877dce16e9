"""One compiled program for any number of cells.

A program takes a chunk of fixed size, so that nothing recompiles, and works through as many blocks of it as hold
cells. On a CPU a block is small enough to stay in the first-level cache, and waits only for its own slowest lane.
The small arrays travel as the rows of one table of floats, so a call makes few transfers.
"""

import math
from collections.abc import Callable
from dataclasses import dataclass
from functools import partial
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array, lax

from kernels.runtime.cache import compiled_with_note
from kernels.runtime.cells import Records, is_records

_cut = partial(lax.dynamic_slice_in_dim, allow_negative_indices=False)
_paste = partial(lax.dynamic_update_slice_in_dim, allow_negative_indices=False)


@dataclass(frozen=True)
class Blocking:
    lanes: int
    chunk: int


class Packing:
    """Which rows of the table each array of a tree takes. `Records` travel beside the table, as they are."""

    def __init__(self, tree: Any):
        nodes, self._layout = jax.tree.flatten(tree, is_leaf=is_records)
        self._beside = [is_records(node) for node in nodes]
        leaves, records = self.split(tree)
        self._kinds = [(leaf.shape[:-1], np.dtype(leaf.dtype)) for leaf in leaves]
        ends = np.cumsum([0] + [math.prod(shape) for shape, _ in self._kinds]).tolist()
        self.rows, self.height = list(map(slice, ends[:-1], ends[1:])), ends[-1]
        self._record_shapes = [each.shape[1:] for each in records]

    def shapes(self, cells: int) -> list[tuple[int, ...]]:
        """Of the table, and then of each array of records."""
        return [(self.height, cells), *((cells, *shape) for shape in self._record_shapes)]

    def arguments(self, cells: int) -> list[jax.ShapeDtypeStruct]:
        return [jax.ShapeDtypeStruct(shape, float) for shape in self.shapes(cells)]

    @staticmethod
    def split(tree: Any) -> tuple[list[Any], list[Any]]:
        """The arrays that go in the table, and those of the records."""
        nodes = jax.tree.leaves(tree, is_leaf=is_records)
        return [node for node in nodes if not is_records(node)], [node.values for node in nodes if is_records(node)]

    def unpack(self, table: Any, *records: Any) -> Any:
        leaves = (
            table[rows].reshape(*shape, table.shape[-1]).astype(dtype, copy=False)
            for rows, (shape, dtype) in zip(self.rows, self._kinds, strict=True)
        )
        others = map(Records, records)
        return jax.tree.unflatten(self._layout, [next(others if beside else leaves) for beside in self._beside])


def over_blocks(function: Callable[[Any], Any], given: Packing, blocking: Blocking) -> tuple[Any, Packing]:
    """`function` as a program over the first so many blocks of a table, and the packing of its results."""
    lanes, traced = blocking.lanes, jax.jit(lambda *block: function(given.unpack(*block)))
    returned = Packing(traced.eval_shape(*given.arguments(lanes)))

    def program(blocks: Array, table: Array, *records: Array) -> list[Array]:
        def store(index: Array, results: list[Array]) -> list[Array]:
            first, (new_table, *new_records) = index * lanes, results
            block = _cut(table, first, lanes, 1), *(_cut(each, first, lanes, 0) for each in records)
            leaves, moved = returned.split(traced(*block))
            for rows, part in zip(returned.rows, leaves, strict=True):
                part = part.reshape(rows.stop - rows.start, lanes).astype(float)
                new_table = lax.dynamic_update_slice(new_table, part, (rows.start, first), allow_negative_indices=False)
            return [new_table, *(_paste(whole, part, first, 0) for whole, part in zip(new_records, moved, strict=True))]

        return lax.fori_loop(0, blocks, store, [jnp.zeros(shape) for shape in returned.shapes(blocking.chunk)])

    return jax.jit(program), returned


class Program:
    """A function over trees of cells, called with NumPy arrays of any length.

    `make` returns that function. It is called only if the program is not in the cache.
    """

    def __init__(self, description: str, make: Callable[[], Callable[[Any], Any]], blocking: Blocking, device: Any):
        self._description, self._make, self._blocking, self._device = description, make, blocking, device
        self._loaded: tuple[Any, Packing, Packing] | None = None

    def __call__(self, cells: Any) -> Any:
        executable, given, returned = self._loaded = self._loaded or self._load(Packing(cells))
        (leaves, records), lanes, chunk = given.split(cells), self._blocking.lanes, self._blocking.chunk
        total = leaves[0].shape[-1]
        inputs, results = list(map(_aligned_empty, given.shapes(chunk))), list(map(np.empty, returned.shapes(total)))
        rows = [(inputs[0][rows].T, leaf.reshape(-1, total).T) for rows, leaf in zip(given.rows, leaves, strict=True)]
        for start in range(0, total, chunk):
            used = min(chunk, total - start)
            for place, part in (*rows, *zip(inputs[1:], records, strict=True)):
                place[:used] = part[start : start + used]
            # Spare lanes of the last block repeat its last cell, so that they finish when it does.
            for place in _cells_first(inputs):
                place[used : used + -used % lanes] = place[used - 1]
            outputs = list(map(np.asarray, executable(np.int64(-(-used // lanes)), *inputs)))
            for result, output in zip(_cells_first(results), _cells_first(outputs), strict=True):
                result[start : start + used] = output[:used]
        return returned.unpack(*results)

    def _load(self, given: Packing) -> tuple[Any, Packing, Packing]:
        def build() -> tuple[Any, Packing]:
            program, returned = over_blocks(self._make(), given, self._blocking)
            return program.lower(np.int64(0), *given.arguments(self._blocking.chunk)).compile(), returned

        executable, returned = compiled_with_note(f"{self._description} {self._blocking}", self._device, build)
        return executable, given, returned


def _cells_first(arrays: list[np.ndarray]) -> list[np.ndarray]:
    """Views of a table and its records."""
    return [arrays[0].T, *arrays[1:]]


def _aligned_empty(shape: tuple[int, ...]) -> np.ndarray:
    """XLA uses a buffer in place if it starts on a 64-byte boundary, and copies it otherwise."""
    raw = np.empty(math.prod(shape) + 8)
    offset = -raw.ctypes.data % 64 // 8
    return raw[offset : offset + math.prod(shape)].reshape(shape)
