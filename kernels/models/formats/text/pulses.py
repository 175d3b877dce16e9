"""Impulsive equations: jumps such as x(t^+) = (1 - p)x or Δx = -px, followed by their times, t = nT."""

from collections.abc import Iterator, Mapping, Sequence
from typing import Any

from kernels.models.affine import NotAffineError, affine, simplified
from kernels.models.expression import ZERO, Expression, Name
from kernels.models.formats.text.definitions import Definition
from kernels.models.formats.text.formulas import Context, Formula
from kernels.models.formats.text.statements import flat
from kernels.models.printer import format_expression

_INDICES = "nkjmi"


def pulse_tables(
    definitions: Sequence[Definition], counts: Mapping[str, int], context: Context, *, in_turn: bool
) -> list[dict[str, Any]]:
    """`definitions` has the jumps and the times in their order, and `counts` the first value of any index.

    In a paper, all the jumps of one time act together. Those of `writer` act `in_turn`, a group at a time.
    """
    page, tables = context.vocabulary.page, dict[str, dict[str, Any]]()
    for jumps, times in _grouped(definitions, context):
        key = str(len(tables)) if in_turn else flat(times.sides[0])
        table = tables.setdefault(key, {**_times(times, counts, context), "set": {}})
        for jump in jumps:
            state = jump.name if jump.kind == "jump" else jump.name.removeprefix("Delta")
            if state in table["set"]:
                raise page.error(jump.token, f"{state} already jumps at these times. Keep one of the two.")
            value = Formula(jump.sides[0], context).tree
            table["set"][state] = format_expression(
                value if jump.kind == "jump" else simplified("+", Name(state), value)
            )
    return list(tables.values())


def _grouped(definitions: Sequence[Definition], context: Context) -> Iterator[tuple[list[Definition], Definition]]:
    words, jumps = context.vocabulary, list[Definition]()
    for each in definitions:
        if each.name != words.time:
            jumps.append(each)
        elif not jumps:
            fix = "Remove it, or for a pulse put a jump before it: x(t^+) = x/2, t = nT."
            raise words.page.error(each.token, f"{words.time} is the time, and cannot be given a value. {fix}")
        else:
            yield jumps, each
            jumps = []
    if jumps:
        raise words.page.error(jumps[0].token, "this jump has no times. Add them after it, as in t = nT.")


def _times(times: Definition, counts: Mapping[str, int], context: Context) -> dict[str, str]:
    """The index is the one that the text counts with, or else a usual letter that is no name of the model."""
    words = context.vocabulary
    indices: dict[str, Expression] = {each: Name(each) for each in (*counts, *_INDICES) if each not in words.names}
    tree = Formula(times.sides[0], context, indices).tree
    try:
        lines = {name: affine(tree, Name(name)) for name in indices}
    except NotAffineError:
        lines = dict.fromkeys("ab", (tree, tree))
    match [(name, slope, offset) for name, (slope, offset) in lines.items() if slope != ZERO]:
        case []:
            return {"at": format_expression(tree)}
        case [(name, every, offset)]:
            at = simplified("+", offset, every) if counts.get(name, 1) else offset
            return {"every": format_expression(every)} | ({} if at == every else {"at": format_expression(at)})
    raise words.page.error(times.token, "these times are not evenly spaced. Write t = nT, or t = t0 + nT.")
