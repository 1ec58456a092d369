"""Measured quantities that enter the equations and obey none."""

import numpy as np
import pytest
import sympy
import xarray as xr
from scipy.integrate import solve_ivp
from sklearn.linear_model import LassoCV

import disindy_nb as dn
from benchmarks import driven
from benchmarks.scoring import noisy, score


def found(name, **options):
    experiment = driven.EXPERIMENTS[name]
    data = experiment.measured(0)
    return dn.discover(data, experiment.symmetry, inputs=experiment.inputs, **options), data


def assert_right(result, law, error=0.01):
    scored = score(result, law)
    assert (scored.right, scored.codes) == (True, ()), result
    assert scored.error < error


@pytest.fixture(scope="module")
def heater():
    """u_t = 0.01 (Q - u), from its exact solution between the switches."""
    t = np.arange(3000.0)
    power, u = (t % 1000 >= 400) * 1.0, np.zeros(3000)
    for k in range(2999):
        u[k + 1] = power[k] + (u[k] - power[k]) * np.exp(-0.01)
    return noisy(xr.Dataset({"u": ("t", u)}, {"t": t}), 0.01, 0).assign(Q=("t", power))


@pytest.fixture(scope="module")
def swings():
    """u_t = v and v_t = -w² u, with a frequency w for each run."""
    t = xr.DataArray(np.linspace(0, 10, 500), dims="t")
    w = xr.DataArray([1, 1.5, 2, 2.5, 3], dims="trajectory")
    exact = xr.Dataset({"u": np.cos(w * t), "v": -w * np.sin(w * t)}, {"t": t})
    return noisy(exact, 0.01, 0).assign(w=w)


def test_a_switch_gets_no_equation_and_no_warning(heater):
    result = dn.discover(heater, "d_t", inputs="Q")
    assert_right(result, "u_t = 0.01*Q - 0.01*u")
    assert result.symmetry.inputs == (sympy.Symbol("Q"),)
    assert any("Q takes only 2 values" in note for note in result.notes)
    assert result.right_hand_side()(u=0.25, Q=1) == pytest.approx(0.0075, rel=0.01)


def test_every_way_to_declare_an_input_gives_one_symmetry(heater):
    plain = dn.symmetry("d_t", independent="t")
    system = dn.symmetry("d_t", independent="t", dependent="Q, u")
    ways = [("inputs: Q; d_t", None), ("d_t", ["Q"]), (plain, "Q"), (system, "Q")]
    groups = {dn.discover(heater, given, inputs=names).symmetry for given, names in ways}
    assert groups == {dn.symmetry("independent: t\ninputs: Q\nd_t")}


@pytest.mark.parametrize(
    "name",
    [
        "tones, 10% noise",
        "broad band",
        "random binary",
        "white",
        "switch, 5% noise",
        "shaken base, d_y + d_b",
        "K(x), 2% noise",
        "S(t, x), 5% noise",
    ],
)
def test_rough_and_noisy_inputs_give_the_law(name):
    assert_right(found(name)[0], driven.EXPERIMENTS[name].law, 0.02)


def test_a_held_input_leaves_no_term_in_data_without_noise():
    data = driven.duffing(driven.held([-2, -1, 0, 1, 2], 100))
    result = dn.discover(data, "d_t", inputs="F")
    assert_right(result, "y_tt = F - 0.3*y_t - y - 0.5*y^3", 1e-4)
    assert any("held until the next sample" in note for note in result.notes)
    assert_right(dn.discover(data, "d_t", inputs="F", method="central"), driven.DUFFING, 0.005)


def test_a_dose_is_no_outlier_and_the_forecast_keeps_its_delay(tmp_path):
    data = driven.lag(driven.held([0, 30], 1, [0.99, 0.01]))
    dn.discover(data, "d_t", inputs="F").save(tmp_path / "doses.json")
    result = dn.load_result(tmp_path / "doses.json")
    assert_right(result, "y_t = 2*F - 0.5*y")
    start = data.isel(t=slice(1000))
    assert (result.simulate(start) - start).y.std() < 0.05 * start.y.std()


@pytest.mark.parametrize(
    "arranged",
    [
        lambda data: data,
        lambda data: data.set_coords("w").swap_dims(trajectory="w"),
        lambda data: [data.isel(trajectory=k) for k in range(5)],
        lambda data: [run.drop_vars("w").assign_attrs(w=run.w.item()) for run in runs_of(data)],
    ],
    ids=["variable", "dimension", "list", "attribute"],
)
def test_a_parameter_of_each_run(swings, arranged):
    data = arranged(swings)
    result = dn.discover(data, "d_t", inputs="w")
    assert_right(result, "u_t = v; v_t = -w^2*u")
    forecast = result.simulate(data)
    assert np.std(forecast.u.values - swings.u.values) < 0.03 * swings.u.std()
    assert forecast.w.values.tolist() == swings.w.values.tolist()


def runs_of(data):
    return [data.isel(trajectory=k) for k in range(data.sizes["trajectory"])]


def test_too_few_values_of_a_parameter_are_pointed_out(swings):
    two = dn.discover(swings.isel(trajectory=[0, 2]), "d_t", inputs="w")
    assert [warning.code for warning in two.warnings] == ["ambiguous"]
    one = dn.discover(swings.isel(trajectory=2), "d_t", inputs="w")
    assert list(one.coefficients["term"]) == ["v", "u"]
    assert any("w has one value throughout" in note for note in one.notes)


def test_a_source_that_is_a_sine_has_no_rivals_among_its_derivatives():
    def rate(t, u):
        return 0.1 * driven.slope(u, 2) + np.sin(2 * driven.X)

    data = noisy(driven.on_a_ring(rate), 0.01, 0)
    result = dn.discover(data.assign(S=np.sin(2 * data.x)), "d_t; d_x", inputs="S")
    assert_right(result, "u_t = 0.1*u_xx + S")


def test_generators_act_on_inputs(heater):
    result, _ = found("V(t), 5% noise")
    forced = result.coefficients.set_index("term").loc["V*u_x"]
    assert (forced.low, forced.high) == (-1, -1)
    evidence = dn.check_symmetry(heater, "d_u + d_Q; d_u", inputs="Q")
    assert list(evidence.table["verdict"]) == ["holds", "violated"]
    generators = dn.find_symmetry(heater, inputs="Q").generators
    assert list(map(str, generators)) == ["d_t", "d_u + d_Q", "u*d_u + Q*d_Q"]


def test_without_a_symmetry_and_with_another_regressor(swings, heater):
    assert_right(dn.discover(swings, inputs="w"), "u_t = v; v_t = -w^2*u")
    lasso = dn.discover(heater, "d_t", inputs="Q", regressor=LassoCV())
    assert_right(lasso, "u_t = 0.01*Q - 0.01*u", 0.02)


@pytest.mark.parametrize("name", ["V(t)", "S(t, x), 5% noise"])
def test_a_field_is_forecast_from_its_start_and_the_inputs(name):
    result, data = found(name)
    blank = data.assign(u=data.u.where(data.t == 0))
    assert driven.forecast_error(result, driven.EXPERIMENTS[name], blank) < 0.01
    with pytest.raises(dn.DisindyError, match=r"needs the input \w at every time"):
        result.simulate(blank.assign({z.name: blank.u for z in result.symmetry.inputs}))


def test_a_rod_with_a_given_conductivity_is_forecast_between_its_walls():
    x, t = np.linspace(0, 1, 61), np.linspace(0, 0.3, 80)
    fine = np.linspace(0, 1, 241)

    def rate(_, u):
        flux = (0.2 + 0.3 * (fine[1:] + fine[:-1]) / 2) * np.diff(u) * 240
        return np.r_[0, np.diff(flux) * 240, 0]

    start = np.sin(np.pi * fine) + 0.5 * np.sin(3 * np.pi * fine) + fine
    u = solve_ivp(rate, (0, 0.3), start, "LSODA", t, rtol=1e-8, atol=1e-10, lband=1, uband=1).y
    data = dn.dataset(u=u[::4], t=t, x=x, K=0.2 + 0.3 * x)
    result = dn.discover(
        data, "order: 2; d_t; d_x; d_u; u*d_u; t*d_t - K*d_K; x*d_x + 2*K*d_K", inputs="K"
    )
    forecast = result.simulate(data)
    assert (forecast - data).u.std() < 0.002 * data.u.std()
    assert not any("K" in one.get_title() for one in dn.plot_forecast(data, forecast).axes)


def test_the_silverbox(public_file):
    """Against a direct fit of Duffing's equation to the first half."""
    data = dn.load(public_file("silverbox.csv"))
    result = dn.discover(data.isel(t=slice(8000)), "d_t", inputs="f")
    scored = score(result, driven.SILVERBOX)
    assert scored.right
    assert scored.error < 0.05
    unseen = data.isel(t=slice(8000, 9000))
    assert (result.simulate(unseen) - unseen).y.std() < 0.05 * unseen.y.std()


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"inputs": "q2"}, "The input q2 is not in the data, which hold u and Q"),
        ({"inputs": "u, Q"}, "no field to find an equation for"),
        ({"inputs": "t"}, "t is the data's time"),
        ({"inputs": "Q, Q"}, "listed twice"),
        ({"inputs": "Q", "terms": "Q(t - 15)"}, r"\^\^\^\nThis is a delay"),
        ({"terms": "2*u(t - 1)^2"}, "This is a delay"),
        ({"inputs": "Q", "terms": "Q(t)"}, "without its arguments"),
    ],
)
def test_bad_input_is_named(heater, options, message):
    with pytest.raises(dn.DisindyError, match=message):
        dn.discover(heater, "d_t", **options)


def test_a_product_with_a_bracket_is_no_delay():
    group = dn.symmetry("d_x; u(t - 1)*d_u")
    assert str(group.generators[1]) == "u*(t - 1)*d_u"
    assert dn.symmetry("d_x").admits("u_t = u*(t - 15) + u(1 - u) + u(1 - t)")
