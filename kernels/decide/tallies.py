"""Tallies are states that no other equation reads, such as a cumulative catch.

The rest of the model is decided without them, and then each one's fate follows from that attractor. A tally whose rate
keeps one sign there drifts for ever. One that completes a conserved total has what the other states leave of that
total. Neither case costs a step. The limit of any other tally depends on the whole orbit, so those cells are run again
with it. A limit that is not found is left as NaN.
"""

from dataclasses import replace

import numpy as np

from kernels.decide.columns import (
    VALUES,
    Columns,
    cell_count,
    chosen_cells,
    failed_outcome,
    overwrite,
    resize_spectrum,
    survivor_bit,
)
from kernels.decide.runs import Run
from kernels.decide.timing import decide_in_time
from kernels.models.bounds import Bounds, bounds, value_of
from kernels.models.expression import NOW, ZERO, Apply, Expression, Name
from kernels.models.model import FLOW, EquationModel, Model, Pulse
from kernels.models.trees import names_in, restricted, sum_of
from kernels.outcome import (
    ARRAYS,
    BY_STATE,
    CYCLES,
    IRREGULAR,
    STEADY,
    Failure,
    Outcome,
    Regime,
    blank_outcome,
    steady_regime,
)
from kernels.settings import Measures
from kernels.structure.algebra import magnitude
from kernels.structure.conserved import conserved_quantities
from kernels.structure.increments import increments
from kernels.structure.structure import spectrum_size
from kernels.structure.tallies import tally_states

# The relative error of an attractor's extremes, and the error of a value near 0 as a fraction of the state's size.
SLACK, SLACK_AT_ZERO = 1e-4, 1e-8
# A rate's mean counts as nonzero at this fraction of its running mean's range: on a cycle, and on a torus or in chaos.
CYCLE_BIAS, IRREGULAR_BIAS = 1e-3, 0.25
# What the other states leave of a total has enough digits if it is at least this fraction of the total.
REMAINDER = 0.03
HUGE = 1e100  # the size that a drifting tally is taken to have passed, in the rate of a tally that reads it

_LEAK = "leak of a tally"


def decide_with_tallies(run: Run, model: Model, columns: Columns) -> Outcome:
    """A cell that diverges is tried again, with states that also feed their own growth set aside as tallies."""
    tallies = tally_states(model)
    outcome = _decide_apart(run, model, columns, tallies)
    diverged = outcome.regime == Regime.diverged
    if diverged.any() and len(more := tally_states(model, compounding=True)) > len(tallies):
        overwrite(outcome, diverged, _decide_apart(run, model, chosen_cells(columns, diverged), more))
    return outcome


def _decide_apart(run: Run, model: Model, columns: Columns, tallies: list[str]) -> Outcome:
    if not tallies:
        return decide_in_time(run, model, columns)
    assert isinstance(model, EquationModel)
    core = restricted(model, [name for name in model.states if name not in tallies])
    return _Tallies(run, model, columns, tallies, _widened(decide_in_time(run, core, columns), core, model)).outcome()


def _widened(outcome: Outcome, core: Model, model: Model) -> Outcome:
    """The outcome of the `core`, with a row for every state of `model` and with that model's bits for survivors."""
    rows = [model.states.index(name) for name in core.states]
    blank = blank_outcome(len(model.states), len(outcome.regime))
    for each in VALUES:
        getattr(blank, each)[rows] = getattr(outcome, each)
    for name in core.populations:
        blank.survivors[outcome.survivors & survivor_bit(core, name) != 0] |= survivor_bit(model, name)
    for name, values in outcome.measured.items():
        blank.measured[name] = np.full((len(model.states), *values.shape[1:]), np.nan) if name in BY_STATE else values
        blank.measured[name][rows if name in BY_STATE else ...] = values
    kept = (name for name in ARRAYS if name not in (*VALUES, "survivors"))
    return replace(blank, **{name: getattr(outcome, name) for name in kept})


def _net_bounds(parts: list[Bounds]) -> Bounds:
    """Bounds with the sign of a sum of these increments, each with an unknown positive weight."""
    lows, highs = (np.array(np.broadcast_arrays(*ends)) for ends in zip(*parts, strict=True))
    low, high = lows.min(axis=0), highs.max(axis=0)
    return np.where(low < 0, low, lows.max(axis=0)), np.where(high > 0, high, highs.min(axis=0))


class _Tallies:
    """Fills in the tallies' rows of the outcome `rest`. Masks and `drift` are (tallies, cells)."""

    def __init__(self, run: Run, model: EquationModel, columns: Columns, tallies: list[str], rest: Outcome):
        self.run, self.model, self.columns, self.rest = run, model, columns, rest
        self.tallies, self.rows = tallies, [model.states.index(name) for name in tallies]
        self.increments = increments(model)
        self.drift = np.zeros((len(tallies), cell_count(columns)))  # 1 upwards, -1 downwards
        self.steady, self.cycling = np.isin(rest.regime, STEADY), np.isin(rest.regime, CYCLES)
        self.irregular, self.heteroclinic = np.isin(rest.regime, IRREGULAR), rest.regime == Regime.heteroclinic
        self.attracted = self.steady | self.cycling | self.irregular | self.heteroclinic

    def outcome(self) -> Outcome:
        self._complete_totals()
        ceasing = self._read_signs()
        varying = self.cycling | self.irregular | (self.steady & self.model.has_time)
        compounding = np.array([[name in names_in(self._rate(name))] for name in self.tallies])
        self._measure_bias(self._open() & ~ceasing & ~compounding & varying)
        untried = self.steady | self.cycling | (ceasing & self.irregular)
        # A tally that reads another must wait for that one's limit.
        while (wanted := untried & self._open() & ~self._reading(self._unknown())).any():
            self._find_limits(replace(self.run, search=False, shooting=False), wanted & self.steady)
            self._find_limits(replace(self.run, shooting=False), wanted & ~self.steady)
            self._read_signs()
            untried = untried & ~wanted
        # A change in a tally stays as it is. One that compounds has an exponent of its own, which is not measured.
        resize_spectrum(self.rest, spectrum_size(self.model), [0.0] * int((~compounding).sum()))
        return self._labelled()

    def _rate(self, tally: str) -> Expression:
        return sum_of(self.increments[tally])

    def _unknown(self) -> np.ndarray:
        return np.isnan(self.rest.mean[self.rows])

    def _open(self) -> np.ndarray:
        """Marks the tallies that have neither a limit nor a drift so far."""
        return self._unknown() & (self.drift == 0)

    def _complete_totals(self) -> None:
        """Fill in the tallies that complete a conserved total at a steady state, such as R after an SIR outbreak."""
        states, nothing = self.model.states, dict.fromkeys(self.model.states, np.zeros(()))
        for total in (each.expression for each in conserved_quantities(self.model) if not each.squared):
            if len(own := names_in(total) & set(self.tallies)) != 1:
                continue
            (name,) = own
            without = self.columns | dict(zip(states, self.rest.mean, strict=True)) | {name: np.zeros(())}
            left = value_of(total, self.columns) - value_of(total, without)
            weight = value_of(total, self.columns | nothing | {name: np.ones(())})
            weight = weight - value_of(total, self.columns | nothing)
            known = self.steady & (np.abs(left) >= REMAINDER * value_of(magnitude(total), self.columns))
            for each in VALUES:
                np.copyto(getattr(self.rest, each)[states.index(name)], left / weight, where=known)

    def _read_signs(self) -> np.ndarray:
        """Set the drift of each tally whose rate has one sign on the attractor, by interval arithmetic.

        Returns a mask of those whose rate is 0 there.
        """
        intervals = {name: (column, column) for name, column in self.columns.items()}
        intervals |= {name: self._extent(row) for row, name in enumerate(self.model.states)}
        intervals[NOW.name] = np.zeros(()), np.full((), np.inf)
        ceasing, still_open = np.zeros(self.drift.shape, bool), self._open()
        for number, name in enumerate(self.tallies):
            low, high = _net_bounds([bounds(each, intervals) for each in self.increments[name]])
            # Round a heteroclinic cycle, a rate that is 0 at one saddle still adds up at the others.
            sign = np.where(self.heteroclinic, 1.0 * (low >= 0) - (high <= 0), 1.0 * (low > 0) - (high < 0))
            self.drift[number] += np.where(self.attracted & still_open[number], sign, 0.0)
            ceasing[number] = (low == 0) & (high == 0)
            up, down = self.drift[number] > 0, self.drift[number] < 0
            intervals[name] = np.where(up, HUGE, intervals[name][0]), np.where(down, -HUGE, intervals[name][1])
        return ceasing

    def _extent(self, row: int) -> tuple[np.ndarray, np.ndarray]:
        """An interval that holds the state's values on the attractor, allowing for their error."""
        low, high, name = self.rest.minimum[row], self.rest.maximum[row], self.model.states[row]
        start = np.abs([self.columns[each] for each in self.model.states if each not in self.tallies])
        slack = 0.0 if name in self.model.populations else SLACK_AT_ZERO * np.fmax(start.max(axis=0), np.abs(high))
        # A state that is exactly 0 throughout is lost, whether or not it is declared.
        slack = np.where((low == 0) & (high == 0), 0.0, slack)
        return low - SLACK * np.abs(low) - slack, high + SLACK * np.abs(high) + slack

    def _measure_bias(self, wanted: np.ndarray) -> None:
        """Set the drift of each tally whose rate changes sign, but has a mean that is not 0.

        With a leak, z' = rate - leak z, the tally becomes a running mean of its rate. That has an attractor, so the
        driver can measure it.
        """
        chosen, rest = np.asarray(wanted.any(axis=0)), self.rest
        if not chosen.any():
            return
        leak = np.where(self.cycling, 1 / rest.period, np.fmax(rest.exponent, 100 * rest.exponent_error))
        leak = np.where(self.steady, 0.5, leak if self.model.kind == FLOW else np.minimum(leak, 0.5))
        found = self._run_with(self.run.measuring(Measures()), wanted, chosen, leak)
        low, high, mean = (getattr(found, each)[self.rows] for each in VALUES)
        least = np.where(self.cycling[chosen], CYCLE_BIAS, IRREGULAR_BIAS) * (high - low)
        one_signed = np.fmin(-low, high) < 1e-6 * (high - low)
        self.drift[:, chosen] += np.where(wanted[:, chosen] & ((np.abs(mean) > least) | one_signed), np.sign(mean), 0.0)

    def _find_limits(self, run: Run, wanted: np.ndarray) -> None:
        """Run the cells with all their wanted tallies, and then with one at a time where one of them had no limit."""
        if not wanted.any():
            return
        left = wanted & self._try_limits(run, wanted) & (wanted.sum(axis=0) > 1)
        for number in np.flatnonzero(left.any(axis=1)):
            self._try_limits(run, left & (np.arange(len(left)) == number)[:, None])

    def _try_limits(self, run: Run, wanted: np.ndarray) -> np.ndarray:
        """Run the cells with the wanted tallies, and keep their limits. Returns a mask of the cells that gave none."""
        chosen = np.asarray(wanted.any(axis=0))
        run = run.measuring(replace(run.settings.measures, spectrum=False))
        found = self._run_with(run, wanted | ~self._unknown(), chosen, np.zeros(len(chosen)))
        alike = np.zeros_like(chosen)
        for kinds, cells in ((STEADY, self.steady), (CYCLES, self.cycling), (IRREGULAR, self.irregular)):
            alike[chosen] |= np.isin(found.regime, kinds) & cells[chosen]
        for row, cells in zip(self.rows, wanted & alike, strict=True):
            for each in VALUES:
                getattr(self.rest, each)[row, cells] = getattr(found, each)[row, cells[chosen]]
            for name, values in found.measured.items():
                self.rest.measured[name][row][..., cells] = values[row][..., cells[chosen]]
        # Where the rest decays as 1/t, its tally grows as log t.
        alone = wanted[:, chosen] & (wanted[:, chosen].sum(axis=0) == 1)
        self.drift[:, chosen] += alone & (found.regime == Regime.diverged)
        return chosen & ~alike

    def _reading(self, marked: np.ndarray) -> np.ndarray:
        """Marks the tallies that read a marked one, directly or through others."""
        reading = np.zeros_like(marked)
        for number, name in enumerate(self.tallies):
            read = np.isin(self.tallies, list(names_in(self._rate(name)) - {name}))
            reading[number] = (marked | reading)[read].any(axis=0)
        return reading

    def _run_with(self, run: Run, counted: np.ndarray, chosen: np.ndarray, leak: np.ndarray) -> Outcome:
        """Decide the whole model in the chosen cells, with the tallies that are not `counted` held at 0.

        The choice of tallies and the leak are parameters, so that one compiled program serves every use.
        """
        model, columns, rates = self.model, self.columns | {_LEAK: leak}, list(self.model.rates)
        for name, row, flags in zip(self.tallies, self.rows, counted, strict=True):
            counts, loss = Name(f"{name} counts"), Apply("*", (Name(_LEAK), Name(name)))
            rates[row] = Apply("-", (Apply("where", (counts, rates[row], ZERO)), loss))
            columns |= {counts.name: 1.0 * flags, name: np.where(flags & (leak == 0), columns[name], 0.0)}
        parameters = {name: model.parameters.get(name, 0.0) for name in columns if name not in model.initial}
        populations = tuple(name for name in model.populations if name not in self.tallies)
        whole = replace(model, rates=tuple(rates), parameters=parameters, populations=populations, equations={})
        whole = replace(whole, pulses=tuple(map(self._counted_pulse, model.pulses)))
        found = decide_in_time(run, whole, chosen_cells(columns, chosen))
        self.rest.steps[chosen] = np.minimum(self.rest.steps[chosen] + found.steps.astype(float), 2**32 - 1)
        return found

    def _counted_pulse(self, pulse: Pulse) -> Pulse:
        def counted(name: str, value: Expression) -> Expression:
            return Apply("where", (Name(f"{name} counts"), value, ZERO)) if name in self.tallies else value

        return replace(pulse, jumps=tuple((name, counted(name, value)) for name, value in pulse.jumps))

    def _labelled(self) -> Outcome:
        """The outcome with its `drifting` bits, and with the survivors and regimes of tallies that are populations."""
        outcome, negative = self.rest, np.zeros_like(self.attracted)
        for name, row, drift in zip(self.tallies, self.rows, self.drift, strict=True):
            outcome.drifting[:] |= (drift != 0).astype(np.uint64) << np.uint64(row)
            if name in self.model.populations:
                # A tally that mirrors a store which empties ends at 0, apart from the solver's error.
                start = self.columns[name]
                lost = np.abs(outcome.maximum[row]) <= 1e-6 * start
                negative |= (start < 0) | (drift < 0) | (~lost & (outcome.minimum[row] < 0))
                outcome.survivors[self.attracted & ~lost] |= survivor_bit(self.model, name)
                for each in VALUES:
                    getattr(outcome, each)[row, lost] = 0.0
        outcome.regime[self.steady] = steady_regime(outcome.survivors[self.steady], len(self.model.populations))
        failed = failed_outcome(len(self.model.states), int(negative.sum()), Failure.negative_population)
        overwrite(outcome, negative, failed)
        return outcome
