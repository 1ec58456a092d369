"""Systems, planes, volumes, waves, ODEs and data without time."""

import numpy as np
import pytest
import xarray as xr
from scipy.integrate import solve_ivp
from scipy.special import j0

import disindy_nb as dn
from benchmarks.scoring import noisy
from tests.discovery.solutions import ISOTROPY, SHIFTS, assert_found, sampled


@pytest.mark.parametrize("name", sorted({*dn.examples.__all__} - {"burgers", "kdv", "ks", "nkdv"}))
def test_every_example(name):
    assert_found(getattr(dn.examples, name)(1, noise=0.01, seed=2), within=0.05)


def test_pressure_is_taken_as_given():
    data = dn.examples.navier_stokes(2, noise=0.01)
    result = assert_found(data, within=0.01)
    assert [str(equation.lhs) for equation in result.equations] == ["u_t", "v_t"]
    assert any("p, which is taken as given" in note for note in result.notes)
    assert list(map(str, result.constraints)) == ["Eq(u_x + v_y, 0)"]


@pytest.mark.parametrize("noise", [0.01, 0.2])
def test_an_anisotropic_porous_medium_with_compact_support(noise):
    """Barenblatt's solution, sheared. Each pair of terms is one derivative of u²."""

    def u(t, x, y):
        squares = (x**2 + 0.8 * x * y + 0.3 * y**2) / 0.14
        return np.maximum(0, 0.6 - squares / 16 / np.sqrt(t)) / np.sqrt(t)

    equation = "u_t = 0.6*(u*u_xx + u_x^2) - 1.6*(u*u_xy + u_x*u_y) + 2*(u*u_yy + u_y^2)"
    data = sampled(u, equation, "d_t; d_x; d_y", t=(0.5, 2.5, 48), x=(-3, 3, 72), y=(-5, 5, 80))
    assert_found(noisy(data, noise, seed=0), within=0.02)


def periodic(rate, start, equation, symmetry=SHIFTS, end=1.0):
    """Solved by the method of lines. `rate` takes the fields and a function that differentiates."""
    x, t = np.linspace(0, 2 * np.pi, 96, endpoint=False), np.linspace(0, end, 80)

    def d(u, order=1):
        return np.fft.irfft((1j * np.arange(49)) ** order * np.fft.rfft(u))

    first = np.atleast_2d(start(x))
    solution = solve_ivp(
        lambda _, y: np.ravel(rate(*y.reshape(first.shape), d)),
        (0, end),
        first.ravel(),
        t_eval=t,
        rtol=1e-8,
        atol=1e-10,
    )
    fields = {
        n: (("x", "t"), u) for n, u in zip("uv", solution.y.reshape(-1, 96, 80), strict=False)
    }
    return xr.Dataset(fields, {"t": t, "x": x}, {"equation": equation, "symmetry": symmetry})


def bumps(x):
    return 1 + 0.4 * np.sin(x) + 0.3 * np.cos(2 * x + 1) + 0.2 * np.sin(3 * x)


@pytest.mark.parametrize("slope", [0, 0.1, 0.2])
def test_terms_are_tied_only_where_the_data_tie_them(slope):
    equation = f"u_t = 0.2*u*u_xx + {slope}*u_x^2"
    data = periodic(lambda u, d: 0.2 * u * d(u, 2) + slope * d(u) ** 2, bumps, equation)
    assert_found(noisy(data, 0.01, seed=0), within=0.05)


def test_fields_in_different_units_and_with_different_noise():
    data = periodic(
        lambda u, v, d: [0.05 * d(u, 2) + u - u**3 - 1e-3 * v, 0.1 * d(v, 2) + 400 * u - 0.2 * v],
        lambda x: [bumps(x) - 1, 500 * (bumps(2 * x + 1) - 1)],
        "u_t = 0.05*u_xx + u - u^3 - 0.001*v; v_t = 0.1*v_xx + 400*u - 0.2*v",
        end=6.0,
    )
    data["u"], data["v"] = noisy(data, 0.001, seed=0)["u"], noisy(data, 0.03, seed=1)["v"]
    assert_found(data, within=0.05)


def test_a_speed_that_depends_on_x():
    def u(t, x):
        return np.exp(-((x * np.exp(t / 2) - 2) ** 2)) + np.sin(2 * x * np.exp(t / 2))

    data = sampled(u, "u_t = x*u_x/2", "d_t; u*d_u", t=(0, 1.5, 80), x=(-4, 4, 150))
    assert_found(noisy(data, 0.01, seed=0), within=0.01)


def rings(t, x):
    return sum(np.exp(-0.1 * k**2 * t) * j0(k * x) for k in range(1, 6))


def test_a_term_with_a_pole_at_the_edge():
    data = sampled(rings, "u_t = 0.1*u_xx + 0.1*u_x/x", "d_t; u*d_u", t=(0, 2, 60), x=(0, 6, 120))
    assert_found(noisy(data, 0.001, seed=0), 0.02, terms=["u_x/x"])


def test_a_pole_inside_the_data_is_reported():
    data = sampled(rings, t=(-1, 1, 65), x=(-4, 4, 129))
    result = dn.discover(data, "d_t; u*d_u", terms=["u_x/x"])
    assert any("Left out u_x/x as infinite" in note for note in result.notes)
    with pytest.raises(dn.DisindyError, match=r"forces .*u/t.*, which is infinite"):
        dn.discover(data, "d_x; log(t)*d_x + d_u/t")


def test_a_long_series_at_uneven_times():
    t = np.sort(np.random.default_rng(0).uniform(0, 100, 20_000))
    data = dn.dataset(u=np.exp(-0.05 * t) * np.cos(2 * t), t=t)
    assert_found(
        noisy(data.assign_attrs(equation="u_tt = -4.0025*u - 0.1*u_t"), 0.01, 0), 0.02, "d_t"
    )


def test_text_is_read_in_the_variables_of_data_without_time():
    def u(x, y):
        return sum(np.cos(3 * (np.cos(a) * x + np.sin(a) * y) + a**2) for a in range(6))

    data = sampled(
        u, "u_xx = -u_yy - 9*u", ISOTROPY.removeprefix("d_t; "), x=(0, 4, 70), y=(0, 5, 90)
    )
    assert_found(noisy(data, 0.01, seed=0), within=0.01)


def test_the_order_of_an_ode_is_the_lowest_that_closes():
    t = np.linspace(0, 30, 2000)
    solution = solve_ivp(
        lambda _, y: [y[1], y[0] - y[0] ** 3 - 0.2 * y[1]], (0, 30), [2, 0], t_eval=t, rtol=1e-9
    )
    data = dn.dataset(u=solution.y[0], t=t).assign_attrs(equation="u_tt = u - u^3 - 0.2*u_t")
    assert_found(noisy(data, 0.01, seed=0), 0.02, "d_t")
