"""Symbolic regression with the real pyoperon, on laws that scipy solved."""

import pytest
import sympy

import disindy_nb as dn
from benchmarks.laws import LAWS, is_law, solved
from benchmarks.scoring import noisy, score
from disindy_nb._discovery.series import traced_variables
from disindy_nb._regressors.formulas import formula_of, shape_of

SymbolicRegressor = pytest.importorskip("pyoperon.sklearn").SymbolicRegressor

GALILEAN = "d_t; d_x; t*d_x + d_u"
LAW = LAWS["0.2*u_xx/(1 + u_x^2)"]


def search(**settings):
    small = {"max_evaluations": 20_000, "population_size": 200, "max_length": 15}
    return SymbolicRegressor(optimizer_iterations=2, **small | settings)


@pytest.fixture(scope="module")
def data():
    return noisy(solved(LAW, 1), 0.01, 1)


@pytest.fixture(scope="module")
def result(data):
    return dn.discover(data, GALILEAN, regressor=search())


def test_a_law_that_no_polynomial_library_holds_is_found(data, result):
    polynomial = dn.discover(data, GALILEAN, degree=3)
    assert [warning.code for warning in polynomial.warnings] == ["poor-fit"]
    assert is_law(result, LAW)
    assert result.warnings == ()
    assert result.symmetry.admits(result.equations[0])
    forced, fitted = result.coefficients.itertuples()
    assert forced.low == forced.high == -1
    assert 0.195 < fitted.low < 0.2 < fitted.high < 0.205


def test_the_result_shows_saves_and_simulates(data, result, tmp_path):
    assert r"\frac" in result._repr_mimebundle_()["text/html"]
    result.save(tmp_path / "law.json")
    again = dn.load_result(tmp_path / "law.json")
    assert again.equations == result.equations
    assert repr(again.with_threshold(0.01)) == repr(result)
    run = solved(LAW, 2).isel(trajectory=0, t=slice(30))
    assert abs(again.simulate(run).u - run.u).max() < 0.005


def test_the_search_repeats_and_leaves_the_estimator_unchanged(data, result):
    regressor = search()
    before = dict(vars(regressor))
    assert dn.discover(data, GALILEAN, regressor=regressor).equations == result.equations
    assert vars(regressor) == before


def test_units_and_an_unknown_speed_do_not_matter(data):
    other = 250 * data.assign_coords(t=data.t * 3600, x=data.x * 1e-3)
    found = dn.discover(other, "d_t; d_x; c*t*d_x + d_u", regressor="symbolic")
    assert found.parameters["c"] == pytest.approx(1e-3 / 3600 / 250, rel=0.01)
    rate = found.right_hand_side()(u=0, u_x=3 * 250e3, u_xx=250e6)
    assert rate == pytest.approx(LAW(3, 1) * 250 / 3600, rel=0.03)


def test_the_preset_finds_a_root():
    law = LAWS["0.15*u_xx/sqrt(1 + 3*u_x^2)"]
    assert is_law(dn.discover(noisy(solved(law, 0), 0.01, 0), GALILEAN, regressor="symbolic"), law)


def test_a_search_without_division_says_that_it_failed(data):
    regressor = search(allowed_symbols="add,mul,constant,variable", max_evaluations=2000)
    found = dn.discover(data, f"order: 2\n{GALILEAN}", regressor=regressor)
    assert "poor-fit" in [warning.code for warning in found.warnings]
    assert found.symmetry.admits(found.equations[0])


def test_a_system_keeps_its_rotation():
    data = dn.examples.hopf(noise=0.01)
    regressor = search(allowed_symbols="add,mul,constant,variable", max_evaluations=2000)
    found = dn.discover(data, data.attrs["symmetry"], regressor=regressor)
    assert score(found, data.attrs["equation"]).right
    assert found.symmetry.admits(list(found.equations))


def test_the_sine_of_a_measured_pendulum_is_found(public_file):
    regressor = search(allowed_symbols="add,mul,sin,constant,variable")
    found = dn.discover(public_file("pendulum.csv"), "d_t", regressor=regressor)
    assert found.equations[0].rhs.has(sympy.sin)
    assert found.right_hand_side()(theta=1.0, theta_t=0.0) == pytest.approx(54.0, rel=0.01)


def test_one_formula_has_one_shape_however_it_was_bred():
    x, y = sympy.symbols("x y")
    ways = [y / (2.0 + 3.0 * x**2), 0.5 * y / x / (1.5 / x + 0.7 * x), y * x / (0.3 * x + x**3)]
    assert len({shape_of(formula_of(way)) for way in ways}) == 1
    roots = y / sympy.sqrt(1 + 0.5 * x**2) / sympy.sqrt(1 + 0.7 * x**2)
    assert shape_of(formula_of(roots)) != shape_of(formula_of(ways[0]))


def test_terms_that_share_one_curve_are_told_from_separate_ones():
    x, y = sympy.symbols("x y")
    assert traced_variables((y, y / (1 + x**2))) == {x}
    assert traced_variables((y, x**2 / (1 + x**2))) == set()
    assert traced_variables((x, x**2)) == set()


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"regressor": search(), "degree": 2}, "has none"),
        ({"regressor": search(allowed_symbols="add,floor,variable")}, "cannot hold floor"),
        ({"regressor": search(allowed_symbols="add,sine,variable")}, "failed.*sine"),
    ],
)
def test_what_a_search_cannot_honour_is_refused(data, options, message):
    with pytest.raises(dn.DisindyError, match=message):
        dn.discover(data, GALILEAN, **options)
