import numpy as np
import pytest

from disindy_nb._data import Mended, Run, mend
from tests.data.samples import observed, wave

T, X = np.linspace(0, 10, 100), np.linspace(-8, 8, 160)
U = wave(T, X)
FEWEST = (6, 12)


def mended(mask, values=U, axes=(T, X)):
    return mend(Run(axes, (np.where(mask, np.nan, values),)), FEWEST)


def random_mask(share, shape=U.shape):
    return np.random.default_rng(0).random(shape) < share


def test_a_whole_run_is_not_copied():
    [run], counts = mend(Run((T, X), (U,)), FEWEST)
    assert run.fields[0] is U
    assert (counts, counts.notes()) == (Mended(total=U.size), ())


@pytest.mark.parametrize("x", [X, 8 * np.sinh(X / 8) / np.sinh(1)], ids=["even", "stretched"])
@pytest.mark.parametrize(("share", "error"), [(0.03, 1e-6), (0.2, 1e-3)])
def test_small_holes_are_filled_accurately(x, share, error):
    mask, exact = random_mask(share), wave(T, x)
    [run], counts = mended(mask, exact, (T, x))
    np.testing.assert_allclose(run.fields[0], exact, atol=error, rtol=0)
    assert counts == Mended(mask.sum(), 0, U.size)


def test_filling_does_not_amplify_noise():
    mask = random_mask(0.03)
    [run], _ = mended(mask, U + 0.05 * np.random.default_rng(1).normal(size=U.shape))
    assert np.std((run.fields[0] - U)[mask]) < 0.05


def test_infinite_values_are_holes_and_the_input_is_kept():
    values = U.copy()
    values[5, 5], values[50, 50] = np.inf, -np.inf
    [run], _ = mend(Run((T, X), (U, values)), FEWEST)
    np.testing.assert_allclose(run.fields[1], U, atol=1e-8)
    assert values[5, 5] == np.inf


@pytest.mark.parametrize(
    ("mark", "level", "is_hole"),
    [(-9999, 0, True), (-999.9, 0, True), (1e20, 0, True), (65535, 0, True), (999, 998, False)],
)
def test_a_mark_far_from_the_other_values_is_a_hole(mark, level, is_hole):
    t = np.linspace(0, 6, 200)
    values = (level + np.sin(t)).astype("f4")
    values[90] = mark
    [whole], counts = mend(Run((t,), (values,)), (4,))
    assert counts.marked == is_hole
    np.testing.assert_array_equal(whole.fields[0], np.delete(values, 90) if is_hole else values)


def test_empty_frames_and_columns_are_dropped():
    mask = np.zeros(U.shape, bool)
    mask[[0, 17, 18]] = mask[:, 40] = mask[60, 5:] = True
    [run], counts = mended(mask)
    np.testing.assert_array_equal(run.axes[0], np.delete(T, [0, 17, 18, 60]))
    np.testing.assert_array_equal(run.fields[0], wave(*run.axes))
    assert counts == Mended(0, U.size - 96 * 159, U.size, wasted=5)


TT, XX = np.meshgrid(T, X, indexing="ij")
MASKS = {
    "rectangle": (abs(TT - 5) < 2) & (abs(XX) < 2),
    "wide rectangle": (abs(TT - 5) < 1) & (XX < 5),
    "disc": (TT - 5) ** 2 + XX**2 < 6,
    "moving": abs(XX - TT + 5) < 1,
    "irregular": np.sin(TT) * np.cos(0.6 * XX + 0.2 * TT) > 0.8,
}


@pytest.mark.parametrize("speckle", [0, 0.02])
@pytest.mark.parametrize("name", MASKS)
def test_masked_regions_are_left_out_by_disjoint_boxes(name, speckle):
    runs, counts = mended(MASKS[name] | random_mask(speckle))
    used = np.zeros(U.shape, int)
    for run in runs:
        assert np.all(np.array(run.shape) >= FEWEST)
        np.testing.assert_allclose(run.fields[0], wave(*run.axes), atol=1e-4)
        used[np.ix_(np.isin(T, run.axes[0]), np.isin(X, run.axes[1]))] += 1
    assert used.max() == 1
    assert used.sum() == counts.total - counts.left_out > 0.75 * (~MASKS[name]).sum()
    assert used[MASKS[name]].mean() < 0.02


def test_time_series_and_three_dimensions():
    mask = random_mask(0.03, T.shape)
    [run], _ = mend(Run((T,), (np.where(mask, np.nan, np.sin(T)),)), (8,))
    np.testing.assert_allclose(run.fields[0], np.sin(run.axes[0]), atol=1e-7)
    assert run.shape[0] == (~mask).sum()
    cube = np.where(MASKS["disc"], np.nan, U)[None] * np.ones((8, 1, 1))
    runs, counts = mend(Run((T[:8], T, X), (cube,)), (6, 8, 8))
    assert all(np.isfinite(run.fields[0]).all() for run in runs)
    assert counts.left_out < 0.2 * cube.size


def test_nothing_is_left_of_an_empty_run():
    assert mended(np.ones(U.shape, bool)) == ([], Mended(0, U.size, U.size))


def test_counts_add_up():
    assert sum([Mended(1, 0, 100), Mended(2, 50, 100)]).notes() == (
        "Filled 3 points (1.5%) with missing values by interpolation.",
        "Left out 50 points (25%) in or near missing values.",
    )


def test_holes_in_a_public_file(public_file):
    [run] = observed(public_file("burgers.mat")).runs
    [filled], _ = mended(random_mask(0.03, run.shape), run.fields[0], run.axes)
    np.testing.assert_allclose(filled.fields[0], run.fields[0], atol=1e-4)
