"""Large models as array operations, against the same equations in NumPy."""

import jax
import numpy as np
import pytest

from kernels.runtime.backend import find_device, running_on
from kernels.structure.structure import analyse
from kernels.system import linear
from kernels.system.field import Field
from kernels.system.rows import Stack
from tests.kernels.attractors.systems import written

SIZE, LANES = 12, 3
FUNCTIONS = {"exp": np.exp, "min": lambda a, b: np.where(a.real < b.real, a, b)}


@pytest.fixture(autouse=True)
def double_precision():
    with running_on(find_device("cpu")):
        yield


def competition(size):
    strengths = np.random.default_rng(0).uniform(size=(size, size)).round(2)
    others = [" + ".join(f"{strengths[i, j]}*x{j}" for j in range(size) if j != i) for i in range(size)]
    return {f"x{i}": f"x{i}*({i + 1}/a - x{i} - b*({others[i]}))" for i in range(size)}


def network(size):
    """Sums of unequal lengths, with factors that only some share. Half the states are fed."""

    def rate(i):
        j, k = (i + 1) % size, (i + 5) % size
        uptake = f"min(x{j}/(a + x{j}), x{k}^2)*x{i} - x{i}*exp(-b*x{k})/(a*b)"
        return uptake + (f" - (x{i} - x{j}^1.5) + a - 2" if i % 2 else f" - {i}*x{i}*x0")

    return {f"x{i}": rate(i) for i in range(size)}


def field_of(equations, parameters):
    model = written(equations, dict.fromkeys(equations, 1.0), {"a": 1.0, "b": 1.0}, list(equations)[::2])
    return Field(analyse(model), parameters)


def in_numpy(equations, values, parameters):
    names = FUNCTIONS | dict(zip([*equations, "a", "b"], [*values, *parameters], strict=True))
    return np.array([eval(each.replace("^", "**"), names) for each in equations.values()])


@pytest.mark.parametrize("form", [competition, network])
def test_rates_and_jacobian_are_those_of_the_equations(form):
    equations, random = form(SIZE), np.random.default_rng(1)
    values, parameters = random.uniform(0.2, 2, (SIZE, LANES)), random.uniform(0.5, 1, (2, LANES))
    structure = field_of(equations, parameters).structure
    assert Field(structure, parameters).batches

    @jax.jit
    def found(state, values, parameters):
        field, frozen = Field(structure, parameters), np.zeros((SIZE, LANES), bool)
        jacobian = linear.jacobian(lambda *rows: field.natural_rates(rows, (), frozen), tuple(values))
        return field.rates(Stack(state), ()).array, jacobian

    rates, jacobian = found(np.where(structure.logs, np.log(values), values), values, parameters)
    expected = in_numpy(equations, values, parameters) / np.where(structure.logs, values, 1.0)
    np.testing.assert_allclose(rates, expected, rtol=1e-12)
    # A complex step gives derivatives to rounding error.
    columns = [in_numpy(equations, values + 1e-30j * unit[:, None], parameters).imag * 1e30 for unit in np.eye(SIZE)]
    np.testing.assert_allclose(jacobian, np.stack(columns, axis=1), rtol=1e-11, atol=1e-14)


def test_a_term_with_no_value_spoils_only_its_own_equations():
    equations = {f"x{i}": " + ".join(f"1/(x{j} - a)" for j in range(SIZE) if j != i) for i in range(SIZE)}
    field = field_of(equations, np.ones((2, 1)))
    assert field.batches
    rates = field.rates(Stack(jax.numpy.array([[1.0]] + [[2.0]] * (SIZE - 1))), ()).array
    np.testing.assert_array_equal(rates[:, 0], [SIZE - 1] + [np.inf] * (SIZE - 1))


def test_the_program_does_not_grow_as_the_square_of_the_states():
    def operations(size):
        field = field_of(competition(size), np.ones((2, LANES)))
        return len(jax.make_jaxpr(lambda state: field.rates(Stack(state), ()))(np.zeros((size, LANES))).eqns)

    assert operations(40) < 4 * operations(10)
