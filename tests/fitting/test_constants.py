"""`fit` finds constants wherever they stand, and says what the data leave open."""

import re
from math import inf

import numpy as np
import pytest
import xarray as xr

import disindy_nb as dn
from benchmarks import inner_constants
from benchmarks.scoring import noisy
from disindy_nb._features import reader
from tests.fitting.experiments import DOUBLE, codes, decays, double_swing, said, solved, uptakes

UPTAKE = "u_t = -V*u/(K + u)"


def covers(result, **truth):
    """Within one and a half times the 95% intervals, which chance exceeds once in 300."""
    ends = {name: np.array(result.intervals[name]) - result.parameters[name] for name in truth}
    errors = {name: value - result.parameters[name] for name, value in truth.items()}
    return all(1.5 * ends[k][0] <= errors[k] <= 1.5 * ends[k][1] < inf for k in truth)


@pytest.mark.parametrize(
    "law",
    [
        "Gompertz",
        "Hill",
        "Arrhenius",
        "driven oscillator",
        "Kuramoto pair",
        "neuron",
        "inertia that varies",
        "sine-Gordon",
        "Fisher with a power",
        "source in space",
        "adsorption",
    ],
)
def test_planted_laws_need_no_starts_in_any_units(law):
    found = inner_constants.outcome(law, seed=0)
    assert found.converged
    assert found.error < 0.15
    assert found.verdict == "supported"


def test_intervals_cover_as_often_as_they_claim():
    outcomes = [inner_constants.outcome("Michaelis-Menten", seed) for seed in range(25)]
    assert 0.84 <= np.mean([one.covered for one in outcomes]) <= 1
    assert np.median([one.error for one in outcomes]) < 0.03


def test_a_change_of_units_changes_the_constants_and_nothing_else():
    runs = uptakes()
    scaled = [run.assign(u=1e-7 * run.u).assign_coords(t=1e5 * run.t) for run in runs]
    plain, other = (dn.fit(each, UPTAKE) for each in (runs, scaled))
    for name, factor in (("V", 1e-12), ("K", 1e-7)):
        assert other.parameters[name] / factor == pytest.approx(plain.parameters[name], rel=1e-3)
        assert np.divide(other.intervals[name], factor) == pytest.approx(
            plain.intervals[name], 1e-3
        )


def test_a_real_power_is_corrected_for_noise():
    t = np.linspace(0, 4, 20_000)
    run = xr.Dataset({"u": ("t", (3**-1.5 + 1.5 * t) ** (-1 / 1.5))}, {"t": t})
    assert covers(dn.fit(noisy(run, 0.2, 0), "u_t = -k*u^n"), k=1, n=2.5)


def test_the_interval_of_a_constant_follows_its_curved_valley():
    runs = [noisy(solved(lambda t, u: -(u**2) / (1 + u**2), [u], 8), 0.05, 0) for u in (1.5, 5)]
    result = dn.fit([1e-9 * run for run in runs], "u_t = -V*u^n/(K + u^n)")
    low, high = result.intervals["K"]
    value = result.parameters["K"]
    assert high - value > 1.3 * (value - low)
    assert value**2 == pytest.approx(low * high, rel=0.1)
    assert covers(result, n=2)


def test_of_equal_values_the_plainest_are_shown():
    run = solved(lambda t, u: -u + 2 * np.cos(9 * t + 2.5), [0], 12, 1000)
    result = dn.fit(noisy(run, 0.02, 0), "u_t = -r^2*u + A*cos(w*t + p)")
    assert result.parameters == pytest.approx({"r": 1, "A": 2, "w": 9, "p": 2.5}, rel=0.02)
    assert result.verdict == "supported"


def test_a_constant_is_shared_between_equations():
    run = noisy(
        solved(lambda t, y: [-0.7 * y[0], 0.7 * y[0] - y[1]], [1, 0], 6, names="uv"), 0.03, 0
    )
    shared = dn.fit(run, ["u_t = -k*u", "v_t = k*u - m*v"])
    assert list(shared.parameters) == ["k", "m"]
    assert covers(shared, k=0.7, m=1)
    assert [float(one.rhs.coeff("u")) for one in shared.equations] == pytest.approx(
        [-0.7, 0.7], 0.02
    )
    assert dn.fit(run, "u_t = -k*u; v_t = m*u - k*v").verdict != "supported"


def test_a_fixed_constant_is_used_and_kept():
    result = dn.fit(decays(2, 2), "u_t = -g/L*u", parameters="g = 9.81")
    assert result.parameters == pytest.approx({"g": 9.81, "L": 4.905}, rel=0.01)
    assert result.intervals["g"] == (9.81, 9.81)
    assert result.verdict == "supported"


@pytest.mark.parametrize("bounds", ["k < 0.8", "0.8 >= k > 0", {"k": (None, 0.8)}])
def test_a_bound_holds_and_is_reported_if_the_data_reject_it(bounds):
    result = dn.fit(decays(1, 1), "u_t = -k*u", bounds=bounds)
    assert result.parameters["k"] == result.intervals["k"][1] == 0.8
    assert "k stops at its bound" in said(result)


def test_an_inner_constant_at_its_bound_lets_the_others_adjust():
    bounded = dn.fit(uptakes(), UPTAKE, bounds="K > 1")
    fixed = dn.fit(uptakes(), UPTAKE, parameters={"K": 1})
    assert bounded.parameters == pytest.approx(fixed.parameters, rel=1e-3)


def test_two_sets_of_values_are_reported_and_a_start_or_a_bound_chooses():
    run = noisy(solved(lambda t, y: [y[1], -3 * y[1] - 2 * y[0]], [1, 4], 6, 1000), 0.01, 0)
    law = "u_tt + (a + b)*u_t + a*b*u = 0"
    assert "a and b can be exchanged" in said(dn.fit(run, law))
    for options, a in (({"bounds": "a < 1.5"}, 1), ({"starts": {"a": 3, "b": 0.5}}, 2)):
        result = dn.fit(run, law, **options)
        assert result.parameters == pytest.approx({"a": a, "b": 3 - a}, rel=0.03)
        assert result.verdict == "supported"


def test_constants_for_each_run():
    runs = [
        noisy(solved(lambda t, u, k=k: -1.5 * u / (k + u), [3], 5), 0.01, 0) for k in (0.5, 1, 2)
    ]
    result = dn.fit(runs, UPTAKE, per_run="K")
    assert list(result.parameters) == ["V", "K[0]", "K[1]", "K[2]"]
    assert covers(result, V=1.5, **{"K[0]": 0.5, "K[1]": 1, "K[2]": 2})
    assert result.verdict == "supported"
    assert dn.fit(runs, UPTAKE).verdict != "supported"


def test_equations_that_are_not_solved_for_a_derivative():
    result = dn.fit(noisy(double_swing(), 0.002, 0), DOUBLE)
    assert result.parameters == pytest.approx({"A": 0.5, "B": -10, "C": 0.8, "D": -8}, rel=0.01)
    assert result.verdict == "supported"


@pytest.mark.parametrize(
    "law",
    [
        "(K + u)*u_t + V*u = 0",
        "u_t*(K/u + 1) = -V",
        "0 = u_t + V*u/(K + u)",
        "K*u_t/V + u*u_t/V + u",
    ],
)
def test_the_same_law_in_other_arrangements(law):
    assert dn.fit(uptakes(noise=0.005), law).parameters == pytest.approx({"K": 0.8, "V": 1.5}, 0.02)


def test_a_leading_term_that_is_a_product():
    t = np.linspace(0, 3, 300)
    run = noisy(xr.Dataset({"h": ("t", np.sqrt(1 + 4 * t))}, {"t": t}), 0.01, 0)
    result = dn.fit(run, "h*h_t = q")
    assert covers(result, q=2)
    assert float(abs(result.simulate(run).h - run.h).max()) < 0.05


def test_an_input_is_named_or_else_recognised():
    run = solved(lambda t, u: (3 * np.sin(t**1.5) - u) / 2, [0], 12, 800)
    run = noisy(run, 0.01, 0).assign(F=np.sin(run.t**1.5))
    for inputs in ("F", None):
        result = dn.fit(run, "tau*u_t + u = G*F", inputs=inputs)
        assert covers(result, tau=2, G=3)
        assert any("taken as an input" in note for note in result.notes) == (inputs is None)
    assert float(abs(result.simulate(run).u - run.u).max()) < 0.05


def test_data_that_are_read_in_full_only_once(monkeypatch):
    monkeypatch.setattr(reader, "_SUBSAMPLE_POINTS", 900)
    runs = [noisy(run, 0.03, seed) for seed, run in enumerate(uptakes(noise=0) * 8)]
    whole, part = dn.fit(runs, UPTAKE), dn.fit(runs[:2], UPTAKE)
    assert covers(whole, V=1.5, K=0.8)
    assert np.ptp(whole.intervals["K"]) < np.ptp(part.intervals["K"]) / 2


def test_constants_that_only_occur_together_are_named():
    result = dn.fit(decays(2, 2), "u_t = s - g/L*u")
    assert (result.verdict, codes(result)) == ("undecided", ["ambiguous"])
    assert "cannot separate g and L" in said(result)
    assert result.intervals["g"] == result.intervals["L"] == (-inf, inf)
    assert result.parameters["g"] / result.parameters["L"] == pytest.approx(2, rel=0.02)
    assert covers(result, s=0)


def test_constants_that_these_data_do_not_reach_are_named():
    result = dn.fit(uptakes(saturation=300, noise=0.05), UPTAKE)
    assert "cannot separate V and K" in said(result)
    assert np.isinf(result.intervals["K"]).any()


def test_the_constants_of_a_term_that_is_absent_are_not_trusted():
    result = dn.fit(decays(1, 1), "u_t = -k*u + A*sin(w*t)")
    assert "do not determine w" in said(result)
    assert result.intervals["w"] == (-inf, inf)


def test_a_missing_term_is_suggested():
    run = solved(lambda t, y: [y[1], -4 * np.sin(y[0]) - 0.02 * y[1]], [2, 0], 30, 2000, "a")
    result = dn.fit(noisy(run, 0.005, 0), "a_tt = -k*sin(a)")
    assert result.verdict != "supported"
    suggested = re.search(r"better with (\S+)\*a_t added to a_tt", said(result))
    assert float(suggested[1]) == pytest.approx(-0.02, rel=0.05)


def test_an_equation_that_explains_nothing_is_not_shown():
    run = solved(lambda t, y: [y[1], -y[0]], [1, 0], 30)
    result = dn.fit(noisy(run, 0.01, 0), "u_t = -k*u")
    assert (result.verdict, result.equations, codes(result)) == ("none", (), ["no-equation"])


def test_the_measured_double_pendulum(public_file):
    result = dn.fit(public_file("double_pendulum.csv"), DOUBLE)
    truth = {"A": 0.4913, "B": 58.96, "C": 0.8824, "D": 50.11}
    assert result.parameters == pytest.approx(truth, rel=0.005)


@pytest.mark.parametrize("symmetry", ["d_t", None])
def test_discover_fits_the_constants_within_added_terms(symmetry, tmp_path):
    result = dn.discover(uptakes(noise=0.005), symmetry, terms=["u/(K + u)"])
    assert result.parameters == pytest.approx({"K": 0.8}, rel=0.02)
    assert list(result.coefficients["value"]) == pytest.approx([-1.5], rel=0.02)
    result.save(tmp_path / "uptake.json")
    assert dn.load_result(tmp_path / "uptake.json").parameters == result.parameters


def test_an_added_term_that_is_not_needed_leaves_no_constant():
    result = dn.discover(decays(1, 1), "d_t", terms=["sin(w*u)"])
    assert (list(result.coefficients["term"]), result.parameters) == (["u"], {})
