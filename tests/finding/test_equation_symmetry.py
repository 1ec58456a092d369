"""The symmetries of written equations, against the algebras in section 2.4 of Olver's textbook."""

import pickle

import pytest
import sympy
from IPython.core.interactiveshell import InteractiveShell
from traitlets.config import Config

import disindy_nb as dn
from disindy_nb._symbolic import declare

BURGERS = "u_t = -u*u_x + u_xx"
ALGEBRAS = {
    "u_t = u_xx": "d_x; d_t; u*d_u; x*d_x + 2*t*d_t; 2*t*d_x - x*u*d_u; "
    "4*t*x*d_x + 4*t^2*d_t - (x^2 + 2*t)*u*d_u",
    BURGERS: "d_x; d_t; t*d_x + d_u; x*d_x + 2*t*d_t - u*d_u; t*x*d_x + t^2*d_t + (x - t*u)*d_u",
    "u_t + u_xxx + uu_x = 0": "d_x; d_t; t*d_x + d_u; x*d_x + 3*t*d_t - 2*u*d_u",
    "u_tt = u_xx + u_yy": "d_x; d_y; d_t; -y*d_x + x*d_y; t*d_x + x*d_t; t*d_y + y*d_t; "
    "x*d_x + y*d_y + t*d_t; u*d_u; (x^2 - y^2 + t^2)*d_x + 2*x*y*d_y + 2*x*t*d_t - x*u*d_u; "
    "2*x*y*d_x + (y^2 - x^2 + t^2)*d_y + 2*y*t*d_t - y*u*d_u; "
    "2*x*t*d_x + 2*y*t*d_y + (x^2 + y^2 + t^2)*d_t - t*u*d_u",
    "u_tx = sin(u)": "d_t; d_x; t*d_t - x*d_x",
    "u_t + 0.3*u*u_x + b*u_xxx = 0": "d_x; d_t; 3*t*d_x + 10*d_u; x*d_x + 3*t*d_t - 2*u*d_u",
    "h_t + u*h_x + h*u_x = 0; u_t + u*u_x + h_x = u_xx": "d_t; d_x; t*d_x + d_u; "
    "2*t*d_t + x*d_x - u*d_u - 2*h*d_h",
}


def compute_rank(generators):
    rows = [
        sympy.expand(
            sum(rate * sympy.Symbol(f"d{z}") for z, rate in generator.coefficients.items())
        ).as_coefficients_dict()
        for generator in generators
    ]
    terms = list({term for row in rows for term in row})
    return sympy.Matrix([[row.get(term, 0) for term in terms] for row in rows]).rank()


@pytest.mark.parametrize("equation", ALGEBRAS)
def test_the_known_algebra_is_reproduced(equation):
    symmetry = dn.find_symmetry(equation)
    expected = declare(
        ALGEBRAS[equation],
        default_independent=tuple(map(str, symmetry.independent)),
        default_dependent=tuple(map(str, symmetry.dependent)),
    ).generators
    assert len(symmetry.generators) == compute_rank(symmetry.generators) == len(expected)
    assert compute_rank([*symmetry.generators, *expected]) == len(expected)


def test_a_free_particle_has_eight_generators():
    assert len(dn.find_symmetry("x_tt = 0").generators) == 8


def test_the_notes_state_the_class_and_the_superposition():
    heat = dn.find_symmetry("u_t = D*u_xx", degree=2, parameters="D = 0.5")
    assert len(heat.generators) == 5
    assert "degree at most 2 in t, x and u" in heat.notes[0]
    assert "linear" in heat.notes[1]
    assert pickle.loads(pickle.dumps(heat)).notes == heat.notes


def test_functions_widen_the_class():
    damped = dn.find_symmetry("u_t + u*u_x + u = u_xx", degree=1, functions="exp(-t)")
    assert "exp(-t)*d_x - exp(-t)*d_u" in map(str, damped.generators)


@pytest.mark.parametrize("line", [f'"{BURGERS}"', BURGERS, "equation"])
def test_the_magic_returns_a_cell_to_paste(line):
    shell = InteractiveShell(config=Config({"HistoryManager": {"enabled": False}}))
    shell.user_ns["equation"] = BURGERS
    shell.run_line_magic("load_ext", "disindy_nb")
    symmetry = shell.run_line_magic("find_symmetry", line)
    cell_body = symmetry._repr_mimebundle_()["text/plain"].partition("%%symmetry found\n")[2]
    assert dn.symmetry(cell_body) == dn.find_symmetry(BURGERS)


@pytest.mark.parametrize(
    ("text", "message"),
    [("y = 2*x", "no derivative"), ("u_t^2 = u_x^2 + 1", "Solve it"), ("nu=1/u_x.nc", "file")],
)
def test_invalid_input_is_rejected(text, message):
    with pytest.raises(dn.DisindyError, match=message):
        dn.find_symmetry(text)


def test_a_subscripted_parameter_is_no_field():
    equation = "u_t = D_x*u_xx + D_y*u_yy"
    assert "declare it under parameters" in dn.find_symmetry(equation, degree=1).notes[-1]
    for parameters in ("D_x, D_y", "D_x = 1, D_y = 2"):
        symmetry = dn.find_symmetry(equation, degree=1, parameters=parameters)
        assert symmetry.dependent == (sympy.Symbol("u"),)
        assert len(symmetry.generators) == 6  # three shifts, two scalings and a rotation
        assert "such as d_u" in symmetry.notes[-1]
