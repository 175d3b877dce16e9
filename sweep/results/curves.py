"""The report of `sweep.curves`."""

from collections.abc import Iterator

from sweep.formatting import Record, assignments, number, span
from sweep.results.report import AnalysisReport, outcome
from sweep.results.tables import YES_NO, Section, Table

_CAUSES = {
    "basin_edge": "a basin's edge",
    "new_peak": "one cycle gains a peak",
    "basin_edge_or_global": "a basin's edge or a global bifurcation",
    "basin_edge_or_switch": "a basin's edge or a switch",
}
_SERIES = (
    "parameters",
    "state",
    "attracting",
    "frequency",
    "wavenumber",
    "lyapunov_coefficient",
    "period",
    "min",
    "max",
)


class CurvesReport(AnalysisReport):
    """The bifurcation curves across a map, and how much of its boundaries they explain, from `sweep.curves`.

    `to_dataframe()` gives the `curves`, and also takes `"points"`, `"boundaries"` and `"unexplained"`. The curves are
    drawn with their map, by `sweep.plot`.

    Attributes:
        x: The name of the plane's first axis.
        y: The name of its second axis.
        stored: Whether the curves were stored with the map.
        complete: False if the time limit stopped the search.
        curves: Each curve's `type`, with its `parameters` and `state` at every point, and whether it is `attracting`.
            A curve of cycles also has their `period`, `min` and `max`.
        points: The points of codimension two, each with its `type`, `parameters` and `state`.
        boundaries: For each pair of labels that meet, how many cell `edges` lie `between` them, and how many of those
            are `explained` by each type of curve. Of the `unexplained` rest, `shown` counts those that need no curve,
            such as the edges of a basin.
        unexplained: The longest stretches of boundary with no curve, the ranges that they lie `within`, and the
            `cause`.
        notes: Where a continuation stopped short, and anything that was left out.

    Examples:
        ```python
        import sweep

        points = sweep.curves("map.zarr", store=False).to_dataframe()
        print(points[points["type"] == "hopf"][["parameters.w1", "parameters.w3"]])
        ```
    """

    x: str
    y: str
    stored: bool
    complete: bool
    curves: list[Record]
    points: list[Record]
    boundaries: list[Record]
    unexplained: list[Record]
    notes: list[str]

    def _findings(self) -> Iterator[Section]:
        axes = self.x, self.y

        def curve(each: Record) -> tuple[str, ...]:
            spans, bounds = (span(each["parameters"][name]) for name in axes), YES_NO[any(each["attracting"])]
            period = span(each["period"], 4) if "period" in each else ""
            return each["type"], each["on"], period, ", ".join(each["invaders"]), *spans, bounds, _at(each)

        def point(each: Record) -> tuple[str, ...]:
            kind = each["type"] + " (Turing-Hopf)" * each.get("turing", False)
            return kind, each["on"], *(number(each["parameters"][name]) for name in axes), _at(each)

        def boundary(each: Record) -> tuple[str, ...]:
            explained = ", ".join(f"{kind} {count}" for kind, count in each["explained"].items())
            shown = ", ".join(f"{cause} {count}" for cause, count in each.get("shown", {}).items())
            return *_between(each), explained, str(each["unexplained"]), shown, _at(each)

        def stretch(each: Record) -> tuple[str, ...]:
            return *_between(each), *(span(each["within"][name], 4) for name in axes), _CAUSES[each["cause"]], _at(each)

        heads: tuple[str, ...] = ("type", "on", "period", "invaders", *axes, "bounds an attractor", "at")
        yield [Table(self.curves, heads, curve, "Curves", "curves", series=_SERIES)]
        yield [Table(self.points, ("type", "on", *axes, "at"), point, "Points", "points")]
        heads = ("between", "length", "on a curve", "on none", "of which", "at")
        yield [Table(self.boundaries, heads, boundary, "Boundaries, in cell edges", "boundaries")]
        heads = ("between", "length", *axes, "cause", "at")
        yield [Table(self.unexplained, heads, stretch, "Boundaries that no curve explains", "unexplained")]


def _between(entry: Record) -> tuple[str, str]:
    return " | ".join(map(_label, entry["between"])), str(entry["edges"])


def _label(side: Record) -> str:
    """A regime with its survivors, and for a cycle its numbers of periods or peaks, if the label has them."""
    peaks = "/".join(str(count) for name, count in side.items() if name.endswith("_peaks"))
    return outcome(side) + (f" of {side['periods']}" if "periods" in side else "") + f" peaks {peaks}" * bool(peaks)


def _at(entry: Record) -> str:
    return assignments(entry["at"], 5)
