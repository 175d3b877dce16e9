"""The figures, tables and claims of one paper."""

import json
from collections import Counter
from dataclasses import asdict, dataclass
from pathlib import Path

import numpy as np

import sweep

RESULTS = "results.json"
MIN_CELLS = 8  # along a side


@dataclass(frozen=True)
class Figure:
    file: str
    caption: str
    in_gallery: bool = False


class Study:
    """Collects the figures, tables and checked claims of one paper in a folder."""

    def __init__(self, folder: Path, title: str, cells: int, workers: int | None) -> None:
        folder.mkdir(parents=True, exist_ok=True)
        self.folder, self.title, self.cells, self.workers = folder, title, cells, workers
        self.figures: list[Figure] = []
        self.claims: list[list[str]] = []
        self.tables: list[str] = []

    def claim(self, where: str, claimed: str, computed: str, agrees: bool) -> None:
        self.claims.append([where, claimed, computed, "agrees" if agrees else "**differs**"])

    def table(self, caption: str, heads: list[str], rows: list[list[str]]) -> None:
        self.tables.append(f"{caption}\n\n{markdown_table(heads, rows)}")

    def figure(self, name: str, caption: str, in_gallery: bool = False) -> Path:
        self.figures.append(Figure(f"{name}.png", caption, in_gallery))
        return self.folder / f"{name}.png"

    def portrait(self, where: str, model: str, values: dict[str, float], **options: object) -> dict:
        name = "-".join([model, *(f"{key}-{value:g}" for key, value in values.items())])
        return sweep.inspect(
            model, values, plot=self.figure(name, f"{where}: {words(values) or 'defaults'}"), **options
        )

    def diagram(self, model: str, vary: str, values: dict[str, float] | None = None, in_gallery: bool = False) -> dict:
        name = "-".join(["diagram", vary.partition("=")[0], model, *map(str, (values or {}).values())])
        caption = ", ".join(filter(None, [f"Bifurcations over {vary}", words(values or {})]))
        return sweep.branch(model, vary, values, plot=self.figure(name, caption, in_gallery))

    def atlas(
        self, model: str, axes: dict[str, tuple], values: dict | None = None, coarser: int = 1
    ) -> tuple[Path, dict]:
        """Compute a map, follow its bifurcation curves and draw it. Returns the map's path and the curves."""
        name, cells = "-".join(["atlas", *axes, model]), max(self.cells // coarser, MIN_CELLS)
        grid = {key: {"start": low, "stop": high, "num": cells} for key, (low, high) in axes.items()}
        path, job = self.folder / f"{name}.zarr", {"model": model, "parameters": values or {}, "axes": grid}
        sweep.run(job, path, workers=self.workers, overwrite=True, progress=False)
        curves = sweep.curves(path)
        sweep.plot(path, self.figure(name, f"Atlas of {model} over {' and '.join(axes)}", True), dpi=130)
        return path, curves

    def cycle_curves(self, caption: str, curves: dict) -> None:
        """A table of the curves on which cycles bifurcate, each with its two ends."""
        rows = [
            [each["type"], *sorted(self._end(each, row) for row in (0, -1))]
            for each in curves["curves"]
            if each["on"] == "cycle"
        ]
        self.table(caption, ["Curve", "From", "To"], rows)

    @staticmethod
    def _end(curve: dict, row: int) -> str:
        place = words({name: round(values[row], 4) for name, values in curve["parameters"].items()})
        return f"{place} ({curve['ends'][row]})"

    def global_stability(
        self, where: str, claimed: str, model: str, values: dict, claim_is_global: bool = True
    ) -> None:
        """Check a claim from a grid of starts, each state from a hundredth of the model's own start to ten times it."""
        starts = sweep.model(model).initial
        count = round((4 * self.cells) ** (1 / len(starts)))
        grid = {key: {"start": x / 100, "stop": 10 * x, "num": count, "scale": "log"} for key, x in starts.items()}
        cells = sweep.run({"model": model, "parameters": values, "axes": grid}, workers=1, progress=False)
        reached = Counter(cells.sweep.query(limit=0).regimes)
        means = np.array([cells[f"{key}_mean"].values.ravel() for key in starts])
        is_global = len(reached) == 1 and np.allclose(means, means[:, :1], rtol=1e-4)
        counts = ", ".join(f"{number:,} reach {name}" for name, number in reached.most_common())
        computed = f"of {cells.regime.size:,} starts, {counts}" + (" (evidence, not proof)" if is_global else "")
        self.claim(where, claimed, computed, is_global == claim_is_global)

    def save(self) -> None:
        """Keep the results, so that pages can hold papers that were repeated at different times."""
        claims = markdown_table(["Where", "The paper", "Computed", "Verdict"], self.claims)
        results = {"title": self.title, "figures": list(map(asdict, self.figures)), "tables": [claims, *self.tables]}
        (self.folder / RESULTS).write_text(json.dumps(results, indent=2), encoding="utf-8")


def markdown_table(heads: list[str], rows: list[list[str]]) -> str:
    return "".join(f"| {' | '.join(row)} |\n" for row in [heads, ["---"] * len(heads), *rows])


def words(values: dict[str, float]) -> str:
    return ", ".join(f"{name} = {value:g}" for name, value in values.items())


def point(state: dict[str, float]) -> str:
    return f"({', '.join(f'{value:.6g}' for value in state.values())})"


def reached(report: sweep.InspectReport) -> str:
    """Describe the attractor that the start reaches, with its period or its position."""
    attractor = report.attractor
    if attractor["period"]:
        return f"{attractor['regime']}, period {attractor['period']:.5g}"
    return attractor["regime"] + (f" {point(attractor['mean'])}" if attractor["survivor_names"] else "")


def values_of(report: sweep.BranchReport, kind: str, on: str) -> list[float]:
    """The parameter values of the bifurcations of one type on one solution, such as the Hopf points of E2."""
    return [each["value"] for each in report.points if (each["type"], each["on"]) == (kind, on)]


def listed(values: list[float]) -> str:
    return ", ".join(f"{value:.7g}" for value in values) or "none"
