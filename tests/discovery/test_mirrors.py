"""Finite symmetries against data: declared, violated, checked and found."""

from functools import cache

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import disindy_nb as dn
from benchmarks.constrained import orbits
from benchmarks.mirrors import ring
from benchmarks.scoring import noisy
from disindy_nb._display import mimebundle
from tests.discovery.solutions import assert_found, codes


@cache
def example(name):
    return getattr(dn.examples, name)(1, noise=0.02, seed=4)


@cache
def pair(second_rate=1.0):
    """Two logistic populations that exchange members."""

    def rates(u, v):
        return [u - u * u + 0.3 * (v - u), second_rate * v - v * v + 0.3 * (u - v)]

    data = orbits(rates, [(0.05, 2), (1.8, 0.3), (0.02, 0.1)], 8, "uv", 300)
    equation = "u_t = 0.7*u - u^2 + 0.3*v; v_t = 0.7*v - v^2 + 0.3*u"
    return noisy(data, 0.01, 0).assign_attrs(equation=equation)


def maps_of(symmetry):
    return [str(own) for own in symmetry.maps]


@pytest.mark.parametrize(
    ("name", "symmetry"),
    [
        ("allen_cahn", "d_t; d_x; x -> -x; u -> -u"),
        ("ks", "galilean; mirror"),
        ("kdv", "d_t; d_x; (t, x) -> (-t, -x)"),
        ("lorenz", "d_t; (x, y) -> (-x, -y)"),
    ],
)
def test_a_true_map_keeps_the_true_equation(name, symmetry):
    assert_found(example(name), within=0.03, symmetry=symmetry)


def test_exchanged_fields_share_their_coefficients(tmp_path):
    result = assert_found(pair(), within=0.02, symmetry="d_t; (u, v) -> (v, u)")
    value = result.coefficients.set_index(["field", "term"])["value"]
    assert (value["u", "u^2"], value["u", "v"]) == (value["v", "v^2"], value["v", "u"])
    assert "Symmetry: d_t; (u, v) -> (v, u)" in mimebundle(result)["text/plain"]
    result.save(tmp_path / "pair.json")
    assert dn.load_result(tmp_path / "pair.json").symmetry.maps == result.symmetry.maps


def test_a_ring_has_one_equation_for_all_its_members():
    assert_found(noisy(ring(0, count=4), 0.05, 0), within=0.05, symmetry="order: 2; d_t; cycle")


@pytest.mark.parametrize(
    ("data", "true", "false"),
    [
        (lambda: example("fisher"), "d_t; d_x; x -> -x", "u -> -u"),
        (lambda: example("kdv"), "galilean", "(x, u) -> (-x, -u)"),
        (lambda: example("burgers"), "d_t; d_x; (x, u) -> (-x, -u)", "(t, x) -> (-t, -x)"),
        (lambda: pair(1.2), "d_t", "(u, v) -> (v, u)"),
    ],
)
def test_a_false_map_is_named(data, true, false):
    result = dn.discover(data(), f"{true}; {false}")
    assert "symmetry-violated" in codes(result)
    assert f"the symmetry {false}, so" in result.warnings[0].message
    verdicts = dn.check_symmetry(data(), f"{true}; {false}").table.set_index("generator")["verdict"]
    assert verdicts.pop(false) == "violated"
    assert set(verdicts) == {"holds"}


@settings(max_examples=6, deadline=None, derandomize=True, database=None)
@given(
    st.sampled_from(
        ["(u, v) -> (v, u)", "(u, v) -> (-v, u)", "(t, u, v) -> (-t, v, u)", "v -> -v"]
    ),
    st.sampled_from([0, 1e-3, 0.5]),
)
def test_every_equation_that_is_returned_is_unchanged_by_the_map(text, threshold):
    """Whether the map is true of the data or not, and whatever chooses the terms."""
    result = unequal_pair_under(text).with_threshold(threshold)
    assert not result.equations or result.symmetry.admits(list(result.equations))
    for family in result._estimate.families:
        every = dict.fromkeys(range(len(family.library.columns)), 0.37)
        assert result.symmetry.admits(list(family.library.equations(every)))


@cache
def unequal_pair_under(text):
    return dn.discover(pair(1.2), f"order: 1; d_t; {text}")


@pytest.mark.parametrize(
    ("data", "expected"),
    [
        (lambda: example("allen_cahn"), {"x -> -x", "u -> -u"}),
        (lambda: example("fisher"), {"x -> -x"}),
        (lambda: example("kdv"), {"(t, x) -> (-t, -x)"}),
        (lambda: example("lorenz"), {"(x, y) -> (-x, -y)"}),
        (pair, {"(u, v) -> (v, u)"}),
        (lambda: pair(1.2), set()),
    ],
)
def test_find_symmetry_reports_the_maps_that_hold(data, expected):
    found = dn.find_symmetry(data())
    assert set(maps_of(found)) == expected
    assert expected <= set(found.evidence.table.query("verdict == 'holds'")["generator"])
    assert not any("->" in str(v) for v in found.generators)
    assert dn.symmetry(found.text) == found


def test_a_map_that_leaves_a_constraint_is_not_reported():
    """Rock, paper and scissors. The equations also admit (u, v, w) -> (-u, -w, -v)."""
    starts = [(0.7, 0.2, 0.1), (0.4, 0.4, 0.2), (0.05, 0.5, 0.45)]
    data = orbits(lambda u, v, w: [u * (v - w), v * (w - u), w * (u - v)], starts, 30, "uvw")
    found = maps_of(dn.find_symmetry(noisy(data, 0.01, 0)))
    assert found == ["(t, v, w) -> (-t, w, v)", "(u, v, w) -> (v, w, u)"]


def test_a_cycle_is_found_where_no_swap_holds():
    def rates(*u):
        return u * (1 - np.array(u) - 0.5 * np.roll(u, 1) - 1.3 * np.roll(u, -1))

    data = orbits(rates, [(0.1, 0.8, 0.3), (1.2, 0.1, 0.05), (0.4, 0.1, 1.5)], 25, "uvw")
    assert maps_of(dn.find_symmetry(noisy(data, 0.005, 0))) == ["(u, v, w) -> (v, w, u)"]
