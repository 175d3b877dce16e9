"""One round: step a cohort of cells, judge them, and say how each that is still open goes on.

What happens to a cell depends on its own past alone, and never on which others share its round.
"""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from kernels.attractors import irregular, jumps, rare_groups, shooting, trouble
from kernels.attractors.answers import Answers
from kernels.attractors.cells import Cells, Moment, Trends, absolute_tolerance, assign, with_trends
from kernels.attractors.convergence import check_convergence
from kernels.attractors.cycles import judge_cycles
from kernels.attractors.heteroclinic import check_heteroclinic
from kernels.attractors.memory import NARROWEST
from kernels.attractors.returns import fixed_point, read_return
from kernels.attractors.search import TURNED, begin_search, end_search, turned_round
from kernels.attractors.steady import judge_steady, judge_stopped
from kernels.attractors.vanishing import vanishing_together
from kernels.compiled.engine import Engine
from kernels.outcome import Regime
from kernels.runtime.cells import take
from kernels.settings import Settings
from kernels.stepping import ring
from kernels.stepping.state import Rows

SHORTEST_ROUND, LONGEST_ROUND = 32, 8192  # steps
# Laps cost more than plain steps, much more with perturbations, so an orbit first gets this many to settle in.
PLANAR_PATIENCE, PATIENCE = 96, 192
# A cell's trends are followed from this many steps on, or once its time grows by this factor in a round.
PLANAR_LONG_RUN, LONG_RUN, LEAP = 256, 64, 1e6
# An implicit step counts as this many in the budget.
IMPLICIT_COST = 4


class Stage(NamedTuple):
    """What the cells of a cohort share: the program that steps them, and for how long."""

    length: int = SHORTEST_ROUND
    searching: bool = False
    implicit: bool = False
    slots: int = ring.FIRST_SLOTS
    trends: bool = False


class Options(NamedTuple):
    watch_groups: bool = True  # a cell is set aside when a group needs logarithms
    search: bool = True  # for cycles, which is no use where the answer is known to be a steady state
    jump: bool = True  # towards a cycle, which skips a part of the orbit that a tally would count


@dataclass(frozen=True)
class Referee:
    engine: Engine
    settings: Settings
    answers: Answers
    options: Options

    def play(self, stage: Stage, cells: Cells) -> Iterator[tuple[Stage, Cells]]:
        before = Moment(cells.orbit.state, cells.orbit.time, cells.orbit.steps)
        if stage.searching:
            cells, switching = self._lap(stage, cells, before)
        else:
            cells, switching = self._march(stage, cells, before)
        self.answers.outcome.steps[cells.index] = cells.orbit.steps
        return self._regroup(stage, cells, before, switching)

    def _march(self, stage: Stage, cells: Cells, before: Moment) -> tuple[Cells, Rows]:
        structure = self.engine.structure
        cells.orbit.quota[:] = np.minimum(cells.orbit.steps + stage.length, cells.notes.budget)
        cells = cells._replace(orbit=self.engine.march(cells.orbit, stage.implicit))
        everywhere = np.ones(len(cells.index), bool)
        self._judge_rest(cells, before, everywhere, ~everywhere)
        trouble.judge_exhausted(self.engine, cells, before, self.answers, self._open(cells))
        cells.orbit.atol[:] = absolute_tolerance(structure, self.settings, cells.notes.peak)
        return cells, self._ready_to_search(cells, before)

    def _ready_to_search(self, cells: Cells, before: Moment) -> Rows:
        structure, rtol = self.engine.structure, self.settings.rtol
        ready = cells.orbit.steps >= (PLANAR_PATIENCE if structure.planar else PATIENCE)
        ready &= structure.can_oscillate and self.options.search
        if structure.planar or cells.trends is None:
            return ready & turned_round(structure, cells, before.state, rtol).any(axis=0) if ready.any() else ready
        # An outbreak or a pulse turns round once, which is no reason to compile laps with perturbations.
        turned = turned_round(structure, cells, before.state, rtol)
        cells.trends.turns[:] += turned
        return ready & (turned & (cells.trends.turns > 1)).any(axis=0)

    def _lap(self, stage: Stage, cells: Cells, before: Moment) -> tuple[Cells, Rows]:
        engine, structure, search = self.engine, self.engine.structure, cells.search
        cells.orbit.quota[:] = np.minimum(
            np.minimum(cells.orbit.steps + stage.length, search.deadline), cells.notes.budget
        )
        orbit, watch = engine.lap(cells.orbit, search.lap, stage.implicit)
        search = search._replace(lap=watch)
        cells = cells._replace(orbit=orbit, search=search)
        lap = read_return(structure, cells)
        # The loop sees only the present state, but a delay equation has returned when its whole history has.
        returned = watch.returned & (lap.gap <= watch.near)
        predicted = jumps.as_predicted(structure, cells, lap)
        shooting.note_surprises(cells, lap, returned, predicted)
        own = ~jumps.end_trials(structure, cells, lap, returned, predicted) & ~search.on_trial
        stable = self._judge_rest(cells, before, own, watch.near == 0)
        newton = fixed_point(lap, returned)
        judge_cycles(engine, self.settings, cells, self.answers, lap, newton, returned & own & self._open(cells))
        spent = orbit.steps >= cells.notes.budget
        if search.survey is not None:
            assign(stable, (search.survey.rival, True))
            irregular.judge_spent(structure, cells, self.answers, self._open(cells) & spent)
        trouble.judge_exhausted(engine, cells, before, self.answers, self._open(cells) & (own | spent))
        own &= self._open(cells)
        # A history cannot be put back on its level after a jump.
        may_jump = self.options.jump and not (structure.delays and structure.conserved)
        target = newton if may_jump else np.zeros_like(newton)
        shooting.follow_returns(structure, self.settings, cells, lap, target, returned & own, predicted)
        self.answers.jumped[cells.index[search.on_trial]] = True
        assign(watch.returned & ~watch.fresh, (search.closest, np.minimum(search.closest, lap.gap)))
        return cells, self._end_overdue(cells, own & ~watch.fresh & (orbit.steps >= search.deadline))

    def _end_overdue(self, cells: Cells, overdue: Rows) -> Rows:
        """Ends laps that have not returned, and batches. Returns the cells that have stopped oscillating."""
        structure, search = self.engine.structure, cells.search
        calm, surveying = overdue.copy(), search.lap.near == 0
        if overdue.any():
            # A batch has many loops, and may well begin in a trough and end on a peak. That must not end its streak.
            since, excess = search.lap.anchor[: structure.size], np.where(surveying, 1.001, TURNED)
            calm &= ~turned_round(structure, cells, since, self.settings.rtol, excess).any(axis=0)
            shooting.give_up_laps(structure, self.settings, cells, overdue & ~surveying)
        if search.survey is not None:
            if (overdue & surveying).any():
                irregular.end_batches(self.engine, self.settings, cells, self.answers, overdue & surveying)
            grace = np.where(search.last.gap < 10 * NARROWEST, 2 * search.survey.batch, 0)  # it may be about to close
            due = search.lap.fresh & ~surveying & ~search.on_trial & (cells.orbit.steps >= search.survey.due + grace)
            irregular.begin_surveys(cells, due)
        return calm

    def _judge_rest(self, cells: Cells, before: Moment, own: Rows, curious: Rows) -> Rows:
        """The tests that every round ends with, for the cells that are on their `own` orbit."""
        structure, orbit, peak = self.engine.structure, cells.orbit, cells.notes.peak
        reach = np.where(structure.logs, structure.natural(orbit.high), np.maximum(orbit.high, -orbit.low))
        assign(own, (peak, np.fmax(peak, reach)))
        trouble.judge_runaway(structure, cells, before, self.answers, own)
        vanishing = vanishing_together(structure, cells, before)
        if cells.notes.signed is not None and self.options.watch_groups:
            rare = rare_groups.needing_logarithms(structure, cells, before)
            self.answers.begin_again(*take((cells.index, rare, peak), own & rare.any(axis=0)))
        stable = judge_steady(self.engine, cells, self.answers, own & self._open(cells), vanishing, curious)
        if cells.trends is not None:
            self._judge_trends(cells, cells.trends, own & self._open(cells), vanishing)
        return stable

    def _judge_trends(self, cells: Cells, trends: Trends, own: Rows, vanishing: Rows) -> None:
        structure, orbit, peak = self.engine.structure, cells.orbit, cells.notes.peak
        implicit_steps = np.where(cells.notes.born > 0, cells.age, 0)
        checkpoint, limit = check_convergence(
            structure, trends.checkpoint, orbit.state, orbit.time, implicit_steps, peak, self.settings.rtol
        )
        assign(own, *zip(trends.checkpoint, checkpoint, strict=True))
        judge_stopped(self.engine, cells, self.answers, limit._replace(stopped=limit.stopped & own), vanishing)
        if trends.troughs is None:
            return
        troughs, cycle = check_heteroclinic(structure, trends.troughs, orbit.state, (orbit.low, orbit.high), peak, own)
        assign(own, *zip(trends.troughs, troughs, strict=True))
        if cells.search is not None:
            # Jumps towards a cycle that attracts deepen the troughs too.
            assign(cells.search.on_trial & (cells.search.last.log_modulus < 0), (trends.troughs.recoveries, 0))
        values = cycle.minimum, cycle.maximum, np.full_like(peak, np.nan)
        index, lost, values = take((cells.index, cycle.lost, values), cycle.found & self._open(cells))
        self.answers.attractor(index, Regime.heteroclinic, lost, values, np.nan)

    def _open(self, cells: Cells) -> Rows:
        return self.answers.pending(cells.index)

    def _regroup(self, stage: Stage, cells: Cells, before: Moment, switching: Rows) -> Iterator[tuple[Stage, Cells]]:
        history, notes, steps = cells.orbit.history, cells.notes, cells.orbit.steps
        full = np.zeros_like(switching) if history is None else ring.is_full(history)
        if stage.slots == ring.MOST_SLOTS:
            self.answers.no_attractor(cells.index[full & self._open(cells)], Regime.undecided)
        still_open = self._open(cells)
        stiff = trouble.turned_stiff(self.engine, cells, before, still_open & (not stage.implicit))
        assign(stiff, (notes.born, steps), (notes.budget, steps + np.ceil((notes.budget - steps) / IMPLICIT_COST)))
        # A round is a quarter to an eighth of the cell's age, so little is stepped in vain, and little is judged.
        doublings = np.frexp(np.clip(cells.age / 4, SHORTEST_ROUND, LONGEST_ROUND))[1] - 1
        long_run = PLANAR_LONG_RUN if self.engine.structure.planar else LONG_RUN
        lasting = (steps >= long_run) | ((cells.orbit.time > LEAP * before.time) & (before.time > 0))
        lasting &= not stage.trends
        mixture = 16 * doublings + 8 * lasting + 4 * full + 2 * stiff + switching  # a number for each
        kinds = np.where(still_open, mixture, 0)
        for kind in np.flatnonzero(np.bincount(kinds)[1:]) + 1:
            chosen = np.flatnonzero(kinds == kind)
            group, first = take(cells, chosen), chosen[0]
            if group.orbit.history is not None and full[first]:
                group = group._replace(orbit=group.orbit._replace(history=ring.enlarged(group.orbit.history)))
            if lasting[first]:
                group = with_trends(self.engine.structure, group)
            if switching[first] and stage.searching:
                group = end_search(self.engine.structure, self.settings, group)
            elif switching[first]:
                group = begin_search(self.engine.structure, self.settings, group, take(before.state, chosen))
            yield _stage(group, 1 << int(doublings[first]), stage.implicit or bool(stiff[first])), group


def _stage(cells: Cells, length: int, implicit: bool) -> Stage:
    searching, history = cells.search is not None, cells.orbit.history
    # A round of laps, or of histories, costs more to set up.
    shortest = SHORTEST_ROUND * (4 if searching else 1 if history is None else 2)
    slots = ring.FIRST_SLOTS if history is None else history.slots
    return Stage(max(length, shortest), searching, implicit, slots, cells.trends is not None)
