"""A summary of a map: its axes, its progress and the share of each regime."""

import json
from typing import Any

import numpy as np

from kernels.models.assignments import followers
from kernels.outcome import Regime
from sweep.maps.reading import blocks, read
from sweep.maps.selection import select
from sweep.maps.source import Axis, Map

# A map of up to this many values is always verified, since that adds little time.
ALWAYS_VERIFIED = 2**24


def summarise(stored: Map, verify: bool) -> dict[str, Any]:
    """Count the cells of every regime. With `verify`, read all other variables too, which tests their checksums."""
    everything = select(stored, {})
    verify = verify or everything.size * len(stored.columns) <= ALWAYS_VERIFIED
    columns = list(stored.columns) if verify else []
    pieces = blocks(stored, everything.cells, len(columns) + 1)
    counts = sum((count_regimes(read(stored, cells, columns)["regime"]) for cells in pieces), count_regimes([]))
    model, pending = stored.layout.model, int(counts[Regime.pending])
    swept = {axis.name for axis in stored.axes} | set(stored.layout.job.get("starts", {}).get("ranges", ()))
    swept.update(set(followers(model, swept)) - set(stored.layout.overrides))
    audit = stored.attributes.get("refinement", "{}")  # a run records it when it ends
    return {
        "model": model.name,
        "states": list(model.states),
        "populations": list(stored.populations),
        "axes": {axis.key: _describe(axis) for axis in stored.axes},
        "scattered": stored.is_scattered,
        "parameters": {name: stored.constants[name] for name in model.parameters if name not in swept},
        "initial": {name: stored.constants[name] for name in model.initial if name not in swept},
        "starts": stored.layout.job.get("starts"),
        "cells": everything.size,
        "pending": pending,
        "progress": 1 - pending / everything.size,
        "regimes": {name: {"cells": n, "share": n / everything.size} for name, n in named_counts(counts).items()},
        **({"refinement": json.loads(str(audit))} if stored.layout.has_refine else {}),
        "verified": verify,
        "variables": list(dict.fromkeys(column.variable for column in stored.columns.values())),
    }


def count_regimes(regimes: np.ndarray | list[int]) -> np.ndarray:
    """How many cells have each regime, by its code."""
    codes = np.asarray(regimes, np.uint8)
    # On bytes, a comparison for each regime is several times faster than bincount, which widens them first.
    return np.array([np.count_nonzero(codes == regime.value) for regime in Regime])


def named_counts(counts: np.ndarray) -> dict[str, int]:
    return {regime.name: int(counts[regime]) for regime in Regime if counts[regime]}


def _describe(axis: Axis) -> dict[str, Any]:
    return {
        "label": axis.label,
        "min": float(axis.values.min()),
        "max": float(axis.values.max()),
        "num": len(axis.values),
        "scale": "log" if axis.log else "linear",
    }
