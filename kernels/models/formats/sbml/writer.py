"""A model as SBML level 3 version 2: a species with a rate rule for each state, and an event for each pulse.

It is written as plain XML, since libsbml would round every number to 15 digits.
"""

from collections.abc import Iterator, Mapping
from typing import Any
from xml.etree.ElementTree import Element, indent, tostring

from kernels.errors import InputError
from kernels.models.building import ExpressionError
from kernels.models.expression import NOW, ONE, Apply, Expression, Name, Number
from kernels.models.formats.extras import NAMESPACE, ascii_name, extra_lines, unique_name
from kernels.models.formats.sbml.content import Content, element
from kernels.models.model import MAP, EquationModel
from kernels.models.written import WrittenPulse, as_written
from kernels.text import printable


def write(model: EquationModel, table: Mapping[str, Any]) -> str:
    """`table` has the model's tables. What SBML has no place for goes into an annotation."""
    if model.kind == MAP:
        raise InputError(f"{model.name} is a map, and SBML has no discrete generations. Write it as TOML or LaTeX.")
    try:
        root = _Writer(model).document(table)
    except ExpressionError as error:
        raise InputError(f"{model.name}: {error}") from None
    indent(root)
    return f'<?xml version="1.0" encoding="UTF-8"?>\n{tostring(root, encoding="unicode")}\n'


class _Writer:
    def __init__(self, model: EquationModel) -> None:
        self.model, self.written = model, as_written(model)
        names = [*model.states, *model.parameters, *model.terms]
        taken = set(names)
        self.ids = {name: name if name.isascii() else unique_name(ascii_name(name), taken) for name in names}
        self.compartment = unique_name("compartment", taken)
        repeating = [number for number, each in enumerate(self.written.pulses, 1) if each.every]
        self.counters = {number: unique_name(f"count_{number}", taken) for number in repeating}
        self.events = [unique_name(f"pulse_{number}", taken) for number in range(1, len(model.pulses) + 1)]
        self.own_id = unique_name(ascii_name(model.name), taken)
        self.content = Content(self.ids | {each: each for each in self.counters.values()})

    def document(self, table: Mapping[str, Any]) -> Element:
        model, written = self.model, self.written
        lists = {
            "Compartments": [
                element("compartment", id=self.compartment, spatialDimensions="3", size="1", constant="true")
            ],
            "Species": list(map(self._species, model.states)),
            "Parameters": list(self._parameters()),
            "InitialAssignments": self._formulas("initialAssignment", "symbol", written.assignments),
            "Rules": self._formulas("assignmentRule", "variable", written.terms)
            + self._formulas("rateRule", "variable", written.equations),
            "Events": [self._event(number, each) for number, each in enumerate(written.pulses, 1)],
        }
        records = {
            "names": {id: name for name, id in self.ids.items() if id != name},
            "added": [self.compartment, *self.counters.values()],
        }
        lines = extra_lines(
            {"description": "", "populations": [], "descriptions": {}, "labels": {}, **table, **records}
        )
        annotation = element("annotation", element("model", text="\n".join(["", *lines, ""]), xmlns=NAMESPACE))
        parts = (element(f"listOf{title}", *items) for title, items in lists.items() if items)
        body = element("model", annotation, *parts, id=self.own_id, name=printable(model.name))
        return element("sbml", body, xmlns="http://www.sbml.org/sbml/level3/version2/core", level="3", version="2")

    def _named(self, name: str) -> dict[str, str]:
        description = printable(self.model.descriptions.get(name, ""))
        return {"id": self.ids[name]} | ({"name": description} if description else {})

    def _species(self, name: str) -> Element:
        flags = dict.fromkeys(["hasOnlySubstanceUnits", "boundaryCondition", "constant"], "false")
        start = repr(float(self.model.initial[name]))
        return Element(
            "species", {**self._named(name), "compartment": self.compartment, "initialConcentration": start, **flags}
        )

    def _parameters(self) -> Iterator[Element]:
        for name, value in self.model.parameters.items():
            yield Element("parameter", {**self._named(name), "value": repr(float(value)), "constant": "true"})
        yield from (element("parameter", id=self.ids[name], constant="false") for name in self.model.terms)
        yield from (element("parameter", id=each, value="0", constant="false") for each in self.counters.values())

    def _formulas(self, tag: str, key: str, trees: Mapping[str, Expression]) -> list[Element]:
        return [
            element(tag, self.content.math(tree), **{key: self.ids.get(name, name)}) for name, tree in trees.items()
        ]

    def _event(self, number: int, pulse: WrittenPulse) -> Element:
        """A repeating pulse counts its turns. Priorities keep the order of those that fall at one moment."""
        time, jumps = pulse.at, dict(pulse.jumps)
        if pulse.every:
            count = Name(self.counters[number])
            time, jumps[count.name] = Apply("+", (pulse.at, Apply("*", (count, pulse.every)))), Apply("+", (count, ONE))
        trigger = self.content.math(Apply(">=", (NOW, time)), is_condition=True)
        return element(
            "event",
            element("trigger", trigger, initialValue="false", persistent="true"),
            element("priority", self.content.math(Number(float(-number)))),
            element("listOfEventAssignments", *self._formulas("eventAssignment", "variable", jumps)),
            id=self.events[number - 1],
            useValuesFromTriggerTime="false",
        )
