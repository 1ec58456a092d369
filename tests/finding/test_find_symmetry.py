"""Symmetries found from data, against algebras that are known from the equations."""

import pickle

import numpy as np
import pandas as pd
import pytest
from IPython.core.interactiveshell import InteractiveShell
from traitlets.config import Config

import disindy_nb as dn
from benchmarks import planted
from benchmarks.scoring import noisy, score
from benchmarks.symmetry import is_true

SHIFTS = ["d_t", "d_x"]
BOOST = "t*d_x + d_u"


def texts(symmetry):
    return [str(generator) for generator in symmetry.generators]


def verdicts(evidence):
    return [verdict.verdict for verdict in evidence.verdicts]


@pytest.fixture(scope="module")
def burgers():
    return dn.examples.burgers(noise=0.05)


@pytest.fixture(scope="module")
def soliton():
    t, x = np.linspace(0, 4, 100), np.linspace(-15, 15, 256)
    return dn.dataset(u=3 / np.cosh((x - t[:, None]) / 2) ** 2, t=t, x=x, dims="t, x")


@pytest.mark.parametrize(
    ("name", "expected"),
    [
        ("kdv", [*SHIFTS, BOOST, "3*t*d_t + x*d_x - 2*u*d_u"]),
        ("ks", [*SHIFTS, BOOST]),
        ("burgers", [*SHIFTS, BOOST, "2*t*d_t + x*d_x - u*d_u"]),
        ("fisher", SHIFTS),
        ("klein_gordon", [*SHIFTS, "x*d_t + t*d_x", "u*d_u"]),
        ("hopf", ["d_t", "-y*d_x + x*d_y"]),
        ("nls", [*SHIFTS, "-v*d_u + u*d_v", "2*t*d_t + x*d_x - u*d_u - v*d_v"]),
        ("helmholtz", ["d_x", "d_y", "-y*d_x + x*d_y", "u*d_u"]),
    ],
)
def test_the_affine_algebra_is_found_in_its_textbook_form(name, expected):
    found = dn.find_symmetry(getattr(dn.examples, name)(noise=0.05))
    assert texts(found) == expected
    assert found.evidence.is_clear
    assert found.evidence.warnings == ()


def test_a_rotation_of_the_plane_and_both_scalings_are_found():
    data = dn.examples.porous_medium(noise=0.03)
    found = dn.find_symmetry(data)
    assert len(found.generators) == 6
    assert "-y*d_x + x*d_y" in texts(found)
    assert found.admits(data.attrs["equation"])


@pytest.mark.parametrize(
    ("make", "dimension"),
    [(planted.mixed, 3), (planted.reaction_diffusion, 2), (planted.cubic_flux, 2)],
)
def test_planted_equations_in_random_units(make, dimension):
    data = noisy(make(101), 0.05, 101)
    found = dn.find_symmetry(data)
    assert len(found.generators) == dimension
    assert is_true(found, data.attrs["equation"])
    assert score(dn.discover(data), data.attrs["equation"]).right


def test_a_rival_that_fails_under_its_own_weights_casts_no_doubt():
    """On a few decaying modes, u and u_xxxx together come close to u_xx."""
    data = noisy(planted.advection_diffusion(2), 0.05, 2)
    assert len(dn.find_symmetry(data).generators) == 6
    assert dn.discover(data).warnings == ()


def test_a_boosts_speed_follows_the_units_and_ignores_the_origins(burgers):
    data = 40 * burgers.assign_coords(t=burgers.t * 1e-3 + 5000, x=burgers.x * 250 - 1e5)
    found = dn.find_symmetry(data)
    assert len(found.generators) == 4
    (speed,) = found.evidence.verdicts[2].constants
    assert speed.name == "t*d_x"
    assert speed.low < 250 / 1e-3 / 40 < speed.high < 1.02 * speed.low


def test_a_higher_degree_finds_the_projective_symmetry_of_burgers(burgers):
    found = dn.find_symmetry(burgers, degree=2)
    assert texts(found)[4:] == ["t^2*d_t + t*x*d_x + (x - t*u)*d_u"]


def test_functions_of_the_users_find_the_generators_of_nkdv():
    data = dn.examples.nkdv(noise=0.05)
    found = dn.find_symmetry(data, functions=["exp(t/t0)", "exp(-t/t0)"], parameters="t0 = 50")
    assert len(found.generators) == 4
    assert "exp(-t/50)*d_t" in texts(found)
    assert found.admits(data.attrs["equation"])
    assert score(dn.discover(data, found), data.attrs["equation"]).right


def test_one_soliton_leaves_no_clear_gap_and_only_the_shifts(soliton):
    found = dn.find_symmetry(soliton)
    assert texts(found) == SHIFTS
    assert not found.evidence.is_clear
    assert "No clear gap" in found._repr_mimebundle_()["text/html"]
    assert "ambiguous" in [warning.code for warning in dn.discover(soliton).warnings]


def test_noise_alone_has_no_symmetry(burgers):
    data = 0 * burgers + np.random.default_rng(0).normal(size=burgers.u.shape)
    found = dn.find_symmetry(data)
    assert found.generators == ()
    assert [warning.code for warning in found.evidence.warnings] == ["no-equation"]
    assert dn.discover(data).equations == ()


def test_each_declared_generator_gets_its_verdict(burgers):
    evidence = dn.check_symmetry(burgers / 3, f"d_t; {BOOST}; c*t*d_x + d_u; u*d_u")
    assert verdicts(evidence) == ["holds", "violated", "holds", "violated"]
    (constant,) = evidence.verdicts[2].constants
    assert constant.low < 3 < constant.high
    assert f"c = {constant.value:.4g}" in repr(evidence)
    assert list(evidence.table.verdict) == verdicts(evidence)


def test_a_generator_that_one_soliton_cannot_test_is_undecided(soliton):
    assert verdicts(dn.check_symmetry(soliton, f"d_x; {BOOST}")) == ["holds", "undecided"]


@pytest.mark.parametrize(
    ("name", "equation"),
    [
        ("burgers.mat", "u_t = -u*u_x + 0.1*u_xx"),
        ("kdv.mat", "u_t = -6*u*u_x - u_xxx"),
        ("kuramoto_sivishinky.mat", "u_t = -u*u_x - u_xx - u_xxxx"),
        ("nls.mat", "u_t = -0.5*v_xx - u^2*v - v^3; v_t = 0.5*u_xx + u^3 + u*v^2"),
    ],
)
def test_the_public_files_need_no_options(public_file, name, equation):
    result = dn.discover(public_file(name))
    marks = score(result, equation)
    assert marks.right
    assert marks.error < 0.01
    assert marks.codes == ()
    assert any("; ".join(texts(result.symmetry)) in note for note in result.notes)


def test_a_found_symmetry_pickles_with_its_evidence(burgers):
    found = dn.find_symmetry(burgers)
    again = pickle.loads(pickle.dumps(found))
    assert again == found
    assert repr(again.evidence) == repr(found.evidence)


def test_the_magic_shows_a_cell_that_declares_the_same_symmetry(burgers):
    shell = InteractiveShell(config=Config({"HistoryManager": {"enabled": False}}))
    shell.user_ns["data"] = burgers
    shell.run_cell("%load_ext disindy_nb\nfirst = %find_symmetry data;").raise_error()
    shown = shell.user_ns["first"]._repr_mimebundle_()
    assert "data:image/png" in shown["text/html"]
    shell.run_cell(shown["text/plain"][shown["text/plain"].index("%%symmetry") :]).raise_error()
    assert shell.user_ns["found"] == shell.user_ns["first"]
    shell.run_cell("tested = %find_symmetry data --symmetry 'd_x; u*d_u';").raise_error()
    assert verdicts(shell.user_ns["tested"]) == ["holds", "violated"]


@pytest.mark.parametrize(
    ("options", "remedy"),
    [
        ({"functions": "exp(t/t0)"}, "needs a value"),
        ({"functions": "u_x"}, "point symmetry"),
        ({"functions": 3}, "list of texts"),
        ({"degree": 0}, "whole number"),
        ({"degree": 9}, "Lower the degree"),
    ],
)
def test_a_bad_ansatz_is_refused_with_its_remedy(burgers, options, remedy):
    with pytest.raises(dn.DisindyError, match=remedy):
        dn.find_symmetry(burgers, **options)


def test_a_symmetry_without_generators_cannot_be_checked(burgers):
    with pytest.raises(dn.DisindyError, match="no generators"):
        dn.check_symmetry(burgers, "")


@pytest.mark.filterwarnings("error::RuntimeWarning")
def test_a_constant_is_not_rounded_to_where_a_pivot_vanishes(public_file):
    """No law in these two columns is right, so every coefficient is very uncertain."""
    table = pd.read_csv(public_file("tanks.csv"))
    data = dn.dataset(y=table.yEst.values, u=table.uEst.values, t=4.0 * np.arange(len(table)))
    assert dn.find_symmetry(data).evidence.warnings
