"""How `fit` reads equations and options, and where it points when it cannot."""

import numpy as np
import pytest
import xarray as xr

import disindy_nb as dn
from tests.fitting.experiments import decays

RUNS = decays(1, 1)


def refusal(equations, data=RUNS, **options):
    """What the carets stand under, and the message."""
    with pytest.raises(dn.DisindyError) as error:
        dn.fit(data, equations, **options)
    *place, message = str(error.value).splitlines()
    marked = "".join(a for a, b in zip(*place, strict=False) if b == "^") if place else ""
    return marked.strip(), message


@pytest.mark.parametrize(
    ("equations", "options", "marked", "words"),
    [
        ("u_t = -k*w_t", {}, "w_t", "no field 'w'"),
        ("u_t = k*u_xx", {}, "u_xx", "not a derivative of u"),
        ("u_t = -k*sinn(u)", {}, "sinn", "Did you mean 'sin'"),
        ("u_t = -k*u = 3", {}, "=", "one equals sign"),
        ("u_t = -k*(u", {}, "(", "never closed"),
        ("u_t = -2*u", {}, "u_t = -2*u", "no constant to fit"),
        ("u_t = -k*u", {"parameters": "k = 1"}, "u_t = -k*u", "no constant to fit"),
        ("k*u_t = -k*a*u", {}, "k", "cancels out"),
        ("u_t = -k*u; u_tt = m*u", {}, "u_tt = m*u", "an equation for u already"),
        ("u_t = -k*u; a = b*t", {}, "a = b*t", "none of the fields"),
        ("sin(k*u_t) = u", {}, "sin(k*u_t) = u", "Solve it for u_t"),
        ("u_t = -u/k", {"parameters": "k = 0"}, "u_t = -u/k", "not finite"),
        ("u_t = -k*u", {"parameters": "g = 9.81"}, "g", "not a constant of the equations"),
        ("u_t = -k*u", {"parameters": "u = 1"}, "u = 1", "is a variable"),
        ("u_t = -rate*u", {"per_run": "rat"}, "rat", "Did you mean 'rate'"),
        ("u_t = -k*u", {"bounds": "k = 3"}, "k = 3", "Write bounds as"),
        ("u_t = -k*u", {"bounds": "2 < k < 1"}, "2 < k < 1", "No value is left"),
        ("u_t = -k*u", {"bounds": {"k": 3}}, "", "Give a pair"),
        ("u_t = -k*u", {"bounds": "k > 0", "starts": "k = -1"}, "k = -1", "outside the bounds"),
        ("u_t = -k*a*u", {"parameters": "a = 1", "starts": "a = 2"}, "a", "is fixed"),
        ("u_t = -k*u + F", {"inputs": "F"}, "", "F is not in the data"),
        ("bound: k > 0\nu_t = -k*u", {}, "bound", "Did you mean 'bounds'"),
        ("u_t = __import__('os')", {}, "_", "Cannot read"),
        ("# nothing", {}, "", "no equation to fit"),
        (len, {}, "", "must be text"),
    ],
)
def test_bad_input_points_at_the_place(equations, options, marked, words):
    found, message = refusal(equations, **options)
    assert words in message
    assert found == marked


@pytest.mark.parametrize(
    ("equations", "words"),
    [
        ("u_t = k*log(u)", "log(u) is not defined"),
        ("u_t = k*u^n", "u^n is not defined"),
        ("u_t = k/(t - 2) + m*u", "no finite value at t = 2"),
    ],
)
def test_a_term_that_has_no_value_on_the_data_is_refused(equations, words):
    t = np.linspace(0, 8, 401)
    data = xr.Dataset({"u": ("t", np.sin(t) + t / 20)}, {"t": t})
    assert words in refusal(equations, data)[1]


@pytest.mark.parametrize(
    ("equations", "name"),
    [
        (r"u_{t} + \lambda u = 0", "lambda"),
        ("uₜ = −κ u", "κ"),
        ("# a decay\nu_t =\n  - u*k  # its rate\n  + 0*u", "k"),
        ("parameters: u_room = 0\nbounds: k > 0\nu_t = k*(u_room - u)", "k"),
        ("y_t = -D_x*y", "D_x"),
        ("u = A*exp(-k*t)", "k"),
    ],
)
def test_ways_to_write_one_decay(equations, name):
    assert dn.fit(RUNS[0], equations).parameters[name] == pytest.approx(1, rel=0.02)


def test_a_constant_that_resembles_something_in_the_data_gets_a_note():
    data = xr.concat(RUNS, "trajectory").assign(w=("trajectory", [1.0, 1.0]))
    assert any('inputs="w"' in note for note in dn.fit(data, "u_t = -w*u")._estimate.notes)
    named = RUNS[0].rename(u="theta")
    assert "Did you mean 'theta'" in " ".join(dn.fit(named, "theta_t = thta - k*theta").notes)
