from functools import cache

import numpy as np
import pytest
import sympy
import xarray as xr
from scipy import special
from scipy.interpolate import make_interp_spline

import disindy_nb as dn
from disindy_nb._examples import paper, plane, planted, random_equations


@cache
def example(name):
    return getattr(dn.examples, name)(trajectories=2)


def derivative(data, name):
    """By splines, which no generator uses."""
    if name in data.variables:
        return data[name].broadcast_like(data[next(iter(data))]).values
    field, letters = name.split("_")
    values = data[field].values
    for letter in set(letters):
        axis, points = data[field].get_axis_num(letter), data[letter].values
        values = make_interp_spline(points, values, 9, axis=axis)(points, letters.count(letter))
    return values


def fitted_ratios(data):
    """Each term's least-squares coefficient over the one that the data claim."""
    inner = (slice(None), *[slice(8, -8)] * (len(data.dims) - 1))

    def values(text):
        symbols = sorted(text.free_symbols, key=str)
        arrays = [derivative(data, symbol.name)[inner].ravel() for symbol in symbols]
        return sympy.lambdify(symbols, text)(*arrays)

    for equation in data.attrs["equation"].split("; "):
        left, right = map(sympy.sympify, equation.split(" = "))
        terms = np.column_stack(np.broadcast_arrays(*map(values, sympy.Add.make_args(right))))
        yield from np.linalg.lstsq(terms, values(left), rcond=None)[0]


@pytest.mark.parametrize("name", dn.examples.__all__)
def test_data_obey_the_equation_that_they_name(name):
    # Splines cannot follow the kink at the edge of a compact support any more closely.
    tolerance = 1e-2 if name == "porous_medium" else 1e-4
    np.testing.assert_allclose(list(fitted_ratios(example(name))), 1, rtol=tolerance)


@pytest.mark.parametrize("name", dn.examples.__all__)
def test_the_equation_admits_the_symmetry_that_is_named(name):
    attrs = example(name).attrs
    assert dn.symmetry(attrs["symmetry"]).admits(attrs["equation"].split("; "))


def test_the_papers_grid():
    data = example("kdv")
    assert data.u.dims == ("trajectory", "t", "x")
    assert data.u.shape == (2, 140, 256)
    assert (data.t[-1], data.x[1]) == (100, 0.5)


def test_a_seed_fixes_the_clean_runs_at_every_noise_level_and_count():
    clean = dn.examples.schrodinger(3, seed=5)
    xr.testing.assert_identical(clean, dn.examples.schrodinger(3, seed=5))
    xr.testing.assert_allclose(clean.isel(trajectory=[0]), dn.examples.schrodinger(1, seed=5))
    assert not np.allclose(clean.u, dn.examples.schrodinger(3, seed=6).u)
    noise = dn.examples.schrodinger(3, noise=0.2, seed=5) - clean
    for name in "uv":
        assert float(noise[name].std() / clean[name].std()) == pytest.approx(0.2, rel=0.02)
    assert abs(xr.corr(noise.u, noise.v)) < 0.02


@pytest.mark.parametrize(
    ("name", "value"),
    [("trajectories", 0), ("trajectories", 1.5), ("noise", -1), ("noise", "1%"), ("seed", None)],
)
def test_bad_arguments_are_named(name, value):
    with pytest.raises(dn.DisindyError, match=name):
        dn.examples.kdv(**{name: value})


def test_the_solver_carries_a_kdv_soliton():
    t, x = np.linspace(0, 20, 11), np.arange(256) / 2
    exact = 2.4 / np.cosh(np.sqrt(0.2) * (x - 50 - 0.8 * t[:, None])) ** 2
    np.testing.assert_allclose(paper.advect(exact[:1], 128, {3: -1}, t, 0.037)[0], exact, atol=1e-5)


def test_the_solver_follows_cole_and_hopf_on_a_grid_that_is_too_coarse_for_it():
    t, x = np.linspace(0, 2, 11), np.arange(48) * np.pi / 24
    n = np.arange(1, 60)[:, None, None]
    waves = 2 * special.ive(n, 5) * np.exp(-0.1 * n**2 * t[:, None])
    heat = special.ive(0, 5) + (waves * np.cos(n * x)).sum(axis=0)
    exact = 0.2 * (waves * n * np.sin(n * x)).sum(axis=0) / heat
    u = random_equations.solve({2: 0.1}, {1: -1}, {}, exact[:1], 2 * np.pi, t)
    np.testing.assert_allclose(u[0], exact, atol=2e-5)


def test_the_porous_solver_follows_barenblatt():
    t, x = np.linspace(1, 2, 5), np.linspace(-4.5, 4.5, 128)
    root = np.sqrt(t)[:, None, None]
    exact = np.maximum(0.4 - np.add.outer(x**2, x**2) / (16 * root), 0) / root
    u = plane.seep(exact[:1], x[1] - x[0], t, 1)[0]
    assert np.linalg.norm(u - exact) < 2e-3 * np.linalg.norm(exact)


def test_porous_mounds_stay_clear_of_the_edge():
    u = dn.examples.porous_medium(8).u
    assert u.min() == 0
    assert u.isel(x=[1, -1]).max() < 1e-12 > u.isel(y=[1, -1]).max()


def test_the_flow_is_incompressible():
    data = example("navier_stokes")
    divergence = derivative(data, "u_x") + derivative(data, "v_y")
    assert np.abs(divergence[..., 8:-8, 8:-8]).max() < 1e-4


@pytest.mark.parametrize(
    "terms",
    [({3: 0.02, 5: -1e-3}, {1: -1}, {}), ({1: 0.3, 2: 0.1}, {2: 0.5}, {0: 0.1, 1: 1, 3: -1})],
)
def test_planted_data_obey_their_equation_and_symmetry(terms):
    data = planted(*terms, trajectories=2)
    np.testing.assert_allclose(list(fitted_ratios(data)), 1, rtol=1e-4)
    assert dn.symmetry(data.attrs["symmetry"]).admits(data.attrs["equation"])


def test_a_planted_shock_is_refused():
    with pytest.raises(dn.DisindyError, match="too fine"):
        planted({}, {1: -1}, {}, points=32, trajectories=1)
