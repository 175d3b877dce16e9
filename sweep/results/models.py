"""The catalog as a report, and a model as text."""

from collections.abc import Iterator
from operator import itemgetter
from textwrap import shorten

from kernels.models.arithmetic import evaluate
from kernels.models.model import EquationModel
from kernels.models.printer import total_text
from kernels.structure.conserved import conserved_quantities
from sweep.results.report import Report
from sweep.results.tables import Section, Table


class Catalog(Report):
    """The built-in models by name, from `sweep.models`.

    `to_dataframe()` gives the `name`, `description`, `states` and `source` of each.

    Examples:
        ```python
        import sweep

        print(sweep.models()["holling2-harvest"].parameters)
        ```
    """

    def _sections(self) -> Iterator[Section]:
        keys = ("name", "description", "states", "source")
        models = [{key: getattr(model, key) for key in keys} for model in self.values()]
        yield [Table(models, (), itemgetter("name", "description"), name="models")]


def conserved_totals(model: EquationModel) -> list[str]:
    """Each quantity that keeps its value along an orbit, with that of the start, as in "S + I + R = 1"."""
    values = {**model.parameters, **model.initial}
    totals = (each.expression for each in conserved_quantities(model))
    return [f"{total_text(each)} = {evaluate(each, values):.12g}" for each in totals]


def _assigned(model: EquationModel, name: str) -> str:
    return f" = {shorten(model.assignments[name].text, 60)}" if name in model.assignments else ""


def model_sections(model: EquationModel) -> Iterator[Section]:
    """A model's equations, parameters, start, populations, conserved totals and source."""
    yield [f"{model.name}: {model.description}" if model.description else model.name]
    formulas = {**{model.left_side(state): text for state, text in model.equations.items()}, **model.terms}
    yield [Table([(name, "=", " ".join(text.split())) for name, text in formulas.items()], title="Equations", empty="")]
    lines = {
        "Pulses": list(map(str, model.pulses)),
        "New infections": [f"{name}: {each.text}" for name, each in model.infections.items()],
        "Diffusion": [f"{name}: {each.text}" for name, each in model.diffusion.items()],
        "Angles": [f"{name} modulo {turn:.6g}" for name, turn in model.angles.items()],
    }
    lines["Forcing"] = [f"period {model.forcing.text}"] if model.forcing else []
    yield from ([title, *(f"  {line}" for line in own)] for title, own in lines.items() if own)
    for title, values in (("Parameters", model.parameters), ("Initial values", model.initial)):
        rows = [
            (
                name,
                f"{value:.12g}{_assigned(model, name)}",
                str(model.ranges.get(name, "")),
                model.descriptions.get(name, ""),
            )
            for name, value in values.items()
        ]
        yield [Table(rows, title=title, empty="")]
    yield ["Populations" + " (inferred)" * model.populations_inferred, f"  {', '.join(model.populations) or 'none'}"]
    yield ["Conserved totals", *(f"  {each}" for each in conserved_totals(model) or ["none"])]
    yield ["Source", f"  {model.source}"] if model.source else []
