"""Remedies name flags in a magic or a shell and keywords in Python, and can be followed."""

import json
import re
import shlex
from pathlib import Path

import numpy as np
import pytest

import disindy_nb as dn
from disindy_nb._cli import main
from disindy_nb._display.result_content import choose_next_step
from disindy_nb._flags import SHARED, CommandLine
from disindy_nb._hints import activate_front_end, format_option
from tests.notebook.cells import control, terms_of, text_of

FLAG = re.compile(r'--\w+ (?:"[^"]*"|\w+)')


@pytest.mark.parametrize(
    ("name", "value", "keyword", "flag"),
    [
        ("method", "weak", 'method="weak"', "--method weak"),
        ("degree", 3, "degree=3", "--degree 3"),
        ("terms", ["u", "sin(u)"], 'terms=["u", "sin(u)"]', '--terms "u, sin(u)"'),
        ("noise_model", ..., "noise_model=...", "--noise-model ..."),
        ("lazy", True, "lazy=True", "--lazy yes"),
        ("fields", "$(a)", 'fields="$(a)"', "--fields '$(a)'"),
        ("other", "a", 'other="a"', 'other="a"'),
    ],
)
def test_option_is_formatted_for_the_front_end(name, value, keyword, flag):
    assert format_option(name, value) == keyword
    with activate_front_end(CommandLine(SHARED)):
        assert format_option(name, value) == flag


@pytest.fixture
def biased(cells, drifting):
    """Noisy data, on which central differences are biased."""
    noise = 0.02 * np.random.default_rng(0).standard_normal(drifting.u.shape)
    (drifting + noise).to_netcdf("noisy.nc", engine="h5netcdf")
    return 'noisy.nc --symmetry "order: 2; d_t; d_x"'


@pytest.mark.parametrize("start", ["", "r = "])
def test_the_remedy_of_a_warning_can_be_followed_in_a_magic(cells, biased, start):
    (shown,) = cells.run(f"{start}%discover {biased} --no-widget --method central")
    assert all("method=" not in page and "--method" in page for page in shown.values())
    remedy = FLAG.search(" ".join(shown["text/plain"].split()))[0]
    cells.run(f"r = %discover {biased} --no-widget {remedy}")
    assert set(terms_of(cells.variables["r"])) == {"u_x", "u_xx"}
    assert not cells.variables["r"].warnings


def test_the_remedy_of_a_warning_can_be_followed_in_a_shell(biased, capsys):
    assert main([*shlex.split(biased), "--method", "central", "--json"]) == 3
    warnings = json.loads(capsys.readouterr().out)["warnings"]
    remedy = FLAG.search(" ".join(warning["message"] for warning in warnings))[0]
    assert main(shlex.split(f"{biased} {remedy}")) == 0
    assert "u_xx" in capsys.readouterr().out


def test_python_keeps_its_keywords(cells, biased):
    cells.run(f"r = %discover {biased} --method central;")
    result = dn.discover("noisy.nc", "order: 2; d_t; d_x", method="central")
    for page in result._repr_mimebundle_().values():
        assert "se method=" in page
        assert "--method" not in page


def test_a_widget_names_flags(cells, drifting):
    noise = 0.05 * np.random.default_rng(0).standard_normal(drifting.u.shape)
    cells.variables["noisy"] = drifting + noise
    widget = cells.widget('%discover noisy --symmetry "order: 2; d_t; d_x"')
    control(widget, "Method").value = "central"
    assert "se --method weak" in text_of(widget)


@pytest.mark.parametrize("source", ["both", "both.nc"])
def test_the_remedy_of_an_error_can_be_followed(cells, drifting, source):
    both = cells.variables["both"] = drifting.rename(u="a").assign(b=2 * drifting.u)
    both.to_netcdf("both.nc", engine="h5netcdf")
    cells.variables["g"] = dn.symmetry("order: 2; d_t; d_x")
    line = f"r = %discover {source} --symmetry g --no-widget"
    cells.run(f"{line} {FLAG.search(cells.refused(line))[0]}")
    assert set(terms_of(cells.variables["r"])) == {"u_x", "u_xx"}


def test_next_step_of_a_magic_is_a_magic(cells):
    cells.run('r = %discover data --symmetry "order: 2; d_t; d_x" --threshold 0.2;')
    _, code = choose_next_step(cells.variables["r"])
    assert code == '%discover data --symmetry "order: 2; d_t; d_x"'
    cells.run("%%fit r data --ranges t=0:1;\nu_t = -k*u")
    _, code = choose_next_step(cells.variables["r"])
    cells.run(f"r = {code} --report out.html;")
    assert set(terms_of(cells.variables["r"])) == {"u_x", "u_xx"}
    assert "%discover data --ranges t=0:1<" in Path("out.html").read_text(encoding="utf-8")
