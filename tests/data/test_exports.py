"""Steady fields, tables without a header, periods, units and unsupported formats."""

import bz2
import gzip
import io
import sqlite3
import wave
from contextlib import closing

import numpy as np
import pandas as pd
import pytest
from scipy.io import savemat

import disindy_nb as dn
from disindy_nb._cli import main
from disindy_nb._data import limits
from tests.data.samples import T, U, X, assert_wave, followed, observed

Y_GRID, X_GRID = np.meshgrid(T, X, indexing="ij")
IS_INVALID = U > 0.9
VECTORS = np.column_stack([X_GRID.ravel(), Y_GRID.ravel(), U.ravel(), 2 * U.ravel()])
# Each header, the delimiter, and the last column for a valid and for an invalid vector.
PIV_EXPORTS = {
    "OpenPIV": ("# x\ty\tu\tv\tflags", "\t", 0, 1),
    "PIVlab": ("PIVlab\nFRAME: 1\nx [m],y [m],u [m/s],v [m/s],Vector type [-]", ",", 1, 0),
    "DaVis": (
        'TITLE = "B"\nVARIABLES = "x [mm]", "y [mm]", "u", "v", "isValid"\nZONE I=7, J=9, F=POINT',
        " ",
        1,
        0,
    ),
    "Insight": ('VARIABLES="X mm", "Y mm", "u m/s", "v m/s", "CHC", ZONE I=7, J=9', ", ", 1, -1),
}


@pytest.mark.parametrize("name", PIV_EXPORTS)
def test_steady_vectors_with_flags(tmp_path, name):
    header, delimiter, valid, invalid = PIV_EXPORTS[name]
    rows = np.column_stack([VECTORS, np.where(IS_INVALID.ravel(), invalid, valid)])
    np.savetxt(tmp_path / "piv.dat", rows, delimiter=delimiter, header=header, comments="")
    data = dn.load(tmp_path / "piv.dat")
    assert list(data) == ["u", "v"] and data.u.dims == ("x", "y")
    np.testing.assert_allclose(data.v.T, np.where(IS_INVALID, np.nan, 2 * U))
    np.testing.assert_allclose(data.x, X)
    assert f"marks {IS_INVALID.sum()} holes" in data.disindy_notes


def test_options_on_a_steady_field(tmp_path):
    table = pd.DataFrame(VECTORS, columns=[*"xyuv"]).assign(mask=IS_INVALID.ravel() * 1)
    data = dn.load(table, fields="u, mask", coords="x=2", ranges="x=2:6")
    np.testing.assert_allclose(data.u.T, U[:, 1:4])
    with pytest.raises(dn.DisindyError, match="one snapshot"):
        dn.load(table, coords="t=0.5")
    np.savetxt(tmp_path / "bare.txt", VECTORS)
    np.testing.assert_allclose(followed(tmp_path / "bare.txt", 1).v.T, 2 * U)
    savemat(tmp_path / "piv.mat", {"x": X_GRID, "y": Y_GRID, "u": U, "v": 2 * U})
    np.testing.assert_allclose(dn.load(tmp_path / "piv.mat").v.T, 2 * U)


def test_steady_scattered_points_keep_their_axes():
    table = pd.DataFrame(np.random.default_rng(0).random((50, 3)), columns=[*"xyu"])
    with pytest.raises(dn.DisindyError, match='steady field, use dims="x, y"'):
        dn.load(table)
    np.testing.assert_array_equal(dn.load(table, dims="x, y").x, table.x)


def test_public_piv_snapshot(public_file):
    data = dn.load(path := public_file("piv_vortex.txt"))
    assert list(data) == ["u", "v"] and set(data.dims) == {"x", "y"}
    x, y, u, *_ = np.loadtxt(path)[1234]
    assert data.u.sel(x=x, y=y) == pytest.approx(u)


@pytest.mark.parametrize(
    "options",
    [
        {"coords": "t=10"},
        {"coords": "t=10", "dims": "x, t"},
        {"coords": "t=10, x=0.042513", "dims": "x, t"},
    ],
)
def test_a_matrix_with_positions_in_its_first_column(public_file, options):
    table = np.loadtxt(path := public_file("frap_line.txt"))
    data = dn.load(path, **options)
    np.testing.assert_allclose(data.u, table[:, 1:].T)
    np.testing.assert_allclose(data.x, table[:, 0], rtol=1e-5)
    np.testing.assert_allclose(data.t, 10 * np.arange(29))


def test_a_matrix_with_times_in_its_first_column(tmp_path):
    np.savetxt(path := tmp_path / "a.txt", np.column_stack([T, U]))
    assert_wave(dn.load(path, dims="t, x", coords="x=-1:2"))
    with pytest.raises(dn.DisindyError, match="x has no coordinates"):
        dn.load(path, dims="t, x")


def test_a_bare_matrix_keeps_a_first_column_that_is_a_ramp(tmp_path):
    np.savetxt(tmp_path / "a.txt", ramp := T[:, None] + X**2)
    assert_wave(dn.load(tmp_path / "a.txt", dims="t, x", coords="t=0.25, x=-1:2"), u=ramp)


@pytest.mark.parametrize("options", [{"dims": "t"}, {"dims": "u, t"}, {"coords": "t=0.25"}])
def test_a_table_without_a_header_whose_time_is_not_first(tmp_path, options):
    np.savetxt(tmp_path / "a.txt", np.column_stack([U[:, 0], T]))
    data = dn.load(tmp_path / "a.txt", **options)
    assert list(data) == ["u"]
    np.testing.assert_allclose([data.t, data.u], [T, U[:, 0]])


def test_times_that_repeat_through_rounding_are_no_replicates(public_file):
    data = followed(path := public_file("optical_trap.txt"))
    np.testing.assert_allclose(data.u, np.loadtxt(path)[:, 0])
    np.testing.assert_allclose(np.diff(data.t), 1 / 145, rtol=1e-4)
    assert not observed(data).is_scattered


def test_a_step_of_the_input_at_one_time(public_file):
    data = dn.load(public_file("heater.csv"))
    assert list(data) == ["T1", "T2", "Q1"]
    assert list(data.t[:3]) == [0, 0, 1] and list(data.Q1[:3]) == [0, 50, 50]


@pytest.mark.parametrize(
    ("frequency", "step", "unit"),
    [("M", 1, "month"), ("Q", 3, "month"), ("Y", 1, "year"), ("D", 86400, "s"), ("min", 60, "s")],
)
def test_a_period_index_is_time(frequency, step, unit):
    index = pd.period_range("2020-01", periods=len(T), freq=frequency)
    observations = observed(pd.DataFrame({"u": U[:, 0]}, index))
    np.testing.assert_allclose(np.diff(observations.runs[0].axes[0]), step)
    np.testing.assert_array_equal(observations.runs[0].fields[0], U[:, 0])
    assert observations.units == {"t": unit}


def test_units_label_data_that_have_none(tmp_path, capsys):
    data = dn.dataset(u=U, t=T, x=X)
    assert observed(dn.load(data, units={"t": "s", "u": "m/s"})).units == {"t": "s", "u": "m/s"}
    assert not data.t.attrs and not data.u.attrs
    (path := tmp_path / "a.csv").write_text("time (ms),h\n0,1\n1,2\n2,5\n")
    assert observed(dn.load(path, units="t=ms, h=m")).units == {"t": "ms", "h": "m"}
    for units, message in [("t=s", "state ms"), ("z=m", "no axis or field"), ({"t": 1}, "text")]:
        with pytest.raises(dn.DisindyError, match=message):
            dn.load(path, units=units)
    assert main([str(path), "d_t", "--units", "t=s"])
    assert "state ms" in capsys.readouterr().err


def build_wav():
    with wave.open(buffer := io.BytesIO(), "wb") as file:
        file.setparams((1, 2, 8000, 0, "NONE", ""))
        file.writeframes(bytes(100))
    return buffer.getvalue()


def build_sqlite():
    with closing(sqlite3.connect(":memory:")) as connection:
        connection.execute("create table samples (t, u)")
        return connection.serialize()


@pytest.mark.parametrize(
    ("name", "content", "description"),
    [
        ("a.wav", build_wav(), "WAV"),
        ("a.db", build_sqlite(), "SQLite"),
        ("a.csv.bz2", bz2.compress(b"t,u\n0,1\n"), "bzip2"),
        ("a.hdf", b"\x0e\x03\x13\x01" + bytes(100), "HDF4"),
        ("a.vtk", b"# vtk DataFile Version 3.0\nASCII\n1 2 3\n", "VTK"),
        ("a.im7", bytes(100), "format .im7"),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_an_unsupported_format_is_named(tmp_path, name, content, description):
    (tmp_path / name).write_bytes(content)
    with pytest.raises(dn.DisindyError, match=f"{description}.* not supported") as error:
        dn.load(tmp_path / name)
    assert "damaged" not in str(error.value)


def test_gzip_past_the_limit_is_refused_before_it_is_written(tmp_path, monkeypatch):
    monkeypatch.setattr(limits, "TABLE_BYTES", 10_000)
    monkeypatch.setattr("tempfile.tempdir", str(tmp_path / "absent"))
    (tmp_path / "a.csv.gz").write_bytes(gzip.compress(b"0,1\n" * 10_000))
    with pytest.raises(dn.DisindyError, match="unpacked file is past the limit"):
        dn.load(tmp_path / "a.csv.gz")
