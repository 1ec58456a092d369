import json
import subprocess
import sys

import numpy as np
import pytest

import disindy_nb as dn
from disindy_nb._cli import main

SHIFTS = ["--symmetry", r"order: 2\nd_t; d_x"]


@pytest.fixture(autouse=True)
def _files(tmp_path, monkeypatch):
    """An exact solution of u_t = -0.5 u_x + 0.1 u_xx, with its axes and without, and noise."""
    monkeypatch.chdir(tmp_path)
    t, x = np.linspace(0, 2, 41)[:, None], np.linspace(0, 6, 61)
    u = sum(np.exp(-0.1 * k**2 * t) * np.sin(k * (x - 0.5 * t) + k**2) / k for k in range(1, 6))
    np.savez("my run.npz", u=u, t=t[:, 0], x=x)
    np.save("bare.npy", u)
    np.savez("noise.npz", u=np.random.default_rng(0).normal(size=u.shape), t=t[:, 0], x=x)


def test_it_prints_the_equation(capsys):
    assert main(["my run.npz", *SHIFTS]) == 0
    printed = capsys.readouterr()
    verdict, found = printed.out.split("\n\n")[:2]
    assert verdict.startswith("Verdict (supported): ")
    assert found == "u_t = -0.5000*u_x + 0.1000*u_xx"
    assert printed.err == ""


def test_json_with_options_for_reading(capsys):
    assert main(["bare.npy", *SHIFTS, "--json", "--dims=t,x", "--coords", "t=0.05, x=0:6"]) == 0
    report = json.loads(capsys.readouterr().out)
    found = {row["term"]: row["value"] for row in report["coefficients"]}
    assert found == pytest.approx({"u_x": -0.5, "u_xx": 0.1}, rel=1e-3)
    assert report["warnings"] == []
    assert dn.symmetry(report["symmetry"]).admits(report["equations"])


@pytest.mark.parametrize(
    ("arguments", "status", "code"),
    [(["my run.npz", "--threshold", "0.2"], 3, "poor-fit"), (["noise.npz"], 4, "no-equation")],
)
def test_doubt_has_its_own_status(capsys, arguments, status, code):
    assert main([*arguments, *SHIFTS]) == status
    assert code in capsys.readouterr().out
    assert main([*arguments, *SHIFTS, "--json"]) == status
    assert code in [warning["code"] for warning in json.loads(capsys.readouterr().out)["warnings"]]


def test_a_value_may_start_with_a_minus(capsys):
    assert main(["my run.npz", "--symmetry", "-d_x;d_t;order:2"]) == 0
    assert capsys.readouterr().out.split("\n\n")[1].startswith("u_t = -0.5000*u_x")


@pytest.mark.parametrize("text", ["order: 2; d_t; d_x", "translations; order: 2", "∂_t; ∂_x"])
def test_a_symmetry_is_recognised_without_its_flag(capsys, text):
    assert main(["my run.npz", text, "--json"]) == 0
    found = dn.symmetry(json.loads(capsys.readouterr().out)["symmetry"])
    assert found.generators == dn.symmetry(text).generators


def test_a_note_names_the_flag(capsys):
    t = np.linspace(0, 9, 200)
    np.savez("states.npz", t=t, y=[np.exp(-t / 5) * np.sin(t), np.exp(-t / 5) * np.cos(t)])
    main(["states.npz", "--symmetry", "d_t", "--degree", "1"])
    assert '--dims "trajectory, t"' in " ".join(capsys.readouterr().out.split())


def test_output_is_a_saved_result(capsys):
    assert main(["my run.npz", *SHIFTS, "--output", "found.json"]) == 0
    assert list(dn.load_result("found.json").coefficients["term"]) == ["u_x", "u_xx"]


def test_a_regressor_is_named_by_its_class(capsys):
    pytest.importorskip("sklearn")
    name = "sklearn.linear_model.LinearRegression"
    assert main(["my run.npz", *SHIFTS, "--degree", "1", "--regressor", name, "--json"]) in (0, 3)
    rows = json.loads(capsys.readouterr().out)["coefficients"]
    assert {row["term"]: row["value"] for row in rows}["u_xx"] == pytest.approx(0.1, rel=0.01)


def test_symbolic_regression_is_asked_for_by_name(capsys):
    pytest.importorskip("pyoperon")
    assert main(["my run.npz", *SHIFTS, "--regressor", "symbolic", "--degree", "2"]) == 2
    assert "symbolic regression has none" in capsys.readouterr().err


@pytest.mark.parametrize(
    ("arguments", "expected"),
    [
        ([], "Give a data file"),
        (["my rum.npz"], "Did you mean 'my run.npz'?"),
        (["my run.npz", "--treshold", "1"], "Did you mean --threshold?"),
        (["my run.npz", "-symmetry", "d_t"], "Did you mean --symmetry?"),
        (["my run.npz", "--symmetry", "t*d_y"], "^^^"),
        (["my run.npz", "--method", "strong"], "'weak' or 'central'"),
        (["my run.npz", "--json=no"], "takes no value"),
        (["my run.npz", "--output", "nowhere/found.json"], "Cannot write"),
        (["my run.npz", "--output", "./my run.npz"], "would overwrite"),
        (["my run.npz", "--regressor", "os.getcwd"], "not a class"),
        (["my run.npz", "--regressor", "absent.Thing"], "Could not import"),
        (["bare.npy", *SHIFTS], "--dims"),
    ],
)
def test_bad_input(capsys, arguments, expected):
    assert main(arguments) == 2
    printed = capsys.readouterr()
    assert expected in printed.err
    assert printed.out == ""


@pytest.mark.parametrize(("flag", "expected"), [("-h", "--ranges"), ("--version", dn.__version__)])
def test_help_and_version_load_nothing_heavy(flag, expected):
    command = [sys.executable, "-X", "importtime", "-m", "disindy_nb", flag]
    done = subprocess.run(command, capture_output=True, text=True, check=True)
    assert expected in done.stdout
    assert not any(name in done.stderr for name in ("numpy", "sympy", "torch", "IPython"))


def test_it_fits_an_equation(capsys):
    law = ["--fit", "u_t + c*u_x = D*u_xx", "--parameters", "c = 0.5"]
    assert main(["my run.npz", *law, "--json", "--output", "fit.json"]) == 0
    report = json.loads(capsys.readouterr().out)
    assert report["parameters"] == pytest.approx({"c": 0.5, "D": 0.1}, rel=1e-3)
    assert report["intervals"]["D"] == list(dn.load_result("fit.json").intervals["D"])
    assert main(["my run.npz", "--fit", "u_t + 0.5*u_x = a*b*u_xx"]) == 3
    assert '--parameters "b = ..."' in " ".join(capsys.readouterr().out.split())


@pytest.mark.parametrize("flags", [["--bounds", "k > 0"], ["--fit", "u_t = k*u", "--degree", "2"]])
def test_the_options_of_a_fit_and_of_a_search_do_not_mix(capsys, flags):
    assert main(["my run.npz", *flags]) == 2
    assert flags[-2] in capsys.readouterr().err
