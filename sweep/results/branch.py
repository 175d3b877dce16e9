"""The report of `sweep.branch`."""

from collections.abc import Iterator
from itertools import groupby

from sweep.formatting import Record, number, span, valued
from sweep.results.report import AnalysisReport
from sweep.results.tables import Section, Table


class BranchReport(AnalysisReport):
    """A bifurcation diagram over one parameter, from `sweep.branch`.

    `to_dataframe()` gives the `points`, and also takes `"branches"` and `"cycles"`. `plot()` draws a panel for each of
    the first four states, or for those named in `states`, and one for the period if there are cycles. A single Axes
    gets the first panel alone.

    Attributes:
        parameters: The values of the parameters that are held fixed.
        initial: The start.
        vary: The `name`, `start` and `stop` of the parameter that varies.
        points: The bifurcations in order, each with its `type`, `value` and `state`, and the solution that it is `on`.
            Where R0 passes 1, its `direction` is `forward` or `backward`.
        branches: The branches of equilibria, each with `value`, `state` and `stable` at every point along it.
        cycles: The families of periodic orbits, each with `value`, `period`, `min`, `max` and `stable` along it.
        notes: Where a continuation stopped short, and anything that was left out.
        critical_delay: The `value` and `frequency` of the first loss of stability, or None if there is none. It is
            present only if the parameter is a delay.

    Examples:
        ```python
        import sweep

        report = sweep.branch("holling2-harvest", "w1=0.15:0.3", cycles=False)
        print(report.to_dataframe()[["type", "value"]])
        figure = report.plot()
        ```
    """

    parameters: dict[str, float]
    initial: dict[str, float]
    vary: Record
    points: list[Record]
    branches: list[Record]
    cycles: list[Record]
    notes: list[str]
    critical_delay: dict[str, float] | None
    figures = ("diagram",)

    def _findings(self) -> Iterator[Section]:
        name, states = self.vary["name"], ", ".join(valued(self.points[0]["state"])) if self.points else ""
        yield [Table(self.points, ("type", name, "on", f"({states})", ""), self._point, "Bifurcations", "points")]
        if "critical_delay" in self:
            critical = self.critical_delay
            found = critical and f"{name} = {number(critical['value'])}, frequency {number(critical['frequency'])}"
            yield [f"Critical delay: {found or 'none in the range'}"]
        heads, series = ("", "absent", name, "stable", ""), ["value", "state", "stable"]
        yield [Table(self.branches, heads, self._branch, "Branches of equilibria", "branches", series=series)]
        heads = ("absent", name, "stable", "period", "from")
        series = ["value", "period", "min", "max", "stable", "exponent", "multipliers"]
        yield [Table(self.cycles, heads, self._family, "Families of cycles", "cycles", empty="", series=series)]

    def _point(self, point: Record) -> tuple[str, ...]:
        state = ", ".join(number(value, 6) for value in valued(point["state"]).values())
        return point["type"], number(self._rounded(point["value"], 1e-9)), point["on"], f"({state})", _about(point)

    def _branch(self, branch: Record) -> tuple[str, ...]:
        return branch["name"], *self._extent(branch), "on a switch" * branch["on_switch"]

    def _family(self, family: Record) -> tuple[str, ...]:
        return *self._extent(family), span(family["period"]), " to ".join(family.get("ends", ["simulated"]))

    def _extent(self, line: Record) -> tuple[str, str, str]:
        """What a branch or family lacks, its range, and where it is stable: up to the bifurcation on either side."""
        values, spans, row = [self._rounded(value, 1e-6) for value in line["value"]], [], 0
        for stable, run in groupby(line["stable"]):
            first, row = row, row + len(list(run))
            spans += [span(values[max(first - 1, 0) : row + 1])] if stable else []
        return ", ".join(line["absent"]), span(values), ", ".join(spans) or "nowhere"

    def _rounded(self, value: float, share: float) -> float:
        """Show a value as 0 if it lies within this share of the range from 0, as by rounding or a last short step."""
        start, stop = self.vary["start"], self.vary["stop"]
        return 0.0 if start <= 0 <= stop and abs(value) < share * (stop - start) else value


def _about(point: Record) -> str:
    facts = [
        point.get("criticality"),
        point.get("switch"),
        point.get("direction") and f"{point['direction']} at R0 = 1",
    ]
    if "wavenumber" in point:
        facts += [
            point["pattern"],
            f"wavenumber {number(point['wavenumber']) if point['wavenumber'] else '0 or infinite'}",
        ]
    elif "frequency" in point:
        facts += [f"frequency {number(point['frequency'])}", f"l1 {number(point['lyapunov_coefficient'], 4)}"]
    elif "period" in point and "saddles" not in point:
        facts.append(f"period {number(point['period'])}")
    if "invaders" in point:
        change = "loss of" if point["type"] == "singular_collision" else "invasion by"
        facts.append(f"{change} {', '.join(point['invaders'])}")
    return ", ".join(fact for fact in facts if fact)
