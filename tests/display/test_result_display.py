import html
import re

import numpy as np
import pytest
import sympy
import xarray as xr

import disindy_nb as dn
from disindy_nb._display.equations import equation, interval, number
from disindy_nb._results import forms
from disindy_nb._results.units import compute_coefficient_unit

NAME = r"<img src=x> $a_b$ \(c\) & 100%.nc"


@pytest.fixture(scope="module")
def burgers():
    """An exact solution of u_t = -2 u u_x + 0.3 u_xx, by the Cole-Hopf transformation."""
    t, x = np.linspace(0, 1, 60)[:, None], np.linspace(0, 2 * np.pi, 96, endpoint=False)
    modes = [(k, np.exp(-0.3 * k**2 * t + 1j * k * (x + k)) / k) for k in (1, 2, 3)]
    u = -0.3 * sum(1j * k * m for k, m in modes).real / (2.2 + sum(m for _, m in modes).real)
    axes = {"t": ("t", t[:, 0], {"units": "s"}), "x": ("x", x, {"units": "m"})}
    return xr.Dataset({"u": (("t", "x"), u, {"units": "m s-1"})}, axes, {"source": NAME})


@pytest.fixture(scope="module")
def result(burgers):
    return dn.discover(burgers, "order: 2; d_t; d_x; c*t*d_x + d_u")


def test_the_text_says_everything(result):
    text = result._repr_mimebundle_()["text/plain"]
    assert text.startswith("Verdict (supported): ")
    assert text.split("\n\n")[1] == "u_t = -2.000*u*u_x + 0.3000*u_xx"
    assert "eta_1 = 0.3000*eta_3 with eta_1 = u_t + c*u*u_x, eta_3 = u_xx" in text
    assert re.search(r"\n  c +2\.000 ", text)
    assert re.search(r"u_xx +0\.3000 .* m\^2/s\n", text)
    assert "Symmetry: d_t; d_x; c*t*d_x + d_u (the data agree with it)" in text
    assert "t: 60 points from 0 to 1 s, step 0.01695 s" in text


def test_every_format_carries_the_equation_and_the_warnings(result):
    poor = result.with_threshold(1.0)
    assert poor.warnings
    for kind, page in poor._repr_mimebundle_().items():
        assert ("u_t = " if kind == "text/plain" else "u_{t} = ") in page
        assert all(warning.code in page for warning in poor.warnings)
        assert "agree" not in page
    assert not re.search(r"(?<!\\)%", poor._repr_mimebundle_()["text/latex"])


def test_the_first_screen_has_what_casts_doubt_and_the_rest_is_folded(burgers):
    holes = burgers.copy(deep=True)
    holes.u[20, 30] = np.nan
    result = dn.discover(holes, "order: 2; parameters: tau = 5; d_t; d_x").with_terms(["u_xx"])
    first, _, rest = result._repr_mimebundle_()["text/html"].partition("dn-fold")
    assert len(result.notes) == 2
    for text in ("u_{t} = ", "poor-fit", "95% interval", result.notes[0]):
        assert (text in first, text in rest) == (True, False), text
    for text in ("Residual:", "Symmetry:", "Data:", result.notes[1]):
        assert (text in first, text in rest) == (False, True), text


def test_an_error_wraps_between_words_and_keeps_its_carets_in_place():
    with pytest.raises(dn.DisindyError) as caught:
        dn.symmetry("d_t + " * 30 + "t*d_y + d_u" + " + d_t" * 30)
    _, line, carets, *_ = caught.value._render_traceback_()
    assert line[carets.index("^") : len(carets)] == "d_y"
    lines = dn.DisindyError("Use --no-widget. " * 20)._render_traceback_()
    assert max(map(len, lines)) <= 100
    assert set(" ".join(lines).split()) == {"DisindyError:", "Use", "--no-widget."}


def test_a_file_name_stays_text(result):
    page = result._repr_mimebundle_()["text/html"]
    assert "<img" not in page
    assert NAME in html.unescape(re.sub("<[^>]*>", "", page))
    assert "$a_b$" not in page
    assert r"\(" not in page


def test_the_form_in_the_invariants_is_the_same_equation(result):
    for tuned in (result, result.with_threshold(0)):
        (form,), (found,) = forms.invariant_forms(tuned), tuned.equations
        expanded = (form.lhs - form.rhs).subs(form.definitions).subs(tuned.parameters)
        difference = sympy.expand(expanded - (found.lhs - found.rhs))
        assert max(map(abs, difference.as_coefficients_dict().values())) < 1e-12


def test_invariants_that_cannot_be_computed_are_tried_once(burgers, monkeypatch):
    result, calls = dn.discover(burgers, "order: 2; d_t; d_x; k*t*d_x + d_u"), []

    def refuse(symmetry):
        calls.append(symmetry)
        raise dn.DisindyError("Too hard.")

    monkeypatch.setattr(dn.Symmetry, "derivation", property(refuse))
    for tuned in (result, result.with_threshold(0)):
        assert "In the invariants" not in tuned._repr_mimebundle_()["text/plain"]
    assert len(calls) == 1
    assert "Too hard." in result.symmetry._repr_mimebundle_()["text/html"]


@pytest.mark.parametrize(
    ("value", "text", "latex"),
    [
        (6.0, "6.000", "6.000"),
        (1234.4, "1234", "1234"),
        (2e-7, "2.000e-07", r"2.000 \times 10^{-7}"),
    ],
)
def test_numbers(value, text, latex):
    assert (str(number(value)), number(value).latex()) == (text, latex)


@pytest.mark.parametrize(
    ("low", "high", "expected"),
    [
        (-1.00052, -0.99916, "-1.0005 to -0.9992"),
        (-0.2, 3.0, "-0.200 to 3.000"),
        (1 - 1e-9, 1 + 1e-9, "within 0.001%"),
        (1.0, 1.0, "fixed by the symmetry"),
        (float("nan"), float("nan"), "unknown"),
    ],
)
def test_intervals(low, high, expected):
    assert interval(low, high) == expected


def test_an_equation_reads_back_as_itself():
    jet = dn.symmetry("")._jet
    u, u_t, u_x = sympy.symbols("u u_t u_x")
    for right in (0 * u, -0.25 + u / 3 - u * u_x, 2.5 * u_x / (1 + u), -1.5 * sympy.sin(0.125 * u)):
        text = str(equation(u_t, right, jet)).partition(" = ")[2]
        again = dn._symbolic.parse_expression(text, dn.symmetry(""))
        assert float((again - right).subs({u: 0.3, u_x: 0.7})) == pytest.approx(0, abs=1e-12)


@pytest.mark.parametrize(
    ("term", "units", "expected"),
    [
        ("u_xx", {"t": "s", "x": "mm"}, "mm^2/s"),
        ("u*u_x", {"t": "s", "x": "m", "u": "m/s"}, "1"),
        ("u*u_x", {"t": "days since 2000-01-01", "x": "km"}, "km/(days [u])"),
        ("u^2", {"t": "h", "u": "kg m⁻³"}, "m^3/(kg h)"),
        ("1", {"t": "s", "u": "10^3 cells"}, "(10^3 cells)/s"),
        ("sin(u)", {"t": "s", "u": "°C"}, "°C/s"),
    ],
)
def test_units(term, units, expected):
    group = dn.symmetry("")
    term = dn._symbolic.parse_expression(term, group)
    assert compute_coefficient_unit(sympy.Symbol("u_t"), term, group._jet, units) == expected
