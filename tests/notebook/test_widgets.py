import gc
import weakref

import ipywidgets as widgets
import numpy as np
import pytest
from scipy.integrate import solve_ivp
from scipy.signal import lfilter

import disindy_nb as dn
from disindy_nb._notebook.request import Request
from tests.notebook.cells import control, inside, terms_of, text_of

LINE = '%discover data --symmetry "order: 2; d_t; d_x"'


def pictures(widget):
    shown = (one for one in inside(widget, widgets.Image) if one.layout.display != "none")
    return [bytes(one.value) for one in shown]


def reproduced(cells, widget):
    *first, last = text_of(widget).partition("To reproduce it, run:")[2].strip().splitlines()
    cells.run("\n".join([*first, f"again = {last};"]))
    return cells.variables["again"]


def points(widget):
    return [one for one in inside(widget, widgets.Button) if "dn-point" in one._dom_classes]


def test_the_derivation_steps_through_the_generators(cells):
    widget = cells.widget("%%symmetry g\nd_x; d_t; t*d_x + d_u")
    assert control(widget, "Back").disabled
    seen = []
    # Up to degree 2 in 7, 6, 5 and 4 variables there are 36, 28, 21 and 15 monomials.
    for counts in ("36 → 28", "28 → 21", "21 → 15"):
        control(widget, "Next").click()
        assert counts in text_of(widget)
        seen += pictures(widget)
    assert r"-u_{x}\,\partial_{u_{t}}" in text_of(widget)
    assert len(set(seen)) == 3
    assert control(widget, "Next").disabled
    control(widget, "Back").click()
    assert "step 2 of 3" in text_of(widget)


def test_the_slider_tunes_a_copy_and_says_how_to_reproduce_it(cells, monkeypatch):
    widget = cells.widget(f"r = {LINE}")
    first, box, before = cells.variables["r"], control(widget, "Threshold"), pictures(widget)
    (slider,) = inside(widget, widgets.IntSlider)
    start, thresholds = slider.value, []
    assert box.value == float(f"{first.threshold:.3g}")
    with monkeypatch.context() as patch:
        patch.delattr(Request, "run")
        for position in (slider.min, slider.max, start + 1):
            slider.value = position
            thresholds.append(box.value)
        while box.value < 0.2:
            slider.value += 1
    assert thresholds[0] < first.threshold < thresholds[2] < 0.1 < 0.5 < thresholds[1]
    tuned = cells.variables["r_tuned"]
    assert tuned.threshold == box.value
    assert (set(terms_of(tuned)), set(terms_of(first))) == ({"u_x"}, {"u_x", "u_xx"})
    assert "poor-fit" in text_of(widget)
    assert pictures(widget) != before
    assert reproduced(cells, widget).equations == tuned.equations
    control(widget, "Automatic").click()
    assert cells.variables["r_tuned"].equations == first.equations
    assert (slider.value, pictures(widget)) == (start, before)
    assert "--threshold" not in text_of(widget)


@pytest.mark.parametrize("given", [0, 1e-30, 0.10234567, 40])
def test_a_given_threshold_stays_as_it_is(cells, given):
    widget = cells.widget(f"r = {LINE} --threshold {given}")
    assert cells.variables["r_tuned"] is cells.variables["r"]
    for name, value in (("Degree", 1), ("Method", "central"), ("Threshold", -1), ("Degree", 0)):
        control(widget, name).value = value
        assert control(widget, "Threshold").value == cells.variables["r_tuned"].threshold == given


def test_a_point_of_the_path_is_adopted_until_the_next_search(cells):
    widget = cells.widget(f"r = {LINE} --threshold 0.2")
    path, seen = cells.variables["r"].path, set()
    for point, size in zip(points(widget), path["terms"], strict=True):
        point.click()
        tuned = cells.variables["r_tuned"]
        assert len(terms_of(tuned)) == size
        seen |= set(pictures(widget))
    assert len(seen) == len(path) > 2
    assert reproduced(cells, widget).equations == tuned.equations
    earlier = points(widget)
    control(widget, "Degree").value = 1
    assert set(terms_of(cells.variables["r_tuned"])) == {"u_x", "u_xx"}
    assert "with_terms" not in text_of(widget)
    assert all(point.comm is None for point in earlier)


def test_points_are_adopted_field_by_field(cells):
    cells.variables["orbits"] = dn.examples.lorenz(trajectories=1, noise=0.01)
    widget = cells.widget("r = %discover orbits --symmetry d_t")
    path = cells.variables["r"].path
    for field in "yz":
        points(widget)[path.index[(path["field"] == field) & (path["terms"] == 1)][0]].click()
    tuned = cells.variables["r_tuned"]
    assert list(tuned.coefficients["field"]) == ["x", "x", "y", "z"]
    assert reproduced(cells, widget).equations == tuned.equations


def test_a_rival_is_adopted(cells, drifting):
    """One decaying mode has u_xx = -4 u, so either term explains it."""
    mode = np.exp(-0.4 * drifting.t) * np.sin(2 * drifting.x)
    cells.variables["mode"] = mode + 1e-4 * np.random.default_rng(0).normal(size=mode.shape)
    widget = cells.widget('r = %discover mode --symmetry "order: 2; d_t; d_x"')
    button = control(widget, "Adopt")
    button.click()
    first, tuned = cells.variables["r"], cells.variables["r_tuned"]
    assert terms_of(first) | terms_of(tuned) == pytest.approx({"u": -0.4, "u_xx": 0.1}, rel=0.01)
    assert button.description == "Adopted"
    assert "ambiguous" in text_of(widget)
    assert reproduced(cells, widget).equations == tuned.equations
    control(widget, "Automatic").click()
    assert (cells.variables["r_tuned"].equations, button.description) == (first.equations, "Adopt")


def test_degree_method_and_generators(cells):
    widget = cells.widget(f"{LINE} --tuned best")
    control(widget, "Degree").value = 1
    assert "Searched: 4 candidates, against" in text_of(widget)  # 1, u, u_x and u_xx
    control(widget, "d_x").value = False
    control(widget, "Method").value = "central"
    best = cells.variables["best"]
    assert [str(v) for v in best.symmetry.generators] == ["d_t"]
    assert (best._options.degree, best._options.method) == (1, "central")
    assert reproduced(cells, widget).equations == best.equations


def test_a_map_has_a_step_and_a_switch(cells):
    steps = cells.widget("%%symmetry g\norder: 2\nx -> -x")
    control(steps, "Next").click()
    assert "Products that survive" in text_of(steps)
    widget = cells.widget('%discover data --symmetry "order: 2; d_t; d_x; x -> -x" --tuned best')
    assert "symmetry-violated" in [w.code for w in cells.variables["best"].warnings]
    control(widget, "x -> -x").value = False
    best = cells.variables["best"]
    assert (len(best.symmetry.generators), best.symmetry.maps, best.warnings) == (2, (), ())
    assert reproduced(cells, widget).equations == best.equations


def test_a_generator_that_the_others_imply_cannot_be_switched_off(cells):
    widget = cells.widget('%discover data --symmetry "order: 2; d_t; d_x; c*t*d_x + d_u"')
    assert "still holds" not in text_of(widget)
    control(widget, "d_x").value = False
    assert r"\partial_{x}}$ still holds, as the bracket of" in text_of(widget)


@pytest.mark.parametrize(
    ("error", "expected"), [(KeyboardInterrupt(), "Interrupted"), (MemoryError("<b>"), "<b>")]
)
def test_a_failed_callback_is_shown_and_changes_nothing(cells, monkeypatch, error, expected):
    widget, during = cells.widget(f"r = {LINE}"), []

    def fail(request):
        during.append((text_of(widget), control(widget, "Threshold").disabled))
        raise error

    monkeypatch.setattr(Request, "run", fail)
    control(widget, "Degree").value = 2
    ((progress, was_disabled),) = during
    assert "Reading the data again" in progress
    assert was_disabled
    assert expected in text_of(widget)
    assert (control(widget, "Degree").value, control(widget, "Degree").disabled) == (0, False)
    assert cells.variables["r_tuned"] is cells.variables["r"]
    control(widget, "Threshold").value = 0.2
    assert expected not in text_of(widget)


def test_tabs_draw_on_demand_and_never_show_an_old_equation(cells):
    widget = cells.widget(LINE)
    (tabs,) = inside(widget, widgets.Tab)
    _, data, residual, forecast = tabs.children
    for tabs.selected_index in (1, 2, 3):
        pass
    assert [len(pictures(tab)) for tab in (data, residual, forecast)] == [1, 1, 0]
    control(forecast, "Draw").click()
    assert pictures(forecast)[0].startswith(b"\x89PNG")
    control(widget, "Threshold").value = 0.2
    assert [len(pictures(tab)) for tab in (data, residual, forecast)] == [0, 0, 0]


def test_two_widgets_keep_apart_and_spare_other_variables(cells):
    cells.variables["tuned"] = "mine"
    first, second = cells.widget(LINE), cells.widget(f"{LINE} --seed 1")
    before = text_of(second)
    control(first, "Threshold").value = 0.2
    assert text_of(second) == before
    assert [len(terms_of(cells.variables[name])) for name in ("tuned_2", "tuned_3")] == [1, 2]
    assert cells.variables["tuned"] == "mine"


@pytest.mark.parametrize(("line", "name"), [(f"r = {LINE}", "r_tuned"), (f"{LINE} --tuned b", "b")])
def test_a_later_cell_takes_the_name_and_the_earlier_widget_keeps_its_result(cells, line, name):
    first = cells.widget(line, cell_id=f"first {name}")
    control(first, "Threshold").value = 0.2
    second = cells.widget(line, cell_id=f"second {name}")
    assert [len(terms_of(cells.variables[one])) for one in (f"{name}_2", name)] == [1, 2]
    assert f"Tuning sets {name}_2 to" in text_of(first)
    assert f"Tuning sets {name} to" in text_of(second)
    control(first, "Threshold").value = 0.3
    assert cells.variables[f"{name}_2"].threshold == 0.3 > cells.variables[name].threshold


def test_a_result_of_the_users_own_is_not_replaced(cells):
    cells.run(f"r_tuned = {LINE} --no-widget")
    mine = cells.variables["r_tuned"]
    assert "Tuning sets r_tuned_2 to" in text_of(cells.widget(f"r = {LINE}"))
    assert cells.variables["r_tuned"] is mine


def test_running_a_cell_again_closes_its_widget(cells):
    old = cells.widget(f"r = {LINE}", cell_id="one")
    other = cells.widget("%%symmetry g\nd_t", cell_id="two")
    slider, request = control(old, "Threshold"), weakref.ref(old._asked)
    cells.run(f"r = {LINE} --degree 1", cell_id="one")
    slider.value = 0.2
    assert cells.variables["r_tuned"] is cells.variables["r"]
    assert all(one.comm is None for one in (old, *inside(old)))
    assert other.comm is not None
    gc.collect()
    assert request() is None


def test_noise_has_no_equation_and_no_slider(cells):
    cells.run(
        "import numpy as np\n"
        "data = data.assign(u=(('t', 'x'), np.random.default_rng(0).normal(size=(48, 64))))"
    )
    widget = cells.widget(LINE)
    assert "No equation" in text_of(widget)
    assert "Error" not in text_of(widget)
    assert widget._threshold_row.layout.display == "none"
    points(widget)[1].click()
    assert "No equation" not in text_of(widget)
    assert widget._threshold_row.layout.display is None
    control(widget, "Automatic").click()
    assert "No equation" in text_of(widget)


def test_alternative_outside_the_library_is_adopted_by_a_fit(cells):
    times = np.linspace(0, 30, 1500)
    swing = solve_ivp(
        lambda _, y: [y[1], -np.sin(y[0]) - 0.1 * y[1]], (0, 30), [2, 0], t_eval=times, rtol=1e-10
    )
    cells.variables["swing"] = dn.dataset(u=swing.y[0], t=times)
    widget = cells.widget('r = %discover swing --symmetry "order: 2; d_t" --degree 5')
    control(widget, "Adopt").click()
    expected = pytest.approx({"u_t": -0.1, "sin(u)": -1}, rel=1e-3)
    assert terms_of(cells.variables["r_tuned"]) == expected
    cells.run(text_of(widget).partition("To reproduce it, run:")[2].strip())
    assert terms_of(cells.variables["result"]) == expected


def test_widget_handles_a_random_force(cells):
    increments = 0.3 * np.random.default_rng(0).normal(size=1500)
    cells.variables["bead"] = dn.dataset(u=lfilter([1], [1, -0.9], increments), t=0.1)
    widget = cells.widget('r = %discover bead "order: 1; d_t" --degree 1')
    assert r"\xi" in text_of(widget)
    for point in points(widget):
        point.click()
        assert widget._status.value == ""
