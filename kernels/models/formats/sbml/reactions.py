"""From values, rules and reactions to differential equations (section 4.11.7 of the specification).

The amount of a species changes at the sum of its reactions' rates, each times its stoichiometry, and all times its
conversion factor. A concentration changes at that over the compartment's size, less its dilution as the size grows.
"""

import math
from typing import Any

import libsbml

from kernels.errors import InputError, suggestion
from kernels.models.affine import simplified, simplified_at
from kernels.models.building import run
from kernels.models.expression import NOW, ZERO, Apply, Delayed, Expression, Name, Number, walk
from kernels.models.formats.sbml.document import Document, declared, participants
from kernels.models.formats.sbml.mathml import RATE_OF, Translator
from kernels.models.formats.sbml.names import Names
from kernels.models.formats.sbml.system import System, errors_at
from kernels.models.limits import MAX_STATES
from kernels.models.trees import depends_on, undelayed

Changes = list[tuple[str, Expression]]  # what a species loses (-) and gains (+)


class Network:
    """Reads a document into `system`. `elements` has libsbml's element for each name."""

    def __init__(self, document: Document) -> None:
        self.document, self.names, self.system = document, Names(document), System()
        self.translator = Translator(document, self.names)
        self.elements: dict[str, Any] = {}
        self._changes: dict[str, Changes] = {}
        model = document.model
        for element in declared(model):
            self._declare(self.names[element.getId()], element)
        self._read_rules()
        for reaction in model.getListOfReactions():
            self._read_reaction(reaction)
        for species in model.getListOfSpecies():
            self._read_species(species)
        self._add_dilution()
        self._check_size()
        self.system.resolve()
        self._settle_initial_assignments()

    def target(self, element: Any) -> str:
        """The name of what a rule or an assignment sets."""
        name = self._name(element.getId(), element)
        if isinstance(self.elements[name], libsbml.Reaction):
            raise InputError(
                f"{self.document.place(element)}: only its kinetic law sets a reaction's rate. Remove this."
            )
        return name

    def _name(self, id: str, user: Any, kind: type = object) -> str:
        if id not in self.names or not isinstance(self.elements.get(self.names[id], kind), kind):
            what = "anything" if kind is object else f"a {kind.__name__.lower()}"
            raise InputError(f"{self.document.place(user)}: {id} is not the id of {what}. {suggestion(id, self.names)}")
        return self.names[id]

    def _declare(self, name: str, element: Any) -> None:
        if isinstance(element, libsbml.SpeciesReference) and element.getId() not in self.document.mentioned:
            return
        self.elements[name], self.system.places[name] = element, self.document.place(element)
        if not isinstance(element, libsbml.Reaction):
            self.system.values[name] = _declared_value(element)

    def _read_rules(self) -> None:
        system, model = self.system, self.document.model
        for element in (*model.getListOfRules(), *model.getListOfInitialAssignments()):
            if not element.isSetMath():  # level 3 allows that, and it means nothing
                continue
            name, is_rule = self.target(element), isinstance(element, libsbml.Rule)
            table = system.assigned if not is_rule else system.rates if element.isRate() else system.terms
            if name in table or (is_rule and (name in system.rates or name in system.terms)):
                raise InputError(f"{self.document.place(element)}: {name} already has one. Keep one of the two.")
            table[name] = self.translator.formula(element)
            if is_rule:
                system.places[name] = self.document.place(element)
        for name in system.terms:  # a rule holds at time 0 too
            system.assigned.pop(name, None)
            del system.values[name]
        for element in (each for event in model.getListOfEvents() for each in event.getListOfEventAssignments()):
            if element.isSetMath() and self.target(element) in system.terms:
                raise InputError(f"{self.document.place(element)}: a rule sets it at all times. Keep one of the two.")

    def _read_reaction(self, reaction: Any) -> None:
        name, law, local = self.names[reaction.getId()], reaction.getKineticLaw(), {}
        for parameter in law.getListOfLocalParameters() if law.getLevel() > 2 else law.getListOfParameters():
            local[parameter.getId()] = Name(own := self.names.new(f"{reaction.getId()}_{parameter.getId()}"))
            self._declare(own, parameter)
        self.system.terms[name] = self.translator.formula(law, reaction, local)
        for sign, reference in participants(reaction):
            species = self._name(reference.getSpecies(), reaction, libsbml.Species)
            if not (self.elements[species].getBoundaryCondition() or self.elements[species].getConstant()):
                change = simplified("*", self._stoichiometry(reference, reaction), Name(name))
                self._changes.setdefault(species, []).append((sign, change))

    def _stoichiometry(self, reference: Any, reaction: Any) -> Expression:
        if reference.isSetStoichiometryMath() and reference.getStoichiometryMath().isSetMath():
            return self.translator.formula(reference.getStoichiometryMath(), reaction)
        if reference.isSetId() and reference.getId() in self.document.mentioned:
            return Name(self.names[reference.getId()])
        if not math.isfinite(value := _declared_value(reference)):
            place = self.document.place(reaction)
            raise InputError(f"{place}: {reference.getSpecies()} has no stoichiometry. Give it one, such as 1.")
        return Number(value)

    def _read_species(self, species: Any) -> None:
        system, name = self.system, self.names[species.getId()]
        compartment = self._name(species.getCompartment(), species, libsbml.Compartment)
        if not (species.getHasOnlySubstanceUnits() or self._is_point(compartment)):
            system.volumes[name] = compartment
        if name in self._changes:
            if name in system.rates or name in system.terms:
                raise InputError(f"{system.places[name]}: reactions change it too. Make it a boundary species.")
            system.rates[name] = self._reaction_rate(name, species)
        is_converted = species.isSetInitialAmount() if name in system.volumes else species.isSetInitialConcentration()
        if is_converted and name not in system.assigned and 0 < abs(system.values.get(name, 0.0)) < math.inf:
            operation = "/" if name in system.volumes else "*"
            system.assigned[name] = Apply(operation, (Number(system.values[name]), Name(compartment)))

    def _is_point(self, compartment: str) -> bool:
        """Whether a compartment has no dimensions and no size, so that its species can only be amounts."""
        system = self.system
        has_size = compartment in system.assigned or not math.isnan(system.values.get(compartment, 1.0))
        return self.elements[compartment].getSpatialDimensionsAsDouble() == 0 and not has_size

    def _reaction_rate(self, name: str, species: Any) -> Expression:
        (sign, first), *rest = self._changes[name]
        rate = run(first if sign == "+" else simplified("neg", first), rest)
        if factor := species.getConversionFactor() or self.document.model.getConversionFactor():
            rate = Apply("*", (Name(self._name(factor, species, libsbml.Parameter)), rate))
        return Apply("/", (rate, Name(self.system.volumes[name]))) if name in self.system.volumes else rate

    def _add_dilution(self) -> None:
        """A rule gives a concentration itself. Any other changes with its compartment, even a constant species'."""
        system = self.system
        ruled = (system.rates.keys() | system.terms.keys()) - self._changes.keys()
        waiting = [name for name in system.volumes if name not in ruled]
        for event in self.document.model.getListOfEvents():
            for element in (each for each in event.getListOfEventAssignments() if each.isSetMath()):
                system.rates.setdefault(self.target(element), ZERO)
        while diluted := {name for name in waiting if system.varies(Name(system.volumes[name]))}:
            for name in diluted:
                size = Name(system.volumes[name])
                loss = Apply("/", (Apply("*", (Name(name), Apply(RATE_OF, (size,)))), size))
                system.rates[name] = Apply("-", (system.rates.get(name, ZERO), loss))
            waiting = [name for name in waiting if name not in diluted]
        system.rates = {name: system.rates[name] for name in self._in_file_order() if name in system.rates}

    def _in_file_order(self) -> list[str]:
        return sorted(self.elements, key=lambda name: not isinstance(self.elements[name], libsbml.Species))

    def _check_size(self) -> None:
        if (count := sum(rate != ZERO for rate in self.system.rates.values())) > MAX_STATES:
            raise InputError(
                f"{self.document.position} has {count:,} states, but the limit is {MAX_STATES}. Make the model smaller."
            )

    def _settle_initial_assignments(self) -> None:
        """Each is worked out once, at time 0. That of a constant becomes a term, unless it needs a state's start."""
        system = self.system
        lagging = {
            node.state for node in walk(*system.terms.values(), *system.rates.values()) if isinstance(node, Delayed)
        }
        starts = {}
        for name, formula in system.assigned.items():
            with errors_at(system.places[name]):
                whole = system.written_out(formula)
                starts[name] = simplified_at(undelayed(whole), {NOW.name: ZERO})
            if name in lagging and depends_on(whole, [NOW.name]):
                raise InputError(
                    f"{system.places[name]}: its initial assignment gives a delay a history that changes with time, "
                    "but a history must be constant. Take the time out of it."
                )
        system.assigned = starts
        for name, formula in list(starts.items()):
            if isinstance(formula, Number):
                system.values[name] = system.assigned.pop(name).value  # type: ignore[union-attr]
            elif name not in system.rates and not system.varies(formula) and not self._stays_parameter(name):
                system.terms[name] = system.assigned.pop(name)
                del system.values[name]

    def _stays_parameter(self, name: str) -> bool:
        """So does a fixed species whose number only needs converting, and a parameter that `writer` wrote."""
        is_converted = self.document.model.getInitialAssignment(self.elements[name].getId()) is None
        return is_converted or bool(self.document.extras)


def _declared_value(element: Any) -> float:
    match element:
        case libsbml.Species() if element.isSetInitialAmount():
            return element.getInitialAmount()
        case libsbml.Species():
            return element.getInitialConcentration() if element.isSetInitialConcentration() else math.nan
        case libsbml.Compartment():
            return element.getSize() if element.isSetSize() else math.nan
        case libsbml.SpeciesReference():
            return element.getStoichiometry() / element.getDenominator()
    return element.getValue() if element.isSetValue() else math.nan
