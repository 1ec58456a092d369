"""Generators with arbitrary functions, checked with functions that are no polynomials."""

import pickle

import pytest
import sympy

import disindy_nb as dn
from disindy_nb._symbolic import declare
from disindy_nb._symbolic.interface import varied
from disindy_nb._symbolic.library import build_library

FRAMES = "d_t; f(t)*d_x + f'(t)*d_u - x*f''(t)*d_p; g(t)*d_p"
MEMBERS = "sin(t)*d_x + cos(t)*d_u + x*sin(t)*d_p; exp(2*t)*d_p"


def read_declaration(text):
    return declare(text, default_independent=("t", "x"), default_dependent=("u", "p"))


@pytest.mark.parametrize(
    "text",
    [
        r"\partial_t, f(t)\partial_x + \dot f(t)\partial_u - x\ddot{f}\partial_p, g(t)\partial_p",
        r"\partial_t, f(t)\partial_x + f^\prime\partial_u - xf^{(2)}(t)\partial_p, g(t)\partial_p",
        "∂t, f(t)∂x + f′(t)∂u − xf″(t)∂p, g(t)∂p",
        "d_t; f(t)*d_x + f_t*d_u - x*f_tt(t)*d_p; g(t)*d_p",
    ],
)
def test_spellings_of_derivatives_agree(text):
    assert read_declaration(text) == read_declaration(FRAMES)


@pytest.mark.parametrize("text", [FRAMES, "h(t, x)*d_u + h_x(t, x)*d_p; order: 1", "F(u)*d_u"])
def test_a_family_survives_its_text_and_pickling(text):
    symmetry = read_declaration(text)
    assert symmetry.parameters == {}
    assert read_declaration(symmetry.text).generators == symmetry.generators
    assert pickle.loads(pickle.dumps(symmetry)).text == symmetry.text


@pytest.mark.parametrize("jet", ["evolution", "full"])
def test_invariants_hold_for_other_functions(jet):
    symmetry = varied(read_declaration(FRAMES), order=2, jet=jet)
    u, u_t, u_x, p_x = sympy.symbols("u u_t u_x p_x")
    assert u_t + u * u_x + p_x in symmetry.invariants
    for generator in read_declaration(MEMBERS).generators:
        assert [generator(eta) for eta in symmetry.invariants] == [0] * len(symmetry.invariants)


def test_the_library_forces_advection_and_pressure():
    symmetry = varied(read_declaration(FRAMES), order=2)
    (family,) = build_library(symmetry, degree=1)
    assert family.forced == (-sympy.Symbol("u") * sympy.Symbol("u_x") - sympy.Symbol("p_x"),)
    assert {str(c.parts[0]) for c in family.candidates} == {"1", "u_x", "u_xx", "p_xx"}


def test_admits_covers_derivatives_beyond_the_jet():
    assert read_declaration(FRAMES).admits("u_t = -u*u_x - p_x + u_xx")
    assert not read_declaration(FRAMES).admits("u_t = -u*u_x + u_xx")
    assert not read_declaration("g(t)*d_p").admits("p_ttt = u")
    assert read_declaration("d_p; t*d_p").admits("p_ttt = u")


def test_a_declared_name_before_parentheses_stays_a_factor():
    assert read_declaration("parameters: c; c(t)*d_x") == read_declaration("c*t*d_x")


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("f(t)*d_x + f(x)*d_u", "same variables"),
        ("f(t)*f'(t)*d_x", "linear"),
        ("sinn(t)*d_x", "Did you mean 'sin"),
    ],
)
def test_invalid_functions_are_rejected(text, message):
    with pytest.raises(dn.DisindyError, match=message):
        read_declaration(text)


def test_a_result_under_a_family_survives_saving(tmp_path):
    data = dn.examples.burgers(trajectories=1, noise=0.01)
    result = dn.discover(data.assign(p=0 * data.u), "order: 2; inputs: p; d_x; " + FRAMES)
    result.save(tmp_path / "result.json")
    loaded = dn.load_result(tmp_path / "result.json")
    assert "f''(t)" in loaded.symmetry.text
    assert loaded.equations == result.equations
    assert set(loaded.coefficients["term"]) - {"p_x"} == {"u*u_x", "u_xx"}


def test_a_mixed_derivative_is_read_in_any_order():
    texts = [f"f(t, x)*d_p + f_{letters}*d_u; order: 1" for letters in ("ttx", "txt")]
    first, second = (read_declaration(f"jet: full; {text}") for text in texts)
    assert first == second
