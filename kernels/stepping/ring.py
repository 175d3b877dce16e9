"""The host's side of a delay equation's history: starting, enlarging and reading the ring of pieces."""

import numpy as np

from kernels.runtime.cells import Records, put
from kernels.stepping.state import History, Rows

FIRST_SLOTS, MOST_SLOTS = 32, 16384
GROWTH = 4  # each length of ring is compiled for, so there are few of them


def constant_history(values: Rows, lags: Rows) -> History:
    """One piece, which reaches back for ever."""
    count = values.shape[-1]
    spans, pieces = np.zeros((count, FIRST_SLOTS * 2)), np.zeros((count, 1, FIRST_SLOTS * 5 * len(values)))
    spans[:, 0], pieces[:, 0, : len(values)] = -1e300, values.T
    return History(lags, Records(spans), Records(pieces), np.zeros(count, int), np.zeros(lags.shape, int))


def is_full(history: History) -> Rows:
    return history.newest - history.cursors.min(axis=0) >= history.slots - 2


def enlarged(history: History) -> History:
    """Repeating the ring keeps every piece in the slot of its number, modulo the new length."""
    copies = min(GROWTH, MOST_SLOTS // history.slots)
    spans, pieces = (Records(np.tile(ring.values, copies)) for ring in (history.spans, history.pieces))
    return history._replace(spans=spans, pieces=pieces)


def set_aside(history: History, cell: int) -> History:
    """A copy of one cell's past. It is called for each cell that jumps, where `take` would be too slow."""
    one = slice(cell, cell + 1)
    spans, pieces = (Records(ring.values[one].copy()) for ring in (history.spans, history.pieces))
    lags, newest, cursors = (rows[..., one].copy() for rows in (history.lags, history.newest, history.cursors))
    return History(lags, spans, pieces, newest, cursors)


def restore(history: History, cell: int, saved: History) -> None:
    """Put back one cell's past, which may have been set aside from a shorter ring."""
    while saved.slots < history.slots:
        saved = enlarged(saved)
    put(history, np.array([cell]), saved)


def displace(history: History, cell: int, along: np.ndarray) -> None:
    """Move one cell's past by so much of each perturbation across the orbit, that is, of all but the first."""
    pieces = history.pieces.values[cell]
    pieces[0] += np.einsum("t,te->e", along, pieces[2:])


def with_tangents(history: History, count: int) -> History:
    """The orbit's past, with room for so many perturbations, which are all 0."""
    orbit = history.pieces.values[:, 0]
    pieces = np.zeros((len(orbit), 1 + count, orbit.shape[1]))
    pieces[:, 0] = orbit
    return history._replace(pieces=Records(pieces))


def extremes(history: History) -> tuple[Rows, Rows]:
    """The least and greatest value of each remembered state over the longest lag, at the steps' beginnings."""
    oldest, cells = history.cursors.min(axis=0), np.arange(len(history.newest))
    pieces = np.minimum(oldest + np.arange((history.newest - oldest).max() + 1)[:, None], history.newest)
    ring, states = history.pieces.values, np.arange(history.piece_size // 5)[:, None, None]
    values = ring.take(states + (history.piece_size * (pieces & (history.slots - 1)) + ring[0].size * cells))
    return values.min(axis=1), values.max(axis=1)
