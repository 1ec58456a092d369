"""The Kalman estimator against Gaussian processes with closed forms, and its use by the product."""

from dataclasses import replace

import numpy as np
import pytest
import sympy
from scipy import stats
from scipy.linalg import expm, solve_continuous_lyapunov
from scipy.signal import lfilter

import disindy_nb as dn
from disindy_nb._discovery.fitting.posing import pose
from disindy_nb._discovery.likelihood.diffusion import list_covariances
from disindy_nb._discovery.likelihood.stochastic import build_kalman_estimator
from disindy_nb._discovery.options import checked_options

RELAXATION = "u_t = -k*u + s*white_noise(t)"


def draw_linear_process(drift, intensity, step, count, seed=0):
    """Return exact samples [component, time] of a stationary linear process."""
    drift, random = np.atleast_2d(drift), np.random.default_rng(seed)
    stationary = solve_continuous_lyapunov(drift, -np.atleast_2d(intensity))
    transition, zeros = expm(step * drift), np.zeros(len(drift))
    samples = [random.multivariate_normal(zeros, stationary)]
    for kick in random.multivariate_normal(
        zeros, stationary - transition @ stationary @ transition.T, count - 1
    ):
        samples.append(transition @ samples[-1] + kick)
    return np.transpose(samples)


def to_dataset(step, **fields):
    return dn.dataset(t=step * np.arange(len(next(iter(fields.values())))), **fields)


def build_fit(data, equations, values, noise_variance):
    problem, model, _ = pose(data, equations, {}, checked_options(None, None, "weak", "cpu", 0))
    estimator = build_kalman_estimator(problem)
    start = estimator.build_start(model)
    fit = estimator.fit_model(model, np.array(values), start)
    return replace(
        fit,
        values=np.array(values),
        noise_variances=np.array([noise_variance]),
        exposures=np.zeros(1),
    )


@pytest.fixture(scope="module")
def relaxation():
    (u,) = draw_linear_process(-1, 0.25, 0.1, 4000)
    data = to_dataset(0.1, u=u + 0.05 * np.random.default_rng(1).normal(size=4000))
    return data, dn.discover(data, "d_t")


@pytest.mark.parametrize("amplitude", [1e-6, 0.3])
def test_the_deviance_of_a_linear_model_is_its_gaussian_density(amplitude):
    """Without a force, this is the density that the collocation estimator is tested against."""
    random = np.random.default_rng(0)
    t = np.cumsum(random.uniform(0.08, 0.12, 40))
    t, u = t - t[0], np.exp(-0.6 * t) + 0.05 * random.normal(size=40)
    fit = build_fit(dn.dataset(t=t, u=u), RELAXATION, [0.6, amplitude], 0.05**2)
    decay = np.exp(-0.6 * t)
    covariance = 100 * u.var() * np.outer(decay, decay) + 0.05**2 * np.eye(40)
    covariance += amplitude**2 / 1.2 * (np.exp(-0.6 * abs(t[:, None] - t)) - np.outer(decay, decay))
    expected = -2 * stats.multivariate_normal(u.mean() * decay, covariance).logpdf(u)
    assert fit.estimator._linearize_likelihood(fit, 1.0)[0] == pytest.approx(expected, abs=1e-3)


def test_the_linearisation_has_the_gradient_of_the_deviance():
    u = draw_linear_process([[0, 1], [-4, -0.5]], np.diag([0, 0.6]), 0.1, 300)[0]
    fit = build_fit(
        to_dataset(0.1, u=u), "u_tt = -k*u - c*u^3 + s*white_noise(t)", [3, 0.5, 0.7], 1e-3
    )
    root = fit.estimator._linearize_likelihood(fit, 1.0)[1]
    for index, step in enumerate(1e-5 * np.diag(fit.parameters)[:4]):
        ahead, behind = (
            fit.estimator._linearize_likelihood(fit.move_to(fit.parameters + x), 1.0)[0]
            for x in (step, -step)
        )
        assert 2 * root[:, index] @ root[:, -1] == pytest.approx(
            (ahead - behind) / 2 / step[index], rel=1e-3
        )


def test_the_errors_of_a_rate_match_its_intervals():
    errors = []
    for seed in range(30):
        (u,) = draw_linear_process(-1, 1, 0.3, 600, seed)
        fit = build_fit(to_dataset(0.3, u=u), RELAXATION, [1, 1], 0)
        fit = fit.estimator.fit_model(fit.model, fit.values, fit)
        inverse = np.linalg.inv(fit.linearize_terms(2, [])[:2, :2])
        errors.append((fit.values[0] - 1) / np.linalg.norm(inverse[0]))
    assert stats.kstest(errors, stats.norm.cdf).pvalue > 0.01


def test_discover_separates_the_force_from_the_noise(relaxation):
    _, result = relaxation
    ((_, term, _, low, high),) = result.coefficients.itertuples(index=False)
    assert (result.verdict, term) == ("supported", "u")
    assert low < -1 < high
    assert float(result.diffusion["u"]) == pytest.approx(0.5, rel=0.07)
    assert "Itô" in repr(result)


def test_an_ensemble_has_the_stationary_variance_and_is_seeded(relaxation, tmp_path):
    data, result = relaxation
    result.save(tmp_path / "result.json")
    short = data.isel(t=slice(80))
    ensemble = result.simulate(short, sample_count=3000, seed=1)
    assert ensemble.u.dims == ("sample", "t")
    rate, amplitude = -result.coefficients["value"][0], float(result.diffusion["u"])
    assert float(ensemble.u[:, 50:].var()) == pytest.approx(amplitude**2 / (2 * rate), rel=0.05)
    assert ensemble.equals(
        dn.load_result(tmp_path / "result.json").simulate(short, sample_count=3000, seed=1)
    )
    assert not ensemble.equals(result.simulate(short, sample_count=3000, seed=2))


def test_inertia_is_found_from_positions():
    u = draw_linear_process([[0, 1], [-4, -0.5]], np.diag([0, 0.64]), 0.1, 4000)[0]
    result = dn.discover(to_dataset(0.1, u=u + 0.03 * np.random.default_rng(1).normal(size=4000)))
    coefficients = dict(zip(result.coefficients["term"], result.coefficients["value"], strict=True))
    assert coefficients == pytest.approx({"u": -4, "u_t": -0.5}, rel=0.2)
    assert (str(result.equations[0].lhs), result.verdict) == ("u_tt", "supported")
    assert float(result.diffusion["u"]) == pytest.approx(0.8, rel=0.1)


def test_a_multiplicative_force_is_read_in_the_sense_of_ito():
    """The logarithm of this process has the drift -s^2/2, and the process itself has none."""
    increments = np.random.default_rng(0).normal(-(0.5**2) / 2 * 0.05, 0.5 * 0.05**0.5, (100, 40))
    runs = [to_dataset(0.05, u=np.exp(row.cumsum())) for row in increments]
    result = dn.fit(runs, "u_t = r*u + s*u*white_noise(t)")
    assert result.intervals["r"][0] < 0 < result.intervals["r"][1] < 0.125
    assert float(result.diffusion["u"] / sympy.Symbol("u")) == pytest.approx(0.5, rel=0.05)


def test_an_exposure_does_not_bias_the_constants():
    random = np.random.default_rng(0)
    u = lfilter(
        [(1 - np.exp(-0.1)) ** 0.5 / 2**0.5], [1, -np.exp(-0.05)], random.normal(size=200_000)
    )
    result = dn.fit(to_dataset(0.5, u=u.reshape(-1, 10).mean(axis=1)), RELAXATION)
    assert result.parameters == pytest.approx({"k": 1, "s": 1}, rel=0.06)
    assert result.verdict == "supported"


def test_correlated_forces_get_a_constant():
    u, v = draw_linear_process(np.diag([-1, -2]), [[1, 0.6], [0.6, 1]], 0.1, 1500)
    result = dn.fit(
        to_dataset(0.1, u=u, v=v), "u_t = -a*u + s*white_noise(t); v_t = -b*v + s*white_noise(t)"
    )
    assert result.parameters["corr(u, v)"] == pytest.approx(0.6, abs=0.06)


def test_a_force_with_memory_is_not_supported():
    data = to_dataset(0.1, u=draw_linear_process([[-1, 1], [0, -3]], np.diag([0, 1]), 0.1, 4000)[0])
    assert "earlier ones" in dn.fit(data, RELAXATION).warnings[0].message
    assert dn.discover(data, "d_t").verdict == "undecided"


def test_jumps_are_not_supported():
    random = np.random.default_rng(0)
    kicks = random.normal(size=2000) * np.where(random.random(2000) < 0.02, 8, 1)
    result = dn.fit(to_dataset(0.1, u=lfilter([1], [1, -0.9], kicks)), RELAXATION)
    assert result.verdict == "undecided"
    assert any("kurtosis" in warning.message for warning in result.warnings)


def test_a_symmetry_restricts_the_diffusion():
    u, v = states = sympy.symbols("u v")
    rotation = dn.symmetry("d_t; u*d_v - v*d_u", independent="t", dependent="u, v", order=1)
    basis = [column for column, _ in list_covariances(rotation, states, states)]
    assert len(basis) == 4
    assert {(1, 0, 1), (u**2, u * v, v**2), (v**2, -u * v, u**2)} <= set(basis)
    scaling = dn.symmetry("d_t; u*d_u", independent="t", dependent="u", order=1)
    assert list_covariances(scaling, (u,), (u,)) == [((u**2,), 2)]


def test_the_optical_trap_has_its_reference_stiffness(public_file):
    position = 1e9 * np.loadtxt(public_file("optical_trap.txt"))[:, 0]
    result = dn.fit(to_dataset(1 / 145, u=position), "u_t = -k*(u - u0) + s*white_noise(t)")
    assert 53 < result.parameters["k"] < 60


@pytest.mark.parametrize(
    ("equations", "message"),
    [
        ("u_t = -k*u + s*white_noise(t)^2", "may only be multiplied"),
        ("u_t = -k*u + s*white_noise(u)", r"Write white_noise\(t\)"),
        ("u_t = -k*u(t - 1) + s*white_noise(t)", "not supported beside it"),
    ],
)
def test_bad_input_names_its_cause(relaxation, equations, message):
    with pytest.raises(dn.DisindyError, match=message):
        dn.fit(relaxation[0], equations)


def test_without_a_force_the_filter_agrees_with_collocation():
    t, random = np.linspace(0, 3, 15), np.random.default_rng(0)
    runs = [
        dn.dataset(u=random.uniform(1, 2) * np.exp(-t) + random.normal(0, 0.02, 15), t=t)
        for _ in range(20)
    ]
    exact, forced = dn.fit(runs, "u_t = -k*u"), dn.fit(runs, RELAXATION)
    assert forced.log_likelihood == pytest.approx(exact.log_likelihood, abs=2)
    assert dn.compare([forced, exact], runs).index[0] == 1


def test_other_terms_keep_the_force(relaxation):
    data, result = relaxation
    refitted = result.with_terms(["u", "u^3"], data=data)
    assert float(refitted.diffusion["u"]) == pytest.approx(0.5, rel=0.07)
    assert 0 <= refitted.log_likelihood - result.log_likelihood < 4
    table = dn.compare([result.with_terms(["u^3"]), result], data)
    assert table["conclusion"].to_dict() == {1: "best", 0: "worse"}


def test_runs_with_different_rates_are_flagged():
    runs = [to_dataset(0.1, u=draw_linear_process(-k, 0.25, 0.1, 1500)[0]) for k in (0.5, 2)]
    assert "runs-differ" in [warning.code for warning in dn.fit(runs, RELAXATION).warnings]


def test_a_violated_rotation_is_flagged():
    u, v = draw_linear_process(np.diag([-1, -2.5]), np.eye(2), 0.1, 1500)
    result = dn.discover(to_dataset(0.1, u=u, v=v), "d_t; u*d_v - v*d_u")
    assert "symmetry-violated" in [warning.code for warning in result.warnings]
