"""Scattered points, a few sensors and short records."""

import re
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
import xarray as xr

import disindy_nb as dn
from benchmarks.awkward import orbit
from benchmarks.hard import lawless, lawless_points, lorenz_96
from benchmarks.scarce import BOOST, SHIFTS, food_chain, heated_plane, scattered, sensors
from benchmarks.scoring import noisy, score
from disindy_nb import _effort
from disindy_nb._data import gather, observe
from disindy_nb._discovery.diagnostics.whole_result import check_search_budget
from disindy_nb._discovery.scarce.search import PATIENCE, JointSearch
from disindy_nb._display.result_text import as_text
from disindy_nb._features.scarce.condensed import condensed
from disindy_nb._features.scarce.samples import samples_of
from disindy_nb._features.scarce.smoother import Process
from disindy_nb._features.scarce.splines import SplineGrid
from disindy_nb._features.scarce.stretch import Stretch
from disindy_nb._notebook.views import views
from disindy_nb._regression import joint

HEAT = "u_t = 0.3*u_xx"


def warmth(t, x):
    """Three waves of heat that enter a rod, under u_t = 0.3 u_xx."""
    waves = ((w, np.sqrt(w / 0.6)) for w in (0.15, 0.5, 1.1))
    return sum(np.cos(w * t - k * x + w) * np.exp(-k * x) for w, k in waves)


def probed(t, x, noise=0.01):
    u = warmth(t, x)
    return pd.DataFrame(
        {"t": t, "x": x, "u": u + np.random.default_rng(0).normal(0, noise * u.std(), u.shape)}
    )


def anywhere(count, noise=0.01):
    t, x = np.random.default_rng(1).random((2, count))
    return probed(30 * t, 2.4 * x, noise)


def thermocouples(places=(0, 0.4, 0.9, 1.5, 2.4)):
    t, x = np.linspace(0, 30, 150), np.array(places)
    return noisy(dn.dataset(u=warmth(t[:, None], x), t=t, x=x), 0.01, 0)


def assert_found(result, truth, error=0.1):
    assert score(result, truth).error < error, result
    assert result.verdict == "supported", result
    assert "fitted together" in " ".join(result.notes)


@pytest.fixture(scope="module")
def burgers():
    table, truth = scattered("burgers", 500, 0.05, 0)
    return table, truth, dn.discover(table, SHIFTS)


def test_scattered_points(burgers):
    _, truth, result = burgers
    assert_found(result, truth)
    assert all(score(result, truth).covered)
    assert "500 scattered points" in as_text(result)


@pytest.mark.parametrize("name", ["kdv", "fisher"])
def test_other_equations_at_more_noise(name):
    table, truth = scattered(name, 5000, 0.1, 0)
    assert_found(dn.discover(table, SHIFTS), truth)


def test_scattered_points_on_a_plane():
    table = noisy(heated_plane(0), 0.03, 0).to_dataframe().reset_index().sample(700, random_state=0)
    assert dn.fit(table, "u_t = D*(u_xx + u_yy)").parameters["D"] == pytest.approx(0.2, rel=0.05)


def test_five_sensors():
    assert_found(dn.discover(thermocouples(), SHIFTS), HEAT, 0.01)


def test_ten_sensors_on_the_public_file(public_file):
    public_file("burgers.mat")
    data, truth = sensors("burgers.mat", 10, 0.05, 1)
    assert score(dn.discover(data, SHIFTS), truth).error < 0.05


def test_moving_probes():
    t = np.linspace(0, 30, 500)
    one = probed(t, 1.2 + 1.2 * np.sin(5 * t))
    assert_found(dn.discover(dn.load(one, dims="t, x"), SHIFTS), HEAT)
    assert_found(dn.discover(one, f"independent: t, x\n{SHIFTS}"), HEAT)
    assert dn.fit(one, "u_t = D*u_xx").parameters["D"] == pytest.approx(0.3, rel=0.02)
    two = pd.concat([one, probed(t, 1.2 + 1.1 * np.cos(3 * t))])
    assert_found(dn.discover(two, SHIFTS), HEAT)


def test_fields_that_are_sampled_at_different_times():
    data = noisy(orbit(lambda t, u, v: [u - u * v, u * v - 1.3 * v], [2.5, 0.5], 20, 240), 0.02, 0)
    turn = np.arange(240) % 6
    table = (
        data.assign(u=data.u.where(turn == 0), v=data.v.where(turn == 3))
        .to_dataframe()
        .dropna(how="all")
    )
    assert score(dn.discover(table, "d_t"), "u_t = u - u*v; v_t = u*v - 1.3*v").error < 0.03


def test_chaos_that_is_sampled_five_times_a_turn():
    def rates(t, u, v, w):
        return [10 * (v - u), u * (28 - w) - v, u * v - 8 / 3 * w]

    truth = "u_t = 10*v - 10*u; v_t = 28*u - v - u*w; w_t = u*v - 8/3*w"
    assert_found(dn.discover(orbit(rates, [1, 0, 0], 30, 201), "d_t"), truth, 0.01)


def test_many_very_short_runs():
    data, truth = food_chain(0)
    assert_found(dn.discover(data, "d_t"), truth, 0.05)


def test_a_short_record_of_the_second_order():
    data = orbit(lambda t, u, v: [v, -2 * u - 0.3 * v], [1, 0], 12, 18)[["u"]]
    assert_found(dn.discover(noisy(data, 0.005, 0), "d_t"), "u_tt = -2*u - 0.3*u_t", 0.03)


def test_an_input_at_scattered_points():
    table = anywhere(600).assign(F=lambda own: np.cos(0.8 * own.t) * np.sin(own.x))
    forced = np.real(np.exp(0.8j * table.t) / (0.8j + 0.3)) * np.sin(table.x)
    result = dn.discover(table.assign(u=table.u + 0.5 * forced), SHIFTS, inputs="F")
    assert_found(result, "u_t = 0.3*u_xx + 0.5*F", 0.03)


def test_runs_units_ranges_and_files(tmp_path):
    table = pd.concat([anywhere(200).assign(run=1), anywhere(200).assign(run=2).eval("u = -2*u")])
    table.rename(columns={"t": "time (s)", "x": "x (m)"}).to_csv(
        tmp_path / "points.csv", index=False
    )
    result = dn.discover(tmp_path / "points.csv", SHIFTS)
    assert_found(result, HEAT)
    assert "2 runs" in as_text(result) and "m^2/s" in as_text(result)
    some = dn.load(tmp_path / "points.csv", runs="1", ranges="t=0:10")
    assert some.sizes["point"] == (anywhere(200).t <= 10).sum()


def test_vectors_are_a_list_of_points():
    table = anywhere(100)
    columns = {name: table[name].to_numpy() for name in table}
    by_hand = xr.Dataset({"u": ("n", columns["u"])}, {z: ("n", columns[z]) for z in "tx"})
    values = [
        dn.fit(own, "u_t = D*u_xx").parameters["D"]
        for own in (table, dn.dataset(**columns), by_hand)
    ]
    assert values == pytest.approx([values[0]] * 3)


def test_a_constant_within_a_term_and_one_for_each_run():
    runs = [orbit(lambda t, u, v=v: [-v * u / (2 + u)], [9], 9, 9) for v in (1.5, 2.5)]
    runs = [noisy(run, 0.005, k) for k, run in enumerate(runs)]
    result = dn.fit(runs, "u_t = -V*u/(K + u)", per_run="V")
    assert result.parameters == pytest.approx({"V[0]": 1.5, "V[1]": 2.5, "K": 2}, rel=0.1)
    low, high = result.intervals["K"]
    assert low < 2 < high


def test_the_boost_makes_do_with_fewer_points():
    table, truth = scattered("burgers", 50, 0.05, 7)
    assert score(dn.discover(table, BOOST), truth).right
    assert dn.discover(table, SHIFTS).verdict != "supported"


def test_a_false_symmetry_is_named():
    table, _ = scattered("fisher", 1500, 0.02, 0)
    result = dn.discover(table, f"{SHIFTS}; d_u")
    assert any(
        "symmetry d_u" in w.message for w in result.warnings if w.code == "symmetry-violated"
    )


def test_a_large_grid_that_is_mostly_holes():
    table, truth = scattered("fisher", 12_000, 0.1, 0)
    assert_found(dn.discover(table, SHIFTS), truth)


def test_claims_hold(burgers):
    table, *_ = burgers
    assert "u_xx" not in set(dn.discover(table, BOOST, exclude=["u_xx"]).coefficients["term"])
    assert "u" in set(dn.discover(table, SHIFTS, require=["u"]).coefficients["term"])


@pytest.mark.parametrize("count", [25, 40])
def test_too_few_points_are_not_supported_and_say_what_would_help(count):
    result = dn.discover(scattered("burgers", count, 0.2, 0)[0], SHIFTS)
    assert result.verdict in ("undecided", "none")
    assert any("more sensors" in warning.message for warning in result.warnings)


def test_sensors_that_miss_most_of_the_field_support_nothing():
    """A smaller viscosity alone fits them, with a finer field in between."""
    assert dn.discover(sensors("burgers", 10, 0.05, 0)[0], SHIFTS).verdict == "undecided"


def test_noise_gives_no_equation():
    table = anywhere(300).assign(u=np.random.default_rng(2).normal(size=300))
    assert dn.discover(table, SHIFTS).verdict == "none"


def test_points_on_a_line_and_fewer_than_the_unknowns_are_refused():
    t = np.linspace(0, 30, 200)
    with pytest.raises(dn.DisindyError, match="lie on one line in t and x"):
        dn.fit(probed(t, 0.08 * t), "u_t = D*u_xx")
    with pytest.raises(dn.DisindyError, match=r"3 values, which is too few.*2 constants"):
        dn.fit(dn.dataset(u=[1, 2, 2.5], t=[0, 1, 2]), "u_t = a*u - b*u^2")


def test_what_needs_a_grid_says_so(burgers):
    table, _, result = burgers
    for call in (
        lambda: result.simulate(table),
        lambda: dn.discover(table, SHIFTS, method="central"),
        lambda: dn.find_symmetry(table),
        lambda: dn.tables(table, SHIFTS),
    ):
        with pytest.raises(dn.DisindyError, match=r"scattered.*reconstruct"):
            call()


def test_a_dense_grid_takes_no_joint_fit(monkeypatch):
    monkeypatch.setattr("disindy_nb._discovery.routing.discover_jointly", pytest.fail)
    assert dn.discover(dn.examples.burgers(1, noise=0.3), SHIFTS).verdict == "supported"


def test_the_reconstruction_is_closer_than_the_noise():
    table = anywhere(300, 0.1)
    field = dn.fit(table, "u_t = D*u_xx").reconstruct(table)
    truth = warmth(field.t, field.x)
    assert float((field.u - truth).std() / truth.std()) < 0.1


def test_the_result_is_drawn_saved_and_tuned(burgers, tmp_path):
    table, _, result = burgers
    result.save(tmp_path / "result.json")
    loaded = dn.load_result(tmp_path / "result.json")
    assert as_text(loaded) == as_text(result)
    assert list(loaded.with_threshold(0.5).coefficients["term"]) == ["u*u_x"]
    assert loaded.with_threshold(0.5).verdict == "undecided"
    dots = dn.plot_reconstruction(table, loaded).axes[0].collections[-1]
    assert len(dots.get_offsets()) == len(table)
    for view in views().values():
        view.draw([table], result)
        assert view.is_drawn


def test_lynx_and_hare(public_file):
    path = public_file("lynx_hare.csv")
    found = dn.fit(
        path, ["Hare_t = a*Hare - b*Hare*Lynx", "Lynx_t = d*Hare*Lynx - c*Lynx"]
    ).parameters
    reference = {
        "a": (0.481, 0.033),
        "b": (0.0248, 0.0015),
        "c": (0.926, 0.068),
        "d": (0.0275, 0.0019),
    }
    assert all(abs(found[name] - value) < error for name, (value, error) in reference.items())
    result = dn.discover(path, "d_t")
    shown = " ".join([repr(result), *(warning.message for warning in result.warnings)])
    assert result.verdict == "undecided"
    assert re.search(r"Hare_t = 0\.4\d*\*Hare - 0\.02\d*\*Lynx\*Hare[.;\s]", shown)
    assert re.search(r"Lynx_t = -0\.[89]\d*\*Lynx \+ 0\.02\d*\*Lynx\*Hare\s", shown)


def test_the_deepest_probes_in_the_soil(public_file):
    soil = dn.load(public_file("soil.csv"), dims="t, x", ranges="x=100:225")
    in_cm_and_seconds = dn.fit(soil, "T_t = k*T_xx").parameters["k"]
    assert in_cm_and_seconds * 86400 / 1e4 == pytest.approx(0.0333, rel=0.1)


def test_waves_in_both_directions_need_no_declaration():
    random = np.random.default_rng(0)
    t, x = random.uniform(0, 2.7, 600), random.uniform(0, 4, 600)
    u = np.sin(2 * (x - t)) + 0.7 * np.cos(3 * (x + t)) + np.exp(-4 * (x - t - 1) ** 2)
    result = dn.discover(dn.dataset(u=u + 0.01 * random.normal(size=600), t=t, x=x))
    assert [str(equation.lhs) for equation in result.equations] == ["u_tt"]
    assert list(result.coefficients["term"]) == ["u_xx"]
    assert result.coefficients["value"].item() == pytest.approx(1, rel=0.03)


@pytest.mark.parametrize("count", [40, 1200, 3000, 140_000])
def test_crowded_cells_keep_their_sums_of_squares(count):
    observations = observe(gather(anywhere(count)), ("t", "x"), ("u",))
    samples = samples_of(observations)
    grid, (u,) = SplineGrid(samples, (6, 5), (3, 3), 1), samples.fields
    rows = condensed(grid, 0, u)
    coefficients = np.random.default_rng(2).normal(size=grid.size)
    left = grid.at_points(coefficients, 0, u.runs, u.points) - u.standardised
    assert rows.squares(coefficients) == pytest.approx(left @ left, rel=1e-12)


@pytest.mark.parametrize("cells", [(6, 5), (4, 9)])
def test_folding_keeps_the_determinant_of_a_prior_but_for_a_factor(cells):
    samples = samples_of(observe(gather(anywhere(40)), ("t", "x"), ("u",)))
    grid, offsets = SplineGrid(samples, cells, (3, 3), 1), []
    for lengths in ((5.0, 0.4), (2.0, 1.0)):
        prior = Process(lengths, 0.3, 1.0).precision(grid, 0).toarray()
        folded = sum(np.linalg.slogdet(fold.T @ prior @ fold)[1] for fold in grid.folds())
        offsets.append(folded - np.linalg.slogdet(prior)[1])
    assert offsets[0] == pytest.approx(offsets[1], abs=1e-6)


def test_a_law_from_very_many_scattered_points():
    assert_found(dn.discover(anywhere(100_000, noise=0.2), SHIFTS), HEAT, error=0.01)


def long_record(rate=lambda t: 0.3, envelope=lambda t: 1.0):
    """Five sensors over 260 periods of the fastest wave, under u_t = rate u_xx."""
    t, x = np.linspace(0, 1500, 6000)[:, None], np.array([0, 0.4, 0.9, 1.5, 2.4])
    u = envelope(t) * warmth(t, x * np.sqrt(0.3 / rate(t)))
    return noisy(dn.dataset(u=u, t=t.ravel(), x=x), 0.03, 0)


def test_a_long_record_is_searched_on_a_stretch():
    result = dn.discover(long_record(), f"order: 2; {SHIFTS}")
    assert_found(result, HEAT, error=0.02)
    assert re.search(r"too long for one fit, so only [\d.]+ < t < [\d.]+ was", str(result.notes))


@pytest.mark.parametrize(
    "run",
    [
        lambda data: dn.fit(data, "u_t = D*u_xx"),
        lambda data: dn.discover(data, f"order: 2; {SHIFTS}"),
    ],
    ids=["fit", "discover"],
)
def test_a_coefficient_that_differs_beyond_the_stretch_is_reported(run):
    result = run(long_record(rate=lambda t: np.where(t > 750, 0.36, 0.3)))
    (warning,) = result.warnings
    assert "coefficients change with t" in warning.message
    values = sorted(map(float, re.findall(r"= ([\d.]+)(?:\*u_xx)? for", warning.message)))
    assert values == pytest.approx([0.3, 0.36], rel=0.03)


def test_both_ends_of_a_record_are_tested_and_named_whatever_the_clock():
    def louder_in_the_middle(t):
        return 1 + 0.3 * np.exp(-(((t - 750) / 300) ** 2))

    data = long_record(lambda t: np.where(t > 1000, 0.5, 0.3), louder_in_the_middle)
    (warning,) = dn.fit(data.assign_coords(t=data.t + 1.7e9), "u_t = D*u_xx").warnings
    assert re.search(r"D = 0\.(5|49)\d* for 1700001000 < t < 1700001500", warning.message)


def test_an_end_that_no_coefficient_explains_is_reported():
    data = long_record(envelope=lambda t: np.where(t < 1000, 1, 0.7 + 0.2 * np.sin(0.8 * t)))
    (warning,) = dn.fit(data, "u_t = D*u_xx").warnings
    assert "1000 < t < 1500, where it fits poorly" in warning.message


def test_a_short_run_and_a_rare_field_beside_a_long_record():
    data = long_record()
    data["w"] = data.u.where(np.arange(6000)[:, None] % 6 == 0)
    result = dn.fit([data, data.isel(t=slice(13))], ["u_t = D*u_xx", "w_t = E*w_xx"])
    assert result.verdict == "supported"
    assert dict(result.parameters) == pytest.approx({"D": 0.3, "E": 0.3}, rel=0.02)


def test_the_stretch_is_where_the_signal_is():
    data = long_record(envelope=lambda t: np.exp(-(((1500 - t) / 700) ** 6)))
    result = dn.fit(data, "u_t = D*u_xx")
    assert result.verdict == "supported"
    assert result.parameters["D"] == pytest.approx(0.3, rel=0.02)
    assert result.reconstruct(data).t.min() > 750


def test_many_long_runs_are_each_cut():
    t, x = np.linspace(0, 200, 400), np.array([0, 0.4, 0.9, 1.5, 2.4])
    runs = [dn.dataset(u=warmth(t[:, None] + 77 * k, x), t=t, x=x) for k in range(30)]
    result = dn.fit([noisy(run, 0.03, k) for k, run in enumerate(runs)], "u_t = D*u_xx")
    assert "of the runs' range of t" in str(result.notes)
    assert result.parameters["D"] == pytest.approx(0.3, rel=0.01)


def test_a_joint_search_that_was_cut_short_is_undecided():
    estimate = dn.discover(anywhere(400), SHIFTS)._estimate
    (doubt,) = check_search_budget(replace(estimate, untried=("further sets of terms for u_t",)))
    assert doubt.allows == "undecided"


def test_a_record_that_a_spline_can_follow_is_fitted_whole():
    result = dn.fit(anywhere(20_000, noise=0.1), "u_t = D*u_xx")
    assert "to the 20,000 samples" in str(result.notes)


def test_a_search_between_sensors_ends_with_its_budget(monkeypatch):
    fitted, fit = [], JointSearch._fit
    monkeypatch.setattr(JointSearch, "_fit", lambda *own: fitted.append(own) or fit(*own))
    monkeypatch.setattr(_effort, "BUDGET", 1.0)
    result = dn.discover(thermocouples(), SHIFTS)
    assert "incomplete-search" in [warning.code for warning in result.warnings]
    assert all(not any(equations) for _, equations, _ in fitted)


def test_five_variables_that_are_sampled_at_different_times():
    """Their products are more than a PDE begins with, and their terms more than one law's worth."""
    ring, random = lorenz_96(5, 1200), np.random.default_rng(0)
    data = noisy(ring, 0.03, 0).isel(t=slice(0, None, 3))
    result = dn.discover(data.map(lambda u: u.where(random.random(u.shape) < 0.5)), "d_t")
    assert score(result, ring.attrs["equation"]).error < 0.1, result


def test_too_many_fields_for_a_joint_search_are_refused():
    data = lorenz_96(14, 5)
    with pytest.raises(dn.DisindyError, match=r"1,680 candidates, and the limit is 800"):
        dn.discover(data, "d_t")


def test_scattered_points_in_four_coordinates_are_refused():
    places = np.random.default_rng(0).random((4, 300))
    table = pd.DataFrame({**dict(zip("txyz", places, strict=True)), "u": places.sum(axis=0)})
    with pytest.raises(dn.DisindyError, match=r"t, x, y and z.*at most 3"):
        dn.discover(table)


def test_a_scrap_that_the_holes_leave_whole_does_not_speak_for_the_data():
    data = noisy(dn.examples.kdv(1).squeeze(drop=True), 0.01, seed=0)
    is_known = np.random.default_rng(0).random(data.u.shape) < 0.1
    is_known[40:56, 100:120] = True
    result = dn.discover(data.where(is_known), SHIFTS)
    assert score(result, data.attrs["equation"]).error < 0.02, result
    with pytest.raises(dn.DisindyError, match="hardly any whole part"):
        dn.discover(data.where(is_known), SHIFTS, method="central")


def test_a_search_that_finds_nothing_gets_only_its_patience(monkeypatch):
    real, works = JointSearch.run, []

    def run(search, is_optional):
        works.append([])
        with monkeypatch.context() as patch:
            patch.setattr(
                joint, "spend", lambda work: _effort.spend(work) or works[-1].append(work)
            )
            real(search, is_optional)

    monkeypatch.setattr(JointSearch, "run", run)
    monkeypatch.setattr(_effort, "BUDGET", 2e9)
    assert dn.discover(noisy(lawless_points(2000), 0.01, 0), SHIFTS).verdict == "none"
    _, second_order = map(sum, works)
    assert PATIENCE[0] / 2 < second_order / _effort.BUDGET <= PATIENCE[0]


@pytest.mark.parametrize("has_law", [True, False])
def test_past_the_budget_a_fit_goes_on_only_if_it_closes_in(monkeypatch, has_law):
    real, answers = JointSearch._is_worth_a_step, []

    def unpaid(search, before, after):
        with monkeypatch.context() as patch:
            patch.setattr(JointSearch, "_may_go_on", lambda _: False)
            answers.append(real(search, before, after))
        return answers[-1]

    monkeypatch.setattr(JointSearch, "_is_worth_a_step", unpaid)
    monkeypatch.setattr(_effort, "BUDGET", 2e9)
    dn.discover(anywhere(2000) if has_law else noisy(lawless_points(2000), 0.01, 0), SHIFTS)
    assert answers
    assert all(answers) == has_law


def test_a_stretch_is_never_just_a_few_frames():
    observations = observe(gather(lawless((30, 4000), 1, 1)), ("t", "x"), ("u0",))
    stretch = Stretch(samples_of(observations), axis=0).liveliest_part()
    assert stretch.samples.distinct[0] == 10
    assert stretch.liveliest_part() is None
