"""`fit` and `discover` on time series, whose samples have a likelihood."""

import numpy as np
import pandas as pd
import pytest
from scipy.signal import lfilter

import disindy_nb as dn
from benchmarks import series
from benchmarks.scoring import score
from disindy_nb._cli import main
from tests.fitting.test_constants import covers

DECAY, LOGISTIC, _, PREDATION = series.DESIGNS.values()


def draw_normal(count, seed=0):
    return np.random.default_rng(seed).normal(size=count)


def assert_covers(result, **expected):
    assert result.verdict == "supported", result
    assert covers(result, **expected), result


def simulate_growth():
    t = np.linspace(0, 12, 49)
    level = 10 / (1 + 19 * np.exp(-0.8 * t))
    deviation = 0.02 + 0.04 * level
    return pd.DataFrame({"t": t, "G": level + deviation * draw_normal(49, 1), "G_std": deviation})


@pytest.fixture(scope="module")
def lorenz():
    data, equations = series.simulate_chaos("Lorenz", 0.2, seed=0)
    return data, equations, dn.discover(data, "d_t")


def test_lorenz_at_20_percent_noise(lorenz):
    _, equations, result = lorenz
    marks = score(result, equations)
    assert marks.right and all(marks.covered)


def test_rossler_keeps_its_small_constant_term():
    data, equations = series.simulate_chaos("Rössler", 0.1, seed=0)
    assert score(dn.discover(data, "d_t"), equations).right


def test_alternatives_are_ranked_and_saved(lorenz, tmp_path):
    *_, result = lorenz
    table = result.alternatives
    assert list(table) == ["equations", "probability"] and len(table) > 1
    assert table.probability.is_monotonic_decreasing
    assert table.probability.sum() == pytest.approx(1)
    result.save(tmp_path / "lorenz.json")
    loaded = dn.load_result(tmp_path / "lorenz.json")
    assert loaded.alternatives.equals(table)
    assert loaded.log_likelihood == result.log_likelihood
    assert loaded.with_threshold(1e-9).log_likelihood is None


def test_a_result_of_the_weak_form_has_no_probabilities():
    result = dn.discover(dn.examples.burgers(1), "d_t; d_x")
    assert result.log_likelihood is None
    assert result.alternatives.equations.tolist() == ["u_t = -1.0*u*u_x + 0.01*u_xx"]
    assert result.alternatives.probability.isna().all()


def test_the_same_model_gets_the_same_answer_by_both_routes(lorenz):
    data, _, result = lorenz
    terms = {"v": ["u", "u*w"]}
    assert "first order" in result.with_terms(terms).notes[-1]
    refitted = result.with_terms(terms, data=data)
    written = dn.fit(data, ["u_t = a*u + b*v", "v_t = c*u + d*u*w", "w_t = e*w + f*u*v"])
    assert refitted.verdict == written.verdict != "supported"
    assert refitted.log_likelihood == pytest.approx(written.log_likelihood)
    assert refitted.log_likelihood < result.log_likelihood
    pd.testing.assert_frame_equal(refitted.coefficients, written.coefficients)


def test_log_spaced_times():
    t = np.geomspace(0.01, 100, 100)
    data = dn.dataset(u=np.exp(-t) + 0.007 * draw_normal(100, 1), t=t)
    result = dn.discover(data)
    assert score(result, "u_t = -u").error < 0.02 and result.verdict == "supported"
    assert_covers(dn.fit(data, "u_t = -k*u"), k=1)


def test_three_samples_in_a_period():
    t = np.arange(200) * np.pi / 2.9
    data = dn.dataset(u=np.cos(2 * t + 0.3) + 0.007 * draw_normal(200), t=t)
    assert dn.fit(data, "u_tt = -k*u").parameters["k"] == pytest.approx(4, rel=1e-4)


def test_replicates():
    t = np.array([0, 0, 8, 20, 40, 75, 130.0])
    table = pd.DataFrame({"t": t, "a": (1 + 0.015 * draw_normal(7)) / (1 / 6e-3 + 4 * t)})
    assert_covers(dn.fit(table, "a_t = -k*a^2"), k=4)


@pytest.mark.parametrize(("time_count", "replicate_count"), [(7, 3), (8, 2), (10, 3)])
def test_discovery_from_replicates_at_few_times(time_count, replicate_count):
    t = np.repeat(np.linspace(0, 5, time_count), replicate_count)
    table = pd.DataFrame({"t": t, "u": 3 * np.exp(-0.7 * t) + 0.03 * draw_normal(t.size)})
    assert score(dn.discover(table), "u_t = -0.7*u").error < 0.05


def test_logistic_growth_from_15_samples():
    t = np.linspace(0, 10, 15)
    data = dn.dataset(u=10 / (1 + 19 * np.exp(-0.8 * t)) + 0.3 * draw_normal(15), t=t)
    assert score(dn.discover(data, "d_t"), "u_t = 0.8*u - 0.08*u^2").right


def test_constant_and_extreme_fields_raise_no_numerical_error():
    t = np.linspace(0, 5, 20)
    table = pd.DataFrame({"t": t, "u": 3 * np.exp(-0.7 * t) + 0.03 * draw_normal(20)})
    assert "no-equation" in [warning.code for warning in dn.discover(table.assign(v=1.0)).warnings]
    assert dn.discover(table.assign(u=2.0)).verdict == "none"
    with pytest.raises(dn.DisindyError, match="closer to 1"):
        dn.fit(table.assign(u=1e160 * table.u), "u_t = -k*u")


@pytest.mark.parametrize(
    ("design", "kind", "phrase"),
    [
        (DECAY, "constant", "constant"),
        (DECAY, "poisson", "Poisson"),
        (LOGISTIC, "proportional", "proportional"),
        (PREDATION, "lognormal", "log-normal"),
    ],
)
def test_the_noise_is_recognised_and_the_fit_matches_a_direct_one(design, kind, phrase):
    times, samples = series.draw_samples(design, kind, seed=1)
    result = dn.fit(series.build_table(times, samples), design.equations)
    assert phrase in result.notes[-1]
    for name, direct in zip(
        design.constants, series.fit_directly(design, times, samples, kind), strict=True
    ):
        assert abs(result.parameters[name] - direct) < 0.1 * np.ptp(result.intervals[name])


@pytest.fixture(scope="module")
def oscillation():
    t = np.linspace(0, 30, 1500)
    return t, series.integrate(lambda y, v: [v, -0.1 * v - y - 0.5 * y**3], [2, 0], t)[:, 0]


def test_autocorrelated_noise_widens_the_intervals(oscillation):
    (t, y), white = oscillation, 0.04 * draw_normal(1500)
    plain, correlated = (
        dn.fit(dn.dataset(y=y + noise, t=t), "y_tt = -c*y_t - k*y - b*y^3")
        for noise in (white, lfilter([0.6], [1, -0.8], white))
    )
    assert_covers(correlated, c=0.1, k=1, b=0.5)
    ratio = np.ptp(correlated.intervals["c"]) / np.ptp(plain.intervals["c"])
    assert ratio == pytest.approx(3, rel=0.2)  # the square root of (1 + 0.8) / (1 - 0.8)


def test_outliers_and_missing_values_are_tolerated(oscillation):
    t, y = oscillation
    y = y + 0.02 * draw_normal(1500)
    y[50::100] += 3
    y[700:790] = np.nan
    result = dn.fit(dn.dataset(y=y, t=t), "y_tt = -c*y_t - k*y - b*y^3")
    assert_covers(result, c=0.1, k=1, b=0.5)
    assert "14 outliers" in result.notes[-1]


def test_a_disturbance_in_the_middle_of_the_record_is_not_supported():
    t = np.linspace(0, 200, 2000)
    u = np.cos(t + 0.5 * (t > 100)) + 0.02 * draw_normal(2000)
    assert dn.fit(dn.dataset(u=u, t=t), "u_tt = -k*u").verdict != "supported"


def test_a_column_of_standard_deviations_weights_the_rows_and_is_no_field():
    table = simulate_growth()
    result = dn.discover(table, "d_t", sigma={"G": "G_std"})
    assert score(result, "G_t = 0.8*G - 0.08*G^2").error < 0.05
    # A wild row with a large deviation has no weight, in whichever order the rows come.
    spoiled = table.copy()
    spoiled.loc[20, ["G", "G_std"]] = 9.0, 1e4
    fits = (
        dn.fit(rows, "G_t = r*G - s*G^2", sigma="G=G_std")
        for rows in (spoiled[::-1], table.drop(20))
    )
    assert next(fits).parameters == pytest.approx(next(fits).parameters, rel=1e-3)


def test_a_known_sigma_sets_the_interval():
    t = np.linspace(0, 1, 40)
    data = dn.dataset(u=2 * t + 0.01 * draw_normal(40), t=t)
    low, high = dn.fit(data, "u_t = a", sigma={"u": 0.1}).intervals["a"]
    assert (high - low) / 2 == pytest.approx(1.96 * 0.1 / np.sqrt(40 * t.var()), rel=0.06)


def test_a_column_of_equal_deviations_beside_replicates_carries_over_to_a_refit(tmp_path):
    t = np.repeat(np.linspace(0, 3, 10), 3)
    table = pd.DataFrame({"t": t, "u": np.exp(-t) + 0.01 * draw_normal(30), "s": 0.01})
    dn.discover(table, "order: 1; d_t", sigma="s").save(tmp_path / "decay.json")
    refitted = dn.load_result(tmp_path / "decay.json").with_terms(["u"], data=table)
    written = dn.fit(table[["t", "u"]], "u_t = k*u", sigma=0.01)
    assert refitted.log_likelihood == pytest.approx(written.log_likelihood)


def test_a_sigma_that_the_residuals_refute_is_not_supported():
    t = np.linspace(0, 2, 5)
    data = dn.dataset(u=np.exp(-t) + 0.01 * np.array([1, -1, 1, 1, -1]), t=t)
    result = dn.fit(data, "u_t = -k*u", sigma=0.002)
    assert result.verdict != "supported" and covers(result, k=1)


def test_a_small_run_that_disagrees_with_a_large_one_is_reported():
    t = np.linspace(0, 4, 200)
    levels = 1000 * np.exp(-t), 0.5 * np.exp(-2 * t)
    runs = [dn.dataset(u=u + 0.01 * draw_normal(200, k), t=t) for k, u in enumerate(levels)]
    assert "runs-differ" in [warning.code for warning in dn.fit(runs, "u_t = -k*u").warnings]


def test_the_constant_of_a_field_that_a_run_lacks_is_not_determined():
    t = np.linspace(0, 3, 50)
    u, v = (np.exp(-k * t) + 0.01 * draw_normal(50, k) for k in (1, 2))
    runs = [dn.dataset(u=u, v=v, t=t), dn.dataset(u=u, v=v, t=t).assign(v=lambda d: d.v * np.nan)]
    result = dn.fit(runs, ["u_t = -a*u", "v_t = -b*v"], per_run="b")
    assert result.verdict == "undecided" and np.isinf(result.intervals["b[1]"]).all()


def test_two_rows_at_one_time_make_an_input_jump():
    t = np.r_[np.linspace(0, 2, 5), np.linspace(2, 8, 13)]
    force = 1.0 * (np.arange(18) >= 5)
    u = force * (1 - np.exp(2 - t)) + 0.003 * draw_normal(18)
    result = dn.fit(pd.DataFrame({"t": t, "u": u, "F": force}), "u_t = -k*u + b*F", inputs="F")
    assert result.parameters == pytest.approx({"k": 1, "b": 1}, rel=0.03)


def test_the_command_line_takes_the_noise_options(tmp_path, capsys):
    simulate_growth().to_csv(tmp_path / "growth.csv", index=False)
    arguments = [str(tmp_path / "growth.csv"), "--symmetry", "d_t"]
    assert main([*arguments, "--sigma", "G=G_std"]) == 0
    assert main([*arguments, "--fields", "G", "--noise-model", "lognormal"]) == 0
    output = " ".join(capsys.readouterr().out.split())
    assert "as given by sigma" in output and "log-normal" in output


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"noise_model": "gaussian"}, "must be one of 'auto', 'constant'"),
        ({"noise_model": "poisson"}, "needs counts"),
        ({"noise_model": {"H": "constant"}}, "field 'H'"),
        ({"sigma": {"G": -1}}, "positive number"),
        ({"sigma": {"G": "error"}}, "column 'error'"),
        ({"sigma": {"G": "G_std"}, "noise_model": "lognormal"}, "both sigma and noise_model"),
    ],
)
def test_bad_noise_options_are_refused(options, message):
    with pytest.raises(dn.DisindyError, match=message):
        dn.fit(simulate_growth(), "G_t = r*G - s*G^2", **options)


def test_a_missing_deviation_and_a_field_in_space_are_refused():
    table = simulate_growth()
    table.loc[4, "G_std"] = np.nan
    with pytest.raises(dn.DisindyError, match=r"positive at every sample.* t = 1"):
        dn.fit(table, "G_t = r*G - s*G^2", sigma={"G": "G_std"})
    with pytest.raises(dn.DisindyError, match="need a time series"):
        dn.discover(dn.examples.burgers(1), "d_t; d_x", noise_model="constant")
