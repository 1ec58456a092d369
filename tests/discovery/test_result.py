"""The options of `discover`, and what a result offers."""

import dataclasses

import numpy as np
import pytest
import sympy

import disindy_nb as dn
from benchmarks.scoring import noisy
from disindy_nb._regression.library import rounded
from disindy_nb._symbolic import to_text
from tests.discovery.solutions import BOOST, SHIFTS, assert_found, burgers, codes


@pytest.fixture(scope="module")
def data():
    return noisy(burgers(), 0.02, seed=0)


@pytest.fixture(scope="module")
def result(data):
    return dn.discover(data, SHIFTS)


def terms(result):
    return set(result.coefficients["term"])


def test_the_table_is_the_equation(result):
    (equation,) = result.equations
    u, u_x, u_xx, u_t = sympy.symbols("u u_x u_xx u_t")
    table = result.coefficients.set_index("term")
    assert list(result.coefficients) == ["field", "term", "value", "low", "high"]
    assert equation == sympy.Eq(u_t, table.value["u*u_x"] * u * u_x + table.value["u_xx"] * u_xx)
    assert ((table.low < table.value) & (table.value < table.high)).all()


def test_a_threshold_bounds_the_coefficients_in_the_units_of_the_data(data, result):
    assert terms(result.with_threshold(0.09)) == {"u*u_x", "u_xx"}
    assert terms(result.with_threshold(0.11)) == {"u*u_x"}
    assert terms(result.with_threshold(0)) > {"u*u_x", "u_xx"}
    assert terms(result.with_threshold(result.threshold)) == terms(result)
    assert (
        dn.discover(data, SHIFTS, threshold=0.11).equations == result.with_threshold(0.11).equations
    )


def test_a_result_never_changes(result):
    before = result.equations
    assert result.with_threshold(5).with_threshold(None).equations == before
    table = result.coefficients
    table["value"] = 0.0
    assert result.coefficients["value"].all()
    with pytest.raises(dataclasses.FrozenInstanceError):
        result.equations = ()


def test_the_path_runs_from_simple_to_accurate(result):
    path = result.path
    assert path["terms"].tolist() == list(range(len(path)))
    assert path["residual"][:3].is_monotonic_decreasing
    assert path.loc[path["chosen"], "terms"].tolist() == [2]


def test_the_degree_bounds_the_library(data):
    linear = dn.discover(data, SHIFTS, degree=1)
    assert "u*u_x" not in terms(linear)
    assert "poor-fit" in codes(linear)
    assert_found(data, 0.01, BOOST, degree=1)


def test_the_papers_settings():
    assert_found(burgers(), 0.02, method="central", degree=1, threshold=5e-3)


def test_central_differences_on_a_descending_axis():
    assert_found(burgers().isel(x=slice(None, None, -1)), 0.02, method="central")


def test_exports(result):
    rate = result.right_hand_side()(u=np.array([2.0]), u_x=np.array([3.0]), u_xx=np.array([10.0]))
    assert rate == pytest.approx(-2 * 3 + 0.1 * 10, rel=0.01)
    assert result.latex(digits=1).replace(" ", "").startswith("u_{t}=-1.0uu_{x}+0.1u_{xx}")


def test_a_term_that_breaks_the_symmetry_is_refused_with_the_reason(data):
    with pytest.raises(dn.DisindyError, match=r"t\*d_x \+ d_u leaves the remainder 2\*u"):
        dn.discover(data, BOOST, terms=["u^2"])


@pytest.mark.parametrize(
    ("options", "words"),
    [
        ({"threshold": -1}, "threshold must be"),
        ({"threshold": float("nan")}, "threshold must be"),
        ({"degree": 0}, "degree must be"),
        ({"degree": 1.5}, "degree must be"),
        ({"method": "strong"}, "'weak' or 'central'"),
        ({"seed": "x"}, "seed must be"),
        ({"terms": 3}, "terms must be"),
        ({"symmetry": 3}, "Symmetry or its text"),
        ({"symmetry": "order: 8; d_t; d_x", "degree": 9}, "[Ll]ower the degree"),
    ],
)
def test_bad_options(data, options, words):
    with pytest.raises(dn.DisindyError, match=words):
        dn.discover(data, **{"symmetry": SHIFTS, **options})


@pytest.mark.parametrize(
    ("value", "text"), [(-0.99985114, "-0.9999"), (0.123449999, "0.1234"), (31.415001, "31.42")]
)
def test_printed_digits_are_rounded_once(value, text):
    assert to_text(rounded(value * sympy.Symbol("u"), 4)) == f"{text}*u"
