"""Added terms, refusals, and equations written in the invariants."""

import pytest
import sympy
from sympy import cos, exp, sin, symbols

from disindy_nb._errors import DisindyError
from disindy_nb._symbolic import symmetry
from disindy_nb._symbolic.library import build_library, in_invariants

t, u, v, c, k, t0 = symbols("t u v c k t0")
u_t, u_x, u_xx, u_xxx, u_y, u_yy, v_t = symbols("u_t u_x u_xx u_xxx u_y u_yy v_t")
r2 = u**2 + v**2
GALILEAN = "d_t; d_x; t*d_x + d_u"
PHASE = "dependent: u, v\norder: 2\nd_t; d_x; -v*d_u + u*d_v"


def added(text, *terms):
    families = build_library(symmetry(text), degree=3, graded=True, terms=terms)
    return [[k.parts for k in family.candidates if k.added] for family in families]


def test_a_term_in_the_span_is_not_added_again():
    terms = (u_xx + 2 * u_x, sin(u_x) ** 2, cos(u_x) ** 2, 3 * sin(u_x) ** 2)
    assert added(GALILEAN, *terms) == [[(sin(u_x) ** 2,)]]
    assert added(PHASE, r2 * u, u_xx) == [[]]


def test_a_term_goes_to_every_family_that_admits_it():
    assert added("dependent: u, v\nd_t; d_x", sin(u)) == [[(sin(u),)], [(sin(u),)]]
    assert added("dependent: u, v\nd_t; d_x; v*d_v", sin(u)) == [[(sin(u),)], []]


def test_terms_with_absolute_values_are_judged_as_real():
    assert added("d_t; d_x; u*d_u", abs(u_x)) == [[(abs(u_x),)]]


@pytest.mark.parametrize("weight", [r2**2, sin(r2), 1 / (1 + r2)])
def test_one_component_brings_its_covariant_tuples(weight):
    (tuples,) = added(PHASE, weight * u)
    expected = [(weight * u, weight * v), (-weight * v, weight * u)]
    differences = sympy.Matrix(tuples) - sympy.Matrix(expected)
    assert differences.applyfunc(sympy.cancel).is_zero_matrix


def test_monomials_that_belong_together_form_a_tuple():
    monomials = [u**n * v ** (5 - n) for n in range(6)]
    assert added(PHASE, *monomials) == added(PHASE, r2**2 * u)


@pytest.mark.parametrize(
    ("text", "term", "message"),
    [
        (GALILEAN, u**2, r"u\^2 breaks.*t\*d_x \+ d_u leaves the remainder 2\*u\."),
        (GALILEAN, sin(u), r"remainder cos\(u\)"),
        (PHASE, u**5, "breaks the symmetry.*mixes it with"),
        (GALILEAN, u_t * u_x, "contains u_t, which the equation is solved for"),
        (PHASE, v_t, "contains v_t, which the equation is solved for"),
        (GALILEAN, symbols("u_xxxxx"), "Raise its order"),
        (GALILEAN, sin(k * u_x), "contains k, which is no variable"),
    ],
)
def test_a_term_that_cannot_be_used_is_refused_with_the_reason(text, term, message):
    with pytest.raises(DisindyError, match=message):
        added(text, term)


def test_a_group_without_an_equation_is_refused():
    with pytest.raises(DisindyError, match=r"No equation for u_t.*any subgroup"):
        build_library(symmetry("d_t; d_x; d_u; t*d_u", order=2), degree=2)


def test_a_lead_beyond_the_jet_is_refused():
    with pytest.raises(DisindyError, match="jet: full"):
        build_library(symmetry("d_t; d_x"), lead_order=2, degree=2)


@pytest.mark.parametrize(("degree", "graded"), [(5, False), (10**6, False), (10**6, True)])
def test_a_huge_library_is_refused(degree, graded):
    group = symmetry("d_t; d_x; d_y", independent="t, x, y", dependent="u, v, p")
    with pytest.raises(DisindyError, match=f"degree {degree}.*Lower the degree"):
        build_library(group, degree=degree, graded=graded)


def form_of(text, weights):
    group = symmetry(text)
    (family,) = build_library(group, degree=3, graded=True)
    return in_invariants(group, family, [weights.get(k.parts[0], 0.0) for k in family.candidates])


@pytest.mark.parametrize(
    ("text", "weights", "lhs", "rhs"),
    [
        ("d_t; d_x; c*t*d_x + d_u", {u_xxx: -1.0}, u_t + c * u * u_x, -1.0 * u_xxx),
        (
            "d_x; exp(-t/t0)*d_t; t0*(exp(t/t0) - 1)*d_x + d_u",
            {exp(t / t0) * u_xxx: -1.0, exp(t / t0) * u_x**2: 0.5},
            exp(-t / t0) * u_t + u * u_x,
            0.5 * u_x**2 - 1.0 * u_xxx,
        ),
        (
            "independent: t, x, y\nd_t; d_x; d_y; -y*d_x + x*d_y",
            {u * u_xx + u * u_yy: 2.0, u_x**2 + u_y**2: 2.0},
            u_t,
            2.0 * u * (u_xx + u_yy) + 2.0 * (u_x**2 + u_y**2),
        ),
    ],
)
def test_the_equation_in_the_invariants_is_the_same_equation(text, weights, lhs, rhs):
    form = form_of(text, weights)
    meaning = dict(form.definitions)
    assert form.rhs.free_symbols <= meaning.keys()
    assert sympy.expand(meaning[form.lhs] - lhs) == 0
    assert sympy.expand(form.rhs.xreplace(meaning) - rhs) == 0
    for name, invariant in form.definitions:
        assert symmetry(text).invariants[int(name.name.removeprefix("eta_")) - 1] == invariant


def test_no_form_is_given_where_it_would_only_rename_variables():
    assert form_of("d_t; d_x", {u * u_x: -1.0, u_xx: 0.1}) is None
    assert form_of(PHASE, {u_xx: 1.0}) is None
