"""Marks of missing values, packing and the unit of time, in NetCDF, HDF5 and Zarr."""

import pickle

import h5netcdf
import h5py
import numpy as np
import pandas as pd
import pytest
import xarray as xr
from scipy.io import netcdf_file

import disindy_nb as dn
from disindy_nb._data import describe
from tests.data.samples import T, U, X, assert_wave, followed, notes, observed, save_h5

PACKED = np.rint((U - 0.5) / 1e-4).astype("i2")
PACKING = {"scale_factor": 1e-4, "add_offset": 0.5}


def write_3(path, variables):
    with netcdf_file(path, "w") as file:
        for name, size in {"time": len(T), "x": len(X)}.items():
            file.createDimension(name, size)
        for name, (dims, values, attrs) in variables.items():
            variable = file.createVariable(name, values.dtype, dims)
            variable[:] = values
            for key, value in attrs.items():
                setattr(variable, key, np.float64(value) if type(value) is float else value)


def write_4(path, variables):
    with h5netcdf.File(path, "w") as file:
        file.dimensions = {"time": len(T), "x": len(X)}
        for name, (dims, values, attrs) in variables.items():
            file.create_variable(name, dims, data=values).attrs.update(attrs)


@pytest.fixture(params=[write_3, write_4])
def netcdf(request, tmp_path):
    """Writes the numbers and attributes just as given, which xarray would not."""

    def save(u=U, attrs=None, t=T, **time):
        variables = {"time": (("time",), t, time), "x": (("x",), X, {})}
        request.param(tmp_path / "a.nc", variables | {"u": (("time", "x"), u, attrs or {})})
        return tmp_path / "a.nc"

    return save


@pytest.mark.parametrize(
    ("attrs", "unit"),
    [
        ({"units": "days since 0001-01-01", "calendar": "noleap"}, "days"),
        ({"units": "hours since 2000-01-01", "calendar": "360_day"}, "hours"),
        ({"units": "days since 1-1-1 00:00:0.0"}, "days"),
        ({"units": "months since 2000-01-01"}, "months"),
        ({"units": "days"}, "days"),
        ({"units": "ms"}, "ms"),
    ],
)
def test_time_without_real_dates_keeps_the_unit_of_the_file(netcdf, tmp_path, attrs, unit):
    data = dn.load(netcdf(**attrs))
    data.to_netcdf(tmp_path / "copy.nc")
    for source in (data, tmp_path / "copy.nc"):
        assert_wave(source)
        assert describe(observed(source))[1].endswith(f"step 0.25 {unit}")


def test_real_dates_are_counted_in_seconds_and_say_so(netcdf):
    data = dn.load(netcdf(units="hours since 1992-10-8 15:00:00 -06:00"))
    assert data.t[4] == np.datetime64("1992-10-08T22:00")
    assert_wave(data, t=3600 * T)
    assert "rates are per second" in notes(data)


def test_nanoseconds_and_durations_survive_netcdf(tmp_path):
    steps = pd.to_timedelta(np.arange(9) * 1001, "ns")
    for times in (steps, pd.Timestamp("2024-05-01") + steps):
        encoding = {"t": {"units": "nanoseconds since 1970-01-01"}} if times is not steps else {}
        dn.dataset(u=U, t=times.to_numpy(), x=X).to_netcdf(
            tmp_path / "a.nc", engine="h5netcdf", encoding=encoding
        )
        found = observed(tmp_path / "a.nc")
        scale = {"s": 1e-9, "nanoseconds": 1}[found.units["t"]]
        np.testing.assert_allclose(found.runs[0].axes[0], scale * 1001 * np.arange(9))


@pytest.mark.parametrize(
    ("stored", "attrs"),
    [
        (U, {"valid_range": np.array([-0.8, 0.9])}),
        (U, {"valid_min": -0.8, "valid_max": 0.9}),
        (PACKED, PACKING | {"valid_range": np.array([-13000, 4000], "i2")}),
        (PACKED, PACKING | {"valid_range": np.array([-0.8, 0.9], "f4")}),
    ],
)
def test_values_outside_the_valid_range_are_holes(netcdf, stored, attrs):
    expected = np.where((U < -0.8) | (U > 0.9), np.nan, U)
    assert np.isnan(expected[U < 0]).any() and np.isnan(expected[U > 0]).any()
    path = netcdf(stored, attrs)
    assert_wave(path, u=expected, atol=1e-4)
    assert "valid range" in notes(path)
    lazy = pickle.loads(pickle.dumps(dn.load(path, lazy=True)))
    np.testing.assert_allclose(lazy.u[[1, 4], 2:], expected[[1, 4], 2:], atol=1e-4)


@pytest.mark.parametrize(
    ("stored", "fill", "attrs"),
    [
        (PACKED, -32767, PACKING),
        (PACKED.astype("i4"), -2147483647, PACKING),
        (U.astype("f4"), 9.96921e36, {"missing_value": np.float32(-99)}),
        (U.astype("f4"), -99.9, {"missing_value": -99.9}),
    ],
)
def test_unwritten_and_missing_values_are_holes(netcdf, stored, fill, attrs):
    stored, expected = stored.copy(), U.copy()
    stored[2, 3], expected[2, 3] = fill, np.nan
    assert_wave(netcdf(stored, attrs), u=expected, atol=1e-4)


def test_a_declared_fill_value_replaces_the_default(netcdf):
    stored = np.full(U.shape, -32767, "i2")
    assert (dn.load(netcdf(stored, {"_FillValue": np.int16(7)})).u == -32767).all()


def test_unsigned_bytes(netcdf):
    counts = np.arange(193, 256, dtype="u1").reshape(U.shape)
    path = netcdf(counts.view("i1"), {"_Unsigned": "true", "_FillValue": np.int8(-1)})
    assert_wave(path, u=np.where(counts == 255, np.nan, counts))


@pytest.mark.parametrize(
    "attrs",
    [
        {"valid_range": np.array([0, 255], "i2")},
        {"valid_range": np.array([0, 255], "u1").view("i1")},
        {"valid_min": np.int32(0), "valid_max": np.int32(255)},
    ],
)
def test_a_valid_range_up_to_255_makes_bytes_unsigned(netcdf, attrs):
    counts = (4 * np.arange(U.size) + 7).astype("u1").reshape(U.shape)
    assert counts.max() == 255
    assert_wave(netcdf(counts.view("i1"), attrs), u=counts)


def test_a_valid_range_within_the_signed_type_keeps_bytes_signed(netcdf):
    counts = np.arange(-30, 33, dtype="i1").reshape(U.shape)
    path = netcdf(counts, {"valid_range": np.array([0, 100], "i2")})
    assert_wave(path, u=np.where(counts < 0, np.nan, counts))


@pytest.mark.parametrize("start", [np.int32(118000), 118000.0, 118000.5])
def test_the_unit_of_time_does_not_depend_on_its_dtype(netcdf, start):
    days = start + np.arange(9, dtype="i4")
    data = dn.load(netcdf(t=days, units="days since 1700-01-01"))
    assert data.t[0] == np.datetime64("1700-01-01T00") + np.timedelta64(int(24 * start), "h")
    assert_wave(data, t=86400 * np.arange(9))


def test_packing_in_plain_hdf5(tmp_path):
    stored, expected = PACKED.copy(), U.copy()
    stored[2, 3], expected[2, 3] = -9999, np.nan
    path = save_h5(tmp_path / "a.h5", {"u": stored, "t": np.arange(9), "x": X})
    with h5py.File(path, "a") as file:
        file["u"].attrs.update(PACKING | {"_FillValue": [-9999], "units": "K"})
        file["t"].attrs["scale_factor"] = 0.25
    assert_wave(path, u=expected, atol=1e-4)
    assert observed(path).units == {"u": "K"}


@pytest.mark.parametrize("named", [True, False])
@pytest.mark.parametrize("fill", [0, -5])
def test_the_fill_value_of_zarr_2_marks_holes_unless_it_is_zero(tmp_path, named, fill):
    zarr = pytest.importorskip("zarr")
    stored = np.where(U > 0.9, -5, U.clip(0))
    for name, values in {"u": stored, "t": T, "x": X}.items():
        array = zarr.create(
            values.shape,
            dtype="f8",
            fill_value=fill,
            store=tmp_path / "a.zarr",
            path=name,
            zarr_format=2,
        )
        array[...] = values
        if named:
            array.attrs["_ARRAY_DIMENSIONS"] = ["t", "x"] if name == "u" else [name]
    assert_wave(tmp_path / "a.zarr", u=np.where((stored == fill) & bool(fill), np.nan, stored))


@pytest.mark.parametrize("bad", [np.inf, np.nan, 9.969209968386869e36])
def test_a_coordinate_that_is_no_number_is_refused_when_loading(netcdf, bad):
    path = netcdf(t=np.append(T[:-1], bad))
    with pytest.raises(dn.DisindyError, match="axis t has values that are missing, infinite"):
        dn.load(path)
    assert_wave(followed(path), t=0.01 * np.arange(9))


def test_the_options_apply_to_a_dataset_in_memory():
    data = xr.Dataset({"h": (("row", "x"), U)}, {"x": X})
    assert_wave(dn.load(data, dims="t, x", coords="t=0.25"))
