"""The estimator over many draws of noise on one exact solution, and the nonlinear refit."""

import numpy as np
import pytest
import sympy
from scipy import stats

from benchmarks import awkward
from benchmarks.scoring import noisy
from disindy_nb._regression.fit import solve
from disindy_nb._regression.moments import moments_of
from disindy_nb._regression.nonlinear import refit_constants
from disindy_nb._regression.reweighting import regress_once
from tests.regression.planted import DIFFUSIVITY, SPEED, drifting_heat, posed

TERMS = ["u_x", "u_xx", "u", "u_xxx", "u*u_x", "u^2", "1"]
TRUE = (0, 1)
DRAWS = 150


def regressions(noise, draws):
    clean = drifting_heat()
    return [regress_once(*posed(noisy(clean, noise, seed), TERMS)) for seed in range(draws)]


@pytest.fixture(scope="module")
def mild():
    return regressions(0.05, DRAWS)


def test_the_noise_in_the_residual_is_what_was_predicted(mild):
    ratios = [solve(each.moments, TRUE).variance_ratio for each in mild]
    assert np.mean(ratios) == pytest.approx(1, abs=0.06)


def test_the_right_equation_has_a_chi_square_distribution(mild):
    """The allowances for an uncertain model of the noise may only make it a little smaller."""
    (freedom,) = {each.moments.freedom - len(TRUE) for each in mild}
    values = np.array([solve(each.moments, TRUE).chi_square for each in mild])
    assert 0.8 < values.mean() / freedom < 1.15
    assert stats.kstest(values * freedom / values.mean(), stats.chi2(freedom).cdf).pvalue > 0.01


@pytest.mark.parametrize("false", range(2, len(TERMS)))
def test_a_false_terms_wald_statistic_is_chi_square_of_one_degree(mild, false):
    values = [float(solve(each.moments, (*TRUE, false)).wald()[-1]) for each in mild]
    assert stats.kstest(values, stats.chi2(1).cdf).pvalue > 0.002


def test_no_false_term_is_kept(mild):
    assert {each.fit.support for each in mild} == {TRUE}


def test_the_correction_removes_the_bias_of_least_squares():
    corrected, plain = [], []
    for each in regressions(0.5, 60):
        (rows, _), fit = each.source, solve(each.moments, TRUE)
        statistics = rows.statistics(fit.residual)
        for found, share in ((corrected, 1.0), (plain, 0.0)):
            found.append(solve(moments_of(statistics, fit.residual, share), TRUE).values.numpy())

    def standard_errors_off(found):
        return abs(np.mean(found, axis=0) - [-SPEED, DIFFUSIVITY]) / stats.sem(found)

    assert standard_errors_off(corrected).max() < 3
    assert standard_errors_off(plain).max() > 8


@pytest.mark.parametrize(
    ("term", "law", "start"),
    [
        ("u/(K + u)", lambda u: u / (3 + u), 1.5),
        ("exp(u/K)", lambda u: np.exp(u / 3), 5.0),
        ("sin(K*u/10)", lambda u: np.sin(0.3 * u), 2.2),
        ("sqrt(K + u^2)", lambda u: np.sqrt(3 + u**2), 6.0),
    ],
)
def test_any_inner_constant_is_refitted(term, law, start):
    runs = [awkward.orbit(lambda t, u: [-0.5 * law(u)], [u], 2.5, 400) for u in (3, 5, 7)]
    data, constant = [noisy(run, 0.003, k) for k, run in enumerate(runs)], sympy.Symbol("K")
    found = refit_constants(*posed(data, [term], "order: 1", ["K"]), {constant: start})
    assert abs(found.values[constant] - 3) <= 1.5 * found.margins[constant] < 0.1
