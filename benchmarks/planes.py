"""The maps that are timed."""

from dataclasses import dataclass
from pathlib import Path

import numpy as np

from kernels.models.catalog import catalog_model
from kernels.models.file import read_model
from kernels.models.model import EquationModel

HERE = Path(__file__).parent


@dataclass(frozen=True)
class Plane:
    source: str  # as a job names its model
    axes: dict[str, tuple[float, float]]
    side: int
    peers: tuple[str, ...] = ("diffrax", "heyoka")
    # In plain densities the peers stall at a ratio's 0/0, so they are given logarithms. Brute force is no truth there.
    has_ratios: bool = False

    @property
    def model(self) -> EquationModel:
        return read_model(self.source) if self.source.endswith(".toml") else catalog_model(self.source)

    def job(self) -> dict:
        axes = {name: {"start": low, "stop": high, "num": self.side} for name, (low, high) in self.axes.items()}
        return {"model": self.source, "axes": axes}

    def parameters(self, cells: np.ndarray) -> dict[str, np.ndarray]:
        """The axes' values in the cells with these flat indices."""
        places = zip(self.axes.items(), divmod(cells, self.side), strict=True)
        return {name: np.linspace(*ends, self.side)[index] for (name, ends), index in places}

    def runs(self, count: int, length: int) -> np.ndarray:
        """Runs of neighbouring cells, spread evenly. Neighbours take similar steps, which suits a batched peer."""
        firsts = (np.arange(count) + 0.5) / count * (self.side**2 - length)
        firsts = firsts // self.side * self.side + np.random.default_rng(0).permutation(count) * self.side // count
        return (firsts.astype(int)[:, None] + np.arange(length)).ravel() % self.side**2

    def scattered(self, count: int) -> np.ndarray:
        return np.random.default_rng(1).integers(self.side**2, size=count)


PLANES = {
    "standard": Plane("holling2-harvest", {"w1": (0.05, 0.40), "w3": (0.3, 1.1)}, 2048),
    "delay": Plane("delayed-refuge", {"beta": (0.0, 0.8), "tau": (0.5, 10.0)}, 256, ("jitcdde",)),
    "ratio": Plane("ratio-harvest", {"alpha": (0.5, 2.5), "delta": (0.0, 0.6)}, 1024, has_ratios=True),
    "infected": Plane("infected-proportional-refuge", {"m": (0.0, 0.9), "rho": (0.01, 0.3)}, 512),
    "user": Plane(str(HERE / "rosenzweig-macarthur.toml"), {"K": (0.5, 8.0), "d": (0.1, 0.9)}, 1024),
    "chaos": Plane(
        str(HERE.parent / "examples" / "models" / "food-chain.toml"), {"b1": (2.0, 4.0), "d2": (0.007, 0.013)}, 32, ()
    ),
}
