"""A map as NetCDF-4, with the same variables and attributes."""

import errno
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import numpy as np

from kernels.progress import counted
from sweep.maps.reading import blocks, read
from sweep.maps.selection import Cells
from sweep.maps.source import Map


@contextmanager
def netcdf_library() -> Iterator[Any]:
    """The module netCDF4, with its errors as those of any other file."""
    with warnings.catch_warnings():
        # NumPy itself ignores this harmless notice from compiled extensions, unless a caller resets the filters.
        warnings.filterwarnings("ignore", "numpy.ndarray size changed")
        import netCDF4
    try:
        yield netCDF4
    except RuntimeError as error:  # how the NetCDF library reports a full disk
        raise OSError(
            errno.EIO, f"The NetCDF file could not be written ({error}). Check that the disk has room"
        ) from error


def write_netcdf(source: Map, cells: Cells, path: Path) -> None:
    """Write the chosen cells. Results are copied block by block, because xarray would load each one whole."""
    coordinates = {name: array for name, array in source.arrays.items() if array.is_coordinate}
    labels = " ".join(name for name, array in coordinates.items() if name not in array.sizes)
    with netcdf_library() as library, library.Dataset(path, "w") as file:
        file.setncatts(dict(source.attributes))
        for name, array in coordinates.items():
            values = array.read(cells)
            _create(file, source, cells, name)[...] = values if _is_numeric(values.dtype) else values.astype(object)
        for name in counted(
            list(dict.fromkeys(column.variable for column in source.columns.values())), "Exporting", "variables"
        ):
            variable = _create(file, source, cells, name)
            variable.setncatts({"coordinates": labels} if labels else {})
            _copy(source, cells, name, variable)


def _is_numeric(dtype: np.dtype) -> bool:
    return dtype.kind in "fiub"


def _create(file: Any, source: Map, cells: Cells, name: str) -> Any:
    array = source.arrays[name]
    sizes = {each: len(cells[each]) if each in cells else size for each, size in array.sizes.items()}
    for dimension, size in sizes.items():
        if dimension not in file.dimensions:
            file.createDimension(dimension, size)
    if not _is_numeric(array.dtype):
        return file.createVariable(name, str, tuple(sizes))
    variable = file.createVariable(
        name,
        "uint8" if array.dtype.kind == "b" else array.dtype.name,  # by name, which leaves out the byte order
        tuple(sizes),
        zlib=True,
        complevel=1,
        chunksizes=[min(size, array.chunks.get(each, size)) for each, size in sizes.items()] if array.chunks else None,
        fill_value=np.nan if array.dtype.kind == "f" else False,  # a fill value would turn codes into floats
        chunk_cache=2**22,
    )
    for key, value in array.attributes.items():
        if key not in ("_FillValue", "coordinates"):
            variable.setncattr(key, np.array(value, array.dtype) if key in ("flag_values", "flag_masks") else value)
    return variable


def _copy(source: Map, cells: Cells, name: str, variable: Any) -> None:
    layers = [key for key, column in source.columns.items() if column.variable == name]
    for piece in blocks(source, cells, 2 * len(layers)):
        block = read(source, piece, layers)
        starts = [int(np.searchsorted(cells[dimension], indices[0])) for dimension, indices in piece.items()]
        window = [slice(start, start + size) for start, size in zip(starts, block["regime"].shape, strict=True)]
        values = np.stack([block[key] for key in layers], axis=-1) if source.columns[layers[0]].layer else block[name]
        variable[(*window, ...)] = values
