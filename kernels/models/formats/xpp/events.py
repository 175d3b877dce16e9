"""`global` lines whose condition is a matter of time alone, as pulses.

XPPAUT fires one when its condition rises through 0 (sign 1), falls through it (-1), or is 0 (0). Read here are

    sin(w*t + p), cos(w*t + p), mod(t + p, T) - a        which repeat by themselves
    t - next  {...; next = next + T}                     with a state or parameter that holds the next time
    clock - T {...; clock = 0}                           with a state whose rate is 1
    t - a                                                which comes once
"""

import math
import re
from collections.abc import Mapping
from typing import Any, NamedTuple

from kernels.models.affine import NotAffineError, affine, simplified, simplified_at
from kernels.models.arithmetic import evaluate
from kernels.models.building import apply
from kernels.models.expression import NOW, ONE, ZERO, Apply, Expression, Name, Number
from kernels.models.formats.xpp.declarations import Declaration, key
from kernels.models.formats.xpp.formulas import Translator
from kernels.models.printer import format_expression
from kernels.models.tokens import Source
from kernels.models.trees import depends_on, substituted

_GLOBAL = re.compile(r"\w+\s+(?P<sign>[-+]?[01])\s+\{?(?P<condition>[^{}]+?)\}?\s*\{(?P<events>[^{}]*)\}\s*$")
_ASSIGNMENT = re.compile(r"\s*(?P<name>[^\s=;]+)\s*=(?P<value>[^;]+)")
_FOR_OUTPUT = ("out_put", "no_interp")
_TRIGGERED = "this event is triggered by a state, which cannot be computed. Only a pulse at fixed times can."
_UNREAD = "this event does not come at times that can be read. For a pulse every T, write global 1 sin(2*pi*t/T) {...}."


class Pulse(NamedTuple):
    every: Expression
    at: Expression
    jumps: dict[str, Expression]
    helper: str | None = None  # a state that only kept the time


def pulse_table(pulse: Pulse) -> dict[str, Any]:
    times = {"every": pulse.every} | ({} if pulse.at == pulse.every else {"at": pulse.at})
    jumps = {name: format_expression(value) for name, value in pulse.jumps.items()}
    return {name: format_expression(value) for name, value in times.items()} | {"set": jumps}


def read_pulse(line: Source, translator: Translator, values: Mapping[str, float]) -> Pulse:
    """`values` holds the file's parameters and starts."""
    if not (parts := _GLOBAL.match(line.text)):
        raise line.error(0, "this is not an event. Write global 1 condition {x=...;y=...}.")
    condition, sign = _formula(line, *parts.span("condition"), translator), int(parts["sign"])
    jumps, declared = _jumps(line, parts, translator), translator.declared
    rates = {declared.spelling(each): translator.expression(each, inline=True) for each in declared.of_kind("state")}
    helpers = [name for name in (*rates, *jumps) if depends_on(condition, [name])]
    try:
        if helpers:
            pulse = _kept_by(helpers[0], condition, sign, jumps, rates, values)
        else:
            pulse = _by_time(condition, sign, jumps, values)
    except (_Unreadable, NotAffineError):
        pulse = None
    if pulse is None or depends_on(Apply("+", (pulse.every, pulse.at)), (*rates, NOW.name)):
        raise line.error(parts.start("condition"), _TRIGGERED if helpers else _UNREAD)
    if changed := [name for name in pulse.jumps if name not in rates]:
        fix = f"Make it a state: {changed[0]}'=0."
        raise line.error(parts.start("events"), f"a pulse cannot change the parameter {changed[0]}. {fix}")
    if sign == 0:
        declared.notes.add(line, "with sign 0, XPPAUT fires only if a step lands on the time. Here it always fires.")
    return pulse


class _Unreadable(Exception):
    pass


def _formula(line: Source, start: int, end: int, translator: Translator) -> Expression:
    part = Declaration("fixed quantity", "event", Source(line.text[:end], line.position), 10**9, formula=start)
    return translator.expression(part, inline=True)


def _jumps(line: Source, parts: re.Match[str], translator: Translator) -> dict[str, Expression]:
    """Each new value in terms of those before the event. XPPAUT sets states in turn, so a later one sees an earlier."""
    declared, jumps, states = translator.declared, dict[str, Expression](), dict[str, Expression]()
    for each in _ASSIGNMENT.finditer(line.text, *parts.span("events")):
        if key(each["name"]) in _FOR_OUTPUT:
            continue
        if (target := declared.names.get(key(each["name"]))) is None or target.kind not in ("state", "parameter"):
            raise line.error(each.start("name"), f"{each['name']} is not a state, so an event cannot set it.")
        name = declared.spelling(target)
        jumps[name] = substituted(_formula(line, *each.span("value"), translator), states)
        states |= {name: jumps[name]} if target.kind == "state" else {}
    return jumps


def _by_time(condition: Expression, sign: int, jumps: dict[str, Expression], values: Mapping[str, float]) -> Pulse:
    match condition:
        case Apply("neg", (inner,)):
            return _by_time(inner, -sign, jumps, values)
        case Apply("sin" | "cos" as wave, (phase,)):
            rising = 0.0 if wave == "sin" else 1.5 * math.pi
            turn, level = (math.tau, rising + math.pi * (sign < 0)) if sign else (math.pi, rising)
            return _when(phase, Number(level % turn), Number(turn), jumps, values, from_start=not sign)
        case Apply("-", (Apply("mod", (phase, turn)), level)):
            return _when(phase, ZERO if sign < 0 else level, turn, jumps, values, from_start=False)
        case Apply("mod", (phase, turn)) if not sign:
            return _when(phase, ZERO, turn, jumps, values, from_start=True)
    slope, offset = affine(condition, NOW)
    at = simplified("/", simplified("neg", offset), slope)
    if not (evaluate(at, values) > 0 and evaluate(slope, values) * sign >= 0):
        raise _Unreadable
    is_first = Apply("<", (NOW, Apply("*", (Number(1.5), at))))
    return Pulse(at, at, {name: Apply("where", (is_first, value, Name(name))) for name, value in jumps.items()})


def _when(
    phase: Expression,
    level: Expression,
    turn: Expression,
    jumps: dict[str, Expression],
    values: Mapping[str, float],
    from_start: bool,
) -> Pulse:
    """The pulse for the moments at which a rising phase is at this level, modulo a turn."""
    slope, offset = affine(phase, NOW)
    if depends_on(Apply("+", (level, turn)), [NOW.name]) or not evaluate(slope, values) > 0:
        raise _Unreadable
    every, ahead = simplified("/", turn, slope), simplified("-", level, offset)
    if ahead == ZERO:
        return Pulse(every, ZERO if from_start else every, jumps)
    return Pulse(every, simplified("/", apply("mod", ahead, turn), slope), jumps)


def _kept_by(
    helper: str,
    condition: Expression,
    sign: int,
    jumps: dict[str, Expression],
    rates: Mapping[str, Expression],
    values: Mapping[str, float],
) -> Pulse:
    """The pulse whose time is kept by a clock that it resets, or by a next time that it puts forward."""
    if helper not in jumps or (rate := rates.get(helper, ZERO)) not in (ZERO, ONE):
        raise _Unreadable
    start = Number(values[helper]) if helper in rates else Name(helper)
    others = {name: value for name, value in jumps.items() if name != helper}
    is_read = any(depends_on(each, [helper]) for each in (*rates.values(), *others.values()))
    if rate == ONE:
        slope, offset = affine(condition, Name(helper))
        last = simplified("/", simplified("neg", offset), slope)
        every, at = simplified("-", last, simplified_at(jumps[helper], {helper: last})), simplified("-", last, start)
        if is_read and evaluate(slope, values) * sign >= 0:
            return Pulse(every, at, jumps | {helper: simplified_at(jumps[helper], {helper: last})})
    else:
        (slope, rest), (kept, every) = (
            affine(condition, NOW),
            affine(simplified_at(jumps[helper], {NOW.name: Name(helper)}), Name(helper)),
        )
        if kept != ONE or is_read or affine(rest, Name(helper)) != (simplified("neg", slope), ZERO):
            raise _Unreadable
        at = start
    if depends_on(slope, rates) or evaluate(slope, values) * sign < 0:
        raise _Unreadable
    return Pulse(every, at, others, helper if helper in rates else None)
