"""An orbit on its attractor, with what is needed to measure more along it."""

from typing import NamedTuple

import numpy as np

from kernels.attractors.answers import Ending
from kernels.outcome import STEADY, Outcome
from kernels.runtime.pytrees import PerCell
from kernels.settings import Settings
from kernels.stepping.state import Orbit
from kernels.structure.mirrors import sign_name
from kernels.structure.structure import Structure


class Attractor(NamedTuple):
    orbit: Orbit  # with a tolerance that is small beside the loop, and its steps counted from 0
    implicit: PerCell
    regime: PerCell
    period: PerCell  # NaN if the orbit does not close. A steady state has that of any forcing
    lost: PerCell  # (states)
    unit: PerCell  # (states) the change of each of the solver's coordinates that counts as a relative change of 1
    sign: PerCell  # (states) -1 for a state that has been mirrored


def attractors_of(
    structure: Structure, ending: Ending, outcome: Outcome, lost: np.ndarray, settings: Settings
) -> Attractor:
    orbit, size = ending.orbit, np.maximum(np.abs(outcome.minimum), np.abs(outcome.maximum))
    unit = np.where(structure.positive & (size > 0), size, np.maximum(size, 1e-3 * ending.peak))
    unit = np.where(structure.angles, structure.turns / (2 * np.pi), np.where(unit > 0, unit, 1.0))
    # A small cycle, as beside a Hopf point, needs an error that is small beside itself.
    widest = ((outcome.maximum - outcome.minimum) / unit).max(axis=0)
    rtol = np.maximum(min(settings.rtol, 1e-7) * np.where(widest > 0, np.minimum(4 * widest, 1.0), 1.0), 1e-13)
    orbit = orbit._replace(rtol=rtol, atol=orbit.atol * rtol / orbit.rtol, steps=0 * orbit.steps)
    forcing = 1.0 if orbit.clock is None else orbit.clock.end - orbit.clock.onset
    names = list(structure.model.parameters)
    rows = [names.index(name) if name in names else None for name in map(sign_name, structure.model.states)]
    return Attractor(
        orbit,
        ending.implicit,
        outcome.regime,
        np.where(np.isin(outcome.regime, STEADY), forcing, outcome.period),
        lost,
        np.where(structure.logs, 1.0, unit),
        np.array([np.ones_like(rtol) if row is None else orbit.parameters[row] for row in rows]),
    )
