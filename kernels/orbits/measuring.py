"""Measuring more on each attractor, from where the driver left its orbit. This changes none of the driver's answers."""

from functools import partial
from typing import Any

import jax
import numpy as np

from kernels.attractors.answers import Ending, Finished
from kernels.dynamics.base import Dynamics
from kernels.orbits import peaks, spectrum, stretching
from kernels.orbits.attractor import Attractor, attractors_of
from kernels.orbits.lanes import LaneProgram, taken
from kernels.outcome import CYCLES, IRREGULAR, KAPLAN_YORKE, LANDING, LYAPUNOV, PEAKS, POINTS, STEADY, Outcome
from kernels.settings import Settings
from kernels.structure.structure import spectrum_size


class Measurer:
    def __init__(self, dynamics: Dynamics, device: Any, settings: Settings) -> None:
        self._dynamics, self._device, self._settings = dynamics, device, settings
        self._programs: dict[str, LaneProgram] = {}

    def measure(self, cells: Finished, outcome: Outcome) -> dict[str, np.ndarray]:
        """The entries of `Outcome.measured` for some finished cells, whose answers are `outcome`."""
        assert cells.ending is not None
        ending: Ending = jax.tree.map(np.array, cells.ending)
        attractors = attractors_of(self._dynamics.structure, ending, outcome, cells.answer.lost, self._settings)
        found: dict[str, np.ndarray] = {}
        if (measures := self._settings.measures).peaks or measures.points:
            found |= self._peaks(attractors, outcome)
        return found | (self._spectra(attractors, outcome) if measures.spectrum else {})

    def _peaks(self, attractors: Attractor, outcome: Outcome) -> dict[str, np.ndarray]:
        structure, most = self._dynamics.structure, self._settings.measures.points
        steady, values = np.isin(outcome.regime, STEADY), attractors.sign * outcome.mean
        counts, landing = np.zeros_like(values), np.where(steady, values, np.nan)
        points = np.full((structure.size, most, len(steady)), np.nan)
        points[:, :1] = landing[:, None]
        for implicit, chosen in _by_solver(attractors, outcome, CYCLES + IRREGULAR * bool(most)):
            program = self._program(peaks.record_peaks, implicit)
            found = peaks.find_peaks(program, taken(attractors, chosen), most, self._settings.max_steps)
            counts[:, chosen], points[..., chosen], landing[:, chosen] = found
        return {PEAKS: counts} | ({POINTS: points, LANDING: landing} if most else {})

    def _spectra(self, attractors: Attractor, outcome: Outcome) -> dict[str, np.ndarray]:
        structure = self._dynamics.structure
        exponents = np.full((spectrum_size(structure.model), len(outcome.regime)), np.nan)
        at_rest = np.isin(outcome.regime, STEADY) & structure.has_equilibria
        if len(chosen := np.flatnonzero(at_rest)):
            program = self._program(spectrum.linearised)
            exponents[:, chosen] = spectrum.at_equilibria(program, taken(attractors, chosen), outcome.take(chosen))
        for implicit, chosen in _by_solver(attractors, outcome, CYCLES + IRREGULAR + STEADY * structure.stroboscopic):
            program = self._program(stretching.stretch, implicit)
            exponents[:, chosen] = spectrum.along_orbits(program, taken(attractors, chosen), self._settings.max_steps)
        exponents = spectrum.with_known_zeros(structure, exponents, outcome)
        return {LYAPUNOV: exponents, KAPLAN_YORKE: spectrum.kaplan_yorke(structure, exponents)}

    def _program(self, function: Any, *implicit: bool) -> LaneProgram:
        if (name := f"{function.__name__} {implicit}") not in self._programs:
            model, loop = self._dynamics.structure.model, partial(function, *implicit)
            self._programs[name] = LaneProgram(model, loop, name, self._dynamics, self._device)
        return self._programs[name]


def _by_solver(attractors: Attractor, outcome: Outcome, regimes: tuple[int, ...]) -> list[tuple[bool, np.ndarray]]:
    """The cells with these regimes: those that the explicit solver left, and those that the implicit one did."""
    wanted = np.isin(outcome.regime, regimes)
    groups = [(each, np.flatnonzero(wanted & (attractors.implicit == each))) for each in (False, True)]
    return [group for group in groups if len(group[1])]
