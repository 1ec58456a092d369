import copy
import pickle
import random
import signal
import subprocess
import sys
from concurrent.futures import ThreadPoolExecutor

import pytest
import sympy

import disindy_nb as dn
from disindy_nb._symbolic import bounded_algorithms, declare, limits
from disindy_nb._symbolic.calculus import expand
from disindy_nb._symbolic.groups.generator import bracket

t, x, u, c, u_t, u_x, u_xx, u_xxx = sympy.symbols("t x u c u_t u_x u_xx u_xxx")
GALILEAN = "d_t; d_x; t*d_x + d_u"
FITTED = "d_t; d_x; c*t*d_x + d_u"
NKDV = "d_x; exp(-t/t0)*d_t; t0*(exp(t/t0) - 1)*d_x + d_u"
FLUID = "independent: t, x, y; dependent: u, v, p; galilean; rotation; d_p"


def read(text):
    return declare(text, default_independent=("t", "x"), default_dependent=("u",))


def random_generator(rng):
    terms = ["1", "t", "x", "u", "t*u", "x^2", "sin(x)", "exp(u)"]
    return " + ".join(f"{rng.randint(1, 5)}*{rng.choice(terms)}*d_{z}" for z in "txu")


def compute_total_derivative(expression, jet, axis):
    """Apply the chain rule with sympy's `diff`, independently of the package's calculus."""
    derivative = expression.diff(jet.independent[axis])
    for symbol in expression.free_symbols - {*jet.independent}:
        index = tuple(n + (k == axis) for k, n in enumerate(jet.locate(symbol)[1]))
        derivative += expression.diff(symbol) * jet.symbol(0, index)
    return derivative


def test_prolongations_of_the_paper():
    assert read("t*d_x + d_u").prolongations[0].coefficients == {x: t, u: 1, u_t: -u_x}
    turn = dn.symmetry("-u*d_x + x*d_u", independent="x", order=2).prolongations[0]
    assert turn.coefficients == {x: -u, u: x, u_x: 1 + u_x**2, u_xx: 3 * u_x * u_xx}


@pytest.mark.parametrize("seed", range(3))
def test_prolongation_agrees_with_the_characteristic_formula(seed):
    group = read(f"order: 2; jet: full; {random_generator(random.Random(seed))}")
    jet, v = group._jet, group.prolongations[0].coefficients
    for index in jet.indices:
        expected = v[u] - v[t] * u_t - v[x] * u_x
        for axis in [0] * index[0] + [1] * index[1]:
            expected = compute_total_derivative(expected, jet, axis)
        expected += v[t] * jet.symbol(0, (index[0] + 1, index[1]))
        expected += v[x] * jet.symbol(0, (index[0], index[1] + 1))
        assert sympy.expand(v[jet.symbol(0, index)] - expected) == 0


@pytest.mark.parametrize("seed", range(3))
def test_the_prolonged_bracket_is_the_bracket_of_the_prolongations(seed):
    rng = random.Random(seed)
    group = read(f"order: 2; jet: full; {random_generator(rng)}; {random_generator(rng)}")
    v, w = group.generators
    expected = bracket(*(p.coefficients for p in group.prolongations))
    found = v._bracket(w)._prolong().coefficients
    assert all(sympy.expand(found[z] - expected.get(z, 0)) == 0 for z in group._jet.coordinates)


@pytest.mark.parametrize(
    ("text", "order", "kind", "time"),
    [
        ("d_x", 4, "evolution", 0),
        ("lorentz", 4, "full", 0),
        ("independent: x, t", 4, "evolution", 1),
        ("independent: t, x, y", 2, "evolution", 0),
        ("independent: t", 1, "full", 0),
        ("independent: x", 2, "full", None),
        ("independent: x, y", 2, "full", None),
        ("independent: z, x; jet: evolution", 4, "evolution", 0),
        ("independent: z, t; jet: evolution", 4, "evolution", 0),
        ("independent: age, size", 4, "evolution", 0),
    ],
)
def test_default_jets(text, order, kind, time):
    jet = read(text)._jet
    assert (jet.order, jet.kind, jet.time) == (order, kind, time)


def test_keywords_do_what_headers_do():
    headers = dn.symmetry(f"order: 3\nparameters: t0 = 49.5\ndependent: u\n{NKDV}")
    assert headers == dn.symmetry(NKDV, order=3, parameters={"t0": 49.5}, dependent=["u"])
    assert headers.parameters == {"t0": 49.5}
    assert dn.symmetry(NKDV).parameters == {"t0": None}


@pytest.mark.parametrize("text", ["", FITTED, FLUID, f"parameters: t0 = 1/3\n{NKDV}"])
def test_a_symmetry_is_a_value(text):
    group = dn.symmetry(text)
    assert dn.symmetry(text) is group
    for twin in (pickle.loads(pickle.dumps(group)), copy.deepcopy(group), read(group.text)):
        assert twin == group
        assert hash(twin) == hash(group)
    with pytest.raises(AttributeError):
        group.order = 1


def test_variants_are_lazy():
    fixed = read(FITTED)._replace(values={c: 5.9993}, order=3)
    assert "derivation" not in vars(fixed)
    assert (str(fixed.generators[2]), fixed._free) == ("5.9993*t*d_x + d_u", ())
    subgroup = read(FITTED)._replace(generators=[read(FITTED).generators[0], "d_x"])
    assert subgroup == read("d_t; d_x")
    assert read("lorentz")._replace(generators=[])._jet.kind == "evolution"


def test_the_algebra_is_closed_and_acts_beyond_the_jet():
    algebra = read("order: 1; d_t; 2*d_t; t*d_x + d_u")._algebra
    assert [str(v._project()) for v in algebra] == ["d_t", "t*d_x + d_u", "d_x"]
    assert algebra[1](sympy.Symbol("u_txx")) == -u_xxx


@pytest.mark.parametrize(
    ("text", "equation", "admitted"),
    [
        (GALILEAN, "u_t + u*u_x = nu*u_xx", True),
        (GALILEAN, "u_t + 6*u*u_x + u_xxx", False),
        (GALILEAN, "u_t + uu_x + u_xxxxxx = 0", True),
        (GALILEAN, "exp(u)*(u_t + u*u_x - u_xx) = 0", True),
        (GALILEAN, "(u_t + u*u_x)^2 + u_x^2 = sin(u_xx)", True),
        (GALILEAN, "u_t^2 + u_x^2 = sin(u_xx)", False),
        (GALILEAN, "u_t + abs(u)*u_x = 0", False),
        (GALILEAN, sympy.Eq(u_t, -1.0000000000001 * u * u_x + 0.1 * u_xx), True),
        (GALILEAN, sympy.Eq(u_t, -1.000001 * u * u_x + 0.1 * u_xx), False),
        (GALILEAN, sympy.Eq(u_t, -1.0 * u * u_x + 1e-14 * u), False),
        (FITTED, sympy.Eq(u_t, -5.9993 * u * u_x - 1.001 * u_xxx), True),
        (FITTED, "u_t = -3e-7*u*u_x + 2e4*u_xx", True),
        (FITTED, "u_t = a*u*u_x", True),
        (FITTED, "u_t = u_xx", True),
        (FITTED, "u_t = u^2*u_x", False),
        ("c*d_x", "u_t = x", False),
        ("c*t*d_x + d_u; c*x*d_x + t*d_t - 5*u*d_u", "u_t + 6*u*u_x = 0", False),
        (NKDV, "exp(-t/t0)*u_t + u*u_x + u_xxx", True),
        (NKDV, "u_t = -exp(0.02*t)*(u*u_x + u_xxx)", True),
        (NKDV, "u_t = -exp(-t/3000)*(u*u_x + u_xxx)", True),
        (NKDV, "u_t = -exp(0.02*t)*u*u_x - u_xxx", False),
        ("scaling", "u_t + u*u_x + u_xxx", True),
        ("scaling", "u_t + u*u_x + u_xx + u_xxxx", False),
        ("2*t*d_x - x*u*d_u", "u_t = u_xx", True),
        ("2*t*d_x - x*u*d_u", "(u_t - u_xx)^2 = 0", True),
        ("x*d_x", "(u_t - u_xx)^2 = 0", False),
        ("u*d_u", "u_t^2 + u_x^2 = u^2", True),
        ("u*d_u", "u_t^2 + u_x^2 = 1", False),
        ("d_t; u*d_u", "u_t = abs(u_x)", True),
        ("lorentz", "u_tt - u_xx + sin(u) = 0", True),
        ("dependent: u, v; phase", ["u_t = -v_xx/2", "v_t = u_xx/2"], True),
        ("dependent: u, v; phase", "u_t = -v_xx/2; v_t = u_xx/3", False),
        ("dependent: u, v; phase", ("u_t + v_t = u + v", "u_t - v_t = u - v"), True),
    ],
)
def test_admits(text, equation, admitted):
    assert read(text).admits(equation) is admitted


def test_a_fluid_needs_no_equation_for_its_pressure():
    along_x = "u_t + u*u_x + v*u_y + p_x = 0.01*({} + u_yy)"
    along_y = "v_t + u*v_x + v*v_y + p_y = 0.01*(v_xx + v_yy)"
    assert read(FLUID).admits([along_x.format("u_xx"), along_y])
    assert not read(FLUID).admits([along_x.format("-v_xy"), along_y])
    assert read(FLUID).admits([along_x.format("-v_xy"), along_y, "u_x + v_y = 0"])


def test_equations_may_hold_sympy_derivatives():
    real_t, real_x = sympy.symbols("t x", real=True)
    field = sympy.Function("u")(real_t, real_x)
    flux = sympy.Derivative(field**2 / 2, real_x)
    assert read(GALILEAN).admits(sympy.Eq(field.diff(real_t) + flux, field.diff(real_x, 2)))
    assert not read(GALILEAN).admits(field.diff(real_t) - flux)


@pytest.mark.parametrize("equation", [3, "", "u_t = u_y", "w_t = w_xx", "u_t = = 1 =", None])
def test_what_is_no_equation_is_refused(equation):
    with pytest.raises(dn.DisindyError):
        read(GALILEAN).admits(equation)


def test_violations_name_the_generator_and_the_remainder():
    (violation,) = read(GALILEAN).violations("u_t + 6*u*u_x + u_xxx = 0")
    assert (str(violation.generator), violation.remainder) == ("t*d_x + d_u", 5 * u_x)
    assert "the remainder is 5*u_x" in str(violation)


def test_budgets_nest_and_work_in_any_thread():
    def expand_forever():
        while True:
            expand((u + u_x) ** 2)

    def exhaust_inner_budget():
        with pytest.raises(limits.OverBudget):
            limits.within(5000, expand_forever)
        return "went on"

    with ThreadPoolExecutor(1) as pool:
        assert pool.submit(limits.within, 10**9, exhaust_inner_budget).result() == "went on"
        with pytest.raises(limits.OverBudget):
            pool.submit(limits.within, 5000, lambda: limits.within(10**9, expand_forever)).result()


def test_inner_work_counts_against_the_outer_budget():
    def charge_twice():
        for _ in range(2):
            limits.within(1000, lambda: limits.charge_work(600))
        return "done"

    assert limits.within(1200, charge_twice) == "done"
    with pytest.raises(limits.OverBudget):
        limits.within(1199, charge_twice)


def test_a_budget_leaves_trace_hooks_and_signals_alone():
    def get_hooks():
        return sys.gettrace(), sys.getprofile(), [*map(signal.getsignal, signal.valid_signals())]

    assert limits.within(1000, get_hooks) == get_hooks()


@pytest.mark.parametrize(
    "compute",
    [
        lambda: bounded_algorithms.cancel((1 + u + u_x + sympy.Symbol("x")) ** 200 / u),
        lambda: bounded_algorithms.integrate(1 / (u**3 - u**2 + 1), u),
        lambda: bounded_algorithms.integrate(sympy.exp(sympy.sin(u)), u),
        lambda: bounded_algorithms.exponentiate_matrix(
            sympy.Matrix([[0, 1, 0], [0, 0, 1], [1, 1, 0]]), u
        ),
    ],
)
def test_a_costly_sympy_call_is_refused_before_it_starts(compute):
    with pytest.raises(limits.OverBudget):
        limits.within(limits.MAX_WORK, compute)


def test_a_symmetry_loads_no_heavy_library():
    script = (
        "import sys, disindy_nb as dn; dn.symmetry('galilean');"
        "print(sorted({'torch', 'scipy', 'pandas', 'xarray'} & set(sys.modules)))"
    )
    assert subprocess.check_output([sys.executable, "-c", script], text=True).strip() == "[]"
