"""The page, the plots and the flags for models with hidden states or a random force."""

import json

import numpy as np
import pandas as pd
import pytest
from scipy.signal import lfilter

import disindy_nb as dn
from disindy_nb._cli import main
from disindy_nb._notebook.views import views

EQUATIONS = "A_t = -k*A; C = A/V"


@pytest.fixture(scope="module")
def doses():
    times, dose_times = np.arange(0.5, 36, 1.0), np.arange(0, 36, 12.0)
    level = sum(np.where(times >= t0, 5 * np.exp(-0.15 * (times - t0)), 0) for t0 in dose_times)
    noise = 0.05 * np.random.default_rng(0).normal(size=times.size)
    return pd.DataFrame({"t": times, "C": level + noise}), pd.DataFrame({"t": dose_times, "A": 100})


def check_outputs(result, data, path):
    dn.write_report(result, path)
    assert "dn-figure" in path.read_text(encoding="utf-8")
    for view in views().values():
        view.draw([data], result)
        assert view.is_drawn


def test_hidden_state_is_named_and_plotted(doses, tmp_path):
    table, events = doses
    result = dn.fit(table, EQUATIONS, events=events, initial_values="A = 0")
    assert "Hidden (not measured): A." in result._repr_mimebundle_()["text/plain"]
    hidden_axes = dn.plot_fit(result).axes[-1]
    times, amounts = hidden_axes.lines[0].get_data()
    assert hidden_axes.get_ylabel() == "A"
    assert np.interp(6, times, amounts) == pytest.approx(100 * np.exp(-0.9), rel=0.03)
    check_outputs(result, table, tmp_path / "report.html")


def test_events_and_initial_values_are_flags(doses, tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    for table, name in zip(doses, ("levels.csv", "doses.csv"), strict=True):
        table.to_csv(name, index=False)
    arguments = ["levels.csv", "--fit", EQUATIONS, "--initial-values", "A=0", "--json", "--events"]
    assert main([*arguments, "doses.csv"]) == 0
    assert json.loads(capsys.readouterr().out)["parameters"]["V"] == pytest.approx(20, rel=0.03)
    assert main([*arguments, "absent.csv"]) == 2


def test_random_force_is_shown_with_the_equation(tmp_path):
    increments = 0.3 * np.random.default_rng(0).normal(size=1000)
    data = dn.dataset(u=lfilter([1], [1, -0.9], increments), t=0.1 * np.arange(1000))
    result = dn.fit(data, "u_t = -k*u + s*white_noise(t)")
    text = result._repr_mimebundle_()["text/plain"]
    assert "white innovations" in text
    assert "Itô" in text
    assert r"\xi \quad \text{(Itô)}" in result.latex()
    figure = dn.plot_forecast(data, result.simulate(data, sample_count=50))
    assert len(figure.axes[0].collections) == 1
    check_outputs(result, data, tmp_path / "report.html")
