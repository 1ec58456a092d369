"""Equations with a source that depends on two coordinates."""

import pytest

import disindy_nb as dn
from benchmarks import sources

DARCY, BURGERS = sources.build_expected_equations()


def test_darcy_flow_is_found_under_a_rotation():
    result = sources.discover_darcy(noise=0.01, seed=100, size=65)
    assert sources.measure_error(result, DARCY) < 0.02


def test_a_standing_wave_source_is_found_and_saved(tmp_path):
    t, x, u = sources.solve_burgers()
    data = dn.dataset(u=sources.add_noise(u, 0.01, 100)[:130:2], t=t[:130:2], x=x, dims="t, x")
    dn.discover(data, "order: 2").save(tmp_path / "result.json")
    result = dn.load_result(tmp_path / "result.json")
    assert sources.measure_error(result, BURGERS) == pytest.approx(0, abs=0.02)
