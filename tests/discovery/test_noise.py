"""The right equation from noisy data, with intervals that mean what they say."""

import random

import numpy as np
import pytest
import torch

import disindy_nb as dn
from benchmarks import planted
from benchmarks.accuracy import FAULTS
from benchmarks.scoring import noisy, score
from disindy_nb._examples import planted as solved
from tests.discovery.solutions import BOOST, SHIFTS, assert_found, burgers, sampled


@pytest.mark.parametrize(("name", "most"), [("burgers", 0.2), ("kdv", 1), ("ks", 1), ("nkdv", 0.5)])
def test_the_papers_equations(name, most):
    clean = getattr(dn.examples, name)(seed=3)
    assert_found(clean, within=1e-3)
    assert_found(noisy(clean, 0.1, seed=3), within=0.01)
    assert_found(noisy(clean, most, seed=3), within=0.1)


@pytest.mark.parametrize("kind", planted.KINDS)
def test_random_coefficients_domains_and_grids(kind):
    assert_found(noisy(planted.KINDS[kind](41), 0.2, seed=41), within=0.1)


@pytest.mark.parametrize("fault", FAULTS)
def test_noise_that_is_not_white_leaves_the_terms_right(fault):
    data = planted.mixed(7)
    spoilt = data.copy(data={"u": FAULTS[fault](data["u"].to_numpy(), np.random.default_rng(0))})
    marks = score(dn.discover(spoilt, data.attrs["symmetry"]), data.attrs["equation"])
    assert marks.right and marks.error < 0.05


def test_a_tiny_coefficient_is_kept_beside_large_ones():
    data = solved({2: 1e-4}, {}, {1: 5, 3: -5}, length=2, points=512, end=0.6, trajectories=1)
    assert_found(noisy(data, 0.01, seed=0), within=0.05)


def test_a_viscosity_that_barely_spans_the_grid_is_kept():
    """A sine steepens into a front of about three points, by the Cole-Hopf integral."""
    viscosity, (z, weights) = 0.01 / np.pi, np.polynomial.hermite.hermgauss(120)

    def u(t, x):
        y = x[..., None] - 2 * np.sqrt(viscosity * t[..., None]) * z
        heat = weights * np.exp(-np.cos(np.pi * y) / (2 * np.pi * viscosity))
        return -(np.sin(np.pi * y) * heat).sum(axis=-1) / heat.sum(axis=-1)

    equation = f"u_t = -u*u_x + {viscosity}*u_xx"
    assert_found(sampled(u, equation, BOOST, t=(0, 1, 100), x=(-1, 1, 256)), within=0.01)


@pytest.mark.parametrize("seed", range(4))
def test_no_term_is_kept_for_cancelling_the_noise_of_another(seed):
    def u(t, x):
        modes = ((1, 1), (2, 0.6), (3, -0.5), (5, 0.4))
        return sum(
            a * np.exp(-0.02 * (np.pi * k) ** 2 * t) * np.sin(np.pi * k * x) for k, a in modes
        )

    data = sampled(u, "u_t = 0.02*u_xx", SHIFTS, t=(0, 1, 101), x=(0, 1, 101))
    assert_found(noisy(data, 0.2, seed), within=0.05)


def test_a_run_that_the_grid_aliases_does_not_spoil_the_others():
    data = dn.examples.nkdv(seed=13)
    assert abs(data.u.diff("t")).max() > 0.8 * data.u.max()  # a soliton outruns its own width
    assert_found(data, within=1e-3)


def test_the_error_of_a_solver_goes_into_a_note():
    """Central differences in space give each Fourier mode this rate."""
    h = 2 * np.pi / 64

    def u(t, x):
        rates = {k: 0.05 * (2 * np.cos(k * h) - 2) / h**2 for k in range(1, 9)}
        return sum(np.exp(rate * t) * np.sin(k * x + k**2) for k, rate in rates.items())

    data = sampled(u, "u_t = 0.05*u_xx", t=(0, 2, 80), x=(0, 63 * h, 64))
    result = assert_found(data, within=0.005)
    assert any("u_xxxx" in note and "solver" in note for note in result.notes)


def test_intervals_cover_as_often_as_they_claim():
    """Of 120 honest intervals, 107 to 119 cover in more than 99 of 100 such trials."""
    data = burgers()
    results = (dn.discover(noisy(data, 0.1, seed), SHIFTS) for seed in range(60))
    inside = [own for result in results for own in score(result, data.attrs["equation"]).covered]
    assert len(inside) == 120
    assert 107 <= sum(inside) <= 119


def test_results_repeat_and_leave_global_generators_alone():
    def states():
        return random.getstate(), np.random.get_state()[1].tolist(), torch.get_rng_state().tolist()  # noqa: NPY002

    data, before = noisy(burgers(), 0.1, seed=0), states()
    first, second = (dn.discover(data, BOOST, seed=5).coefficients for _ in range(2))
    assert first.equals(second)
    assert states() == before
