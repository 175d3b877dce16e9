"""Faces of the state space: the sets on which some populations are absent.

On a face, each population that is present is replaced by its logarithm, and its rate by its per-capita rate:

    u_i = log x_i,    u_i' = f_i(x) / x_i.

That divides out the equilibria of the smaller faces, and makes a density of 1e-9 as easy to find as one of 1e9. The
other states keep their own values. Together these are the face's coordinates.
"""

from collections.abc import Iterator, Sequence
from functools import cached_property
from itertools import combinations, islice

import numpy as np
from jaxtyping import Bool, Float

from kernels.equilibria.derivatives import WithJacobians
from kernels.equilibria.levels import baumgarte_gain
from kernels.equilibria.newton import ILL_CONDITIONED, is_ill_conditioned, newton, scales_of
from kernels.equilibria.precise import precise_rates
from kernels.equilibria.system import FROM_TRACES, TRACE, Parameters, States, System

MAX_FACES = 256
LOWEST_LOG = -330.0  # the floor of a log density, at which the density's square does not yet underflow
FAINTER = 1e-40  # a factor on TRACE. A rate that shrinks when the trace does is 0 on the face itself

Coordinates = Float[np.ndarray, "points present"]


class Face:
    """The face on which the populations with these indices are absent. With none absent, it is the interior."""

    def __init__(self, system: System, absent: Sequence[int] | np.ndarray = ()) -> None:
        self.system = system
        self.absent = np.array(sorted(absent), int)
        self.key = tuple(self.absent.tolist())  # identifies the face, and is empty for the interior
        self.present = np.setdiff1d(np.arange(system.size), self.absent)
        self.size = len(self.present)
        self.logs = system.populations[self.present]
        self.sizes = sizes(system)[self.present]
        # The length of each angle's turn, and 0 for any other coordinate.
        self.turns = np.array([system.model.angles.get(system.model.states[row], 0.0) for row in self.present])
        self._divided = np.flatnonzero(self.logs & ~system.factored[self.present])

    def states(self, coordinates: Coordinates, absent: float = TRACE) -> States:
        """The full states at these coordinates. Absent populations are at a trace, so that ratios have a value."""
        states = np.full((*coordinates.shape[:-1], self.system.size), absent)
        states[..., self.present] = np.where(self.logs, np.exp(coordinates.clip(LOWEST_LOG, 700.0)), coordinates)
        return states

    def coordinates(self, states: States) -> Coordinates:
        values = states[..., self.present]
        return np.where(self.logs, np.log(np.where(self.logs, values, 1.0)), values)

    def whole_turns(self, change: Coordinates) -> Coordinates:
        """The whole turns of the angles that are nearest to a change of the coordinates."""
        return self.turns * np.round(np.nan_to_num(change) / np.where(self.turns > 0, self.turns, np.inf))

    def scales(self, coordinates: Coordinates) -> Coordinates:
        """The natural scale of each coordinate, against which steps and errors are measured."""
        return scales_of(coordinates, self.logs, self.sizes)

    def rates(self, coordinates: Coordinates, parameters: Parameters, past: np.ndarray | None = None) -> WithJacobians:
        """The rates of the coordinates, and their Jacobian. `past` holds the delayed values, if they differ."""
        rates, jacobians = self._rates_and_excess(coordinates, parameters, past=past)
        return rates[:, : self.size], jacobians[:, : self.size]

    def level_rates(self, coordinates: Coordinates, parameters: Parameters, free: Sequence[int] = ()) -> WithJacobians:
        """`rates` with Baumgarte's stabilisation, so that they vanish only on the level set of the start.

        The Jacobian has one more column for each `free` parameter.
        """
        return self._stabilised(coordinates, *self._rates_and_excess(coordinates, parameters, free))

    def steady_equations(
        self, coordinates: Coordinates, parameters: Parameters, free: Sequence[int] = ()
    ) -> WithJacobians:
        """`level_rates` for Newton's method, with extra precision where a fast exchange hides a slow process.

        There two equations nearly cancel, and the Jacobian is ill-conditioned. So close to such a root the residuals
        are evaluated in 50 digits. The Jacobian is then that of the rates themselves, divided by the densities: the
        exchange cancels exactly in it, as it does not in the Jacobian of the per-capita rates.
        """
        values, derivatives = self._rates_and_excess(coordinates, parameters, free)
        rates, jacobians = self._stabilised(coordinates, values, derivatives)
        rows = _in_doubt(rates, jacobians[..., : self.size] * self.scales(coordinates)[:, None])
        if self.size < 2 or not len(rows):
            return rates, jacobians
        near, values, derivatives, logs = coordinates[rows], values[rows], derivatives[rows], np.flatnonzero(self.logs)
        derivatives[:, logs, logs] += values[:, logs]
        stiff = is_ill_conditioned(self._stabilised(near, values, derivatives)[1][..., : self.size])
        if stiff.any():
            rows, near, values, derivatives = rows[stiff], near[stiff], values[stiff], derivatives[stiff]
            states = self.states(near)
            precise = precise_rates(self.system, states, parameters[rows] if parameters.ndim > 1 else parameters)
            precise = np.where(np.abs(precise) < FROM_TRACES * bool(self.key), 0.0, precise)[:, self.present]
            precise /= np.where(self.logs, states[:, self.present], 1.0)
            values[:, : self.size] = np.where(np.isfinite(precise), precise, values[:, : self.size])
            rates[rows], jacobians[rows] = self._stabilised(near, values, derivatives)
        return rates, jacobians

    def excess(self, coordinates: Coordinates, parameters: Parameters) -> WithJacobians:
        """How far each conserved total lies above its value at the start, and its gradient in the coordinates."""
        values, jacobians = self._rates_and_excess(coordinates, parameters)
        return values[:, self.size :], jacobians[:, self.size :]

    def is_on_level(self, coordinates: Coordinates, parameters: Parameters) -> Bool[np.ndarray, " points"]:
        if not self.system.totals:
            return np.ones(len(coordinates), bool)
        excess, jacobians = self.excess(coordinates, parameters)
        scale = (np.abs(jacobians) * self.scales(coordinates)[:, None]).sum(axis=2)
        return (np.abs(excess) <= 1e-8 * scale).all(axis=1)

    @np.errstate(all="ignore")
    def onto_level(self, states: States, parameters: np.ndarray) -> States:
        """Each state projected onto the face and the start's level set. Those for which that fails are left out."""
        ends = self.coordinates(states)
        if len(self.totals):

            def excess(at: Coordinates, _: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
                values, jacobians = self.excess(at, parameters)
                return values[:, self.totals], jacobians[:, self.totals]

            ends, found = newton(excess, ends, self.logs, self.sizes)
            ends = ends[found]
        return self.states(ends[self.is_on_level(ends, parameters)], absent=0.0) if len(ends) else states[:0]

    @cached_property
    def totals(self) -> np.ndarray:
        """The indices of a largest set of totals that are independent on this face.

        Any other total either follows from these, or cannot have its value on this face at all.
        """
        chosen: list[int] = []
        if self.system.totals and self.size:
            anywhere = np.random.default_rng(0).uniform(0.5, 1.0, self.size + len(self.system.inputs))
            jacobians = self.excess(anywhere[None, : self.size], anywhere[self.size :])[1][0]
            jacobians = np.nan_to_num(jacobians / (np.abs(jacobians).max(axis=1, keepdims=True) + 1e-300))
            for row in range(len(jacobians)):
                chosen += [row] * int(np.linalg.matrix_rank(jacobians[[*chosen, row]], 1e-13) > len(chosen))
        return np.array(chosen, int)

    @property
    def dimension(self) -> int:
        """The dimension of the flow on the face, after the conserved totals and any switches have constrained it."""
        return self.size - len(self.totals) - 2 * self.system.shares

    def is_invariant(self, parameters: Float[np.ndarray, "sets parameters"]) -> bool:
        """Whether the absent populations stay absent, as tested at a few states for each set of parameters."""
        if self.system.factored[self.absent].all():
            return True
        rates = self.inflows(parameters)
        return bool(np.isfinite(rates).any(axis=0).all() and not (np.abs(rates) > 0).any())

    def widened(self, invaders: Sequence[int] | np.ndarray, parameters: np.ndarray) -> "Face":
        """The smallest invariant face that contains this one and has the invaders present, with all that they feed."""
        face = Face(self.system, np.setdiff1d(self.absent, invaders))
        while not face.is_invariant(parameters[None]):
            rates = np.nan_to_num(np.abs(face.inflows(parameters[None])), nan=np.inf).max(axis=0)
            face = Face(self.system, np.delete(face.absent, rates.argmax()))
        return face

    def inflows(self, parameters: Float[np.ndarray, "sets parameters"]) -> Float[np.ndarray, "points absent"]:
        """The rates of the absent populations at a few random points of the face.

        A rate that shrinks with the traces, or is only rounding error, is set to 0. Neither test depends on units.
        """
        parameters = np.repeat(parameters, 6, axis=0)
        inside = sample_states(self.system, len(parameters))
        absent = np.isin(np.arange(self.system.size), self.absent)
        usual, rates, fainter = (
            self.system.rates(np.where(absent, trace, inside), parameters)[0][:, self.absent]
            for trace in (inside, TRACE, FAINTER * TRACE)
        )
        nothing = (np.abs(fainter) <= np.abs(rates) / 2) | (np.abs(rates) < 4e-16 * np.abs(usual))
        return np.where(nothing | self.system.factored[self.absent], 0.0, rates)

    def _stabilised(self, coordinates: Coordinates, values: np.ndarray, jacobians: np.ndarray) -> WithJacobians:
        """The rates and their Jacobian with the term -V (H - c) of `levels.baumgarte_gain` added."""
        rates, own, rows = values[:, : self.size], jacobians[:, : self.size], self.size + self.totals
        if not len(rows):
            return rates, own
        gain = baumgarte_gain(own[..., : self.size], jacobians[:, rows, : self.size], self.scales(coordinates))
        return rates - (gain @ values[:, rows, None])[..., 0], own - gain @ jacobians[:, rows]

    def _rates_and_excess(
        self, coordinates: Coordinates, parameters: Parameters, free: Sequence[int] = (), past: np.ndarray | None = None
    ) -> WithJacobians:
        """`System.growth_and_excess` in the face's coordinates."""
        states, size = self.states(coordinates), self.system.size
        rates, jacobians = self.system.growth_and_excess(states, parameters, free, past)
        if self.key:
            rows = [*self.present, *range(size, rates.shape[1])]
            states, rates = states[:, self.present], rates[:, rows]
            jacobians = jacobians[:, rows][..., [*self.present, *range(size, size + len(free))]]
        jacobians[..., : self.size] *= np.where(self.logs, states, 1.0)[:, None]
        for row in self._divided:
            rates[:, row] /= states[:, row]
            jacobians[:, row] /= states[:, row, None]
            jacobians[:, row, row] -= rates[:, row]
        if self.key:  # what the traces of absent populations add must be 0, or a line of equilibria would be missed
            rates[np.abs(rates) < FROM_TRACES], jacobians[np.abs(jacobians) < FROM_TRACES] = 0.0, 0.0
        return rates, jacobians


def _in_doubt(rates: Coordinates, jacobians: np.ndarray) -> np.ndarray:
    """The indices of the points that are close to a root at which the Jacobian may be ill-conditioned."""
    reach = np.abs(jacobians).sum(axis=2) + 1e-200
    distance = (np.abs(rates) / reach).max(axis=1, initial=0.0)
    rows = np.flatnonzero(distance <= 1e-3)
    return rows[np.abs(np.linalg.det(jacobians[rows] / reach[rows, :, None])) < 10 * (ILL_CONDITIONED + distance[rows])]


def sample_states(system: System, count: int) -> States:
    return sizes(system) * np.random.default_rng(0).lognormal(0, 1.5, (count, system.size))


def sizes(system: System) -> Float[np.ndarray, " states"]:
    """The typical size of each state: that of its start, or of the largest start if its own is 0."""
    start = np.abs(np.array(list(system.model.initial.values()), float))
    return np.where(start > 0, start, start[: system.size - system.shares].max() or 1.0)


def invariant_faces(system: System, parameters: Float[np.ndarray, "sets parameters"]) -> list[Face]:
    """The invariant faces, ending with the interior. Past MAX_FACES, only the smallest and largest are tried."""
    subsets = islice(_subsets(np.flatnonzero(system.populations).tolist()), MAX_FACES)
    faces = [Face(system, absent) for absent in sorted(subsets, key=lambda absent: (-len(absent), absent[::-1]))]
    return [face for face in faces if face.is_invariant(parameters)]


def has_too_many_faces(system: System) -> bool:
    return 2 ** int(system.populations.sum()) > MAX_FACES


def _subsets(members: list[int]) -> Iterator[tuple[int, ...]]:
    for count in sorted(range(len(members) + 1), key=lambda count: min(count, len(members) - count)):
        yield from combinations(members, count)
