"""Events at fixed times, as changes and pulses (section 4.12 of the specification).

What only events set, to values that no state affects, is a change: a term that switches with the time. Anything else
that they set is a state, which pulses make jump. An event may keep its own next time in a counter, as in the trigger
`time >= next` with the assignment `next = next + T`.
"""

import math
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, replace
from itertools import combinations
from typing import Any

import libsbml

from kernels.errors import InputError
from kernels.models.affine import NotAffineError, affine, root, simplified, simplified_at
from kernels.models.building import ExpressionError
from kernels.models.expression import NOW, ONE, ZERO, Apply, Delayed, Expression, Name, Number, walk
from kernels.models.formats.sbml.document import title
from kernels.models.formats.sbml.reactions import Network
from kernels.models.formats.sbml.system import errors_at
from kernels.models.formats.sbml.triggers import Firing, all_of, choice, compared, firings
from kernels.models.interval import Interval
from kernels.models.printer import format_expression
from kernels.models.trees import depends_on, names_in, substituted

MAX_EVENTS = 200
MAX_SWITCHES = 40  # of one change, whose formula nests once for each
TURNS = 200  # of two repeating events, searched for a moment that they share


@dataclass(frozen=True)
class Jump:
    event: Any
    firing: Firing
    values: dict[str, Expression]
    priority: float  # NaN if it has none, or none that is constant
    reads_early: bool  # whether its values are those from before any other event of that moment

    def table(self) -> dict[str, Any]:
        at, every, condition = self.firing
        times = {"every": every, "at": None if at == every else at}
        values = {name: choice(condition, value, Name(name)) for name, value in self.values.items()}
        texts = {key: format_expression(time) for key, time in times.items() if time}
        return {**texts, "set": {name: format_expression(value) for name, value in values.items()}}


class Events:
    """Reads the events. The changes go into the network's system, and the rest are `pulses`, in their order."""

    def __init__(self, network: Network) -> None:
        self._network, self._system = network, network.system
        self.clocks: dict[str, Interval] = {}  # states that triggers read as the time, and whose start is thus fixed
        self._events = list(network.document.model.getListOfEvents())
        if len(self._events) > MAX_EVENTS:
            raise InputError(f"{network.document.position} has over {MAX_EVENTS} events. Make the model smaller.")
        self._setters = [network.target(each) for event in self._events for each in _assignments(event)]
        self._counters: dict[str, tuple[Firing, Expression]] = {}  # with the step of each
        jumps: list[Jump] = []
        for event in self._events:
            with errors_at(network.document.place(event)):
                jumps += self._jumps(event)
        jumps = self._in_order([each for each in jumps if each.values])
        jumps = self._with_closed_counters(jumps)
        for name in self._changing(jumps):
            self._make_change(name, [each for each in jumps if name in each.values])
        rest = (
            replace(each, values={k: v for k, v in each.values.items() if k in self._system.rates}) for each in jumps
        )
        pulses = [each for each in rest if each.values]
        self.pulses = [each.table() for each in pulses]
        self.used = names_in(*(tree for each in pulses for tree in (*each.firing, *each.values.values()) if tree))

    def _tree(self, element: Any, event: Any) -> Expression | None:
        if element is None or not element.isSetMath():
            return None
        return self._system.written_out(self._system.resolved(self._network.translator.formula(element, event)))

    def _jumps(self, event: Any) -> Iterator[Jump]:
        trigger = self._tree(event.getTrigger(), event)
        values = {self._network.target(each): self._tree(each, event) or ZERO for each in _assignments(event)}
        if trigger is None or not values:
            return
        trigger = self._with_clocks(trigger)
        try:
            times = self._firings(event, trigger, values)
        except NotAffineError:
            raise ExpressionError(
                f"the times at which its trigger, {_written(event)}, turns true cannot be read. Compare the time, or "
                "its remainder rem(time, T), with constants."
            ) from None
        delay, priority = self._tree(event.getDelay(), event) or ZERO, self._tree(event.getPriority(), event)
        rank = math.nan if priority is None or self._system.varies(priority) else self._system.at_start(priority)
        is_early = event.getUseValuesFromTriggerTime()
        self._check_delay(event, trigger, delay, values)
        for firing in times:
            if firing.every and depends_on(delay, [NOW.name]):
                raise ExpressionError("the event repeats, with a delay that changes with the time. Make that constant.")
            lag = simplified_at(delay, {NOW.name: firing.at})
            condition = substituted(firing.condition, {NOW.name: simplified("-", NOW, lag)})
            late = Firing(simplified("+", firing.at, lag), firing.every, condition)
            moment = simplified("-", late.moment, lag) if is_early else late.moment
            new = {name: substituted(value, {NOW.name: moment}) for name, value in values.items()}
            yield Jump(event, late, new | self._diluted(new), rank, is_early)

    def _with_clocks(self, trigger: Expression) -> Expression:
        """The trigger with the time in place of any state that only counts it."""
        system, lines = self._system, {}
        for name in system.states_in(trigger):
            rate, start = system.rates[name], system.values[name]
            if not (system.varies(rate) or name in self._setters or name in system.assigned or math.isnan(start)):
                lines[name] = simplified("+", Number(start), simplified("*", rate, NOW))
                self.clocks[name] = Interval(start, start)
        return substituted(trigger, lines)

    def _firings(self, event: Any, trigger: Expression, values: dict[str, Expression]) -> list[Firing]:
        states = self._system.states_in(trigger)
        if not states:
            return firings(trigger, event.getTrigger().getInitialValue())
        if len(states) == 1 and (firing := self._counted(event, trigger, states[0], values)):
            return [firing]
        raise ExpressionError(
            f"its trigger, {_written(event)}, depends on {', '.join(states[:5])}, and an event that a state triggers "
            "cannot be computed. Only one at fixed times can. Remove it, or put the switch in a rate, as a piecewise."
        )

    def _counted(self, event: Any, trigger: Expression, name: str, values: dict[str, Expression]) -> Firing | None:
        """The firings of an event that puts its own counter forward. The counter is taken out of its `values`."""
        system, counter = self._system, Name(name)
        is_own = name in values and self._setters.count(name) == 1 and system.rates[name] == ZERO
        is_simple = isinstance(trigger, Apply) and trigger.operation in ("<", "<=", ">", ">=", "==")
        if not (is_own and is_simple) or event.isSetDelay() or system.states_in(values[name]) not in ([], [name]):
            return None
        assert isinstance(trigger, Apply)
        try:
            line = Apply("-", trigger.arguments)
            slope, time = affine(line, NOW)[0], root(line, NOW)
            pace = affine(time, counter)[0]
            kept, step = affine(simplified_at(values[name], {NOW.name: time}), counter)
        except NotAffineError:
            return None
        start = system.assigned.get(name, Number(system.values[name]))
        if kept != ONE or any(map(system.varies, (slope, start, step, pace))):
            return None
        first, every = system.at_start(substituted(time, {name: start})), simplified("*", pace, step)
        rises = trigger.operation == "==" or (system.at_start(slope) > 0) == trigger.operation.startswith(">")
        fires_at_zero = trigger.operation in "<>" or not event.getTrigger().getInitialValue()
        if not (rises and system.at_start(every) > 0 and (first > 0 or (first == 0 and fires_at_zero))):
            return None
        del values[name]
        if name in self._network.document.extras.get("added", ()):
            return Firing(simplified_at(time, {name: start}), every)
        self._counters[name] = Firing(time, every), step
        return Firing(time, every)

    def _with_closed_counters(self, jumps: list[Jump]) -> list[Jump]:
        """Make each counter a term that counts the firings so far. Until now it has stood for its own start."""
        system, starts = self._system, {}
        read = system.sources(*(value for each in jumps for value in each.values.values())) | self._lagging()
        for name, ((time, every, _), step) in self._counters.items():
            if name in read:
                raise InputError(
                    f"{system.places[name]}: it counts events, and an event or a delay reads it. Use the time."
                )
            assert every
            starts[name] = start = self._split_start(name)
            turns = simplified("floor", simplified("/", simplified("-", NOW, substituted(time, starts)), every))
            count = Apply("max", (ZERO, Apply("+", (turns, ONE))))
            system.terms[name] = simplified("+", start, simplified("*", step, count))
        return [replace(each, firing=each.firing._replace(at=substituted(each.firing.at, starts))) for each in jumps]

    def _split_start(self, name: str) -> Expression:
        start = self._network.names.new(f"{name}_initial")
        self._system.rename_start(name, start)
        self._network.elements[start] = self._network.elements[name]
        return Name(start)

    def _check_delay(
        self, event: Any, trigger: Expression, delay: Expression, values: Mapping[str, Expression]
    ) -> None:
        if delay == ZERO:
            return
        if states := self._system.states_in(delay):
            raise ExpressionError(f"the event's delay depends on the state {states[0]}. Make it constant.")
        if event.getUseValuesFromTriggerTime() and (states := self._system.states_in(*values.values())):
            raise ExpressionError(
                f"this delayed event uses the value that {states[0]} had at its trigger, but a pulse can only use "
                'the present one. If that will do, set useValuesFromTriggerTime="false".'
            )
        if not event.getTrigger().getPersistent() and firings(simplified("not", trigger), True):
            raise ExpressionError('this delayed event may be cancelled before it acts. Set persistent="true".')

    def _diluted(self, values: dict[str, Expression]) -> dict[str, Expression]:
        """A compartment that jumps keeps the amounts in it, so its concentrations jump too."""
        system, found = self._system, dict[str, Expression]()
        for name, compartment in system.volumes.items():
            if name in system.rates and not system.sources(Name(compartment)).isdisjoint(values):
                after = substituted(system.written_out(Name(compartment)), values)
                amount = simplified("*", values.get(name, Name(name)), Name(compartment))
                found[name] = Apply("/", (amount, after))
        return found

    def _in_order(self, jumps: list[Jump]) -> list[Jump]:
        """Pulses of one moment act in turn. That is refused where SBML leaves the order open, and the order matters."""
        jumps = sorted(jumps, key=lambda each: math.inf if math.isnan(each.priority) else -each.priority)
        times = [self._times(each.firing) for each in jumps]
        reads = [self._system.sources(*each.values.values()) for each in jumps]
        for (i, first), (j, second) in combinations(enumerate(jumps), 2):
            if first.event is second.event or times[i].isdisjoint(times[j]):
                continue
            shared = [name for name, value in first.values.items() if second.values.get(name, value) != value]
            stale, ahead = (
                reads[j] & first.values.keys(),
                set() if first.reads_early else reads[i] & second.values.keys(),
            )
            if (stale and second.reads_early) or ((shared or stale or ahead) and not first.priority > second.priority):
                raise InputError(
                    f"{self._network.document.place(first.event)} fires at the same moment as {title(second.event)}, "
                    f"and their order decides {min({*shared, *stale, *ahead})}. Join these simultaneous events into "
                    'one, or give them different constant priorities and useValuesFromTriggerTime="false".'
                )
        return jumps

    def _times(self, firing: Firing) -> set[str]:
        """The first moments of a firing at the file's own values, rounded."""
        value = self._system.at_start
        if not (depends_on(firing.condition, [NOW.name]) or value(firing.condition)):
            return set()
        first, every = value(firing.at), value(firing.every or ZERO)
        return {f"{first + turn * every:.11g}" for turn in range(TURNS if every else 1)}

    def _lagging(self) -> set[str]:
        formulas = (*self._system.terms.values(), *self._system.rates.values())
        return {node.state for node in walk(*formulas) if isinstance(node, Delayed)}

    def _changing(self, jumps: list[Jump]) -> list[str]:
        """What is set only by events that come once, and to constants. No event may read it, at a moment of change."""
        system = self._system
        kept = self._lagging() | system.sources(*(value for each in jumps for value in each.values.values()))
        kept |= system.sources(*map(Name, system.volumes.values()))
        found = []
        for name in dict.fromkeys(self._setters):
            own = [each for each in jumps if name in each.values]
            is_fixed = all(each.firing.every is None and not system.varies(each.values[name]) for each in own)
            few = len(own) <= (MAX_SWITCHES if all(isinstance(each.firing.at, Number) for each in own) else 8)
            if system.rates.get(name) == ZERO and is_fixed and few and name not in kept:
                found.append(name)
        return found if len(found) < len(system.rates) else []

    def _make_change(self, name: str, jumps: list[Jump]) -> None:
        """Its value is that of the latest event so far, in whatever order a sweep puts their times."""
        system = self._system
        if not jumps:
            del system.rates[name]
            return
        value = self._split_start(name)
        ranked = sorted(enumerate(jumps), key=lambda pair: system.at_start(pair[1].firing.at))
        for index, (rank, jump) in enumerate(ranked):
            later = (
                all_of(compared(">=" if own > rank else ">", other.firing.at, jump.firing.at), _has_fired(other))
                for own, other in ranked[:index]
            )
            is_latest = all_of(_has_fired(jump), *(simplified("not", each) for each in later))
            value = Apply("where", (is_latest, jump.values[name], value))
        system.terms[name] = value


def _has_fired(jump: Jump) -> Expression:
    return all_of(Apply(">=", (NOW, jump.firing.at)), jump.firing.condition)


def _assignments(event: Any) -> list[Any]:
    return [each for each in event.getListOfEventAssignments() if each.isSetMath()]


def _written(event: Any) -> str:
    return f"{libsbml.formulaToL3String(event.getTrigger().getMath()):.100}"
