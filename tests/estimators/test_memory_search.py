"""`discover` where the measured states do not close."""

import numpy as np
import pytest
import sympy
from scipy.integrate import odeint
from scipy.signal import lsim

import disindy_nb as dn


def add_noise(values, seed=0):
    return values + 0.01 * values.std() * np.random.default_rng(seed).normal(size=values.shape)


def get_coefficients(result):
    return {(row.field, row.term): row.value for row in result.coefficients.itertuples()}


def test_the_third_state_of_lorenz_is_found_and_keeps_the_mirror(tmp_path):
    t = 0.01 * np.arange(600)
    states = odeint(
        lambda y, _: [10 * (y[1] - y[0]), y[0] * (28 - y[2]) - y[1], y[0] * y[1] - 8 / 3 * y[2]],
        [-8, 7, 27],
        t,
    )
    data = dn.dataset(u=add_noise(states[:, 0]), v=add_noise(states[:, 1], 1), t=t)
    result = dn.discover(data, "order: 1; d_t; (u, v) -> (-u, -v)")
    expected = {("u", "u"): -10, ("u", "v"): 10, ("v", "u"): 28, ("v", "v"): -1, ("v", "u*w"): 1}
    expected |= {("w", "u*v"): -1, ("w", "w"): -8 / 3}
    assert get_coefficients(result) == pytest.approx(expected, rel=0.02)
    assert result.hidden_states == ("w",)
    assert "up to its scale and offset" in " ".join(result.notes)
    result.save(tmp_path / "result.json")
    hidden = dn.load_result(tmp_path / "result.json").reconstruct(data).w.interp(t=t)
    np.testing.assert_allclose(-hidden, states[:, 2], atol=0.3)


def test_a_delay_is_found():
    u = np.full(170 + 4001, 0.1)
    for index in range(170, len(u) - 1):  # the logarithm's trapezoidal rule
        u[index + 1] = u[index] * np.exp(0.01 * (1 - (u[index - 170] + u[index - 169]) / 2))
    data = dn.dataset(u=add_noise(u[170::10]), t=0.1 * np.arange(401))
    result = dn.discover(data, "order: 1; d_t")
    tau, (field, time) = result.parameters["tau"], sympy.symbols("u t")
    assert tau == pytest.approx(1.7, rel=0.005)
    terms = result.equations[0].rhs.as_coefficients_dict()
    assert terms.keys() == {field, field * sympy.Function("u")(time - tau)}
    assert float(abs(result.simulate(data).u - u[170::10]).max()) < 0.03


def test_the_dead_time_of_an_input_is_found():
    fine = np.linspace(-5, 40, 4501)
    force = (
        np.sin(0.9 * fine) + np.sin(0.37 * fine) + 0.5 * np.cos(2.1 * fine) + np.sin(0.07 * fine**2)
    )
    y = lsim(([1], [1, 0.5]), force, fine + 5)[1]
    t = fine[500::10]
    data = dn.dataset(y=add_noise(np.interp(t - 1.23, fine, y)), F=force[500::10], t=t)
    result = dn.discover(data, "order: 1; d_t", inputs="F")
    assert result.parameters["tau"] == pytest.approx(1.23, rel=0.02)
    assert sorted(get_coefficients(result).values()) == pytest.approx([-0.5, 1], rel=0.03)


def test_a_lagging_sensor_is_found():
    t = np.linspace(0, 20, 400)
    y = odeint(
        lambda y, _: [y[1], -0.2 * y[1] - y[0] - y[0] ** 3, (y[0] - y[2]) / 0.3], [2, 0, 2], t
    )[:, 2]
    result = dn.discover(dn.dataset(y=add_noise(y), t=t), "order: 2; d_t")
    assert result.parameters["tau"] == pytest.approx(0.3, rel=0.05)
    hidden = {term: x for (field, term), x in get_coefficients(result).items() if field == "w"}
    assert hidden == pytest.approx({"w_t": -0.2, "w": -1, "w^3": -1}, rel=0.03)
