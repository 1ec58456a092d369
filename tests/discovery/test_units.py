"""Units and origins change the coefficients as they must, and nothing else."""

import numpy as np
import pytest

import disindy_nb as dn
from benchmarks.scoring import noisy
from tests.discovery.solutions import ANY_BOOST, SHIFTS, assert_found, burgers, sampled


def values(data, symmetry):
    result = dn.discover(data, symmetry)
    assert not result.warnings
    return result.coefficients.set_index("term")["value"].to_dict()


@pytest.mark.parametrize("symmetry", [SHIFTS, ANY_BOOST])
@pytest.mark.parametrize("noise", [0, 0.05])
def test_rescaling(symmetry, noise):
    data = noisy(burgers(), noise, seed=0)
    plain = values(data, symmetry)
    for t, x, u in [*10.0 ** (6 * np.eye(3)), *10.0 ** (-6 * np.eye(3)), (1e6, 1e-6, 1e6)]:
        scaled = (u * data).assign_coords(t=t * data.t, x=x * data.x)
        expected = {"u*u_x": plain["u*u_x"] * x / t / u, "u_xx": plain["u_xx"] * x**2 / t}
        assert values(scaled, symmetry) == pytest.approx(expected, rel=1e-5, abs=0)


def test_a_field_whose_powers_overflow_is_refused():
    with pytest.raises(dn.DisindyError, match="would overflow"):
        dn.discover(1e60 * burgers(), SHIFTS)


def test_a_unix_clock_changes_nothing():
    data = noisy(burgers(), 0.05, seed=0)
    late = data.assign_coords(t=data.t + 1.7e9)
    assert values(late, SHIFTS) == pytest.approx(values(data, SHIFTS), rel=1e-5)


@pytest.mark.parametrize("symmetry", [SHIFTS, ANY_BOOST])
def test_an_offset_adds_advection(symmetry):
    expected = {"u_x": 300, "u*u_x": -1, "u_xx": 0.1}
    assert values(burgers() + 300, symmetry) == pytest.approx(expected, rel=1e-4)


def test_a_field_in_kelvin_does_not_pass_for_a_constant():
    data = dn.examples.allen_cahn(1, noise=0.05) + 300
    assert values(data, SHIFTS).keys() == {"1", "u", "u^2", "u^3", "u_xx"}


@pytest.mark.parametrize("speed", [1.5, 3e8])
def test_the_speed_of_a_lorentz_boost_is_fitted_in_any_units(speed):
    def u(t, x):
        return sum(
            np.cos(k * x + k**2 + (-1) ** k * np.hypot(k, 1) * speed * t) for k in range(1, 6)
        )

    equation = f"u_tt = {speed**2}*(u_xx - u)"
    data = sampled(u, equation, t=(0, 5 / speed, 90), x=(0, 7, 90))
    result = assert_found(noisy(data, 0.01, seed=0), 0.01, "d_t; d_x; x*d_t + c^2*t*d_x")
    assert abs(result.parameters["c"]) == pytest.approx(speed, rel=1e-3)


def test_a_constant_inside_a_function_is_fitted():
    symmetry = "d_x; exp(-t/t0)*d_t; t0*(exp(t/t0) - 1)*d_x + d_u"
    result = dn.discover(dn.examples.nkdv(1), symmetry)
    assert result.parameters == {"t0": pytest.approx(50, rel=1e-3)}
    assert not result.warnings


@pytest.mark.parametrize(
    ("axis", "unit"), [("t", 1e200), ("t", 1e-200), ("x", 1e200), ("x", 1e-60)]
)
def test_an_axis_beyond_the_range_of_floats_is_refused(axis, unit):
    data = burgers()
    with pytest.raises(dn.DisindyError, match=f"{axis} has steps of about .* Give it in a unit"):
        dn.discover(data.assign_coords({axis: data[axis] * unit}), "d_t; d_x")


@pytest.mark.parametrize("option", ["threshold", "degree", "method", "regressor", "device", "seed"])
def test_an_array_is_no_option(option):
    with pytest.raises(dn.DisindyError, match=option):
        dn.discover(burgers(), "d_t; d_x", **{option: np.arange(2)})
