import jax
import jax.numpy as jnp
import numpy as np
import pytest

from kernels.models.arithmetic import calculate
from kernels.models.expression import CONDITIONS, FUNCTIONS, OPERATORS, Apply, Name
from kernels.system.evaluate import evaluate

POINTS = [(0.3, 1.7, 5.0), (1.7, -0.3, 5.0), (-2.5, 2.0, 5.0), (0.0, 1.0, 5.0), (2.0, 2.0, 5.0)]


def test_every_operation_agrees_with_the_standard_library():
    counts = OPERATORS | CONDITIONS | FUNCTIONS
    trees = [Apply(operation, tuple(map(Name, "abc"[:count]))) for operation, count in counts.items()]
    with jax.enable_x64():
        values = dict(zip("abc", jnp.asarray(np.transpose(POINTS)), strict=True))
        results = np.asarray(jax.jit(lambda values: jnp.stack(evaluate(trees, values, {})))(values))
    for (operation, count), result in zip(counts.items(), results, strict=True):
        expected = np.array([calculate(operation, point[:count]) for point in POINTS])
        defined = np.isfinite(expected)
        np.testing.assert_array_equal(np.isfinite(result), defined, err_msg=operation)
        np.testing.assert_allclose(result[defined], expected[defined], rtol=1e-13, atol=1e-14, err_msg=operation)


@pytest.mark.parametrize(
    "scale, exponent, x",
    [(2.0, 1.5, 3.0), (-2.0, 3.0, 3.0), (-2.0, 2.0, 3.0), (-2.0, 0.5, 3.0), (2.0, 0.0, 3.0), (1e9, 40.0, 2e9)],
)
def test_a_power_of_a_state_is_the_same_from_its_logarithm(scale, exponent, x):
    tree = Apply("^", (Apply("/", (Name("x"), Name("K"))), Name("n")))

    def from_log(u):
        values = {"x": jnp.nan, "K": jnp.asarray(scale), "n": jnp.asarray(exponent)}
        return evaluate([tree], values, {}, ["x"], {Name("x"): u})[0]

    with jax.enable_x64(), np.errstate(invalid="ignore"):
        expected = np.float64(x / scale) ** exponent
        np.testing.assert_allclose(jax.jvp(from_log, (np.log(x),), (1.0,)), [expected, exponent * expected], rtol=1e-12)
