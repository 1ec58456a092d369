"""The verdict, on data whose law is in the library and on data whose law is not."""

import json

import numpy as np
import pandas as pd
import pytest
from scipy.ndimage import gaussian_filter

import disindy_nb as dn
from benchmarks import planted
from benchmarks.awkward import bumps, orbit, ring
from benchmarks.outside import FAMILIES, Draws
from benchmarks.scoring import noisy, score
from benchmarks.verdicts import shifts_of
from disindy_nb._cli import main
from disindy_nb._display.reach import absent_terms
from disindy_nb._display.result_text import as_text
from tests.discovery.solutions import BOOST, SHIFTS, burgers, codes, sampled


def terms(result):
    return set(result.coefficients["term"])


def decays(*rates):
    t = np.linspace(0, 5, 300)
    return [noisy(dn.dataset(u=np.exp(-k * t), t=t), 0.01, seed) for seed, k in enumerate(rates)]


@pytest.mark.parametrize(
    "name",
    [
        "driven oscillator",
        "infected alone",
        "mackey glass",
        "ageing spring",
        "late sensor",
        "blurred burgers",
        "fractional diffusion",
    ],
)
def test_a_law_outside_the_library_is_not_supported(name):
    data = FAMILIES[name].make(Draws(0))
    runs = data if isinstance(data, list) else [data]
    result = dn.discover([noisy(run, 0.01, k) for k, run in enumerate(runs)], shifts_of(runs[0]))
    assert result.verdict in ("undecided", "none")
    assert result.warnings


def test_the_derivative_of_another_equation_is_never_the_answer():
    data = orbit(lambda t, u, v: [v, 0.5 * np.cos(1.7 * t) - u - 0.2 * v], [1, 0], 60)
    result = dn.discover(noisy(data, 0.01, 0), "d_t")
    assert str(result.equations[0].lhs) == "u_t"
    assert result.verdict == "undecided"


def test_runs_that_differ_are_given_their_coefficients(tmp_path):
    result = dn.discover(decays(1, 1.5), "d_t")
    assert (result.verdict, codes(result), terms(result)) == ("undecided", {"runs-differ"}, {"u"})
    assert "u_t = -1.0*u for run 0; u_t = -1.5*u for run 1" in result.warnings[0].message
    result.save(tmp_path / "runs.json")
    assert dn.load_result(tmp_path / "runs.json").with_threshold(0.1).warnings == result.warnings
    assert dn.discover(decays(1, 1), "d_t").verdict == "supported"


def test_a_coefficient_that_changes_for_a_while_is_caught_on_the_parts():
    data = orbit(lambda t, u, v: [v, -(2 + 0.2 * (abs(t - 25) < 8)) * u - 0.04 * v], [1, 0], 50)
    result = dn.discover(noisy(data, 0.01, 0), "order: 1; d_t")
    assert result.verdict == "undecided"
    assert any("coefficients change with t" in warning.message for warning in result.warnings)


def test_a_right_law_under_a_weak_force_is_approximate_and_its_intervals_allow_for_it():
    """The force is one line in the residual's spectrum, and must not pass for correlated noise."""

    def rates(t, u, v):
        return [v, -2 * u - 0.1 * v - u**3 + 0.02 * np.sin(2.9 * t)]

    result = dn.discover(noisy(orbit(rates, [1.5, 0], 40)[["u"]], 1e-4, 0), "order: 2; d_t")
    scored = score(result, "u_tt = -2*u - 0.1*u_t - u^3")
    assert (result.verdict, scored.right, all(scored.covered)) == ("approximate", True, True)
    assert "leaves 0.3" in result.warnings[0].message


def test_a_higher_order_is_reported_with_what_it_passed_over():
    t = np.linspace(0, 30, 3000)
    result = dn.discover(dn.dataset(u=np.cos(t) + 0.6 * np.sin(2 * t + 0.3), t=t), "d_t")
    assert score(result, "u_tttt = -5*u_tt - 4*u").right
    assert "u_ttt =" in result.warnings[0].message


def test_a_right_law_under_correlated_noise_is_supported_and_its_intervals_cover():
    covered = []
    for seed in range(8):
        data = planted.advection_diffusion(seed)
        smooth = gaussian_filter(np.random.default_rng(seed).normal(size=data.u.shape), (0, 2, 2))
        data = data.copy(data={"u": data.u + 0.05 * float(data.u.std()) * smooth / smooth.std()})
        result = dn.discover(data, data.attrs["symmetry"])
        scored = score(result, data.attrs["equation"])
        assert (result.verdict, scored.right) == ("supported", True)
        assert result.notes[0].startswith("The noise is ")
        covered += scored.covered
    assert sum(covered) >= 13  # of 16, which 95% intervals miss once in 140 tries


@pytest.mark.parametrize("seed", [11, 20, 21])
def test_random_kicks_do_not_pass_for_correlated_noise(seed):
    result = dn.discover(FAMILIES["noisy growth"].make(Draws(seed)), "order: 1; d_t")
    assert terms(result) == {"u", "u^2"}
    assert "random forcing" in result.warnings[-1].message.lower()


@pytest.mark.parametrize(
    ("power", "law"), [(2, "0.1*(u*u_xx + u_x^2)"), (3, "0.15*u^2*u_xx + 0.3*u*u_x^2")]
)
def test_nonlinear_diffusion_under_heavy_noise(power, law):
    data = ring(lambda t, x, d, u: 0.05 * d(u**power, 2), lambda x: 1.2 + bumps(x), 4)
    scored = score(dn.discover(noisy(data, 0.1, 0), SHIFTS), f"u_t = {law}")
    assert scored.right and scored.error < 0.1


def test_shifts_alone_find_a_wave_equation():
    data = sampled(lambda t, x: np.exp(-((x - 2 * t + 4) ** 2)) + np.sin(x + 2 * t) ** 3)
    result = dn.discover(noisy(data, 0.01, 0), SHIFTS)
    assert score(result, "u_tt = 4*u_xx").error < 0.01
    assert result.verdict == "supported"


def test_a_law_in_time_is_not_supported_by_one_falling_series():
    t = np.linspace(0, 3, 60)
    result = dn.discover(noisy(dn.dataset(u=np.exp(-(t**2)), t=t), 0.001, 0))
    assert terms(result) == {"t*u"}
    assert result.verdict == "undecided"
    runs = [noisy(dn.dataset(u=a * np.exp(-(t**2)), t=t), 0.001, 0) for a in (1, 2, -1)]
    assert dn.discover(runs).verdict == "supported"


def test_the_bound_on_an_absent_term_lies_above_one_that_was_missed():
    hidden = 2e-5
    data = ring(lambda t, x, d, u: hidden * d(u, 2) - d(u), bumps, 3)
    result = dn.discover(noisy(data, 0.05, 0), f"jet: evolution; {SHIFTS}; d_u; u*d_u")
    assert terms(result) == {"u_x"}
    bounds = {str(each.term): each.bound for each in absent_terms(result)}
    assert hidden < bounds["u_xx"] < 0.01


def test_the_range_is_that_of_the_field_and_not_of_its_noise(tmp_path, capsys):
    exact = burgers()
    noisy(exact, 0.1, 0).to_netcdf(tmp_path / "run.nc")
    saved = tmp_path / "result.json"
    main([str(tmp_path / "run.nc"), "--symmetry", BOOST, "--json", "--output", str(saved)])
    report = json.loads(capsys.readouterr().out)
    (low, high), (least, most) = report["ranges"]["u"], (float(exact.u.min()), float(exact.u.max()))
    assert least - 0.02 < low < 0.8 * least and 0.8 * most < high < most + 0.02
    assert next(iter(report)) == "verdict" and report["absent"][0]["below"] > 0
    assert "Range of the data: " in as_text(dn.load_result(saved))


def test_the_data_agree_only_with_a_symmetry_that_they_could_have_refuted():
    assert "the data agree with it" in as_text(dn.discover(decays(1, 1), "d_t"))
    alone = dn.discover(decays(1), "d_t")
    assert alone.verdict == "supported"
    assert "assumed, and not tested" in as_text(alone)


@pytest.mark.parametrize("symmetry", [None, "d_t; d_h"])
def test_a_dropped_ball_gets_no_confident_law_in_time_or_of_high_order(public_file, symmetry):
    drops = pd.read_csv(public_file("balls.csv")).groupby(["ball", "Drop #"])
    for name in ("Baseball", "Blue Basketball", "Volleyball"):
        drop = drops.get_group((name, 1))
        data = dn.dataset(h=drop["Height (m)"].to_numpy(), t=drop["Time (s)"].to_numpy())
        result = dn.discover(data, symmetry)
        (equation,) = result.equations
        is_plain = str(equation.lhs) == "h_tt" and "t" not in map(str, equation.free_symbols)
        assert is_plain or result.verdict == "undecided"
        assert "symmetry-violated" not in codes(result)


def test_one_higher_derivative_beats_the_many_terms_that_imitate_it():
    data = noisy(planted.KINDS["fifth order"](1), 0.2, 1)
    assert score(dn.discover(data), data.attrs["equation"]).right


def test_a_run_that_is_mostly_noise_does_not_differ_from_the_others():
    result = dn.discover(noisy(dn.examples.kdv(seed=13), 0.2, 13), SHIFTS)
    assert result.verdict == "supported"
