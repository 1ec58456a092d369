"""Relations without a time derivative: found, declared, used, and not invented."""

import json
from functools import cache

import numpy as np
import pytest
import sympy

import disindy_nb as dn
from benchmarks.constrained import epidemic, orbits
from benchmarks.hard import vortices
from benchmarks.scoring import noisy, score
from disindy_nb._cli import main
from disindy_nb._discovery.constraints.screen import Screen
from disindy_nb._display.bundle import mimebundle
from tests.discovery.solutions import assert_found, codes

THREE_RUNS = [(0.99, 0.01, 0), (0.7, 0.1, 0.2), (0.5, 0.4, 0.1)]
T, X = np.meshgrid(np.linspace(0, 6, 80), np.linspace(0, 20, 96, endpoint=False), indexing="ij")


def texts(result):
    return [f"{each.lhs} = {each.rhs}" for each in result.constraints]


def on_a_line(**fields):
    return dn.dataset(**fields, t=T[:, 0], x=X[0], dims="t, x")


def pulse(z):
    return np.exp(2 * np.cos(np.pi * z / 10))


@cache
def found_epidemic():
    return assert_found(noisy(epidemic(THREE_RUNS), 0.02, 0), within=0.02)


def test_the_total_of_an_epidemic_makes_no_rivals():
    assert texts(found_epidemic()) == ["I + R + S = 1"]


def test_one_run_shows_a_total_that_is_no_round_number():
    (total,) = assert_found(epidemic([(760, 3, 0)]), within=1e-4).constraints
    assert total.lhs == sum(sympy.symbols("S I R"))
    assert float(total.rhs) == pytest.approx(763)


def test_runs_with_different_totals_have_no_constraint():
    data = noisy(epidemic([(0.99, 0.01, 0), (0.7, 0.1, 0), (1.1, 0.2, 0.1)]), 0.01, 0)
    assert assert_found(data, within=0.02).constraints == ()


def test_both_totals_of_an_enzyme_are_written_as_sums():
    def rates(e, s, c, _):
        return [1.5 * c - 2 * e * s, 0.5 * c - 2 * e * s, 2 * e * s - 1.5 * c, c]

    data = orbits(rates, [(1, 3, 0, 0), (0.2, 1, 0.8, 1.2)], 8, "ESCP")
    assert texts(dn.discover(noisy(data, 0.005, 0), "d_t")) == ["C + E = 1", "C + P + S = 3"]


def test_incompressibility_at_a_tenth_of_noise():
    result = assert_found(dn.examples.navier_stokes(1, noise=0.1, seed=5), within=0.03)
    assert texts(result) == ["u_x + v_y = 0"]


def test_incompressibility_in_three_dimensions():
    """Transverse waves that decay, by w_t = 0.2 ∇²w.

    They have so few modes that long sums of other terms also fit, and those are no constraints.
    """
    random, x, t = np.random.default_rng(2), np.linspace(0, 6, 14), np.linspace(0, 1, 9)
    times, *space = np.meshgrid(t, x, x, x, indexing="ij")
    w = sum(
        np.multiply.outer(np.cross(k, a), np.cos(np.tensordot(k, space, 1) + 9 * a[0]))
        * np.exp(-0.2 * k @ k * times)
        for k, a in 0.7 * random.normal(size=(30, 2, 3))
    )
    data = dn.dataset(u=w[0], v=w[1], w=w[2], t=t, x=x, y=x, z=x, dims="t, x, y, z")
    result = dn.discover(noisy(data, 0.1, 0), "translations; scaling(u, v, w)")
    assert texts(result) == ["u_x + v_y + w_z = 0"]


def test_of_equivalent_forms_the_plainest_is_shown():
    """u u_x is −u v_y, and u_xx is −v_xy. No rotation ties them here."""
    assert score(found_flow(), dn.examples.navier_stokes(1).attrs["equation"]).right
    assert found_flow().verdict == "supported"


def test_a_field_with_a_hidden_source_is_no_pressure():
    """u_t = v_x holds, and v enters it only by a derivative. But v_t = u_x has a source."""
    bump = 6 * np.exp(-((X - 10) ** 2) / 4)
    slope = np.pi / 5 * (0.5 * np.sin(np.pi * (X + T + 7) / 10) * pulse(X + T + 7))
    wave = -np.pi / 5 * np.sin(np.pi * (X - T) / 10) * pulse(X - T)
    u = wave - slope - (X - 10) / 2 * bump * np.sin(3 * T) / 3
    v = -wave - slope + bump * np.cos(3 * T)
    result = dn.discover(noisy(on_a_line(u=u, v=v), 0.01, 0), "d_t; d_x")
    assert list(result.coefficients.query("field == 'u'")["term"]) == ["v_x"]
    assert any("v_t" in warning.message for warning in result.warnings)
    assert not any("taken as given" in note for note in result.notes)


def test_a_length_that_every_run_keeps_is_a_constraint():
    """A damped spin in a field along w."""

    def rates(u, v, w):
        return [-v - 0.1 * u * w, u - 0.1 * v * w, 0.1 * (u * u + v * v)]

    starts = [
        (np.cos(a) * np.cos(3 * a), np.cos(a) * np.sin(3 * a), -np.sin(a)) for a in (1.4, 1, 0.5)
    ]
    result = dn.discover(noisy(orbits(rates, starts, 30, "uvw"), 0.01, 0), "d_t")
    assert texts(result) == ["u**2 + v**2 + w**2 = 1"]


def top(u, v, w):
    return [v * w, -2 * u * w, u * v]


ONE_ORBIT = {
    "an energy": lambda: orbits(lambda u, v: [v, -u], [(1, 0)], 20, "uv"),
    "one energy on many runs": lambda: orbits(
        lambda u, v: [v, -u], [(np.cos(a), np.sin(a)) for a in range(4)], 20, "uv"
    ),
    "two integrals on two runs": lambda: orbits(top, [(1, 0.5, 0.2), (0.3, 1, 0.8)], 20, "uvw"),
    "a normal mode": lambda: orbits(
        lambda a, b, u, v: [u, v, b - 2 * a, a - 2 * b], [(1, -1, 0, 0)], 20, "abuv"
    ),
    "a wave that runs one way": lambda: on_a_line(u=pulse(X - T), v=-pulse(X - T)),
    "one Fourier mode": lambda: on_a_line(u=np.cos(X) * np.cos(T), v=np.sin(X) * np.sin(T)),
    "a travelling front": lambda: on_a_line(
        u=np.tanh(X - T - 6), v=np.tanh(X - T - 6) + np.cosh(X - T - 6) ** -2
    ),
}


@pytest.mark.parametrize("name", ONE_ORBIT)
def test_what_holds_for_one_solution_is_no_law(name):
    data = ONE_ORBIT[name]()
    shifts = "d_t; d_x" if "x" in data.dims else "d_t"
    assert dn.discover(noisy(data, 0.002, 0), shifts).constraints == ()


def test_a_declared_constraint_is_used_where_the_data_could_not_vouch_for_it():
    data = noisy(orbits(lambda u, v: [v, -u], [(2, 0)], 20, "uv"), 0.01, 0)
    result = dn.discover(data, "d_t; constraints: u^2 + v^2 = r2")
    assert result.verdict == "supported"
    assert score(result, "u_t = v; v_t = -u").right
    assert float(result.constraints[0].rhs) == pytest.approx(4, rel=0.01)


def test_a_false_declared_constraint_is_warned_of_and_not_used():
    result = dn.discover(noisy(epidemic(THREE_RUNS), 0.02, 0), "d_t; constraints: S + I = 1")
    assert (result.verdict, codes(result)) == ("undecided", {"symmetry-violated"})
    assert "S + I = 1" in result.warnings[0].message
    assert texts(result) == ["I + R + S = 1"]


def test_a_declaration_keeps_its_constraints():
    header = "independent: t, x, y; dependent: u, v, w; parameters: k = 0.5"
    group = dn.symmetry(f"{header}; d_t; constraints: -v_y = u_x; w = k*(v_x - u_y); d_x")
    assert "constraints: u_x + v_y = 0, w + u_y/2 - v_x/2 = 0" in group.text
    assert len(group.generators) == 2
    assert dn.symmetry(group.text) == group


@pytest.mark.parametrize(
    ("text", "reason"),
    [
        ("u_t = u_x", "no time derivative"),
        ("x = 1", "relates the fields"),
        ("u_x + w_x = 0", "'w_x' is not a derivative of a field"),
    ],
)
def test_bad_constraints_are_refused(text, reason):
    with pytest.raises(dn.DisindyError, match=reason):
        dn.symmetry(f"d_t; constraints: {text}")


def test_constraints_are_shown_saved_and_printed(tmp_path, capsys):
    result = found_epidemic()
    assert all("Constraint:" in page for page in mimebundle(result).values())
    result.save(tmp_path / "result.json")
    assert dn.load_result(tmp_path / "result.json").constraints == result.constraints
    assert result.with_threshold(0.2).constraints == result.constraints
    epidemic().isel(trajectory=0).to_dataframe().to_csv(tmp_path / "sir.csv")
    assert main([str(tmp_path / "sir.csv"), "--symmetry", "d_t", "--json"]) == 0
    assert json.loads(capsys.readouterr().out)["constraints"] == ["S + I + R = 1"]


@cache
def found_flow():
    return dn.discover(dn.examples.navier_stokes(1, noise=0.01, seed=1), "translations")


def test_incompressible_flow_is_forecast_with_its_pressure():
    unseen = dn.examples.navier_stokes(1, seed=9).isel(t=slice(0, 31, 10))
    forecast = found_flow().simulate(unseen.where(unseen.t == 0, 0))
    for name in "uvp":
        assert float((forecast - unseen)[name].isel(t=-1).std() / unseen[name].std()) < 0.01


def test_a_pressure_needs_a_periodic_domain():
    window = dn.examples.navier_stokes(1, seed=9).isel(x=slice(40), t=slice(8))
    with pytest.raises(dn.DisindyError, match="periodic along every axis"):
        found_flow().simulate(window)


def test_one_noisy_epidemic_is_not_ambiguous():
    """Four cubic terms can follow S I along this one orbit, as they could anything."""
    result = dn.discover(noisy(epidemic(), 0.01, 0), "d_t")
    assert (result.verdict, len(result.coefficients)) == ("supported", 4)


def test_a_velocity_that_its_vorticity_determines_needs_no_equation():
    result = assert_found(noisy(vortices(32), 0.01, 0), within=0.02, symmetry="d_t; d_x; d_y")
    assert len(result.constraints) == 2
    assert sum("constraints determine" in note for note in result.notes) == 2


def test_one_constraint_does_not_determine_two_fields():
    data = vortices(32)
    dye = np.exp(-0.5 * data.t) * (2 + np.sin(data.x) * np.cos(2 * data.y) + np.cos(data.x))
    result = dn.discover(noisy(data.drop_vars("w").assign(c=dye), 0.01, 0), "d_t; d_x; d_y")
    assert len(result.constraints) == 1
    assert result.verdict != "supported"


def test_a_measured_slope_does_not_stand_in_for_its_field():
    t, x = np.meshgrid(np.linspace(0, 6, 200), X[0], indexing="ij")
    modes = [(k, np.exp(-0.1 * k * k * t), k * x + k) for k in (0.4, 0.9, 1.5)]
    u = np.sin(3 * t) + sum(decay * np.sin(phase) for _, decay, phase in modes)
    v = sum(k * decay * np.cos(phase) for k, decay, phase in modes)
    result = dn.discover(dn.dataset(u=u, v=v, t=t[:, 0], x=x[0], dims="t, x"), "d_x")
    assert [str(each.lhs) for each in result.equations] == ["u_t", "v_t"]
    assert result.equations[0].rhs.has(sympy.cos)


def test_the_screen_survives_a_detour():
    """Three blurred copies of the target each resemble it more than its two true terms do."""
    random = np.random.default_rng(0)
    a, b, *blurs = random.normal(size=(5, 400))
    columns = np.array([a, b, *(a + b + 0.5 * blur for blur in blurs), a + b])
    terms = sympy.symbols("z:6")
    screen = Screen(terms, np.corrcoef(columns), 1e-4 * np.eye(6))
    assert screen.suspects(terms, 3) == {terms[-1]}
