"""Every steady state that has no negative population, face by face."""

from dataclasses import dataclass

import numpy as np
from jaxtyping import Float

from kernels.equilibria.faces import MOST_FACES, Face, has_too_many_faces, invariant_faces, sizes
from kernels.equilibria.roots import distinct, is_regular, newton, spread_starts
from kernels.equilibria.system import System

STARTS = 384  # a face, for one set of parameters; fewer when there are many of either
FEWEST_STARTS = 12
MOST_ROOTS = 32  # a face: sin(x) has no end of them
CONTINUUM = 4  # this many distinct roots with singular Jacobians are taken to be a curve or surface of them


@dataclass(frozen=True)
class Root:
    face: Face
    coordinates: Float[np.ndarray, " present"]
    parameters: Float[np.ndarray, " parameters"]
    regular: bool = True  # its Jacobian on the face can be inverted
    isolated: bool = True

    @property
    def state(self) -> Float[np.ndarray, " states"]:
        return self.face.states(self.coordinates, absent=0.0)


@np.errstate(all="ignore")
def find_equilibria(
    system: System, parameters: Float[np.ndarray, "sets parameters"], thorough: bool = True
) -> tuple[list[Root], list[str]]:
    """The steady states for each set of parameters, and notes on any that were left out."""
    faces = invariant_faces(system, parameters)
    most = STARTS if thorough else 2 * FEWEST_STARTS
    count = int(np.clip(8 * STARTS / len(parameters) / len(faces), FEWEST_STARTS, most))
    roots, notes = [], []
    if has_too_many_faces(system):
        notes.append(f"Only {MOST_FACES} sets of absent populations were searched: the smallest and the largest.")
    for face in faces:
        for values, found in zip(parameters, _solve(face, parameters, count), strict=True):
            kept = _described(face, found, values)
            if len(kept) > MOST_ROOTS:
                notes.append(f"There are many equilibria. Of those found, the {MOST_ROOTS} nearest the start are kept.")
            roots += sorted(kept[:MOST_ROOTS], key=lambda root: tuple(root.coordinates.round(8)))
    if not all(root.isolated for root in roots):
        notes.append(
            "Some equilibria are not isolated: they fill a curve or a surface, as when a total is conserved. "
            "Eliminate a state with the conserved quantity to single one out."
        )
    return roots, list(dict.fromkeys(notes))


def _solve(face: Face, parameters: np.ndarray, count: int) -> list[np.ndarray]:
    if not face.size:
        return [np.zeros((1, 0))] * len(parameters)
    expected = sizes(face.system)[face.present]
    starts = np.tile(spread_starts(count, face.logs, expected), (len(parameters), 1))
    ends, found = newton(
        lambda values, rows: face.rates(values, parameters[rows // count]), starts, face.logs, expected
    )
    ends[~face.logs & (np.abs(ends) < 1e-14 * expected)] = 0.0
    sets = zip(np.split(ends, len(parameters)), np.split(found, len(parameters)), strict=True)
    return [distinct(some[are_roots], face.logs, expected) for some, are_roots in sets]


def _described(face: Face, found: np.ndarray, parameters: np.ndarray) -> list[Root]:
    """The roots nearest the start first, with one standing for all that are not isolated."""
    if not len(found):
        return []
    expected = sizes(face.system)
    found = found[np.argsort((np.abs(face.states(found) - expected) / expected).sum(axis=1), kind="stable")]
    slopes = face.rates(found, parameters)[1]
    regular = is_regular(slopes)
    # Exactly at a transcritical point, Newton's method creeps to the boundary until rounding hides what is left.
    faded = face.logs & (face.states(found) < 1e-12 * expected)[:, face.present]
    faded &= np.abs(slopes).max(axis=1, initial=0.0) < 1e-12
    found, regular = found[~faded.any(axis=1)], regular[~faded.any(axis=1)]
    if (~regular).sum() < CONTINUUM:
        return [Root(face, each, parameters, bool(flag)) for each, flag in zip(found, regular, strict=True)]
    sample = Root(face, found[~regular][0], parameters, regular=False, isolated=False)
    return [sample, *(Root(face, each, parameters) for each in found[regular])]
