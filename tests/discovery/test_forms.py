"""Laws beyond polynomials, on planted equations in random units."""

import pickle

import numpy as np
import pandas as pd
import pytest
import sympy

import disindy_nb as dn
from benchmarks.awkward import bumps, orbit, ring
from benchmarks.constrained import orbits
from benchmarks.curves import error_of, planted_curve
from benchmarks.forms import judged, outcome
from benchmarks.scoring import noisy
from benchmarks.textbook import parsed, planted
from disindy_nb._display.result_text import as_text
from disindy_nb._symbolic.curve import Curve, Spline


def terms(result):
    return set(result.coefficients["term"])


def swing(amplitude, noise):
    data = orbit(lambda t, u, v: [v, -np.sin(u) - 0.05 * v], [amplitude, 0], 30)
    return noisy(data[["u"]], noise, 0)


@pytest.fixture(scope="module")
def uptake():
    runs = [orbit(lambda t, u: [-2 * u / (3.7 + u)], [u], 14, 400) for u in (15, 6)]
    return dn.discover([noisy(run, 0.005, k) for k, run in enumerate(runs)], "d_t")


@pytest.fixture(scope="module")
def varying():
    data, truth = planted_curve("advection, c(x)", 0)
    return data, truth, dn.discover(data, "d_t")


@pytest.mark.parametrize(
    ("name", "noise"),
    [
        ("pendulum", 0.01),
        ("Gompertz", 0),
        ("order of reaction", 0.01),
        ("Hill", 0.01),
        ("Arrhenius", 0.01),
        ("neuron", 0),
        ("quadratic drag", 0),
        ("dry friction", 0),
        ("phase oscillators", 0.01),
        ("driven oscillator", 0.01),
        ("dose", 0.01),
        ("Kepler", 0.01),
        ("exponential diffusivity", 0.01),
        ("curvature flow", 0.01),
        ("radial diffusion", 0),
    ],
)
def test_the_true_form_is_found_unprompted(name, noise):
    found, result = outcome(name, 0, noise, is_declared=True)
    assert (found.is_true, found.verdict) == (True, "supported"), result
    assert found.error < 0.01


def test_the_judge_of_forms_tells_an_imitation_from_the_law():
    runs, _ = planted("diode", 0, 0)
    size = float(abs(runs[0].u).max())
    law, u = parsed(f"2.0*sin(u/{size})"), sympy.Symbol("u")
    assert judged(2.1 * sympy.sin(0.98 / size * u), law, runs)[0]
    assert not judged(2.0 / size * u - 0.33 / size**3 * u**3, law, runs)[0]
    assert not judged(law + 0.01 * u, law, runs)[0]


def test_a_constant_has_a_name_and_an_interval(uptake):
    low, high = uptake.intervals["K"]
    assert 3.6 < low < 3.7 < high < 3.8
    assert low < uptake.parameters["K"] < high
    assert "u/(K + u)" in as_text(uptake)


def test_a_coefficient_is_as_unsure_as_the_constant_makes_it(uptake):
    (row,) = uptake.coefficients.itertuples()
    ((_, fit),) = uptake._fits
    assert row.low < -2 < row.high
    assert row.high - row.value > 2 * fit.margins()[0]


def test_a_constant_goes_with_its_term(uptake):
    assert uptake.with_terms(["u"]).intervals == {}


def test_units_change_the_constants_and_nothing_else():
    runs = [orbit(lambda t, u: [1.2 - 0.2 * np.exp(u / 0.6)], [u], 4, 400) for u in (-2, 2)]
    runs = [noisy(run, 0.01, k) for k, run in enumerate(runs)]
    first = dn.discover(runs, "d_t")
    second = dn.discover([(1e5 * run).assign_coords(t=run.t * 1e-4) for run in runs], "d_t")
    assert 1e5 * second.parameters["k"] == pytest.approx(first.parameters["k"], rel=5e-3)
    assert first.parameters["k"] == pytest.approx(1 / 0.6, rel=0.02)


def test_simple_numbers_are_shown_as_such():
    assert terms(dn.discover(swing(2.5, 0.01), "d_t")) == {"u_t", "sin(u)"}
    tanks = [orbit(lambda t, u: [0.2 - 0.4 * u**0.5], [u], 15, 400) for u in (5, 0.02)]
    assert terms(dn.discover(tanks, "d_t")) == {"1", "sqrt(u)"}


def test_a_sine_that_the_data_cannot_tell_from_a_cubic_is_shown_with_it():
    result = dn.discover(swing(0.6, 0.01), "order: 2; d_t")
    (warning,) = result.warnings
    assert (result.verdict, warning.code) == ("undecided", "ambiguous")
    both = f"{result.equations[0].rhs} {warning.message}".replace("**", "^")
    assert "sin(u)" in both and "u^3" in both


def test_a_polynomial_law_starts_no_search(monkeypatch):
    monkeypatch.setattr("disindy_nb._discovery.forms.adoption.search", pytest.fail)
    for data, symmetry in [
        (dn.examples.burgers(1, noise=0.05), "d_t; d_x"),
        (dn.examples.lorenz(noise=0.01), "d_t"),
        (orbit(lambda t, u, v: [v, u - u**3 - 0.2 * v], [2, 0], 30)[["u"]], "d_t"),
    ]:
        assert dn.discover(data, symmetry).verdict == "supported"


def test_a_given_degree_keeps_to_polynomials():
    (equation,) = dn.discover(swing(2.5, 0.001), "order: 2; d_t", degree=3).equations
    assert equation.rhs.is_polynomial()


def test_the_symmetry_chooses_the_arguments():
    """A boost leaves u_x unchanged and not u, so no function of u may be offered."""
    data = ring(lambda t, x, d, u: 0.05 * d(u, 2) - u * d(u) + 0.3 * np.sin(3 * u), bumps, 2)
    assert any("sin" in term for term in terms(dn.discover(data, "d_t; d_x")))
    result = dn.discover(data, "d_t; d_x; t*d_x + d_u")
    assert "symmetry-violated" in {warning.code for warning in result.warnings}
    assert all(map(result.symmetry.admits, result.equations))


def test_a_mirror_ties_the_forms_of_two_equations():
    def rates(t, u, v):
        return [3 / (1.44 + v**2) - u, 3 / (1.44 + u**2) - v]

    runs = [orbit(rates, start, 6, 300) for start in ([0.1, 0.8], [3.5, 1], [2, 4])]
    result = dn.discover(
        [noisy(run, 0.003, k) for k, run in enumerate(runs)], "d_t; (u, v) -> (v, u)"
    )
    first, second = result.equations
    assert result.symmetry.maps[0](first.rhs) == second.rhs
    assert result.parameters == {"K": pytest.approx(1.2, rel=0.01)}


def test_a_function_of_an_input():
    t = np.linspace(0, 20, 1500)
    heat = 1 + 0.5 * np.sin(0.7 * t)
    data = orbit(lambda t, u: [1 - 9 * np.exp(-3 / (1 + 0.5 * np.sin(0.7 * t))) * u], [4], 20)
    result = dn.discover(noisy(data, 0.002, 0).assign(T=("t", heat)), "d_t", inputs="T")
    assert result.parameters == {"E": pytest.approx(3, rel=0.02)}


def test_no_logarithm_or_root_of_a_field_that_changes_sign_is_offered():
    runs = [orbit(lambda t, u: [0.5 - u * np.log(abs(u) + 1e-9) - u], [u], 4, 400) for u in (-3, 3)]
    for equation in dn.discover(runs, "order: 1; d_t").equations:
        assert np.isfinite(sympy.lambdify("u", equation.rhs)(np.linspace(-2.9, 2.9, 50))).all()


@pytest.mark.parametrize(
    ("term", "where"),
    [
        ("log(u)", r"u is -0\.\d+ at t = 3\."),
        ("u^n", "at t = 3"),
        ("1/u", "no finite value at t ="),
    ],
)
def test_a_term_of_the_users_that_leaves_its_domain_is_refused_with_the_place(term, where):
    with pytest.raises(dn.DisindyError, match=where):
        dn.discover(swing(0.2, 0), "order: 2; d_t", terms=[term])


def test_the_measured_pendulum_needs_no_option(public_file):
    result = dn.discover(public_file("pendulum.csv"))
    values = result.coefficients.set_index("term")["value"]
    assert set(values.index) == {"theta_t", "sin(theta)"}
    assert values["sin(theta)"] == pytest.approx(64.2, rel=0.02)


def test_a_patchwork_of_functions_is_not_supported():
    found, result = outcome("Hill", 21, 0, is_declared=True)
    assert found.is_true or "together approximate one function" in repr(result)


def test_a_coefficient_comes_back_as_a_curve_within_its_band(varying):
    _, truth, result = varying
    assert (result.verdict, terms(result)) == ("supported", {"c(x)*u_x", "u_xx"})
    table = result.curves["c"]
    assert error_of(table, truth) < 0.05
    true = truth(table.index.to_numpy())
    assert ((table.low < true) & (true < table.high)).mean() > 0.85
    assert (table.high - table.low).median() < 0.03
    assert 'role="img"' in result._repr_mimebundle_()["text/html"]


def test_a_curve_is_forecast_and_evaluated(varying):
    data, truth, result = varying
    assert float((result.simulate(data).u - data.u).std() / data.u.std()) < 0.03
    x = np.array([2.0, 4.0])
    np.testing.assert_allclose(result.right_hand_side()(x=x, u_x=1, u_xx=0), truth(x), rtol=0.02)
    plain = sympy.lambdify(sympy.symbols("x u_x u_xx"), result.equations[0].rhs)
    np.testing.assert_allclose(plain(x, 1, 0), truth(x), rtol=0.02)


def test_curves_and_constants_are_saved(varying, uptake, tmp_path):
    for result in (varying[2], uptake):
        result.save(tmp_path / "result.json")
        loaded = dn.load_result(tmp_path / "result.json")
        assert loaded.equations == result.equations == pickle.loads(pickle.dumps(result.equations))
        assert as_text(loaded) == as_text(result)
        assert loaded.intervals == result.intervals
        assert all(own.equals(result.curves[name]) for name, own in loaded.curves.items())
        again, first = (own.with_threshold(1e-3).coefficients for own in (loaded, result))
        pd.testing.assert_frame_equal(again, first)


def test_a_shift_that_is_declared_allows_no_curve(varying):
    result = dn.discover(varying[0], "order: 2; jet: evolution; d_t; d_x")
    assert result.curves == {} and result.verdict == "undecided"


def test_a_closed_form_is_preferred_to_a_curve():
    def rate(t, x, d, u):
        return 0.03 * d(u, 2) - (1 + 0.5 * np.exp(-((x - 3) ** 2) / 0.3)) * d(u)

    result = dn.discover(noisy(ring(rate, bumps, 4), 0.01, 0), "d_t")
    assert result.curves == {}
    assert result.parameters == pytest.approx({"x0": 3, "w": 0.3**0.5}, rel=0.03)


def test_a_spline_of_rising_weights_is_a_line_that_stays_level_beyond_its_ends():
    x = sympy.Symbol("x")
    line = Curve(Spline("c", 1.0, 3.0, tuple(np.arange(9.0))), x, 0)
    assert [float(line.subs(x, at)) for at in (0, 1, 2, 3, 9)] == pytest.approx([2, 2, 4, 6, 6])
    assert [float(line.diff(x).subs(x, at)) for at in (0, 2)] == pytest.approx([0, 2])
    assert (str(line.diff(x)), sympy.latex(line)) == ("c'(x)", "c(x)")


@pytest.mark.parametrize("order", [1, 2])
def test_a_periodic_force_is_not_differentiated_away(order):
    def rates(t, *state):
        restoring = 0.4 * state[0] if order == 1 else 1.1 * state[0] + 0.3 * state[1]
        return [1, *state[1:], 2 * np.sin(1.7 * t) - restoring]

    starts = [[0, start, 0][: order + 1] for start in (3, -2)]
    data = orbits(rates, starts, 25, ["clock", "u", "v"][: order + 1], 1000)[["u"]]
    result = dn.discover(noisy(data, 0.005, 0))
    (equation,) = result.equations
    assert (str(equation.lhs), result.verdict) == ("u_" + "t" * order, "supported")
    assert equation.rhs.has(sympy.sin, sympy.cos)


def test_a_small_constant_of_a_term_reads_as_a_decimal():
    runs = orbits(lambda u: [-1e-4 * u / (2.5e-4 + u)], [[1e-3], [4e-4]], 20, "u")
    result = dn.discover(runs, "d_t", terms=["u/(K + u)"])
    assert "u/(0.00025 + u)" in str(result)


def test_a_law_is_not_taken_for_an_imitation_that_is_hardly_plainer():
    """A high power of K + u follows two exponentials to within a hundred-thousandth."""
    found, _ = outcome("Morse", 42, 0, is_declared=True)
    assert found.is_true
