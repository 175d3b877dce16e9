"""The search for a closed orbit: beginning and ending it, and setting up each lap."""

import numpy as np

from kernels.attractors.cells import Cells, absent, absolute_tolerance, assign, swings, units
from kernels.attractors.memory import Search, blank_search
from kernels.settings import Settings
from kernels.stepping import ring
from kernels.stepping.state import Rows
from kernels.structure.structure import Structure

# A declining population is left out of a lap when its greatest density is below RARE times its peak and it falls by
# BRISK e-folds a lap, or when it is below FAINT times its peak.
RARE, BRISK, FAINT = 1e-5, 0.05, 1e-9
# Laps run at a tolerance that is tighter by up to this factor, as the attraction weakens.
TIGHTEST = 1e-4
# A state has turned round if its range is this many times its net change.
TURNED = 1.5


def turned_round(structure: Structure, cells: Cells, since: Rows, rtol: float, excess: Rows = TURNED) -> Rows:
    """The states whose range since then is `excess` times their net change, and above the noise."""
    orbit = cells.orbit
    return (orbit.high - orbit.low > excess * np.abs(orbit.state - since)) & (swings(structure, cells) > 100 * rtol)


def begin_search(structure: Structure, settings: Settings, cells: Cells, since: Rows) -> Cells:
    """The march that has just ended, from the states `since`, stands in for a last lap."""
    search, everywhere = blank_search(structure, cells), np.ones(len(cells.index), bool)
    search.lap.anchor[: structure.size] = since
    history = cells.orbit.history and ring.with_tangents(cells.orbit.history, structure.tangents)
    cells = cells._replace(orbit=cells.orbit._replace(history=history), search=search)
    fit_to_loop(structure, settings, cells, everywhere)
    anchor(cells, everywhere, search.patience)
    return cells


def end_search(structure: Structure, settings: Settings, cells: Cells) -> Cells:
    orbit = cells.orbit._replace(
        rtol=np.full_like(cells.orbit.rtol, settings.rtol),
        atol=absolute_tolerance(structure, settings, cells.notes.peak),
        history=cells.orbit.history and ring.with_tangents(cells.orbit.history, 0),
    )
    return cells._replace(orbit=orbit, search=None)


def anchor(cells: Cells, chosen: Rows, patience: Rows) -> None:
    """Have the chosen cells begin a lap where they are."""
    search, steps = cells.search, cells.orbit.steps
    assign(chosen, (search.lap.fresh, True), (search.anchored, steps), (search.closest, np.inf))
    assign(chosen, (search.deadline, steps + np.ceil(patience)))


def forget_last_lap(search: Search, chosen: Rows) -> None:
    last = search.last
    assign(chosen, *((each, np.nan) for each in (last.period, last.log_modulus, last.gap, last.residual)))


def fit_to_loop(structure: Structure, settings: Settings, cells: Cells, chosen: Rows) -> None:
    """Set the next lap's weights and tolerance from the extent of the one that has just ended."""
    orbit, lap = cells.orbit, cells.search.lap
    counted = ~left_out(structure, cells)
    swing = np.where(counted, swings(structure, cells), 0.0)
    widest = np.maximum(swing.max(axis=0), 1e-12)
    # A state that hardly moves would otherwise have its rounding errors magnified.
    extent = np.maximum(swing, 1e-2 * np.minimum(widest, 1.0)) * units(structure, cells)
    # An error matters beside the loop, which may be far smaller than the states.
    factor = np.minimum(4 * widest, 1.0) * cells.search.tightness / cells.search.roughness
    rtol = np.maximum(min(settings.rtol, 1e-6) * factor, 1e-14)
    atol = absolute_tolerance(structure, settings, cells.notes.peak) * rtol / settings.rtol
    assign(chosen, (lap.weights, np.where(counted, 1 / extent, 0.0)), (orbit.rtol, rtol), (orbit.atol, atol))
    if lap.tangents is not None:
        rank = np.where(counted[structure.remembered].any(axis=0), structure.tangents, counted.sum(axis=0))
        assign(chosen, (lap.tangents.rank, rank))


def left_out(structure: Structure, cells: Cells) -> Rows:
    """The populations that are absent, or rare and declining. The others can cycle without them."""
    gone = absent(structure, cells)
    if structure.planar or not structure.positive.any():
        return gone
    share, fall = greatest_share(structure, cells), decline(structure, cells)
    return gone | (structure.positive & (((share < RARE) & (fall < -BRISK)) | ((share < FAINT) & (fall < 0))))


def greatest_share(structure: Structure, cells: Cells) -> Rows:
    """Each population's greatest density in this lap, over its peak."""
    return structure.natural(cells.orbit.high) / cells.notes.peak


def decline(structure: Structure, cells: Cells) -> Rows:
    """The change in each log density since the anchor; -inf for one that has sunk below the solver's floor."""
    now, then = cells.orbit.state, cells.search.lap.anchor[: structure.size]
    return np.where(structure.logs, now - then, np.where(now > 1e-35, np.log(now / then), -np.inf))
