"""The times at which an event fires, if its trigger is a matter of time alone.

Such a trigger is made of comparisons, each a straight line in the time or in one remainder such as mod(t, 24). It can
change only where one of those lines crosses 0, or the remainder starts again. The event fires at such a moment if the
trigger is false just before and true at it, or false at it and true just after. All of this is worked out as
expressions of the parameters, so that any of them can be swept.
"""

from collections.abc import Iterator
from functools import reduce
from typing import NamedTuple

from kernels.models.affine import NotAffineError, affine, root, simplified, simplified_at
from kernels.models.arithmetic import calculate
from kernels.models.building import ExpressionError
from kernels.models.expression import NOW, ONE, ZERO, Apply, Expression, Name, Number, walk
from kernels.models.trees import depends_on, rewritten

MAX_COMPARISONS = 24
BEFORE, AT, AFTER = -1, 0, 1
_PHASE = Name("the phase")
_COMPARISONS = ("<", "<=", ">", ">=", "==", "!=")
# By whether it holds below, at and above a level.
_BY_OUTCOMES = {tuple(calculate(each, [side, 0]) for side in (-1, 0, 1)): each for each in _COMPARISONS}


class Firing(NamedTuple):
    at: Expression
    every: Expression | None = None
    condition: Expression = ONE  # it comes only if this holds

    @property
    def moment(self) -> Expression:
        """The exact time of the firing that is nearest to t."""
        if self.every is None:
            return self.at
        turns = Apply("floor", (Apply("+", (simplified("/", simplified("-", NOW, self.at), self.every), Number(0.5))),))
        return simplified("+", self.at, simplified("*", self.every, turns))


class _Comparison(NamedTuple):
    operation: str
    slope: Expression
    level: Expression  # the time, or the phase, at which its two sides are equal
    is_periodic: bool


def firings(trigger: Expression, initial_value: bool) -> list[Firing]:
    """Raises NotAffineError if the times cannot be read. `initial_value` is the trigger's value before time 0."""
    return _Trigger(trigger, ONE if initial_value else ZERO).firings()


def all_of(*conditions: Expression) -> Expression:
    needed = [each for each in dict.fromkeys(conditions) if each != ONE]
    return reduce(lambda a, b: simplified("and", a, b), needed) if needed else ONE


def compared(operation: str, left: Expression, right: Expression) -> Expression:
    return simplified(operation, ZERO, ZERO) if left == right else simplified(operation, left, right)


def choice(condition: Expression, first: Expression, second: Expression) -> Expression:
    return first if first == second else simplified("where", condition, first, second)


def _rises(before: Expression, after: Expression) -> Expression:
    match before:
        case Apply("where", (condition, Number(0.0), Number(1.0))):
            return all_of(condition, after)
    return ZERO if before == after else all_of(simplified("not", before), after)


class _Trigger:
    def __init__(self, tree: Expression, initial: Expression) -> None:
        timed = (node for node in walk(tree) if isinstance(node, Apply) and depends_on(node, [NOW.name]))
        self.remainder = next((node for node in timed if node.operation == "mod"), None)
        self.tree, self.initial = rewritten(tree, lambda node: _PHASE if node == self.remainder else None), initial
        self.comparisons = dict(self._comparisons(self.tree))
        if len(self.comparisons) > MAX_COMPARISONS:
            raise ExpressionError(f"its trigger has over {MAX_COMPARISONS} comparisons. Split it into several events.")
        if self.remainder:
            self.slope, self.offset = affine(self.remainder.arguments[0], NOW)
            self.turn = self.remainder.arguments[1]
            if depends_on(self.turn, [NOW.name]) or any(_is_not_positive(each) for each in (self.slope, self.turn)):
                raise NotAffineError

    def firings(self) -> list[Firing]:
        own = self.comparisons.get(self.tree)
        if own and not own.is_periodic and self.initial == ZERO and (own.operation[0], own.slope) == (">", ONE):
            return [Firing(simplified("max", own.level, ZERO))]  # the commonest trigger, in its plainest form
        phases = self._levels(is_periodic=True) | ({ZERO: None} if self.remainder else {})
        times = list(self._levels(is_periodic=False) | ({ZERO: None} if self.initial == ZERO else {}))
        found = [self._periodic(each, list(phases)[:index]) for index, each in enumerate(phases)]
        found += [self._single(each, times[:index], list(phases)) for index, each in enumerate(times)]
        return [each for each in found if each.condition != ZERO]

    def _levels(self, is_periodic: bool) -> dict[Expression, None]:
        return dict.fromkeys(each.level for each in self.comparisons.values() if each.is_periodic == is_periodic)

    def _comparisons(self, node: Expression) -> Iterator[tuple[Expression, _Comparison]]:
        used = [each for each in (NOW, _PHASE) if depends_on(node, [each.name])]
        if not used:
            return
        if not isinstance(node, Apply):
            raise NotAffineError
        if node.operation in _COMPARISONS and len(used) == 1:
            try:
                line = Apply("-", node.arguments)
                yield node, _Comparison(node.operation, affine(line, *used)[0], root(line, *used), used == [_PHASE])
                return
            except NotAffineError:
                pass
        for each in node.arguments:
            yield from self._comparisons(each)

    def _single(self, time: Expression, earlier: list[Expression], phases: list[Expression]) -> Firing:
        """A moment that another firing already stands for is left to that one."""
        phase = simplified_at(self.remainder, {NOW.name: time}) if self.remainder else ZERO
        distinct = [
            *(compared("!=", time, each) for each in earlier),
            *(compared("!=", phase, each) for each in phases),
        ]
        fires = self._fires(time, phase, compared(">", time, ZERO))
        is_implied = fires == compared(">", time, ZERO)
        return Firing(time, None, all_of(ONE if is_implied else compared(">=", time, ZERO), *distinct, fires))

    def _periodic(self, phase: Expression, earlier: list[Expression]) -> Firing:
        ahead = simplified("-", phase, self.offset)
        first = ZERO if ahead == ZERO else simplified("/", simplified("mod", ahead, self.turn), self.slope)
        firing = Firing(first, simplified("/", self.turn, self.slope))
        is_late = isinstance(first, Number) and first.value > 0
        reached = [compared(">=", phase, ZERO), compared("<", phase, self.turn)] if phase != ZERO else []
        fires = self._fires(firing.moment, phase, ONE if is_late else compared(">", firing.moment, ZERO))
        return firing._replace(condition=all_of(*reached, *(compared("!=", phase, each) for each in earlier), fires))

    def _fires(self, time: Expression, phase: Expression, has_begun: Expression) -> Expression:
        before, at, after = (self._value(time, phase, side) for side in (BEFORE, AT, AFTER))
        first, second = _rises(choice(has_begun, before, self.initial), at), _rises(at, after)
        return first if second == ZERO else second if first == ZERO else simplified("or", first, second)

    def _value(self, time: Expression, phase: Expression, side: int) -> Expression:
        """The trigger at a moment, or just to one side of it."""
        if side == BEFORE and self.remainder:
            phase = choice(compared("==", phase, ZERO), self.turn, phase)

        def value(node: Expression) -> Expression:
            if own := self.comparisons.get(node):
                rising, falling = (_holds(own, phase if own.is_periodic else time, side, sign) for sign in (1, -1))
                return choice(simplified(">", own.slope, ZERO), rising, falling)
            if not isinstance(node, Apply):
                return node
            arguments = list(map(value, node.arguments))
            return all_of(*arguments) if node.operation == "and" else simplified(node.operation, *arguments)

        return value(self.tree)


def _holds(comparison: _Comparison, place: Expression, side: int, sign: int) -> Expression:
    outcomes = tuple(calculate(comparison.operation, [sign * each, 0]) for each in (-1, side, 1))
    if len(set(outcomes)) == 1:
        return Number(outcomes[0])
    return compared(_BY_OUTCOMES[outcomes], place, comparison.level)


def _is_not_positive(value: Expression) -> bool:
    return isinstance(value, Number) and value.value <= 0
