"""How a map is encoded in Zarr: its arrays, shards, compression and checksums."""

import json
import warnings
from collections.abc import Mapping, Sequence
from importlib.metadata import PackageNotFoundError, version
from typing import Any

import numpy as np
import zarr
from zarr.storage import MemoryStore

from jobs.layout import OUTCOME, POINT, Layout
from jobs.shards import CODECS
from jobs.tiles import USUAL_CELLS
from jobs.variables import LAYERS_A_FILE, map_variables

METADATA = "zarr.json"
# Chunks that hold only the fill value are stored too, so that a missing file always means missing work.
_WRITE_EVERY_CHUNK: Any = {"write_empty_chunks": True}
_CHUNK_KEYS: Any = {"name": "default", "separator": "."}  # one flat folder a variable
_LIBRARIES = ("regime-atlas", "jax", "jaxlib", "diffrax", "numpy", "zarr")


def empty_map(
    layout: Layout,
    inputs: Mapping[str, np.ndarray],
    starts: Mapping[str, Sequence[float]],
    extras: Mapping[str, np.ndarray],
) -> dict[str, bytes]:
    """The files of a new map, by key."""
    files: dict[str, Any] = {}
    attributes = layout.attributes() | {"versions": json.dumps(_versions())}
    if starts:
        # The starts are recorded, as another release of SciPy might draw others from the same seed.
        attributes["starts"] = json.dumps(starts)
    group = zarr.create_group(MemoryStore(files), zarr_format=3, attributes=attributes)
    for name, key in layout.coordinates.items():
        dimension = POINT if layout.has_points else key
        _add_coordinate(group, key, dimension, inputs[name], long_name=layout.label(name), scale=layout.scale(name))
    for title, key in layout.extras.items():
        _add_coordinate(group, key, POINT, extras[title], long_name=title)
    return _with_results(group, files, layout)


def result_files(layout: Layout) -> dict[str, bytes]:
    """As `empty_map`, without what comes from the job's cells."""
    files: dict[str, Any] = {}
    return _with_results(zarr.create_group(MemoryStore(files), zarr_format=3), files, layout)


def _with_results(group: zarr.Group, files: Mapping[str, Any], layout: Layout) -> dict[str, bytes]:
    """Complete the group, which is kept in `files`."""
    if layout.has_starts:
        _add_coordinate(group, OUTCOME, OUTCOME, np.array([regime.name for regime in layout.outcomes], dtype=object))
    _add_variables(group, layout)
    with warnings.catch_warnings():
        # Zarr warns that consolidated metadata is an extension; xarray warns every reader if there is none.
        warnings.filterwarnings("ignore", "Consolidated metadata")
        zarr.consolidate_metadata(group.store)
    return {key: content.to_bytes() for key, content in files.items()}


def _add_coordinate(group: zarr.Group, name: str, dimension: str, values: np.ndarray, **attributes: str) -> None:
    group.create_array(
        name,
        shape=values.shape,
        chunks=(min(len(values), LAYERS_A_FILE if name == OUTCOME else USUAL_CELLS),),
        dimension_names=[dimension],
        attributes=dict(attributes),
        fill_value=np.nan if values.dtype.kind == "f" else None,
        config=_WRITE_EVERY_CHUNK,
        **_encoding(values.dtype.name if values.dtype.kind in "fiu" else str),
    )[:] = values


def _add_variables(group: zarr.Group, layout: Layout) -> None:
    columns = " ".join([*layout.coordinates.values(), *layout.extras.values()])
    coordinates = {"coordinates": columns} if layout.has_points else {}
    chunk = layout.chunk
    for name, variable in map_variables(layout).items():
        extra = variable.extra_chunk
        group.create_array(
            name,
            shape=(*layout.shape, *variable.extra.values()),
            chunks=(*chunk, *extra),
            shards=(*layout.tile, *extra) if chunk != layout.tile else None,
            dimension_names=[*layout.dimensions, *variable.extra],
            attributes={"long_name": variable.long_name, **variable.flags, **coordinates},
            fill_value=variable.fill_value,
            **_encoding(variable.dtype),
        )


def _encoding(dtype: str | type[str]) -> dict[str, Any]:
    return {"dtype": dtype, "compressors": CODECS, "chunk_key_encoding": _CHUNK_KEYS}


def _versions() -> dict[str, str]:
    versions = {}
    for library in _LIBRARIES:
        try:
            versions[library] = version(library)
        except PackageNotFoundError:
            versions[library] = "unknown"
    return versions
