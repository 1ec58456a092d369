"""Data that are read slab by slab give the same result wherever and however they are stored."""

import os

import numpy as np
import pytest
import xarray as xr
from distributed import Client, LocalCluster, WorkerPlugin, get_task_stream

import disindy_nb as dn
from benchmarks.fields import ISOTROPY, diffusion
from benchmarks.hard import lawless
from benchmarks.pretend import Pretend
from benchmarks.scoring import noisy
from disindy_nb._data import Run
from disindy_nb._data.lazy import is_in_memory
from disindy_nb._features import device, outliers, reader, sweep, windows
from disindy_nb._features.blocks import Block, with_peers
from tests.discovery.solutions import assert_found

COLUMNS = ["value", "low", "high"]


@pytest.fixture(scope="module")
def data():
    return diffusion((60, 250, 260))


@pytest.fixture(scope="module")
def reference(data):
    return assert_found(data, within=0.001)


@pytest.fixture
def small_slabs(monkeypatch):
    monkeypatch.setattr(windows, "SLAB_VALUES", 2**19)


def assert_same(result, reference):
    assert result.coefficients["term"].equals(reference.coefficients["term"])
    np.testing.assert_allclose(result.coefficients[COLUMNS], reference.coefficients[COLUMNS], 1e-10)


@pytest.mark.parametrize("chunks", [{"t": 7}, {"x": 33, "y": 101}])
def test_any_chunks(data, reference, chunks):
    assert_same(dn.discover(data.chunk(chunks), ISOTROPY), reference)


def test_any_slabs_if_each_window_is_surveyed_alone(data, request, monkeypatch):
    monkeypatch.setattr(sweep, "with_peers", list)
    reference = dn.discover(data, ISOTROPY)
    request.getfixturevalue("small_slabs")
    assert_same(dn.discover(data, ISOTROPY), reference)


def test_a_shared_survey_costs_no_accuracy(data, reference, monkeypatch):
    monkeypatch.setattr(sweep, "with_peers", list)
    alone, shared = dn.discover(data, ISOTROPY).coefficients, reference.coefficients
    margins = alone.high - alone.value
    assert ((shared.value - alone.value).abs() < margins / 4).all()
    np.testing.assert_allclose(shared.high - shared.value, margins, rtol=0.05)


def test_like_windows_share_one_survey(data, monkeypatch):
    real, counts = outliers.pooled_survey, []
    monkeypatch.setattr(
        outliers, "pooled_survey", lambda own, grids: counts.append(len(own)) or real(own, grids)
    )
    dn.discover(data, ISOTROPY)
    assert counts == [2]  # four million values make two windows


def test_a_pulse_is_not_surveyed_with_the_emptiness_around_it():
    x, random = np.arange(5000.0)[None], np.random.default_rng(0)
    fields = (np.exp(-(((x - at) / 40) ** 2)) for at in (-999, 2000, 9999, 3000, 9999))
    noisy_fields = (u + 0.01 * random.normal(size=x.shape) for u in fields)
    blocks = [Block((x + k,), (u,), (0,)) for k, u in enumerate(noisy_fields)]
    groups = {tuple(peer.axes[0][0, 0] for peer in block.peers) for block in with_peers(blocks)}
    assert groups == {(1, 3), (0, 2, 4)}


def test_runs_do_not_share_a_survey():
    x = np.arange(5000.0)[None]
    blocks = with_peers([Block((x,), (np.sin(x / 50),), (run,)) for run in (0, 0, 1)])
    assert [len(block.peers) for block in blocks] == [2, 2, 1]


def test_a_count_of_holes_says_if_it_is_of_a_part(monkeypatch):
    monkeypatch.setattr(reader, "_SUBSAMPLE_POINTS", 2000)
    series = lawless((4000,), 1, 10).where(np.arange(4000) % 97 != 50)
    runs = [series.isel(t=slice(k, k + 1000)) for k in range(0, 4000, 1000)]
    (note,) = (n for n in dn.discover(runs, "order: 1; d_t").notes if "missing values" in n)
    assert note.endswith("in the part of the data that was examined.")


@pytest.mark.parametrize("bad", [np.nan, np.inf, -9999.0])
def test_one_hole_in_a_large_slab_is_found(data, bad):
    spoiled = data.copy(deep=True)
    spoiled.u[-5, -7, -9] = bad
    result = assert_found(spoiled, within=0.001)
    assert any(note.startswith("Filled 1 point") for note in result.notes)


@pytest.mark.parametrize("view", [np.transpose, np.flip, lambda u: u[:, ::2, 1:]])
def test_holes_are_sought_in_all_of_any_view(data, view):
    u = view(data.u.to_numpy().copy())
    run = Run(tuple(np.arange(float(size)) for size in u.shape), (u,))
    assert sweep.is_known_whole(run)
    for corner in ((0, 0, 0), (-1, -1, -1)):
        u[corner] = np.nan
        assert not sweep.is_known_whole(run)
        u[corner] = 0


def test_data_with_no_law_are_not_read_in_full(monkeypatch):
    monkeypatch.setattr(reader, "_SUBSAMPLE_POINTS", 2000)
    monkeypatch.setattr(reader, "sweep", None)
    runs = [lawless((4000,), 1, 10).isel(t=slice(k, k + 1000)) for k in range(0, 4000, 1000)]
    assert dn.discover(runs, "order: 1; d_t").verdict == "none"


def test_a_long_uneven_record_is_searched_in_part_and_fitted_whole(monkeypatch):
    t = np.cumsum(np.random.default_rng(0).uniform(0.03, 0.07, 24_000))
    data = noisy(dn.dataset(u=np.sin(2 * t), t=t), 0.01, seed=0)
    whole = dn.discover(data, "d_t").coefficients
    real, swept = reader.sweep, []
    monkeypatch.setattr(reader, "sweep", lambda *own: swept.append(own) or real(*own))
    monkeypatch.setattr(reader, "_MOST_ENTRIES", 10**6)
    result = dn.discover(data, "d_t")
    assert (result.verdict, len(swept)) == ("supported", 1)
    assert result.coefficients.value.item() == pytest.approx(-4, rel=1e-3)
    assert (result.coefficients.high + 4).abs().item() < 10 * (whole.high - whole.low).item()


@pytest.mark.parametrize("engine", ["h5netcdf", "scipy", "zarr"])
@pytest.mark.filterwarnings("ignore:Consolidated metadata")
def test_files_that_stay_on_disk(data, reference, engine, tmp_path):
    path, stored = tmp_path / "u", data.transpose("y", "t", "x")
    stored.to_zarr(path) if engine == "zarr" else stored.to_netcdf(path, engine=engine)
    assert_same(dn.discover(dn.load(path, lazy=True), ISOTROPY), reference)
    with xr.open_dataset(path, engine=engine) as opened:
        assert_same(dn.discover(opened, ISOTROPY), reference)
        assert not is_in_memory(opened["u"].variable)


def test_every_window_counts(data, reference):
    """Twice the runs narrow the intervals by a root of two."""
    twice = dn.discover([data, data], ISOTROPY).coefficients
    ratio = (twice.high - twice.low) / (reference.coefficients.high - reference.coefficients.low)
    np.testing.assert_allclose(ratio, 0.5**0.5, rtol=0.15)


def test_holes_are_counted_over_all_of_the_data(data):
    holes = np.random.default_rng(0).random(data.u.shape) < 0.002
    result = assert_found(data.where(~holes).chunk(t=20), within=0.001)
    assert any("(0.2%)" in note for note in result.notes)


class DiesOnce(WorkerPlugin):
    """The first worker that finishes a slab is killed, with the factors that it holds."""

    def __init__(self, marker):
        self.marker = marker

    def transition(self, key, start, finish, **_):
        if "reduce_slabs" in str(key) and (start, finish) == ("executing", "memory"):
            try:
                self.marker.touch(exist_ok=False)
            except FileExistsError:
                return
            os._exit(1)


def test_a_cluster_even_if_it_loses_a_worker(data, small_slabs, tmp_path):
    reference = dn.discover(data, ISOTROPY)
    data.to_netcdf(tmp_path / "u.nc", engine="h5netcdf")
    lazy = dn.load(tmp_path / "u.nc", lazy=True)
    local = {"host": "127.0.0.1", "dashboard_address": "127.0.0.1:0", "local_directory": tmp_path}
    with (
        LocalCluster(n_workers=2, threads_per_worker=1, **local) as cluster,
        Client(cluster) as client,
    ):
        with get_task_stream() as stream:
            assert_same(dn.discover(lazy, ISOTROPY), reference)
        assert sum("reduce_slabs" in str(task["key"]) for task in stream.data) > 1

        client.register_plugin(DiesOnce(tmp_path / "died"))
        assert_same(dn.discover(lazy, ISOTROPY), reference)
        assert (tmp_path / "died").exists()


def record_devices():
    """Gives this worker a pretend GPU, notes where it is asked to work, and works on the CPU."""
    device._present = lambda: ["meta", "cpu"]
    real, sweep.asked = getattr(sweep.reduce_blocks, "real", sweep.reduce_blocks), set()

    def reduce_blocks(blocks, reduce, place):
        sweep.asked.add(place.type)
        return real(blocks, reduce, device.CPU)

    sweep.reduce_blocks, reduce_blocks.real = reduce_blocks, real


def test_the_workers_of_a_cluster_choose_their_own_device(data, reference, tmp_path, monkeypatch):
    data.to_netcdf(tmp_path / "u.nc", engine="h5netcdf")
    lazy = dn.load(tmp_path / "u.nc", lazy=True)
    local = {"host": "127.0.0.1", "dashboard_address": None, "local_directory": tmp_path}
    with (
        LocalCluster(n_workers=1, threads_per_worker=1, **local) as cluster,
        Client(cluster) as client,
    ):
        with monkeypatch.context() as patch, Pretend():  # a client with a GPU, and a worker without
            patch.setattr(device, "_present", lambda: ["meta", "cpu"])
            assert_same(dn.discover(lazy, ISOTROPY), reference)
        for asked, used in ((None, "meta"), ("cpu", "cpu")):  # and the other way round
            client.run(record_devices)
            assert_same(dn.discover(lazy, ISOTROPY, device=asked), reference)
            assert [*client.run(lambda: sweep.asked).values()] == [{used}]
