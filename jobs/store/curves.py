"""Bifurcation curves stored with a map, as the attributes of a Zarr group inside it. The map's own files stay."""

import json
from collections.abc import Mapping, Sequence
from typing import Any

from jobs.store.locations import Location, make_folder, replace_file
from jobs.store.schema import METADATA
from kernels.errors import InputError

GROUP = "bifurcation-curves"  # this cannot clash with a variable, whose name never has a hyphen

Plane = Mapping[str, Any]  # what `sweep.curves` reports of one plane
_KEYS = {"x", "y", "at", "curves", "points"}


def read_planes(path: Location) -> list[Plane]:
    """The planes whose curves are stored; none if `sweep curves` has not been run."""
    try:
        planes = json.loads((path / GROUP / METADATA).read_bytes())["attributes"]["planes"]
        if all(plane.keys() >= _KEYS for plane in planes):
            return list(planes)
    except (FileNotFoundError, NotADirectoryError):
        return []
    except (AttributeError, KeyError, TypeError, ValueError):
        pass
    raise InputError(f"{path}: its bifurcation curves are damaged. `sweep curves {path}` computes them again.")


def store_planes(path: Location, planes: Sequence[Plane]) -> None:
    """Add planes to those that are stored, in place of any earlier result for the same plane.

    A search that was stopped does not replace one that finished. Planes of the first release have no `complete`.
    """
    try:
        earlier = read_planes(path)
    except InputError:
        earlier = []
    finished = [_identity(old) for old in earlier if old.get("complete")]
    planes = [new for new in planes if new.get("complete", True) or _identity(new) not in finished]
    kept = [old for old in earlier if not any(_identity(old) == _identity(new) for new in planes)]
    group = {"zarr_format": 3, "node_type": "group", "attributes": {"planes": [*kept, *planes]}}
    make_folder(path / GROUP)
    replace_file(path / GROUP / METADATA, json.dumps(group, allow_nan=False).encode())


def _identity(plane: Plane) -> tuple[set[str], Mapping[str, float]]:
    """What identifies a plane: its two axes, in either order, and the values of the map's other axes."""
    return {plane["x"], plane["y"]}, plane["at"]
