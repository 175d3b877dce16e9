"""The report of `sweep.diagram`."""

from collections.abc import Iterator
from itertools import groupby

from sweep.formatting import Record, span
from sweep.results.report import AnalysisReport, outcome
from sweep.results.tables import Section, Table

_SERIES = {"value": "values", "regime": "regimes", "period": "periods", "exponent": "exponents"}


class DiagramReport(AnalysisReport):
    """An orbit diagram, from `sweep.diagram`. Its lists have an entry for each value, in the order in which they ran.

    `to_dataframe()` gives the `peaks`, with a row for each, and also takes `"stretches"`. `plot()` draws a panel for
    each of the first four states, or for those named in `states`, and one for the exponent. It takes a report of
    `sweep.branch` as `branch`, and draws its curves underneath. A single Axes gets the first panel alone.

    Attributes:
        parameters: The values of the parameters that are held fixed.
        initial: The start.
        vary: The `name`, `start`, `stop` and `scale` of the parameter that varies.
        values: Its values. With `follow="both"` they rise and then fall.
        directions: With `follow`, whether each was reached going `up` or `down`. Otherwise it is None.
        iterates: Whether the points are iterates, as they are for a map or a forced flow, and not maxima.
        regimes: The name of each one's regime.
        survivors: The populations that persist, or None where there is no attractor.
        periods: The period of each cycle.
        exponents: The leading exponent, as in a map. On a cycle that is the Floquet exponent.
        largest_exponents: The largest Lyapunov exponent. It differs only on a cycle of an unforced flow, where it is 0.
        peaks: By state, a list of points for each value: those of one period, or of a stretch of an orbit that does not
            close. A state at rest has its one value.
        branch: The report of `sweep.branch` over the same range. It is present only with `branch=True`.
        notes: Which values have no points.

    Examples:
        ```python
        import sweep

        report = sweep.diagram("holling2-harvest", "w1=0.15:0.3", num=20)
        print(report.to_dataframe().query("state == 'y'").peak.max())
        figure = report.plot(states="y")
        ```
    """

    parameters: dict[str, float]
    initial: dict[str, float]
    vary: Record
    values: list[float]  # type: ignore[assignment]
    directions: list[str] | None
    iterates: bool
    regimes: list[str]
    survivors: list[list[str] | None]
    periods: list[float | None]
    exponents: list[float | None]
    largest_exponents: list[float | None]
    peaks: dict[str, list[list[float]]]
    branch: Record
    notes: list[str]
    figures = ("orbit_diagram",)

    def _findings(self) -> Iterator[Section]:
        heads = ("", self.vary["name"], "regime", f"{'iterates' if self.iterates else 'peaks'} in a period", "exponent")
        yield [Table(list(self._stretches()), heads, _row, "Stretches of one behaviour", "stretches")]

    def _more_tables(self) -> dict[str, Table]:
        series = {name: self[key] for name, key in _SERIES.items()} | (
            {"direction": self.directions} if self.directions else {}
        )
        rows = [dict(zip(series, each, strict=True)) for each in zip(*series.values(), strict=True)]
        lists = (
            (row, state, own) for state, each in self["peaks"].items() for row, own in zip(rows, each, strict=True)
        )
        return {
            "peaks": Table(
                [row | {"state": state, "peak": peak} for row, state, own in lists for peak in own or [None]]
            )
        }

    def _stretches(self) -> Iterator[Record]:
        def behaviour(row: int) -> tuple:
            count = max(len(each[row]) for each in self.peaks.values()) if self.periods[row] else None
            return self.directions and self.directions[row], self.regimes[row], self.survivors[row], count

        for (direction, regime, survivors, count), group in groupby(range(len(self.regimes)), behaviour):
            rows = list(group)
            exponents = [each for row in rows if (each := self.exponents[row]) is not None]
            ends = {"start": self["values"][rows[0]], "stop": self["values"][rows[-1]]}
            found = {
                "regime": regime,
                "survivor_names": survivors,
                "peaks": count,
                "exponents": exponents and [min(exponents), max(exponents)],
            }
            yield {"direction": direction} | ends | found


def _row(stretch: Record) -> tuple[str, ...]:
    values, exponents = span([stretch["start"], stretch["stop"]]), stretch["exponents"]
    return (
        stretch["direction"] or "",
        values,
        outcome(stretch),
        str(stretch["peaks"] or ""),
        span(exponents, 3) if exponents else "",
    )
