"""Running the rounds on a model's cells, and again in logarithms on those in which a group became very rare."""

import threading
from dataclasses import dataclass, field, replace
from typing import Any, Self

import numpy as np

from kernels.attractors.answers import Answers
from kernels.attractors.cells import Cells, new_cells
from kernels.attractors.cohorts import play_out
from kernels.attractors.rounds import Options, Referee
from kernels.compiled.engine import Engine
from kernels.decide.columns import STEADY, Columns, cell_count, chosen_cells, overwrite, part_of
from kernels.models.model import Model
from kernels.outcome import Failure, Outcome, Regime
from kernels.runtime.cells import take
from kernels.settings import Settings
from kernels.structure.structure import analyse, one_signed_states
from kernels.system.identity import identity

MOST_ENGINES = 16
# A logarithm cannot start at 0. A fed state that does starts at this share of the least of the others, by their peaks.
SEED = 1e-9

_engines: dict[tuple[str, Any, bool], Engine] = {}
_lock = threading.Lock()


@dataclass(frozen=True)
class Run:
    settings: Settings
    device: Any
    on_gpu: bool
    options: Options = field(default_factory=Options)

    def with_options(self, **changes: bool) -> Self:
        return replace(self, options=self.options._replace(**changes))


def engine_for(model: Model, device: Any, *, on_gpu: bool, rare: tuple[str, ...] = ()) -> Engine:
    """`rare` names the fed states that are to be logarithms."""
    key = (f"{identity(model)} {rare}", device, on_gpu)
    with _lock:
        engine = _engines.pop(key, None)
        _engines[key] = engine or Engine(analyse(model, one_signed_states(model), rare), key[0], device, on_gpu=on_gpu)
        if len(_engines) > MOST_ENGINES:
            del _engines[next(iter(_engines))]
        return _engines[key]


def decide_orbits(run: Run, model: Model, columns: Columns, rare: tuple[str, ...] = ()) -> Outcome:
    answers = _rounds(run, model, columns, rare)
    if run.options.jump and (moved := answers.jumped & answers.in_a_family).any():
        again = decide_orbits(run.with_options(jump=False), model, chosen_cells(columns, moved), rare)
        overwrite(answers.outcome, moved, again)
    for flags, chosen in answers.set_aside():
        group = tuple(name for name, flag in zip(model.states, flags, strict=True) if flag)
        part = chosen_cells(columns, chosen)
        again = decide_orbits(run, model, part | _seeded(model, part, group, answers.peak[:, chosen]), rare + group)
        if (unanswered := np.isin(again.regime, (Regime.failed, Regime.undecided))).any():
            _fall_back(
                again,
                unanswered,
                _rounds(run.with_options(watch_groups=False), model, chosen_cells(part, unanswered), rare),
            )
        overwrite(answers.outcome, chosen, again)
    return answers.outcome


def _fall_back(outcome: Outcome, unanswered: np.ndarray, plain: Answers) -> None:
    """Logarithms fail on a state that turns negative after all, or whose feed is suddenly switched on, and plain
    densities are right for both. If the logarithms only gave no answer, the plain one stands if it is a steady state,
    whose stability does not depend on how deep the group went."""
    sound = (outcome.regime[unanswered] == Regime.failed) | np.isin(plain.outcome.regime, STEADY)
    overwrite(outcome, np.flatnonzero(unanswered)[sound], part_of(plain.outcome, sound))


def _seeded(model: Model, columns: Columns, group: tuple[str, ...], peak: np.ndarray) -> Columns:
    shares = np.array([columns[name] for name in model.states]) / peak
    least = np.where(shares > 0, shares, 1.0).min(axis=0)
    return {
        name: np.where(columns[name] > 0, columns[name], SEED * least * peak[model.states.index(name)])
        for name in group
    }


def _rounds(run: Run, model: Model, columns: Columns, rare: tuple[str, ...]) -> Answers:
    engine = engine_for(model, run.device, on_gpu=run.on_gpu, rare=rare)
    structure = engine.structure
    answers = Answers(structure, cell_count(columns))

    def admit(index: np.ndarray) -> Cells:
        rows = np.stack([columns[name][index[0] : index[-1] + 1] for name in (*model.states, *model.parameters)])
        start, parameters = rows[: structure.size], rows[structure.size :]
        lags = engine.lags(parameters) if structure.delays else rows[:0]
        for bad, reason in (
            ((structure.populations & (start < 0)).any(axis=0), Failure.negative_population),
            ((lags < 0).any(axis=0), Failure.negative_delay),
            (~np.isfinite(start).all(axis=0) | ~np.isfinite(lags).all(axis=0), Failure.not_a_number),
        ):
            answers.no_attractor(index[bad], Regime.failed, reason)
        cells, usable = new_cells(structure, run.settings, index, parameters, start, lags), answers.pending(index)
        return cells if usable.all() else take(cells, usable)

    play_out(Referee(engine, run.settings, answers, run.options), cell_count(columns), admit)
    return answers
