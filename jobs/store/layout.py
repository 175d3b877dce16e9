"""The description of a map: its job, its tiles and the names of its variables. This needs neither JAX nor xarray."""

from __future__ import annotations

import json
import re
import unicodedata
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any

from jobs.store.tiles import CHUNK_CELLS, chunk_shape, tile_shape
from kernels.basins.grouping import OUTCOMES
from kernels.errors import InputError
from kernels.models.file import model_from_table
from kernels.models.model import Model
from kernels.outcome import KAPLAN_YORKE, LYAPUNOV, PEAKS, Regime

FORMAT = "regime-atlas"
FORMAT_VERSION = 1

POINT = "point"  # the one dimension of a job with scattered points
OUTCOME = "outcome"
ATTRACTOR = "attractor"
DRIFTING = "drifting"
MODE = "mode"  # the dimension of the Lyapunov exponents
R0, R0_FAILURE, TURING = "R0", "R0_failure", "turing"
TURING_VARIABLES = (TURING, "turing_rate", "turing_wavenumber", "turing_frequency")

FIRST_OUTCOMES = OUTCOMES[: OUTCOMES.index(Regime.heteroclinic)]  # the regimes that the first release had

CELL_VARIABLES = ("regime", "survivors", "period", "exponent", "exponent_error", "failure", "steps")
BASIN_VARIABLES = ("attractors", "basin_fraction", "attractor_share", "attractor_regime", "attractor_survivors")
REFINE_VARIABLES = ("inferred", "audit")
STATE_VARIABLES = {"min": "{}_min", "max": "{}_max", "mean": "{}_mean"}
ATTRACTOR_VARIABLES = {"attractor_mean": "attractor_{}_mean"}

# Every variable is a folder, and Windows refuses folders of these names.
_DEVICES = ("con", "prn", "aux", "nul", *(f"{port}{digit}" for port in ("com", "lpt") for digit in range(10)))
_RESERVED = (*CELL_VARIABLES, *BASIN_VARIABLES, *REFINE_VARIABLES, POINT, OUTCOME, ATTRACTOR, *_DEVICES)
_MAX_NAME_BYTES = 240  # a file name has 255, which leaves room to tell clashing names apart


@dataclass(frozen=True)
class Layout:
    """What a map records about itself in its attributes.

    Its methods take the model's own names. Those in the dataset can differ, since they have to be distinct folder
    names.
    """

    job: Mapping[str, Any]  # the whole job, with its model as a table
    coordinates: Mapping[str, str]  # each swept parameter or state, in order, to its coordinate in the dataset
    state_variables: Mapping[str, Mapping[str, str]]  # state -> min, max, mean or attractor_mean -> variable
    tile: tuple[int, ...]  # the block of cells that is written at once
    extras: Mapping[str, str] = field(default_factory=dict)  # a points table's other columns: title -> coordinate
    drifting: str | None = None  # the name of the variable `drifting`, which a map of the first release lacks
    is_upgraded: bool = False
    added: Mapping[str, str] = field(default_factory=dict)  # each optional variable or dimension -> its name here

    @property
    def is_from_first_release(self) -> bool:
        """Whether the first release began this map, even if a later one has upgraded it since."""
        return self.is_upgraded or not self.drifting

    @property
    def outcomes(self) -> tuple[Regime, ...]:
        """The regimes along the dimension `outcome`."""
        return OUTCOMES if self.drifting else FIRST_OUTCOMES

    @cached_property
    def model(self) -> Model:
        """The model with its own defaults. Of a JAX function, only the names and defaults are stored."""
        table = self.job["model"]
        if not self.is_function:
            return model_from_table(table, "the stored model")
        return Model(
            name=table["name"],
            initial=table["initial"],
            parameters=table["parameters"],
            populations=tuple(table["populations"]),
        )

    @property
    def is_function(self) -> bool:
        return "fingerprint" in self.job["model"]

    @property
    def has_points(self) -> bool:
        return "points" in self.job

    @property
    def has_starts(self) -> bool:
        return "starts" in self.job

    @property
    def start_count(self) -> int:
        """The number of orbits that each cell is computed from."""
        return self.job["starts"]["count"] if self.has_starts else 1

    @property
    def has_refine(self) -> bool:
        return "refine" in self.job

    @property
    def measures(self) -> Sequence[str]:
        return self.job.get("measure", ())

    @property
    def peak_variables(self) -> list[str]:
        return [names[PEAKS] for names in self.state_variables.values() if PEAKS in names]

    @property
    def added_labels(self) -> list[str]:
        """The optional variables that refinement follows and infers, as it does the regime."""
        return [*self.peak_variables, *([self.added[TURING]] if TURING in self.added else [])]

    @property
    def chunk(self) -> tuple[int, ...]:
        """The block of cells that is read at once. Refinement works by chunks, so there it must not depend on tiles."""
        return tile_shape(self.shape, CHUNK_CELLS) if self.has_refine else chunk_shape(self.tile)

    @property
    def dimensions(self) -> tuple[str, ...]:
        """The dataset's dimensions that index cells."""
        return (POINT,) if self.has_points else tuple(self.coordinates.values())

    @property
    def shape(self) -> tuple[int, ...]:
        if self.has_points:
            return (self.job["points"]["rows"],)
        return tuple(axis["num"] if isinstance(axis, Mapping) else len(axis) for axis in self.job["axes"].values())

    @property
    def overrides(self) -> dict[str, float]:
        """The values that the job sets for every cell, in place of the model's defaults."""
        return {**self.job["parameters"], **self.job["initial"]}

    def variable(self, state: str, statistic: str) -> str:
        """The dataset's name for a state's `min`, `max`, `mean`, `peaks` or `attractor_mean`."""
        return self.state_variables[state][statistic]

    def scale(self, name: str) -> str:
        """Whether an axis is `linear` or `log`."""
        axis = self.job.get("axes", self.job.get("samples", {}).get("ranges", {})).get(name)
        return str(axis["scale"]) if isinstance(axis, Mapping) else "linear"

    def label(self, name: str) -> str:
        """An axis label for a swept parameter or start value."""
        label, description = self.model.labels.get(name), self.model.descriptions.get(name)
        label = label or (f"{name} ({description})" if description else name)
        return f"initial {label}" if name in self.model.initial else label

    def attributes(self) -> dict[str, Any]:
        """The dataset attributes from which `read_layout` rebuilds this. Strings and numbers also suit NetCDF."""
        names = {"coordinates": self.coordinates, "states": self.state_variables, "extras": self.extras}
        return {
            "format": FORMAT,
            "format_version": FORMAT_VERSION,
            "job": json.dumps(self.job, allow_nan=False),
            "names": json.dumps(names | {DRIFTING: self.drifting} | ({"added": self.added} if self.added else {})),
            "tile": json.dumps(self.tile),
            **({"upgraded": "true"} if self.is_upgraded else {}),
        }


def read_layout(attributes: Mapping[str, Any], location: str = "the dataset") -> Layout:
    """The layout recorded in a map's attributes, such as `dataset.attrs`."""
    if attributes.get("format") != FORMAT:
        raise InputError(f"{location} is not a Regime Atlas map. `sweep run JOB -o MAP.zarr` makes one.")
    try:
        version = int(attributes["format_version"])
        if version <= FORMAT_VERSION:
            job, names, tile = (json.loads(attributes[key]) for key in ("job", "names", "tile"))
            layout = Layout(
                job, names["coordinates"], names["states"], tuple(tile), names["extras"], added=names.get("added", {})
            )
            return replace(layout, drifting=names.get(DRIFTING), is_upgraded="upgraded" in attributes)
    except (KeyError, TypeError, ValueError) as error:
        raise InputError(f"{location} is damaged: its attributes cannot be read. Copy or compute it again.") from error
    raise InputError(
        f"{location} has format version {version}, but this Regime Atlas reads up to version {FORMAT_VERSION}. "
        "Upgrade regime-atlas to use it."
    )


def new_layout(job: Mapping[str, Any], states: Sequence[str], swept: Sequence[str], tile: Sequence[int]) -> Layout:
    """Name a new map's variables. A name that is taken gains an underscore, so a parameter `period` is `period_`."""
    patterns = STATE_VARIABLES | (ATTRACTOR_VARIABLES if "starts" in job else {})
    patterns |= {PEAKS: "{}_peaks"} if "peaks" in job.get("measure", ()) else {}
    wanted = [pattern.format(state) for pattern in patterns.values() for state in states]
    names = iter(_distinct_names([*wanted, *swept]))
    state_variables: dict[str, dict[str, str]] = {state: {} for state in states}
    for statistic in patterns:
        for state in states:
            state_variables[state][statistic] = next(names)
    coordinates = dict(zip(swept, names, strict=True))
    # Extra columns are named last, so that one called x_min or W1 never takes the name of a result or an axis.
    taken = [*coordinates.values(), *(name for each in state_variables.values() for name in each.values())]
    titles = job.get("points", {}).get("extras", [])
    extras = dict(zip(titles, _distinct_names([*taken, *titles])[len(taken) :], strict=True))
    optional, taken = _optional_names(job), [*taken, *extras.values()]
    added = dict(zip(optional, _distinct_names([*taken, *optional])[len(taken) :], strict=True))
    return with_drifting(Layout(job, coordinates, state_variables, tuple(tile), extras, added=added))


def _optional_names(job: Mapping[str, Any]) -> list[str]:
    """The variables and dimensions that only some jobs have. An axis of the same name keeps it."""
    names = [LYAPUNOV, MODE, KAPLAN_YORKE] * ("spectrum" in job.get("measure", ()))
    return (
        names + [R0, R0_FAILURE] * ("infections" in job["model"]) + [*TURING_VARIABLES] * ("diffusion" in job["model"])
    )


def with_drifting(layout: Layout) -> Layout:
    """The layout with a name for the variable `drifting`.

    If an axis or a column already has that name, it keeps it and the variable gains an underscore. The first release
    had no such variable, so users' maps and scripts may rely on the name.
    """
    taken = [*layout.coordinates.values(), *layout.extras.values()]
    return replace(layout, drifting=_distinct_names([*taken, DRIFTING])[-1])


def _distinct_names(wanted: Iterable[str]) -> list[str]:
    """Folder names that stay apart on any file system. A name that clashes with none is never changed."""
    names = [_safe(name) for name in wanted]
    taken = set(_RESERVED)
    clashing = []
    for index, name in enumerate(names):
        if _folded(name) in taken:
            clashing.append(index)
        taken.add(_folded(name))
    for index in clashing:
        while _folded(names[index]) in taken:
            names[index] += "_" if names[index] != "_" else "0"
        taken.add(_folded(names[index]))
    return names


def _folded(name: str) -> str:
    """A name as the default file systems of macOS and Windows compare it."""
    return unicodedata.normalize("NFKC", name).casefold()


def _safe(name: str) -> str:
    """A name with no path in it, and without the two leading underscores that Zarr keeps for itself."""
    word = re.sub(r"^__+", "_", re.sub(r"\W", "_", name))
    return word.encode()[:_MAX_NAME_BYTES].decode(errors="ignore") or "_"
