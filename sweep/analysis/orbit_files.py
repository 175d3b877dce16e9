"""Simulated orbits as an xarray dataset, as JSON, as CSV and as NetCDF."""

from __future__ import annotations

import csv
import json
import math
from pathlib import Path
from typing import TYPE_CHECKING, TextIO

import numpy as np

from kernels.errors import InputError
from kernels.models.model import Model
from kernels.progress import counted
from sweep.analysis.inputs import Cell
from sweep.analysis.simulating import Orbits
from sweep.formatting import Record, plain
from sweep.maps.csv_file import as_text
from sweep.maps.netcdf import netcdf_library
from sweep.maps.output import replacing
from sweep.maps.records import free_name

if TYPE_CHECKING:
    import xarray as xr

_ABOUT = ("name", "initial", "parameters", "descriptions", "labels", "kind", "angles")
_ROWS_AT_ONCE = 50_000


def _run_columns(orbits: Orbits) -> tuple[str, dict[str, str]]:
    """The name of the dimension that counts the orbits, and of the column for each value in which they differ."""
    model = orbits.model
    taken = {*model.states, *model.parameters}
    names = {name: free_name(f"{name}_start", taken) if name in model.states else name for name in orbits.varied}
    return free_name("run", taken), names


def as_dataset(orbits: Orbits) -> xr.Dataset:
    """Its attributes are strings, which NetCDF takes, and hold all that is needed to draw it."""
    import xarray as xr

    model, (run, columns), is_one = orbits.model, _run_columns(orbits), len(orbits.cells) == 1
    states = {
        name: ((run, "t"), values, {"long_name": model.labels.get(name) or model.descriptions.get(name) or name})
        for name, values in zip(model.states, np.moveaxis(orbits.states, -1, 0), strict=True)
    }
    coordinates = {key: (run, [cell.values[name] for cell in orbits.cells]) for name, key in columns.items()}
    about = {key: getattr(model, key) for key in _ABOUT} | {"values": orbits.cells[0].values, "columns": columns}
    attributes = {"model": model.name, "simulation": json.dumps(plain(about)), "notes": "\n".join(orbits.notes)}
    dataset = xr.Dataset(states, {"t": ("t", orbits.times, {"long_name": "time"}), **coordinates}, attributes)
    return dataset.squeeze(run) if is_one else dataset.assign_coords({run: np.arange(1, len(orbits.cells) + 1)})


def from_dataset(dataset: xr.Dataset) -> Orbits:
    """The orbits in a dataset, or in a part of one."""
    try:
        about, times = json.loads(dataset.attrs["simulation"]), np.atleast_1d(dataset["t"].values)
    except (AttributeError, KeyError, TypeError, ValueError):
        raise InputError("That is not an orbit. Give the dataset that `sweep.simulate` returns.") from None
    about["initial"] = {name: value for name, value in about["initial"].items() if name in dataset.data_vars}
    if len(times) < 2 or not about["initial"]:
        raise InputError("That part of the orbit has fewer than two times, or no state. Select more of it.")
    model = Model(**{key: about[key] for key in _ABOUT})
    states = np.stack([np.atleast_2d(dataset[name].transpose(..., "t").values) for name in model.states], axis=-1)
    columns = {name: np.broadcast_to(dataset[key].values, len(states)) for name, key in about["columns"].items()}
    values = [
        about["values"] | {name: float(each[run]) for name, each in columns.items()} for run in range(len(states))
    ]
    return Orbits([Cell(model, each) for each in values], times, states, [])


def as_record(orbits: Orbits) -> Record:
    """For JSON: the times, and for each orbit its values and its states."""
    runs = [
        {
            "values": {name: cell.values[name] for name in orbits.varied},
            "state": dict(zip(orbits.model.states, states.T, strict=True)),
        }
        for cell, states in zip(orbits.cells, orbits.states, strict=True)
    ]
    return plain(orbits.heading | {"t": orbits.times, "orbits": runs, "notes": orbits.notes})


def write_orbits(orbits: Orbits, path: Path) -> None:
    with replacing(path) as partial:
        if path.suffix.lower() == ".csv":
            with partial.open("w", newline="", encoding="utf-8") as file:
                write_csv(orbits, file)
        else:
            with netcdf_library():
                as_dataset(orbits).to_netcdf(partial, engine="netcdf4")


def write_csv(orbits: Orbits, file: TextIO, ending: str = "\r\n") -> None:
    """`t`, then the states. Several orbits follow one another, with further columns that say which each row is of."""
    (run, columns), is_one = _run_columns(orbits), len(orbits.cells) == 1
    writer = csv.writer(file, lineterminator=ending)
    writer.writerow(map(as_text, ["t", *orbits.model.states, *([] if is_one else [run, *columns.values()])]))
    for number, (cell, states) in enumerate(zip(orbits.cells, orbits.states, strict=True), 1):
        tail = [] if is_one else [number, *(cell.values[name] for name in columns)]
        for first in counted(range(0, len(states), _ROWS_AT_ONCE), "Writing the orbit", ""):
            part = slice(first, first + _ROWS_AT_ONCE)
            rows = np.column_stack([orbits.times[part], states[part]]).tolist()
            writer.writerows([*("" if math.isnan(each) else each for each in row), *tail] for row in rows)
