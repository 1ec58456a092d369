"""Declarations that are easy to misread: labels, line breaks, commas, arrows and mirrors."""

import re

import numpy as np
import pytest

import disindy_nb as dn
from disindy_nb._symbolic import declare


def read_declaration(text):
    return declare(text, default_independent=("t", "x"), default_dependent=("u",))


@pytest.mark.parametrize(
    ("pasted", "typed"),
    [
        (
            r"v_1 &= \partial_x && \text{(space translation)}\\ "
            r"v_2 &= t\partial_x+\partial_u && \text{(Galilean boost)}",
            "d_x; t*d_x + d_u",
        ),
        (r"\partial_x \quad\mbox{shift in $x$}, \quad \partial_t\ (\textrm{time})", "d_x; d_t"),
        (r"\text{translation} & \partial_x \\ \text{scaling} & u\partial_u", "d_x; u*d_u"),
        ("∂x (translation), t∂x + ∂u (Galilean boost).", "d_x; t*d_x + d_u"),
        ("t*d_x + d_u (Galilean boost)", "t*d_x + d_u"),
        (r"x \mapsto -x \quad \text{(reflection)}", "x -> -x"),
        (r"\text{Re}\,\partial_x + k_\text{rate}\partial_u", "Re*d_x + k_rate*d_u"),
        ("d_x (rate)", "rate*d_x"),
        (r"\partial_t, x\partial_x \nonumber\\ &\quad - 2u\partial_u .", "d_t; x*d_x - 2*u*d_u"),
        (r"x\partial_x \\ &\qquad -2u\partial_u", "x*d_x - 2*u*d_u"),
        (r"\partial_t, x\partial_x \\ -2u\partial_u", "d_t; x*d_x - 2*u*d_u"),
        ("x∂x + 3t∂t\n− 2u∂u", "x*d_x + 3*t*d_t - 2*u*d_u"),
        ("x∂x + 3t∂t\n−2u∂u", "x*d_x + 3*t*d_t - 2*u*d_u"),
        (r"x\partial_x + 3t\partial_t \\ -2u\partial_u", "x*d_x + 3*t*d_t - 2*u*d_u"),
        (r"t\partial_x + \partial_u \quad \text{(GB)}", "t*d_x + d_u"),
        ("x*d_x\n  - 2*u*d_u", "x*d_x - 2*u*d_u"),
        (r"\partial_t, \partial_x \\ -u\partial_x + x\partial_u", "d_t; d_x; x*d_u - u*d_x"),
        ("d_t\n-u*d_x + x*d_u", "d_t; x*d_u - u*d_x"),
        ("- d_t\n- d_x", "-d_t; -d_x"),
        ("(x, u) => (-x, -u)", "(x, u) -> (-x, -u)"),
        (r"x \Rightarrow -x; u ⇒ -u", "x -> -x; u -> -u"),
        ("dependent: u, v; u <=> v", "dependent: u, v; u <-> v"),
        (r"v_1 = \pdv{x}, v_2 = t\pdv{}{x} + \pdv*{u}", "d_x; t*d_x + d_u"),
        ("d_x,2*d_u", "d_x; 2*d_u"),
    ],
)
def test_text_is_read_as_intended(pasted, typed):
    assert read_declaration(pasted) == read_declaration(typed)


@pytest.mark.parametrize(
    ("text", "generator_count", "remark"),
    [
        ("x*d_x\n- 2*u*d_u", 1, "part of this generator"),
        ("x∂x + 3t∂t\n−2u∂u", 1, "part of this generator"),
        ("x*d_x + 2*t*d_t\n-u*d_u", 2, "read as a new generator"),
    ],
)
def test_an_ambiguous_minus_is_reported_until_a_semicolon_settles_it(text, generator_count, remark):
    symmetry, separated = read_declaration(text), read_declaration(text.replace("\n", ";\n"))
    assert len(symmetry.generators) == generator_count
    assert remark in repr(symmetry)
    assert len(separated.generators) == 2
    assert "check:" not in repr(separated)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("t*d_x + 0,5*d_u", r"decimal point\? If so, write 0\.5"),
        (r"0{,}5\partial_u", "decimal point"),
        ("parameters: c = 1,25; c*d_x", r"write 1\.25"),
        ("(1 + 0,5*t)*d_x", "decimal with a point"),
        ("x = -x", '"x -> -x"'),
        ("x' = -x", '"x -> -x"'),
        ("(x, u) = (-x, -u)", r'"\(x, u\) -> \(-x, -u\)"'),
        (r"v_1 = \myderivative{x}", "myderivative is not known"),
    ],
)
def test_an_error_gives_the_matching_hint(text, message):
    with pytest.raises(dn.DisindyError, match=message):
        read_declaration(text)


def test_a_decimal_comma_in_an_equation_is_rejected():
    with pytest.raises(dn.DisindyError, match="decimal point"):
        read_declaration("d_t").admits("u_t = 0,5*u_xx")


@pytest.mark.parametrize(
    ("text", "suggestion"),
    [
        ("galilean; x -> -x", "(x, u) -> (-x, -u)"),
        ("galilean; t -> -t", "(t, u) -> (-t, -u)"),
        ("galilean; u -> -u", "(x, u) -> (-x, -u)"),
        (
            "independent: t, x, y; dependent: u, v; galilean; x <-> y",
            "(x, y, u, v) -> (y, x, v, u)",
        ),
    ],
)
def test_a_map_that_removes_the_time_derivative_gets_a_warning(text, suggestion):
    assert re.search(
        f"warning: .*no equation for [uv]_t.*Did you mean {re.escape(suggestion)}",
        repr(read_declaration(text)),
    )
    corrected = f"{text.rpartition(';')[0]}; {suggestion}"
    assert "warning:" not in repr(read_declaration(corrected))


def test_discover_reports_a_map_that_removes_a_time_derivative():
    with pytest.raises(dn.DisindyError, match=re.escape("Did you mean (x, u) -> (-x, -u)?")):
        dn.discover(dn.examples.burgers(trajectories=1), "galilean; x -> -x")
    t = np.linspace(0, 3, 100)
    fall = dn.dataset(x=t + np.exp(-t), v=1 - np.exp(-t), w=np.exp(-t), t=t)
    result = dn.discover(fall, "order: 1; d_t; t*d_x + d_v; x -> -x")
    assert any("Did you mean (x, v) -> (-x, -v)?" in w.message for w in result.warnings)


def test_the_advice_to_drop_a_shift_along_a_missing_axis_works():
    t = np.linspace(0, 3, 100)
    decay = dn.dataset(u=np.exp(-t), t=t)
    with pytest.raises(dn.DisindyError, match="Remove the generators with d_x"):
        dn.discover(decay, "d_t; d_x")
    assert list(dn.discover(decay, "d_t").coefficients["term"]) == ["u"]


def test_the_advice_on_a_violated_boost_and_mirror_works():
    data = dn.examples.kdv(noise=0.01, trajectories=1) / 6
    (warning,) = (w for w in dn.discover(data, "galilean; mirror").warnings if "violated" in w.code)
    replacement = re.search("write (.*) instead", warning.message)[1]
    result = dn.discover(data, f"d_t; d_x; {replacement}")
    assert result.warnings == ()
    assert list(result.coefficients["term"]) == ["u*u_x", "u_xxx"]
