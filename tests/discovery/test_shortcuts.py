"""What makes large blocks fast changes no result by more than a small part of its interval."""

import numpy as np
import pytest
import sympy
import torch

import disindy_nb as dn
from benchmarks.awkward import on_grid
from benchmarks.scoring import noisy
from disindy_nb._features import blocks, weak
from disindy_nb._features.integrands import summed

SHIFTS = "d_t; d_x"


def growth(noise=0.01, offset=0.0, unit=1.0):
    """The Cole-Hopf solution of u_t = u_xx + u_x², whose square cannot be integrated by parts."""

    def u(t, x):
        waves = ((1, 0.6, 0.3), (2, 0.5, 1.0), (4, 0.3, 2.0))
        return np.log(1.5 + sum(a * np.exp(-k * k * t) * np.cos(k * x + p) for k, a, p in waves))

    return unit * (noisy(on_grid(u, t=(0, 0.5, 300), x=(0, 12, 500)), noise, seed=0) + offset)


@pytest.fixture
def singles(monkeypatch):
    """For each look at a block, whether it was in single precision."""
    real, seen = weak.single_suffices, []
    monkeypatch.setattr(weak, "single_suffices", lambda *own: seen.append(real(*own)) or seen[-1])
    return seen


@pytest.mark.parametrize("noise", [0.005, 0.01, 0.1])
def test_the_result_is_that_without_them(noise, singles, monkeypatch):
    fast = dn.discover(growth(noise), SHIFTS).coefficients
    assert singles[0]
    monkeypatch.setattr(blocks, "_LARGE", np.inf)
    plain = dn.discover(growth(noise), SHIFTS).coefficients
    assert sorted(fast.term) == sorted(plain.term) == ["u_x^2", "u_xx"]
    assert ((fast.value - plain.value).abs() < (plain.high - plain.value) / 10).all()
    np.testing.assert_allclose(fast.value, 1, rtol=noise)


@pytest.mark.parametrize(
    "change", [{"noise": 1e-5}, {"offset": 30.0}, {"unit": 1e15}, {"unit": 1e-15}], ids=str
)
def test_double_precision_stays_where_rounding_would_show(change, singles):
    result = dn.discover(growth(**change), SHIFTS)
    assert not any(singles)
    assert sorted(result.coefficients.term) == ["u_x^2", "u_xx"]


def test_double_precision_stays_if_torch_was_told_to_round_products(singles):
    torch.set_float32_matmul_precision("medium")
    try:
        dn.discover(growth(), SHIFTS)
    finally:
        torch.set_float32_matmul_precision("highest")
    assert not any(singles)


def test_a_sum_leaves_its_factors_as_they_were_whatever_their_shapes():
    a, b, c, v = sympy.symbols("a b c v")
    shapes = {"a": (1, 4, 5), "b": (4, 5), "c": (1, 4, 1)}
    random = np.random.default_rng(0)
    arrays = {name: random.normal(size=shape) for name, shape in shapes.items()}
    for total in (a + b, b**2 - 2 * a * c, c**2 + a * b * v - 3, a**3 - 3 * v * a, v + 2 * b):
        values = {name: torch.tensor(own) for name, own in arrays.items()} | {"v": 0.5}
        expected = sympy.lambdify((a, b, c, v), total)(*arrays.values(), 0.5)
        np.testing.assert_allclose(summed(total, values, torch), expected)
        assert all(np.array_equal(values[name], own) for name, own in arrays.items())
