"""Cells as plain dictionaries, ready for JSON."""

import math
from collections.abc import Container
from typing import Any

import numpy as np

from jobs.store.layout import ATTRACTOR, OUTCOME
from kernels.outcome import Regime
from sweep.maps.reading import NO_ATTRACTOR, Block, read_each
from sweep.maps.selection import Cells, row_axis
from sweep.maps.source import Column, Map


def records(source: Map, indices: Cells) -> list[dict[str, Any]]:
    """One flat record for each listed cell, of which the nth is at the nth index given for every dimension."""
    block = read_each(source, indices, source.columns)
    inputs = {
        key: np.broadcast_to(values[indices[dimension]] if dimension else values, len(block["regime"]))
        for key, (dimension, values) in input_columns(source).items()
    }
    return [
        _record(source, {key: _plain(values[row]) for key, values in inputs.items()}, block, row)
        for row in range(len(block["regime"]))
    ]


def input_columns(source: Map) -> dict[str, tuple[str | None, np.ndarray]]:
    """The dimension and values of each column that identifies a cell: row number, axes, and a point's labels."""
    axes = [row_axis(source), *source.axes] if source.is_scattered else source.axes
    inputs = {axis.key: (axis.dimension, axis.values) for axis in axes}
    for key, array in source.arrays.items():
        is_label = array.is_coordinate or array.dtype.kind not in "fiub"
        if key not in inputs and is_label and len(array.sizes) == 1 and array.sizes.keys() <= source.sizes.keys():
            inputs[key] = (next(iter(array.sizes)), array.read())
    return inputs


def _record(source: Map, inputs: dict[str, Any], block: Block, row: int) -> dict[str, Any]:
    results: dict[str, Any] = {}
    for name, column in source.columns.items():
        _add(results, column, block[name][row], block, row)
    leading = {key: results[key] for key in ("regime", "survivors")}
    # An empty list would say that every population is lost, which is not known of a cell with no attractor.
    is_known = block["regime"][row] not in NO_ATTRACTOR
    names = source.survivor_names(results["survivors"]) if is_known else None
    results = leading | {free_name("survivor_names", inputs): names} | results
    if source.drifting:
        names = source.drifting_names(results[source.drifting]) if is_known else None
        results[free_name("drifting_names", inputs)] = names
    if source.layout.has_refine:
        results["inferred"] = bool(results["inferred"])
        if results["inferred"]:
            results |= {column.variable: None for column in source.columns.values() if column.is_measured}
    if block["regime"][row] == Regime.pending:
        results = dict.fromkeys(results) | {"regime": Regime.pending.name}
    return inputs | results


def free_name(name: str, taken: Container[Any]) -> str:
    """As everywhere in a map, a name that is taken gains an underscore."""
    return free_name(name + "_", taken) if name in taken else name


def _add(results: dict[str, Any], column: Column, stored: np.generic, block: Block, row: int) -> None:
    value = column.flags.get(stored.item(), stored.item()) if column.flags else _plain(stored)
    if OUTCOME in column.layer:
        results.setdefault(column.variable, {})[column.tag] = value
    elif ATTRACTOR in column.layer:
        listed = results.setdefault(column.variable, [])
        if "attractors" not in block or column.layer[ATTRACTOR] < block["attractors"][row]:
            listed.append(value)
    elif column.layer:
        results.setdefault(column.variable, []).append(value)
    else:
        results[column.variable] = value


def _plain(value: Any) -> Any:
    value = value.item() if isinstance(value, np.generic) else value
    return None if isinstance(value, float) and not math.isfinite(value) else value
