import ipywidgets as widgets
import pytest

from disindy_nb._notebook.completion import suggestions
from tests.notebook.cells import WIDGET, control, inside

LAW = "u_t + c*u_x = D*u_xx"


def test_it_binds_the_result_and_shows_it_once(cells):
    (shown,) = cells.run(f"%%fit drift data --no-widget\n{LAW}")
    assert cells.variables["drift"].parameters == pytest.approx({"c": 0.5, "D": 0.1}, rel=1e-3)
    assert shown["text/plain"].startswith("Verdict (supported)")
    assert cells.run(f"%%fit drift data;\n{LAW}") == []


def test_options_come_from_flags_variables_and_the_cell(cells):
    cells.run("known = {'c': 0.5}; data.to_netcdf('run.nc')")
    cells.run(f"%%fit drift run.nc --parameters $known --ranges t=0:1;\nbounds: D < 0.05\n{LAW}")
    assert cells.variables["drift"].parameters == {"c": 0.5, "D": 0.05}


def test_errors_count_the_lines_of_the_cell_and_name_flags(cells):
    message = cells.refused("%%fit drift data\n# advection\nu_t = -c*w_xx")
    assert message.startswith("line 3: u_t = -c*w_xx")
    assert '--parameters "w_xx"' in message
    assert "a name for the result" in cells.refused(f"%%fit data\n{LAW}")
    assert "would replace the data" in cells.refused(f"%%fit data data\n{LAW}")


def test_the_widget_draws_the_residual_and_a_forecast(cells):
    widget = cells.widget(f"%%fit drift data\n{LAW}")
    assert WIDGET not in cells.shown[0]
    next(inside(widget, widgets.Accordion)).selected_index = 0
    tabs = next(inside(widget, widgets.Tab))
    control(tabs.children[1], "Draw").click()
    assert len({bytes(image.value) for image in inside(widget, widgets.Image) if image.value}) == 2


def test_completion_offers_data_after_the_name(drifting):
    assert list(suggestions("%%fit drift da", {"data": drifting})[1]) == ["data"]
    assert suggestions("%%fit da", {"data": drifting})[1] == {}
    assert list(suggestions("%%fit drift data --per", {})[1]) == ["--per-run"]
