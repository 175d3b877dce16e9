"""A map as queries and plots see it: its axes and its columns of results, none of which is read until it is needed."""

from __future__ import annotations

import os
import sys
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field
from functools import cached_property
from typing import TYPE_CHECKING, Union

import numpy as np

from jobs.store.layout import POINT, Layout, read_layout
from jobs.store.locations import Location, locate
from jobs.store.variables import map_variables
from kernels.errors import InputError, suggestion
from kernels.models.assignments import with_assigned
from kernels.models.catalog import catalog_names
from sweep.formatting import named_bits
from sweep.maps.arrays import Array, dataset_arrays, open_store, store_arrays

if TYPE_CHECKING:
    import xarray as xr

MapSource = Union[str, os.PathLike[str], "xr.Dataset", "Map"]

_LABELS = ("regime", "survivors", "attractors", "failure", "inferred", "audit")


@dataclass(frozen=True, eq=False)
class Axis:
    """A swept parameter or start value: an axis of a grid, or a column of points."""

    name: str  # its name in the model
    key: str  # its name in the dataset, which has an added underscore if a result has the model's name
    dimension: str | None  # none once a caller has sliced the dataset at one value
    values: np.ndarray
    label: str
    log: bool = False

    def scaled(self, values: np.ndarray | float) -> np.ndarray:
        """Positions along the axis, in which distances are measured: log10 of the values if the axis is logarithmic."""
        return np.log10(values) if self.log else np.asarray(values, float)

    def unscaled(self, positions: np.ndarray) -> np.ndarray:
        return 10.0**positions if self.log else positions


@dataclass(frozen=True)
class Column:
    """A result with one number for each cell: a variable, or one layer of a variable with an extra dimension."""

    variable: str
    label: str
    layer: Mapping[str, int] = field(default_factory=dict)
    tag: str = ""  # the layer's name
    flags: Mapping[int, str] = field(default_factory=dict)  # the names of its codes, if it holds codes
    is_measured: bool = True  # true if only computed cells have it, and not those whose label refinement inferred


@dataclass(frozen=True, eq=False)
class Map:
    """An open map, or a slice of one. Its coordinates are read on first use, and its results only block by block."""

    arrays: Mapping[str, Array]
    attributes: Mapping[str, object]
    layout: Layout
    name: str  # what error messages call it
    location: Location | None = None  # the folder, file or URL that it was opened from, if that is known

    @property
    def sizes(self) -> Mapping[str, int]:
        """The dimensions that index cells."""
        return self.arrays["regime"].sizes

    @property
    def is_scattered(self) -> bool:
        return POINT in self.sizes

    @cached_property
    def axes(self) -> tuple[Axis, ...]:
        return tuple(self._axis(name, key) for name, key in self.layout.coordinates.items())

    @cached_property
    def columns(self) -> dict[str, Column]:
        """Every result, `regime` and `survivors` first. Layers are named as basin_fraction_E2 or attractor_share_1."""
        names = dict.fromkeys([*map_variables(self.layout), *sorted(self.arrays)])
        return {key: column for name in names if self._is_result(name) for key, column in self._layers(name).items()}

    @property
    def states(self) -> tuple[str, ...]:
        return self.layout.model.states

    @property
    def constants(self) -> dict[str, float]:
        """The value of every parameter and start, where no axis sets it."""
        model = self.layout.model
        return {**model.parameters, **model.initial, **with_assigned(model, self.layout.overrides)}

    @cached_property
    def populations(self) -> tuple[str, ...]:
        """The populations, in the order of their bits in `survivors`."""
        return tuple(state for state in self.states if state in self.layout.model.populations)

    def survivor_names(self, survivors: int) -> list[str]:
        return named_bits(self.populations, survivors)

    @property
    def drifting(self) -> str | None:
        """The name of the column that marks cumulative states which grow for ever, if the map has one."""
        return self.layout.drifting if self.layout.drifting in self.columns else None

    def drifting_names(self, drifting: int) -> list[str]:
        return named_bits(self.states, drifting)

    def axis(self, name: str) -> Axis:
        """The axis that has this name in the model or in the dataset."""
        by_name = {axis.key: axis for axis in self.axes} | {axis.name: axis for axis in self.axes}
        if name in by_name:
            return by_name[name]
        names = [axis.name for axis in self.axes]
        if name in self.layout.job.get("starts", {}).get("ranges", ()):
            raise self.error(f"{name} is not an axis: every cell has many starts of it. Use {', '.join(names)}.")
        if (value := self.constants.get(name)) is not None:
            raise self.error(f"{name} is not an axis: it is {value:g} throughout. Use {', '.join(names)}.")
        raise self.error(f"{name} is not an axis of this map. {suggestion(name, names)}")

    def require(self, variables: Iterable[str]) -> None:
        if missing := [name for name in variables if name not in self.arrays]:
            raise self.error(f"{', '.join(missing)} is missing. Use the whole map, as `sweep run` wrote it.")

    def error(self, message: str) -> InputError:
        return InputError(f"{self.name}: {message}")

    def _axis(self, name: str, key: str) -> Axis:
        array = self.arrays[key]
        values = np.atleast_1d(array.read())
        is_log = self.layout.scale(name) == "log" or (not self.layout.has_points and _is_geometric(values))
        return Axis(name, key, next(iter(array.sizes), None), values, self._label(name), is_log)

    def _label(self, name: str) -> str:
        label = self.layout.model.labels.get(name)
        return f"{label} at the start" if label and name in self.states else self.layout.label(name)

    def _is_result(self, name: str) -> bool:
        array = self.arrays.get(name)
        if array is None or array.is_coordinate or len(array.sizes) > len(self.sizes) + 1:
            return False
        return list(array.sizes)[: len(self.sizes)] == list(self.sizes) and array.dtype.kind in "fiub"

    def _layers(self, name: str) -> dict[str, Column]:
        array = self.arrays[name]
        label = array.attributes.get("long_name", name)
        codes = np.atleast_1d(array.attributes.get("flag_values", [])).tolist()
        flags = dict(zip(codes, array.attributes["flag_meanings"].split(), strict=True)) if codes else {}
        if len(array.sizes) == len(self.sizes):
            return {
                name: Column(
                    name,
                    label,
                    flags=flags,
                    is_measured=name not in (*_LABELS, self.layout.drifting, *self.layout.added_labels),
                )
            }
        dimension, size = list(array.sizes.items())[-1]
        tags = self.arrays[dimension].read() if dimension in self.arrays else range(1, size + 1)
        return {
            f"{name}_{tag}": Column(name, f"{label}: {tag}", {dimension: index}, str(tag), flags)
            for index, tag in enumerate(tags)
        }


def is_a_map(source: object) -> bool:
    """Whether an argument that may be a map or a model is a map. A catalog name wins over a folder of that name."""
    if isinstance(source, str | os.PathLike):
        name = os.fspath(source)
        is_stored = os.path.isdir(name) or "://" in name or name.endswith(".zarr")  # noqa: PTH112
        return is_stored and name not in catalog_names()
    return isinstance(source, Map) or ("xarray" in sys.modules and isinstance(source, sys.modules["xarray"].Dataset))


def load_map(source: MapSource) -> Map:
    """Open the map at a path or in a dataset. A server may keep the result, and pass it in place of a path."""
    if isinstance(source, Map):
        return source
    if isinstance(source, str | os.PathLike):
        store = open_store(source)
        return Map(store_arrays(store), store.attributes, store.layout, str(store.path), store.path.absolute())
    if "xarray" in sys.modules and isinstance(source, sys.modules["xarray"].Dataset):
        return _dataset_map(source)
    raise InputError(f"A map is a path or a whole xarray Dataset, but this is a {type(source).__name__}.")


def _dataset_map(dataset: xr.Dataset) -> Map:
    name, origin, layout = "the dataset", dataset.encoding.get("source"), read_layout(dataset.attrs)
    loaded = Map(dataset_arrays(dataset, name), dataset.attrs, layout, name, locate(origin) if origin else None)
    loaded.require(["regime", "survivors", *layout.coordinates.values(), *(["inferred"] if layout.has_refine else [])])
    if 0 in loaded.sizes.values():
        raise loaded.error("it has no cells. Select a wider part of the map.")
    if loaded.arrays["regime"].dtype.kind != "u":
        raise loaded.error("regime no longer holds codes, as happens after Dataset.where. Use sel or isel instead.")
    return loaded


def _is_geometric(values: np.ndarray) -> bool:
    """Whether listed values have a constant ratio, as [0.01, 0.1, 1] do, and so are treated as a log axis."""
    if len(values) < 3 or values.min() <= 0 or values.max() < 4 * values.min():
        return False
    steps = np.diff(np.log(values))
    return bool(np.allclose(steps, steps[0], rtol=1e-6, atol=0))
