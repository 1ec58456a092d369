"""The subset search, the criterion and the algebra of the moments, against plain numpy."""

from itertools import combinations

import numpy as np
import pytest
import torch

from disindy_nb._features.statistics import Statistics, merge, triangle
from disindy_nb._regression.criterion import choose
from disindy_nb._regression.fit import solve
from disindy_nb._regression.search import SubsetSearch
from disindy_nb._regression.thresholding import thresholded
from tests.regression.planted import least_squares_moments


def correlated(seed, count=12, terms=5, noise=0.05):
    """Columns that share three factors, and a target made of some of them."""
    random = np.random.default_rng(seed)
    columns = random.normal(size=(200, 3)) @ random.normal(size=(3, count))
    columns += 0.3 * random.normal(size=columns.shape)
    true = np.sort(random.choice(count, terms, replace=False))
    weights = random.choice([-1, 1], terms) * random.uniform(1, 2, terms)
    return columns[:, true] @ weights + noise * random.normal(size=200), columns, tuple(true)


def squares(target, columns, support):
    own = columns[:, list(support)]
    return float(np.sum((target - own @ np.linalg.lstsq(own, target, rcond=None)[0]) ** 2))


@pytest.mark.parametrize("seed", range(12))
def test_the_path_is_that_of_exhaustive_enumeration(seed):
    target, columns, _ = correlated(seed)
    path = SubsetSearch(least_squares_moments(target, columns), [0.0] * 12).path()
    assert len(path) > 6
    for size, fit in enumerate(path[1:], start=1):
        best = min(combinations(range(12), size), key=lambda s: squares(target, columns, s))
        assert fit.support == best
        assert fit.squares == pytest.approx(squares(target, columns, best))


def test_those_problems_defeat_forward_selection():
    def forward(target, columns, true):
        chosen = []
        for _ in true:
            chosen.append(min(range(12), key=lambda k: squares(target, columns, [*chosen, k])))
        return tuple(sorted(chosen)) == true

    assert sum(forward(*correlated(seed)) for seed in range(12)) < 6


@pytest.mark.parametrize("seed", range(12))
def test_the_criterion_stops_at_the_planted_terms(seed):
    target, columns, true = correlated(seed)
    search = SubsetSearch(least_squares_moments(target, columns), [0.0] * 12)
    assert choose(search.path(), search.penalties).support == true


def test_a_penalty_decides_between_equal_columns():
    target, columns, true = correlated(0, terms=1)
    moments = least_squares_moments(target, columns[:, [*true, *true]])
    for penalties, plain in (([0.0, 2.0], 0), ([2.0, 0.0], 1)):
        assert SubsetSearch(moments, penalties).path()[1].support == (plain,)


def test_the_wald_statistic_is_the_rise_without_the_term():
    target, columns, true = correlated(1)
    fit = solve(least_squares_moments(target, columns), true)
    rises = [squares(target, columns, set(true) - {k}) - fit.squares for k in true]
    np.testing.assert_allclose(fit.wald(), np.divide(rises, fit.squares / (200 - 5)), 1e-6)


def test_forced_terms_are_subtracted_and_nuisance_terms_fitted_alongside():
    target, columns, _ = correlated(2)
    moments = least_squares_moments(target + 3 * columns[:, 0], columns, 3 * columns[:, 0])
    expected = np.linalg.lstsq(columns[:, :4], target, rcond=None)[0]
    np.testing.assert_allclose(solve(moments, (0, 1, 2, 3)).values, expected)
    hidden = moments.partialled_out([0, 2]).narrowed([1, 3])
    np.testing.assert_allclose(solve(hidden, (0, 1)).values, expected[[1, 3]])


def test_thresholding_refits_until_no_coefficient_is_below_its_bound():
    target, columns, true = correlated(3)
    moments, every = least_squares_moments(target, columns), tuple(range(12))
    bounds = torch.full((12,), 0.5, dtype=torch.float64)
    assert thresholded(moments, every, bounds).support == true
    spare = min(set(every) - set(true))
    bounds[spare] = 0
    assert set(thresholded(moments, every, bounds).support) == {*true, spare}
    assert thresholded(moments, (), bounds).support == ()


@pytest.mark.parametrize("cuts", [[100], [3, 50, 51], [10, 20, 190]])
def test_statistics_merge_to_those_of_all_the_rows(cuts):
    random = np.random.default_rng(0)
    rows, errors, scatter = torch.from_numpy(random.normal(size=(3, 200, 6)))

    def statistics(part):
        noise = errors[part].T @ errors[part]
        return Statistics(triangle(rows[part]), noise, triangle(scatter[part]), len(part))

    first, *rest = map(statistics, np.split(np.arange(200), cuts))
    for whole in (merge([first, *rest]), merge([merge(rest[::-1]), first])):
        assert whole.count == 200
        np.testing.assert_allclose(whole.rows.T @ whole.rows, rows.T @ rows, atol=1e-10)
        np.testing.assert_allclose(whole.scatter.T @ whole.scatter, scatter.T @ scatter, atol=1e-10)
        np.testing.assert_allclose(whole.noise, errors.T @ errors, atol=1e-10)


def test_a_required_candidate_is_in_every_set_though_it_explains_nothing():
    columns = np.random.default_rng(0).standard_normal((200, 8))
    target = columns[:, 1] - 2 * columns[:, 6] + 0.01 * np.random.default_rng(1).normal(size=200)
    search = SubsetSearch(least_squares_moments(target, columns), [0.0] * 8, required=(3,))
    path = search.path()
    assert [len(fit.support) for fit in path] == list(range(1, len(path) + 1))
    assert all(3 in fit.support for fit in [*path, *search.peers(path[2], 4)])
    assert choose(path, search.penalties).support == (1, 3, 6)
    assert search.replacing(path[2], 3, 2) == []
