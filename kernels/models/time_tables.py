"""The keys of a model file that say how time passes: `kind`, `angles`, `[forcing]` and `[[pulses]]`."""

import math
from collections.abc import Collection, Mapping
from dataclasses import replace
from typing import Any, TypeVar

from kernels.errors import InputError, suggestion
from kernels.models.affine import simplified
from kernels.models.entries import as_formula, as_names, as_number, as_table
from kernels.models.expression import NOW, ONE, ZERO, Apply, Delayed, Expression, Name, Number, walk
from kernels.models.limits import MAX_PULSES, MAX_STATES
from kernels.models.model import FLOW, MAP, Forcing, Model, Pulse
from kernels.models.parser import parse_expression
from kernels.models.scope import Scope
from kernels.models.tokens import Source

AnyModel = TypeVar("AnyModel", bound=Model)

TIME_KEYS = ("kind", "angles", "forcing", "pulses")
_TRIGGERS = ("when", "if", "condition", "trigger", "threshold")


def with_time_tables(model: AnyModel, table: Mapping[str, Any], scope: Scope, position: str) -> AnyModel:
    """The model with what `table` gives for TIME_KEYS. `scope` holds the names that their formulas may use."""
    kind, pulses = table.get("kind", FLOW), table.get("pulses", [])
    if kind not in (FLOW, MAP):
        raise InputError(f'{position}: kind is {kind!r:.40}. Write "flow" for rates, or "map" for the next generation.')
    if not isinstance(pulses, list | tuple):
        raise InputError(f"{position}: pulses must be a list of tables. Head each one [[pulses]], with two brackets.")
    if len(pulses) > MAX_PULSES:
        raise InputError(f"{position} has {len(pulses):,} pulses, but the limit is {MAX_PULSES}. Join some of them.")
    if pulses and kind == MAP:
        fix = "Write the jump into its equation, as in where(mod(t, 5) == 0, a, b)."
        raise InputError(f"{position}: pulses: a map has no moment between two generations. {fix}")
    return replace(
        model,
        kind=kind,
        angles=_angles(table.get("angles", []), model.states, f"{position}: angles"),
        forcing=_forcing(table["forcing"], scope, f"{position}: forcing") if "forcing" in table else None,
        pulses=tuple(_pulse(each, scope, f"{position}: pulse {count}") for count, each in enumerate(pulses, 1)),
    )


def time_tables(model: Model) -> dict[str, Any]:
    """The inverse of `with_time_tables`. An autonomous flow has none of these keys."""
    table = {
        "kind": model.kind == MAP and MAP,
        "angles": list(model.angles) if set(model.angles.values()) <= {math.tau} else dict(model.angles),
        "forcing": model.forcing and {"period": model.forcing.text},
        "pulses": [dict(each.table) for each in model.pulses],
    }
    return {key: value for key, value in table.items() if value}


def _angles(given: Any, states: Collection[str], position: str) -> dict[str, float]:
    """A list of states, or a table with the length of each one's turn."""
    if isinstance(given, Mapping):
        turns = as_table(given, position, as_number, MAX_STATES)
    else:
        turns = dict.fromkeys(as_names(given, position), math.tau)
    for name, turn in turns.items():
        if name not in states:
            raise InputError(f"{position}: {name} is not a state. {suggestion(name, states)}")
        if not turn > 0:
            raise InputError(f"{position}.{name} is {turn:g}, but is the length of a whole turn. Make it positive.")
    return {name: turns[name] for name in states if name in turns}


def _forcing(given: Any, scope: Scope, position: str) -> Forcing:
    _check_keys(given, ("period",), (), position, 'period = "2*pi/w"')
    text = as_formula(given["period"], f"{position}.period")
    return Forcing(parse_constant(Source(text, f"{position}.period"), scope), text)


def _pulse(given: Any, scope: Scope, position: str) -> Pulse:
    if isinstance(given, Mapping) and (triggers := [key for key in given if key in _TRIGGERS]):
        fix = "A pulse comes at fixed intervals, though what it sets may test a state: where(x > 1, 1, x)."
        raise InputError(f"{position}: {triggers[0]}: an event that a state triggers cannot be computed. {fix}")
    needed, optional = ("at", "every") if isinstance(given, Mapping) and "at" in given else ("every", "at")
    _check_keys(given, (needed, "set"), (optional,), position, 'every = "T" and set = { x = "(1 - E)*x" }')
    texts = {key: as_formula(given[key], f"{position}: {key}") for key in ("every", "at") if key in given}
    times = {key: parse_constant(Source(text, f"{position}: {key}"), scope) for key, text in texts.items()}
    values = as_table(given["set"], f"{position}: set", as_formula, MAX_STATES)
    if not values:
        raise InputError(f'{position}: set is empty. Give a state its new value, as in set = {{ x = "(1 - E)*x" }}.')
    jumps = tuple((name, _jump(name, Source(text, f"{position}: set.{name}"), scope)) for name, text in values.items())
    if "every" not in times:
        return Pulse(Number(math.inf), times["at"], _ending(jumps, times["at"]), {**texts, "set": values})
    return Pulse(times["every"], times.get("at", times["every"]), jumps, {**texts, "set": values})


def _ending(jumps: tuple[tuple[str, Expression], ...], at: Expression) -> tuple[tuple[str, Expression], ...]:
    """The jumps of a pulse that comes once. They change nothing from soon after it, so it is seen to have ended."""
    soon_after = simplified("where", simplified(">", at, ZERO), simplified("*", Number(1.01), at), ONE)
    return tuple((name, Apply("where", (Apply("<", (NOW, soon_after)), value, Name(name)))) for name, value in jumps)


def _jump(name: str, source: Source, scope: Scope) -> Expression:
    states = [each for each, kind in scope.kinds.items() if kind == "state"]
    if name not in states:
        fix = 'Make it a state whose rate is "0".' if name in scope.kinds else suggestion(name, states)
        raise InputError(f"{source.position}: {name} is not a state, and a pulse can set nothing else. {fix}")
    value = parse_expression(source, scope)
    if any(isinstance(node, Delayed) for node in walk(value)):
        raise source.error(0, "a pulse cannot use a delayed value. Use the values just before it.")
    return value


def parse_constant(source: Source, scope: Scope) -> Expression:
    tree = parse_expression(source, scope)
    for node in walk(tree):
        if node == NOW or isinstance(node, Delayed) or (isinstance(node, Name) and scope.kinds[node.name] == "state"):
            varying = "the time" if node == NOW else "a state"
            raise source.error(0, f"this depends on {varying}, but must be fixed. Use only numbers and parameters.")
    return tree


def _check_keys(given: Any, needed: tuple[str, ...], optional: tuple[str, ...], position: str, example: str) -> None:
    if not isinstance(given, Mapping):
        raise InputError(f"{position} must be a table, with {example}.")
    for key in given:
        if key not in needed + optional:
            raise InputError(f"{position}: {key} is not one of its keys. {suggestion(str(key), needed + optional)}")
    if missing := [key for key in needed if key not in given]:
        raise InputError(f"{position} has no {missing[0]}. Write {example}.")
