"""The equilibria of one face as a continuation problem, f(x, p) = 0.

The unknowns are the face's coordinates, followed by the free parameters.
"""

from __future__ import annotations

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from jaxtyping import Float

from kernels.continuation.arclength import Point, Problem
from kernels.equilibria.faces import Face, sizes
from kernels.equilibria.linearisation import Linearisation
from kernels.equilibria.search import Root
from kernels.equilibria.sliding import is_at_a_switch
from kernels.equilibria.system import States, System

RARE = 1e-5  # a population below this fraction of its usual size may be about to vanish
HUGE = 1e7  # a state above this multiple of its usual size is taken to be unbounded


@dataclass(frozen=True)
class ParameterRange:
    """A free parameter, by its index among the system's inputs, and its range."""

    index: int
    low: float
    high: float

    def scale(self, value: float) -> float:
        """The parameter's scale at a value: the range's width, or less near the low end of one that covers decades."""
        width = self.high - self.low
        return min(width, 8 * max(value, self.low)) if self.low > 0 else width

    def at(self, fraction: float) -> float:
        """The value at a fraction of the range, on a logarithmic scale if the range covers decades."""
        if self.high > 30 * self.low > 0:
            return float(self.low * (self.high / self.low) ** fraction)
        return self.low + fraction * (self.high - self.low)

    def samples(self, count: int) -> np.ndarray:
        """Both ends, and values between that avoid round numbers, at which models tend to be degenerate."""
        fractions = (np.arange(count - 2) + 0.537) / (count - 2)
        values = self.low + fractions * (self.high - self.low)
        if self.high > 30 * self.low > 0:
            values = np.concatenate([values, self.low * (self.high / self.low) ** fractions[::2]])
        return np.concatenate([values, [self.low, self.high]])


@dataclass(frozen=True)
class Setting:
    """The model, its fixed parameters, the ranges of the free ones, and the usual size of each state."""

    system: System
    parameters: Float[np.ndarray, " parameters"]
    spans: tuple[ParameterRange, ...]
    usual: Float[np.ndarray, " states"]

    @property
    def free(self) -> list[int]:
        return [span.index for span in self.spans]

    def at(self, values: Float[np.ndarray, "*points free"]) -> Float[np.ndarray, "*points parameters"]:
        """All the parameters, with the free ones set to these values."""
        parameters = np.empty((*values.shape[:-1], len(self.parameters)))
        parameters[...] = self.parameters
        parameters[..., self.free] = values
        return parameters

    def along(self, axis: int, through: Float[np.ndarray, " free"]) -> Setting:
        """The line through a point on which only one of the free parameters varies."""
        return replace(self, parameters=self.at(through), spans=(self.spans[axis],))

    def sized_by(self, roots: list[Root]) -> Setting:
        """A copy in which each state's usual size is the median of its non-zero values at these equilibria."""
        expected = sizes(self.system)
        found = np.abs(np.reshape([root.state for root in roots], (len(roots), self.system.size))).T
        nonzero = [row[row > 1e-12 * size] for row, size in zip(found, expected, strict=True)]
        usual = [np.median(row) if len(row) else size for row, size in zip(nonzero, expected, strict=True)]
        return replace(self, usual=np.array(usual))


class EquilibriumProblem(Problem):
    def __init__(self, setting: Setting, face: Face) -> None:
        self.setting, self.face = setting, face
        self.free = slice(face.size, face.size + len(setting.spans))
        self.low = np.array([-np.inf] * face.size + [span.low for span in setting.spans])
        self.high = np.array([np.inf] * face.size + [span.high for span in setting.spans])
        self._usual = setting.usual[face.present]
        self._shares = slice(face.size - face.system.shares, face.size)
        self.low[self._shares], self.high[self._shares] = 0.0, 1.0

    def linearise(self, values: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        coordinates = values[None, : self.face.size]
        rates, jacobians = self.face.steady_equations(coordinates, self.parameters(values), self.setting.free)
        return rates[0], jacobians[0]

    def rates(self, values: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        return self.face.level_rates(values[:, : self.face.size], self.parameters(values), self.setting.free)

    def states(self, values: np.ndarray) -> States:
        return self.face.states(values[..., : self.face.size])

    def reported_states(self, values: np.ndarray) -> States:
        return self.face.states(values[..., : self.face.size], absent=0.0)

    def parameters(self, values: np.ndarray) -> np.ndarray:
        return self.setting.at(values[..., self.free])

    def arguments(self, values: np.ndarray) -> tuple[States, np.ndarray]:
        """The states and all the parameters, which are the arguments of the model's equations."""
        return self.states(values), self.parameters(values)

    def linearisation(self, values: np.ndarray) -> Linearisation:
        """The linearised system in all states, at one point or several."""
        return self.face.system.linearise(*self.arguments(np.atleast_2d(values)))

    def face_linearisation(self, values: np.ndarray) -> Linearisation:
        """The block of the linearised system that is tangent to the face."""
        return self.linearisation(values).tangential(self.face.present)

    @cached_property
    def row_scales(self) -> Float[np.ndarray, " present"]:
        """The size of each row of the Jacobian at a generic point. At a bifurcation, a row itself may be 0."""
        middle = np.array([span.at(0.537) for span in self.setting.spans])
        values = np.append(self.face.coordinates(1.37 * self.setting.usual), middle)
        jacobians = np.abs(
            EquilibriumProblem.rates(self, values[None])[1][0] * EquilibriumProblem.scales(self, values)
        ).max(axis=1)
        return np.where((jacobians > 0) & (jacobians < np.inf), jacobians, 1.0)

    def scales(self, values: np.ndarray) -> np.ndarray:
        coordinates = values[: self.face.size]
        # Steps in a logarithm lengthen as the population becomes negligible or enormous.
        remoteness = np.abs(coordinates - np.log(self._usual))
        of_logs = 2.0 + 3.0 * np.minimum(remoteness, 10.0)
        own = np.where(self.face.logs, of_logs, 2 * (np.abs(coordinates) + self._usual))
        spans = zip(self.setting.spans, values[self.free], strict=True)
        return np.concatenate([own, [span.scale(value) for span, value in spans]])

    def relative_sizes(self, values: np.ndarray) -> np.ndarray:
        return np.abs(self.states(values)[self.face.present]) / self._usual

    def is_rare(self, values: np.ndarray) -> np.ndarray:
        """Which of the face's coordinates are populations that have almost vanished."""
        return self.face.logs & (self.relative_sizes(values) < RARE)

    def vanishing(self, point: Point) -> np.ndarray:
        """The populations that tend to 0 as the curve continues from a point near the boundary."""
        falling = -point.tangent[: self.face.size] * self.face.logs
        leading = (falling * self.is_rare(point.values)).max(initial=0.0)
        return self.face.present[(falling > 0.1 * leading) & (leading > 0)]

    def stop_reason(self, point: Point, stalled: bool) -> str | None:
        relative, heading = self.relative_sizes(point.values), point.tangent / self.scales(point.values)
        outward = heading[: self.face.size] * np.where(self.face.logs, 1.0, np.sign(point.values[: self.face.size]))
        if ((relative > HUGE) & (outward > 0)).any():
            return "unbounded"
        if (self.is_rare(point.values) & (outward < -0.05)).any():
            at_rest = np.abs(heading[self.free]).max() < 1e-7
            if stalled or at_rest or relative[self.face.logs].min() < 1e-30:
                return "boundary"
        offsets = point.values[self._shares] - 0.5
        if len(offsets) and ((np.abs(offsets) > 0.5 - 1e-10) & (heading[self._shares] * offsets > 0)).any():
            return "switch"
        if stalled and is_at_a_switch(self.face.system, *self.arguments(point.values)):
            return "switch"
        return None
