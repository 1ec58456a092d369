"""Equations with mixed derivatives, and data that obey no differential equation at all."""

import numpy as np
import pytest
from scipy.integrate import solve_ivp

import disindy_nb as dn
from benchmarks.scoring import noisy, score

X = np.arange(128) * 40 / 128
IK = 2j * np.pi * np.fft.rfftfreq(128, 40 / 128)
WAVES = np.sin(np.pi * X / 20) + 0.6 * np.cos(np.pi * X / 10 + 1) + 0.4 * np.sin(np.pi * X / 4)


def solved(rate):
    """`rate` gives the Fourier modes of u_t from those of u and of u²/2."""
    t = np.linspace(0, 12, 101)

    def on_points(_, u):
        return np.fft.irfft(rate(np.fft.rfft(u), np.fft.rfft(u * u / 2)))

    u = solve_ivp(on_points, (0, 12), WAVES / 2, t_eval=t, rtol=1e-8, atol=1e-10).y
    return noisy(dn.dataset(u=u, t=t, x=X), 0.01, 0)


LAWS = {
    "u_t = -u_x - u*u_x + 0.5*u_txx": lambda u, q: -IK * (u + q) / (1 - 0.5 * IK**2),
    "u_t = 0.3*u_xx - u*u_x + 0.7*u_tx": lambda u, q: (0.3 * IK**2 * u - IK * q) / (1 - 0.7 * IK),
    "u_t = 0.3*u_xx - u*u_x": lambda u, q: 0.3 * IK**2 * u - IK * q,
}


@pytest.mark.parametrize("law", LAWS)
def test_mixed_derivatives_are_found_just_where_they_are(law):
    data = solved(LAWS[law])
    result = dn.discover(data, "order: 3; jet: full; d_t; d_x")
    scored = score(result, law)
    assert (scored.right, scored.codes) == (True, ())
    assert scored.error < 0.01
    assert (result.simulate(data) - data).u.std() < 0.02 * data.u.std()


def test_a_mixed_derivative_is_the_lead_if_no_other_will_do():
    t = np.linspace(0, 10, 80)[:, None]
    u = sum(np.sin(k * X - 0.5 * t / k + k) for k in (0.2, 0.35, 0.6, 0.9, 1.3, 1.8))
    data = noisy(dn.dataset(u=u, t=t.ravel(), x=X), 0.01, 0)
    result = dn.discover(data, "order: 2; jet: full; d_t; d_x; u*d_u")
    assert str(result.equations[0].lhs) == "u_tx"
    assert score(result, "u_tx = 0.5*u").error < 0.01


def orbit(step, start, count=300):
    states = [start]
    for _ in range(count - 1):
        states.append(step(*states[-1]))
    return np.array(states)[:, 0]


@pytest.mark.parametrize(
    ("values", "is_map"),
    [
        (orbit(lambda u: (3.8 * u * (1 - u),), (0.3,)), True),
        (orbit(lambda u, v: (1 - 1.4 * u**2 + v, 0.3 * u), (0, 0)), True),
        (np.random.default_rng(0).normal(size=300).cumsum() % 1, False),
    ],
    ids=["logistic", "one variable of Henon's", "noise"],
)
def test_a_map_in_discrete_time_is_pointed_out(values, is_map):
    data = noisy(dn.dataset(u=values, t=np.arange(300.0)), 0.02, 0)
    result = dn.discover(data, "order: 1; d_t")
    assert not result.equations
    assert ("map in discrete time" in result.warnings[0].message) == is_map
