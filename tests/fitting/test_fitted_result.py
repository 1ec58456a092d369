"""A result of `fit` is an ordinary one: it shows itself, forecasts, saves and compares."""

import json
import pickle
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
import xarray as xr

import disindy_nb as dn
from disindy_nb._display import mimebundle
from disindy_nb._hints import PYTHON
from disindy_nb._results.result import _restored
from disindy_nb._results.saving.schema import decode_record, encode_record
from tests.fitting.experiments import DOUBLE, decays, double_swing, swing, uptakes

LAWS = {
    "linear": "a_tt = -k*a - c*a_t",
    "cubic": "a_tt = -k*a + m*a^3 - c*a_t",
    "sine": "a_tt = -k*sin(a) - c*a_t",
}


@pytest.fixture(scope="module")
def uptake():
    return dn.fit(uptakes(), "u_t + g*V*u/(K + u) = 0", parameters="g = 2", bounds="K > 0")


def test_its_equation_and_coefficients_hold_the_constants(uptake):
    values, (row,) = uptake.parameters, uptake.coefficients.itertuples()
    assert row.value == pytest.approx(-2 * values["V"])
    assert (row.low, row.high) == pytest.approx([-2 * x for x in uptake.intervals["V"][::-1]], 1e-3)
    assert uptake.right_hand_side()(u=3.0) == pytest.approx(-6 * values["V"] / (values["K"] + 3))
    assert list(uptake.path["chosen"]) == [True]


def test_it_shows_the_equation_as_written_and_the_constants(uptake):
    shown = mimebundle(uptake)
    verdict, equation, table = shown["text/plain"].split("\n\n")[:3]
    assert verdict.startswith("Verdict (supported)")
    assert equation == "u_t + V*g*u/(K + u) = 0"
    assert [line.split()[0] for line in table.splitlines()] == ["Constant", "g", "V", "K"]
    assert "fixed" in table.splitlines()[1]
    assert f"{uptake.intervals['K'][0]:.4f} to" in shown["text/html"]
    assert "ymmetry" not in shown["text/html"] + shown["text/plain"]


def test_it_has_no_terms_to_choose(uptake):
    for change in (lambda: uptake.with_threshold(0.1), lambda: uptake.with_terms(["u"])):
        with pytest.raises(dn.DisindyError, match="fit it again"):
            change()


def test_it_is_saved_whole(uptake, tmp_path):
    by_run = dn.fit(decays(1, 2), "u*u_t = -a*b*u^2", per_run="a")
    for result, data in ((uptake, uptakes()), (by_run, decays(1, 2))):
        result.save(tmp_path / "fit.json")
        for again in (dn.load_result(tmp_path / "fit.json"), pickle.loads(pickle.dumps(result))):
            assert (again.parameters, again.intervals) == (result.parameters, result.intervals)
            # The plot and the next step need the data and the call, which are not saved.
            provenance = replace(result._provenance, retained_data=None, front_end=PYTHON)
            assert mimebundle(again) == mimebundle(replace(result, _provenance=provenance))
            pd.testing.assert_frame_equal(again.path, result.path, rtol=1e-12, atol=0)
        xr.testing.assert_allclose(again.simulate(data), result.simulate(data))
        assert dn.compare([again], data)["conclusion"].item() == "best"


def test_a_damaged_model_is_refused_or_harmless(uptake):
    def places(value, path=()):
        yield path
        if isinstance(value, dict | list):
            for key in value if isinstance(value, dict) else range(len(value)):
                yield from places(value[key], (*path, key))

    text = json.dumps(encode_record(uptake._record()))
    own = [path for path in places(json.loads(text)) if {"model", "statement", "forced"} & {*path}]
    refused = 0
    for path in own:
        for wrong in (None, "os.system", []):
            top = holder = json.loads(text)
            for key in path[:-1]:
                holder = holder[key]
            holder[path[-1]] = wrong
            try:
                mimebundle(_restored(decode_record(top, uptake.symmetry)))
            except dn.DisindyError:
                refused += 1
    assert refused > 2.5 * len(own)


def test_implicit_equations_forecast():
    data = double_swing()
    result = dn.fit(data, DOUBLE)
    assert float(abs(result.simulate(data) - data).to_dataarray().max()) < 0.01
    a_tt, b_tt = result.right_hand_side()(a=0.1, b=0.1, a_t=0, b_t=0)
    expected = np.linalg.solve([[1, 0.5], [0.8, 1]], np.sin(0.1) * np.array([-10, -8]))
    assert (a_tt, b_tt) == pytest.approx(expected, abs=1e-3)


def test_an_equation_that_is_not_linear_in_its_highest_derivative_does_not_forecast():
    result = dn.fit(decays(1, 1, noise=0), "u_t^2 = k*u^2")
    assert result.parameters["k"] == pytest.approx(1, rel=1e-3)
    with pytest.raises(dn.DisindyError, match="cannot be solved for u_t"):
        result.simulate(decays(1))


def test_each_run_is_forecast_with_its_own_constants():
    runs = decays(1, 2, noise=0)
    result = dn.fit(runs, "u_t = -k*u", per_run="k")
    assert np.allclose(result.simulate(runs).u, [run.u for run in runs], atol=1e-3)
    with pytest.raises(dn.DisindyError, match="2 runs"):
        result.simulate(runs[0])


def fitted(data):
    return {name: dn.fit(data, law) for name, law in LAWS.items()}


def test_compare_ranks_the_true_law_first():
    data = swing(2.5)
    table = dn.compare(fitted(data), data)
    assert table["conclusion"].to_dict() == {"sine": "best", "cubic": "worse", "linear": "worse"}
    assert (list(table["rank"]), list(table["constants"])) == ([1, 2, 3], [2, 3, 2])
    assert table["chi_square"].is_monotonic_increasing


def test_compare_says_when_the_data_cannot_choose():
    data = swing(0.02, noise=0.02)
    table = dn.compare(fitted(data), data)
    assert set(table["conclusion"]) == {"the data cannot choose"}
    assert (list(table["rank"]), table.index[-1]) == ([1, 1, 1], "cubic")


def test_compare_refits_on_the_data_that_it_is_given():
    results = fitted(swing(0.02, noise=0.02))
    table = dn.compare([results["linear"], results["sine"]], swing(2.5))
    assert list(table.index) == [1, 0]
    assert table["equation"][1] == "a_tt = -0.1*a_t - 4.0*sin(a)"


def test_compare_takes_discovered_equations_and_other_orders():
    data = swing(2.5)
    results = {
        "cubic": dn.discover(data, "order: 2; d_t", degree=3),
        "first": dn.fit(data, "a_t = k*a"),
    }
    table = dn.compare(results | {"sine": dn.fit(data, LAWS["sine"])}, data)
    assert list(table.index) == ["sine", "cubic", "first"]
    assert np.isnan(table["chi_square"]["first"])
    assert dn.compare([results["first"]], data)["conclusion"].item() == "best, but a poor fit"


def test_compare_refuses_what_does_not_compare(uptake):
    other = dn.fit(swing(1), LAWS["sine"])
    for results, words in (
        (uptake, "a list of results"),
        ([uptake, "u_t = u"], "Result 1 is str"),
        ([uptake, other], "same fields"),
    ):
        with pytest.raises(dn.DisindyError, match=words):
            dn.compare(results, uptakes())


def test_the_sine_wins_on_a_measured_pendulum(public_file):
    data = dn.load(public_file("pendulum.csv"))
    forces = {
        "linear": "a*(theta - pi)",
        "cubic": "a*(theta - pi) + b*(theta - pi)^3",
        "sine": "a*sin(theta)",
    }
    results = {k: dn.fit(data, f"theta_tt = {force} - c*theta_t") for k, force in forces.items()}
    table = dn.compare(results, data)
    assert table["conclusion"].to_dict() == {"sine": "best", "cubic": "worse", "linear": "worse"}
    assert results["sine"].parameters == pytest.approx({"a": 64.05, "c": 0.056}, rel=0.05)
