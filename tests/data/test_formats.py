import pickle

import h5py
import numpy as np
import pandas as pd
import pytest
import xarray as xr

import disindy_nb as dn
from disindy_nb._data import describe, fingerprint, limits, validation
from disindy_nb._data.lazy import is_in_memory
from tests.data.samples import T, U, X, assert_wave, observed, save_h5, wave

pytestmark = pytest.mark.filterwarnings("ignore:Consolidated metadata")

WAVE = xr.Dataset({"u": (("t", "x"), U)}, {"t": T, "x": X})
WRITERS = {
    "3.nc": lambda data, path, **more: data.to_netcdf(path, engine="scipy", **more),
    "4.nc": lambda data, path, **more: data.to_netcdf(path, engine="h5netcdf", **more),
    "2.zarr": lambda data, path, **more: data.to_zarr(path, zarr_format=2, **more),
    "3.zarr": lambda data, path, **more: data.to_zarr(path, **more),
}


def test_netcdf_in_the_cdf5_form(tmp_path):
    WAVE.to_netcdf(tmp_path / "a.nc", engine="netcdf4", format="NETCDF3_64BIT_DATA")
    assert (tmp_path / "a.nc").read_bytes()[:4] == b"CDF\x05"
    assert_wave(tmp_path / "a.nc")


@pytest.mark.parametrize("name", ["3.nc", "4.nc", "3.zarr"])
@pytest.mark.parametrize("cache", [True, False])
def test_in_memory_distinguishes_lazy_variables_and_leaves_them_lazy(tmp_path, name, cache):
    WRITERS[name](WAVE, tmp_path / name)
    with xr.open_dataset(tmp_path / name, cache=cache) as data:
        assert [is_in_memory(data.u.variable) for _ in range(2)] == [False, False]
        assert not is_in_memory(data.u.chunk().variable)
        assert is_in_memory(data.load().u.variable)
        assert is_in_memory(data.u.T[::2].variable)


def test_npz_and_npy(tmp_path):
    np.savez_compressed(tmp_path / "a.npz", field=U.T, t_eval=T, x_grid=X, label="text")
    assert_wave(tmp_path / "a.npz")
    np.save(tmp_path / "a.npy", np.asfortranarray(U.T))
    with pytest.raises(dn.DisindyError, match=r"dims=.*coords="):
        dn.load(tmp_path / "a.npy")
    assert_wave(dn.load(tmp_path / "a.npy", coords={"t": T, "x": X}))
    assert_wave(dn.load(tmp_path / "a.npy", dims="x, t", coords="t=0.25, x=-1:2"))


def test_a_dimension_without_an_axis_may_count_fields(tmp_path):
    np.savez(tmp_path / "a.npz", t=T, x=X, sol=np.stack([U, 2 * U], axis=-1))
    with pytest.raises(dn.DisindyError, match='if fields, dims="t, x, field"'):
        dn.load(tmp_path / "a.npz")
    np.testing.assert_array_equal(dn.load(tmp_path / "a.npz", dims="t, x, field").v, 2 * U)


class Trap:
    def __init__(self, path):
        self.path = path

    def __reduce__(self):
        return self.path.touch, ()


def test_pickles_are_never_loaded(tmp_path):
    trap = np.array([Trap(tmp_path / "sprung")])
    np.savez(tmp_path / "a.npz", u=U, t=T, x=X, meta=trap)
    np.save(tmp_path / "a.npy", trap)
    (tmp_path / "b.npy").write_bytes(pickle.dumps(trap))
    for name in ("a.npz", "a.npy", "b.npy"):
        with pytest.raises(dn.DisindyError, match="pickle"):
            dn.load(tmp_path / name)
    assert_wave(dn.load(tmp_path / "a.npz", fields="u"))
    assert not (tmp_path / "sprung").exists()


@pytest.mark.parametrize("name", WRITERS)
def test_dates_fill_values_packing_and_a_descending_axis(tmp_path, name):
    holed = U.copy()
    holed[3, 2] = np.nan
    dates = pd.Timestamp("2024-02-28") + pd.to_timedelta(T, "D")
    data = xr.Dataset(
        {"h": (("x", "time"), holed.T[::-1], {"units": "mm"}), "crs": 1},
        {"x": ("x", X[::-1], {"units": "m"}), "time": dates},
    )
    packing = {"dtype": "int16", "scale_factor": 1e-4, "add_offset": 0.5, "_FillValue": -32768}
    WRITERS[name](data, tmp_path / name, encoding={"h": packing})
    assert_wave(tmp_path / name, t=86400 * T, u=holed, atol=1e-4)
    assert observed(tmp_path / name).units == {"t": "s", "x": "m", "h": "mm"}
    assert describe(observed(tmp_path / name))[2] == "x: 7 points from -1 to 2 m, step 0.5 m"


def test_netcdf_default_fill_groups_and_odd_names(tmp_path):
    path, unwritten = tmp_path / "a.nc", np.where(U > 1, 9.969209968386869e36, U)
    xr.Dataset({"clock": ("row", T)}, {"x": X}).to_netcdf(path, engine="h5netcdf")
    for group in ("a", "b"):
        data = xr.Dataset({"u": (("row", "x"), unwritten)})
        data.to_netcdf(
            path, "a", group=group, engine="h5netcdf", encoding={"u": {"_FillValue": None}}
        )
    with pytest.raises(dn.DisindyError, match="group="):
        dn.load(path)
    data = dn.load(path, group="b", dims="t, x", coords="t=0.25")
    assert_wave(data, u=np.where(U > 1, np.nan, U))
    xr.Dataset({"u": (("i", "j"), U), "clock": ("i", T), "x": ("j", X)}).to_netcdf(path)
    assert_wave(dn.load(path, coords="t=clock"))


def test_generic_hdf5_and_zarr(tmp_path):
    import zarr

    arrays = {"out/u": U.T.astype(">f8"), "mesh/x": X, "mesh/time": T, "name": "wave", "nu": 0.1}
    assert_wave(save_h5(tmp_path / "a.h5", arrays))
    zarr.save_group(tmp_path / "a.zarr", u=U.T, t=T, x=X)
    assert_wave(tmp_path / "a.zarr")


def test_pdebench_tensor(tmp_path):
    tensor = np.stack([k * U[:7] for k in range(7)]).astype("f4")
    path = save_h5(
        tmp_path / "a.hdf5", {"tensor": tensor, "x-coordinate": X, "t-coordinate": T[:8]}
    )
    np.testing.assert_array_equal(dn.load(path).tensor, tensor)
    assert_wave(dn.load(path, runs=1), t=T[:7], u=U[:7], atol=1e-6)
    np.testing.assert_array_equal(dn.load(path, runs="5, 2").tensor, tensor[[5, 2]])
    with pytest.raises(dn.DisindyError, match="hold 7"):
        dn.load(path, runs="7")


@pytest.mark.parametrize("shape", [(9, 7, 1), (9, 7, 7, 2)])
def test_pdebench_groups(tmp_path, shape):
    values = np.random.default_rng(0).normal(size=(3, *shape))
    grid = dict(zip("txy"[: len(shape) - 1], (T, X, X), strict=False))
    arrays = {f"{i:04}/data": run for i, run in enumerate(values)}
    arrays |= {f"{i:04}/grid/{name}": axis for i in range(3) for name, axis in grid.items()}
    data = dn.load(save_h5(tmp_path / "a.h5", arrays))
    assert data.u.dims == ("trajectory", *grid)
    np.testing.assert_array_equal(data.to_dataarray().transpose(..., "variable"), values)
    np.testing.assert_array_equal(dn.load(tmp_path / "a.h5", group="0001").u, values[1, ..., 0])


def test_the_well(tmp_path):
    values = np.random.default_rng(0).normal(size=(2, 9, 7, 7, 3)).astype("f4")
    arrays = {"dimensions/time": [T, T], "dimensions/x": X, "dimensions/y": 2 * X}
    arrays |= {"t0_fields/p": values[..., 0], "t1_fields/velocity": values[..., 1:]}
    path = save_h5(tmp_path / "a.hdf5", arrays | {"t0_fields/mask": values[:, 0, ..., 0]})
    with h5py.File(path, "a") as file:
        file["dimensions"].attrs["spatial_dims"] = ["x", "y"]
        file["t0_fields/mask"].attrs["time_varying"] = False
    data = dn.load(path)
    assert data.p.dims == ("trajectory", "t", "x", "y")
    np.testing.assert_array_equal(data.velocity_y, values[..., 2])
    assert observed(data).dependent == ("p", "velocityx", "velocityy")
    assert list(dn.load(path, fields="u=velocity_x")) == ["u"]


def test_fields_and_ranges(tmp_path):
    np.savez(tmp_path / "a.npz", clean=U, noisy=U + 1, t=T, x=X)
    for ranges in ("t=0.5:1.5, x=:1", {"time": (0.5, 1.5), "x": slice(None, 1)}):
        data = dn.load(tmp_path / "a.npz", fields="u=clean", ranges=ranges)
        assert list(data) == ["u"]
        assert_wave(data, t=T[2:7], x=X[:5], u=U[2:7, :5])
    for options, message in [
        ({"fields": "claen"}, "Did you mean 'clean'"),
        ({"ranges": "t=5:6"}, "runs from 0.0 to 2.0"),
        ({"ranges": "t=5"}, "two ends"),
        ({"dims": "x, t"}, "does not match"),
        ({"dims": "t"}, "one name for each"),
        ({"coords": "t=0"}, "gives no axis"),
        ({"lazy": "perhaps"}, "True, False or None"),
    ]:
        with pytest.raises(dn.DisindyError, match=message):
            dn.load(tmp_path / "a.npz", **options)


def test_paths(tmp_path, monkeypatch):
    monkeypatch.setenv("HOME", str(tmp_path))
    np.savez(tmp_path / "it's a wave.npz", u=U, t=T, x=X)
    assert_wave("~/it's a wave.npz")
    with pytest.raises(dn.DisindyError, match=r"does not exist\. Did you mean"):
        dn.load("~/its a wave.npz")
    with pytest.raises(dn.DisindyError, match="directory or glob must hold"):
        dn.load(tmp_path)


@pytest.mark.parametrize("dask", [True, False])
@pytest.mark.parametrize("name", ["3.nc", "4.nc", "3.zarr", "a.h5"])
def test_lazy_fields_equal_loaded_ones_and_can_be_pickled(tmp_path, monkeypatch, name, dask):
    if not dask:
        monkeypatch.setattr(validation, "is_installed", lambda name: False)
    t, path = T[[0, 2, 1, 3, 3, 8, 5, 4, 6, 7]], tmp_path / name
    stored = wave(t, X[::-1]).T
    if name in WRITERS:
        WRITERS[name](xr.Dataset({"u": (("x", "t"), stored)}, {"t": t, "x": X[::-1]}), path)
    else:
        save_h5(path, {"u": stored, "t": t, "x": X[::-1]})
    loaded = observed(path)
    monkeypatch.setattr(limits, "LAZY_BYTES", 100)
    lazy = observed(path)
    assert isinstance(loaded.runs[0].fields[0], np.ndarray)
    assert not isinstance(lazy.runs[0].fields[0], np.ndarray)
    assert hasattr(lazy.runs[0].fields[0], "dask") == dask
    window = pickle.loads(pickle.dumps(lazy.runs[0].window((slice(1, 6), slice(2, 5)))))
    np.testing.assert_array_equal(np.asarray(window.fields[0]), U[1:6, 2:5])
    assert fingerprint(lazy) == fingerprint(loaded)


def test_a_loaded_file_can_be_overwritten(tmp_path):
    data = dn.dataset(u=U, t=T, x=X)
    data.to_netcdf(tmp_path / "a.nc")
    (2 * dn.load(tmp_path / "a.nc")).to_netcdf(tmp_path / "a.nc")
    assert_wave(tmp_path / "a.nc", u=2 * U)


def test_parquet(tmp_path):
    pytest.importorskip("pyarrow")
    table = dn.dataset(u=U, t=T, x=X).to_dataframe()
    for frame in (table, table.reset_index()):
        frame.to_parquet(tmp_path / "a.parquet")
        assert_wave(tmp_path / "a.parquet")
    assert_wave(dn.load(tmp_path / "a.parquet", ranges="t=:1"), t=T[:5], u=U[:5])


def test_xls_and_text_that_is_named_so(tmp_path):
    pytest.importorskip("xlrd")
    xlwt = pytest.importorskip("xlwt")
    times = pd.Timestamp("2024-02-28") + pd.to_timedelta(T, "D")
    book, as_date = xlwt.Workbook(), xlwt.easyxf(num_format_str="yyyy-mm-dd hh:mm")
    book.add_sheet("About").write(0, 0, "A wave")
    sheet = book.add_sheet("Wave")
    for column, label in enumerate(["time", *X]):
        sheet.write(0, column, label)
    for row, time in enumerate(times, start=1):
        sheet.write(row, 0, time.to_pydatetime(), as_date)
        for column, value in enumerate(U[row - 1], start=1):
            sheet.write(row, column, value)
    book.save(tmp_path / "a.xls")
    assert_wave(tmp_path / "a.xls", t=86400 * T)
    dn.dataset(u=U, t=T, x=X).to_dataframe().to_csv(tmp_path / "b.xls", sep="\t")
    assert_wave(tmp_path / "b.xls")
