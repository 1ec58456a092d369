"""The baselines, against features from findiff, fits by PySINDy and prolongations by hand."""

from itertools import combinations_with_replacement
from math import prod

import numpy as np
import pytest
import sympy
from findiff import Diff

import disindy_nb as dn

GALILEAN = "d_x; d_t; t*d_x + d_u"
NAMES = ("u", "u_x", "u_xx", "u_xxx", "u_xxxx")
PRODUCTS = [own for n in range(3) for own in combinations_with_replacement(NAMES, n)]


def term(names):
    return sympy.Mul(*map(sympy.Symbol, names))


def coefficients(found):
    (equation,) = found.equations
    return {key: float(value) for key, value in equation.rhs.as_coefficients_dict().items()}


def features(data):
    """Compact central differences at the inner points, flattened."""
    u, t, x = data.u.to_numpy(), data.t.to_numpy(), data.x.to_numpy()
    found = {"u": u, "u_t": Diff(1, t[1] - t[0])(u), "t": np.broadcast_to(t[:, None], u.shape)}
    found |= {name: (Diff(2, x[1] - x[0]) ** n)(u) for n, name in enumerate(NAMES) if n}
    return {name: values[:, 1:-1, 2:-2].ravel() for name, values in found.items()}


def library(values):
    one = np.ones_like(values["u"])
    return np.stack([prod((values[name] for name in own), start=one) for own in PRODUCTS], axis=1)


def along_u(values):
    """The derivative of each product by u. A central difference of a quadratic is exact."""
    up, down = (library(values | {"u": values["u"] + step}) for step in (0.5, -0.5))
    return up - down


@pytest.fixture(scope="module")
def kdv():
    return dn.examples.kdv(trajectories=2, noise=0.003)


@pytest.fixture(scope="module")
def nkdv():
    return dn.examples.nkdv(trajectories=1, noise=0.003)


@pytest.mark.parametrize("threshold", [0.02, 0.5])
def test_sindy_agrees_with_pysindy(kdv, threshold):
    pysindy = pytest.importorskip("pysindy")
    values = features(kdv)
    theirs = pysindy.STLSQ(threshold=threshold, alpha=0).fit(library(values), values["u_t"])
    expected = {term(own): w for own, w in zip(PRODUCTS, theirs.coef_[0], strict=True) if w}
    found = dn.paper.baseline(kdv, GALILEAN, "sindy", threshold=threshold)
    assert found.candidates == 21
    assert coefficients(found) == pytest.approx(expected, rel=1e-6)


@pytest.mark.parametrize("penalty", [1e-3, 1e-2, 1e-1])
@pytest.mark.parametrize("name", ["kdv", "nkdv"])
def test_the_penalty_is_that_of_the_prolonged_boost(request, name, penalty):
    """F = clock u_t - W Θ, and the boost prolongs to ∂u - (u_x/clock) ∂u_t + (...) ∂x.

    So pr v[F] = -u_x - W ∂Θ/∂u. The other two generators leave any such F alone.
    """
    data = request.getfixturevalue(name)
    values, t = features(data), sympy.Symbol("t")
    clock = sympy.exp(-t / 50) if name == "nkdv" else sympy.S.One
    left = sympy.lambdify(t, clock)(values["t"]) * values["u_t"]
    columns = np.concatenate([library(values), np.sqrt(penalty) * along_u(values)])
    target = np.concatenate([left, -np.sqrt(penalty) * values["u_x"]])
    weights = np.linalg.lstsq(columns, target, rcond=None)[0]
    expected = {term(own) / clock: w for own, w in zip(PRODUCTS, weights, strict=True)}
    symmetry = data.attrs["symmetry"]
    found = dn.paper.baseline(data, symmetry, "equivsindy-r", threshold=0, penalty=penalty)
    assert coefficients(found) == pytest.approx(expected, rel=1e-6, abs=1e-9)


def test_equivsindy_c_is_the_limit_of_a_large_penalty(kdv):
    constrained = dn.paper.baseline(kdv, GALILEAN, "equivsindy-c", threshold=0)
    penalised = dn.paper.baseline(kdv, GALILEAN, "equivsindy-r", threshold=0, penalty=1e9)
    assert constrained.candidates == 15  # the products of up to two of four derivatives
    assert dn.symmetry(GALILEAN).admits(constrained.equations)
    limit = dict.fromkeys(map(term, PRODUCTS), 0) | coefficients(constrained)
    assert coefficients(penalised) == pytest.approx(limit, abs=1e-5)


@pytest.mark.parametrize(
    ("name", "noise", "threshold"),
    [("kdv", 1e-2, 0.5), ("ks", 1e-4, 0.5), ("burgers", 1e-3, 5e-3), ("nkdv", 1e-2, 0.5)],
)
def test_discover_with_the_papers_settings_is_di_sindy(name, noise, threshold):
    data = getattr(dn.examples, name)(noise=noise)
    symmetry = data.attrs["symmetry"]
    ours = dn.discover(data, symmetry, method="central", degree=1, threshold=threshold)
    found = dn.paper.baseline(data, symmetry, "di-sindy", threshold=threshold)
    assert len(coefficients(found)) == data.attrs["equation"].count("u_") - 1
    # discover solves for u_t, so it weighs the times of nKdV differently.
    tolerance = 0.01 if name == "nkdv" else 1e-6
    assert coefficients(ours) == pytest.approx(coefficients(found), rel=tolerance)


@pytest.mark.parametrize("method", ["sindy", "equivsindy-r", "equivsindy-c", "di-sindy"])
def test_the_optimisers_agree_on_kdv(kdv, method):
    exact = dn.paper.baseline(kdv, GALILEAN, method, threshold=0.5)
    descended = dn.paper.baseline(kdv, GALILEAN, method, threshold=0.5, optimizer="lbfgs")
    assert set(coefficients(exact)) == {term(["u", "u_x"]), term(["u_xxx"])}
    assert coefficients(descended) == pytest.approx(coefficients(exact), abs=5e-3)


@pytest.mark.parametrize("method", ["sindy", "equivsindy-r", "equivsindy-c"])
def test_a_system_of_the_users_own(method):
    data = dn.examples.hopf()
    found = dn.paper.baseline(data, "d_t; x*d_y - y*d_x", method, threshold=0.1, degree=3)
    x, y = sympy.symbols("x y")
    truth = [x / 2 - 2 * y - (x**2 + y**2) * x, y / 2 + 2 * x - (x**2 + y**2) * y]
    for equation, right in zip(found.equations, truth, strict=True):
        expected = {k: float(w) for k, w in right.expand().as_coefficients_dict().items()}
        own = {k: float(w) for k, w in equation.rhs.as_coefficients_dict().items()}
        assert own == pytest.approx(expected, abs=0.01)
    assert float(abs(found.simulate(data) - data).x.max()) < 0.02


def test_a_wave_equation_is_of_second_order_in_time():
    data = dn.examples.wave()
    found = dn.paper.baseline(data, "order: 2; d_t; d_x", threshold=0.1, time_order=2)
    assert found.equations[0].lhs == sympy.Symbol("u_tt")
    assert coefficients(found) == pytest.approx({term(["u_xx"]): 1}, abs=0.02)


def test_a_public_file(public_file):
    found = dn.paper.baseline(public_file("burgers.mat"), GALILEAN, threshold=0.05)
    expected = {term(["u", "u_x"]): -1, term(["u_xx"]): 0.1}
    assert coefficients(found) == pytest.approx(expected, rel=0.02)


def test_a_baseline_says_that_it_is_unchecked(kdv):
    bundle = dn.paper.baseline(kdv, GALILEAN, threshold=0.5)._repr_mimebundle_()
    for shown in (bundle["text/plain"], bundle["text/html"]):
        assert "SINDy, from 21 candidates, unchecked" in shown
        assert "*u_xxx" in shown


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"method": "lasso"}, "method must be one of"),
        ({"threshold": None}, "cannot choose its threshold"),
        ({"threshold": -1}, "zero or more"),
        ({"penalty": 0.1}, "SINDy has no penalty"),
        ({"method": "equivsindy-r", "penalty": -1}, "penalty must be"),
        ({"optimizer": "adam"}, "'exact' or 'lbfgs'"),
        ({"time_order": 0}, "time_order must be"),
        ({"time_order": 7}, "an order of at least 7"),
        ({"degree": 9}, "Lower the degree"),
        ({"method": "equivsindy-c", "degree": 1}, "Raise the degree"),
        ({"symmetry": "d_t; d_x; c*t*d_x + d_u"}, "parameters: c = 1"),
        ({"symmetry": None}, "must be a Symmetry"),
    ],
)
def test_bad_input_names_the_remedy(kdv, options, message):
    with pytest.raises(dn.DisindyError, match=message):
        dn.paper.baseline(kdv, **{"symmetry": GALILEAN, "threshold": 0.5} | options)
