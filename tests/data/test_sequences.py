"""A directory or glob with one file for each frame, sensor or run."""

import pickle

import imageio.v3 as imageio
import numpy as np
import pandas as pd
import pytest
import xarray as xr

import disindy_nb as dn
from disindy_nb._data import observe
from disindy_nb._data.lazy import is_in_memory
from tests.data.samples import T, U, X, assert_wave, followed, notes, observed, wave

FRAMES = np.random.default_rng(0).integers(0, 60_000, (4, 5, 8), dtype=np.uint16)
WRITERS = {
    ".png": imageio.imwrite,
    ".tif": imageio.imwrite,
    ".npy": np.save,
    ".csv": lambda path, frame: np.savetxt(path, frame, "%d", ","),
    ".txt.gz": lambda path, frame: np.savetxt(path, frame, "%d"),
}


def write_frames(directory, stems, suffix=".png"):
    for stem, frame in zip(stems, FRAMES, strict=True):
        WRITERS[suffix](directory / f"{stem}{suffix}", frame)
    return directory


def assert_frames(data, times, frames=FRAMES):
    np.testing.assert_allclose(data.t, times)
    np.testing.assert_array_equal(data.u.transpose("t", "y", "x"), frames)


@pytest.mark.parametrize("suffix", WRITERS)
def test_frames_are_in_natural_order(tmp_path, suffix):
    write_frames(tmp_path, ["cam2-8", "cam2-9", "cam2-10", "cam2-12"], suffix)
    for name in ("README.md", ".DS_Store", "settings_v2.json"):
        (tmp_path / name).write_text("notes")
    assert_frames(dn.load(tmp_path), [8, 9, 10, 12])
    assert "README.md and settings_v2.json" in notes(tmp_path)
    data = dn.load(tmp_path / f"cam*{suffix}", coords="t=0.5, x=0.2", ranges="t=0.5:, x=:1")
    assert_frames(data, [0.5, 1, 2], FRAMES[1:, :, :6])
    np.testing.assert_allclose(data.y, 0.2 * np.arange(5))


@pytest.mark.parametrize(
    ("stems", "times", "unit"),
    [
        (["t=-1ms", "t=0ms", "t=0.5ms", "t=10ms"], [-1, 0, 0.5, 10], "ms"),
        (["0", "5e-3", "0.25", "1"], [0, 0.005, 0.25, 1], None),
        (["n0_t0", "n1_t2", "n2_t5", "n3_t9"], [0, 2, 5, 9], None),
    ],
)
def test_the_numbers_in_names_are_coordinates(tmp_path, stems, times, unit):
    data = dn.load(write_frames(tmp_path, stems))
    assert_frames(data, times)
    assert data.t.attrs.get("units") == unit


def test_names_with_several_varying_numbers_need_a_step(tmp_path):
    write_frames(tmp_path, ["12-59-50", "12-59-55", "13-00-00", "13-00-05"])
    assert_frames(followed(tmp_path, match="no single number"), 0.1 * np.arange(4))
    with pytest.raises(dn.DisindyError, match="no single number"):
        dn.load(tmp_path, coords="x=0.1")


def test_two_series_in_one_directory_need_a_glob(tmp_path):
    write_frames(tmp_path, ["left_1", "left_2", "right_1", "right_2"])
    with pytest.raises(dn.DisindyError, match=r"several patterns.*left_\*\.png"):
        dn.load(tmp_path)
    assert_frames(dn.load(tmp_path / "right_*.png"), [1, 2], FRAMES[2:])


def test_a_frame_that_differs_or_is_damaged_is_named(tmp_path):
    write_frames(tmp_path, range(4))
    imageio.imwrite(tmp_path / "2.png", FRAMES[2, :4])
    with pytest.raises(dn.DisindyError, match=r"2\.png differs from 0\.png"):
        dn.load(tmp_path)
    (tmp_path / "2.png").write_bytes((tmp_path / "1.png").read_bytes()[:60])
    with pytest.raises(dn.DisindyError, match=r"2\.png .*truncated"):
        dn.load(tmp_path)


def test_lazy_frames_are_read_only_when_used(tmp_path):
    write_frames(tmp_path, range(4))
    (tmp_path / "3.png").write_bytes(b"")
    data = pickle.loads(pickle.dumps(dn.load(tmp_path, lazy=True, ranges="t=:2")))
    assert not is_in_memory(data.u.variable)
    assert_frames(data, [0, 1, 2], FRAMES[:3])


def test_one_profile_for_each_time(tmp_path):
    for number, profile in enumerate(U):
        pd.DataFrame({"x": X, "u": profile}).to_csv(tmp_path / f"step{number}.csv", index=False)
    assert_wave(dn.load(tmp_path, coords="t=0.25"))


def test_snapshots_keep_their_own_times(tmp_path):
    for number in range(len(T)):
        snapshot = xr.Dataset({"u": (("time", "x"), U[[number]])}, {"time": T[[number]], "x": X})
        snapshot.to_netcdf(tmp_path / f"out{number}.nc", engine="h5netcdf")
    assert_wave(tmp_path)


def test_one_vector_field_for_each_time(tmp_path):
    y, x = (axis.ravel() for axis in np.mgrid[:5, :8])
    for number, frame in enumerate(FRAMES):
        table = pd.DataFrame({"x": x, "y": y, "u": frame.ravel(), "v": x + number, "mask": 0})
        table.to_csv(tmp_path / f"piv_{number:03}.txt", sep="\t", index=False)
    data = dn.load(tmp_path, coords="t=0.5")
    assert_frames(data, [0, 0.5, 1, 1.5])
    assert list(data) == ["u", "v"] and data.v.sel(t=1, x=3, y=0) == 5


@pytest.mark.parametrize("dims", [None, "t, x", "x, t"])
def test_one_series_for_each_sensor(tmp_path, dims):
    for position, series in zip(X, U.T, strict=True):
        table = pd.DataFrame({"Time (s)": T, "u (K)": series})
        table.to_csv(tmp_path / f"depth_{position}cm.csv", index=False)
    data = dn.load(tmp_path, dims=dims)
    assert_wave(data)
    assert observed(data).units == {"t": "s", "x": "cm", "u": "K"}


@pytest.mark.parametrize("dims", ["t", "x, t"])
def test_sensors_without_headers(tmp_path, dims):
    for number, series in enumerate(U.T):
        np.savetxt(tmp_path / f"sensor{number}.txt", np.column_stack([T, series]))
    assert_wave(dn.load(tmp_path, dims=dims, coords="x=-1:2"))


def test_sensors_with_their_own_times_and_column_names(tmp_path):
    for number, position in enumerate(X):
        times = T + 0.01 * number
        table = pd.DataFrame({"t": times, f"probe{number}": wave(times, [position])[:, 0]})
        table.to_csv(tmp_path / f"x={position}.csv", index=False)
    [run] = observe([dn.load(tmp_path)], ("t", "x"), ("u",)).runs
    t, x = run.axes
    assert len(t) == U.size
    np.testing.assert_allclose(run.fields[0], np.diag(wave(t, x)))


def test_files_that_are_runs(tmp_path):
    for number in (1, 2):
        np.savez(tmp_path / f"field{number}.npz", u=number * U, t=T, x=X)
        series = pd.DataFrame({"t": T, "u": U[:, number]})[number:]
        series.to_csv(tmp_path / f"trial{number}.csv", index=False)
    assert_wave(dn.load(tmp_path / "*.npz", runs="1"), u=2 * U)
    runs = observed(tmp_path / "*.csv").runs
    np.testing.assert_allclose(runs[1].fields[0], U[2:, 2])


def test_frames_of_a_thermal_camera(public_file):
    directory = public_file("thermal_camera/0.txt").parent
    data = dn.load(directory, units={"t": "s"})
    assert list(data.t) == [0, 5, 10, 15, 20, *range(30, 301, 30)] and data.t.units == "s"
    np.testing.assert_allclose(data.u.sel(t=120).T, np.loadtxt(directory / "120.txt"))
