"""Cylindrical and spherical geometries: invariants, discovery, forecasts and saved results."""

import numpy as np
import pytest
import sympy
import xarray as xr
from scipy.special import jv

import disindy_nb as dn
from benchmarks.geometry import DIMENSIONS, generate_data, has_coefficients, is_correct
from disindy_nb._symbolic import declare
from disindy_nb._symbolic.interface import declaration_of, jet_of
from disindy_nb._symbolic.library import build_library

t, r, theta, z = sympy.symbols("t r theta z")


def read_declaration(text, independent="t, r"):
    axes = tuple(independent.split(", "))
    return declare(text, default_independent=axes, default_dependent=("u",))


def evaluate_on_field(expression, field, jet, point):
    for symbol in expression.free_symbols:
        if location := jet.locate(symbol):
            derivative = field.diff(*zip(jet.independent, location[1], strict=True))
            expression = expression.xreplace({symbol: derivative})
    return float(expression.xreplace(point))


@pytest.mark.parametrize(
    ("name", "independent", "field"),
    [
        ("cylindrical", "t, r", sympy.sin(t * r) + r**3),
        ("spherical", "t, r", sympy.sin(t * r) + r**3),
        ("cylindrical", "t, r, z", sympy.exp(r * z) * t + r**3),
        ("cylindrical", "t, r, theta", t * r**3 * sympy.cos(2 * theta) + r * theta),
        ("spherical; 2*t*d_t + r*d_r", "t, r", sympy.sin(t * r) + r**3),
    ],
)
def test_reduced_invariants_agree_with_cartesian_ones(name, independent, field):
    symmetry = read_declaration(f"geometry: {name}; d_t", independent)
    geometry, cartesian = declaration_of(symmetry).geometry, symmetry._cartesian
    axes = geometry.cartesian_axes
    chart = {r: sympy.sqrt(sum(x**2 for x in axes)), theta: sympy.atan2(axes[1], axes[0])}
    values = np.random.default_rng(0).uniform(0.5, 1.5, len(cartesian.independent))
    point = dict(zip(cartesian.independent, map(sympy.Float, values), strict=True))
    curvilinear_point = point | {q: value.xreplace(point) for q, value in chart.items()}
    for invariant in cartesian.invariants:
        expected = evaluate_on_field(invariant, field.xreplace(chart), jet_of(cartesian), point)
        reduced = geometry.reduce_expression(invariant)
        actual = evaluate_on_field(reduced, field, jet_of(symmetry), curvilinear_point)
        assert actual == pytest.approx(expected, rel=1e-9, abs=1e-9)
    assert {*symmetry.invariants} <= {*map(geometry.reduce_expression, cartesian.invariants)}
    assert len(symmetry.invariants) == len(jet_of(symmetry).coordinates) - len(symmetry.generators)


@pytest.mark.parametrize(("name", "dimension"), DIMENSIONS.items())
def test_the_laplacian_is_one_invariant_and_one_candidate(name, dimension):
    symmetry = dn.symmetry(f"geometry: {name}; translations")
    u, u_r, u_rr = sympy.symbols("u u_r u_rr")
    laplacian = u_rr + (dimension - 1) * u_r / r
    (family,) = build_library(symmetry, degree=1, graded=True)
    assert {candidate.parts[0] for candidate in family.candidates} == {1, u, laplacian}
    assert laplacian in symmetry.invariants
    assert f"reduction to {name} coordinates" in symmetry._repr_mimebundle_()["text/html"]
    assert dn.symmetry(symmetry.text) == symmetry


@pytest.mark.parametrize(
    ("text", "independent", "message"),
    [
        ("geometry: polar", "t, r", "Polar and axisymmetric grids are cylindrical"),
        ("geometry: spherical", "t, r, theta", "radius alone"),
        ("geometry: cylindrical", "t", "does not fit"),
        ("geometry: cylindrical", "t, x, y", "could be the radius"),
        ("geometry: cylindrical; t*d_r + d_u", "t, r", "commute with the rotations"),
    ],
)
def test_an_invalid_geometry_is_rejected(text, independent, message):
    with pytest.raises(dn.DisindyError, match=message):
        dn.symmetry(text, independent=independent)


@pytest.mark.parametrize("shift", ["d_r", "∂r", "2*d_r"])
def test_a_radial_shift_is_left_out_with_a_remark(shift):
    assert f"{shift} is left out" in repr(read_declaration(f"geometry: spherical; d_t; {shift}"))


def test_the_axial_coordinate_is_not_the_radius():
    symmetry = read_declaration("geometry: cylindrical; d_t", "t, z, s")
    assert declaration_of(symmetry).geometry.radius.name == "s"


def test_a_rotation_is_implied():
    text, axes = "geometry: cylindrical; d_t", "t, r, theta"
    assert read_declaration(f"{text}; rotation", axes) == read_declaration(text, axes)


def test_an_angle_in_degrees_is_rejected():
    axes = {"t": np.arange(20.0), "r": np.arange(20.0), "theta": np.arange(0.0, 360, 18)}
    data = xr.Dataset({"u": (tuple(axes), np.random.default_rng(0).random((20, 20, 20)))}, axes)
    with pytest.raises(dn.DisindyError, match="Convert it to radians"):
        dn.discover(data, "geometry: cylindrical; d_t")


@pytest.mark.parametrize(("dimension", "name"), [(1, "cylindrical"), (2, "spherical")])
def test_a_wrong_geometry_is_reported(dimension, name):
    result = dn.discover(generate_data(dimension, 0, 0.02, 0), f"geometry: {name}; d_t")
    (warning,) = (w for w in result.warnings if w.code == "symmetry-violated")
    assert f"geometry: {name}" in warning.message


@pytest.mark.parametrize("is_declared", [True, False])
@pytest.mark.parametrize("growth_rate", [0, 1])
@pytest.mark.parametrize(("name", "dimension"), DIMENSIONS.items())
def test_radial_equations_are_discovered(name, dimension, growth_rate, is_declared):
    data = generate_data(dimension, growth_rate, noise=0.05, seed=100)
    result = dn.discover(data, f"geometry: {name}; d_t" if is_declared else None)
    assert is_correct(result, dimension, growth_rate)
    assert f"geometry: {name}" in result.symmetry.text


@pytest.mark.parametrize("offset", [0, 1, 300])
def test_a_flat_problem_gets_no_geometry(offset):
    data = generate_data(1, 0, noise=0.05, seed=0)
    result = dn.discover(data.assign_coords(r=data.r + offset))
    assert has_coefficients(result, {sympy.Symbol("u_rr"): 0.1})


@pytest.mark.parametrize("second_axis", ["theta", "z"])
def test_polar_and_axisymmetric_grids_are_discovered_saved_and_forecast(second_axis, tmp_path):
    axes = {
        "t": np.linspace(0, 1, 20),
        "r": np.linspace(0, 3, 28),
        second_axis: np.linspace(0, 2 * np.pi, 20, endpoint=False),
    }
    times, radii, angles = np.meshgrid(*axes.values(), indexing="ij")
    is_polar = second_axis == "theta"
    exact = sum(
        jv(m * is_polar, k * radii)
        * np.cos(m * angles + m)
        * np.exp(-0.1 * (k**2 + m**2 * (not is_polar)) * times)
        for m, k in [(0, 2), (1, 3), (2, 1.5), (3, 2.5), (0, 3.5)]
    )
    data = xr.Dataset({"u": (tuple(axes), exact)}, axes)
    noise = 0.01 * np.random.default_rng(0).normal(size=exact.shape)
    dn.discover(data + noise, "geometry: cylindrical; translations").save(tmp_path / "result.json")
    result = dn.load_result(tmp_path / "result.json")
    u_r, u_rr, second = sympy.symbols(f"u_r u_rr u_{second_axis * 2}")
    assert has_coefficients(result, {u_rr: 0.1, u_r / r: 0.1, second / r ** (2 * is_polar): 0.1})
    assert "geometry: cylindrical" in result.symmetry.text
    assert abs(result.simulate(data).u - data.u).max() < 0.02
