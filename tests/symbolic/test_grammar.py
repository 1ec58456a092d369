import random

import pytest
import sympy
from sympy import Rational, exp, sin

import disindy_nb as dn
from disindy_nb._symbolic import declare, latex, parse_expression, parse_in, to_text

t, x, u, c, t0, u_t, u_x, u_xx, u_tx = sympy.symbols("t x u c t0 u_t u_x u_xx u_tx")


def read(text, independent=("t", "x"), dependent=("u",)):
    return declare(text, default_independent=independent, default_dependent=dependent)


@pytest.mark.parametrize(
    "text",
    [
        "t*d_x + d_u",
        "t ∂x + ∂u",
        "t∂_x+∂_u",
        "td_x + d_u",
        r"t \partial_x + \partial_{u}",
        r"t\,\frac{\partial}{\partial x} + \frac{\partial}{\partial u}",
        "t ∂/∂x + ∂/∂u",
        "v3 = d_u + d_x·t  # a boost",
        "2(t d_x + d_u)/2",
    ],
)
def test_spellings_of_a_boost(text):
    (boost,) = read(text).generators
    assert boost.coefficients == {x: t, u: 1}
    assert boost.coefficients[t] == 0
    assert str(boost) == "t*d_x + d_u"


@pytest.mark.parametrize(
    ("text", "coefficient"),
    [
        ("-x^2", -(x**2)),
        ("2^-1 x**2", x**2 / 2),
        ("x^2^3", x**8),
        ("0.1 t", t / 10),
        ("1.5e-3", Rational(3, 2000)),
        ("tx²", t * x**2),
        ("t0(e^{t/t0} − 1)", t0 * (exp(t / t0) - 1)),
        (r"\frac{1}{2}\sin\left(\pi x\right)", sin(sympy.pi * x) / 2),
        ("E I S N beta gamma lambda", sympy.Mul(*sympy.symbols("E I S N beta gamma lambda"))),
    ],
)
def test_coefficients(text, coefficient):
    assert read(f"({text}) d_u").generators[0].coefficients[u] == coefficient


@pytest.mark.parametrize(
    ("text", "said"),
    [
        ("u_x*d_u", "point symmetry"),
        ("d_x d_t", "one derivative"),
        ("t*dx + d_u", "multiplies no derivative"),
        ("galilian", "Did you mean 'galilean'"),
        ("sinn(t)*d_x", "Did you mean 'sin'"),
        ("f'*d_x", "introduces as f"),
        ("(t*d_x", "never closed"),
        ("t*d_x +", "ends too early"),
        ("ordr: 3", "Did you mean 'order'"),
        ("order: 2\norder: 3", "already given"),
        ("dependent: x", "both independent and dependent"),
        ("dependent: u, u_x", "could mean two things"),
        ("parameters: x = 2", "is a variable"),
        ("parameters: c = 0\nd_x/c", "not a finite"),
        ("sqrt(-1)*d_x", "not a finite"),
        ("jet: evolution\nlorentz", 'Use "jet: full"'),
        ("__import__('os').system('true')", "Cannot read"),
        ("9^9^9*d_x", "too high"),
        ("(x^60)^60*d_x", "too high"),
        ("exp(exp(exp(9)))*d_x", "usable size"),
        ("1e999999999*d_x", "too many digits"),
        ("(1+t+x+u)^60*d_x", "more than 2000 terms"),
        ("(" * 100 + "d_x" + ")" * 100, "nested"),
        ("-" * 5000 + "d_x", "nested"),
        ("d_x;" * 5000, "limit is 10000"),
        ("d_x;" * 50, "limit is 40"),
        ("order: 99", "from 0 to 10"),
        ("independent: t, x, y, z\norder: 10", "coordinates"),
    ],
    ids=lambda value: value[:20],
)
def test_refusals_name_their_cause(text, said):
    with pytest.raises(dn.DisindyError, match=said):
        read(text)


def test_an_error_points_at_the_place():
    with pytest.raises(dn.DisindyError) as caught:
        read("d_x\n\n# boost\n\nt*d_y + d_u")
    assert str(caught.value).splitlines() == [
        "line 5: t*d_y + d_u",
        "          ^^^",
        "'y' is not a variable. The variables are t, x and u; "
        'add it with "independent: t, x, y".',
    ]


@pytest.mark.parametrize(
    ("named", "written", "independent", "dependent"),
    [
        ("translations", "d_t; d_x; d_y", "txy", "u"),
        ("Galilean", "d_t; d_x; t d_x + d_u", "tx", "u"),
        ("galilean", "d_t; d_x; t d_x + d_h", "tx", "h"),
        ("galilean", "d_t; d_x; t d_x + d_v", "tx", "hv"),
        ("galilean(q)", "d_t; d_x; t d_x + d_q", "tx", "hq"),
        ("galilean", "d_t; d_x; d_z; t d_x + d_u; t d_z + d_w", "txz", "pwu"),
        ("rotation", "x d_y - y d_x", "txy", "uv"),
        ("rotation", "x d_u - u d_x", "x", "u"),
        ("phase; d_t", "u d_v - v d_u; d_t", "tx", "uv"),
        ("scaling(t=2, x, u=-m)", "2t d_t + x d_x - m u d_u", "tx", "u"),
        ("lorentz", "x d_t + t d_x", "tx", "u"),
        (
            "galilean, rotation",
            "d_t; d_x; d_y; t d_x + d_u; t d_y + d_v; x d_y - y d_x + u d_v - v d_u",
            "txy",
            "uvp",
        ),
    ],
)
def test_named_groups(named, written, independent, dependent):
    variables = tuple(independent), tuple(dependent)
    assert read(named, *variables) == read(written, *variables)


def test_terms_use_the_names_of_the_symmetry():
    group = read("parameters: t0 = 50\nc*t*d_x + d_u")
    assert parse_expression("c u_xt sin(u)/t0", group) == c * u_tx * sin(u) / 50
    assert parse_expression("sin(θ)", read("d_t", ("t",), ("theta",))) == sin(sympy.Symbol("theta"))
    with pytest.raises(dn.DisindyError, match="Did you mean 'theta'"):
        parse_expression("sin(thta)", read("d_t", ("t",), ("theta",)))


@pytest.mark.parametrize(
    "expression",
    [
        1.5e-07 * u**2 - 0.1234567890123456789 * u_x,
        -u_t / (3 * u**2) + sympy.sqrt(1 + u_x**2) ** -3,
        sympy.E * sympy.pi * abs(u) ** Rational(1, 3) + u**-2.5,
        exp(-t / t0) * u_t - (u - 1) / (c * (u + 1)) + 2**u + (-2 * u) ** c,
        sympy.atan2(u, x) + sympy.Symbol("E") * sympy.Symbol("lambda"),
        sympy.Add(
            *(k * u**i * x**j for k, (i, j) in enumerate(map(divmod, range(400), [20] * 400)))
        ),
    ],
    ids=range(6),
)
def test_text_reads_back(expression):
    assert parse_in(to_text(expression), map(str, expression.free_symbols)) == expression


def test_printing_is_a_physicists():
    jet = read("", ("t", "x"), ("u", "theta", "wind_speed"))._jet
    assert to_text(u * u_x + u_t - u_xx) == "u_t + u*u_x - u_xx"
    assert latex(u * u_x + u_t - u_xx, jet) == "u_{t} + u u_{x} - u_{xx}"
    assert latex(sympy.Symbol("theta_tt"), jet) == r"\theta_{tt}"
    assert latex(sympy.Symbol("wind_speed_x"), jet) == r"{\mathrm{wind}_{\mathrm{speed}}}_{x}"
    assert latex(sympy.Symbol(r"\input{a}$"), jet) == r"\mathrm{\_input\_a\_\_}"


def test_any_text_is_read_or_refused():
    pieces = [*"txuc01+-*/^(){};,:=#_\\\n ∂²", "d_x", "d_u", "exp(", "order:", "parameters:", "9.5"]
    rng, accepted = random.Random(0), 0
    for _ in range(1500):
        try:
            group = read("".join(rng.choices(pieces, k=rng.randint(1, 7))))
        except dn.DisindyError:
            continue
        assert read(group.text) == group
        accepted += 1
    assert 20 < accepted < 1000


@pytest.mark.parametrize("fields", ["h, q", "u, v"])
def test_a_boost_does_not_guess_the_velocity(fields):
    with pytest.raises(dn.DisindyError, match=r"Name the velocity, as in galilean\("):
        dn.symmetry("galilean", dependent=fields)
