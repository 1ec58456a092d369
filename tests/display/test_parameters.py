"""`Result.parameter_table` and `Result.latex`: the numbers that go into a paper."""

import re

import numpy as np
import pytest
import sympy
import xarray as xr

import disindy_nb as dn
from disindy_nb._results.latex import format_estimate
from disindy_nb._results.units import infer_constant_units
from disindy_nb._symbolic import latex, parse_in
from disindy_nb._symbolic.interface import jet_of


def make_logistic_series(offset):
    t = np.linspace(0, 12, 200)
    u = 10 / (1 + 99 * np.exp(-t)) + offset + 0.04 * np.random.default_rng(1).normal(size=t.size)
    return xr.Dataset({"u": ("t", u, {"units": "K"})}, {"t": ("t", t, {"units": "s"})})


def find_printed_roots(source):
    rhs = source.partition("=")[2].replace("u^{2}", "").replace("u", "").replace(" ", "")
    return sorted(np.roots([float(number) for number in re.findall(r"[-+]?[\d.]+", rhs)][::-1]))


def test_printed_equation_keeps_its_fixed_points_where_terms_cancel():
    data = make_logistic_series(273.15)
    discovered = dn.discover(data, "d_t")
    fitted = dn.fit(data, "u_t = r*(u - 273.15)*(283.15 - u)")
    for result in (discovered, fitted):
        assert find_printed_roots(result.latex()) == pytest.approx([273.15, 283.15], abs=0.03)
    assert "56.0 u" in discovered.latex(digits=2)
    assert list(discovered.parameter_table["unit"]) == ["K/s", "1/s", "1/(K s)"]


def test_constants_of_a_fit_have_intervals_and_units():
    result = dn.fit(make_logistic_series(0), "u_t = r*u*(1 - u/C)")
    table = result.parameter_table.set_index("name")
    assert table["unit"].to_dict() == {"r": "1/s", "C": "K"}
    assert table["value"].to_dict() == result.parameters
    assert tuple(table.loc["C", ["low", "high"]]) == result.intervals["C"]
    value, half_width = re.search(r"C &= (\S+) \\pm (\S+)", result.latex(uncertainty=True)).groups()
    assert float(value) == pytest.approx(10, abs=0.03)
    assert float(half_width) == pytest.approx(table.high["C"] - table.value["C"], rel=0.1)


def test_constant_of_a_generator_has_the_interval_of_its_coefficient():
    result = dn.discover(dn.examples.burgers(2, noise=0.05), "order: 2; d_t; d_x; c*t*d_x + d_u")
    table = result.parameter_table.set_index("name")
    assert list(table["equation"]) == ["u_t", "u_t", ""]
    assert table.high["c"] == pytest.approx(-table.low["u*u_x"])
    assert result.latex(uncertainty=True).count(r"\pm") == 3


@pytest.mark.parametrize(
    ("numbers", "expected"),
    [
        ((0.50123, 0.49923, 0.50323), r"0.5012 \pm 0.0020"),
        ((12345.0, 12000.0, 12690.0), r"12340 \pm 340"),
        ((2.5e-7, 2.3e-7, 2.7e-7), r"(2.50 \pm 0.20) \times 10^{-7}"),
        ((2.0, 1.5, 4.0), "2.00^{+2.00}_{-0.50}"),
        ((2.0, 1.5, np.inf), r"2.00^{+\infty}_{-0.50}"),
        ((9.81, 9.81, 9.81), "9.81"),
        ((9.81, np.nan, np.nan), "9.81"),
    ],
)
def test_format_estimate(numbers, expected):
    assert format_estimate(*numbers) == expected


@pytest.mark.parametrize(
    ("rhs", "expected"),
    [
        ("a*u_xx - u*u_x", {"a": "m^2/s"}),
        ("a*u/(b + u)", {"a": "mol/s", "b": "mol"}),
        ("a*sin(b*t + c)", {"a": "mol/s", "b": "1/s", "c": "1"}),
        ("a*u^b", {"b": "1"}),
        ("a*b*u", {}),
        ("a*(b - 20)*u", {}),
    ],
)
def test_units_of_constants(rhs, expected):
    terms = [parse_in(text, [*"abctu", "u_t", "u_x", "u_xx"]) for text in ("u_t", rhs)]
    units = {"t": "s", "x": "m", "u": "mol"}
    actual = infer_constant_units([terms], sympy.symbols("a b c"), jet_of(dn.symmetry("")), units)
    assert {str(symbol): unit for symbol, unit in actual.items()} == expected


def test_product_of_multi_letter_names_is_visible():
    lynx, hare, u = sympy.symbols("Lynx Hare u")
    assert latex(2 * lynx * hare) == r"2\, \mathrm{Hare} \cdot \mathrm{Lynx}"
    assert latex(2 * u * sympy.Symbol("v")) == "2 u v"
