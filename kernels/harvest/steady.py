"""Steady states of a harvested system at which the efforts are set by economics.

Under open access each open fishery has no rent. At the optimum, with shadow prices L, rent R, rates f and discount d,
Pontryagin's principle gives dR/du + L df/du = 0 for each open effort u, and d L = dR/dx + L df/dx.
"""

from __future__ import annotations

from collections.abc import Iterator, Mapping
from dataclasses import dataclass, replace
from itertools import combinations

import numpy as np
from jaxtyping import Float

from kernels.equilibria.faces import Face, invariant_faces, sizes
from kernels.equilibria.levels import restoring
from kernels.equilibria.reduction import totals_of
from kernels.equilibria.roots import differenced, distinct, is_regular, newton, spread_starts
from kernels.equilibria.search import Root
from kernels.equilibria.stability import examine
from kernels.equilibria.system import TRACE, System
from kernels.harvest.economy import Economy, without_tallies

STARTS = 192  # a case


@dataclass(frozen=True)
class Solution:
    state: Float[np.ndarray, " states"]
    effort: Float[np.ndarray, " efforts"]
    opened: tuple[int, ...]
    rents: Float[np.ndarray, " efforts"]
    stable: bool  # with the efforts held as they are
    stays_closed: bool  # no closed fishery would gain by opening
    shadow_prices: Float[np.ndarray, " states"] | None  # NaN for a population that is absent


class Fisheries:
    """The model with its efforts as further states whose rates are the rents, so that one Jacobian has every slope."""

    def __init__(self, economy: Economy, values: Mapping[str, float]) -> None:
        # A tally has no steady value, and no shadow price unless a rent depends on it.
        efforts, whole = list(economy.rents), economy.model
        model = without_tallies(whole, economy.rents.values())
        fixed = {name: values[name] for name in model.parameters if name not in efforts}
        initial = {**model.initial, **{name: abs(values[name]) or 1.0 for name in efforts}}
        rates = (*model.rates, *economy.rents.values())
        self.plain = System(model, totals_of(model, values, efforts), whole)
        self.joint = System(replace(model, initial=initial, parameters=fixed, rates=rates))
        self.size, self.count = len(model.states), len(efforts)
        self.fixed = np.array(list(fixed.values()), float)
        self.parameters = self.plain.parameters(values)
        self.columns = [list(model.parameters).index(name) for name in efforts]
        self.faces = [face for face in invariant_faces(self.plain, self.parameters[None])[::-1] if face.size]
        self.notes: list[str] = []

    def cases(self) -> Iterator[tuple[int, ...]]:
        """Each set of open fisheries, from all to none."""
        for count in range(self.count, -1, -1):
            yield from combinations(range(self.count), count)

    @np.errstate(all="ignore")
    def bionomic(self, opened: tuple[int, ...]) -> list[Solution]:
        return [each for face in self.faces for each in _Case(self, face, opened, None).solutions()]

    @np.errstate(all="ignore")
    def optimal(self, opened: tuple[int, ...], discount: float) -> list[Solution]:
        return _Case(self, Face(self.plain), opened, discount).solutions()

    @np.errstate(all="ignore")
    def optimal_with_losses(self, opened: tuple[int, ...], discount: float) -> list[Solution]:
        """As when one effort takes two species, and the rent of one pays for wiping out the other."""
        faces = [face for face in self.faces if face.key]
        return [each for face in faces for each in _Case(self, face, opened, discount).solutions()]


class _Case:
    """The unknowns are a face's coordinates, then the open efforts. With no discount it is open access."""

    def __init__(self, fisheries: Fisheries, face: Face, opened: tuple[int, ...], discount: float | None) -> None:
        self.fisheries, self.face, self.opened, self.discount = fisheries, face, opened, discount
        self.active = fisheries.size + np.array(opened, int)
        self.logs = np.append(face.logs, np.zeros(len(opened), bool))
        self.sizes = sizes(fisheries.joint)[np.append(face.present, self.active)]

    def solutions(self) -> list[Solution]:
        starts = spread_starts(STARTS, self.logs, self.sizes)
        starts[:, self.face.size :] = np.abs(starts[:, self.face.size :]) + 1e-3 * self.sizes[self.face.size :]
        ends, found = newton(self._linearise, starts, self.logs, self.sizes)
        roots = distinct(ends[found], self.logs, self.sizes)
        if len(roots):
            roots = roots[self.face.is_on_level(roots[:, : self.face.size], self._parameters(roots))]
        roots = roots[~(self.logs & (roots < np.log(1e-12 * self.sizes))).any(axis=1)]
        regular = is_regular(self._linearise(roots)[1]) if len(roots) else np.zeros(0, bool)
        if not regular.all():
            self.fisheries.notes.append("Some solutions are not isolated, and are left out. Fix one of the efforts.")
        return [self._solution(root) for root in sorted(roots[regular], key=lambda root: -root[0])]

    def _linearise(self, unknowns: np.ndarray, _: object = None) -> tuple[np.ndarray, np.ndarray]:
        return differenced(self._residuals, unknowns, np.where(self.logs, 1.0, np.abs(unknowns) + self.sizes))

    def _joint_states(self, unknowns: np.ndarray) -> np.ndarray:
        states = np.full((len(unknowns), self.fisheries.joint.size), TRACE)
        states[:, : self.fisheries.size] = self.face.states(unknowns[:, : self.face.size])
        states[:, self.active] = unknowns[:, self.face.size :]
        return states

    def _parameters(self, unknowns: np.ndarray) -> np.ndarray:
        parameters = np.tile(self.fisheries.parameters, (len(unknowns), 1))
        parameters[:, self.fisheries.columns] = self._joint_states(unknowns)[:, self.fisheries.size :]
        return parameters

    def _residuals(self, unknowns: np.ndarray) -> np.ndarray:
        states, present = self._joint_states(unknowns), self.face.present
        rates = self.fisheries.joint.rates(states, self.fisheries.fixed)[0]
        growth = rates[:, present] / np.where(self.face.logs, states[:, present], 1.0)
        if len(self.face.totals):
            growth = self.face.level_rates(unknowns[:, : self.face.size], self._parameters(unknowns))[0]
        if self.discount is None:
            return np.column_stack([growth, rates[:, self.active] / states[:, self.active]])
        table = self._on_level(self._adjoint_table(states), unknowns)
        slopes, rent = table[:, present], table[:, -1]
        prices = _solved(slopes[..., present], rent[:, present])
        gains = rent[:, self.active] + np.einsum("pi,pij->pj", prices, slopes[..., self.active])
        # The determinant clears the poles of the shadow prices, which would turn Newton's method away.
        return np.column_stack([growth, gains * np.linalg.det(slopes[..., present])[:, None]])

    def _adjoint_table(self, states: np.ndarray) -> np.ndarray:
        """The slopes of the rates, less the discount, and under them those of the whole rent."""
        size = self.fisheries.size
        # What a change does after a delay is discounted over that delay, as the characteristic matrix has it.
        slopes = -self.fisheries.joint.linearise(states, self.fisheries.fixed).characteristic(self.discount or 0.0).real
        rent = slopes[:, size:].sum(axis=1, keepdims=True)
        rent[..., size:] += self.discount or 0.0
        return np.concatenate([slopes[:, :size], rent], axis=1)

    def _on_level(self, table: np.ndarray, unknowns: np.ndarray) -> np.ndarray:
        """No effort changes a conserved total, so its price, which is infinite at no discount, drops out.

        The table is therefore that of a flow which is drawn to the level, and has no such price.
        """
        face, coordinates = self.face, unknowns[:, : self.face.size]
        if len(face.totals):
            per_coordinate = np.where(face.logs, face.states(coordinates)[:, face.present], 1.0)
            gradients = (
                face.excess(coordinates, self._parameters(unknowns))[1][:, face.totals] / per_coordinate[:, None]
            )
            own, table = np.ix_(np.arange(len(table)), face.present, face.present), table.copy()
            table[own] -= restoring(table[own], gradients, per_coordinate * face.scales(coordinates)) @ gradients
        return table

    def _solution(self, unknowns: np.ndarray) -> Solution:
        fisheries, size, states = self.fisheries, self.fisheries.size, self._joint_states(unknowns[None])
        rates, slopes = fisheries.joint.rates(states, fisheries.fixed)
        gains, prices = np.diagonal(slopes[0])[size:], None
        if self.discount is not None:
            tables, present, prices = self._adjoint_table(states), self.face.present, np.full(size, np.nan)
            (table,) = self._on_level(tables, unknowns[None])
            gains = table[-1, size:] + self._prices(table) @ table[present, size:]
            if self.discount or not len(self.face.totals):
                prices[present] = self._prices(tables[0])
        is_open = np.isin(np.arange(fisheries.count), self.opened)
        effort, parameters = np.where(is_open, states[0, size:], 0.0), fisheries.parameters.copy()
        parameters[fisheries.columns] = effort
        root = Root(self.face, unknowns[: self.face.size], parameters)
        rents = np.where(is_open & (self.discount is None) | (np.abs(rates[0, size:]) < 1e-60), 0.0, rates[0, size:])
        stays_closed = bool((gains[~is_open] <= 0).all())
        return Solution(root.state, effort, self.opened, rents, examine(root).stable, stays_closed, prices)

    def _prices(self, table: np.ndarray) -> np.ndarray:
        known = [*self.face.present, *self.active]
        return np.linalg.lstsq(table[self.face.present][:, known].T, -table[-1, known])[0]


def _solved(matrices: np.ndarray, rows: np.ndarray) -> np.ndarray:
    """The L with L @ matrix + row = 0, and NaN where there is none."""
    transposed = matrices.swapaxes(1, 2)
    usable = np.isfinite(matrices).all(axis=(1, 2)) & (np.linalg.det(transposed) != 0)
    solutions = np.full(rows.shape, np.nan)
    solutions[usable] = np.linalg.solve(transposed[usable], -rows[usable, :, None])[..., 0]
    return solutions
