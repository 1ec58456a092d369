"""The group ``dimensional``: its generators, its libraries and the laws found under it."""

import numpy as np
import pytest
import sympy
from scipy.integrate import solve_ivp

import disindy_nb as dn
from benchmarks.dimensional import UNITS, generate_runs, is_correct
from benchmarks.geometry import has_coefficients
from disindy_nb._symbolic import declare
from disindy_nb._symbolic.interface import declaration_of
from disindy_nb._symbolic.library import build_library

PENDULUM = f"inputs: L, g; {UNITS}; d_t; dimensional"


def read_declaration(text, field="u"):
    return declare(text, default_independent=("t",), default_dependent=(field,))


@pytest.mark.parametrize(
    ("unit", "base_units"),
    [
        ("kN", "kg*m/s^2"),
        ("J/(mol K)", "kg*m^2/s^2/mol/K"),
        ("cm2 min-1", "m^2/s"),
        ("µM", "mol/m^3"),
        ("°C", "K"),
        ("rad/ms", "1/s"),
        ("kΩ*µF", "s"),
        ("cP", "kg/m/s"),
        ("keV/Å", "kg*m/s^2"),
        ("degrees C", "K"),
        ("ppm", "1"),
        ("percent", "1"),
        ("fps", "1/s"),
    ],
)
def test_derived_units_give_the_generators_of_their_base_units(unit, base_units):
    actual, expected = (
        read_declaration(f"units: t = s, u = {text}; dimensional") for text in (unit, base_units)
    )
    assert set(actual.generators) == set(expected.generators)
    assert read_declaration(actual.text) == actual


@pytest.mark.parametrize(
    ("axes", "lead_order", "units"),
    [
        ("t", 2, {"t": "s", "u": "1", "L": "m", "g": "m/s^2"}),
        ("t", 2, {"t": "s", "u": "m", "M": "kg", "k": "kg/s^2", "F": "kg*m/s^2"}),
        ("t, x", 1, {"t": "s", "x": "m", "u": "kg/m^3", "D": "m^2/s", "k": "1/s"}),
    ],
)
def test_every_candidate_scales_like_the_lead_under_any_change_of_units(axes, lead_order, units):
    inputs = ", ".join(name for name in units if name not in "txu")
    entries = ", ".join(f"{name} = {unit}" for name, unit in units.items())
    symmetry = read_declaration(
        f"independent: {axes}; inputs: {inputs}; order: 2; units: {entries}; translations; "
        "dimensional"
    )
    (family,) = build_library(symmetry, lead_order=lead_order, degree=2)
    jet = declaration_of(symmetry).jet
    base_factors = {name: sympy.Symbol(name, positive=True) for name in ("m", "s", "kg")}
    factors = {
        sympy.Symbol(name): sympy.sympify(unit, base_factors) for name, unit in units.items()
    }
    for symbol in jet.coordinates[len(factors) :]:
        field, index = jet.locate(symbol)
        steps = (factors[x] ** n for x, n in zip(jet.independent, index, strict=True))
        factors[symbol] = factors[jet.dependent[field]] / sympy.Mul(*steps)
    assert len(family.candidates) > 3
    for candidate in family.candidates:
        for term in sympy.Add.make_args(candidate.parts[0]):
            assert (term.xreplace(factors) / factors[family.leads[0]]).is_number


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("units: t = s; dimensional", "needs a unit for u"),
        ("parameters: g = 9.81; units: g = m/s^2", "is an input"),
        ("units: t = s + m", "product of powers"),
        ("units: u = %", "Write % as percent"),
        ("units: u = W/m K", "denominator is ambiguous"),
    ],
)
def test_invalid_units_are_rejected(text, message):
    with pytest.raises(dn.DisindyError, match=message):
        read_declaration(text)


@pytest.mark.parametrize("unit", ["cells", "cpm"])
def test_an_unknown_unit_is_a_base_dimension_with_a_remark(unit):
    text = repr(read_declaration(f"units: t = s, u = {unit}; dimensional"))
    assert "t*d_t; u*d_u" in text
    assert f"'{unit}' is no known unit" in text


def test_a_magnitude_and_a_sum_have_the_unit_of_their_argument():
    declared = declaration_of(read_declaration("order: 2; units: t = s, u = m"))
    u_t, u_tt = sympy.symbols("u_t u_tt")
    for term in (u_t * abs(u_t), u_t * (u_t + abs(u_t))):
        assert str(declared.units.compute_coefficient_unit(u_tt, term, declared.jet)) == "1/m"


def test_units_alone_do_not_change_the_advice_on_a_boost():
    data = dn.examples.kdv(noise=0.01, trajectories=1) / 6
    warning = dn.discover(data, "units: t = s, x = m, u = m/s; galilean").warnings[0]
    assert "c*t*d_x + d_u" in warning.message


def test_two_pendulums_give_the_sine_and_not_its_cubic_series():
    result = dn.discover(generate_runs(2, 0.01, 0), PENDULUM)
    assert is_correct(result)
    assert "g has one value" not in " ".join(result.notes)


@pytest.mark.parametrize(("metre", "second"), [(1, 1), (100, 1 / 60)])
def test_the_pendulum_law_is_the_same_in_any_units(metre, second, tmp_path):
    result = dn.discover(generate_runs(3, 0.01, 0, metre, second), PENDULUM)
    result.save(tmp_path / "result.json")
    loaded = dn.load_result(tmp_path / "result.json")
    assert is_correct(loaded)
    assert loaded.coefficients["value"].item() == pytest.approx(-1, abs=0.005)
    assert loaded.symmetry == result.symmetry
    assert "g = m/s^2" in loaded.symmetry.text


def test_the_dimension_of_a_missing_constant_is_named():
    declaration = "inputs: L; units: t = s, theta = 1, L = m; d_t; dimensional"
    messages = [w.message for w in dn.discover(generate_runs(3, 0.01, 0), declaration).warnings]
    assert "constant with the dimension m/s^2 for the term theta/L; " in " ".join(messages)


def test_units_come_from_the_data_and_a_force_is_no_divisor():
    t, rng, runs = np.linspace(0, 20, 600), np.random.default_rng(0), []
    for mass, stiffness in [(1, 4), (2, 3), (0.5, 5)]:

        def compute_rate(t, state, mass=mass, stiffness=stiffness):
            return [state[1], (np.sin(mass * t) + np.cos(0.4 * t) - stiffness * state[0]) / mass]

        y = solve_ivp(compute_rate, (0, 20), [1, 0], t_eval=t, rtol=1e-10, atol=1e-12).y[0]
        force = np.sin(mass * t) + np.cos(0.4 * t)
        run = dn.dataset(y=y + 0.01 * rng.normal(size=len(t)), F=force, t=t)
        runs.append(run.assign(m=mass, k=stiffness))
        for name, unit in {"t": "s", "y": "m", "F": "N", "m": "kg", "k": "N/m"}.items():
            runs[-1][name].attrs["units"] = unit
    y, force, mass, stiffness = sympy.symbols("y F m k")
    result = dn.discover(runs, "d_t; dimensional", inputs="F, m, k")
    assert has_coefficients(result, {force / mass: 1, stiffness * y / mass: -1})
