import inspect
import subprocess
import sys

import numpy as np
import pytest
from IPython.core.completer import provisionalcompleter

import disindy_nb as dn
from disindy_nb._flags import DISCOVER, LOAD
from disindy_nb._notebook.line import Quoted, spelled, words_of
from tests.notebook.cells import WIDGET, terms_of

TRUTH = pytest.approx({"u_x": -0.5, "u_xx": 0.1}, rel=0.01)
SHIFTS = '--symmetry "order: 2; d_t; d_x"'
PLAIN = f"{SHIFTS} --no-widget"


def test_every_keyword_is_a_flag():
    for function, flags in ((dn.discover, DISCOVER), (dn.load, LOAD)):
        assert {flag.name for flag in flags} == set([*inspect.signature(function).parameters][1:])


def test_symmetry_binds_and_shows_the_derivation_then_the_widget(cells):
    cells.variables["x"] = "must not be put in"
    static, widget = cells.run("%%symmetry g\n\\partial_{x}\nd_t\nt*d_x + d_u")
    assert cells.variables["g"] == dn.symmetry("d_x; d_t; t*d_x + d_u")
    assert r"\eta_{1} = u_{t} + u u_{x}" in static["text/html"]
    assert WIDGET in widget


def test_symmetry_takes_headers_as_flags(cells):
    assert cells.run('%%symmetry g --order 2 --dependent "h";\nd_t') == []
    assert cells.variables["g"] == dn.symmetry("d_t", order=2, dependent="h")


def test_symmetry_loads_nothing_heavy():
    script = """
import sys
from IPython.core.interactiveshell import InteractiveShell
shell = InteractiveShell.instance()
for cell in ("%load_ext disindy_nb", "%%symmetry g\\nd_x; d_t; t*d_x + d_u"):
    shell.run_cell(cell).raise_error()
print({"ipywidgets", "torch", "scipy", "pandas", "xarray", "matplotlib"} & set(sys.modules))
"""
    done = subprocess.run([sys.executable, "-c", script], capture_output=True, text=True)
    assert done.stdout.splitlines()[-1] == "{'ipywidgets'}", done.stderr


@pytest.mark.parametrize(
    "source",
    ["r = {}", "{}", "{}\nother = 1", "if True:\n    {}", "def f(data):\n    r = {}\nf(data)"],
)
def test_discover_shows_the_result_once_and_then_the_widget(cells, source):
    static, widget = cells.run(source.format(f"%discover data {SHIFTS}"))
    assert static["text/plain"].split("\n\n")[1].startswith("u_t = -0.5")
    assert WIDGET in widget


def test_discover_returns_the_result(cells):
    assert terms_of(cells.shell.run_cell(f"%discover data {PLAIN}").result) == TRUTH
    assert terms_of(cells.shell.run_line_magic("discover", f"data {PLAIN}")) == TRUTH


def test_a_semicolon_hides_the_output(cells):
    assert cells.run(f"%discover data {SHIFTS};") == []
    assert cells.run(f"r = %discover data {SHIFTS};  # quietly") == []
    assert terms_of(cells.variables["r"]) == TRUTH


def test_local_variables_and_references(cells):
    cells.run(
        "def f(local, least, group):\n"
        "    r = %discover local.u --symmetry group --threshold $least --no-widget\n"
        "    return r\n"
        "r = f(data, 0.2, 'order: 2; d_t; d_x')"
    )
    assert set(terms_of(cells.variables["r"])) == {"u_x"}


@pytest.mark.parametrize(
    ("name", "typed"),
    [
        ("my run.nc", '"my run.nc"'),
        ("my run.nc", "my run.nc"),
        ("my run.nc", r"my\ run.nc"),
        ("Bob's.nc", "Bob's.nc"),
        ('a "b" #1.nc', "'a \"b\" #1.nc'"),
        ("{data} $data.nc", '"{data} $data.nc"'),
        ("run 1.nc", '"~/run 1.nc"'),
        ("run1.nc", "run*.nc"),
    ],
)
def test_paths(cells, drifting, tmp_path, monkeypatch, name, typed):
    monkeypatch.setenv("HOME", str(tmp_path))
    drifting.to_netcdf(name, engine="h5netcdf")
    (shown,) = cells.run(f"r = %discover {typed} {PLAIN}")
    assert terms_of(cells.variables["r"]) == TRUTH
    assert f"u on 48 × 64 points, from {name}" in shown["text/plain"]


@pytest.mark.parametrize(
    "word", ["a b", "it's", 'a "b" c', "'a' \"b\" c", r"\partial_x", "d_t;", ""]
)
def test_words_read_back(word):
    assert words_of(f"{spelled(Quoted(word))} next") == ([word, "next"], False)


def test_a_refusal_names_the_flag_that_settles_it(cells, drifting):
    square = drifting.isel(x=slice(48))
    np.savez("square.npz", u=square.u.values, t=square.t.values, x=square.x.values)
    assert '--dims "t, x"' in cells.refused(f"%discover square.npz {PLAIN}")
    cells.run(f'r = %discover square.npz {PLAIN} --dims "t, x"')
    assert terms_of(cells.variables["r"]) == TRUTH


@pytest.mark.parametrize("typed", ['"sin(u), cos(u)"', "sin(u) --terms cos(u)", "more", "$more"])
def test_spellings_of_terms(cells, typed):
    cells.variables["more"] = ["sin(u)", "cos(u)"]
    cells.run(f"r = %discover data {PLAIN} --terms {typed}")
    assert cells.variables["r"]._options.terms == ("sin(u)", "cos(u)")


@pytest.mark.parametrize(
    ("source", "expected"),
    [
        ("kept = %discover", "Give a file or a variable"),
        ("kept = %discover dta --symmetry kept", "Did you mean 'data'?"),
        ("kept = %discover absent.mat --symmetry kept", "does not exist"),
        ("kept = %discover data --symmetry kpt", "Did you mean 'kept'?"),
        ("kept = %discover data --symmetry data", "must be a Symmetry or its text"),
        ("kept = %discover data --symetry kept", "Did you mean --symmetry?"),
        ("kept = %discover data --symmetry", "needs a value"),
        ('kept = %discover data --symmetry "d_t; d_x', "not closed"),
        ("kept = %discover data --symmetry d_t; d_x", "Put quotes around"),
        ("kept = %discover data --degree two", "takes a whole number"),
        ("kept = %discover data --threshold -1", "zero or more"),
        ("kept = %discover data --terms $data", "takes text or a list"),
        ("kept = %discover data --regressor lasso", "no variable 'lasso'"),
        ("kept = %discover data --ranges t=5:6", "No value of t"),
        ("kept = %discover data.isel(t=0)", "not evaluated"),
        ("kept = %discover data symmetry=kept", "Write --symmetry and then its value"),
        ("kept = %discover data --method strong", "--method must be"),
        ("kept = %discover data --tuned 1st", "cannot name"),
        ("%%symmetry kept\nd_t\nt*d_y", "line 3"),
        ("%%symmetry\nd_t", "takes one name"),
        ("%%symmetry class\nd_t", "cannot name"),
    ],
)
def test_bad_input_fails_the_cell_briefly_and_loses_nothing(cells, capsys, source, expected):
    kept = cells.variables["kept"] = dn.symmetry("d_t; d_x", order=2)
    assert expected in cells.refused(source)
    assert cells.variables["kept"] is kept
    printed = capsys.readouterr().out
    assert expected in " ".join(printed.split())
    assert "Traceback" not in printed


@pytest.mark.parametrize(
    "words",
    [
        "data g",
        "g data",
        "data $g",
        "data text",
        'data "order: 2; d_t; d_x"',
        "data order: 2; d_t; d_x",
    ],
)
def test_a_symmetry_is_recognised_without_its_flag(cells, words):
    text = cells.variables["text"] = "order: 2; d_t; d_x"
    cells.variables["g"] = dn.symmetry(text)
    cells.run(f"r = %discover {words} --no-widget")
    assert cells.variables["r"].symmetry == dn.symmetry(text)
    cells.run(f"e = %find_symmetry {words}")
    assert list(cells.variables["e"].table["generator"]) == ["d_t", "d_x"]


def test_data_are_not_taken_for_a_symmetry(cells, drifting):
    cells.variables["d_x"] = drifting
    drifting.to_netcdf("d_t", engine="h5netcdf")
    (shown,) = cells.run("r = %discover data d_x d_t --no-widget --degree 1")
    assert "3 runs" in shown["text/plain"]
    assert "does not exist" in cells.refused("%discover data d_1.nc")


def test_config(cells):
    cells.run("%config DisindyMagics.widget = False")
    assert len(cells.run("%%symmetry g\nd_t")) == 1
    assert len(cells.run("%%symmetry g --widget\nd_t")) == 2
    cells.run("%config DisindyMagics.device = 'abacus'")
    assert "abacus" in cells.refused(f"%discover data {SHIFTS}")
    assert len(cells.run(f"%discover data {SHIFTS} --device cpu")) == 1


def test_a_terminal_gets_text_alone(cells, monkeypatch):
    monkeypatch.setattr(cells.shell.display_formatter, "active_types", ["text/plain"])
    (shown,) = cells.run(f"r = %discover data {SHIFTS}")
    assert "95% interval" in shown["text/plain"]


def test_help_lists_every_flag(cells):
    text = cells.shell.find_line_magic("discover").__doc__
    assert all(flag.spelling in text for flag in (*DISCOVER, *LOAD))


@pytest.mark.parametrize(
    ("line", "expected"),
    [
        ("r = %discover data --sy", "r = %discover data --symmetry"),
        ("%discover data --symmetry g", "%discover data --symmetry group"),
        ("%discover data --method c", "%discover data --method central"),
        ("%discover data --regressor sy", "%discover data --regressor symbolic"),
        ("s = %find_symmetry data --fu", "s = %find_symmetry data --functions"),
        ("%discover dat", "%discover data"),
        ("%%symmetry g --no", "%%symmetry g --no-widget"),
    ],
)
def test_completion(cells, line, expected):
    cells.variables.update(group=dn.symmetry("d_t"), gravity=9.8)
    with provisionalcompleter():
        found = list(cells.shell.Completer.completions(line, len(line)))
    lines = {line[: one.start] + one.text for one in found}
    assert lines == {expected} if "--" in line else expected in lines


@pytest.mark.parametrize(
    ("typed", "expected"),
    [
        ("kd", {"kdv.mat", r"kdv\ 2.mat"}),
        ("kdv.mat ru", {"runs/"}),
        ("runs/", {"runs/a.nc"}),
        ('"kdv ', {'"kdv 2.mat'}),
        ("kdv\\ ", {r"kdv\ 2.mat"}),
        ("--no-widget ~/kdv.", {"~/kdv.mat"}),
    ],
)
@pytest.mark.parametrize("start", ["%discover ", "result = %discover ", "s = %find_symmetry "])
def test_file_names_complete(cells, tmp_path, monkeypatch, start, typed, expected):
    monkeypatch.setenv("HOME", str(tmp_path))
    (tmp_path / "runs").mkdir()
    for name in ("kdv.mat", "kdv 2.mat", "runs/a.nc"):
        (tmp_path / name).touch()
    line = start + typed
    with provisionalcompleter():
        found = list(cells.shell.Completer.completions(line, len(line)))
    assert {one.text for one in found} == expected
    assert all((line[: one.start] + one.text).startswith(line) for one in found)


def test_identical_lines_in_one_cell_keep_their_own_uses(cells):
    line = f"%discover data {SHIFTS}"
    shown = cells.run(f"first = {line}\nsecond = {line}\n{line}")
    assert [WIDGET in output for output in shown] == [False, True] * 3
    assert cells.variables["first_tuned"] is cells.variables["first"]
    assert cells.variables["second_tuned"] is cells.variables["second"]
