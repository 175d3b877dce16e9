"""What the search for curves asks of a kind of periodic orbit, so that it can start from the edges of a map."""

from abc import ABC, abstractmethod
from typing import Generic, NamedTuple, TypeVar

import numpy as np
from jaxtyping import Float

from kernels.continuation.loci import Loci

Orbit = TypeVar("Orbit")
Parameters = Float[np.ndarray, " 2"]
MAX_HALVINGS = 3  # of the way from one cell to the next


class Attractor(NamedTuple):
    """What a map says about one of its cells."""

    parameters: Parameters
    period: float  # as in a `Sample`. A steady state has 0 in a flow, and 1 otherwise
    lost: tuple[int, ...]  # the populations that die out
    mean: Float[np.ndarray, " states"]
    high: Float[np.ndarray, " states"]


class Survey(ABC, Generic[Orbit]):
    """The curves on which the periodic orbits of a plane bifurcate, as far as they have been found."""

    loci: Loci
    longest_period: float = np.inf  # of an orbit that is taken from a map
    patience: int  # how many edges may lead to no curve

    @abstractmethod
    def begin(self) -> None:
        """Follow the curves that are expected whatever the map shows."""

    def finish(self) -> None:
        """Seek further curves, which bound no regime of the map."""

    @abstractmethod
    def reached(self, attractor: Attractor) -> Orbit | None:
        """The stable orbit of a cell, from a simulation."""

    @abstractmethod
    def corrected(self, orbit: Orbit, parameters: Parameters) -> Orbit | None:
        """The orbit at parameters that are close to its own, if it is stable there."""

    @abstractmethod
    def describe(self, orbit: Orbit) -> tuple[Parameters, float]:
        """An orbit's parameters and period."""

    @abstractmethod
    def cross(self, orbit: Orbit, axis: int, within: tuple[float, float]) -> None:
        """Vary one parameter within bounds, and follow the curve of each bifurcation that the orbit meets."""

    def moved(self, orbit: Orbit, parameters: Parameters, halvings: int = MAX_HALVINGS) -> Orbit | None:
        """The orbit continued to other parameters, if it gets there and is stable."""
        if (found := self.corrected(orbit, parameters)) or not halvings:
            return found
        halfway = self.moved(orbit, (self.describe(orbit)[0] + parameters) / 2, halvings - 1)
        return self.moved(halfway, parameters, halvings - 1) if halfway else None
