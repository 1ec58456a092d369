"""Periodic forecasts run on a device that has float64, and leave any other alone."""

from functools import cache, partial
from unittest.mock import Mock

import pytest
import sympy
import torch
import xarray as xr

import disindy_nb as dn
from benchmarks.pretend import Pretend
from disindy_nb._features import device
from disindy_nb._simulation import spectral
from disindy_nb._simulation.forecast import forecast, forecast_many
from tests.discovery.test_devices import GPUS, FailingDevice
from tests.numerics.test_simulation import parsed

CASES = {
    "one field": ("burgers", "u_t = -u*u_x + 0.01*u_xx"),
    "coefficients that vary": ("burgers", "u_t = -exp(-t)*u*u_x + 0.01*(2 + sin(u))*u_xx"),
    "a mixed derivative": ("burgers", "u_t = -u*u_x + 0.01*u_xx + 0.001*u_txx"),
    "a system": ("nls", "u_t = -v_xx/2 - (u^2 + v^2)*v; v_t = u_xx/2 + (u^2 + v^2)*u"),
    "a plane": ("porous_medium", "u_t = -0.1*u*u_x + 0.01*u_xx + 0.01*u_yy"),
}


@cache
def start_of(example):
    return getattr(dn.examples, example)(2).isel(t=slice(4))


def run(case, name):
    example, text = CASES[case]
    data = start_of(example)
    axes = "txy" if "y" in data.dims else "tx"
    return forecast(*parsed(text, axes), data, device=name, progress=False)


@pytest.fixture
def pretend_default(monkeypatch):
    monkeypatch.setattr(device, "_present", lambda: ["meta", "cpu"])
    # In inference mode torch does not break `to` down into the copy that the pretence watches.
    monkeypatch.setattr(torch, "inference_mode", torch.no_grad)


@pytest.mark.usefixtures("pretend_default")
@pytest.mark.parametrize("case", CASES)
def test_placement(case):
    reference = run(case, "cpu")
    with Pretend() as gpu:
        result = run(case, "meta")
    xr.testing.assert_allclose(result, reference, atol=1e-10)
    assert any("fft" in name for name in gpu.ran)


@pytest.mark.usefixtures("pretend_default")
def test_placement_while_members_drop_out():
    texts = ["u_t = -u*u_x + 0.01*u_xx", "u_t = 1e4*u^3 + 0.01*u_xx"]
    rivals, jet, data = (
        [parsed(text)[0] for text in texts],
        parsed(texts[0])[1],
        start_of("burgers"),
    )
    reference = forecast_many(rivals, jet, data, device="cpu", progress=False)
    with Pretend() as gpu:
        result = forecast_many(rivals, jet, data, device="meta", progress=False)
    assert result.failed.values.tolist() == [[False, False], [True, True]]
    xr.testing.assert_allclose(result, reference, atol=1e-10)
    assert any("fft" in name for name in gpu.ran)


@pytest.mark.usefixtures("pretend_default")
@pytest.mark.parametrize("name", [None, "meta"])
def test_a_device_like_mps_gets_no_part_of_a_forecast(name, monkeypatch):
    reference = run("a system", "cpu")
    monkeypatch.setattr(device, "_SINGLE", ("meta",))
    with Pretend() as gpu:
        result = run("a system", name)
    xr.testing.assert_identical(result, reference)
    assert not gpu.sent
    assert not gpu.ran


def test_the_default_device_of_torch_does_not_matter():
    reference = run("a system", "cpu")
    with torch.device("meta"):
        xr.testing.assert_identical(run("a system", "cpu"), reference)


@pytest.mark.parametrize("case", CASES)
@pytest.mark.parametrize("name", GPUS)
def test_a_real_gpu_agrees_with_the_cpu(name, case):
    if not GPUS[name]:
        pytest.skip(f"there is no {name} device")
    xr.testing.assert_allclose(run(case, name), run(case, "cpu"), atol=1e-6)


@pytest.mark.usefixtures("pretend_default")
@pytest.mark.parametrize("is_large", [False, True])
def test_by_default_only_a_large_state_goes_to_a_gpu(is_large, monkeypatch):
    if is_large:
        size = start_of("burgers").u.isel(t=0).size
        monkeypatch.setitem(forecast.__wrapped__.__globals__, "_LARGE_STATE", size)
    with Pretend() as gpu:
        run("one field", None)
    assert bool(gpu.ran) == is_large


@pytest.mark.usefixtures("pretend_default")
def test_placement_with_a_pressure():
    data = dn.examples.navier_stokes(1).isel(t=slice(2))
    equations, jet = parsed(
        "u_t = -u*u_x - v*u_y - p_x + 0.01*u_xx; v_t = -u*v_x - v*v_y - p_y + 0.01*v_yy; p_t = 0",
        "txy",
    )
    constraints = [sympy.Eq(sympy.Symbol("u_x") + sympy.Symbol("v_y"), 0)]
    simulate = partial(forecast, equations[:2], jet, data, constraints=constraints, progress=False)
    with Pretend() as gpu:
        result = simulate(device="meta")
    xr.testing.assert_allclose(result, simulate(device="cpu"), atol=1e-10)
    assert any("fft" in name for name in gpu.ran)


@pytest.mark.usefixtures("pretend_default")
def test_a_gpu_gets_larger_batches_than_the_cpu(monkeypatch):
    monkeypatch.setattr(spectral, "_CPU_BATCH_POINTS", 1)
    monkeypatch.setattr(spectral, "_march", march := Mock(wraps=spectral._march))
    run("one field", "cpu")
    with Pretend():
        run("one field", "meta")
    batch_devices = [call.args[0].box.settings.device.type for call in march.mock_calls]
    assert batch_devices == ["cpu", "cpu", "meta"]


@pytest.mark.usefixtures("pretend_default")
def test_only_the_default_device_falls_back_to_the_cpu(monkeypatch):
    monkeypatch.setitem(forecast.__wrapped__.__globals__, "_LARGE_STATE", 1)
    with FailingDevice("cuFFT error: CUFFT_ALLOC_FAILED") as gpu:
        xr.testing.assert_identical(run("one field", None), run("one field", "cpu"))
        assert gpu.failure_count == 1
        with pytest.raises(dn.DisindyError, match="meta ran out of memory"):
            run("one field", "meta")
