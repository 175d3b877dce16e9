"""Judging steady states. The test itself is compiled; this finds the eigenvalues for it, except in a plane."""

import numpy as np

from kernels.attractors.answers import Answers
from kernels.attractors.cells import Cells, absent
from kernels.attractors.convergence import Convergence
from kernels.attractors.eigenvalues import delay_spectrum, ordinary_modes
from kernels.compiled.engine import Engine
from kernels.compiled.modes import Modes, Spectrum
from kernels.compiled.settling import NEARBY, Candidate, Probe, in_own_units
from kernels.runtime.cells import put, take
from kernels.stepping import ring
from kernels.stepping.state import Rows
from kernels.structure.structure import ABSENT, Structure


def judge_steady(
    engine: Engine, cells: Cells, answers: Answers, eligible: Rows, vanishing: Rows, curious: Rows
) -> Rows:
    """`vanishing` marks populations that are dying out together.

    Returns the cells in which a stable equilibrium was seen. Only for the `curious` is a distant one looked at.
    """
    if not eligible.any():
        return np.zeros_like(eligible)
    reach = np.where(curious & eligible, np.inf, NEARBY * eligible)
    return _test(engine, cells, answers, _probe(engine.structure, cells, vanishing, reach))


def judge_stopped(engine: Engine, cells: Cells, answers: Answers, limit: Convergence, vanishing: Rows) -> None:
    """An orbit that has stopped needs no attraction: only that every rate is 0 there, and that nothing grows."""
    if limit.stopped.any():
        probe = _probe(engine.structure, cells, vanishing, NEARBY * limit.stopped)
        state = np.where(limit.dying, np.where(engine.structure.logs, ABSENT, 0.0), probe.state)
        _test(engine, cells, answers, probe._replace(state=state, stopped=cells.orbit.time * limit.stopped))


def _probe(structure: Structure, cells: Cells, vanishing: Rows, reach: Rows) -> Probe:
    orbit = cells.orbit
    return Probe(
        orbit.parameters,
        orbit.state,
        orbit.rate,
        cells.notes.peak,
        frozen=absent(structure, cells) | vanishing,
        together=vanishing.any(axis=0),
        reach=reach,
        past=orbit.history and np.stack(ring.extremes(orbit.history)),
        start=cells.notes.start,
        stopped=np.zeros_like(reach),
    )


def _test(engine: Engine, cells: Cells, answers: Answers, probe: Probe) -> Rows:
    structure, stable, place = engine.structure, np.zeros(len(cells.index), bool), np.arange(len(cells.index))
    if structure.planar:
        found = engine.planar_verdict(probe)
    else:
        near = engine.approach(probe)
        if not near.usable.any():
            return stable
        place, probe, near = take((place, probe, near), near.usable)
        found = engine.verdict(probe, near, _modes(structure, cells, place, probe, near))
    stable[place] = found.stable
    answers.steady(*take((cells.index[place], found.point, found.lost, found.exponent), found.settled))
    return stable


def _modes(structure: Structure, cells: Cells, place: Rows, probe: Probe, near: Candidate) -> Modes:
    """`place` is where the candidates are among the cells."""
    known, history, level = cells.notes.known, cells.orbit.history, near.equilibrium.level
    assert known is not None
    point = np.where(probe.frozen, -1.0, near.equilibrium.point)
    point = point if level is None else np.where(level.pivots, -2.0 - np.abs(point), point)
    new = ~(np.abs(known.point[:, place] - point) <= 1e-11 * np.abs(point)).all(axis=0) | (probe.stopped > 0)
    if new.any():
        each, where = take(near, new), place[new]
        known.point[:, where] = point[:, new]
        if history is None:
            put(known.modes, where, in_own_units(ordinary_modes(each.matrix), each.scale))
        else:
            put(known.modes.spectrum, where, delay_spectrum(structure, each, history.lags[:, where]))
    modes = take(known.modes, place)
    return modes if history is None else _box(near, modes.spectrum)


def _box(near: Candidate, spectrum: Spectrum) -> Modes:
    """A history has no finite frame of modes. The shape of its own swing stands in, with half the contraction."""
    shares = np.abs(near.offset) / near.scale
    sides, identity = near.scale * np.maximum(shares, 0.1 * shares.max(axis=0)), np.eye(len(shares))[..., None]
    return Modes(spectrum, -spectrum.exponent / 2, identity * sides, identity / sides)
