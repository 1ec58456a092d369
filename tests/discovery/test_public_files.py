"""The main job on files that nobody here wrote."""

import pytest

import disindy_nb as dn
from benchmarks.public import FILES, known
from benchmarks.scoring import noisy, score
from tests.discovery.solutions import ANY_BOOST, BOOST, assert_found


@pytest.mark.parametrize("name", FILES)
def test_a_path_and_a_symmetry_suffice(public_file, name):
    equation, symmetry = FILES[name]
    marks = score(dn.discover(public_file(name), symmetry), equation)
    assert marks.right and marks.error < 1e-4 and not marks.codes


@pytest.mark.parametrize("name", FILES)
def test_with_noise(public_file, name):
    assert_found(noisy(known(public_file(name)), 0.1, seed=0), within=0.02)


def test_the_speed_of_a_boost_is_fitted(public_file):
    result = dn.discover(public_file("kdv.mat"), ANY_BOOST)
    assert result.parameters == {"c": pytest.approx(6, rel=1e-4)}


@pytest.mark.parametrize("options", [{}, {"method": "central", "degree": 1, "threshold": 0.05}])
def test_the_textbook_boost_is_named_as_wrong(public_file, options):
    result = dn.discover(public_file("kdv.mat"), BOOST, **options)
    (message,) = (w.message for w in result.warnings if w.code == "symmetry-violated")
    assert "symmetry t*d_x + d_u," in message
    assert "write c*t*d_x + d_u" in message


def test_a_measured_pendulum(public_file):
    terms = ["sin(theta)", "cos(theta)"]
    result = dn.discover(public_file("pendulum.csv"), "order: 2\nd_t", terms=terms)
    found = result.coefficients.set_index("term")["value"]
    assert found["sin(theta)"] == pytest.approx(64.2, rel=0.02)
    assert set(found.index) <= {"sin(theta)", "theta_t", "1"}
    assert result.verdict == "approximate"  # friction in the bearing is not quite viscous
    low, high = result.coefficients.set_index("term").loc["sin(theta)", ["low", "high"]]
    assert high - low < 0.01 * low


@pytest.mark.parametrize("name", ["burgers.mat", "kdv.mat", "nls.mat"])
def test_a_forecast_of_the_half_that_was_not_fitted(public_file, name):
    data = known(public_file(name))
    half = data.sizes["t"] // 2
    result = dn.discover(data.isel(t=slice(half)), data.attrs["symmetry"])
    later = data.isel(t=slice(half, None))
    assert abs(result.simulate(later) - later).usol.max() < 0.02 * abs(later.usol).max()
