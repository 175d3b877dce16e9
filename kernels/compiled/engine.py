"""A model's compiled programs. Each is compiled when a cell first needs it, and then serves any values."""

import threading
from collections.abc import Callable
from typing import Any, TypeVar

import jax.numpy as jnp

from kernels.compiled.modes import Modes
from kernels.compiled.newton import Guess, Located, locate
from kernels.compiled.settling import Candidate, Probe, Verdict, approach, planar_verdict, verdict
from kernels.runtime.blocks import Blocking, Program
from kernels.stepping.state import Lap, Orbit, Rows
from kernels.structure.structure import Structure
from kernels.system.field import Field

# The loops do not change these, so they are not copied back.
_FIXED = ("parameters", "quota", "rtol", "atol")
_CHUNK_BYTES = 1 << 22
_GPU_LANES = 1 << 15  # enough to fill a card, and no more than a small tile holds

Result = TypeVar("Result")


class Engine:
    def __init__(self, structure: Structure, description: str, device: Any, *, on_gpu: bool):
        """`on_gpu` chooses the block sizes and loop forms that suit a graphics card."""
        self.structure, self.on_gpu = structure, on_gpu
        self._description, self._device = description, device
        self._programs: dict[str, Program] = {}
        self._lock = threading.Lock()

    def march(self, orbit: Orbit, implicit: bool) -> Orbit:
        def make() -> Callable[[Orbit], Orbit]:
            from kernels.stepping.march import march  # diffrax is imported only to compile

            return lambda orbit: _changed(march(self._stepper(orbit, implicit)))

        return _restored(self._loop("march", make, orbit, implicit)(orbit), orbit)

    def lap(self, orbit: Orbit, lap: Lap, implicit: bool) -> tuple[Orbit, Lap]:
        def make() -> Callable[[tuple[Orbit, Lap]], tuple[Orbit, Lap]]:
            from kernels.stepping.lap import run_lap

            def run(both: tuple[Orbit, Lap]) -> tuple[Orbit, Lap]:
                orbit, lap = run_lap(self._stepper(both[0], implicit), both[1])
                return _changed(orbit), lap

            return run

        moved, lap = self._loop("lap", make, orbit, implicit)((orbit, lap))
        return _restored(moved, orbit), lap

    def locate(self, guess: Guess) -> Located:
        return self._test(locate, guess)

    def approach(self, probe: Probe) -> Candidate:
        return self._test(approach, probe)

    def verdict(self, probe: Probe, near: Candidate, modes: Modes) -> Verdict:
        return self._test(verdict, probe, near, modes)

    def planar_verdict(self, probe: Probe) -> Verdict:
        return self._test(planar_verdict, probe)

    def lags(self, parameters: Rows) -> Rows:
        def evaluate(parameters: Rows) -> Rows:
            lags = Field(self.structure, parameters).lags()
            return jnp.stack([jnp.broadcast_to(lag, parameters.shape[-1:]) for lag in lags])

        return self._program("lags", lambda: evaluate, Blocking(1024, 1024))(parameters)

    def _test(self, test: Callable[..., Result], *arguments: Any) -> Result:
        def run(arguments: tuple[Any, ...]) -> Result:
            return test(self.structure, *arguments)

        return self._program(test.__name__, lambda: run, self._blocking(64, 0))(arguments)

    def _stepper(self, orbit: Orbit, implicit: bool) -> Any:
        from kernels.stepping.stepper import Stepper

        return Stepper(self.structure, orbit, implicit, self.on_gpu)

    def _loop(self, name: str, make: Callable[[], Any], orbit: Orbit, implicit: bool) -> Program:
        past = 0 if orbit.history is None else orbit.history.pieces.values[0].nbytes
        # The dearer a step, the less a wide block saves, and the more it wastes on the last few cells.
        lanes = 8 if implicit else 16 if past else 64 if self.structure.planar or name == "march" else 32
        return self._program(f"{name} {implicit} {past} {self.on_gpu}", make, self._blocking(lanes, past))

    def _blocking(self, lanes: int, past_bytes: int) -> Blocking:
        """A CPU works through narrow blocks that stay in its cache. A GPU takes the whole chunk at once."""
        cell_bytes = past_bytes + 128 * self.structure.size**2
        fitting = 1 << max(0, (_CHUNK_BYTES // cell_bytes).bit_length() - 1)
        if self.on_gpu:
            whole = min(16 * fitting, _GPU_LANES)
            return Blocking(whole, whole)
        return Blocking(lanes, max(lanes, min(fitting, 64 if lanes == 8 else 8192)))

    def _program(self, name: str, make: Callable[[], Any], blocking: Blocking) -> Program:
        with self._lock:
            if name not in self._programs:
                self._programs[name] = Program(f"{self._description} {name}", make, blocking, self._device)
            return self._programs[name]


def _changed(orbit: Orbit) -> Orbit:
    return orbit._replace(**dict.fromkeys(_FIXED))


def _restored(moved: Orbit, orbit: Orbit) -> Orbit:
    return moved._replace(**{name: getattr(orbit, name) for name in _FIXED})
