"""A function and its exact derivatives up to the third, compiled by JAX and called with NumPy arrays of any length.

Continuation makes thousands of small calls and decides what to do after each, so only the derivatives are compiled, and
the algorithms themselves stay in NumPy.
"""

from collections.abc import Callable
from functools import lru_cache
from itertools import product
from typing import Any

import jax
import numpy as np
from jax import Array
from jaxtyping import Complex, Float

from kernels.runtime.backend import find_device, running_on
from kernels.runtime.cache import compiled
from kernels.runtime.tuning import compile_tuned

# A batch has one of these sizes, as each costs a compilation. XLA usually runs the program for one point on the calling
# thread, which takes 30 microseconds, where handing it to another thread takes 80. The widest serves long cycles.
BATCHES = (1, 96, 1024)

WithJacobians = tuple[Float[np.ndarray, "points outputs"], Float[np.ndarray, "points outputs directions"]]


class Derivatives:
    """The derivatives of a `function` from an array of inputs by points to an array of outputs by points.

    `description` identifies the function in the cache of compiled programs. Without one it is compiled afresh.
    """

    def __init__(self, function: Callable[[Array], Array], description: str | None) -> None:
        self._function, self._description = function, description
        self._programs = _loaded_programs(description) if description else {}

    def directional(
        self, points: Float[np.ndarray, "points inputs"], directions: Float[np.ndarray, "directions inputs"]
    ) -> WithJacobians:
        """The values at each point, and their derivatives along each direction."""
        lanes = BATCHES[(len(points) > 1) + (2 * len(points) > BATCHES[-1])]
        both = self._in_batches(self._directional, lanes, points, directions)
        return both[..., 0], both[..., 1:]

    def multilinear_form(
        self, point: Float[np.ndarray, " inputs"], *vectors: np.ndarray
    ) -> Complex[np.ndarray, " outputs"]:
        """The multilinear form B(u, v) or C(u, v, w) of the second or third derivative at a point.

        JAX differentiates along real vectors, so complex ones are expanded into all choices of real and imaginary
        parts.
        """
        choices = list(product((0, 1), repeat=len(vectors)))
        rows = np.zeros((len(choices), 4, len(point)))
        rows[:, 0] = point
        for row, choice in zip(rows, choices, strict=True):
            for index, (vector, imaginary) in enumerate(zip(vectors, choice, strict=True), start=1):
                row[index] = vector.imag if imaginary else vector.real
        parts = self._in_batches(self._forms, 8, rows)[..., len(vectors) - 2]
        return 1j ** np.sum(choices, axis=1) @ parts

    def _directional(self, points: Array, directions: Array) -> Array:
        def along(direction: Array) -> tuple[Array, Array]:
            return jax.jvp(self._function, (points.T,), (jax.numpy.broadcast_to(direction, points.shape).T,))

        values, derivatives = jax.vmap(along, out_axes=(None, 0))(directions)
        return jax.numpy.concatenate([values[None], derivatives]).T

    def _forms(self, rows: Array) -> Array:
        point, first, second, third = rows.transpose(1, 2, 0)

        def first_derivative(at: Array) -> Array:
            return jax.jvp(self._function, (at,), (first,))[1]

        def second_derivative(at: Array) -> Array:
            return jax.jvp(first_derivative, (at,), (second,))[1]

        return jax.numpy.stack(jax.jvp(second_derivative, (point,), (third,))).T

    def _in_batches(self, function: Callable[..., Array], lanes: int, rows: np.ndarray, *rest: Any) -> np.ndarray:
        results = []
        for start in range(0, len(rows), lanes):
            used = rows[start : start + lanes]
            batch = np.empty((lanes, *rows.shape[1:]))
            batch[: len(used)], batch[len(used) :] = used, used[0]
            program = self._program(function, batch, *rest)
            with jax.enable_x64(True):
                results.append(program(batch, *rest))
        return np.concatenate([np.asarray(each) for each in results])[: len(rows)]

    def _program(self, function: Callable[..., Array], *example: np.ndarray) -> Any:
        key = (function.__name__, *(array.shape for array in example))
        if key not in self._programs:
            known, device = self._description, find_device("cpu")

            def build() -> Any:
                return compile_tuned(jax.jit(function).lower(*example), device)

            with running_on(device):
                self._programs[key] = compiled(f"{known} {key}", device, build) if known else build()
        return self._programs[key]


@lru_cache(maxsize=32)
def _loaded_programs(description: str) -> dict[tuple, Any]:
    """Functions with one description share this dict, so that each program is read from disk only once."""
    return {}
