"""Selecting and joining cells that are held as a tree of arrays. All but `Records` end in the cell axis."""

from collections.abc import Callable, Sequence
from typing import Any, NamedTuple, TypeVar

import jax
import numpy as np

Tree = TypeVar("Tree")


class Records(NamedTuple):
    """An array that begins with the cell axis. When a cell has thousands of entries, it moves faster in one piece."""

    values: Any


def is_records(node: Any) -> bool:
    return type(node) is Records


def take(cells: Tree, chosen: np.ndarray) -> Tree:
    """A copy of the cells that a mask or a list of indices picks."""
    indices = np.flatnonzero(chosen) if chosen.dtype == bool else chosen
    return _along_cells(lambda axis, array: array.take(indices, axis), cells)


def put(cells: Tree, chosen: np.ndarray, values: Tree) -> None:
    """Overwrite the chosen cells in place."""
    indices = np.flatnonzero(chosen) if chosen.dtype == bool else chosen

    def overwrite(axis: int, array: np.ndarray, new: np.ndarray) -> None:
        array[(..., indices) if axis else indices] = new

    _along_cells(overwrite, cells, values)


def join(groups: Sequence[Tree]) -> Tree:
    if len(groups) == 1:
        return groups[0]
    return _along_cells(lambda axis, *arrays: np.concatenate(arrays, axis), *groups)


def _along_cells(function: Callable[..., Any], *trees: Tree) -> Tree:
    """`function` is given the cell axis, and then one array from each tree."""

    def apply(*nodes: Any) -> Any:
        if is_records(nodes[0]):
            return Records(function(0, *(node.values for node in nodes)))
        return function(-1, *nodes)

    return jax.tree.map(apply, *trees, is_leaf=is_records)
