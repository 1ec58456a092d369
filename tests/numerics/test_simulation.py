"""Forecasts against exact solutions, public files and the examples' separate solver."""

from functools import cache

import numpy as np
import pytest
import sympy
import xarray as xr
from scipy.linalg import expm

import disindy_nb as dn
from disindy_nb._examples import planted
from disindy_nb._simulation.exponential import phi_functions
from disindy_nb._simulation.forecast import (
    ForecastError,
    forecast,
    forecast_many,
    right_hand_side,
)
from disindy_nb._symbolic.jet import Jet

NLS = "u_t = -v_xx/2 - (u^2 + v^2)*v; v_t = u_xx/2 + (u^2 + v^2)*u"
CIRCLE = np.arange(64) * np.pi / 32


def parsed(text, independent="tx"):
    sides = [[sympy.sympify(s).expand() for s in line.split(" = ")] for line in text.split("; ")]
    fields = tuple(sympy.Symbol(left.name.split("_")[0]) for left, _ in sides)
    time = independent.index("t") if "t" in independent else None
    jet = Jet(tuple(map(sympy.Symbol, independent)), fields, 4, "full", time)
    return tuple(sympy.Eq(*pair) for pair in sides), jet


def run(data, text=None):
    independent = "t" + "".join(x for x in "xyz" if x in data.dims)
    return forecast(*parsed(text or data.attrs["equation"], independent), data, progress=False)


def error(result, truth):
    misses = ((abs(result[u] - truth[u]) ** 2).sum(skipna=False) for u in result)
    return float(np.sqrt(sum(misses) / sum((abs(truth[u]) ** 2).sum() for u in result)))


def sampled(solution, t, x):
    return xr.Dataset({"u": (("t", "x"), solution(t[:, None], x))}, {"t": t, "x": x})


def blanked(data, kept=1, filler=np.nan):
    return data.where(data.t < data.t[kept], filler)


def noisy(data, level):
    random = np.random.default_rng(1)
    return data + data.map(lambda u: level * u.std() * u.copy(data=random.normal(size=u.shape)))


@cache
def example(name):
    return getattr(dn.examples, name)(1, seed=3)


def sech(z):
    return 1 / np.cosh(z)


def kawahara(t, x):
    return 105 / 169 * sech((x - 36 / 169 * t) / (2 * np.sqrt(13))) ** 4


def barenblatt(t, x):
    return np.maximum(1 - x**2 / (12 * t ** (2 / 3)), 0) / t ** (1 / 3)


EXACT = {
    "u_t = -6*u*u_x - u_xxx": (lambda t, x: 2 * sech(x - 4 * t) ** 2, (0, 1), (-12, 16), (-1, 5)),
    "u_t = -u*u_x - u_xxx + u_xxxxx": (kawahara, (0, 60), (-50, 60), (-8, 20)),
    "u_t = -u_x - u*u_x + u_txx": (
        lambda t, x: 1.5 * sech((x - 1.5 * t) / np.sqrt(12)) ** 2,
        (0, 10),
        (-40, 60),
        (-5, 12),
    ),
    "u_tt = u_xx - u_t + u_x": (lambda t, x: sech(x + t), (0, 4), (-20, 16), (-4, 2)),
    "u_tt = 2*u_xx + u_tx": (
        lambda t, x: sech(x - t) + sech(x + 2 * t) ** 2,
        (0, 3),
        (-18, 18),
        (-4, 2),
    ),
    "u_t = 2*t*u_xx": (
        lambda t, x: np.exp(-(x**2) / (4 * t**2)) / t,
        (1, 2),
        (-15, 15),
        (-1, 3),
    ),
    "u_t = 2*u*u_xx + 2*u_x^2": (barenblatt, (1, 2), (-8, 8), (-1, 8)),
}


@pytest.mark.parametrize("equation", EXACT)
def test_exact_solutions_from_their_first_slices_alone(equation):
    solution, times, whole, _ = EXACT[equation]
    truth = sampled(solution, np.linspace(*times, 41), np.linspace(*whole, 160))
    result = run(blanked(truth, 2 if "u_tt" in equation else 1), equation)
    assert result.attrs["boundaries"] == "x: periodic"
    assert error(result, truth) < 2e-3


@pytest.mark.parametrize("equation", EXACT)
def test_exact_solutions_from_their_boundary_values(equation):
    solution, times, _, part = EXACT[equation]
    truth = sampled(solution, np.linspace(*times, 41), np.linspace(*part, 80))
    data = truth.copy(deep=True)
    width = 3 if "xxxxx" in equation else 2 if "xxx" in equation else 1
    data.u[2:, width:-width] = np.nan
    result = run(data, equation)
    assert result.attrs["boundaries"] == "x: values from the data"
    assert error(result, truth) < 2e-3


@pytest.mark.parametrize(
    "name", sorted({*dn.examples.__all__} - {"laplace", "helmholtz", "navier_stokes"})
)
def test_the_examples(name):
    # The late times of nKdV take most of its steps.
    truth = example(name).isel(t=slice(50 if name == "nkdv" else None))
    tolerance = 1e-2 if name == "porous_medium" else 1e-3
    assert error(run(blanked(truth, 2, 0.0), truth.attrs["equation"]), truth) < tolerance


@pytest.mark.parametrize(
    ("name", "equation"),
    [
        ("burgers.mat", "u_t = -u*u_x + 0.1*u_xx"),
        ("kdv.mat", "u_t = -6*u*u_x - u_xxx"),
        ("kuramoto_sivishinky.mat", "u_t = -u*u_x - u_xx - u_xxxx"),
        ("nls.mat", NLS),
    ],
)
def test_public_files(public_file, name, equation):
    truth = dn.load(public_file(name))
    assert error(run(blanked(truth), equation), truth) < 1e-3


def test_the_measured_pendulum(public_file):
    swing = dn.load(public_file("pendulum.csv")).isel(t=slice(2000))
    assert error(run(swing, "theta_tt = 64.2*sin(theta) - 0.067*theta_t"), swing) < 0.02


@pytest.mark.parametrize("name", ["burgers_2d", "diffusion_3d", "nls", "porous_medium"])
def test_a_window_on_a_larger_field(name):
    window = example(name).isel(x=slice(4, example(name).sizes["x"] // 2 + 4))
    result = run(window)
    assert "x: values from the data" in result.attrs["boundaries"]
    assert error(result, window) < 1e-2


@pytest.mark.parametrize(
    "x",
    [
        np.sort(np.r_[0, 1, np.random.default_rng(2).random(60)]),
        -np.cos(np.linspace(0, np.pi, 48)),
        np.delete(np.linspace(0, 1, 60), [1, 20, 21, 40]),
    ],
    ids=["random", "chebyshev", "gaps"],
)
@pytest.mark.parametrize("equation", ["u_t = -u_x", "u_tt = u_xx", "u_t = u_xxx/16"])
def test_uneven_grids(x, equation):
    truth = sampled(lambda t, x: np.sin(4 * (x - t)), np.linspace(0.5, 1.2, 31) ** 2, x)
    assert error(run(truth, equation), truth) < 2e-3


@pytest.mark.parametrize("level", [0, 0.02])
def test_a_repeated_end_point(level):
    data = example("burgers")
    truth = xr.concat([data, data.isel(x=[0]).assign_coords(x=[2 * np.pi])], "x")
    result = run(noisy(truth, level), data.attrs["equation"])
    np.testing.assert_array_equal(result.u[..., 0], result.u[..., -1])
    assert error(result, truth) < 1e-6 + level / 2


@pytest.mark.parametrize("level", [0, 0.1])
def test_equal_end_values_do_not_make_a_domain_periodic(level):
    t, x = np.linspace(0, 1, 51), np.linspace(0, np.pi, 101)
    truth = sampled(lambda t, x: np.exp(-t) * np.sin(x), t, x)
    assert error(run(noisy(truth, level), "u_t = u_xx"), truth) < 1e-5 + level / 4


@pytest.mark.parametrize("name", ["burgers", "kdv", "klein_gordon", "porous_medium", "wave"])
def test_noise_in_the_first_slices(name):
    truth = example(name)
    # A soliton's speed follows its height, so noise in the start becomes a steady drift.
    tolerance = 0.03 if name == "kdv" else 0.02
    assert error(run(noisy(truth, 0.01), truth.attrs["equation"]), truth) < tolerance


def test_noise_does_not_send_a_population_below_zero():
    data = dn.examples.fisher(noise=0.1)
    assert run(data).u.min() > -0.05


def test_an_oscillator_finds_its_velocity_through_noise():
    t = np.linspace(0, 20, 1001)
    truth = xr.Dataset({"u": ("t", np.cos(2 * t + 1))}, {"t": t})
    assert error(run(noisy(truth, 0.01), "u_tt = -4*u"), truth) < 0.02


def test_a_shock_forms_and_moves_as_entropy_demands():
    t, x, y = np.linspace(0, 2, 11), CIRCLE, np.linspace(-2 * np.pi, 4 * np.pi, 30001)
    feet = [y[np.argmin((x[:, None] - y) ** 2 / (2 * s) + y / 2 - np.cos(y), 1)] for s in t[1:]]
    truth = xr.Dataset({"u": (("t", "x"), 0.5 + np.sin([x, *feet]))}, {"t": t, "x": x})
    misses = abs(run(blanked(truth), "u_t = -u*u_x") - truth).u
    assert misses.quantile(0.97) < 0.02


def test_units_and_clocks_do_not_matter():
    data = example("kdv").isel(t=slice(30))
    scaled = (1e6 * (data + 300)).assign_coords(x=data.x * 1e-6, t=data.t * 1e3 + 1.7e9)
    result = run(scaled, "u_t = -1e-15*u*u_x + 3e-7*u_x - 1e-21*u_xxx")
    np.testing.assert_allclose(result.u / 1e6 - 300, data.u, atol=1e-3)


def test_the_forecast_has_the_layout_of_the_data():
    runs = dn.examples.nls(2).isel(t=slice(10))
    psi = (runs.u + 1j * runs.v).isel(x=slice(None, None, -1)).rename(t="time")
    psi = psi.transpose("x", "trajectory", "time").assign_coords(trajectory=["a", "b"])
    data = psi.assign_attrs(units="V").to_dataset(name="psi")
    for independent in ("tx", "xt"):
        result = forecast(*parsed(NLS, independent), data)
        xr.testing.assert_allclose(result, data, atol=1e-4)
        assert result.psi.attrs == {"units": "V"}


def test_a_list_of_runs():
    data = example("wave").isel(trajectory=0)
    equations, jet = parsed("u_tt = u_xx")
    result = forecast(equations, jet, [data, -data])
    np.testing.assert_allclose(result.u, [data.u, -data.u], atol=1e-4)
    with pytest.raises(dn.DisindyError, match="one at a time"):
        forecast(equations, jet, [data, data.isel(t=slice(9))])


def test_the_data_are_left_as_they_were():
    data = blanked(example("burgers"), filler=0.0).copy(deep=True)
    data.u[0, 0, 7] = np.nan
    before = data.copy(deep=True)
    assert error(run(data, "u_t = -u*u_x + 0.01*u_xx"), example("burgers")) < 1e-3
    xr.testing.assert_identical(data, before)


def test_phi_functions_match_a_matrix_exponential():
    z = np.array([[0, 1e-5], [-4e7, -3 + 1j]])
    big = np.eye(8, k=2, dtype=complex)
    big[:2, :2] = z
    found = np.hstack([phi[0, :, :, 0] for phi in phi_functions(z[None, :, :, None])])
    np.testing.assert_allclose(found, expm(big)[:2], rtol=1e-7)


def ripple(points=64):
    return sampled(lambda t, x: 1 + 0.5 * np.sin(x) + 0 * t, np.linspace(3, 5, 41), CIRCLE[:points])


@pytest.mark.parametrize("points", [64, 40], ids=["periodic", "bounded"])
@pytest.mark.parametrize(
    ("equation", "words", "earliest", "latest"),
    [
        ("u_t = u^2", "blows up", 3.66, 3.667),
        ("u_t = u^2 + 0.001*u_xx", "blows up", 3.6, 3.68),
        ("u_t = -u_xx", "ill-posed", 3, 3.1),
        ("u_tt = -u_xx", "ill-posed", 3, 4),
        ("u_t = -u*u_xx", "ill-posed", 3, 3.1),
        ("u_t = sqrt(u - 1)*u_x", "defined", 3, 3),
    ],
)
def test_failure_says_how_far_it_got(points, equation, words, earliest, latest):
    with pytest.raises(ForecastError, match=words) as caught:
        run(ripple(points), equation)
    assert earliest <= caught.value.time <= latest
    assert f"t = {caught.value.time:.4g} of 5" in str(caught.value)


def test_an_ordinary_equation_that_blows_up():
    with pytest.raises(ForecastError) as caught:
        run(ripple().isel(x=0, drop=True), "u_t = u^2")
    assert caught.value.time == pytest.approx(4)


def test_a_batch_marks_the_members_that_fail():
    data = planted({2: 0.1}, {1: -1}, {}, points=64, steps=21, trajectories=2)
    texts = ["u_t = -u*u_x + 0.1*u_xx", "u_t = -u_xx", "u_t = 0.2*u_xx", "u_t = 5*u^2 + 1"]
    result = forecast_many([parsed(text)[0] for text in texts], parsed(texts[0])[1], data)
    assert result.failed.values.tolist() == [[False] * 2, [True] * 2, [False] * 2, [True] * 2]
    assert set(result.cause[1].values) == {"ill posed"}
    assert (result.u.isnull() == (result.t > result.reached + 1e-9)).all()
    assert error(result.isel(member=0), data) < 1e-3
    assert error(result.isel(member=2), run(data, texts[2])) < 1e-6


def test_what_cannot_be_forecast_is_refused():
    data, (equations, jet) = ripple(40), parsed("u_t = -v_x; v_t = 0")
    for arguments, words in [
        (((), jet, data), "no equation"),
        ((equations[:1], jet, data), "no evolution equation for v"),
        ((*parsed("u_xx = -u_yy", "xy"), data), "no time"),
        ((*parsed("u_t = u*u_tx"), data), "implicit"),
        ((*parsed("u_t = c*u_x"), data), "c has no value"),
        ((*parsed("u_t = u_xx"), blanked(data)), "boundary values"),
        ((*parsed("u_t = u_xx"), blanked(data, filler=0.0)), "boundary values"),
        ((*parsed("u_tt = u_xx"), blanked(ripple())), "first two time slices"),
        ((*parsed("u_t = u_xxxx"), ripple(4)), "too few"),
    ]:
        with pytest.raises(dn.DisindyError, match=words):
            forecast(*arguments)


def test_the_right_hand_side_as_a_function():
    f = right_hand_side(*parsed("u_t = -u*u_x + exp(t)"))
    np.testing.assert_allclose(f(u=[1, 2], u_x=3, t=0, u_xx="unused"), [-2, -5])
    with pytest.raises(dn.DisindyError, match="needs t, u_x"):
        f(u=1)
    with pytest.raises(dn.DisindyError, match="broadcast"):
        f(u=[1, 2], u_x=[1, 2, 3], t=0)
    pair = right_hand_side(*parsed("u_t = v; v_t = 2"))(v=np.arange(2))
    np.testing.assert_array_equal(pair, [[0, 1], [2, 2]])


@pytest.mark.parametrize(("level", "bound"), [(0.001, 0.01), (0.01, 0.1)])
def test_a_noisy_beam_whose_overtones_are_far_faster(level, bound):
    def beam(t, x):
        waves = ((j, j * np.pi / 0.65) for j in range(1, 6))
        return sum(np.sin(k * x) * np.cos(5 * k**2 * t + j) / j**2 for j, k in waves)

    truth = sampled(beam, np.linspace(0, 0.02, 200), np.linspace(0, 0.65, 64))
    assert error(run(noisy(truth, level), "u_tt = -25*u_xxxx"), truth) < bound
