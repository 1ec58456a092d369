"""Untidy grids from end to end: each gives Burgers' equation, or a refusal with its cause."""

import subprocess
import sys

import h5py
import numpy as np
import pandas as pd
import pytest
import torch
import xarray as xr
from scipy.interpolate import RectBivariateSpline
from scipy.io import loadmat, savemat

import disindy_nb as dn
from disindy_nb._cli import main

BOOST = "d_t; d_x; c*t*d_x + d_u"
TRUTH = {"u*u_x": -1, "u_xx": 0.1}


@pytest.fixture(scope="module")
def burgers(public_file):
    """u[t, x], t and x, read without the package."""
    stored = loadmat(public_file("burgers.mat"), squeeze_me=True)
    return stored["usol"].real.T, stored["t"], stored["x"]


def found(result):
    assert result.warnings == ()
    return dict(zip(result.coefficients["term"], result.coefficients["value"], strict=True))


def rounded(u, t, x, rng):
    jittered = (axis + 1e-4 * (axis[1] - axis[0]) * rng.normal(size=len(axis)) for axis in (t, x))
    return [values.astype("f4") for values in (u, *jittered)]


def descending(u, t, x, rng):
    return u[::-1, ::-1], t[::-1], x[::-1]


def unsorted(u, t, x, rng):
    rows, columns = rng.permutation(len(t)), rng.permutation(len(x))
    return u[rows][:, columns], t[rows], x[columns]


def stretched(u, t, x, rng):
    times, places = 10 * np.linspace(0, 1, 90) ** 1.3, 3.7 * np.sinh(np.linspace(-1.5, 1.5, 200))
    return RectBivariateSpline(t, x, u, kx=5, ky=5)(times, places), times, places


def dropped_frames(u, t, x, rng):
    kept = np.sort(rng.permutation(len(t))[: round(0.85 * len(t))])
    return u[kept], t[kept], x


def repeated_end(u, t, x, rng):
    return np.column_stack([u, u[:, 0]]), t, np.append(x, 8.0)


def holes(u, t, x, rng):
    return np.where(rng.random(u.shape) < 0.03, np.nan, u), t, x


def marked_holes(u, t, x, rng):
    return np.where(rng.random(u.shape) < 0.03, -9999, u), t, x


def masked(u, t, x, rng):
    return np.ma.masked_array(u, (t[:, None] - 4) ** 2 + (x + 1) ** 2 < 1.5), t, x


def tensors(u, t, x, rng):
    return [torch.tensor(one, dtype=torch.float32, requires_grad=True) for one in (u, t, x)]


NOTES = {holes: ["Filled"], marked_holes: ["Took", "Filled"], masked: ["Left"]}


@pytest.mark.parametrize("symmetry", [BOOST, "d_t; d_x"])
@pytest.mark.parametrize(
    "untidy",
    [rounded, descending, unsorted, stretched, dropped_frames, repeated_end, tensors, *NOTES],
)
def test_an_untidy_grid_gives_the_equation(burgers, untidy, symmetry):
    u, t, x = untidy(*burgers, np.random.default_rng(0))
    result = dn.discover(dn.dataset(u=u, t=t, x=x), symmetry)
    assert found(result) == pytest.approx(TRUTH, rel=0.02)
    for word in NOTES.get(untidy, ()):
        assert any(note.startswith(word) for note in result.notes)


def test_the_notes_count_what_was_filled(burgers):
    u, t, x = holes(*burgers, np.random.default_rng(1))
    notes = dn.discover(dn.dataset(u=u, t=t, x=x), BOOST).notes
    assert any(note.startswith(f"Filled {np.isnan(u).sum()} points") for note in notes)


def test_runs_with_different_grids_and_lengths(burgers):
    u, t, x = burgers
    runs = [dn.dataset(u=u[:60], t=t[:60], x=x), dn.dataset(u=u[30::2, ::2], t=t[30::2], x=x[::2])]
    assert found(dn.discover(runs, BOOST)) == pytest.approx(TRUTH, rel=0.02)


@pytest.mark.parametrize(("dtype", "gain"), [("u1", 255), ("i2", 30_000)])
def test_integer_counts(burgers, dtype, gain):
    u, t, x = burgers
    result = dn.discover(dn.dataset(u=np.rint(gain * u).astype(dtype), t=t, x=x), BOOST)
    assert found(result) == pytest.approx({"u*u_x": -1 / gain, "u_xx": 0.1}, rel=0.02)


def long_table(u, t, x):
    return xr.DataArray(u, {"Time (s)": t, "x (m)": x}, name="u").to_dataframe().reset_index()


def write_pdebench(path, u, t, x):
    with h5py.File(path, "w") as file:
        file["tensor"] = u[None].astype("f4")
        file["t-coordinate"], file["x-coordinate"] = np.append(t, 10.1).astype("f4"), x.astype("f4")


def write_packed(path, u, t, x):
    packing = {"dtype": "i2", "scale_factor": 1e-4, "_FillValue": -32768}
    xr.Dataset({"speed": (("time", "x"), u)}, {"time": t, "x": x}).to_netcdf(
        path, encoding={"speed": packing}
    )


WRITERS = {
    "long.csv": lambda path, *grid: (
        long_table(*grid)
        .sample(frac=0.97, random_state=0)
        .to_csv(path, sep=";", decimal=",", float_format="%.5g", encoding="utf-16", index=False)
    ),
    "wide.xlsx": lambda path, u, t, x: pd.DataFrame(u, pd.Index(t, name="t"), x).to_excel(path),
    "struct.mat": lambda path, u, t, x: savemat(path, {"run": {"U": u.T, "X": x, "dt": 0.1}}),
    "bench.hdf5": write_pdebench,
    "packed.nc": write_packed,
}


@pytest.mark.parametrize("name", WRITERS)
def test_a_file_gives_the_equation_from_the_shell(tmp_path, burgers, name):
    WRITERS[name](tmp_path / name, *burgers)
    output = tmp_path / "result.json"
    assert main([str(tmp_path / name), "--symmetry", BOOST, "--output", str(output)]) == 0
    assert found(dn.load_result(output)) == pytest.approx(TRUTH, rel=0.02)


@pytest.mark.parametrize(
    ("pick", "cause"),
    [
        (lambda rows: rows[rows["x (m)"].between(0, 0.45)], "need at least 12"),
        (lambda rows: rows.sample(500, random_state=0), "scattered"),
    ],
)
def test_central_differences_still_need_a_dense_grid(burgers, pick, cause):
    with pytest.raises(dn.DisindyError, match=cause):
        dn.discover(pick(long_table(*burgers)), BOOST, method="central")


REFUSED = {
    "order is ambiguous": (lambda u, t, x: {"u": u[:, :101], "t": t, "x": x[:101]}, "--dims"),
    "Several fields": (lambda u, t, x: {"a": u, "b": 2 * u, "t": t, "x": x}, "--fields"),
    "conflicting": (lambda u, t, x: {"u": u, "t": np.append(t[:-1], t[7]), "x": x}, "t = 0.7"),
    "matches no axis": (lambda u, t, x: {"u": u, "t": t, "x": x[1:]}, "--coords"),
}


@pytest.mark.parametrize("cause", REFUSED)
def test_a_refusal_names_the_cause_and_the_remedy(tmp_path, capsys, burgers, cause):
    arrays, remedy = REFUSED[cause]
    np.savez(tmp_path / "a.npz", **arrays(*burgers))
    with pytest.raises(dn.DisindyError, match=cause):
        dn.discover(tmp_path / "a.npz", BOOST)
    assert main([str(tmp_path / "a.npz"), "--symmetry", BOOST]) == 2
    assert remedy in capsys.readouterr().err


CAPPED = """
import resource, sys
resource.setrlimit(resource.RLIMIT_AS, (2 * 2**30, 2 * 2**30))
from disindy_nb._cli import main
print([main([path, "--lazy", "no"]) for path in sys.argv[1:]])
"""


@pytest.mark.skipif(sys.platform != "linux", reason="caps the address space")
def test_files_too_large_for_a_memory_cap_are_refused_unread(tmp_path):
    shape = (20_000, 20_001)
    with h5py.File(tmp_path / "a.h5", "w") as file:  # both are sparse, and take no room
        file.create_dataset("u", shape, "f8")[0, 0] = 1
        file.update({"t": np.arange(shape[0]), "x": np.arange(shape[1])})
    with (tmp_path / "a.csv").open("w") as file:
        file.write("t,x,u\n" + "0,0,0\n" * 1000)
        file.truncate(2**30)
    paths = [tmp_path / "a.h5", tmp_path / "a.csv"]
    done = subprocess.run([sys.executable, "-c", CAPPED, *paths], capture_output=True, text=True)
    assert done.stdout.strip() == "[2, 2]", done.stderr
    assert done.stderr.count("past the limit of 2.0 GiB") == 2
