"""Finite symmetries: how they are read, what they do to a jet, and the libraries they leave."""

import pickle

import numpy as np
import pytest
import sympy
from hypothesis import given, settings
from hypothesis import strategies as st

import disindy_nb as dn
from disindy_nb._symbolic import parse_expression
from disindy_nb._symbolic.library import build_library
from disindy_nb._symbolic.library.finite_maps import symmetrised

PAIR = "independent: t; dependent: u, v; d_t"
PLANE = "independent: t, x, y"
FLUID = f"{PLANE}; dependent: u, v, p; order: 1"
THIRD = "(u, v) -> (-u/2 - sqrt(3)*v/2, sqrt(3)*u/2 - v/2)"


def maps_of(text):
    return [str(own) for own in dn.symmetry(text).maps]


def candidates(text, degree=3, **options):
    families = build_library(dn.symmetry(text), degree=degree, graded=True, **options)
    return [" | ".join(map(str, c.parts)) for family in families for c in family.candidates]


@pytest.mark.parametrize(
    "text",
    [
        "(x, u) -> (-x, -u)",
        "d_t, (x,u) → (−x,−u), d_x",
        r"P: \left(x, u\right) \mapsto \left(-x, -u\right)",
        r"$\partial_t \quad (u, x) \to (-u, -x)$",
        "(t, x, u) 7→ (t, −x, −u).",
        "x, u -> -x, -u",
        "x -> -x, u -> -u",
        "mirror(x, u)",
        "galilean; mirror",
        "c*t*d_x + d_u; parity",
    ],
)
def test_spellings(text):
    assert maps_of(text) == ["(x, u) -> (-x, -u)"]


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        ("x -> -x; u -> -u", ["x -> -x", "u -> -u"]),
        (f"{PAIR}; u <-> v", ["(u, v) -> (v, u)"]),
        (f"{PAIR}; u -> v, v -> u", ["(u, v) -> (v, u)"]),
        (f"{PAIR}; sign; exchange", ["(u, v) -> (-u, -v)", "(u, v) -> (v, u)"]),
        (f"{PAIR}; time reversal(v)", ["(t, v) -> (-t, -v)"]),
        ("galilean; time_reversal", ["(t, u) -> (-t, -u)"]),
        (f"{FLUID}; galilean; mirrors", ["(x, u) -> (-x, -u)", "(y, v) -> (-y, -v)"]),
        (f"{PLANE}; parity", ["(x, y) -> (-x, -y)"]),
        ("dependent: a, b, c; order: 1; cycle", ["(a, b, c) -> (b, c, a)"]),
        (
            "dependent: a, b, u, v; order: 1; cycle((a, u), (b, v))",
            ["(a, b, u, v) -> (b, a, v, u)"],
        ),
        ("parameters: L = 2; x -> L - x", ["x -> 2 - x"]),
        ("inputs: F; sign", ["(u, F) -> (-u, -F)"]),
    ],
)
def test_names_and_lists(text, expected):
    assert maps_of(text) == expected


def test_arrows_that_might_be_two_maps_are_remarked_on():
    assert "read as one map" in repr(dn.symmetry("x -> -x, u -> -u"))
    assert "read as one map" not in repr(dn.symmetry(f"{PAIR}; u -> v, v -> u"))


def test_maps_are_part_of_a_symmetry_but_not_among_its_generators():
    plain, group = dn.symmetry("galilean"), dn.symmetry("galilean; mirror")
    assert (group.generators, group.invariants) == (plain.generators, plain.invariants)
    assert group != plain
    assert dn.symmetry(group.text) == group == pickle.loads(pickle.dumps(group))


@pytest.mark.parametrize(
    ("text", "reason"),
    [
        ("u -> v", "not invertible"),
        ("u -> 0", "not invertible"),
        ("u -> 2*u", "no finite order"),
        ("x -> x + 1", "no finite order"),
        ("(u, v) -> (v, u + v)", "no finite order"),
        ("(u, v) -> (0.5*u - 0.866*v, 0.866*u + 0.5*v)", "no finite order"),
        ("u -> -u; u -> 1 - u", "too large a group"),
        ("u -> 1/u", "not linear"),
        ("u -> -u_x", "contains u_x"),
        ("u_x -> -u_x", "not a variable"),
        ("(u, v) -> (v)", "one image for each"),
        ("(u, u) -> (v, v)", "has an image already"),
        ("u -> v -> u", "one arrow"),
        ("u -> u", "is the identity"),
        ("(x, u) -> (u, x)", "another role"),
        ("(t, x) -> (x, t)", "another role"),
        ("exchange(u)", "two or more"),
        ("miror", "Did you mean 'mirror'"),
    ],
)
def test_refusals(text, reason):
    with pytest.raises(dn.DisindyError, match=reason):
        dn.symmetry(f"dependent: u, v; order: 1; {text}")


def test_all_exchanges_of_eight_fields_are_too_many_but_a_cycle_is_not():
    header = "independent: t; dependent: " + ", ".join(f"u{k}" for k in range(8))
    assert len(dn.symmetry(f"{header}; cycle; sign").maps) == 2
    with pytest.raises(dn.DisindyError, match="too large a group"):
        dn.symmetry(f"{header}; exchange")


def test_derivatives_change_by_the_chain_rule():
    """If U(X, Y) = −u(x, y), the image of u_J is the derivative of U at the image of the point."""
    (own,) = dn.symmetry(f"{PLANE}; (x, y, u) -> (-y, x - y, -u)").maps
    x, y = sympy.symbols("x y")
    u = sympy.exp(x * y**2 + 2 * x)
    new = -u.subs({x: y - x, y: -x}, simultaneous=True)
    values = {sympy.Symbol(f"u_{J}"): u.diff(*J) for J in ("x", "y", "xx", "xy", "yy")}
    for name in values:
        true = new.diff(*name.name[2:]).subs({x: -y, y: x - y}, simultaneous=True)
        assert sympy.expand(own(name).xreplace(values) - true) == 0


@pytest.mark.parametrize(
    ("text", "good", "bad"),
    [
        ("x -> -x", "u_t = nu*u_xx + u_x^2", "u_t = u_xx - u*u_x"),
        ("(t, x) -> (-t, -x)", "u_t + u*u_x + u_xxx = 0", "u_t + u*u_x = 0.1*u_xx"),
        ("u -> -u", "u_tt = u_xx - sin(u) - abs(u_t)*u_t", "u_tt = u_xx - cos(u)"),
        (f"{PAIR}; exchange", "u_t = 0.3*v - u; v_t = 0.3*u - v", "u_t = 0.3*v; v_t = 0.31*u"),
        ("independent: x, y; x <-> y", "u_xx + u_yy = u", "u_xx + 2*u_yy = u"),
    ],
)
def test_admits_and_violations(text, good, bad):
    group = dn.symmetry(text)
    assert group.admits(good)
    assert {each.generator for each in group.violations(bad)} == set(group.maps)


def test_known_libraries():
    assert candidates("order: 2; d_t; d_x; mirror; sign") == [
        *("u", "u_xx", "u**3", "u**2*u_xx", "u*u_x**2")
    ]
    # The normal form of a 1:3 resonance: w, conj(w)² and |w|² w, each times 1 and i.
    assert candidates(f"{PAIR}; {THIRD}")[2:4] == ["u**2 - v**2 | -2*u*v", "2*u*v | u**2 - v**2"]
    assert len(candidates(f"{PAIR}; {THIRD}")) == 6


def test_without_time_an_exchange_of_axes_forces_the_laplacian():
    (family,) = build_library(dn.symmetry("independent: x, y; x <-> y"), lead_order=2, degree=1)
    assert str(family.forced) == "(-u_yy,)"


def test_a_term_brings_its_images_and_one_that_cannot_stand_is_refused():
    group = dn.symmetry(f"{PAIR}; exchange; sign")
    sine, cosine = (parse_expression(text, group) for text in ("sin(u)", "cos(u)"))
    assert "sin(u) | sin(v)" in candidates(group.text, terms=(sine,))
    with pytest.raises(dn.DisindyError, match=r"cos\(u\) breaks the symmetry"):
        candidates(group.text, terms=(cosine,))


def test_a_searched_formula_is_summed_over_its_images():
    group, (u, v) = dn.symmetry(f"{PAIR}; exchange; sign"), sympy.symbols("u v")

    def summed(part):
        return symmetrised((part, sympy.S.Zero), sympy.symbols("u_t v_t"), group.maps)

    assert summed(u / (1 + v**2)) == (u / (1 + v**2), v / (1 + u**2))
    assert summed(1 / (1 + v**2)) is None
    assert summed(sympy.exp(0.5 * u)) is None  # 0.5 and −0.5 would be refitted apart


def test_a_map_that_implies_a_generator_says_so():
    group = dn.symmetry(f"{PLANE}; order: 1; d_t; d_x; x <-> y")
    assert "turns d_x into d_y" in group.derivation.notes[0]
    assert sympy.Symbol("y") not in group.invariants
    with pytest.raises(dn.DisindyError, match=r"Did you mean \(x, u\) -> \(-x, -u\)"):
        candidates("galilean; x -> -x")


def test_the_derivation_shows_images_and_survivors():
    derivation = dn.symmetry("order: 2; galilean; mirror").derivation
    assert "u_t + u*u_x -> -u_t - u*u_x, u_x -> u_x, u_xx -> -u_xx" in str(derivation)
    assert "Products that survive: u_xx, u_x*u_xx\n" in str(derivation)
    assert r"u_{xx} \mapsto -u_{xx}" in derivation.latex()
    triple = dn.symmetry("independent: t; dependent: x, y, z; d_t; x <-> y").derivation
    assert "1, x + y, z, x^2 + y^2, x*y, x*z + y*z, z^2" in str(triple)


GROUPS = {
    "independent: t; dependent: u, v, w; d_t": ("", "uvw"),
    "dependent: u, v; order: 2; d_t; d_x": ("x", "uv"),
    "dependent: u, v; order: 2; d_t; phase": ("x", "uv"),
    "order: 3; galilean": ("x", "u"),
    f"{PLANE}; order: 2; translations": ("xy", "u"),
}


@st.composite
def signed_permutations(draw, axes, fields):
    before = ["t", *axes, *fields]
    after = ["t", *draw(st.permutations(axes)), *draw(st.permutations(fields))]
    signed = [draw(st.sampled_from(["", "-"])) + z for z in after]
    return f"({', '.join(before)}) -> ({', '.join(signed)})" if signed != before else ""


@st.composite
def declarations(draw):
    plain = draw(st.sampled_from(list(GROUPS)))
    return plain, draw(st.lists(signed_permutations(*GROUPS[plain]), min_size=1, max_size=2))


def in_every_equation(families, count):
    """Each candidate with a part for every field, and the left sides less the forced terms."""
    columns, residuals = [], [0] * count
    for family in families:
        for each in family.candidates:
            parts = dict(zip(family.fields, each.parts, strict=True))
            columns.append(sympy.Matrix([parts.get(a, 0) for a in range(count)]))
        for a, lead, forced in zip(family.fields, family.leads, family.forced, strict=True):
            residuals[a] = lead - forced
    return columns, sympy.Matrix(residuals)


def rank(columns):
    terms = [
        {(e, term): c for e, part in enumerate(column) for term, c in _expanded(part).items()}
        for column in columns
    ]
    keys = list({key for each in terms for key in each})
    table = np.array([[float(each.get(key, 0)) for key in keys] for each in terms])
    return np.linalg.matrix_rank(table) if table.size else 0


def _expanded(part):
    return {term: c for term, c in sympy.expand(part).as_coefficients_dict().items() if c}


@settings(max_examples=25, deadline=None, derandomize=True, database=None)
@given(declarations())
def test_the_library_is_exactly_the_invariant_part_of_the_one_without_maps(declaration):
    plain, maps = declaration
    group, sizes = dn.symmetry("; ".join([plain, *maps])), {"degree": 2, "graded": True}
    count = len(group.dependent)
    every, residuals = in_every_equation(build_library(dn.symmetry(plain), **sizes), count)
    leads = sympy.Matrix([f"{u}_t" for u in group.dependent])

    def moved(column):
        """σf − M f for each map, one below the other."""
        parts = (
            column.applyfunc(m) - leads.applyfunc(m).jacobian(leads) * column for m in group.maps
        )
        return sympy.Matrix([entry for part in parts for entry in part])

    images = [moved(column) for column in every]
    if rank([*images, moved(residuals)]) > rank(images):  # no member of the library will do
        with pytest.raises(dn.DisindyError, match="No equation"):
            build_library(group, **sizes)
        return
    kept, residuals = in_every_equation(build_library(group, **sizes), count)
    assert len(kept) == rank(kept) == len(every) - rank(images)
    assert rank([*every, *kept]) == len(every)
    member = sum((column / (k + 2) for k, column in enumerate(kept)), residuals)
    assert group.admits(list(member))
