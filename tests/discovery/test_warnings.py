"""A result says when not to believe it."""

import numpy as np
import pytest
from scipy.integrate import solve_ivp
from scipy.ndimage import gaussian_filter
from scipy.special import j0, jn_zeros

import disindy_nb as dn
from benchmarks import awkward
from benchmarks.scoring import noisy
from tests.discovery.solutions import ANY_BOOST, BOOST, SHIFTS, burgers, codes, sampled


def white(t, x):
    return np.random.default_rng(0).standard_normal(t.shape)


LAWLESS = {
    "white noise": white,
    "smooth noise": lambda t, x: gaussian_filter(white(t, x), 4),
    "a constant": lambda t, x: 3.0,
    "zero": lambda t, x: 0.0,
    "a frozen profile": lambda t, x: np.sin(x) + np.cos(2.3 * x),
}
UNDECIDED = {
    "one soliton": lambda t, x: 3 / np.cosh((x + 3 - t) / 2) ** 2,
    "one front": lambda t, x: 1 - np.tanh((x + 3 - t) / 0.8),
    "one front of Fisher's equation": lambda t, x: (1 + np.exp(x / 6**0.5 + 2 - 5 * t / 6)) ** -2,
    "one decaying mode": lambda t, x: np.exp(-0.3 * t) * np.sin(x),
    "one travelling mode": lambda t, x: np.sin(x - 2 * t),
}


@pytest.mark.parametrize("symmetry", [SHIFTS, BOOST])
@pytest.mark.parametrize("name", LAWLESS)
def test_no_equation(name, symmetry):
    result = dn.discover(sampled(LAWLESS[name]), symmetry)
    assert "no-equation" in codes(result)
    assert result.equations == ()
    assert result.coefficients.empty


@pytest.mark.parametrize("noise", [0, 0.01, 0.1])
@pytest.mark.parametrize("symmetry", [SHIFTS, ANY_BOOST])
@pytest.mark.parametrize("name", UNDECIDED)
def test_ambiguous(name, symmetry, noise):
    result = dn.discover(noisy(sampled(UNDECIDED[name]), noise, seed=0), symmetry)
    (message,) = (w.message for w in result.warnings if w.code == "ambiguous")
    assert "u_t = " in message
    assert "Add runs" in message


@pytest.mark.parametrize("noise", [0, 0.1])
@pytest.mark.parametrize(
    ("make", "symmetry", "culprit"),
    [
        (lambda: dn.examples.fisher(1), BOOST, "t*d_x + d_u"),
        (lambda: dn.examples.fisher(1), ANY_BOOST, "c*t*d_x + d_u"),
        (burgers, "d_t; d_x; u*d_u", "u*d_u"),
        (lambda: dn.examples.schrodinger(1), "d_t; d_x; -v*d_u + u*d_v", "d_x"),
    ],
)
def test_symmetry_violated(make, symmetry, culprit, noise):
    result = dn.discover(noisy(make(), noise, seed=0), symmetry)
    (message,) = (w.message for w in result.warnings if w.code == "symmetry-violated")
    assert f"symmetry {culprit}," in message


def test_a_polynomial_for_a_sine_has_the_sine_as_its_rival():
    t = np.linspace(0, 30, 1500)
    swing = solve_ivp(
        lambda _, y: [y[1], -np.sin(y[0]) - 0.1 * y[1]], (0, 30), [2, 0], t_eval=t, rtol=1e-10
    )
    data = dn.dataset(u=swing.y[0], t=t)
    (warning,) = dn.discover(data, "order: 2; d_t", degree=5).warnings
    assert warning.code == "ambiguous" and "u_tt = -0.1*u_t - 1.0*sin(u)" in warning.message
    assert not dn.discover(data, "order: 2; d_t").warnings


def test_a_parabola_for_a_reciprocal_is_a_poor_fit():
    def u(t, x):
        modes = zip(jn_zeros(0, 6), (1, -0.6, 0.5, 0.7, -0.3, 0.4), strict=True)
        return sum(a * np.exp(-0.05 * k**2 * t) * j0(k * x) for k, a in modes)

    data = sampled(u, t=(0, 0.5, 80), x=(0.05, 1, 70))
    assert "poor-fit" in codes(dn.discover(data, "d_t", degree=2))
    assert not dn.discover(data, "d_t", degree=2, terms=["u_x/x"]).warnings


def test_one_falling_series_cannot_refute_a_shift_of_time():
    """Terms in t fit it better than any cubic in u, but only because u tells the time."""
    t = np.linspace(0, 20, 600)
    decay = solve_ivp(lambda _, s: -2 * s / (3 + s), (0, 20), [20], t_eval=t, rtol=1e-10)
    data = noisy(dn.dataset(u=decay.y[0], t=t), 0.001, seed=0)
    result = dn.discover(data, "order: 1; d_t", degree=3)
    assert "poor-fit" in codes(result) and "symmetry-violated" not in codes(result)
    assert not any("symmetry" in warning.message for warning in result.warnings)


def test_a_field_without_an_equation_is_reported_though_it_drives_another():
    t = np.linspace(0, 4, 200)
    runs = [dn.dataset(u=f + np.sin(5 * f) * np.exp(-t), f=f + 0 * t, t=t) for f in range(-2, 4)]
    result = dn.discover([noisy(run, 0.001, seed=0) for run in runs], "order: 1; d_t")
    assert set(result.coefficients["field"]) == {"u"}
    assert any(w.code == "no-equation" and "f_t" in w.message for w in result.warnings)


def test_too_low_an_order_is_a_poor_fit():
    result = dn.discover(noisy(burgers(), 0.01, seed=0), f"order: 1; {BOOST}")
    assert "poor-fit" in codes(result)


def test_a_threshold_that_drops_a_true_term_is_a_poor_fit():
    assert codes(dn.discover(burgers(), BOOST, threshold=0.5)) == {"poor-fit"}


def test_central_differences_on_noise_are_a_poor_fit():
    result = dn.discover(noisy(burgers(), 0.05, seed=0), BOOST, method="central")
    assert "poor-fit" in codes(result)
    assert 'method="weak"' in result.warnings[0].message


def test_a_speed_that_varies_violates_the_shift_though_no_term_describes_it():
    result = dn.discover(noisy(awkward.LINES["a varying speed"](), 0.02, seed=0), SHIFTS)
    assert codes(result) == {"symmetry-violated", "poor-fit"}


def test_enough_odd_terms_are_no_rival_of_a_plain_one():
    """Under heavy noise, four cubic terms come close to the y of x_t = y."""
    data = noisy(dn.examples.van_der_pol(2, seed=0), 0.2, seed=0)
    assert dn.discover(data, "d_t").warnings == ()
