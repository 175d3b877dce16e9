"""Tallies, such as a cumulative catch: the rest of the model is decided without them, and then what becomes of each.

A tally whose rate keeps one sign on the attractor drifts, and costs nothing more. The limit of any other depends on the
whole way there, so those cells are run again with it. One whose limit is not found is left as NaN.
"""

from dataclasses import fields, replace

import numpy as np

from kernels.attractors.answers import blank_outcome, steady_regime
from kernels.decide.columns import STEADY, VALUES, Classify, Columns, cell_count, chosen_cells, overwrite, survivor_bit
from kernels.models.expression import Apply, Name
from kernels.models.model import EquationModel, Model
from kernels.outcome import Failure, Outcome, Regime
from kernels.structure.signs import bounds
from kernels.structure.tallies import tally_states
from kernels.structure.trees import ZERO, names_in, restricted

# Shares of a state's size: how well an attractor's extremes are known, and how well a 0 is.
SLACK, SLACK_AT_ZERO = 1e-4, 1e-8
# A rate's mean is not 0 if it is this share of the range of its running mean, on a cycle and on any other attractor.
CYCLE_BIAS, IRREGULAR_BIAS = 1e-3, 0.25
HUGE = 1e100  # what a drifting tally has passed, to one that reads it

_CYCLES = (Regime.limit_cycle, Regime.neutral_cycle)
_IRREGULAR = (Regime.torus, Regime.chaos)


def decide_with_tallies(classify: Classify, model: Model, columns: Columns) -> Outcome:
    tallies = tally_states(model)
    outcome = _decide_apart(classify, model, columns, tallies)
    diverged = outcome.regime == Regime.diverged
    if diverged.any() and len(more := tally_states(model, compounding=True)) > len(tallies):
        again = _decide_apart(classify, model, chosen_cells(columns, diverged), more)
        overwrite(outcome, diverged, again)
    return outcome


def _decide_apart(classify: Classify, model: Model, columns: Columns, tallies: list[str]) -> Outcome:
    if not tallies:
        return classify(model, columns)
    assert isinstance(model, EquationModel)
    core = restricted(model, [name for name in model.states if name not in tallies])
    return _Fates(classify, model, columns, tallies, _widened(classify(core, columns), core, model)).outcome()


def _widened(outcome: Outcome, core: Model, model: Model) -> Outcome:
    """With a row for every state of the model, and its bits for the survivors."""
    rows, blank = (
        [model.states.index(name) for name in core.states],
        blank_outcome(len(model.states), len(outcome.regime)),
    )
    for each in VALUES:
        getattr(blank, each)[rows] = getattr(outcome, each)
    for name in core.populations:
        blank.survivors[outcome.survivors & survivor_bit(core, name) != 0] |= survivor_bit(model, name)
    kept = (each.name for each in fields(Outcome) if each.name not in (*VALUES, "survivors"))
    return replace(blank, **{name: getattr(outcome, name) for name in kept})


class _Fates:
    """Fills in the tallies' rows of an outcome. Masks and `drift` have a row a tally."""

    def __init__(self, classify: Classify, model: EquationModel, columns: Columns, tallies: list[str], rest: Outcome):
        self.classify, self.model, self.columns, self.tallies, self.rest = classify, model, columns, tallies, rest
        self.rows = [model.states.index(name) for name in tallies]
        self.drift = np.zeros((len(tallies), cell_count(columns)))  # 1 upwards, -1 downwards
        self.steady, self.cycling, self.irregular = (
            np.isin(rest.regime, each) for each in (STEADY, _CYCLES, _IRREGULAR)
        )
        self.heteroclinic = rest.regime == Regime.heteroclinic
        self.attracted = self.steady | self.cycling | self.irregular | self.heteroclinic

    def outcome(self) -> Outcome:
        ceasing = self._read_signs()
        compounding = np.array([name in names_in(self.model.rates[row]) for name, row in self._tallies()])[:, None]
        self._measure_bias((self.drift == 0) & ~ceasing & ~compounding & (self.cycling | self.irregular))
        untried = self.steady | self.cycling | (ceasing & self.irregular)
        # One that adds up another must wait for that one's limit.
        while (wanted := untried & (self.drift == 0) & ~self._reading(np.isnan(self.rest.mean[self.rows]))).any():
            self._find_limits(wanted)
            self._read_signs()
            untried = untried & ~wanted
        return self._labelled()

    def _tallies(self) -> list[tuple[str, int]]:
        return list(zip(self.tallies, self.rows, strict=True))

    def _read_signs(self) -> np.ndarray:
        """Marks the tallies whose rate has one sign on the attractor. Returns those whose rate is 0 there."""
        box = {name: (column, column) for name, column in self.columns.items()}
        box |= {name: self._extent(row) for row, name in enumerate(self.model.states)}
        ceasing = np.zeros(self.drift.shape, bool)
        for number, (name, row) in enumerate(self._tallies()):
            low, high = bounds(self.model.rates[row], box)
            # Round a heteroclinic cycle, a rate that is 0 at one saddle still adds up at the others.
            sign = np.where(self.heteroclinic, 1.0 * (low >= 0) - (high <= 0), 1.0 * (low > 0) - (high < 0))
            self.drift[number] = np.where(self.attracted & (self.drift[number] == 0), sign, self.drift[number])
            ceasing[number] = (low == 0) & (high == 0)
            up, down = self.drift[number] > 0, self.drift[number] < 0
            box[name] = np.where(up, HUGE, box[name][0]), np.where(down, -HUGE, box[name][1])
        return ceasing

    def _extent(self, row: int) -> tuple[np.ndarray, np.ndarray]:
        low, high, name = self.rest.minimum[row], self.rest.maximum[row], self.model.states[row]
        start = np.abs([self.columns[each] for each in self.model.states if each not in self.tallies])
        slack = 0.0 if name in self.model.populations else SLACK_AT_ZERO * np.fmax(start.max(axis=0), np.abs(high))
        return low - SLACK * np.abs(low) - slack, high + SLACK * np.abs(high) + slack

    def _measure_bias(self, wanted: np.ndarray) -> None:
        """A tally that leaks, z' = rate - leak z, is a running mean of its rate, and has an attractor."""
        chosen = np.asarray(wanted.any(axis=0))
        if not chosen.any():
            return
        rest = self.rest
        pace = np.where(self.cycling, 1 / rest.period, np.fmax(rest.exponent, 100 * rest.exponent_error))
        found = self._run_with(wanted, chosen, pace)
        low, high, mean = (getattr(found, each)[self.rows] for each in VALUES)
        least = np.where(self.cycling[chosen], CYCLE_BIAS, IRREGULAR_BIAS) * (high - low)
        biased = wanted[:, chosen] & (
            (np.abs(mean) > least) | (low * high > 0) | (np.fmin(-low, high) < 1e-6 * (high - low))
        )
        self.drift[:, chosen] += np.where(biased, np.sign(mean), 0.0)

    def _find_limits(self, wanted: np.ndarray) -> None:
        """All together; and then one at a time, in the cells where one of them had no limit."""
        left = wanted & self._try_limits(wanted) & (wanted.sum(axis=0) > 1)
        for number in np.flatnonzero(left.any(axis=1)):
            self._try_limits(left & (np.arange(len(left)) == number)[:, None])

    def _try_limits(self, wanted: np.ndarray) -> np.ndarray:
        """Returns the cells in which that found none."""
        chosen, rest = np.asarray(wanted.any(axis=0)), self.rest
        counted = wanted | ~np.isnan(rest.mean[self.rows])
        found = self._run_with(counted, chosen, np.zeros(len(chosen)))
        alike = np.zeros_like(chosen)
        for kinds, cells in ((STEADY, self.steady), (_CYCLES, self.cycling), (_IRREGULAR, self.irregular)):
            alike[chosen] |= np.isin(found.regime, kinds) & cells[chosen]
        for number, row in enumerate(self.rows):
            for each in VALUES:
                getattr(rest, each)[row, wanted[number] & alike] = getattr(found, each)[
                    row, (wanted[number] & alike)[chosen]
                ]
        # Where the rest decays as 1/t, its tally grows as log t.
        self.drift[:, chosen] += (
            wanted[:, chosen] & (wanted[:, chosen].sum(axis=0) == 1) & (found.regime == Regime.diverged)
        )
        return chosen & ~alike

    def _reading(self, marked: np.ndarray) -> np.ndarray:
        """The tallies that read a marked one, directly or not."""
        reading = np.zeros_like(marked)
        for number, row in enumerate(self.rows):
            read = np.isin(self.tallies, list(names_in(self.model.rates[row]) - {self.tallies[number]}))
            reading[number] = (marked | reading)[read].any(axis=0)
        return reading

    def _run_with(self, counted: np.ndarray, chosen: np.ndarray, leak: np.ndarray) -> Outcome:
        """The whole model in the chosen cells, with the other tallies held at 0. One program serves every use."""
        model, columns, rates = self.model, self.columns | {"leak of a tally": leak}, list(self.model.rates)
        for name, row, flags in zip(self.tallies, self.rows, counted, strict=True):
            gain, loss = Name(f"{name} counts"), Apply("*", (Name("leak of a tally"), Name(name)))
            rates[row] = Apply("-", (Apply("where", (gain, rates[row], ZERO)), loss))
            columns |= {gain.name: 1.0 * flags, name: np.where(flags & (leak == 0), columns[name], 0.0)}
        parameters = {name: model.parameters.get(name, 0.0) for name in columns if name not in model.initial}
        populations = tuple(name for name in model.populations if name not in self.tallies)
        whole = replace(model, rates=tuple(rates), parameters=parameters, populations=populations, equations={})
        found = self.classify(whole, chosen_cells(columns, chosen))
        self.rest.steps[chosen] = np.minimum(self.rest.steps[chosen] + found.steps.astype(float), 2**32 - 1)
        return found

    def _labelled(self) -> Outcome:
        """With the tallies' bits, and with the regime that those among the populations make of a steady state."""
        outcome, negative = self.rest, np.zeros_like(self.attracted)
        for name, row, drift in zip(self.tallies, self.rows, self.drift, strict=True):
            outcome.drifting[:] |= (drift != 0).astype(np.uint64) << np.uint64(row)
            if name in self.model.populations:
                # One that empties a store which it mirrors ends at 0 but for the solver's error.
                start = self.columns[name]
                lost = np.abs(outcome.maximum[row]) <= 1e-6 * start
                negative |= (start < 0) | (drift < 0) | (~lost & (outcome.minimum[row] < 0))
                outcome.survivors[self.attracted & ~lost] |= survivor_bit(self.model, name)
                for each in VALUES:
                    getattr(outcome, each)[row, lost] = 0.0
        outcome.regime[self.steady] = steady_regime(outcome.survivors[self.steady], len(self.model.populations))
        overwrite(outcome, negative, blank_outcome(len(self.model.states), int(negative.sum())))
        outcome.regime[negative], outcome.failure[negative] = Regime.failed, Failure.negative_population
        return outcome
