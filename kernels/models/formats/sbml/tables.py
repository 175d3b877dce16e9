"""An SBML file as the tables of a model file, with notes on what was assumed."""

import math
from collections.abc import Iterator, Mapping
from dataclasses import replace
from typing import Any

import libsbml

from kernels.errors import InputError
from kernels.models import assignments
from kernels.models.expression import Apply, Expression, Name, Number
from kernels.models.formats.extras import stated_tables
from kernels.models.formats.sbml.document import parsed
from kernels.models.formats.sbml.events import Events
from kernels.models.formats.sbml.labels import annotations
from kernels.models.formats.sbml.reactions import Network
from kernels.models.formats.sbml.system import System
from kernels.models.model import EquationModel
from kernels.models.populations import imported_model
from kernels.models.printer import format_expression
from kernels.models.trees import names_in, rewritten
from kernels.text import printable

_MULTIPLES_OF_PI: dict[float, Expression] = {math.pi: Name("pi"), math.tau: Apply("*", (Number(2.0), Name("pi")))}


def sbml_model(text: str, position: str, defaults: Mapping[str, Any]) -> EquationModel:
    document = parsed(text, position)
    network = Network(document)
    _fill_gaps(network)
    events, system = Events(network), network.system
    if not system.rates:
        raise InputError(
            f"{position} has no differential equations: no reaction or rate rule changes anything. Add one."
        )
    _drop_unused(network, events)
    numbers = {name: value for name, value in system.values.items() if name not in system.assigned}
    formulas = {"equations": system.rates, "terms": system.terms, assignments.KEY: system.assigned}
    table = {
        "description": printable(document.model.getName()),
        **annotations(
            {name: network.elements[name] for name in system.values if name in network.elements}, system.volumes
        ),
        **{key: {name: _text(tree, system) for name, tree in trees.items()} for key, trees in formulas.items()},
        "parameters": {name: value for name, value in numbers.items() if name not in system.rates},
        "initial": {name: value for name, value in numbers.items() if name in system.rates},
        "ranges": {name: str(interval) for name, interval in events.clocks.items()},
        "pulses": events.pulses,
    }
    model = imported_model(stated_tables(table, defaults, document.extras), position, system.places)
    return replace(model, notes=(*_notes(network), *model.notes))


def _text(tree: Expression, system: System) -> str:
    """The formula, with pi by its name unless the model has one of its own."""
    return format_expression(tree if "pi" in system.places else rewritten(tree, _named_pi))


def _named_pi(node: Expression) -> Expression | None:
    return _MULTIPLES_OF_PI.get(node.value) if isinstance(node, Number) else None


def _fill_gaps(network: Network) -> None:
    """SBML leaves a missing value undefined. As in libroadrunner, a size is then 1, and a species or a start 0."""
    system = network.system
    used = names_in(*system.terms.values(), *system.rates.values(), *system.assigned.values()) | system.rates.keys()
    lacking = [name for name, value in system.values.items() if math.isnan(value) and name not in system.assigned]
    filled = {}
    for name in (name for name in lacking if name in used):
        if isinstance(network.elements[name], libsbml.Compartment):
            filled[name] = 1.0
        elif isinstance(network.elements[name], libsbml.Species) or name in system.rates:
            filled[name] = 0.0
    if filled:
        system.values |= filled
        taken = ", ".join(f"{name} = {value:g}" for name, value in filled.items())
        system.notes.append(f"{network.document.position}: some values are missing, and are taken to be {taken}.")


def _drop_unused(network: Network, events: Events) -> None:
    """Leave out what `writer` added, and constants with no value that nothing needs. Others with none are refused."""
    system = network.system
    used = names_in(*system.terms.values(), *system.rates.values(), *system.assigned.values(), *map(Name, system.rates))
    used |= events.used
    for name in set(network.document.extras.get("added", ())) - used:
        system.terms.pop(name, None)
        system.values.pop(name, None)
    lacking = [
        name for name, value in system.values.items() if not math.isfinite(value) and name not in system.assigned
    ]
    if needed := [name for name in lacking if name in used]:
        others = f" The same holds for {', '.join(needed[1:20])}." if needed[1:] else ""
        raise InputError(f"{system.places[needed[0]]}: its value is undefined or infinite. Give it a number.{others}")
    for name in lacking:
        del system.values[name]


def _notes(network: Network) -> Iterator[str]:
    document = network.document
    yield from network.system.notes
    if renamed := [f"{old} is called {new}" for old, new in network.names.renamed.items()]:
        yield f"{document.position}: an id that is reserved here, or too long, is changed: {', '.join(renamed[:10])}."
    for place in network.translator.partial[:5]:
        yield f"{place}: a piecewise has no otherwise. A cell fails if it comes to where no piece applies."
    for constraint in list(document.model.getListOfConstraints())[:5]:
        yield f"{document.place(constraint)}: a constraint changes no equation, and is not checked."
