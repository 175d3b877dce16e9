"""Which bifurcation curves and points lie in a plane, and how they are told apart, on paper and in the viewer."""

from collections.abc import Iterator, Mapping, Sequence
from itertools import groupby, pairwise
from typing import Any, NamedTuple

from sweep.maps.curves import Curves

# Curves of steady states are black and differ in their dashes, which are in widths of the line. Those of cycles take
# the dashes of their counterparts, in a colour that no regime has, and loops take a second colour.
BLACK, OF_CYCLES, OF_LOOPS = "#000000", "#0B24E0", "#D4009B"
_GREYED = {BLACK: "#777777", OF_CYCLES: "#7A82B8", OF_LOOPS: "#AD7A9F"}  # where the solution is unstable
_SOLID, _DASHED, _DOTTED, _DASH_DOT = (), (4, 1.6), (1, 1.3), (4, 1.2, 1, 1.2)
_LINES: dict[str, tuple[str, tuple[float, ...], str]] = {
    "hopf": ("Hopf", _SOLID, BLACK),
    "fold": ("Fold", _DASHED, BLACK),
    "transcritical": ("Transcritical", _DOTTED, BLACK),
    "pitchfork": ("Pitchfork", _DASH_DOT, BLACK),
    "singular_collision": ("Meets a singular point", (4, 1.2, 1, 1.2, 1, 1.2), BLACK),
    "turing": ("Turing", (7, 1.6), BLACK),
    "period_doubling": ("Period doubling", _SOLID, OF_CYCLES),
    "cycle_fold": ("Fold of cycles", _DASHED, OF_CYCLES),
    "cycle_transcritical": ("Invasion of a cycle", _DOTTED, OF_CYCLES),
    "torus": ("Torus", _DASH_DOT, OF_CYCLES),
    "homoclinic": ("Homoclinic", _SOLID, OF_LOOPS),
    "saddle_node_on_cycle": ("Saddle-node on a cycle", _DASHED, OF_LOOPS),
    "heteroclinic": ("Heteroclinic", _DASH_DOT, OF_LOOPS),
}
CROWD, THINNEST = 20, 0.4
_POINTS = {
    "bogdanov_takens": ("Bogdanov-Takens", "circle"),
    "cusp": ("Cusp", "triangle-up"),
    "bautin": ("Bautin", "square"),
    "zero_hopf": ("Zero-Hopf", "diamond"),
    "turing": ("Turing-Hopf", "diamond"),
    "double_hopf": ("Double Hopf", "triangle-down"),
}


class Segment(NamedTuple):
    label: str
    dashes: tuple[float, ...]
    colour: str
    attracting: bool  # all other eigenvalues are stable along it, so it can bound a regime
    x: Sequence[float]
    y: Sequence[float]
    weight: float  # a factor on the width, so that a crowd of curves does not hide the map


class Mark(NamedTuple):
    label: str
    shape: str
    x: float
    y: float


def in_plane(found: Curves, x: str, y: str | None, at: Mapping[str, float]) -> tuple[list[Segment], list[Mark]]:
    """The curves and points that lie in the plane of `x` and `y` at the values `at`, in the order of their legend."""

    def here(key: str) -> Iterator[tuple[Mapping[str, Any], Any, Any]]:
        for entry in found[key]:
            if entry["parameters"].keys() == {x, y} and all(at.get(name) == each for name, each in entry["at"].items()):
                yield entry, entry["parameters"][x], entry["parameters"][y]

    weight = max(THINNEST, min(1.0, CROWD / (sum(1 for _ in here("curves")) or 1)))
    segments = [
        Segment(label, dashes, colour if attracting else _GREYED[colour], attracting, across[part], up[part], weight)
        for curve, across, up in sorted(here("curves"), key=lambda each: list(_LINES).index(each[0]["type"]))
        for label, dashes, colour in [_LINES[curve["type"]]]
        for attracting, part in runs(curve["attracting"])
    ]
    return segments, [
        Mark(*_POINTS["turing" if point.get("turing") else point["type"]], across, up)
        for point, across, up in here("points")
    ]


def runs(flags: Sequence[bool]) -> Iterator[tuple[bool, slice]]:
    """Cut a line into runs over which a flag is constant. A step between two points has it if either point does."""
    first = 0
    for flag, steps in groupby(before or after for before, after in pairwise(flags)):
        last = first + len(list(steps))
        yield flag, slice(first, last + 1)
        first = last
