"""The maps that are timed."""

from dataclasses import dataclass
from pathlib import Path

import numpy as np

from kernels.models.catalog import catalog_model
from kernels.models.file import read_model
from kernels.models.model import EquationModel

HERE = Path(__file__).parent
ROOT, MODELS = HERE.parent, HERE / "models"
Axes = dict[str, tuple[float, float]]


@dataclass(frozen=True)
class Plane:
    source: str  # as a job names its model
    axes: Axes
    side: int
    peers: tuple[str, ...] = ("diffrax", "heyoka")
    horizon: float = 4000  # how far the peers integrate. `python -m benchmarks horizon` finds it
    # In plain densities the peers stall at a ratio's 0/0, so they are given logarithms. Brute force is no truth there.
    has_ratios: bool = False
    has_chaos: bool = False  # the peer then carries a tangent vector
    recorded: Path | None = None  # random cells with their right answers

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
        if count * length >= self.side**2:
            return np.arange(self.side**2 // length * length)
        firsts = (np.arange(count) + 0.5) / count * (self.side**2 - length)
        firsts = firsts // self.side * self.side + np.random.default_rng(0).permutation(count) * self.side // count
        firsts = firsts.astype(int) // length * length  # or a batch could straddle the ends of two rows
        return (firsts[:, None] + np.arange(length)).ravel() % self.side**2

    def scattered(self, count: int) -> np.ndarray:
        return np.random.default_rng(1).integers(self.side**2, size=count)


def _recorded(name: str, axes: Axes, side: int, horizon: float, *, has_chaos: bool = False) -> Plane:
    folder = ROOT / "examples" / "models" if name == "food-chain" else MODELS
    source, recorded = str(folder / f"{name}.toml"), HERE / "recorded" / f"{name}.csv"
    return Plane(source, axes, side, ("heyoka",), horizon, has_chaos=has_chaos, recorded=recorded)


PLANES = {
    "standard": Plane("holling2-harvest", {"w1": (0.05, 0.40), "w3": (0.3, 1.1)}, 2048),
    "delay": Plane("delayed-refuge", {"beta": (0.0, 0.8), "tau": (0.5, 10.0)}, 256, ("jitcdde",)),
    "ratio": Plane("ratio-harvest", {"alpha": (0.5, 2.5), "delta": (0.0, 0.6)}, 1024, has_ratios=True),
    "infected": Plane("infected-proportional-refuge", {"m": (0.0, 0.9), "rho": (0.01, 0.3)}, 512, horizon=16_000),
    "user": Plane(str(MODELS / "rosenzweig-macarthur.toml"), {"K": (0.5, 8.0), "d": (0.1, 0.9)}, 1024),
    "slow-fast": _recorded("slow-fast", {"K": (1.0, 5.0), "eps": (0.001, 0.01)}, 384, 31),
    "omnivory": _recorded("omnivory", {"K": (0.5, 8.0), "w": (0.05, 1.0)}, 384, 8000),
    "seirs": _recorded("seirs", {"beta": (10.0, 300.0), "omega": (0.05, 2.0)}, 512, 125),
    "repressilator": _recorded("repressilator", {"alpha": (1.0, 60.0), "beta": (0.1, 5.0)}, 384, 1000),
    "competition-10": _recorded("competition-10", {"s": (0.05, 0.9), "h": (0.0, 0.6)}, 384, 16_000),
    "food-chain": _recorded("food-chain", {"b1": (2.0, 4.0), "d2": (0.007, 0.013)}, 48, 64_000, has_chaos=True),
    "rossler": _recorded("rossler", {"a": (0.1, 0.3), "c": (3.0, 9.0)}, 96, 4000, has_chaos=True),
}
SPEED_PLANES = [name for name, plane in PLANES.items() if plane.recorded]
WITHOUT_CHAOS = [name for name in SPEED_PLANES if not PLANES[name].has_chaos]
