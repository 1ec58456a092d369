"""The collocation estimator's derivatives and likelihood, against independent calculations."""

from dataclasses import replace
from itertools import combinations

import numpy as np
import pytest
from scipy import stats
from scipy.linalg import toeplitz

import disindy_nb as dn
from disindy_nb._discovery.fitting.posing import pose
from disindy_nb._discovery.likelihood.problem_setup import build_estimator
from disindy_nb._discovery.options import checked_options
from disindy_nb._estimators.noise import NoiseModel
from disindy_nb._estimators.optimization import optimize_fit
from disindy_nb._estimators.series import Measurements
from disindy_nb._estimators.trajectory import Trajectory
from disindy_nb._selection.subsets import search_subsets


def build_start(data, equations, **keywords):
    keywords = dict.fromkeys(["inputs", "parameters", "starts", "bounds", "per_run"]) | keywords
    options = checked_options(None, None, "weak", "cpu", 0)
    problem, model, _ = pose(data, equations, keywords, options)
    estimator = build_estimator(problem, len(model.constants))
    return estimator, estimator.build_start(model)


def move(trajectory, states=None, values=None):
    states = trajectory.states if states is None else states
    values = trajectory.values if values is None else np.array(values, float)
    return Trajectory(trajectory.dynamics, trajectory.mesh, states, values)


def test_the_derivatives_of_the_defects_match_finite_differences():
    random = np.random.default_rng(0)
    runs = [
        dn.dataset(
            t=np.cumsum(random.uniform(0.1, 0.2, 12)), u=random.random(12), v=random.random(12)
        )
        for _ in range(2)
    ]
    equations = ["u_tt = -a*sin(u)*v - b*u_t^3", "v_t = exp(-a*u)*t - v^2"]
    _, start = build_start(runs, equations, per_run="b")
    shape = start.trajectory.states.shape
    trajectory = move(start.trajectory, random.random(shape), [0.7, 0.3, 1.1])
    state_change, value_change = 1e-6 * random.normal(size=shape), 1e-6 * random.normal(size=3)
    ahead, behind = (
        move(trajectory, trajectory.states + s * state_change, trajectory.values + s * value_change)
        for s in (1, -1)
    )
    by_start, by_end = trajectory.jacobians
    predicted = np.matvec(by_start, state_change[trajectory.mesh.previous])
    predicted += np.matvec(by_end, state_change) + trajectory.tangents @ value_change
    has_step = ~trajectory.mesh.is_first
    actual = (ahead.defects - behind.defects) / 2
    np.testing.assert_allclose(predicted[has_step], actual[has_step], atol=1e-14)


@pytest.mark.parametrize("step", [0.2, 0.4])
def test_the_defect_of_an_exact_solution_is_its_estimated_truncation_error(step):
    t = step * np.arange(12)
    _, start = build_start(dn.dataset(t=t, u=np.exp(-t)), "u_t = -k*u")
    exact = move(start.trajectory, np.exp(-t)[:, None], [1])
    expected = step**5 / 720 * np.exp(step / 2 - t[1:])
    np.testing.assert_allclose(abs(exact.defects[1:, 0]), expected, rtol=0.02)
    np.testing.assert_allclose(exact.estimate_truncation_error()[1:, 0], expected, rtol=0.4)


@pytest.mark.parametrize("intensity", [0.0, 0.01])
def test_the_deviance_of_a_linear_model_is_its_gaussian_marginal(intensity):
    """With a force this is the Ornstein-Uhlenbeck process, whose covariance has a closed form."""
    random, rate = np.random.default_rng(1), 0.6
    t = np.sort(np.r_[0, random.uniform(0, 3, 59)])
    u = 2 * np.exp(-rate * t) + 0.05 * random.normal(size=60)
    _, start = build_start(dn.dataset(t=t, u=u), "u_t = -k*u", bounds="0.6 <= k <= 0.600000001")
    fit = replace(
        start, trajectory=move(start.trajectory, values=[rate]), intensities=np.array([intensity])
    )
    fit = optimize_fit(fit, tolerance=np.inf)  # one step, which is exact, and no update
    (noise,), decay = fit.noise_models, np.exp(-rate * t)
    covariance = (10 * u.std()) ** 2 * np.outer(decay, decay) + noise.sigma**2 * np.eye(60)
    stationary = np.exp(-rate * abs(t[:, None] - t)) - np.outer(decay, decay)
    covariance += intensity / (2 * rate) * stationary
    expected = -2 * stats.multivariate_normal(u.mean() * decay, covariance).logpdf(u)
    assert not noise.is_outlier.any()
    assert fit.deviance == pytest.approx(expected, abs=0.01)


def build_noise_model(values, fitted, **members):
    count = len(values)
    samples = Measurements(np.zeros(count, int), np.arange(count) * 1.0, values)
    return NoiseModel(samples, fitted, 0.3, np.zeros(count, bool), np.arange(count) > 0, **members)


def test_the_deviance_of_each_family_is_its_log_density():
    fitted = np.linspace(2, 30, 20)
    values = np.random.default_rng(0).poisson(fitted) + 1.0
    deviations = 0.3 * np.hypot(fitted, 0.1 * values.max())
    log_densities = {
        "constant": stats.norm(fitted, 0.3).logpdf(values),
        "proportional": stats.norm(fitted, deviations).logpdf(values),
        "lognormal": stats.lognorm(0.3, scale=fitted).logpdf(values),
        "poisson": stats.poisson(fitted).logpmf(values),
    }
    for family, log_density in log_densities.items():
        noise = build_noise_model(values, fitted, family=family, floor=0.1)
        assert noise.compute_deviance(fitted) == pytest.approx(-2 * log_density.sum())


@pytest.mark.parametrize("partial", [(0.7,), (0.7, -0.4)])
def test_the_deviance_of_an_autoregression_is_that_of_its_toeplitz_covariance(partial):
    first, second = (*partial, 0.0)[:2]
    correlations = [1, first]
    while len(correlations) < 15:
        correlations.append(first * (1 - second) * correlations[-1] + second * correlations[-2])
    values = np.random.default_rng(0).normal(size=15)
    expected = stats.multivariate_normal(cov=0.09 * toeplitz(correlations)).logpdf(values)
    noise = build_noise_model(values, np.zeros(15), correlations=partial)
    assert noise.compute_deviance(np.zeros(15)) == pytest.approx(-2 * expected)


def test_the_gram_matrix_gives_the_generalised_least_squares_fit_under_correlated_noise():
    random, t = np.random.default_rng(2), np.linspace(0, 4, 50)
    u = 1 + 2 * t + random.normal(size=50) / 10
    _, start = build_start(dn.dataset(t=t, u=u), "u_t = a")
    noise = replace(start.noise_models[0], sigma=0.1, correlations=(0.5,))
    fit = replace(start, noise_models=(noise,))
    root = fit.linearize(fit.trajectory.tangents)
    design, precision = np.c_[np.ones(50), t], np.linalg.inv(0.01 * toeplitz(0.5 ** np.arange(50)))
    covariance = np.linalg.inv(design.T @ precision @ design)
    assert -root[0, 1] / root[0, 0] == pytest.approx(
        (covariance @ design.T @ precision @ u)[1], 1e-4
    )
    assert root[0, 0] ** -2 == pytest.approx(covariance[1, 1], 1e-4)


def test_the_score_of_a_false_term_is_chi_square():
    t, gains = np.linspace(0, 12, 120), []
    for seed in range(40):
        u = np.cos(t) + 0.1 * np.random.default_rng(seed).normal(size=120)
        estimator, start = build_start(dn.dataset(t=t, u=u), "u_tt = -k*u")
        fit = estimator.fit_model(start.model, start.values, start)
        false_term = fit.trajectory.differentiate([(fit.trajectory.dynamics.symbols[1],)])
        gains.append(fit.linearize(np.dstack([fit.trajectory.tangents, false_term]))[1, 2] ** 2)
    assert stats.kstest(gains, stats.chi2(1).cdf).pvalue > 0.01


@pytest.mark.parametrize("seed", range(5))
def test_the_beam_finds_the_subsets_that_an_exhaustive_search_finds(seed):
    random = np.random.default_rng(seed)
    columns = random.normal(size=(30, 9)) + random.normal(size=(30, 1))
    target = columns[:, [1, 4, 6]] @ [1, -2, 1.5] + 0.3 * random.normal(size=30)
    sums = search_subsets(columns, target, current=(0,), required=(), max_size=3)
    for size in (1, 2, 3):
        exhaustive = {
            support: np.linalg.lstsq(columns[:, support], target)[1].item()
            for support in combinations(range(9), size)
        }
        best = min(exhaustive, key=exhaustive.get)
        assert sums[best] == pytest.approx(exhaustive[best])
