"""The batched optimisers, against torch's own L-BFGS and against numpy."""

import numpy as np
import pytest
import torch

from disindy_nb._paper.lbfgs import Descent, lbfgs, scaled_lbfgs
from disindy_nb._regression.thresholding import least_squares, threshold_batch

PLANTED = np.array([1.5, 0, 0, -2, 0, 0.8, 0, 0])


def problems(count=6, sizes=1.0, noise=0.05, seed=0):
    """Rows with the target first, and a random start."""
    random = np.random.default_rng(seed)
    columns = random.standard_normal((count, 60, 8)) + 0.7 * random.standard_normal((count, 60, 1))
    columns = columns * sizes / np.sqrt(60)
    target = columns @ PLANTED + noise * random.standard_normal((count, 60)) / np.sqrt(60)
    rows = np.concatenate([target[:, :, None], columns], axis=2)
    return torch.tensor(rows), torch.tensor(random.standard_normal((count, 8)))


def steps_of_torch(rows, start, count):
    values = start.clone().requires_grad_()
    optimiser = torch.optim.LBFGS([values], lr=0.1)

    def loss():
        optimiser.zero_grad()
        total = (rows[:, 1:] @ values - rows[:, 0]).square().sum()
        total.backward()
        return total

    for _ in range(count):
        optimiser.step(loss)
        yield values.detach().clone()


def thresholded_by_numpy(rows, threshold):
    kept = np.ones(rows.shape[1] - 1, bool)
    while True:
        values = np.zeros(len(kept))
        values[kept] = np.linalg.lstsq(rows[:, 1:][:, kept], rows[:, 0], rcond=None)[0]
        if (np.abs(values[kept]) >= threshold).all():
            return values
        kept = np.abs(values) >= threshold


def test_each_problem_of_a_batch_takes_the_steps_of_torch():
    """Their losses differ in size, so some stop while others go on and fill their history.

    torch's own steps move by up to 1e-7 when the last bit of these rows changes.
    """
    rows, start = problems()
    rows *= torch.tensor([1e-4, 1e-2, 1, 1, 10, 1e3])[:, None, None]
    expected = [list(steps_of_torch(*own, 9)) for own in zip(rows, start, strict=True)]
    descent = Descent(rows[:, :, 1:], rows[:, :, 0], start)
    for step in zip(*expected, strict=True):
        descent.step(torch.ones(len(rows), dtype=torch.bool))
        np.testing.assert_allclose(descent.values, torch.stack(step), atol=1e-6)


@pytest.mark.parametrize("threshold", [0, 0.05, 0.5, 1.2, 10])
def test_exact_thresholding_agrees_with_numpy(threshold):
    rows, start = problems(noise=0.5)
    expected = [thresholded_by_numpy(own, threshold) for own in rows.numpy()]
    found = threshold_batch(rows, threshold, least_squares, start)
    np.testing.assert_allclose(found, expected, atol=1e-10)


@pytest.mark.parametrize("minimise", [lbfgs, scaled_lbfgs])
def test_lbfgs_ends_where_exact_thresholding_does(minimise):
    rows, start = problems()
    found = threshold_batch(rows, 0.3, minimise, start)
    assert ((found.numpy() != 0) == (PLANTED != 0)).all()
    np.testing.assert_allclose(found, threshold_batch(rows, 0.3, least_squares, start), atol=1e-3)


def test_lbfgs_keeps_the_start_of_a_tiny_term():
    rows, start = problems(sizes=np.array([1, 1e-5, 1, 1, 1, 1, 1, 1]), noise=0)
    kept = torch.ones_like(start, dtype=torch.bool)
    np.testing.assert_allclose(lbfgs(rows, kept, start)[:, 1], start[:, 1], atol=1e-3)
    np.testing.assert_allclose(least_squares(rows, kept, start)[:, 1], 0, atol=1e-8)


def test_a_repeated_or_empty_column_leaves_the_fit_exact():
    rows, start = problems(noise=0)
    rows[:, :, 2], rows[:, :, 3] = rows[:, :, 1], 0
    values = threshold_batch(rows, 0.1, least_squares, start)
    np.testing.assert_allclose(rows[:, :, 1:] @ values[:, :, None], rows[:, :, :1], atol=1e-6)
    assert not values[:, 2].any()
