"""XPPAUT's .ode files (Ermentrout, Simulating, Analyzing, and Animating Dynamical Systems, 2002).

A file is translated into the tables of a model file, which are then read like any others. So all formats share one set
of checks and limits, and an imported model can be stored, shown and written without its original. The stages are:

    lines           remove comments, and join continued lines
    keywords        skip or refuse the statements that define no part of the model
    options         read those that make it a map, or a state an angle
    arrays          write out ranges such as x[1..10]
    declarations    collect the states, parameters, functions and starts
    syntax          parse each formula that is used
    formulas        turn it into an expression tree, with the help of operations and unknown
    starts          evaluate the initial values
    events          read each global line as a pulse
"""

import re
from collections.abc import Mapping
from dataclasses import replace
from typing import Any

from kernels.errors import InputError, suggestion
from kernels.models.formats.xpp.arrays import written_out
from kernels.models.formats.xpp.declarations import Declaration, Declarations, key
from kernels.models.formats.xpp.events import pulse_table, read_pulse
from kernels.models.formats.xpp.formulas import Translator
from kernels.models.formats.xpp.keywords import screened
from kernels.models.formats.xpp.lines import statements, title, with_valid_names
from kernels.models.formats.xpp.notes import Notes
from kernels.models.formats.xpp.options import Options
from kernels.models.formats.xpp.starts import initial_values, note_divisions, note_histories
from kernels.models.model import FLOW, MAP, EquationModel
from kernels.models.populations import imported_model
from kernels.models.printer import format_expression

# A line such as x'=... or dx/dt=..., unless a quote follows, as it would in a mistyped TOML file.
_EQUATION = re.compile(r"^[ \t]*+[\w\[\].]++[ \t]*+(?:'|/[dD][tT]|\([tT]\+1\))[ \t]*+=(?![ \t]*+[\"'])", re.MULTILINE)

# A line that only XPPAUT has. Without one, the equations are as a paper prints them.
_OWN_LINE = re.compile(
    r"^[ \t]*+(?:(?:p|par|params?|i|init|aux|number|global|wiener|table|markov)[ \t]++\w[^\n]*+|@[^\n]*+|done[ \t]*+)$"
    r"|\nd\s*+\Z",
    re.MULTILINE | re.IGNORECASE,
)


def recognises(text: str) -> bool:
    return has_equations(text) and bool(_OWN_LINE.search(text))


def has_equations(text: str) -> bool:
    return bool(_EQUATION.search(text))


def read(text: str, position: str, defaults: Mapping[str, Any]) -> EquationModel:
    notes, options = Notes(), Options()
    declared = Declarations(notes)
    declared.read(written_out(screened(with_valid_names(statements(text, position, notes), notes), notes, options)))
    states = declared.of_kind("state")
    if not states:
        raise InputError(f"{position} has no differential equations. Add a line such as x'=r*x above done.")

    translator = Translator(declared)
    formulas = _formulas(states, translator)
    parameters = declared.values("parameter")
    initial = initial_values(translator, parameters)
    pulses = [read_pulse(line, translator, parameters | initial) for line in declared.events]
    helpers = {pulse.helper for pulse in pulses}
    formulas = {each: formula for each, formula in formulas.items() if declared.spelling(each) not in helpers}
    table = {
        "description": title(text),
        **defaults,
        "equations": {declared.spelling(each): formula for each, formula in formulas.items() if each.kind == "state"},
        "terms": {declared.spelling(each): formula for each, formula in formulas.items() if each.kind != "state"},
        "parameters": parameters,
        "initial": {name: value for name, value in initial.items() if name not in helpers},
        "kind": _kind(declared, options),
        "angles": _angles(declared, options),
        "pulses": [pulse_table(pulse) for pulse in pulses if pulse.jumps],
    }
    model = imported_model(table, position, {declared.spelling(each): each.line.position for each in formulas})
    note_histories(declared, model.initial, {delay.state for delay in model.delays})
    note_divisions(declared, model)
    if options.late_start and model.has_time:
        notes.add(options.late_start, "XPPAUT begins at t0. Here the time begins at 0.")
    return replace(model, notes=(*notes.texts(), *model.notes))


def _kind(declared: Declarations, options: Options) -> str:
    line, offset, is_discrete = options.method or (None, 0, declared.generation is not None)
    if line and declared.generation and not is_discrete:
        raise line.error(
            offset, "x(t+1)= defines a map, but this method integrates it as a rate. Remove one of the two."
        )
    if is_discrete and declared.events:
        raise declared.events[0].error(
            0, "a map has no moment between two generations. Write the jump into its equation."
        )
    return MAP if is_discrete else FLOW


def _angles(declared: Declarations, options: Options) -> dict[str, float]:
    states = {key(each.name): declared.spelling(each) for each in declared.of_kind("state")}
    for name, (line, offset) in options.folded.items():
        if key(name) not in states:
            raise line.error(
                offset, f"{name} is not a state, so it cannot be folded. {suggestion(name, states.values())}"
            )
    return {states[key(name)]: options.turn for name in options.folded}


def _formulas(states: list[Declaration], translator: Translator) -> dict[Declaration, str]:
    """The equations and every term that they use, in the order of the file, written as in a TOML model."""
    formulas: dict[Declaration, str] = {}
    waiting = states[::-1]
    while waiting:
        subject = waiting.pop()
        if subject not in formulas:
            formulas[subject] = format_expression(translator.expression(subject))
            waiting.extend(translator.terms)
            translator.terms.clear()
    return dict(sorted(formulas.items(), key=lambda item: item[0].order))
