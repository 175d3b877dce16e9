"""The moments at which a step has to end: each jump or kink of the forcing, each pulse, and the middle of each bump.

An adaptive step can pass over a brief change without seeing it. So each such feature is marked by an expression of the
time that takes whole values, such as t > 5 or floor(t/T), and the moments at which one changes are found by bisection
with interval arithmetic, which misses none.
"""

from collections.abc import Iterator
from functools import reduce

import numpy as np

from kernels.errors import InputError
from kernels.models.bounds import bounds, value_of
from kernels.models.expression import NOW, ZERO, Apply, Expression, Number, walk
from kernels.models.model import Model
from kernels.models.trees import depends_on, names_in
from kernels.structure.time.endings import Values, timed_nodes

MAX_STOPS = 1024
# A stop is located to 2^-BITS of the span. Steps end this share of the span before it, and resume as much after it.
BITS, MARGIN = 48, 2e-13

Moments = tuple[np.ndarray, np.ndarray, np.ndarray]  # for each moment its cell, its time, and a bit for each pulse then


@np.errstate(all="ignore")
def find_stops(model: Model, values: Values, onset: np.ndarray, span: np.ndarray) -> tuple[np.ndarray, ...]:
    """The stops from time 0 to `span`, both of which are among them, as is `onset`.

    Returns the times and the pulses' bits, as (stops, distinct cells) and padded with the last; and for each cell, the
    index of its column.
    """
    markers = list(dict.fromkeys(each for node in timed_nodes(model) for each in _markers(node, model)))
    intervals = [each for pulse in model.pulses for each in (pulse.every, pulse.at)]
    names = sorted(names_in(*markers, *intervals) - {NOW.name})
    table = np.array(np.broadcast_arrays(onset, span, *(values[name] for name in names)))
    (onset, span, *rest), column = np.unique(table, axis=1, return_inverse=True)
    own, cells = dict(zip(names, rest, strict=True)), np.arange(len(span))
    moments = [(cells, each, 0 * cells) for each in (0 * span, onset, span)]
    moments += [*_pulse_times(model, own, span), *([_changes(model, markers, own, span)] if markers else [])]
    return (*_tabulated(model, tuple(map(np.concatenate, zip(*moments, strict=True))), onset, span), column)  # type: ignore[arg-type]


def _markers(node: Apply, model: Model) -> Iterator[Expression]:
    """Expressions that change where this node jumps, has a kink, or may be in the middle of a narrow bump."""
    if depends_on(node, model.states):
        return
    first = node.arguments[0]
    match node.operation:
        case "<" | "<=" | ">" | ">=" | "sign" | "floor" | "ceil":
            yield node
        case "==" | "!=":
            yield from (Apply(each, node.arguments) for each in "<>")
        case "mod":
            yield Apply("floor", (Apply("/", node.arguments),))
        case "abs" | "^" | "exp" | "tanh" | "erf" | "erfc" | "atan" | "cosh" if depends_on(first, [NOW.name]):
            yield Apply(">", (first, ZERO))
    if node.operation in ("^", "exp", "tanh", "/"):  # these can sharpen a wave into a spike
        for wave in walk(*node.arguments[node.operation == "/" :]):
            if isinstance(wave, Apply) and wave.operation in ("sin", "cos") and depends_on(wave, [NOW.name]):
                yield Apply("floor", (Apply("/", (wave.arguments[0], Number(np.pi / 2))),))


def _pulse_times(model: Model, values: Values, span: np.ndarray) -> Iterator[Moments]:
    for number, pulse in enumerate(model.pulses):
        every, first = (np.broadcast_to(value_of(each, values), span.shape) for each in (pulse.every, pulse.at))
        counts = np.maximum(np.ceil((span - first) / every - 1e-9), 0)
        if (is_once := every == np.inf).any():
            counts, every = np.where(is_once, (first >= 0) & (first < span), counts), np.where(is_once, 0.0, every)
        _check_count(model, counts.max())
        cells, turns = np.nonzero(np.arange(counts.max()) < counts[:, None])
        yield cells, first[cells] + turns * every[cells], np.full(len(cells), 1 << number)


def _changes(model: Model, markers: list[Expression], values: Values, span: np.ndarray) -> Moments:
    """Split the span into ever smaller parts, and keep those in which a marker may change."""
    cells, starts, bits = np.arange(len(span)), np.zeros(len(span)), 0
    while bits < BITS and len(cells):
        more = min(4 if len(cells) < 1000 else 1, BITS - bits)  # for a few cells, NumPy's overhead is what counts
        bits, parts = bits + more, np.arange(1 << more)
        cells, starts = np.repeat(cells, len(parts)), (starts[:, None] + parts * 2.0**-bits).ravel()
        named = {name: (column[cells],) * 2 for name, column in values.items()}
        named[NOW.name] = starts * span[cells], (starts + 2.0**-bits) * span[cells]
        known: dict = {}
        changing = reduce(np.logical_or, (np.not_equal(*bounds(each, named, known=known)) for each in markers))
        cells, starts = cells[changing], starts[changing]
        _check_count(model, np.bincount(cells, minlength=1).max() / 8)
    return cells, starts * span[cells], 0 * cells


def _tabulated(model: Model, moments: Moments, onset: np.ndarray, span: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Sort each cell's moments, and join those that are one but for rounding."""
    order = np.lexsort(moments[1::-1])
    cells, times, bits = (each[order] for each in moments)
    near = 4 * MARGIN * span[cells]
    for exact in (0 * span, onset, span):
        times = np.where(np.abs(times - exact[cells]) < 2 * near, exact[cells], times)
    firsts = np.flatnonzero((np.diff(cells, prepend=-1) > 0) | (np.diff(times, prepend=0) > near))
    cells, times, bits = cells[firsts], times[firsts], np.bitwise_or.reduceat(bits, firsts)
    ranks = np.arange(len(cells)) - np.searchsorted(cells, cells)
    _check_count(model, ranks.max() + 1)
    rows = 1 << max(int(ranks.max()).bit_length(), 2)  # few sizes, so that few programs are compiled
    table, pulses = np.tile(span, (rows, 1)), np.zeros((rows, len(span)))
    table[ranks, cells], pulses[ranks, cells] = times, bits
    return table, pulses


def _check_count(model: Model, count: float) -> None:
    if not count <= MAX_STOPS:
        raise InputError(
            f"{model.name}: the forcing has over {MAX_STOPS:,} jumps and pulses in one period, or before its last "
            "change. Choose intervals that divide one another, or end the change sooner."
        )
