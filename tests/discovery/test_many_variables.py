"""Systems with more candidates than a regression can take."""

from functools import cache
from math import log

import numpy as np
import pytest

import disindy_nb as dn
from benchmarks.constrained import orbits
from benchmarks.hard import lawless, lorenz_96
from benchmarks.scoring import noisy, score
from tests.discovery.solutions import assert_found


@cache
def ring():
    return assert_found(noisy(lorenz_96(24, 1500), 0.01, seed=0), within=0.03)


def test_every_equation_of_a_ring_is_found():
    assert len(ring().equations) == 24


def test_a_screened_term_pays_for_the_number_that_were_screened(tmp_path):
    ring().save(tmp_path / "ring.json")
    saved = dn.load_result(tmp_path / "ring.json")
    assert saved.equations == ring().equations
    products_of_24 = 25 * 26 / 2
    for result in (ring(), saved):
        cheapest = min(result._estimate.families[0].library.penalties)
        assert cheapest == pytest.approx(2 * log(24 * products_of_24 / 240))


def test_cubic_springs_in_a_chain_of_twelve_variables():
    def rates(*state):
        x, v = np.reshape(state, (2, 6))
        return [*v, *(np.roll(x, 1) - 2 * x + np.roll(x, -1) - x**3)]

    names = [f"{letter}{k}" for letter in "xv" for k in range(6)]
    starts = np.random.default_rng(0).normal(size=(3, 12))
    equation = "; ".join(
        f"x{k}_t = v{k}; v{k}_t = x{(k - 1) % 6} - 2*x{k} + x{(k + 1) % 6} - x{k}^3"
        for k in range(6)
    )
    data = noisy(orbits(rates, starts, 30, names, 1000), 0.01, seed=0)
    assert_found(data.assign_attrs(equation=equation, symmetry="d_t"), within=0.03)


def test_past_the_limit_a_warning_says_that_products_were_left_out(monkeypatch):
    monkeypatch.setattr("disindy_nb._symbolic.library.search.MAX_CANDIDATES", 10)
    monkeypatch.setattr("disindy_nb._effort.BUDGET", 0.0)
    data = lorenz_96(5, 600).rename({f"u{k}": f"station{k}" for k in range(5)})
    assert "any products, of which there are too many" in str(dn.discover(data, "d_t").warnings)


def test_many_variables_need_no_declaration():
    data = noisy(lorenz_96(18, 1500), 0.01, seed=0)
    result = dn.discover(data)
    assert (result.verdict, score(result, data.attrs["equation"]).right) == ("supported", True)
    assert any("none was sought" in note for note in result.notes)


def test_the_same_warning_is_not_repeated_for_every_field(monkeypatch):
    monkeypatch.setattr("disindy_nb._effort.BUDGET", 0.0)
    result = dn.discover(lawless((600,), 10, width=0), "d_t")
    said = [warning.message for warning in result.warnings if warning.code == "no-equation"]
    assert len(said) == 4
    assert said[-1] == "The warning no-equation also applies to u3_t, u4_t, u5_t, u6_t and 3 more."
