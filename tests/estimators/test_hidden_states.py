"""`fit` with hidden states, sensors, events, delays and random effects, against closed forms."""

import numpy as np
import pandas as pd
import pytest
import sympy
from scipy.integrate import odeint

import disindy_nb as dn

SIR = ["S_t = -b*S*I/1000", "I_t = b*S*I/1000 - g*I"]
DOSE_TIMES = np.arange(0, 72, 12.0)


def draw_noise(shape, seed=0):
    return np.random.default_rng(seed).normal(size=shape)


def assert_covered(result, **expected):
    for name, value in expected.items():
        low, high = result.intervals[name]
        assert low - (high - low) / 2 < value < high + (high - low) / 2, name
        assert high - low < 0.3 * abs(value), name


def compute_levels(t, dose_times):
    return sum(np.where(t >= start, 5 * np.exp(-0.15 * (t - start)), 0) for start in dose_times)


@pytest.fixture(scope="module")
def epidemic():
    t = np.arange(61.0)
    states = odeint(lambda y, _: [-5e-4 * y[0] * y[1], (5e-4 * y[0] - 0.15) * y[1]], [995, 5], t)
    table = pd.DataFrame({"t": t, "I": states[:, 1] + 3 * draw_noise(61)})
    return table, states, dn.fit(table, SIR)


@pytest.fixture(scope="module")
def doses():
    t = np.arange(0.5, 72, 1.0)
    table = pd.DataFrame({"t": t, "C": compute_levels(t, DOSE_TIMES) * (1 + 0.02 * draw_noise(72))})
    events = pd.DataFrame({"t": DOSE_TIMES, "A": 100.0})
    return table, dn.fit(table, "A_t = -k*A; C = A/V", events=events, initial_values={"A": 0})


@pytest.fixture(scope="module")
def delayed():
    """u_t = -(pi/2) u(t - 1) has the solution cos(pi t/2), whose history is not constant."""
    t = np.linspace(0.3, 12, 150)
    data = dn.dataset(u=np.cos(np.pi * t / 2) + 0.01 * draw_noise(150), t=t)
    return data, dn.fit(data, "u_t = -a*u(t - tau)", bounds="tau < 2")


def test_a_state_without_a_column_is_fitted(epidemic):
    *_, result = epidemic
    assert (result.verdict, result.hidden_states) == ("supported", ("S",))
    assert_covered(result, b=0.5, g=0.15, **{"S(0)": 995})


def test_the_band_of_a_hidden_state_holds_it(epidemic):
    table, states, result = epidemic
    reconstruction = result.reconstruct(table).interp(t=table["t"])
    is_inside = (reconstruction.S_low <= states[:, 0]) & (states[:, 0] <= reconstruction.S_high)
    assert is_inside.mean() > 0.8
    assert float((reconstruction.S_high - reconstruction.S_low).max()) < 100


def test_a_forecast_solves_the_fitted_equations(epidemic):
    table, _, result = epidemic
    forecast, b, g = result.simulate(table), result.parameters["b"], result.parameters["g"]
    initial = [forecast.S[0], forecast.I[0]]
    expected = odeint(
        lambda y, _: [-b * y[0] * y[1] / 1000, (b * y[0] / 1000 - g) * y[1]], initial, table["t"]
    )
    np.testing.assert_allclose(np.c_[forecast.S, forecast.I], expected, rtol=1e-3)
    assert float(abs(forecast.I - table["I"].to_numpy()).max()) < 10


def test_initial_values_may_be_expressions_in_constants(epidemic):
    table, *_ = epidemic
    result = dn.fit(table, SIR, initial_values="S = 1000 - n, I = n")
    assert_covered(result, b=0.5, g=0.15, n=5)


def test_compare_ranks_models_with_different_states(epidemic):
    table, _, result = epidemic
    ranking = dn.compare({"logistic": dn.fit(table, "I_t = r*I - c*I^2"), "SIR": result}, table)
    assert ranking["conclusion"].to_dict() == {"SIR": "best", "logistic": "worse"}


def test_a_gain_and_an_initial_value_are_named_as_inseparable():
    t = np.linspace(0, 10, 100)
    table = pd.DataFrame({"t": t, "z": 2 * np.exp(-0.6 * t) + 0.7 + 0.01 * draw_noise(100)})
    result = dn.fit(table, ["y_t = -a*y", "z = g*y + b"])
    assert_covered(result, a=0.6, b=0.7)
    assert result.intervals["g"] == result.intervals["y(0)"] == (-np.inf, np.inf)
    assert result.parameters["g"] * result.parameters["y(0)"] == pytest.approx(2, rel=0.02)
    assert "g and y(0)" in result.warnings[0].message


def test_events_add_to_a_state(doses):
    assert doses[1].verdict == "supported"
    assert_covered(doses[1], k=0.15, V=20)


def test_a_forecast_takes_other_events(doses):
    table, result = doses
    forecast = result.simulate(table, events={"t": [0, 30.5], "A": [100, 100]})
    np.testing.assert_allclose(forecast.C, compute_levels(table["t"], [0, 30.5]), rtol=0.05)


def test_a_forecast_needs_only_times_if_the_initial_values_are_known(doses):
    t = np.linspace(1, 100, 30)
    forecast = doses[1].simulate(pd.DataFrame({"t": t}))
    np.testing.assert_allclose(forecast.C, compute_levels(t, DOSE_TIMES), rtol=0.05)


def test_events_name_runs_by_their_labels():
    t, times_by_run = np.arange(1, 30.0), {7: [0, 10.5], 9: [0, 5.5, 20.5]}
    table = pd.concat(
        pd.DataFrame(
            {"run": run, "t": t, "C": compute_levels(t, times) + 0.02 * draw_noise(29, run)}
        )
        for run, times in times_by_run.items()
    )
    rows = [(run, time, 5) for run, times in times_by_run.items() for time in times]
    events = pd.DataFrame(rows, columns=["run", "t", "C"])
    result = dn.fit(table, "C_t = -k*C", events=events, initial_values="C = 0")
    assert_covered(result, k=0.15)
    forecast = result.simulate(dn.load(table).isel(trajectory=[1, 0]))
    np.testing.assert_allclose(
        forecast.C.sel(trajectory=9), compute_levels(t, times_by_run[9]), rtol=0.03
    )


def test_a_delay_is_fitted_with_its_history(delayed):
    _, result = delayed
    assert_covered(result, a=np.pi / 2, tau=1)
    (call,) = result.equations[0].rhs.atoms(sympy.Function)
    assert call == sympy.Function("u")(sympy.Symbol("t") - result.parameters["tau"])
    assert [*result.parameters] == ["a", "tau"]


@pytest.mark.parametrize("equation", ["y_t = k*(F(t - d) - y)", "y_t = k*(step(t - 2 - d) - y)"])
def test_a_dead_time_falls_between_samples(equation):
    t = np.r_[np.linspace(0, 2, 11), np.linspace(2, 10, 41)]
    y = 1 - np.exp(-0.8 * (t - 2.93).clip(min=0)) + 0.003 * draw_noise(52)
    table = pd.DataFrame({"t": t, "y": y, "F": 1.0 * (np.arange(52) > 10)})
    result = dn.fit(table, equation, inputs="F" if "F" in equation else None)
    assert_covered(result, k=0.8, d=0.93)


def test_min_limits_a_rate():
    t = np.linspace(0, 12, 80)
    u = np.where(t < 4, 5 - t, np.exp(4 - t)) + 0.01 * draw_noise(80)
    assert_covered(dn.fit(dn.dataset(u=u, t=t), "u_t = -min(k*u, m)"), k=1, m=1)


@pytest.mark.parametrize("fixture", ["epidemic", "doses", "delayed"])
def test_a_saved_result_gives_the_same_forecast(fixture, request, tmp_path):
    data, *_, result = request.getfixturevalue(fixture)
    result.save(tmp_path / "result.json")
    loaded = dn.load_result(tmp_path / "result.json")
    assert (loaded.equations, loaded.intervals) == (result.equations, result.intervals)
    assert loaded.simulate(data).equals(result.simulate(data))


def test_random_effects_recover_each_run_and_the_spread():
    t, rates = np.linspace(0, 4, 9), 0.7 * np.exp(0.4 * draw_noise(40, 1))
    runs = [
        dn.dataset(u=np.exp(-k * t) + 0.01 * draw_noise(9, 2 + n), t=t) for n, k in enumerate(rates)
    ]
    result = dn.fit(runs, "u_t = -k*u", initial_values="u = 1", random_effects="k")
    logs = np.log(rates)
    assert result.parameters["k"] == pytest.approx(np.exp(logs.mean()), rel=0.02)
    assert result.parameters["sd(log k)"] == pytest.approx(logs.std(ddof=1), rel=0.05)
    assert np.ptp(result.intervals["k"]) / result.parameters["k"] == pytest.approx(
        2 * 1.96 * logs.std() / 40**0.5, rel=0.15
    )
    intervals = np.array([result.intervals[f"k[{n}]"] for n in range(40)])
    assert ((intervals[:, 0] < rates) & (rates < intervals[:, 1])).sum() >= 35


def test_stiff_kinetics_need_no_starting_values():
    def compute_rates(y, _):
        return [
            -0.04 * y[0] + 1e4 * y[1] * y[2],
            0.04 * y[0] - 1e4 * y[1] * y[2] - 3e7 * y[1] ** 2,
            3e7 * y[1] ** 2,
        ]

    t = np.r_[0, np.geomspace(1e-4, 1e4, 50)]
    states = odeint(compute_rates, [1, 0, 0], t, rtol=1e-10, atol=1e-16)[:, :2]
    table = pd.DataFrame(
        states + 0.01 * states.std(axis=0) * draw_noise(states.shape), columns=["A", "B"]
    )
    equations = "A_t = -a*A + c*B*C; B_t = a*A - c*B*C - b*B^2; C_t = b*B^2"
    result = dn.fit(table.assign(t=t), equations, initial_values="A = 1, B = 0, C = 0")
    assert_covered(result, a=0.04, b=3e7, c=1e4)


def test_the_heater_has_two_time_constants_that_can_be_exchanged(public_file):
    equations = ["H_t = (20.9 + K*Q1 - H)/a", "T1_t = (H - T1)/b"]
    result = dn.fit(public_file("heater.csv"), equations, inputs="Q1", initial_values={"H": 20.9})
    for name, reference in {"a": 141.4, "b": 19.6, "K": 34.8 / 50}.items():
        assert result.intervals[name][0] < reference < result.intervals[name][1]
    assert result._estimate.families[0].findings.exchangeable == (("a", "b"),)


def test_theophylline_absorption_varies_most_between_subjects(public_file):
    result = dn.fit(
        public_file("theophylline.csv"),
        ["A_t = -ka*A", "C_t = ka*A/V - ke*C"],
        inputs="dose",
        initial_values={"A": "dose", "C": 0},
        random_effects="ka, ke, V",
    )
    values = result.parameters
    assert (values["ka"], values["ke"]) == pytest.approx((1.5, 0.085), rel=0.1)
    assert values["sd(log ka)"] > 3 * max(values["sd(log ke)"], values["sd(log V)"])


@pytest.mark.parametrize(
    ("equations", "options", "message"),
    [
        (SIR, {"initial_values": {"R": 0}}, "names R, which is no state"),
        (SIR, {"initial_values": "S = 1000 - I"}, "but this has I"),
        (SIR, {"events": [1, 2]}, "must be a table"),
        (SIR, {"events": {"S": [1]}}, "needs a column t"),
        (SIR, {"events": {"t": [1], "S": ["much"]}}, "must hold finite numbers"),
        (SIR, {"events": {"t": [1], "S": [1], "run": [3]}}, "names the run 3"),
        (SIR, {"random_effects": "b"}, "the data have one run"),
        ("I_t = -k*I(t + 2)", {}, "later time"),
        ("I_t = -k*It", {}, "mean the derivative I_t"),
    ],
)
def test_bad_input_names_its_cause(epidemic, equations, options, message):
    with pytest.raises(dn.DisindyError, match=message):
        dn.fit(epidemic[0], equations, **options)


@pytest.mark.parametrize(
    "equation",
    [
        "du/dt = -k*u",
        r"\frac{du}{dt} = -k u",
        "∂u/∂t = -k*u",
        "d^2u/dt^2 = -k*du/dt",
        "u_t = -r; r = k*u",
        "u_t = -k*u(2 - 1)",
        "uu_t = -k*u^2",
    ],
)
def test_other_notations_of_a_decay(equation):
    t = np.linspace(0, 8, 50)
    result = dn.fit(dn.dataset(u=np.exp(-0.5 * t) + 0.002 * draw_noise(50), t=t), equation)
    assert result.parameters == {"k": pytest.approx(0.5, rel=0.02)}


def test_constants_may_look_like_derivatives():
    t = np.linspace(0, 8, 50)
    data = dn.dataset(u=np.exp(-0.5 * t) + 0.002 * draw_noise(50), t=t)
    result = dn.fit(data, "c_t*u_t = -decay/dt*u", parameters="dt = 0.1, c_t = 2")
    assert result.parameters["decay"] == pytest.approx(0.1, rel=0.02)


def test_a_later_window_continues_from_the_given_initial_value():
    t = np.linspace(0, 8, 50)
    data = dn.dataset(u=np.exp(-0.5 * t) + 0.002 * draw_noise(50), t=t)
    forecast = dn.fit(data, "u_t = -k*u", initial_values="u = 1").simulate(
        data.isel(t=slice(12, None))
    )
    np.testing.assert_allclose(forecast.u, np.exp(-0.5 * t[12:]), rtol=0.01)


def test_a_dose_at_the_first_sample_counts_once():
    t, events = np.arange(24.0), {"t": [0, 12], "C": [5, 5]}
    data = dn.dataset(C=compute_levels(t, [0, 12]) + 0.01 * draw_noise(24), t=t)
    forecast = dn.fit(data, "C_t = -k*C", events=events).simulate(data, events=events)
    np.testing.assert_allclose(forecast.C, compute_levels(t, [0, 12]), rtol=0.02)


def test_a_sensor_beside_its_measured_state_is_forecast():
    t = np.linspace(0, 4, 40)
    u, v = np.outer([1, 3], np.exp(-t)) + 0.002 * draw_noise((2, 40))
    data = dn.dataset(u=u, v=v, t=t)
    forecast = dn.fit(data, "u_t = -k*u; v = g*u").simulate(data)
    np.testing.assert_allclose(forecast.v, 3 * np.exp(-t), rtol=0.02)
