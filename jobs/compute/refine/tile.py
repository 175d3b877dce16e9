"""Refining all the chunks of one tile.

Each chunk is refined independently. A refined map's chunks do not depend on the size of its tiles, so its values do not
either. The chunks of a tile advance in step only so that the kernel gets many cells at once.
"""

from collections import Counter
from collections.abc import Callable, Mapping
from dataclasses import dataclass

import numpy as np

from jobs.compute.refine.boxes import axis_spacings
from jobs.compute.refine.patch import LABELS, Patch
from jobs.store.counts import Counts, count_cells
from jobs.store.layout import Layout
from jobs.store.stored_map import Store
from jobs.store.tiles import Region, Tile, chunk_regions
from jobs.store.variables import Results, map_variables

Origin = tuple[int, ...]  # a chunk's first cell, counted from its tile's


@dataclass(frozen=True)
class Refined:
    tile: Tile
    patches: Mapping[Origin, Patch]

    def write(self, store: Store) -> Counts:
        """Write one chunk at a time. The tile's variables are mostly blank, and would be large as whole arrays."""
        names = list(map_variables(store.layout))
        store.write_chunks(self.tile, names, lambda name, part: self.patches[_origin(part)].values(name))
        return sum((count_cells(store.layout, patch.values) for patch in self.patches.values()), Counter())


def refine_tile(store: Store, tile: Tile, compute: Callable[[Mapping[str, np.ndarray]], Results]) -> Refined:
    layout, region, inputs = store.layout, store.region(tile), store.inputs(tile)
    parts = filter(None, chunk_regions(region, layout.tile, layout.chunk))
    patches = [(part, _new_patch(layout, region, part)) for part in parts]
    while active := [(part, patch) for part, patch in patches if patch.wanted.size]:
        cells = [(part, np.unravel_index(patch.wanted, patch.shape)) for part, patch in active]
        results = compute(
            {name: np.concatenate([values[part][index] for part, index in cells]) for name, values in inputs.items()}
        )
        last = 0
        for _, patch in active:
            first, last = last, last + len(patch.wanted)
            patch.learn({name: values[first:last] for name, values in results.items()})
    return Refined(tile, {_origin(part): patch for part, patch in patches})


def _new_patch(layout: Layout, region: Region, part: Region) -> Patch:
    options = layout.job["refine"]
    first_cell = [whole.start + each.start for whole, each in zip(region, part, strict=True)]
    shape = tuple(each.stop - each.start for each in part)
    random = np.random.default_rng([options["seed"], *first_cell])
    spacings = axis_spacings(layout.shape, options["spacing"])
    return Patch(shape, spacings, options["audit"], random, (*LABELS, str(layout.drifting), *layout.added_labels))


def _origin(part: Region) -> Origin:
    return tuple(each.start for each in part)
