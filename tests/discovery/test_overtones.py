"""One periodic orbit, sampled so coarsely that the weak form sees little but its fundamental."""

import numpy as np
import pytest
from scipy.integrate import solve_ivp

import disindy_nb as dn
from benchmarks.scoring import noisy, score

LAWS = {
    "u_tt = -u - u^3": lambda u, v: -u - u**3,
    "u_tt = (1 - u^2)*u_t - u": lambda u, v: (1 - u * u) * v - u,
    "u_tt = 0.3*(1 - u^2)*u_t - u": lambda u, v: 0.3 * (1 - u * u) * v - u,
    "u_tt = -u": lambda u, v: -u,
}
DUFFING, VAN_DER_POL, NEARLY_HARMONIC, HARMONIC = LAWS


def swinging(law, amplitude, step, noise=0.01):
    t = step * np.arange(200)

    def rates(_, state):
        return state[1], LAWS[law](*state)

    solved = solve_ivp(rates, t[[0, -1]], [amplitude, 0], "DOP853", t, rtol=1e-10, atol=1e-10)
    return noisy(dn.dataset(u=solved.y[0], t=t), noise, seed=0)


@pytest.mark.parametrize(
    ("law", "amplitude", "step"),
    [(DUFFING, 1.2, 0.4), (DUFFING, 1.2, 1.0), (VAN_DER_POL, 2, 0.8), (NEARLY_HARMONIC, 2, 0.8)],
)
def test_the_overtones_give_the_law(law, amplitude, step):
    result = dn.discover(swinging(law, amplitude, step), "d_t")
    assert score(result, law).error < 0.05, result


def test_without_a_joint_fit_the_sinusoid_is_doubted(tmp_path):
    result = dn.discover(swinging(DUFFING, 1.2, 0.4), "d_t", method="central")
    result.save(tmp_path / "result.json")
    for own in (result, dn.load_result(tmp_path / "result.json")):
        assert own.verdict == "undecided"
        assert any("overtones" in warning.message for warning in own.warnings)


@pytest.mark.parametrize("noise", [0, 0.01, 0.1])
def test_a_true_sinusoid_is_supported(noise):
    result = dn.discover(swinging(HARMONIC, 1, 0.8, noise), "d_t")
    assert (result.verdict, score(result, HARMONIC).right) == ("supported", True)


def test_two_orbits_that_are_nearly_the_same():
    result = dn.discover([swinging(DUFFING, a, 1.0) for a in (1.2, 1.206)], "d_t")
    assert score(result, DUFFING).right, result


def test_a_linear_law_of_the_users_is_doubted_and_the_true_one_is_not():
    data = swinging(DUFFING, 1.2, 1.0)
    assert dn.fit(data, "u_tt = -k*u").verdict == "undecided"
    result = dn.fit(data, "u_tt = -k*u - b*u^3")
    assert result.parameters == pytest.approx({"k": 1, "b": 1}, rel=0.1)
    assert not any("overtones" in warning.message for warning in result.warnings)


@pytest.mark.parametrize("count", [9, 10, 12])
def test_a_few_points_show_no_overtones(count):
    t = np.linspace(0, 1, count)
    assert score(dn.discover(dn.dataset(u=np.exp(-t), t=t), "d_t"), "u_t = -u").right


def test_functions_of_time_are_doubted_unless_the_user_gave_them():
    t = np.linspace(0, 30, 600)
    data = noisy(dn.dataset(u=np.sin(t) + np.sin(2.7 * t), t=t), 0.01, seed=0)
    assert dn.discover(data, "order: 1", terms=["cos(t)", "cos(2.7*t)"]).verdict == "supported"
    found = dn.discover(data, "order: 1")
    assert any("interpolate the samples" in warning.message for warning in found.warnings), found


def test_a_fourier_series_is_no_law():
    assert score(dn.discover(swinging(VAN_DER_POL, 2, 0.4)), VAN_DER_POL).error < 0.01
