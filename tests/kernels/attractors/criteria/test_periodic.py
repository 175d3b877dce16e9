import numpy as np
import pytest
from scipy.integrate import solve_ivp

from kernels.classify import classify
from kernels.settings import Settings
from tests.kernels.attractors.systems import (
    MAY_LEONARD,
    OSCILLATORS,
    ROSSLER,
    assert_cycle,
    named,
    regimes,
    scipy_cycle,
    written,
)


def rossler(c):
    return lambda x, y, z: (-y - z, x + 0.1 * y, 0.1 + z * (x - c))


@pytest.mark.slow
def test_period_doubling_gives_the_full_period():
    outcome = classify(ROSSLER, {"c": [4, 6, 8.5, 12]})
    assert np.round(outcome.period / 6.05).tolist() == [1, 2, 4, 3]
    assert_cycle(outcome, 1, scipy_cycle(rossler(6), [1, 1, 1], 300, 30))


@pytest.mark.slow
def test_a_cycle_about_to_double_is_not_counted_twice():
    # By t = 100,000, heyoka finds equal peaks at the first value and alternating ones at the second.
    assert np.round(classify(ROSSLER, {"c": [5.37, 5.38]}).period / 6.02).tolist() == [1, 2]


def test_the_floquet_exponent_agrees_with_scipys_monodromy():
    def rates(t, both):
        x, _, z = both[:3]
        jacobian = np.array([[0, -1, -1], [1, 0.1, 0], [z, 0, x - 6]])
        return [*rossler(6)(*both[:3]), *(jacobian @ both[3:].reshape(3, 3)).ravel()]

    options = {"method": "DOP853", "rtol": 1e-10, "atol": 1e-12}
    start = solve_ivp(lambda t, y: rossler(6)(*y), (0, 300), [1, 1, 1], **options).y[:, -1]
    period = scipy_cycle(rossler(6), start, 1, 30)[0]
    monodromy = solve_ivp(rates, (0, period), [*start, *np.eye(3).ravel()], **options).y[3:, -1].reshape(3, 3)
    expected = np.log(np.sort(np.abs(np.linalg.eigvals(monodromy)))[1]) / period
    assert classify(ROSSLER, {"c": 6}).exponent[0] == pytest.approx(expected, rel=0.02)


@pytest.mark.slow
def test_a_return_that_nearly_closes_is_not_trusted_where_the_speed_depends_on_the_radius():
    """The unit circle has period 2 pi at any shear, but a loop just inside it takes measurably longer."""
    pull, pace = "k*(1 - x^2 - y^2)", "(1 + shear*(x^2 + y^2 - 1)/(1 + (shear*(x^2 + y^2 - 1))^2))"
    equations = {"x": f"x*{pull} - y*{pace}", "y": f"y*{pull} + x*{pace}"}
    model, random = written(equations, {"x": 0.5, "y": 0}, {"k": 1, "shear": 0}), np.random.default_rng(0)
    k, shear = random.uniform(0.2, 0.6, 500), random.uniform(0, 60, 500)
    outcome = classify(model, {"k": k, "shear": shear}, Settings(rtol=1e-9))
    assert outcome.period == pytest.approx(2 * np.pi, rel=3e-6)
    assert outcome.exponent == pytest.approx(-2 * k, rel=1e-3)


@pytest.mark.slow
def test_two_oscillators_make_a_torus_unless_they_resonate():
    outcome = classify(OSCILLATORS, {"growth": [0.25, 0.25, -0.1], "pace": [2**0.5, 1.5, 2**0.5]})
    assert regimes(outcome) == ["torus", "neutral_cycle", "limit_cycle"]
    assert outcome.maximum[:, 0] == pytest.approx([1, 1, 0.5, 0.5], rel=1e-4)
    assert abs(outcome.exponent[0]) < outcome.exponent_error[0]
    assert outcome.period[1:] == pytest.approx([4 * np.pi, 2 * np.pi], rel=1e-5)
    assert outcome.exponent[2] == pytest.approx(-0.1, rel=1e-3)


@pytest.mark.slow
def test_three_competitors_cycle_neutrally_only_on_the_boundary():
    outcome = classify(MAY_LEONARD, {"a": [0.8, 0.8, 1.5], "b": [1.1, 1.2, 1.5]})
    assert regimes(outcome) == ["E2", "neutral_cycle", "E1"]
    assert outcome.mean[:, 1] == pytest.approx([1 / 3] * 3, rel=1e-5)


@pytest.mark.slow
def test_a_predator_on_its_way_out_leaves_the_others_on_their_own_neutral_cycle():
    r, a, b, e, f, d, m = 9.60982, 0.740005, 0.640368, 0.132759, 0.225551, 0.0804673, 0.242933
    start = {"x": 0.171301, "y": 0.495896, "z": 0.079}
    equations = {"x": f"x*({r} - {a}*y - {b}*z)", "y": f"y*({e}*x - {d})", "z": f"z*({f}*x - {m})"}

    def rates(_, logs):
        x, y, z = np.exp(logs)
        return r - a * y - b * z, e * x - d, f * x - m

    options = {"events": lambda *at: rates(*at)[1], "rtol": 1e-11, "atol": 1e-11, "max_step": 1}
    run = solve_ivp(rates, (0, 1500), np.log([*start.values()]), "DOP853", **options)
    outcome = classify(written(equations, start, populations="xyz"), {})
    assert (regimes(outcome), outcome.survivors[0]) == (["neutral_cycle"], 3)
    assert outcome.period[0] == pytest.approx(run.t_events[0][-1] - run.t_events[0][-3], rel=1e-4)
    assert outcome.maximum[1, 0] == pytest.approx(np.exp(run.y_events[0][-2:, 1].max()), rel=1e-4)


@pytest.mark.slow
def test_a_species_is_lost_from_a_cycle_when_its_invasion_rate_is_negative():
    model = written(
        {"x": "x*(1 - x/4) - x*y/(1 + x) - 0.2*x*z", "y": "y*(x/(1 + x) - 0.4)", "z": "z*(0.2*x - d)"},
        {"x": 1, "y": 1, "z": 0.1},
        {"d": 0.5},
        "xyz",
    )
    cycle = scipy_cycle(lambda x, y: (x * (1 - x / 4) - x * y / (1 + x), y * (x / (1 + x) - 0.4)), [1, 1], 200, 50)
    threshold = 0.2 * cycle[3][0]
    outcome = classify(model, {"d": [threshold + 1e-3, threshold - 1e-3]})
    assert outcome.survivors.tolist() == [3, 7]
    assert_cycle(outcome, 0, cycle)
    assert (outcome.maximum[2, 0], outcome.exponent[0]) == pytest.approx((0, -1e-3), rel=0.02)


@pytest.mark.slow
def test_a_conserved_total_does_not_make_a_cycle_neutral():
    model = written(
        {
            "P": "N*P/(0.5 + N) - P*Z/(1 + P) - 0.05*P",
            "Z": "P*Z/(1 + P) - 0.2*Z",
            "N": "0.2*Z + 0.05*P - N*P/(0.5 + N)",
        },
        {"P": 0.5, "Z": 0.5, "N": 3},
        populations="PZ",
    )

    def rates(p, z):
        return (4 - p - z) * p / (4.5 - p - z) - p * z / (1 + p) - 0.05 * p, p * z / (1 + p) - 0.2 * z

    assert_cycle(classify(model, {}), 0, scipy_cycle(rates, [0.5, 0.5], 3000, 80))


def test_a_cycle_slows_as_it_nears_a_homoclinic_orbit_and_then_is_gone():
    def period(alpha):
        def rates(u, v):
            share = 1 / (1 + np.exp(v - u))
            return 1 - np.exp(u) - alpha * (1 - share), 0.8 * share - 0.4

        return scipy_cycle(rates, np.log([0.3, 0.2]), 4000, 500)[0]

    assert classify(named("ratio-harvest"), {"alpha": 1.62, "x": 0.3}).period[0] == pytest.approx(
        period(1.62), rel=2e-4
    )


@pytest.mark.slow
def test_a_slowly_damped_spiral_is_no_cycle():
    outcome = classify(named("infected-proportional-refuge"), {"m": 0.85})
    assert regimes(outcome) == ["E2"]
    assert outcome.mean[:, 0] == pytest.approx([0.86875, 0.3324219, 0.7613281])
