"""The dispersion relation: how fast a spatial mode of wavenumber k grows at a uniform steady state.

With diffusivities D, that is the rightmost eigenvalue of J - k^2 D (Turing, Phil. Trans. R. Soc. B 237, 1952), or with
delays the rightmost characteristic root. Throughout, q stands for k^2.
"""

from functools import cache
from typing import Any, NamedTuple

import numpy as np

from kernels.dynamics.delay_roots import rightmost_roots

GRID, REFINEMENTS = 40, 9
MARGINS = 30.0, 100.0  # by which the grid reaches below the slowest process, and beyond the fastest
LONG_WAVES = (10.0, 7.0, 4.5, 2.5, 1.0)  # further values of log q below it, as a peak can grow out of q = 0
ROUNDING = 1e-11  # a growth rate below this share of the Jacobian is 0
LANES, MAX_STATES_IN_LANES, MANY = 256, 16, 4096
_GOLDEN = (3 - 5**0.5) / 2


class Dispersion(NamedTuple):
    """Cells come first in each array."""

    present: np.ndarray  # (cells, states, states)
    delayed: np.ndarray  # (cells, lags, states, states)
    lags: np.ndarray  # (cells, lags)
    diffusivities: np.ndarray  # (cells, states)
    in_lanes: bool = False  # whether to compile the eigenvalue solver, which repays itself only on a map

    def take(self, cells: Any) -> "Dispersion":
        return Dispersion(
            self.present[cells], self.delayed[cells], self.lags[cells], self.diffusivities[cells], self.in_lanes
        )

    def root(self, q: np.ndarray) -> np.ndarray:
        """The rightmost root in each cell, at that cell's q."""
        size = self.present.shape[-1]
        matrices = self.present - (q[:, None] * self.diffusivities)[:, None] * np.eye(size)
        if self.lags.size:
            return rightmost_roots(matrices, self.delayed, self.lags)[:, 0]
        if size == 2:
            return _planar_root(matrices)
        return _in_lanes(matrices) if self.in_lanes and 2 < size <= MAX_STATES_IN_LANES else _by_lapack(matrices)

    def span(self) -> tuple[np.ndarray, np.ndarray]:
        """The range of log q within which diffusion and the reactions compete."""
        sizes = np.abs(self.present) + np.abs(self.delayed).sum(axis=1)
        speeds = np.sqrt(sizes * sizes.mT).sum(axis=2)  # these do not depend on the states' units
        fastest = np.maximum(speeds.max(axis=1), np.cbrt(np.einsum("cij,cjk,cki->c", sizes, sizes, sizes)))
        fastest = np.where(fastest > 0, fastest, 1.0)
        slowest = np.where(speeds > 1e-9 * fastest[:, None], speeds, fastest[:, None]).min(axis=1)
        most = self.diffusivities.max(axis=1)
        most = np.where(most > 0, most, 1.0)
        least = np.where(self.diffusivities > 0, self.diffusivities, most[:, None]).min(axis=1)
        return np.log(slowest / most / MARGINS[0]), np.log(MARGINS[1] * fastest / least)

    def peak(self) -> tuple[np.ndarray, np.ndarray]:
        """The highest local maximum at some q above 0: that q and its root, or NaN if there is none."""
        if self.present.shape[-1] == 2 and not self.lags.size:
            return _planar_peak(self)
        grid = np.linspace(*self.span(), GRID)
        grid = np.vstack([grid[0] - np.array(LONG_WAVES)[:, None], grid])
        rates = np.array([self.root(np.exp(each)).real for each in grid])
        tops = np.where((rates[1:-1] > rates[:-2]) & (rates[1:-1] >= rates[2:]), rates[1:-1], -np.inf)
        q, roots = np.full(len(grid.T), np.nan), np.full(len(grid.T), np.nan, complex)
        # A wave and a stationary mode may be nearly as fast, so the two highest on the grid are both refined.
        for rank in np.argsort(-tops, axis=0)[:2]:
            if len(cells := np.flatnonzero(tops[rank, np.arange(len(rank))] > -np.inf)):
                around = rank[cells] + np.arange(3)[:, None], cells
                found = np.exp(_summit(own := self.take(cells), grid[around], rates[around]))
                is_higher = ~((root := own.root(found)).real <= roots[cells].real)
                q[cells[is_higher]], roots[cells[is_higher]] = found[is_higher], root[is_higher]
        return q, roots

    def limit(self) -> np.ndarray:
        """The root as q grows without bound: that of the states which do not move, or -inf if all do."""
        roots, resting = np.full(len(self.present), -np.inf, complex), self.diffusivities == 0
        for pattern in np.unique(resting[resting.any(axis=1)], axis=0):
            cells, rows = (resting == pattern).all(axis=1), np.flatnonzero(pattern)
            present, delayed = (each[cells][..., rows, :][..., rows] for each in (self.present, self.delayed))
            roots[cells] = Dispersion(present, delayed, self.lags[cells], np.zeros(present.shape[:2])).root(
                np.zeros(len(present))
            )
        return roots

    @np.errstate(all="ignore")
    def fastest(self) -> tuple[np.ndarray, np.ndarray]:
        """The wavenumber of the fastest mode, from 0 to inf, and its root."""
        (q, peak), zero = self.peak(), np.zeros(len(self.present))
        roots = np.array([self.root(zero), peak, self.limit()])
        noise = ROUNDING * np.abs(np.diagonal(self.present, axis1=1, axis2=2)).sum(axis=1)
        rates = np.where(np.abs(roots.real) <= noise, 0.0, np.nan_to_num(roots.real, nan=-np.inf, neginf=-np.inf))
        best, cells = (rates - np.arange(3)[:, None] * noise).argmax(axis=0), np.arange(len(zero))
        return np.sqrt(np.array([zero, q, zero + np.inf])[best, cells]), rates[best, cells] + 1j * np.abs(
            roots.imag[best, cells]
        )


def _summit(dispersion: Dispersion, places: np.ndarray, rates: np.ndarray) -> np.ndarray:
    """Narrow three values of log q whose middle one is highest: by their parabola, and by golden sections between."""
    for turn in range(REFINEMENTS):
        (left, middle, right), (low, top, high) = places, rates
        near, far = (middle - left) * (top - high), (middle - right) * (top - low)
        vertex = middle - ((middle - left) * near - (middle - right) * far) / (2 * (near - far))
        golden = middle + _GOLDEN * np.where(right - middle > middle - left, right - middle, left - middle)
        new = np.where(
            (vertex > left) & (vertex < right) & (vertex != middle) & (turn not in (1, 2, 5)), vertex, golden
        )
        rate = dispersion.root(np.exp(new)).real
        both = [
            np.where(new < middle, [a, one, b, c], [a, b, one, c]) for (a, b, c), one in ((places, new), (rates, rate))
        ]
        places, rates = (np.where(both[1][1] >= both[1][2], each[:3], each[1:]) for each in both)
    return places[1]


def _planar_root(matrices: np.ndarray) -> np.ndarray:
    (a, b), (c, d) = matrices.transpose(1, 2, 0)
    middle, split = (a + d) / 2, np.sqrt(((a - d) / 2) ** 2 + b * c + 0j)
    # The slow root of a node comes from the product of the two, which does not cancel.
    return np.where((split.imag == 0) & (middle < 0), (a * d - b * c) / (middle - split), middle + split)


def _planar_peak(dispersion: Dispersion) -> tuple[np.ndarray, np.ndarray]:
    """The slope of the larger root vanishes at one q, which has a formula, if one state activates and one inhibits."""
    ((a, b), (c, d)), (first, second) = dispersion.present.transpose(1, 2, 0), dispersion.diffusivities.T
    q = (a - d + np.sign(first - second) * (first + second) * np.sqrt(-b * c / (first * second))) / (first - second)
    exists = (q > 0) & (q < np.inf)
    return np.where(exists, q, np.nan), np.where(exists, dispersion.root(np.where(exists, q, 0.0)), np.nan)


def _by_lapack(matrices: np.ndarray) -> np.ndarray:
    roots = np.linalg.eigvals(matrices).astype(complex)
    return roots[np.arange(len(roots)), roots.real.argmax(axis=1)]


def _in_lanes(matrices: np.ndarray) -> np.ndarray:
    import jax

    count, size, _ = matrices.shape
    padded = np.resize(matrices, (-(-count // MANY), MANY // LANES, LANES, size, size)).transpose(0, 1, 3, 4, 2)
    with jax.enable_x64(True):
        found = np.concatenate([np.asarray(_solver(size)(each)) for each in np.ascontiguousarray(padded)])
    roots = (found[:, 0] + 1j * found[:, 1]).ravel()[:count]
    if (failed := np.isnan(roots)).any():
        roots[failed] = _by_lapack(matrices[failed])
    return roots


@cache
def _solver(size: int) -> Any:
    """The compiled program that gives the rightmost eigenvalue of MANY matrices."""
    import jax
    import jax.numpy as jnp

    from kernels.runtime.backend import find_device, running_on
    from kernels.runtime.cache import compiled
    from kernels.runtime.tuning import compile_tuned
    from kernels.system.eigen import eigenvalues
    from kernels.system.reductions import greatest

    def rightmost(matrix: Any) -> Any:
        real, imag, _ = eigenvalues(matrix)
        return jnp.stack([greatest(real), greatest(jnp.where(real == greatest(real), imag, 0.0))])

    def build() -> Any:
        lowered = jax.jit(lambda blocks: jax.lax.map(rightmost, blocks)).lower(
            np.zeros((MANY // LANES, size, size, LANES))
        )
        return compile_tuned(lowered, device)

    with running_on(device := find_device("cpu")):
        return compiled(f"rightmost eigenvalues {size}", device, build)
