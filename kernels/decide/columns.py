"""What the passes hand to each other: a column of values for each start value and parameter, and an outcome."""

from collections.abc import Mapping
from dataclasses import replace

import numpy as np
from numpy.typing import ArrayLike

from kernels.errors import InputError
from kernels.models.model import Model
from kernels.outcome import ARRAYS, BY_STATE, LYAPUNOV, Failure, Outcome, Regime, blank_outcome

Columns = dict[str, np.ndarray]

VALUES = ("minimum", "maximum", "mean")  # the fields of an outcome that have a row for each state


def columns_of(model: Model, values: Mapping[str, ArrayLike]) -> Columns:
    """The model's own starts and parameters, with `values` in place of any of them, all of one length."""
    defaults = {**model.initial, **model.parameters}
    if unknown := [name for name in values if name not in defaults]:
        raise InputError(f"{unknown[0]} is not a parameter or state of {model.name}. Use one of {', '.join(defaults)}.")
    given = (np.asarray(values.get(name, each), float).ravel() for name, each in defaults.items())
    return dict(zip(defaults, np.broadcast_arrays(*given), strict=True))


def cell_count(columns: Columns) -> int:
    return len(next(iter(columns.values())))


def chosen_cells(columns: Columns, chosen: np.ndarray) -> Columns:
    return {name: column[chosen] for name, column in columns.items()}


def survivor_bit(model: Model, population: str) -> np.uint64:
    return np.uint64(1 << sum(name in model.populations for name in model.states[: model.states.index(population)]))


def failed_outcome(size: int, count: int, failure: Failure) -> Outcome:
    outcome = blank_outcome(size, count)
    outcome.regime[:], outcome.failure[:] = Regime.failed, failure
    return outcome


def overwrite(outcome: Outcome, chosen: np.ndarray | slice, part: Outcome) -> None:
    """Replace the chosen cells of `outcome` by `part`, which has an entry for each of them."""
    for name in ARRAYS:
        getattr(outcome, name)[..., chosen] = getattr(part, name)
    for name, values in part.measured.items():
        outcome.measured.setdefault(name, np.full((*values.shape[:-1], len(outcome.regime)), np.nan))
    for name, values in outcome.measured.items():
        values[..., chosen] = part.measured.get(name, np.nan)


def first_states(outcome: Outcome, size: int) -> Outcome:
    """The outcome without the rows of the states that a pass has added."""
    measured = {name: each[:size] if name in BY_STATE else each for name, each in outcome.measured.items()}
    return replace(outcome, **{each: getattr(outcome, each)[:size] for each in VALUES}, measured=measured)


def resize_spectrum(outcome: Outcome, modes: int, added: list[float] | None = None) -> None:
    """Add some exponents to each Lyapunov spectrum, and then keep its largest `modes`, with NaN for any it lacks."""
    if (spectrum := outcome.measured.get(LYAPUNOV)) is not None:
        more = np.where(np.isnan(spectrum[0]), np.nan, np.array([*(added or ()), *[np.nan] * modes])[:, None])
        outcome.measured[LYAPUNOV] = 0.0 - np.sort(-np.vstack([spectrum, more]), axis=0)[:modes]


def drop_zero_exponents(outcome: Outcome, count: int) -> None:
    """Take from each Lyapunov spectrum the exponents of so many conserved totals."""
    if (spectrum := outcome.measured.get(LYAPUNOV)) is not None:
        np.put_along_axis(spectrum, np.argsort(np.abs(spectrum), axis=0)[:count], np.nan, axis=0)
        resize_spectrum(outcome, len(spectrum))
