"""Inputs, required and excluded terms, from the magics, the widget and the command line."""

import json

import ipywidgets as widgets
import numpy as np
import pytest

import disindy_nb as dn
from disindy_nb._cli import main
from tests.notebook.cells import control, inside, terms_of, text_of
from tests.notebook.test_widgets import LINE, pictures, reproduced


@pytest.fixture(scope="module")
def driven():
    """An exact solution of y_t = F - y."""
    t, rates = np.linspace(0, 20, 400), np.array([[0.7], [1.9], [3.1]])
    y = ((np.cos(rates * t) + rates * np.sin(rates * t)) / (1 + rates**2)).sum(axis=0) + np.exp(-t)
    noise = 0.003 * np.random.default_rng(0).standard_normal(400)
    return dn.dataset(y=y + noise, F=np.cos(rates * t).sum(axis=0), t=t)


def test_the_magics_take_inputs_and_claims(cells, driven):
    cells.variables |= {"rig": driven, "known": {"y": ["-y"]}, "F": np.ones(3)}
    cells.run("%%symmetry g --independent t --dependent y --inputs F\nd_t")
    assert cells.variables["g"].inputs[0].name == "F"
    widget = cells.widget("r = %discover rig d_t --inputs F --require $known --exclude 1")
    assert terms_of(cells.variables["r"]) == {"y": -1, "F": pytest.approx(1, abs=0.01)}
    shown = len(pictures(widget))
    control(next(inside(widget, widgets.Tab)).children[-1], "Draw").click()
    assert len(pictures(widget)) == shown + 1
    cells.run("r = %discover rig d_t --inputs F --exclude F --no-widget")
    assert "F" not in terms_of(cells.variables["r"])
    cells.run("found = %find_symmetry rig --inputs F")
    assert "d_y + d_F" in map(str, cells.variables["found"].generators)


def test_the_widget_requires_and_excludes(cells):
    widget = cells.widget(f"r = {LINE}")
    box = control(widget, "Term")
    assert box.options[:2] == ("u_x", "u_xx")
    for text, button in (("-0.5*u_x", "Require"), ("u_xx", "Exclude")):
        box.value = text
        control(widget, button).click()
    tuned = cells.variables["r_tuned"]
    assert terms_of(tuned)["u_x"] == -0.5
    assert "u_xx" not in terms_of(tuned)
    assert 'The data reject --exclude "u_xx"' in text_of(widget)
    assert reproduced(cells, widget).equations == tuned.equations
    box.value = "u_q"
    control(widget, "Require").click()
    assert "'u_q' is not a derivative" in text_of(widget)
    assert cells.variables["r_tuned"] is tuned
    for claim in ("u_xx excluded", "-0.5*u_x required"):
        control(widget, claim).click()
    assert cells.variables["r_tuned"] is cells.variables["r"]


def test_the_command_line_takes_them(driven, tmp_path, capsys):
    driven.to_dataframe().to_csv(path := str(tmp_path / "rig.csv"))
    assert main([path, "d_t", "--inputs", "F", "--require", "y: -y, 1*F", "--json"]) == 0
    assert json.loads(capsys.readouterr().out)["equations"] == ["y_t = F - y"]
    assert main([path, "d_t", "--inputs", "G"]) == 2
    assert "The input G is not in the data" in capsys.readouterr().err
