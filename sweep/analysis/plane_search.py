"""The search for curves in one plane of a map: of steady states first, and then of periodic orbits."""

from abc import ABC, abstractmethod
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from itertools import chain

import numpy as np

from kernels.continuation.curves import Plane
from kernels.continuation.cycles.survey import CycleSurvey
from kernels.continuation.deadline import is_late
from kernels.continuation.loci import Locus
from kernels.continuation.steady import ParameterRange, Setting
from kernels.continuation.survey import Survey
from kernels.equilibria.faces import sizes
from kernels.equilibria.reduction import reduced_system
from kernels.equilibria.sliding import switches_of
from kernels.errors import InputError
from kernels.models.model import Model
from kernels.progress import task
from kernels.stroboscopic.period_map import PeriodMap
from kernels.stroboscopic.survey import OrbitSurvey
from sweep.analysis.boundaries import Labels
from sweep.analysis.curve_entries import cycle_curve, orbit_curve, special_point, steady_curve
from sweep.analysis.edges import EdgeSearch, steady_sides
from sweep.analysis.entries import left_out, reduction_notes, stall_notes
from sweep.analysis.inputs import Cell
from sweep.analysis.periodic import point_type
from sweep.formatting import Record, assignments, plain
from sweep.maps.selection import Cells
from sweep.maps.source import Axis, Map

EXTRA_LINES = 3  # searched for further curves of steady states, across the boundaries that are still unexplained
SWITCHES = (
    "The rates jump at a switch. Curves on which an equilibrium meets it, or bifurcates on it, are not followed: "
    "`sweep branch` shows them along a line. Nor are cycles that cross it."
)
DELAYS = "With delays, only the bifurcations of steady states are followed."
UNFINISHED = "The search was stopped before it had finished, so curves may be missing. Give a longer time limit."


@dataclass(frozen=True)
class Window:
    """One plane of a map."""

    source: Map
    axes: Sequence[Axis]
    cells: Cells
    at: Mapping[str, float]  # the values of the map's other axes

    @property
    def names(self) -> list[str]:
        return [axis.name for axis in self.axes]

    def spans(self, inputs: Sequence[str]) -> tuple[ParameterRange, ...]:
        """Curves span the whole of each axis, so that those stored for a plane serve any view of it."""
        if starts := [name for name in self.names if name not in inputs]:
            raise self.start_error(starts[0])
        return tuple(
            ParameterRange(inputs.index(axis.name), axis.values.min(), axis.values.max()) for axis in self.axes
        )

    def start_error(self, name: str) -> InputError:
        return self.source.error(
            f"{name} is a start value, which moves no bifurcation unless it is in a conserved total. "
            "Choose two parameters."
        )


class PlaneSearch(ABC):
    """Making one follows the curves of steady states. `follow_orbits` adds the rest, and `report` gives them all."""

    labels: Labels
    survey: Survey | None
    states: Sequence[str]  # those of the survey
    persists: np.ndarray  # see `steady_sides`

    def __init__(self, window: Window, notes: list[str]) -> None:
        self.window, self.notes, self.jumps, self.is_complete = window, list(notes), False, False
        self.steady: list[Record] = []
        self.points: list[Record] = []
        self.periodic: list[Record] = []

    @abstractmethod
    def _entry(self, locus: Locus) -> Record: ...

    @np.errstate(all="ignore")
    def follow_orbits(self) -> None:
        if self.survey:
            self.survey.begin()
            self._update()
            edges = EdgeSearch(self.labels, self.survey, self.states, self.persists, self._update)
            edges.run()
            if edges.failures >= self.survey.patience:
                self.notes.append(
                    f"After {edges.failures} edges had led to no curve, shorter stretches were not examined."
                )
            self.survey.finish()
        self.is_complete = not is_late()

    @np.errstate(all="ignore")
    def report(self) -> Record:
        self._update()
        curves, (x, y) = self.steady + self.periodic, self.window.names
        lists = dict(zip(("boundaries", "unexplained"), self.labels.explain(self.jumps), strict=True))
        lists = {"curves": curves, "points": self.points} | lists
        stalls = [stall_notes(f"A {each['type']} curve", each["parameters"], each["ends"]) for each in curves]
        notes = [
            *self.notes,
            *[UNFINISHED] * (not self.is_complete),
            *chain(*stalls),
            *self._misses(),
            *self.labels.notes,
        ]
        entries = {key: [entry | {"at": self.window.at} for entry in each] for key, each in lists.items()}
        return plain({"x": x, "y": y, "at": self.window.at, **entries, "complete": self.is_complete, "notes": notes})

    def _update(self) -> None:
        for locus in self.survey.loci.curves[len(self.periodic) :] if self.survey else ():
            self.periodic.append(self._entry(locus))
            self.labels.add(self.periodic[-1])

    def _misses(self) -> list[str]:
        if not self.survey:
            return []
        loci = self.survey.loci
        notes = [
            f"No curve could be continued from the {point_type(each.kind, False)} point at "
            f"{assignments(dict(zip(self.window.names, each.parameters, strict=True)))}."
            for each in loci.missed
            if not loci.has(each)
        ]
        return (
            notes + [f"Only the first {len(loci.curves)} curves of periodic orbits were followed."] * loci.is_cut_short
        )


class FlowSearch(PlaneSearch):
    """For a flow that does not depend on the time, with or without delays."""

    def __init__(self, window: Window, cell: Cell, notes: list[str]) -> None:
        super().__init__(window, notes)
        system = reduced_system(cell.model, cell.values, window.names)
        plane = Plane(Setting(system, system.parameters(cell.values), window.spans(system.inputs), sizes(system)))
        with task("Reading the map"):
            self.labels = Labels(window.source, window.axes, window.cells, left_out(system))
        self._take_curves(plane)
        steady_sides(self.labels, plane.setting)
        # A small closed curve can lie between the lines that were searched, where only the labels show it.
        for held, value in self.labels.lines_through_unexplained(EXTRA_LINES):
            plane.cross(held, value)
        self._take_curves(plane)
        self.points = [special_point(window.names, point) for point in plane.points]
        self.persists, self.jumps = steady_sides(self.labels, plane.setting), bool(switches_of(system))
        self.states, self.survey = (
            system.model.states,
            None if system.has_delays else CycleSurvey(plane, cell.start(system)),
        )
        limits = {SWITCHES: self.jumps, DELAYS: system.has_delays}
        self.notes += [*reduction_notes(system), *plane.notes, *(note for note, holds in limits.items() if holds)]

    def _take_curves(self, plane: Plane) -> None:
        for curve in plane.curves[len(self.steady) :]:
            self.steady.append(steady_curve(self.window.names, curve))
            if curve.kind != "turing":  # no regime changes there
                self.labels.add(self.steady[-1])

    def _entry(self, locus: Locus) -> Record:
        return cycle_curve(self.window.names, locus)


class StroboscopicSearch(PlaneSearch):
    """For a map, or a forced or pulsed flow. Its steady states are among its periodic orbits."""

    def __init__(self, window: Window, cell: Cell, notes: list[str]) -> None:
        super().__init__(window, notes)
        self.model: Model = cell.model
        period_map = PeriodMap(cell.model, cell.values, window.names)
        self.states = period_map.model.states
        on_level = np.array(self.states)[
            period_map.totals(np.array([axis.values[-1] for axis in window.axes])).any(axis=0)
        ]
        self.survey = OrbitSurvey(period_map, window.spans([*cell.model.parameters, *on_level]))
        tallies = [name for name in cell.model.states if name not in self.states]
        with task("Reading the map"):
            self.labels = Labels(window.source, window.axes, window.cells, tallies, period_map.period)
        self.persists = np.zeros_like(self.labels.is_steady)

    def _entry(self, locus: Locus) -> Record:
        return orbit_curve(self.window.names, locus, self.model)
