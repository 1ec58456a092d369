"""Work stays on the chosen device, in its precision and within its memory."""

from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest
import torch

import disindy_nb as dn
from benchmarks.pretend import Pretend, Remote
from benchmarks.scoring import noisy
from disindy_nb._discovery import problem
from disindy_nb._features import device, memory, outliers, weak
from tests.discovery.solutions import BOOST, SHIFTS, assert_found, burgers

GPUS = {"cuda": torch.cuda.is_available(), "mps": torch.backends.mps.is_available()}
CASES = {
    "weak": (lambda: noisy(burgers(), 0.01, seed=0), {}),
    "clean": (lambda: dn.examples.ks(1), {}),
    "central": (burgers, {"method": "central"}),
    "a system": (lambda: dn.examples.nls(1, noise=0.01), {}),
    "a plane": (lambda: dn.examples.porous_medium(1, noise=0.01), {}),
}


class FailingDevice(Pretend):
    """A simulated GPU on which every operation raises a RuntimeError with `message`."""

    def __init__(self, message):
        super().__init__()
        self.message, self.failure_count = message, 0

    def __torch_dispatch__(self, func, types, args=(), kwargs=None):
        if any(isinstance(argument, Remote) for argument in args):
            self.failure_count += 1
            raise RuntimeError(self.message)
        return super().__torch_dispatch__(func, types, args, kwargs)


def assert_alike(result, reference, within):
    assert result.coefficients["term"].equals(reference.coefficients["term"])
    np.testing.assert_allclose(result.coefficients.value, reference.coefficients.value, within)
    assert result.warnings == reference.warnings


def fit(case, name):
    make, options = CASES[case]
    data = make()
    return dn.discover(data, data.attrs["symmetry"], device=name, **options)


@pytest.mark.parametrize("name", ["tpu", "cuda:99", *(n for n, there in GPUS.items() if not there)])
def test_an_absent_device_is_a_clear_error(name):
    with pytest.raises(dn.DisindyError, match=r"not available here\. Choose from .*cpu"):
        dn.discover(burgers(), BOOST, device=name)


@pytest.mark.parametrize("case", CASES)
@pytest.mark.parametrize("name", GPUS)
def test_a_real_gpu_agrees_with_the_cpu(name, case):
    if not GPUS[name]:
        pytest.skip(f"there is no {name} device")
    assert_alike(fit(case, name), fit(case, "cpu"), 1e-6 if name == "cuda" else 1e-3)


@pytest.mark.parametrize("case", CASES)
def test_placement(case, monkeypatch):
    reference = fit(case, "cpu")
    monkeypatch.setattr(device, "_present", lambda: ["meta", "cpu"])
    with Pretend() as gpu:
        result = fit(case, "meta")
    assert_alike(result, reference, 1e-6)
    assert {"mm", "linalg_qr", "topk"} <= set(gpu.ran)  # features, factors and the search
    assert max(map(np.prod, gpu.fetched)) <= 100**2


def test_a_block_is_sent_once(monkeypatch):
    data = noisy(burgers(), 0.01, seed=0)
    monkeypatch.setattr(device, "_present", lambda: ["meta", "cpu"])
    with Pretend() as gpu:
        dn.discover(data, BOOST, device="meta")
    assert gpu.sent.count((1, *data.u.shape)) == 1


@pytest.mark.parametrize("case", CASES)
def test_features_in_single_precision_as_on_mps(case, monkeypatch):
    monkeypatch.setattr(weak, "single_suffices", lambda *_: False)
    reference = fit(case, "cpu")
    monkeypatch.setattr(device, "_SINGLE", ("cpu",))
    result = fit(case, "cpu")
    assert_alike(result, reference, 1e-3)
    assert not result.coefficients.equals(reference.coefficients)


@pytest.mark.parametrize("change", [lambda u: u + 300, lambda u: 1e20 * u, lambda u: 1e-25 * u])
def test_data_that_single_precision_would_spoil_keep_double(change, monkeypatch):
    data = change(burgers())
    reference = dn.discover(data, SHIFTS)
    monkeypatch.setattr(device, "_SINGLE", ("cpu",))
    # float32 would differ by 1e-7 or more. BLAS sums in an order that depends on memory alignment.
    assert_alike(dn.discover(data, SHIFTS), reference, 1e-10)


def test_the_default_device_of_torch_does_not_matter():
    with torch.device("meta"):
        result = assert_found(noisy(burgers(), 0.01, seed=0), 0.01, device="cpu")
        assert len(result.with_threshold(0.5).coefficients) == 1


@pytest.fixture
def blocks(monkeypatch):
    """Records the points of each block, and runs out of memory on any above `most`."""
    real = outliers.survey

    class Seen(list):
        most = np.inf

    def survey(fields, *rest):
        if fields[0].size > seen.most:
            raise torch.OutOfMemoryError("CUDA out of memory")
        seen.append(fields[0].size)
        return real(fields, *rest)

    seen = Seen()
    monkeypatch.setattr(outliers, "survey", survey)
    return seen


def test_blocks_halve_when_memory_runs_out(blocks):
    data = noisy(burgers(), 0.01, seed=0)
    blocks.most = data.u.size / 3
    assert_found(data, within=0.01)
    assert sum(blocks) >= 0.95 * data.u.size


def test_blocks_are_cut_to_the_free_memory(blocks, monkeypatch):
    data = noisy(burgers(), 0.01, seed=0)
    monkeypatch.setattr(memory, "_free_bytes", lambda _: 5e6)
    assert_found(data, within=0.01)
    assert max(blocks) == data.u.size / 2


def test_no_memory_at_all_is_a_clear_error(blocks):
    blocks.most = 0
    with pytest.raises(dn.DisindyError, match="ran out of memory even on the smallest blocks"):
        dn.discover(burgers(), BOOST)


@pytest.mark.parametrize("is_large", [False, True])
def test_by_default_only_large_data_go_to_a_gpu(is_large, monkeypatch):
    data = burgers()
    monkeypatch.setattr(device, "_present", lambda: ["meta", "cpu"])
    if is_large:
        monkeypatch.setattr(problem, "_LARGE", data.u.size)
    with Pretend() as gpu:
        assert_found(data, within=0.01)
    assert bool(gpu.sent) == is_large


@pytest.fixture
def probed_gpu(monkeypatch):
    monkeypatch.setattr(device, "_present", lambda: ["meta", "cpu"])
    monkeypatch.setattr(device, "_PROBED_TYPES", ("meta",))


@pytest.mark.usefixtures("probed_gpu")
def test_a_gpu_without_kernels_is_skipped_by_default_and_refused_by_name():
    with Pretend():
        assert device.choose_device(None).type == "meta"
    with FailingDevice("CUDA error: no kernel image is available\nMore lines"):
        assert device.choose_device(None) == device.CPU
        with pytest.raises(dn.DisindyError, match=r"no kernel image is available\)"):
            device.choose_device("meta")


@pytest.mark.usefixtures("probed_gpu")
def test_each_thread_runs_its_first_qr_under_the_lock(monkeypatch):
    lock_states = []

    def record_lock_state(_):
        lock_states.append(device._PROBE_LOCK.locked())
        return result

    result = torch.linalg.qr(torch.eye(2))
    monkeypatch.setattr(torch.linalg, "qr", record_lock_state)
    with ThreadPoolExecutor(4) as pool:
        assert {chosen.type for chosen in pool.map(device.choose_device, [None] * 4)} == {"meta"}
    assert lock_states == [True] * 4


@pytest.mark.parametrize("name", ["cpu", None])
def test_a_fit_on_the_cpu_does_not_query_cuda(name, monkeypatch):
    monkeypatch.setattr(torch.cuda, "is_available", lambda: pytest.fail("CUDA was queried"))
    assert_found(burgers(), within=0.01, device=name)


@pytest.mark.parametrize(
    "message", ["CUBLAS_STATUS_ALLOC_FAILED", "CUSOLVER_STATUS_ALLOC_FAILED", "CUDA out of memory"]
)
def test_the_default_device_falls_back_to_the_cpu(message, monkeypatch):
    monkeypatch.setattr(device, "_present", lambda: ["meta", "cpu"])
    monkeypatch.setattr(problem, "_LARGE", 1)
    with FailingDevice(message) as gpu:
        result = dn.discover(burgers(), BOOST)
    assert gpu.failure_count > 1  # the blocks were halved first
    assert_alike(result, dn.discover(burgers(), BOOST, device="cpu"), 1e-10)
