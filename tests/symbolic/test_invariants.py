import random
import re
import tomllib
from itertools import pairwise, permutations
from pathlib import Path

import numpy as np
import pytest
import sympy
from scipy.integrate import solve_ivp

import disindy_nb as dn
from disindy_nb._symbolic import declare, parse_expression, to_text
from disindy_nb._symbolic.calculus import total
from disindy_nb._symbolic.derivation import calculations as worked
from disindy_nb._symbolic.evaluate import evaluator
from disindy_nb._symbolic.invariants import engine

NKDV = ["d_x", "exp(-t/t0)*d_t", "t0*(exp(t/t0) - 1)*d_x + d_u"]
SPACE = ["u_x", "u_xx", "u_xxx", "u_xxxx"]
PROPER_ACCELERATION = "x_tt/(1 - x_t^2)^(3/2)"
SPINOR = "dependent: a, b; order: 1; translations; x*d_t + t*d_x + a/2*d_a - b/2*d_b"


def catalogue(path):
    return {g["name"]: g for g in tomllib.loads(path.read_text(encoding="utf-8"))["group"]}


GROUPS = catalogue(Path(__file__).with_name("catalogue.toml"))


def solve(group, generators=None):
    options = {key: group.get(key) for key in ("independent", "dependent", "order", "jet")}
    return dn.symmetry("\n".join(generators or group["generators"]), **options)


def written(symmetry):
    return [to_text(invariant, symmetry._jet) for invariant in symmetry.invariants]


def start(symmetry, seed=0):
    """A point, and a function from points to the values of expressions, in complex floats."""
    rng, names = np.random.default_rng(seed), [z.name for z in symmetry._jet.coordinates]
    constants = {c.name: rng.uniform(0.6, 0.9) + 0j for c in symmetry._free}

    def values(expressions, point):
        arrays = constants | dict(zip(names, point, strict=True))
        return np.array([evaluator(e)(arrays, np) for e in expressions], dtype=complex)

    return rng.uniform(0.3, 0.8, len(names)) + 0.05j * rng.random(len(names)), values


def jacobian_rank(symmetry, expressions):
    """By differences in floats, so that it shares nothing with the engine's own test."""
    point, values = start(symmetry)
    steps = 1e-4 * np.eye(len(point))
    stencil = {1: 1, 1j: -1j, -1: -1, -1j: 1j}
    rows = np.array(
        [sum(w * values(expressions, point + d * h) for d, w in stencil.items()) for h in steps]
    ).T
    return np.linalg.matrix_rank(rows / np.linalg.norm(rows, axis=1, keepdims=True), tol=1e-9)


def check(symmetry, count):
    """The invariants are as many as wanted, independent, and constant along a random flow."""
    assert len(symmetry.invariants) == count
    if not count:
        return
    assert jacobian_rank(symmetry, symmetry.invariants) == count
    point, values = start(symmetry)
    mix = np.random.default_rng(1).uniform(0.5, 1, len(symmetry.generators))
    fields = [
        [v.coefficients[z] for z in symmetry._jet.coordinates] for v in symmetry.prolongations
    ]

    def velocity(_, z):
        return mix @ np.array([values(field, z) for field in fields])

    duration = 0.02 / np.abs(velocity(0, point)).max()
    end = solve_ivp(velocity, (0, duration), point, method="DOP853", rtol=1e-11, atol=1e-13).y[
        :, -1
    ]
    assert np.abs(end - point).max() > 0.01
    before, after = (values(symmetry.invariants, z) for z in (point, end))
    np.testing.assert_allclose(after, before, rtol=1e-7)


@pytest.mark.parametrize("name", GROUPS)
def test_catalogue(name):
    symmetry = solve(GROUPS[name])
    check(symmetry, GROUPS[name]["count"])
    for text, found in zip(GROUPS[name].get("expected", ()), symmetry.invariants, strict=False):
        assert sympy.cancel(parse_expression(text, symmetry) / found).is_number


@pytest.fixture
def public_groups(public_file):
    return catalogue(public_file("../groups.toml")).values()


def test_the_public_catalogue(public_groups):
    for group in public_groups:
        symmetry = solve(group)
        check(symmetry, group["count"])
        if examples := [parse_expression(text, symmetry) for text in group.get("example", ())]:
            assert jacobian_rank(symmetry, [*symmetry.invariants, *examples]) == group["count"]
            if all(example.is_polynomial() for example in examples):
                assert all(invariant.is_polynomial() for invariant in symmetry.invariants)


def test_the_public_catalogue_in_other_letters_and_reversed(public_groups):
    letters = dict(zip("txyzuvp", ("tau", "r", "s", "Z", "phi", "w", "P"), strict=True))

    def renamed(text):
        return re.sub(r"(?<![a-z])[txyzuvp](?![a-z0-9])", lambda found: letters[found[0]], text)

    for group in public_groups:
        names = {key: renamed(group[key]) for key in ("independent", "dependent")}
        check(solve(group | names, [*map(renamed, group["generators"][::-1])]), group["count"])


@pytest.mark.parametrize(
    ("generators", "invariants"),
    [
        ([], ["t", "x", "u", "u_t", *SPACE]),
        (["d_x"], ["t", "u", "u_t", *SPACE]),
        (["d_x", "d_t"], ["u", "u_t", *SPACE]),
        (["d_x", "d_t", "t*d_x + d_u"], ["u_t + u*u_x", *SPACE]),
        (NKDV, ["exp(-t/t0)*u_t + u*u_x", *SPACE]),
    ],
)
def test_the_tables_of_the_paper_in_any_order(generators, invariants):
    for order in permutations(generators):
        assert written(dn.symmetry("; ".join(order))) == invariants


@pytest.mark.parametrize(
    ("text", "wanted"),
    [
        ("independent: t, x, y; translations; rotation", ["u_x^2 + u_y^2", "u_xx + u_yy"]),
        ("dependent: u, v; translations; phase", ["u^2 + v^2", "u*v_t - v*u_t"]),
        ("independent: x; d_x; d_u; rotation", ["u_xx/(1 + u_x^2)^(3/2)"]),
        ("independent: x; order: 1; rotation", ["x^2 + u^2", "(x*u_x - u)/(x + u*u_x)"]),
        ("translations; d_u; t*d_x - x*d_u", ["u_t - u_x^2/2"]),
        ("independent: t; dependent: x; order: 2; d_t; d_x; x*d_t + t*d_x", [PROPER_ACCELERATION]),
        ("d_x; tanh(t)*d_x + d_u/cosh(t)^2", ["u_t + 2*sinh(t)*u/cosh(t) + u*u_x"]),
        (SPINOR, ["a*b", "a*(a_t + a_x)", "b*(b_t - b_x)", "a^3*(b_t + b_x)"]),
        ("independent: t, x, y; dependent: u, v; galilean; rotation", ["u_x + v_y", "v_x - u_y"]),
    ],
)
def test_familiar_forms(text, wanted):
    assert set(wanted) <= set(written(dn.symmetry(text)))


@pytest.mark.parametrize(
    "name",
    [
        "Potential Burgers",
        "Spherical KdV",
        "Schrödinger group",
        "KPZ in the plane",
        "Similarity curves",
        "Gas dynamics",
        "Kepler",
    ],
)
def test_another_basis_gives_an_equivalent_set(name):
    symmetry, rng = solve(GROUPS[name]), random.Random(name)
    mixed = [str(v) for v in symmetry.generators]
    for _ in range(2 * len(mixed)):
        i, j = rng.sample(range(len(mixed)), 2)
        mixed[i] = f"{mixed[i]} + {rng.choice([-2, -1, 3])}*({mixed[j]})"
    other = solve(GROUPS[name], mixed)
    assert other != symmetry
    check(other, len(symmetry.invariants))
    assert jacobian_rank(other, other.invariants + symmetry.invariants) == len(other.invariants)


def test_a_scaling_beside_a_boost_treats_the_field_as_a_velocity():
    symmetry = dn.symmetry("galilean; scaling", order=3)
    assert list(symmetry.parameters) == ["weight_t"]
    check(symmetry, 3)
    assert symmetry.admits("u_t + u*u_x + u_xxx = 0")
    assert not symmetry.admits("u_t + u*u_x + u_xxx = u_xx")


def test_invariant_differentiation_reaches_higher_orders():
    text = "order: 4; translations; t*d_x + d_u; scaling(t=3, x=1, u=-2)"
    group = declare(text, default_independent=("t", "x"), default_dependent=("u",))
    invariants, steps = engine._solve_by_raising(group.generators, group._jet, ())
    assert steps[-1].method == "invariant differentiation"
    assert (
        jacobian_rank(group, invariants) == jacobian_rank(group, invariants + group.invariants) == 4
    )


def test_the_derivation_is_the_papers():
    derivation = dn.symmetry("\n".join(NKDV)).derivation
    assert [str(step.generators[0]) for step in derivation.steps] == NKDV
    equations = [str(step.equations[0]) for step in derivation.steps]
    assert equations == ["∂η/∂x = 0", "dt = t0*du_t/u_t", "du = -dw1/u_x"]
    assert to_text(derivation.steps[1].constants[0][1]) == "exp(-t/t0)*u_t"
    assert all(a.after == b.before for a, b in pairwise(derivation.steps))
    assert [len(step.after) for step in derivation.steps] == [7, 6, 5]
    assert "t0 is a constant with no value" in str(derivation)
    assert r"e^{-t/t_{0}} u_{t} + u u_{x}" in derivation.latex()


def test_each_step_says_what_is_done_and_why():
    text = str(dn.symmetry("d_x; d_t; t*d_x + d_u").derivation)
    assert text.index("An invariant is a function η") < text.index("∂η/∂x = 0")
    for said in (
        "changes only x. An invariant η is therefore independent of x",
        "pr v[u_t] = D_t(1 - t*u_x) + t*u_tx = (-t*u_tx - u_x) + t*u_tx = -u_x",
        "the prolongation is zero for u_x, u_xx, u_xxx and u_xxxx",
        "∂η/∂u - u_x*∂η/∂u_t = 0",
        "The term in d_x is omitted, since η is independent of x.",
    ):
        assert said in text


@pytest.mark.parametrize("name", GROUPS)
def test_an_invariant_keeps_its_form_and_sign_from_row_to_row(name):
    derivation = solve(GROUPS[name]).derivation
    shown = {z for step in derivation.steps for z in step.after}
    assert not any(-z in shown for z in shown)
    for step in derivation.steps:
        assert {value for _, value in step.constants} == set(step.after) - set(step.before)
        assert len(step.note.split()) > 15


@pytest.mark.parametrize("name", ["Euclidean surfaces", "Spiral at order two", "Black-Scholes"])
def test_the_worked_prolongations_are_true(name):
    symmetry = solve(GROUPS[name])
    jet, axes = symmetry._jet, [x.name for x in symmetry.independent]
    for v in symmetry.prolongations:
        for line in worked.prolongations([v], jet)[0]:
            left, formula, *sides = str(line).split(" = ")
            along, rest = re.fullmatch(r"D_(\w+)(.*)", formula).groups()
            end = next(i for i in range(1, 999) if rest[:i].count("(") == rest[:i].count(")"))
            value = parse_expression(rest[:end], symmetry)
            for letter in along:
                value = total(value, jet, axes.index(letter))
            value += parse_expression(f"0{rest[end:]}", symmetry)
            wanted = v.coefficients[sympy.Symbol(left.removeprefix("pr v[").removesuffix("]"))]
            for side in (value, *(parse_expression(side, symmetry) for side in sides)):
                assert sympy.simplify(side - wanted) == 0


@pytest.mark.parametrize("text", ["order: 1; rotation", "order: 2; x^2*d_x + u^2*d_u"])
def test_the_stated_denominator_is_the_one_in_the_result(text):
    symmetry = dn.symmetry(text, independent="x")
    (stated,) = re.findall("Denominator: (.*)", str(symmetry.derivation))
    below = (sympy.Mul.make_args(sympy.denom(invariant)) for invariant in symmetry.invariants)
    bases = {f.as_base_exp()[0] for factors in below for f in factors if not f.is_number}
    assert {parse_expression(one, symmetry) for one in stated.split(",")} == bases


@pytest.mark.parametrize("name", ["Spiral at order two", "Modified KdV", "Stream function"])
def test_exported_latex_is_plain_and_balanced(name):
    exported = solve(GROUPS[name]).derivation.latex()
    assert exported.isascii()
    assert exported.count("{") == exported.count("}")
    assert exported.count(r"\begin{align*}") == exported.count(r"\end{align*}") > 2


@pytest.mark.parametrize(
    ("text", "said"),
    [
        ("d_t; d_x; d_t + 2*d_x", "d_t + 2*d_x is a linear combination"),
        ("d_t; t*d_x + d_u", "[d_t, t*d_x + d_u] = d_x was missing"),
        ("independent: x; order: 1; d_x; d_u; rotation", "no invariant at this order"),
        ("order: 2; d_t; d_x/t", "do not raise the orbit dimension"),
        ("order: 2; lorentz", "the full one is used"),
        ("d_x + d_t; d_x - d_t", "combination or a Lie bracket"),
        ("independent: t, x, y; d_t + x*d_y - y*d_x", "remaining part of an earlier generator"),
        ("translations; u*d_u", "Excluded: u = 0"),
    ],
)
def test_the_derivation_says_what_it_did(text, said):
    assert said in str(dn.symmetry(text).derivation)


def test_a_group_with_no_closed_form_names_what_worked():
    with pytest.raises(dn.DisindyError) as caught:
        dn.symmetry("d_x; d_t + exp(t^2)*d_u", order=1)
    for said in (
        "failed on d_t + exp(t^2)*d_u",
        'subgroup "d_x" has closed-form',
        "Any subgroup is valid",
    ):
        assert said in str(caught.value)


def test_own_invariants_are_kept():
    symmetry = dn.symmetry("galilean\ninvariants: u_xx + u_x, u_x^3, u_t + u*u_x", order=2)
    assert written(symmetry) == ["u_x + u_xx", "u_x^3", "u_t + u*u_x"]
    assert dn.symmetry(symmetry.text) == symmetry


@pytest.mark.parametrize(
    ("invariants", "said"),
    [
        ("u_t, u_x, u_xx", "u_t is not invariant.* -u_x"),
        ("u_x, u_xx, u_x*u_xx", "a function of the invariants before it"),
        ("u_t + u*u_x; u_x; u_xx", "Separate invariants with commas"),
        ("u_x, u_xx", "A complete set has 3"),
        ("u_t + u*u_x, u_x, u_xxx", "u_xxx lies outside"),
    ],
)
def test_own_invariants_are_verified(invariants, said):
    with pytest.raises(dn.DisindyError, match=said):
        dn.symmetry(f"galilean\ninvariants: {invariants}", order=2)
