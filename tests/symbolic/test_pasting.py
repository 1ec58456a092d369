"""Generators as journals and PDFs write them, and what is pointed out about a declaration."""

import pickle
import random
import re
import unicodedata
from dataclasses import dataclass

import pytest
import sympy

import disindy_nb as dn
from disindy_nb._symbolic import declare

t, x, u = sympy.symbols("t x u")
CONSTANTS = "parameters: t0 = 50, alpha = 3, k = 7\n"


def read(text, independent=("t", "x"), dependent=("u",)):
    return declare(text, default_independent=independent, default_dependent=dependent)


def italic(text):
    """As a PDF gives the letters of a formula."""

    def letter(found):
        name = unicodedata.name(found[0]).split()[-1]
        return unicodedata.lookup(f"MATHEMATICAL ITALIC SMALL {name}")

    return re.sub("[a-gi-zα]", letter, text).replace("∂", "𝜕")


@dataclass(frozen=True)
class Factor:
    value: sympy.Expr
    latex: tuple[str, ...]
    pdf: tuple[str, ...]


NUMBERS = [
    Factor(sympy.S.One, ("",), ("",)),
    Factor(sympy.Integer(3), ("3",), ("3",)),
    Factor(sympy.S.Half, (r"\frac12", r"\dfrac{1}{2}", r"\tfrac 1 2", r"{1\over2}"), ("½",)),
]
PARAMETERS = [
    Factor(sympy.S.One, ("",), ("",)),
    Factor(sympy.Integer(50), ("t_0", "t_{0}", "{t}_{0}", "t _0"), ("t₀",)),
    Factor(sympy.Integer(3), (r"\alpha ", r"{\alpha}"), ("α",)),
    Factor(sympy.Integer(7), ("k", r"\mathit{k}"), ("k",)),
]
VARIABLES = [
    Factor(sympy.S.One, ("",), ("",)),
    Factor(t, ("t",), ("t",)),
    Factor(x * u, ("xu", r"x\,u", r"x \cdot u"), ("xu", "x u")),
    Factor(x**2, ("x^2", "x^{2}", "{x}^{2}"), ("x²",)),
    Factor(1 / t, (r"\frac1t", r"\frac{1}t", "t^{-1}"), ("t⁻¹",)),
]
FUNCTIONS = [
    Factor(sympy.S.One, ("",), ("",)),
    Factor(sympy.exp(t), ("e^t", "e^{t}", r"\mathrm{e}^{t}", r"{\rm e}^t", r"\exp[t]"), ("eᵗ",)),
    Factor(sympy.exp(-t / 50), ("e^{-t/t_0}", r"\exp\left(-\frac{t}{t_0}\right)"), ("e^(−t/t₀)",)),
    Factor(1 + u, (r"\big(1+u\big)", r"\Bigl[1 + u\Bigr]", r"\left(1+u\right)"), ("(1 + u)",)),
    Factor(sympy.sin(2 * t), (r"\sin 2t", r"\sin2t", r"\sin(2t)", r"\sin{2t}"), (" sin 2t",)),
    Factor(sympy.cos(x) ** 2, (r"\cos^2 x", r"\operatorname{cos}^{2}(x)"), (" cos² x",)),
    Factor(sympy.sqrt(t), (r"\sqrt t", r"\sqrt{t}"), ("√t",)),
]
LATEX = {
    "partial": [
        r"\partial_Z ",
        r"\partial_{Z}",
        r"{\partial }_{Z}",
        r"\partial _Z ",
        r"\frac{\partial}{\partial Z}",
        r"\dfrac{\partial }{\partial Z}",
        r"\displaystyle\frac\partial{\partial Z}",
        r"{\partial\over\partial Z}",
        r"\partial/\partial Z ",
    ],
    "space": ["", "", " ", r"\,", r"\;", r"\!", r"\ ", "~", r"\quad ", r"\hspace{1pt}"],
    "label": ["", r"\mathbf{v}_N = ", "X_{N} &= ", r"\boldsymbol v_N &=& ", r"\hat{X}^{(N)} := "],
    "between": [", ", r", \qquad ", r";\quad ", r" \quad\text{and}\quad ", ", \\\\\n", " \\\\\n"],
    "around": [
        "LIST.",
        "$LIST$.",
        "$$\nLIST.\n$$",
        r"\[ LIST \]",
        "\\begin{align}\nLIST. \\label{eq:all} % the algebra\n\\end{align}",
        r"\{ LIST \}",
        r"\mathfrak{g} = \mathrm{span}\left\{LIST\right\}.",
        r"\left\{\begin{array}{ll} LIST \end{array}\right.",
    ],
}
PDF = {
    "partial": ["∂Z", "∂_Z", "∂/∂Z", "∂ ∂Z", "∂z"],
    "space": ["", "", " ", "\u2009", "\u00a0"],
    "label": ["", "vN = ", "Xn = "],
    "between": [", ", " and ", ", and ", ",\n", "; "],
    "around": ["LIST", "LIST.", "LIST. (12)", "{LIST}", "⟨LIST⟩"],
}


def random_term(rng, spelling, variable):
    """Its coefficient and its text."""
    style = LATEX if spelling == "latex" else PDF
    factors = [rng.choice(kind) for kind in (NUMBERS, PARAMETERS, VARIABLES, FUNCTIONS)]
    words = [rng.choice(one.latex if spelling == "latex" else one.pdf) for one in factors]
    lowered = variable.name.translate(str.maketrans("txu", "ₜₓᵤ"))
    words.append(rng.choice(style["partial"]).replace("Z", variable.name).replace("z", lowered))
    text = "".join(word + rng.choice(style["space"]) for word in words[:-1] if word) + words[-1]
    return sympy.Mul(*(one.value for one in factors)), text


def random_list(rng, spelling):
    """The coefficients of a few generators, and one text for them all."""
    style = LATEX if spelling == "latex" else PDF
    label, between = rng.choice(style["label"]), rng.choice(style["between"])
    if label and rng.random() < 0.3:
        between = r" \qquad " if spelling == "latex" else " "
    wanted, texts = [], []
    for number in range(1, rng.randint(2, 5)):
        rates, text = {}, label.replace("N", str(number)).replace("Xn", f"X{'₀₁₂₃₄'[number]}")
        for variable in rng.sample([t, x, u], rng.randint(1, 3)):
            sign, (value, term) = rng.choice([1, -1]), random_term(rng, spelling, variable)
            minus = "-" if spelling == "latex" else "−"
            run_on = " \\\\\n &\\quad " if label and spelling == "latex" else " "
            joint = rng.choice([" ", " ", run_on]) + ("+ " if sign > 0 else f"{minus} ")
            text += (joint if rates else "" if sign > 0 else minus) + term
            rates[variable] = sign * value
        wanted.append(rates)
        texts.append(text)
    text = rng.choice(style["around"]).replace("LIST", between.join(texts))
    if spelling == "italic":
        text = re.sub(r"\b(and|sin|cos)|.", lambda found: found[1] or italic(found[0]), text)
    return wanted, text


@pytest.mark.parametrize("spelling", ["latex", "pdf", "italic"])
def test_random_generators_read_back(spelling):
    rng = random.Random(spelling)
    for _ in range(200):
        wanted, text = random_list(rng, spelling)
        group = read(f"{CONSTANTS}order: 1\n{text}")
        assert None not in group.parameters.values(), text
        assert not [remark for remark in group._remarks if "no generator uses" not in remark], text
        assert len(group.generators) == len(wanted), text
        for generator, rates in zip(group.generators, wanted, strict=True):
            for z in (t, x, u):
                assert sympy.expand(generator.coefficients[z] - rates.get(z, 0)) == 0, text


@pytest.mark.parametrize(
    ("pasted", "typed"),
    [
        (r"\partial_x, \qquad \partial_t, \qquad t\partial_x + \partial_u", "d_x;d_t;t*d_x+d_u"),
        (r"\partial_t \qquad -u\partial_x + x\partial_u", "d_t; x*d_u - u*d_x"),
        (r"x\partial_x \quad - u\partial_u", "x*d_x - u*d_u"),
        (r"X = x\partial_x \\ &\quad -u\partial_u", "x*d_x - u*d_u"),
        ("\\[ x\\partial_x\n -u\\partial_u \\]", "x*d_x - u*d_u"),
        (r"$\partial_t$ $-u\partial_x$ and $\partial_u$", "d_t; -u*d_x; d_u"),
        (r"\left.\begin{array}{l} \partial_x \\ \partial_t \end{array}\right\}", "d_x; d_t"),
        ("v1 = d_x\n-u*d_x + x*d_u", "d_x; x*d_u - u*d_x"),
        ("v1 = \\partial_x\n-u\\partial_x", "d_x; -u*d_x"),
        ("v1 = x∂x\n− 2u∂u", "x*d_x - 2*u*d_u"),
        ("order = 4\n−u∂x", "-u*d_x"),
        ("x*d_x\t-u*d_u", "x*d_x - u*d_u"),
        ("t*d_x +\nd_u", "t*d_x + d_u"),
        ("X1 = ∂\n∂x, X2 = t\n∂\n∂x +\n∂\n∂u", "d_x; t*d_x + d_u"),
        ("1. ∂x\n2. ∂t\n3. t∂x + ∂u", "d_x; d_t; t*d_x + d_u"),
        ("(a) ∂x\n(b) t∂x + ∂u", "d_x; t*d_x + d_u"),
        ("(c) d_x\n(t) d_u", "c*d_x; t*d_u"),
        ("Boost: v3 = t∂x + ∂u (3.1)", "t*d_x + d_u"),
        ("(1 + t)*(d_x + d_u)", "(1 + t)*d_x + (1 + t)*d_u"),
        ("te^{t}d_x; t_0e^{t/t_0}d_u", "t*exp(t)*d_x; t_0*exp(t/t_0)*d_u"),
        ("Re^n*d_x; rate^t*d_u", "(Re)^n*d_x; (rate)^t*d_u"),
        (r"e^tu\partial_u", "exp(t)*u*d_u"),
        (r"at\partial_x; c_1x\partial_x; \omega_0u\partial_u", "a*t*d_x; c_1*x*d_x; omega_0*u*d_u"),
        ("αβt∂x + Re∂u", "α*β*t*d_x + Re*d_u"),
        (r"u\ln|u|\partial_u + \sqrt[3]{t}\partial_x", "u*log(abs(u))*d_u + t^(1/3)*d_x"),
        (r"\sin\omega t\cos x\,\partial_u", "sin(omega*t)*cos(x)*d_u"),
        (r"c_1\partial_x + c₁\partial_u + c1*d_t", "c_1*(d_t + d_x + d_u)"),
        (r"\alpha\partial_x + α∂u", "alpha*(d_x + d_u)"),
        ("parameters: $\\varepsilon = 2$.\nϵ∂x", "parameters: varepsilon = 2; 2*d_x"),
    ],
)
def test_pasted_text(pasted, typed):
    assert read(pasted) == read(typed)


def test_variables_are_found_in_any_spelling():
    variables = ("t", "x1", "theta"), ("phi",)
    pasted = r"\partial_{x_1}, ∂x₁ + ϑ∂/∂θ, \varphi\partial_\phi"
    assert read(pasted, *variables) == read("d_x1; d_x1 + theta*d_theta; phi*d_phi", *variables)


def test_a_constant_keeps_its_spelling():
    assert read("c₁*d_x").parameters == {"c₁": None}
    assert read("c₁*d_x").generators[0].latex().startswith("c_{1}")
    assert read("parameters: c1, c_1; c1*d_x + c_1*d_u").parameters == {"c1": None, "c_1": None}


def test_an_equation_may_be_pasted_too():
    galilean = read("galilean")
    assert galilean.admits(r"$u_t + u\,u_x = \tfrac12 u_{xx}$")
    assert galilean.admits("𝑢ₜ + 𝑢𝑢ₓ = 𝜈 𝑢ₓₓ")
    assert not galilean.admits("𝑢ₜ + 6𝑢𝑢ₓ = 0")


@pytest.mark.parametrize(
    ("text", "said"),
    [
        (r"\partial_x, \foo t\partial_x", r"\\foo is not known"),
        (r"\partail_x", r"Did you mean '\\partial'"),
        (r"\tilde{t}\partial_x", r"\\tilde is not known"),
        (r"iu\partial_u", "imaginary unit.*phase"),
        (r"\mathrm{i} u\partial_u", "imaginary unit"),
        ("t*dx + d_u", "Did you mean 'd_x'"),
        ("v1 = dx", "Did you mean 'd_x'"),
        ("t∂x + d/du", "Did you mean 'd_u'"),
        (r"\frac{\mathrm{d}}{\mathrm{d}t}", "Did you mean 'd_t'"),
        ("v1 = ∂x, space translation", "put # before them"),
        ("d_X", "Did you mean 'x'"),
        ("e−t/t0∂t", "loses its exponents"),
        (r"\sin t\,u\partial_u", "where the argument of sin ends"),
        (r"\sin^{-1}(x)\partial_u", "inverse"),
        (r"\alpha(x,t)^2\partial_u", "linear in its arbitrary functions"),
        ("t*d_x + d_u = 0", "Only a label"),
        ("d_x, c = 2", "To fix a constant"),
        (r"\{\partial_x, \partial_t", "never closed"),
        ("\frac12 d_x", "Put an r before"),
        ("\\partial_\theta", r"\\theta as a control character"),
    ],
)
def test_what_cannot_be_read_is_refused(text, said):
    with pytest.raises(dn.DisindyError, match=said):
        read(text)


@pytest.mark.parametrize(
    ("line", "marked"),
    [
        (r"  \mathbf{v}_2 &= \dfrac12 t\,\partial_{y} + \partial_u \\", r"\partial_{y}"),
        (r"  \mathbf{v}_2 &= \big(\foo + 1\big)\partial_u", r"\foo"),
        ("½𝑥²𝜕ₓ + 𝜕𝑦 + 𝜕ᵤ", "𝜕𝑦"),
    ],
)
def test_an_error_points_into_the_text_as_it_was_pasted(line, marked):
    with pytest.raises(dn.DisindyError) as caught:
        read(f"\\begin{{align}}\n v_1 &= \\partial_x, \\\\\n{line}\n\\end{{align}}")
    shown, carets, _ = str(caught.value).splitlines()
    assert shown == f"line 3: {line}"
    assert shown[carets.index("^") : len(carets)] == marked


@pytest.mark.parametrize(
    ("text", "said"),
    [
        ("d_t\nct*d_x + d_u", r"Line 2: 'ct' .* did you mean c\*t"),
        ("omegat*d_x", r"omega\*t"),
        ("xk*d_x", r"x\*k"),
        ("sint*d_x", r"sin\(t\)"),
        ("dx*d_u", "did you mean d_x"),
        ("x2∂x", r"x\^2"),
        ("X*d_x", "resembles the variable x"),
        ("\N{CYRILLIC SMALL LETTER HA}*d_x", "resembles the variable x"),
        ("dependent: theta; thta*d_theta", "resembles the variable theta"),
        ("y*d_x", "If it is a variable"),
        ("i*u*d_u", "imaginary"),
        ("f(x + t)*d_u", "arbitrary functions"),
        ("e*d_u", "exponential"),
        (r"nu\partial_u", r"n\*u"),
        (r"ct\partial_x", r"product c\*t"),
        (r"\text{where } \partial_x", "word of the text"),
        (r"e^{-x^2/4t}\partial_u", r"/\(4\*t\)"),
        ("parameters: tau0 = 50\nexp(-t/t0)*d_t", "tau0 is declared, but.* Did you mean 't0'"),
        ("parameters: c\nd_t", "c is declared, but no generator uses it"),
    ],
)
def test_a_likely_slip_is_pointed_out(text, said):
    group = read(text)
    (remark,) = group._remarks
    assert re.search(said, remark)
    assert remark in repr(group)
    assert pickle.loads(pickle.dumps(group))._remarks == group._replace(order=1)._remarks


@pytest.mark.parametrize(
    "text",
    [
        "c*t*d_x + d_u; exp(-t/t0)*d_t; (x - x0)*d_x",
        "nu*t*d_x + mu*d_u + tau*d_t; speed*d_x + rate*d_u + Re*d_t",
        r"\nu t\partial_x + \mu\partial_u; \frac12 t\partial_x; 1/2 t\partial_u",
        "parameters: ct, T, i; ct*d_x + T*d_t + i*d_u",
        "parameters: a = 2, b = 3*a; b*d_x",
        "parameters: c = 6; ct*d_x + d_u",
        "parameters: m = 2; scaling(x, u=m)",
        "galilean; scaling",
    ],
)
def test_plain_text_draws_no_remark(text):
    assert read(text)._remarks == ()


def test_remarks_are_shown_and_leave_the_group_equal():
    group = dn.symmetry("ct*d_x + d_u", order=1)
    shown = group._repr_mimebundle_()
    assert all("did you mean c*t" in shown[kind] for kind in ("text/plain", "text/html"))
    assert group == dn.symmetry("parameters: ct; ct*d_x + d_u", order=1)
