"""The reports of `sweep.sensitivity`."""

from collections.abc import Iterator

from sweep.formatting import Record, number
from sweep.results.report import AnalysisReport
from sweep.results.tables import Section, Table

INDICES = {"prcc": "PRCC", "first_order": "first order", "total_order": "total"}


class ElasticityReport(AnalysisReport):
    """The local sensitivity of one quantity, from `sweep.sensitivity` of a model.

    `to_dataframe()` gives the `elasticities`, largest first, and `plot()` draws them as bars.

    Attributes:
        parameters: The value of every parameter.
        initial: The start.
        of: The quantity's name.
        regime: That of the attractor, or None for R0.
        value: The quantity's value.
        elasticities: By parameter, the percentage by which the quantity changes for each percent of that parameter.
        method: `implicit differentiation`, or else `central differences` of whole attractors.
        near_bifurcation: Whether a change of 1% in some parameter reaches a bifurcation.
        notes: Which parameter does so, and why any elasticity is None.

    Examples:
        ```python
        import sweep

        report = sweep.sensitivity("holling2-harvest", of="y", w1=0.26)
        print(report.elasticities["w1"])
        ```
    """

    parameters: dict[str, float]
    initial: dict[str, float]
    of: str
    regime: str | None
    value: float | None
    elasticities: dict[str, float | None]
    method: str | None
    near_bifurcation: bool
    notes: list[str]
    figures = ("sensitivity",)

    def _findings(self) -> Iterator[Section]:
        ranked = sorted(self.elasticities.items(), key=lambda each: -abs(each[1] or 0))
        rows = [{"parameter": name, "elasticity": each} for name, each in ranked]
        yield [f"{self.of} = {number(self.value)}" + (f", on {self.regime}" if self.regime else "")]
        yield [
            Table(
                rows, (), lambda row: (row["parameter"], _signed(row["elasticity"], 6)), "Elasticities", "elasticities"
            )
        ]


class SensitivityReport(AnalysisReport):
    """The global sensitivity of one quantity, from `sweep.sensitivity` of a map of samples.

    `to_dataframe()` gives the `indices` with their intervals, and also takes `"shares"`. `plot()` draws the Sobol
    indices or else the partial rank correlations, beside the share of each regime.

    Attributes:
        of: The quantity's name.
        meaning: The same in words.
        design: `lhs`, `sobol`, or `points` for a table of one's own.
        samples: The number of cells.
        missing: How many of them have no value of the quantity.
        missing_by_regime: The same, by their regime.
        prcc: By parameter, the partial rank correlation coefficient.
        first_order: By parameter, the share of the variance that it explains alone. Only a `sobol` design has this.
        total_order: The same, with all its interactions.
        intervals: For each of those three, the 95% confidence interval by parameter.
        shares: By regime, its `share` of the samples, and the `low` and `high` ends of that share's 95% interval.
        notes: What was left out.

    Examples:
        ```python
        import sweep

        samples = sweep.Samples(count=200, w1=[0.05, 0.4], w3=[0.3, 1.1])
        cells = sweep.run(sweep.Job(model="holling2-harvest", samples=samples))
        print(sweep.sensitivity(cells, of="y_persists").prcc)
        ```
    """

    of: str
    meaning: str
    design: str
    samples: int
    missing: int
    missing_by_regime: dict[str, int]
    prcc: dict[str, float | None]
    first_order: dict[str, float | None]
    total_order: dict[str, float | None]
    intervals: dict[str, dict[str, list[float | None]]]
    shares: dict[str, dict[str, float]]
    notes: list[str]
    figures = ("sensitivity",)

    def _findings(self) -> Iterator[Section]:
        keys = [key for key in INDICES if key in self]
        rows = [{"parameter": name} | {key: self._estimate(key, name) for key in keys} for name in self.prcc]
        rows.sort(key=lambda row: -abs(row[keys[-1]]["value"] or 0))  # type: ignore[index,arg-type]
        yield [f"{self.of} ({self.meaning}): {self.samples:,} samples, {self.missing:,} with no value"]
        heads = ("", *(INDICES[key] for key in keys))
        yield [
            Table(
                rows,
                heads,
                lambda row: (row["parameter"], *(_within(row[key]) for key in keys)),
                "With 95% intervals",
                "indices",
            )
        ]
        shares = [{"regime": name} | each for name, each in self.shares.items()]
        yield [Table(shares, (), _share, "Shares of the regimes", "shares")]

    def _estimate(self, key: str, name: str) -> Record:
        return dict(zip(("value", "low", "high"), [self[key][name], *self.intervals[key][name]], strict=True))


def _signed(value: float | None, decimals: int = 3) -> str:
    return "none" if value is None else f"{round(value, decimals) + 0.0:+.{decimals}f}"


def _within(estimate: Record) -> str:
    return "none" if estimate["value"] is None else "{} ({} to {})".format(*map(_signed, estimate.values()))


def _share(row: Record) -> tuple[str, str]:
    return row["regime"], "{share:6.1%} ({low:.1%} to {high:.1%})".format(**row)
