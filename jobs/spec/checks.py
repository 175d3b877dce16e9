"""Checking a job's names and values against its model, before any work starts."""

import itertools
import math
from collections.abc import Collection, Iterator, Mapping, Sequence

import numpy as np

from jobs.spec.job import Job
from kernels.errors import InputError
from kernels.models.arithmetic import evaluate
from kernels.models.expression import NOW, Name, walk
from kernels.models.model import MAP, EquationModel, Model
from kernels.models.printer import format_expression
from kernels.models.threshold_tables import check_diffusion
from kernels.models.trees import names_in
from kernels.structure.algebra import is_factored, undefined_at_zero
from kernels.structure.time.faults import check_time

# Delays and periods are checked at about this many cells. Any other cell at which one is wrong is marked as failed.
DELAY_SAMPLES = 4096
MAX_MAP_CELLS = 10**11


def check_size(shape: Sequence[int], position: str) -> None:
    if (cells := math.prod(shape)) > MAX_MAP_CELLS:
        raise InputError(f"{position} has {cells:,} cells, but the limit is {MAX_MAP_CELLS:,}. Use fewer values.")


def check_names(job: Job, model: Model, position: str) -> None:
    """Raise InputError if the job sets or sweeps a name that the model does not have in that role."""
    tables: dict[str, tuple[Collection[str], Collection[str], str]] = {
        "parameters": (job.parameters, model.parameters, "parameter"),
        "initial": (job.initial, model.initial, "state"),
        "axes": (job.axes, {**model.parameters, **model.initial}, "parameter or state"),
        "starts": (job.starts.ranges if job.starts else {}, model.initial, "state"),
        "samples": (
            job.samples.ranges if job.samples else {},
            {**model.parameters, **model.initial},
            "parameter or state",
        ),
    }
    for key, (given, known, kind) in tables.items():
        for name in given:
            if name not in known:
                hint = _right_table(name, model) or model.advice(name, known)
                raise InputError(f"{position}: {key}.{name} is not a {kind} of {model.name}. {hint}")


def _right_table(name: str, model: Model) -> str:
    if name in model.initial:
        return "It is a state: set its start in [initial]."
    return "It is a parameter: set it in [parameters] or sweep it in [axes]." if name in model.parameters else ""


def check_values(job: Job, model: Model, inputs: Mapping[str, np.ndarray], position: str) -> None:
    """Raise InputError for a value outside its range. `inputs` has the values of each axis, or column of points."""
    for key, table in (("parameters", job.parameters), ("initial", job.initial)):
        for name, value in table.items():
            _check_range(model, name, np.array([value]), f"{position}: {key}.{name} is")
    for name, ends in job.starts.ranges.items() if job.starts else ():
        if name in inputs:
            raise InputError(f"{position}: {name} is swept, so [starts] cannot also set it. Remove one of the two.")
        _check_range(model, name, np.array(ends), f"{position}: starts.{name} runs to")
    for name in job.axes:
        _check_order(inputs[name], f"{position}: axes.{name}")
        _check_range(model, name, inputs[name][[0, -1]], f"{position}: axes.{name} runs to")
    for name, span in job.samples.ranges.items() if job.samples else ():
        limits = np.array([span.low, span.high])
        inner = np.nextafter(limits, limits[::-1])  # no sample lies on an end, so that may be just outside
        outside = limits[~model.ranges[name].contains(inner)] if name in model.ranges else limits[:0]
        _check_range(model, name, outside, f"{position}: samples.{name} runs to")
    for name in inputs if not job.axes else ():
        if name in model.ranges and not (inside := model.ranges[name].contains(inputs[name])).all():
            _check_range(model, name, inputs[name], f"{position}: point {inside.argmin() + 1} has {name} =")
    if isinstance(model, EquationModel):
        _check_delays(job, model, inputs, position)
    fixed = {**model.parameters, **model.initial, **job.parameters, **job.initial}
    swept = {name: inputs[name] for name in names_in(*(each.tree for each in model.diffusion.values())) & inputs.keys()}
    for cell in (_sample_grid(swept) if job.axes else _sample_points(swept)) if model.diffusion else ():
        check_diffusion(model, fixed | cell, position)
    if not job.starts and inputs.keys().isdisjoint(model.states):
        check_start(model, fixed | {name: float(each[len(each) // 2]) for name, each in inputs.items()}, position)
    if model.has_time or model.kind == MAP:
        cells = list(_sample_grid(inputs) if job.axes else _sample_points(inputs))
        check_time(_as_equations(model), fixed | {name: [cell[name] for cell in cells] for name in inputs}, position)


def check_start(model: Model, values: Mapping[str, float], position: str) -> None:
    """Raise InputError if an imported model is 0/0 at a start of 0. XPPAUT hides that, but every cell would fail."""
    if not isinstance(model, EquationModel) or not model.notes:
        return
    for state, rate in model.rate_of.items():
        zeros = [name for name in model.states if values[name] == 0]
        unset = [] if is_factored(rate, state) else sorted(undefined_at_zero([rate], zeros))
        if unset and math.isnan(evaluate(rate, {**values, NOW.name: 0.0})):
            fix = f"Give a start to {' or '.join(unset)}, as in init {unset[0]}=0.1."
            raise InputError(f"{position}: the equation of {state} divides by 0 at the start. {fix}")


def _as_equations(model: Model) -> Model:
    if isinstance(model, EquationModel):
        return model
    from kernels.system.tracing import as_equations  # this imports JAX, which only a function needs

    return as_equations(model)


def _check_order(values: np.ndarray, position: str) -> None:
    """An axis must rise or fall throughout, since queries and plots search it as a sorted list."""
    if not len(values):
        raise InputError(f"{position} is empty. List at least one value.")
    steps = np.diff(values)
    if (steps == 0).any():
        raise InputError(f"{position} repeats {values[1:][steps == 0][0]:.12g}. Its values must all differ.")
    if (steps > 0).any() and (steps < 0).any():
        raise InputError(f"{position} both rises and falls. List its values in order.")


def _check_range(model: Model, name: str, values: np.ndarray, subject: str) -> None:
    if name in model.ranges and len(outside := values[~model.ranges[name].contains(values)]):
        raise InputError(f"{subject} {outside[0]:.12g}, but {model.range_rule(name)}.")


def _check_delays(job: Job, model: EquationModel, inputs: Mapping[str, np.ndarray], position: str) -> None:
    fixed = {**model.parameters, **job.parameters}
    for lag in dict.fromkeys(delayed.lag for delayed in model.delays):
        names = list(dict.fromkeys(node.name for node in walk(lag) if isinstance(node, Name)))
        swept = {name: inputs[name] for name in names if name in inputs}
        for cell in _sample_grid(swept) if job.axes else _sample_points(swept):
            values = fixed | cell
            if not (delay := evaluate(lag, values)) >= 0:
                where = ", ".join(f"{name} = {values[name]:.12g}" for name in names)
                raise InputError(
                    f"{position}: the delay {format_expression(lag)} comes to {delay:g} at {where}, "
                    "but a delay must be 0 or more."
                )


def _sample_grid(axes: Mapping[str, np.ndarray]) -> Iterator[dict[str, float]]:
    """The cells of a coarser grid. It keeps the corners, where a sum or product of parameters is smallest."""
    most = max(2, int(DELAY_SAMPLES ** (1 / max(len(axes), 1))))
    thinned = [values[_spread(len(values), most)].tolist() for values in axes.values()]
    for cell in itertools.islice(itertools.product(*thinned), DELAY_SAMPLES):
        yield dict(zip(axes, cell, strict=True))


def _sample_points(columns: Mapping[str, np.ndarray]) -> Iterator[dict[str, float]]:
    """The rows that hold each column's extremes, and a spread of the others."""
    extremes = [row for column in columns.values() for row in (column.argmin(), column.argmax())]
    for row in (*extremes, *_spread(max(map(len, columns.values()), default=1), DELAY_SAMPLES)):
        yield {name: float(column[row]) for name, column in columns.items()}


def _spread(count: int, most: int) -> np.ndarray:
    """At most `most` evenly spaced indices below `count`, including the first and the last."""
    return np.linspace(0, count - 1, min(count, most)).round().astype(int)
