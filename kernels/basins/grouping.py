"""Grouping the outcomes of many starts into attractors, by their regime, survivors, means, extremes and period.

The fraction of the starts that reach an attractor estimates its basin stability (Menck, Heitzig, Marwan and Kurths, How
basin stability complements the linear-stability paradigm, 2013).
"""

from collections.abc import Mapping
from dataclasses import dataclass, replace

import numpy as np
from jaxtyping import Bool, Float64, Int32, UInt8, UInt16, UInt64
from numpy.typing import ArrayLike

from kernels.basins.levels import first_branch, levels_vary
from kernels.models.bounds import bounds
from kernels.models.model import EquationModel, Model
from kernels.models.trees import restricted
from kernels.outcome import STEADY, Outcome, Regime
from kernels.structure.conserved import conserved_quantities
from kernels.structure.tallies import tally_states

OUTCOMES = tuple(regime for regime in Regime if regime != Regime.pending)
MAX_SLOTS = 8  # attractors described for each cell; any more are only counted

# Steady states and cycles are measured to about 1e-4 of a state's size.
SAME_VALUE = 1e-3
SAME_PERIOD = 1e-3
# A state that settles at 0 has no size of its own, so it is measured against its size on the other attractors.
NEGLIGIBLE_SHARE = 1e-6
NEGLIGIBLE_VALUE = 1e-9
# On chaos and tori each mean is good to about a tenth of the extent, and rare excursions make the extremes worse.
# A heteroclinic cycle is only approached, so its extremes are given the same room.
SAME_IRREGULAR_MEAN = 0.25
SAME_IRREGULAR_EXTREME = 0.5

_IRREGULAR = (Regime.torus, Regime.chaos, Regime.heteroclinic)
_ATTRACTING = (*STEADY, Regime.limit_cycle, Regime.neutral_cycle, *_IRREGULAR)


@dataclass(frozen=True)
class Basins:
    """Each cell's attractors, largest share first. An unused slot has share 0, regime 0 and NaN means."""

    main: Outcome  # the attractor that most starts reach; with none, the commonest outcome
    count: UInt16[np.ndarray, " cells"]
    fraction: Float64[np.ndarray, "cells outcomes"]
    share: Float64[np.ndarray, "cells slots"]
    regime: UInt8[np.ndarray, "cells slots"]
    survivors: UInt64[np.ndarray, "cells slots"]
    mean: Float64[np.ndarray, "states cells slots"]


@dataclass(frozen=True)
class StartDependence:
    """The quantities that can differ between two starts which reach the same attractor."""

    tallies: tuple[int, ...] = ()  # the indices of the states that only accumulate something
    levels: tuple[np.ndarray, ...] = ()  # each conserved quantity's value: one for all entries, or one for each


def dependence_on_start(model: Model, values: Mapping[str, ArrayLike]) -> StartDependence:
    """A model's tallies and conserved levels. `values` overrides parameters and starts, as in `classify`."""
    if not isinstance(model, EquationModel):
        return StartDependence()
    tallies = tally_states(model)
    rest = restricted(model, [state for state in model.states if state not in tallies])
    exact = {name: (value, value) for name, value in {**model.parameters, **model.initial, **values}.items()}
    levels = (bounds(quantity.expression, exact)[0] for quantity in conserved_quantities(rest))
    finite = tuple(np.where(np.isfinite(each), each, 0.0) for each in levels)
    return StartDependence(tuple(map(model.states.index, tallies)), finite)


def attractor_slots(starts: int) -> int:
    return min(starts, MAX_SLOTS)


def label_attractors(
    outcome: Outcome, starts: int | None = None, most: int | None = None, dependence: StartDependence | None = None
) -> Int32[np.ndarray, " n"]:
    """Number the attractor that each entry reaches, from 0 in order of appearance, or -1 where it reaches none.

    Each run of `starts` consecutive entries is numbered separately. By default all entries are one run, as in a map
    over start values. Only the first `most` attractors are told apart, and any others share the number `most`.

    Neutral cycles with the same survivors count as one attractor. So do a line of steady states, and a branch of
    attractors across the levels of a conserved quantity. In these cases every start has an attractor of its own, so
    counting them would only give the number of starts. For the same reason tallies are not compared.
    """
    dependence = dependence or StartDependence()
    runs = _in_runs(_without(replace(outcome, measured={}), dependence.tallies), starts or max(len(outcome.regime), 1))
    levels = np.array([np.broadcast_to(each, outcome.regime.shape) for each in dependence.levels])
    levels = levels.reshape(len(levels), *runs.regime.shape)
    waiting = np.isin(runs.regime, _ATTRACTING)
    labels = np.full(waiting.shape, -1, np.int32)
    size = np.where(waiting, np.nan_to_num(np.maximum(abs(runs.minimum), abs(runs.maximum))), 0.0)
    floor = NEGLIGIBLE_SHARE * size.max(axis=-1) + NEGLIGIBLE_VALUE
    label = 0
    while waiting.any() and label != most:
        same = _same_as_first(runs, waiting, levels, floor)
        labels[same] = label
        waiting &= ~same
        label += 1
    labels[waiting] = label
    return labels.ravel()


def find_basins(outcome: Outcome, starts: int, dependence: StartDependence | None = None) -> Basins:
    """The attractors of each cell and their shares. `outcome` holds the starts of one cell after those of another."""
    runs = _in_runs(outcome, starts)
    labels = label_attractors(outcome, starts, dependence=dependence).reshape(-1, starts)
    cell = np.arange(len(labels))
    reached = _count_codes(labels + 1, starts + 1)[:, 1:]
    ranked = np.argsort(-reached, axis=1, kind="stable")[:, : attractor_slots(starts)]
    share = np.take_along_axis(reached, ranked, axis=1) / starts
    first = (labels[:, None, :] == ranked[:, :, None]).argmax(axis=2)
    attractors, used = runs.take(cell[:, None], first), share > 0

    regimes = _count_codes(runs.regime, len(Regime))
    commonest = (runs.regime == regimes.argmax(axis=1)[:, None]).argmax(axis=1)
    main = runs.take(cell, np.where(used[:, 0], first[:, 0], commonest))
    main.steps[:] = np.minimum(runs.steps.sum(axis=1, dtype=np.uint64), np.iinfo(np.uint32).max)
    return Basins(
        main=main,
        count=(labels.max(axis=1) + 1).astype(np.uint16),
        fraction=regimes[:, list(OUTCOMES)] / starts,
        share=share,
        regime=attractors.regime * used,
        survivors=attractors.survivors * used,
        mean=np.where(used, attractors.mean, np.nan),
    )


def _same_as_first(
    runs: Outcome,
    waiting: Bool[np.ndarray, "runs starts"],
    levels: Float64[np.ndarray, "quantities runs starts"],
    floor: Float64[np.ndarray, "states runs"],
) -> Bool[np.ndarray, "runs starts"]:
    """Which `waiting` entries, those not yet labelled, reach the same attractor as the first such in their run."""
    run, start = np.nonzero(waiting)
    leader = waiting.argmax(axis=1)[run]
    one, other = runs.take(run, start), runs.take(run, leader)
    same, alike = np.zeros_like(waiting), np.zeros_like(waiting)
    same[run, start] = (start == leader) | _same_attractor(one, other, floor[:, run])
    alike[run, start] = _same_kind(one, other)
    for each in np.flatnonzero((alike & ~same).any(axis=1)).tolist() if len(levels) else ():
        members = np.flatnonzero(alike[each])
        if levels_vary(levels[:, each, members]).any():
            branch = _first_branch(runs.take(each, members), levels[:, each, members], floor[:, each, None])
            same[each] = False
            same[each, members[branch]] = True
    return same


def _first_branch(
    alike: Outcome, levels: Float64[np.ndarray, "quantities n"], floor: Float64[np.ndarray, "states 1"]
) -> np.ndarray:
    def are_apart(one: np.ndarray, other: np.ndarray) -> np.ndarray:
        return ~_same_attractor(alike.take(one), alike.take(other), floor)

    features = np.nan_to_num(np.vstack([alike.mean, alike.minimum, alike.maximum, alike.period]))
    noise = SAME_VALUE * abs(features).max(axis=1) + np.append(np.tile(floor[:, 0], 3), NEGLIGIBLE_VALUE)
    return first_branch(features, noise, levels, are_apart)


def _same_attractor(one: Outcome, other: Outcome, floor: Float64[np.ndarray, "states n"]) -> Bool[np.ndarray, " n"]:
    """Whether each pair is one attractor. A measure that one lacks, such as a period, is NaN and is ignored."""
    size = np.max(np.abs([one.minimum, one.maximum, other.minimum, other.maximum]), axis=0)
    extent = np.maximum(one.maximum - one.minimum, other.maximum - other.minimum) * np.isin(one.regime, _IRREGULAR)
    slack = SAME_VALUE * size + floor
    extremes_apart = np.maximum(abs(one.minimum - other.minimum), abs(one.maximum - other.maximum))
    apart = (abs(one.mean - other.mean) > slack + SAME_IRREGULAR_MEAN * extent).any(axis=0)
    apart |= (extremes_apart > slack + SAME_IRREGULAR_EXTREME * extent).any(axis=0)
    apart |= abs(one.period - other.period) > SAME_PERIOD * one.period
    return _same_kind(one, other) & (~apart | (_is_neutral(one) & _is_neutral(other)))


def _same_kind(one: Outcome, other: Outcome) -> Bool[np.ndarray, " n"]:
    return (one.regime == other.regime) & (one.survivors == other.survivors)


def _is_neutral(outcome: Outcome) -> Bool[np.ndarray, " n"]:
    """Whether it is one of a continuum of closed orbits or steady states.

    The classifier gives a line of steady states an exponent of exactly 0. No tolerance is used, because any other
    exponent is small or large depending on the unit of time.
    """
    on_a_line = np.isin(outcome.regime, STEADY) & (outcome.exponent == 0)
    return on_a_line | (outcome.regime == Regime.neutral_cycle)


def _count_codes(codes: np.ndarray, kinds: int) -> np.ndarray:
    """How often each code from 0 to `kinds` - 1 occurs in each row."""
    offset = kinds * np.arange(len(codes))[:, None]
    return np.bincount((codes + offset).ravel(), minlength=kinds * len(codes)).reshape(-1, kinds)


def _without(outcome: Outcome, states: tuple[int, ...]) -> Outcome:
    kept = {name: np.delete(getattr(outcome, name), states, axis=0) for name in ("minimum", "maximum", "mean")}
    return replace(outcome, **kept)


def _in_runs(outcome: Outcome, starts: int) -> Outcome:
    """The outcome with its last dimension split into runs and starts."""
    return outcome.mapped(lambda array: array.reshape(*array.shape[:-1], -1, starts))
