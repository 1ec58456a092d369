import struct
from uuid import uuid4

import h5py
import numpy as np
import pytest
from scipy.io import savemat

import disindy_nb as dn
from tests.data.samples import T, U, X, assert_wave, followed, notes, observed, remedies, wave


def cell(*members):
    array = np.empty((1, len(members)), object)
    for i, member in enumerate(members):
        array[0, i] = member
    return array


def save_73(path, contents):
    """MATLAB's layout: a 512-byte header, reversed dimensions, and cells as references."""

    def write(group, name, value):
        if isinstance(value, dict):
            node, kind = group.create_group(name), "struct"
            for key, inner in value.items():
                write(node, key, inner)
        elif isinstance(value, str):
            codes = np.array([[ord(char)] for char in value], "u2")
            node, kind = group.create_dataset(name, data=codes), "char"
        elif np.asarray(value).dtype == object:
            store = group.file.require_group("#refs#")
            refs = [[write(store, uuid4().hex, one).ref] for one in value.ravel()]
            node, kind = group.create_dataset(name, data=refs, dtype=h5py.ref_dtype), "cell"
        else:
            values = np.atleast_2d(value).T
            if values.dtype.kind == "c":
                values = np.rec.fromarrays([values.real, values.imag], names="real,imag")
            node, kind = group.create_dataset(name, data=values), "double"
        node.attrs["MATLAB_class"] = np.bytes_(kind)
        return node

    with h5py.File(path, "w", userblock_size=512) as file:
        for name, value in contents.items():
            write(file, name, value)
    with path.open("r+b") as file:
        file.write(b"MATLAB 7.3 MAT-file".ljust(124) + b"\x00\x02IM")


@pytest.fixture(params=[savemat, save_73], ids=["v5", "v7.3"])
def saved(request, tmp_path):
    def save(**contents):
        request.param(tmp_path / "data.mat", contents)
        return tmp_path / "data.mat"

    return save


XX, TT = np.meshgrid(X, T)
LAYOUTS = {
    "rows and columns": {"usol": U.T, "t": T[:, None], "x": X[None]},
    "tt": {"uu": U, "tt": T, "x": X},
    "strays": {"u": U, "time": T, "x": X, "nu": 0.1, "T": 2.0, "about": "a wave", "u0": U[0]},
    "meshgrids": {"U": U, "X": XX, "T": TT},
    "vectors and meshgrids": {"u": U, "x": X, "t": T, "X": XX, "T": TT},
    "struct": {"results": {"u": U, "grid": {"t": T, "x": X}}},
    "cells": {"U_exact": cell(U.T), "xs": cell(X, T), "weights": cell(np.ones((2, 4)))},
    "step": {"u": U.T, "x": X, "dt": 0.25},
    "round-off": {"u": U + 1e-9j, "t": T, "x": X},
}


@pytest.mark.parametrize("layout", LAYOUTS)
def test_layouts_give_the_same_dataset(saved, layout):
    data = dn.load(saved(**LAYOUTS[layout]))
    [field] = data.data_vars.values()
    assert field.dims == ("t", "x")
    assert field.dtype == np.float64
    assert_wave(data)


def test_integer_time(saved):
    assert_wave(saved(u=U, t=np.arange(9, dtype="u1"), x=X), t=np.arange(9))


def test_fields_in_a_cell_follow_the_order_of_the_axes_cell(saved):
    u = np.random.default_rng(0).normal(size=(7, 7, 9))
    path = saved(U_exact=cell(u, 2 * u), xs=cell(X, 3 * X, T))
    data = dn.load(path)
    np.testing.assert_array_equal(data.v.transpose("x", "y", "t"), 2 * u)
    np.testing.assert_array_equal(data.y, 3 * X)
    assert "time last" in " ".join(observed(data).notes)
    np.testing.assert_array_equal(dn.load(path, dims="t, x, y").y, T)


def test_cells_with_a_time_axis_each_are_runs(saved):
    short = 0.1 * np.arange(5)
    first, second = observed(saved(u=cell(U, wave(short, X)), t=cell(T, short), x=X)).runs
    np.testing.assert_array_equal(first.fields[0], U)
    np.testing.assert_array_equal(second.fields[0], wave(short, X))


def test_a_complex_field_keeps_both_parts(saved):
    [run] = observed(saved(psi=U + 2j * U, t=T, x=X)).runs
    np.testing.assert_array_equal(run.fields, [U, 2 * U])


def test_a_square_array_needs_dims_or_meshgrids(saved):
    path = saved(u=U[:7].T, t=T[:7], x=X)
    with pytest.raises(dn.DisindyError, match=r'dn\.load\(path, dims="t, x"\) or dims="x, t"'):
        dn.load(path)
    assert_wave(dn.load(path, dims="x, t"), t=T[:7], u=U[:7])
    assert_wave(saved(u=U[:7].T, T=TT[:7].T, X=XX[:7].T), t=T[:7], u=U[:7])


def test_lengths_that_match_no_axis_are_named(saved):
    path = saved(u=U, t=T[:-1], x=X, small=np.ones((7, 8)))
    with pytest.raises(dn.DisindyError, match=r"length 9 matches no axis among .*t \(8\)"):
        dn.load(saved(u=U, t=T[:-1], x=X, dt=0.01))
    with pytest.raises(dn.DisindyError, match="matches no axis"):
        dn.load(saved(u=U, t=T[:-1], x=X, energy=np.exp(-T)))
    assert_wave(dn.load(path, coords="t=0.25"))


def test_time_series_named_like_space(saved):
    found = observed(saved(t=T, x=np.sin(T), y=T**2, z=np.cos(T), sigma=10.0))
    assert (found.independent, found.dependent) == (("t",), ("x", "y", "z"))


def test_a_group_chooses_a_struct(saved):
    path = saved(coarse={"u": U, "t": T, "x": X}, fine={"u": wave(T, X[:5]), "t": T, "x": X[:5]})
    assert_wave(dn.load(path, group="fine"), x=X[:5], u=U[:, :5])


def test_an_array_of_structs_holds_runs(tmp_path):
    runs = np.array([(U, T), (2 * U, T)], dtype=[("u", object), ("t", object)])
    savemat(tmp_path / "runs.mat", {"runs": runs, "x": X})
    np.testing.assert_array_equal(dn.load(tmp_path / "runs.mat").u, [U, 2 * U])


def test_version_4(tmp_path):
    savemat(tmp_path / "old.mat", {"u": U, "t": T, "x": X}, format="4")
    assert_wave(tmp_path / "old.mat")


@pytest.mark.parametrize(
    ("name", "shape", "dependent"),
    [
        ("burgers.mat", (101, 256), ("usol",)),
        ("kdv.mat", (201, 512), ("usol",)),
        ("kuramoto_sivishinky.mat", (251, 1024), ("uu",)),
        ("nls.mat", (501, 512), ("u", "v")),
        ("pendulum.csv", (9167,), ("theta",)),
    ],
)
def test_public_files_load_and_survive_netcdf(public_file, tmp_path, name, shape, dependent):
    data = dn.load(public_file(name))
    data.to_netcdf(tmp_path / "copy.nc", engine="h5netcdf")
    for found in (observed(data), observed(tmp_path / "copy.nc")):
        assert (found.runs[0].shape, found.dependent) == (shape, dependent)
        assert found.notes == observed(data).notes


def test_version_73_under_a_header_that_says_7_0(tmp_path):
    save_73(path := tmp_path / "a.mat", {"u": U, "t": T, "x": X})
    path.write_bytes(path.read_bytes().replace(b"MATLAB 7.3", b"MATLAB 7.0"))
    assert_wave(path)


def test_a_size_that_octave_overstates_inside_a_struct(tmp_path):
    savemat(path := tmp_path / "a.mat", {"s": {"name": "abc", "u": U}, "t": T, "x": X})
    content = bytearray(path.read_bytes())
    size_at = content.index(b"abc") - 48
    assert content[size_at - 4 : size_at + 4] == struct.pack("<II", 14, 48)
    content[size_at] += 8
    path.write_bytes(content)
    assert_wave(path)


@pytest.mark.parametrize("count", [1, 2, 9])
def test_the_struct_of_ode45(saved, count):
    y = np.outer(1 + np.arange(count), np.cos(T))
    inner = {"f3d": np.ones((count, 7, 9)), "stats": {"nsteps": 8}}
    data = dn.load(saved(sol={"solver": "ode45", "x": T, "y": y, "idata": inner}, tspan=[0, 2]))
    np.testing.assert_array_equal(data.to_dataarray(), y)
    np.testing.assert_array_equal(data.t, T)


TIMES = [T, T[:8], 2 * T]
STATES = [np.column_stack([np.exp(k * t), np.cos(t)]) for k, t in enumerate(TIMES, start=1)]
PAIRS = {
    "two columns": cell(*TIMES, *STATES),
    "two rows": cell(*(one for pair in zip(TIMES, STATES, strict=True) for one in pair)),
    "nested": cell(*map(cell, TIMES, STATES)),
    "matrices": cell(*map(np.column_stack, zip(TIMES, STATES, strict=True))),
}


@pytest.mark.parametrize("layout", PAIRS)
def test_cells_of_times_and_values(saved, layout):
    runs = observed(saved(data=PAIRS[layout])).runs
    for run, t, states in zip(runs, TIMES, STATES, strict=True):
        np.testing.assert_allclose(run.axes[0], t)
        np.testing.assert_array_equal(run.fields, states.T)


def test_rising_values_are_not_taken_for_the_times_of_a_pair(saved):
    for order in ([0, 1, 2, 3], [0, 2, 1, 3]):
        members = [T, T, np.exp(T), np.exp(2 * T)]
        data = dn.load(saved(data=cell(*(members[i] for i in order))))
        np.testing.assert_array_equal(data.u, members[2:])


@pytest.mark.parametrize("names", [("Y_id", "Y_vad", "t_id", "t_vad"), ("A", "B", "t", "time")])
@pytest.mark.parametrize("second", [1, 2])
def test_cells_of_different_lengths_are_different_runs(saved, names, second):
    first, other = [k * U for k in (1, 2, 3)], [-U] * second
    members = (first, other, [T] * 3, [2 * T] * second)
    path = saved(x=X, **{name: cell(*one) for name, one in zip(names, members, strict=True)})
    data = dn.load(path)
    assert list(data) == [names[0]]
    np.testing.assert_array_equal(data[names[0]], first)
    rest = observed(dn.load(path, **remedies(notes(data))[0]))
    np.testing.assert_array_equal([run.fields for run in rest.runs], [[one] for one in other])
    np.testing.assert_allclose(rest.runs[0].axes[0], 2 * T)
    assert len(followed(path, match="differ in length", fields=names[:2])) == 1


def test_cells_for_training_and_testing_of_one_length(saved):
    path = saved(train=cell(U, 2 * U), test=cell(-U, -2 * U), t=T, x=X)
    np.testing.assert_array_equal(dn.load(path).to_dataarray(), [[U, 2 * U]])
    np.testing.assert_array_equal(dn.load(path, **remedies(notes(path))[0]).test, [-U, -2 * U])


def test_members_of_different_lengths_are_runs(saved):
    runs = observed(saved(y=cell(np.sin(T), np.cos(T[:6])), dt=0.25)).runs
    assert [run.shape for run in runs] == [(9,), (6,)]


def test_a_cell_of_fields_says_how_to_read_it_as_runs(saved):
    for axes in ({"t": T, "x": X}, {"xs": cell(X, T)}):
        path = saved(U=cell(U.T, 2 * U.T), **axes)
        assert list(dn.load(path, fields="U")) == ["u", "v"]
        np.testing.assert_array_equal(dn.load(path, **remedies(notes(path))[-1]).U, [U, 2 * U])
