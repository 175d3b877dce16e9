"""Running the driver on a model's cells, and running again those that it could not finish.

A cell is run again if a group of its states needs logarithms, if its history needs a longer ring buffer, or if shooting
may have moved it along a family of closed orbits.
"""

import threading
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from kernels.attractors.admission import Arrival
from kernels.attractors.answers import Answers, Finished
from kernels.attractors.cells import Rare
from kernels.attractors.criteria.rare_groups import regrowing
from kernels.attractors.driver import Driver
from kernels.attractors.programs import Programs
from kernels.attractors.stages import Options
from kernels.decide.columns import Columns, cell_count, chosen_cells, overwrite
from kernels.models.model import Model
from kernels.orbits.measuring import Measurer
from kernels.outcome import STEADY, Outcome, Regime
from kernels.progress import task
from kernels.settings import Measures, Settings
from kernels.stepping.history import RING_LENGTHS
from kernels.structure.structure import analyse, one_signed_states
from kernels.system.identity import identity

MAX_MODELS = 16
# A logarithm cannot start from 0, so such a state starts this many times rarer than the rarest, relative to its peak.
SEED = 1e-9

_programs: dict[tuple[str, Any, bool], Programs] = {}
_lock = threading.Lock()


@dataclass(frozen=True)
class Run:
    """How the driver is to be run."""

    settings: Settings
    device: Any
    on_gpu: bool
    search: bool = True  # this and the next are explained in `Options`
    shooting: bool = True

    def measuring(self, measures: Measures) -> "Run":
        return replace(self, settings=replace(self.settings, measures=measures))


def programs_for(model: Model, device: Any, *, on_gpu: bool, rare: tuple[str, ...] = ()) -> Programs:
    """The model's programs, kept for the most recent models. `rare` names further states to integrate as logarithms."""
    key = (f"{identity(model)} {rare}", device, on_gpu)
    with _lock:
        known = _programs.pop(key, None)
        _programs[key] = known or Programs(
            analyse(model, one_signed_states(model), rare), key[0], device, on_gpu=on_gpu
        )
        if len(_programs) > MAX_MODELS:
            del _programs[next(iter(_programs))]
        return _programs[key]


def decide_orbits(run: Run, model: Model, columns: Columns, rare: tuple[str, ...] = ()) -> Outcome:
    """Decide each cell of a model that needs no more rewriting. `rare` is as in `programs_for`."""
    programs = programs_for(model, run.device, on_gpu=run.on_gpu, rare=rare)
    watched = np.broadcast_to(programs.structure.regrowing, (len(model.states), cell_count(columns)))
    answers = _answer(run, programs, columns, watched)
    if answers.displaced.any():
        again = decide_orbits(replace(run, shooting=False), model, chosen_cells(columns, answers.displaced), rare)
        overwrite(answers.outcome, answers.displaced, again)
    needed = answers.rare.fallen.any(axis=0)
    if not needed.any():
        return answers.outcome
    groups = regrowing(programs.structure, answers.rare) & (answers.peak > 0) & needed
    for flags in np.unique(groups[:, needed], axis=1).T:
        chosen = needed & (groups == flags[:, None]).all(axis=0)
        group = tuple(name for name, flag in zip(model.states, flags, strict=True) if flag)
        part = chosen_cells(columns, chosen)
        again = decide_orbits(run, model, part | _seeded(model, part, group, answers.peak[:, chosen]), rare + group)
        if (unanswered := np.isin(again.regime, (Regime.failed, Regime.undecided))).any():
            unwatched = np.zeros((len(flags), unanswered.sum()), bool)
            _fall_back(again, unanswered, _answer(run, programs, chosen_cells(part, unanswered), unwatched))
        overwrite(answers.outcome, chosen, again)
    return answers.outcome


def _fall_back(outcome: Outcome, unanswered: np.ndarray, plain: Answers) -> None:
    """Use the answers in plain densities for the cells in which logarithms gave none.

    Logarithms fail on a state that turns negative after all, or whose inflow is suddenly switched on, and plain
    densities are right in both cases. If the logarithms only left the cell undecided, the plain answer stands if it is
    a steady state, whose stability does not depend on how rare the group became.
    """
    sound = (outcome.regime[unanswered] == Regime.failed) | np.isin(plain.outcome.regime, STEADY)
    overwrite(outcome, np.flatnonzero(unanswered)[sound], plain.outcome.take(sound))


def _seeded(model: Model, columns: Columns, group: tuple[str, ...], peak: np.ndarray) -> Columns:
    """Start values for the group in which none is 0."""
    shares = np.array([columns[name] for name in model.states]) / peak
    least = np.where(shares > 0, shares, 1.0).min(axis=0)
    seeds = dict(zip(model.states, SEED * least * peak, strict=True))
    return {name: np.where(columns[name] > 0, columns[name], seeds[name]) for name in group}


def _answer(run: Run, programs: Programs, columns: Columns, watched: np.ndarray) -> Answers:
    """Run the driver with ever longer ring buffers, until every cell's history fits.

    `watched` marks the states that end a cell if they become too rare, so that they can be given logarithms.
    """
    answers, watched = Answers(programs.structure, cell_count(columns)), watched.copy()
    for slots in RING_LENGTHS:
        index = np.arange(cell_count(columns)) if slots == RING_LENGTHS[0] else np.flatnonzero(answers.outgrown)
        while len(index):
            _drive(run, programs, slots, columns, watched, index, answers)
            # A state cannot grow back after all if one that feeds it has turned out to take either sign.
            index = index[answers.rare.fallen[:, index].any(axis=0)]
            rare = Rare(*(each[:, index] for each in answers.rare))
            watched[:, index] &= regrowing(programs.structure, rare)
            index = index[~(rare.fallen & watched[:, index]).any(axis=0)]
            answers.rare.fallen[:, index] = False
    return answers


def _drive(
    run: Run, programs: Programs, slots: int, columns: Columns, watched: np.ndarray, index: np.ndarray, answers: Answers
) -> None:
    """Run the driver once on the cells in `index`, and add what it finds to `answers`."""
    structure, settings = programs.structure, run.settings

    def arrivals(first: int, last: int) -> Arrival:
        chosen, model = index[first:last], structure.model
        rows = np.stack([columns[name][chosen] for name in (*model.states, *model.parameters)])
        flags = watched[:, chosen] if structure.regrowing.any() else None
        return Arrival(chosen, rows[: structure.size], rows[structure.size :], flags)

    def collect(cells: Finished) -> None:
        answers.add(cells)
        if measurer:
            chosen = cells.index.astype(int)
            found = answers.outcome.take(chosen)
            overwrite(answers.outcome, chosen, replace(found, measured=measurer.measure(cells, found)))
        progress.done += len(cells.index)

    options = Options(settings.rtol, settings.atol, settings.max_steps, run.search, run.shooting)
    is_measured = settings.measures and not structure.halts
    measurer = Measurer(programs.dynamics, run.device, settings) if is_measured else None
    with (
        task("Finding attractors", len(index), "orbits")
        if len(index) > 1
        else task("Finding the attractor") as progress
    ):
        Driver(programs, options, slots).run(len(index), arrivals, collect, endings=bool(measurer))
