"""Small SBML files, built with libsbml from formulas in its infix syntax."""

import libsbml

from kernels.models.arithmetic import evaluate
from kernels.models.expression import NOW
from kernels.models.file import model_from_text


class File:
    """A model with one compartment, `cell`. Each method adds an element, whose attributes are its keywords."""

    def __init__(self, size=1.0, level=(3, 2), **parameters):
        self.document = libsbml.SBMLDocument(*level)
        self.model = self.document.createModel()
        self.compartment("cell", size)
        for name, value in parameters.items():
            self.parameter(name, value)

    def _set(self, element, **attributes):
        for key, value in attributes.items():
            if value is not None:
                getattr(element, f"set{key[0].upper()}{key[1:]}")(value)
        return self

    def compartment(self, id, size, **more):
        return self._set(self.model.createCompartment(), id=id, size=size, constant=False, **more)

    def parameter(self, id, value=None, **more):
        return self._set(self.model.createParameter(), id=id, value=value, constant=False, **more)

    def species(self, id, concentration=None, **more):
        flags = dict.fromkeys(["hasOnlySubstanceUnits", "boundaryCondition", "constant"], False)
        usual = {"id": id, "compartment": "cell", "initialConcentration": concentration, **flags}
        return self._set(self.model.createSpecies(), **(usual | more))

    def reaction(self, id, reactants, products, law, local=None, **more):
        """Each side gives its species a stoichiometry: a number, a level 3 id, or a level 2 formula."""
        reaction = self.model.createReaction()
        self._set(reaction, **({"id": id, "reversible": False, "fast": False} | more))
        for side, create in ((reactants, reaction.createReactant), (products, reaction.createProduct)):
            for name, count in side.items():
                self._set(reference := create(), species=name, constant=False)
                if not isinstance(count, str):
                    reference.setStoichiometry(count)
                elif self.model.getLevel() == 3:
                    reference.setId(count)
                else:
                    reference.createStoichiometryMath().setMath(math(count))
        if law:
            self._set(own := reaction.createKineticLaw(), math=math(law))
        for name, value in (local or {}).items():
            self._set(own.createLocalParameter() or own.createParameter(), id=name, value=value)
        return self

    def rate(self, name, formula):
        return self._set(self.model.createRateRule(), variable=name, math=math(formula))

    def rule(self, name, formula):
        return self._set(self.model.createAssignmentRule(), variable=name, math=math(formula))

    def algebraic(self, formula, **more):
        return self._set(self.model.createAlgebraicRule(), math=math(formula), **more)

    def initially(self, name, formula):
        return self._set(self.model.createInitialAssignment(), symbol=name, math=math(formula))

    def function(self, id, formula):
        return self._set(self.model.createFunctionDefinition(), id=id, math=math(f"lambda({formula})"))

    def event(self, id, trigger, values, initial=True, persistent=True, early=True, delay=None, priority=None):
        self._set(event := self.model.createEvent(), id=id, useValuesFromTriggerTime=early)
        self._set(event.createTrigger(), math=math(trigger), initialValue=initial, persistent=persistent)
        for formula, create in ((delay, event.createDelay), (priority, event.createPriority)):
            if formula:
                create().setMath(math(formula))
        for name, formula in values.items():
            self._set(event.createEventAssignment(), variable=name, math=math(formula))
        return self

    @property
    def text(self):
        return libsbml.writeSBMLToString(self.document)

    def read(self):
        return model_from_text(self.text, "m.xml")


def math(formula):
    tree = libsbml.parseL3Formula(formula)
    assert tree, libsbml.getLastParseL3Error()
    return tree


def decay(**parameters):
    """x' = -k x, from 1."""
    return File(**({"k": 0.5} | parameters)).species("x", 1.0).reaction("loss", {"x": 1}, {}, "cell*k*x")


def rates(model, time=0.0, **values):
    point = {**model.parameters, **model.initial, **values, NOW.name: time}
    return {name: evaluate(rate, point) for name, rate in model.rate_of.items()}
