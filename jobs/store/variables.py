"""The variables of a map: their types, dimensions and CF attributes."""

import itertools
import math
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field
from enum import IntEnum
from typing import Any

import numpy as np

from jobs.store.layout import ATTRACTOR, FIRST_OUTCOMES, MODE, OUTCOME, R0, R0_FAILURE, TURING, TURING_VARIABLES, Layout
from kernels.basins.grouping import attractor_slots
from kernels.outcome import KAPLAN_YORKE, LYAPUNOV, Condition, Failure, Pattern, Regime
from kernels.structure.structure import spectrum_size

Results = dict[str, np.ndarray]  # by variable, with one row for each cell

# A file holds this many layers along an extra dimension, such as `outcome`. Outcomes that were added after the first
# release therefore go into further files, and an older map can gain them without any of its files being rewritten.
LAYERS_PER_FILE = len(FIRST_OUTCOMES)


class Audit(IntEnum):
    """The result of checking an inferred label, by computing its cell after all."""

    not_audited = 0
    confirmed = 1
    corrected = 2


@dataclass(frozen=True)
class Variable:
    long_name: str
    dtype: str = "float64"
    flags: Mapping[str, Any] = field(default_factory=dict)
    extra: Mapping[str, int] = field(default_factory=dict)  # dimensions after those of the cells, with their sizes

    @property
    def fill_value(self) -> float:
        """What a pending cell reads as."""
        return np.nan if self.dtype == "float64" else 0

    @property
    def extra_chunk(self) -> tuple[int, ...]:
        return tuple(min(size, LAYERS_PER_FILE) for size in self.extra.values())

    @property
    def files(self) -> list[tuple[int, ...]]:
        """A tile's files, by their position along the extra dimension if there is one."""
        return list(itertools.product(*(range(math.ceil(size / LAYERS_PER_FILE)) for size in self.extra.values())))


def map_variables(layout: Layout) -> dict[str, Variable]:
    """Every result that the map holds, by its name in the dataset."""
    refinement = {
        "inferred": Variable("1 where the label is inferred from computed cells around it", "uint8"),
        "audit": Variable("audit of the inferred label", "uint8", _flags(Audit)),
    }
    return computed_variables(layout) | (refinement if layout.has_refine else {})


def computed_variables(layout: Layout) -> dict[str, Variable]:
    """The variables that the kernel computes. A refined map has two more."""
    survivors_type, survivors_flags = _survivors(layout)
    variables = {
        "regime": Variable("long-term behaviour", "uint8", _flags(Regime)),
        "survivors": Variable("populations that persist", survivors_type, survivors_flags),
    }
    for state in layout.state_variables:
        for statistic, words in (("min", "minimum"), ("max", "maximum"), ("mean", "time average")):
            variables[layout.variable(state, statistic)] = Variable(f"{words} of {state}")
    variables |= {
        "period": Variable("period"),
        "exponent": Variable("leading exponent"),
        "exponent_error": Variable("standard error of the Lyapunov exponent"),
        "failure": Variable("reason for failure", "uint8", _flags(Failure)),
        "steps": Variable("solver steps", "uint32"),
    }
    if layout.drifting:
        variables[layout.drifting] = Variable("tallies that grow for ever", *_bits(layout.model.states))
    return variables | _measured_variables(layout) | (_basin_variables(layout) if layout.has_starts else {})


def _measured_variables(layout: Layout) -> dict[str, Variable]:
    peaks = zip(layout.state_variables, layout.peak_variables, strict=False)
    variables = {name: Variable(f"peaks of {state} in one period", "uint32") for state, name in peaks}
    names = layout.added
    if LYAPUNOV in names:
        variables[names[LYAPUNOV]] = Variable("Lyapunov exponent", extra={names[MODE]: spectrum_size(layout.model)})
        variables[names[KAPLAN_YORKE]] = Variable("Kaplan-Yorke dimension")
    if R0 in names:
        variables[names[R0]] = Variable("basic reproduction number R0")
        variables[names[R0_FAILURE]] = Variable("why there is no R0", "uint8", _flags(Condition))
    if TURING in names:
        words = "growth rate", "wavenumber", "angular frequency"
        modes = [
            Variable("Turing instability", "uint8", _flags(Pattern)),
            *(Variable(f"{each} of the fastest spatial mode") for each in words),
        ]
        variables |= dict(zip(map(names.__getitem__, TURING_VARIABLES), modes, strict=True))
    return variables


def _basin_variables(layout: Layout) -> dict[str, Variable]:
    slots = {ATTRACTOR: attractor_slots(layout.start_count)}
    variables = {
        "attractors": Variable("number of attractors", "uint16"),
        "basin_fraction": Variable("share of starts with each outcome", extra={OUTCOME: len(layout.outcomes)}),
        "attractor_share": Variable("share of starts that reach the attractor", extra=slots),
        "attractor_regime": Variable("kind of attractor", "uint8", _flags(Regime), slots),
        "attractor_survivors": Variable("populations that persist on the attractor", *_survivors(layout), slots),
    }
    for state in layout.state_variables:
        name = layout.variable(state, "attractor_mean")
        variables[name] = Variable(f"time average of {state} on the attractor", extra=slots)
    return variables


def _flags(codes: Iterable[IntEnum]) -> dict[str, Any]:
    return {"flag_values": [code.value for code in codes], "flag_meanings": " ".join(code.name for code in codes)}


def _survivors(layout: Layout) -> tuple[str, dict[str, Any]]:
    return _bits([state for state in layout.model.states if state in layout.model.populations])


def _bits(names: Sequence[str]) -> tuple[str, dict[str, Any]]:
    """The smallest type with a bit for each name, and the flags that name the bits."""
    masks = [1 << bit for bit in range(len(names))]
    flags = {"flag_masks": masks, "flag_meanings": " ".join(names)} if names else {}
    return np.min_scalar_type(sum(masks)).name, flags
