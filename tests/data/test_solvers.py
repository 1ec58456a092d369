"""Files as Dedalus, py-pde, PDEBench and Octave write them."""

import gzip
import json

import h5py
import numpy as np
import pytest
from scipy.io import savemat

import disindy_nb as dn
from tests.data.samples import T, U, X, assert_wave, followed, notes, observed, remedies, save_h5

Z = np.linspace(0, 1, 7)
RANDOM = np.random.default_rng(0).normal(size=(9, 2, 2, 7, 7))


def save_dedalus(path, tasks):
    """Each task is its values and the labels of its dimensions after time."""
    clocks = {"wall_time": T**2, "iteration": 10 * np.arange(9), "sim_time": T}
    with h5py.File(path, "w") as file:
        scales = {}
        for name, values in {**clocks, "constant": [0.0], "x": X, "z": Z, "kx": Z}.items():
            scales[name] = file.create_dataset(f"scales/{name}", data=values)
            scales[name].make_scale(name)
        for name, (values, labels) in tasks.items():
            task = file.create_dataset(f"tasks/{name}", data=values)
            task.attrs["grid_space"] = [label != "kx" for label in labels]
            for dim, label in zip(task.dims, ["t", *labels], strict=True):
                dim.label = label
                for scale in clocks if label == "t" else filter(None, [label]):
                    dim.attach_scale(scales[scale])
    return path


ENERGY = (np.exp(-T)[:, None, None], ["constant", "constant"])


def test_an_integral_task_is_the_only_field(tmp_path):
    data = dn.load(save_dedalus(tmp_path / "a.h5", {"E": ENERGY}))
    assert list(data) == ["E"]
    np.testing.assert_array_equal(data.E, np.exp(-T))
    np.testing.assert_array_equal(data.t, T)


def test_vector_and_tensor_tasks_are_split_and_other_grids_are_named(tmp_path):
    tasks = {
        "E": ENERGY,
        "b": (RANDOM[:, 0, 0], ["x", "z"]),
        "flow": (RANDOM[:, 1], ["", "x", "z"]),
        "mean": (RANDOM[:, 1, :, :1], ["", "constant", "z"]),
        "modes": (RANDOM[:, 0, 0], ["kx", "z"]),
        "stress": (RANDOM, ["", "", "x", "z"]),
    }
    data = dn.load(path := save_dedalus(tmp_path / "a.h5", tasks))
    assert len(data) == 1 + 2 + 4
    np.testing.assert_array_equal(data.flow_z, RANDOM[:, 1, 1])
    np.testing.assert_array_equal(data.stress_xz, RANDOM[:, 0, 1])
    np.testing.assert_array_equal(data.z, Z)
    assert "E, mean and modes" in notes(data)
    assert list(dn.load(path, **remedies(notes(data))[0])) == ["E"]
    assert list(dn.load(path, fields="u=flow, b")) == ["u_x", "u_z", "b"]
    assert list(dn.load(path, fields="mean")) == ["mean_1", "mean_2"]
    assert dn.load(path, coords="t=iteration").t[-1] == 80
    assert len(followed(path, match="different grids", fields="E, b")) == 1


def pypde_field(kind, grid, label=None):
    return {
        key: json.dumps(one) for key, one in {"class": kind, "grid": grid, "label": label}.items()
    }


def save_pypde(path, data, attributes):
    """With room for two frames that were never written."""
    spare = np.zeros((2, *data.shape[1:]))
    save_h5(path, {"data": np.concatenate([data, spare]), "times": [*T, 0, 0]})
    with h5py.File(path, "a") as file:
        file.attrs.update({"field_attributes": json.dumps(attributes), "data_length": "9"})
    return path


@pytest.mark.parametrize(
    ("grid", "name", "centres"),
    [
        ({"class": "CartesianGrid", "bounds": [[-1.25, 2.25]]}, "x", X),
        ({"class": "UnitGrid"}, "x", np.arange(7) + 0.5),
        ({"class": "PolarSymGrid", "radius": 14}, "r", 2 * np.arange(7) + 1),
        ({"class": "SphericalSymGrid", "radius": [1, 8]}, "r", np.arange(7) + 1.5),
    ],
)
def test_pypde_fields_lie_at_the_centres_of_cells(tmp_path, grid, name, centres):
    field = pypde_field("ScalarField", grid | {"shape": [7]}, "c")
    data = dn.load(save_pypde(tmp_path / "a.h5", U, field))
    assert data.c.dims == ("t", name)
    assert_wave(data, x=centres)


def test_a_pypde_collection_of_a_scalar_and_a_vector(tmp_path):
    grid = {"class": "CartesianGrid", "bounds": [[0, 7], [0, 14]], "shape": [7, 7]}
    fields = [pypde_field("ScalarField", grid, "Density of A"), pypde_field("VectorField", grid)]
    values = RANDOM.reshape(9, 4, 7, 7)[:, :3]
    data = dn.load(save_pypde(tmp_path / "a.h5", values, {"fields": json.dumps(fields)}))
    np.testing.assert_array_equal(data[["u", "v_x", "v_y"]].to_dataarray(), values.swapaxes(0, 1))
    np.testing.assert_allclose(data.y, 2 * data.x)


@pytest.mark.parametrize("count", [1, 2, 4])
@pytest.mark.parametrize("dims", [None, "trajectory, t, x, y, field"])
def test_incompressible_flow_of_pdebench(tmp_path, count, dims):
    values = np.random.default_rng(0).normal(size=(count, 9, 7, 7, 3))
    arrays = {"velocity": values[..., :2], "particles": values[..., 2:], "t": [T] * count}
    path = save_h5(tmp_path / "a.h5", arrays | {"force": values[:, 0, ..., :2]})
    data = dn.load(path, coords="x=0:1, y=0:2", dims=dims)
    found = data[["u", "v", "particles"]].to_dataarray().transpose(..., "t", "x", "y", "variable")
    np.testing.assert_array_equal(found, values)
    assert (len(data), float(data.y[-1])) == (3, 2)
    assert observed(followed(path, match="step")).independent == ("t", "x", "y")


def test_a_last_dimension_with_a_component_for_each_direction(tmp_path):
    values = np.random.default_rng(0).normal(size=(9, 7, 5, 3))
    np.savez(tmp_path / "a.npz", t=T, x=X, y=X[:5], flow=values[..., :2], p=values[..., 2])
    data = dn.load(tmp_path / "a.npz")
    np.testing.assert_array_equal(data[["u", "v", "p"]].to_dataarray(), np.moveaxis(values, -1, 0))
    assert "flow is read as the fields u and v" in notes(data)
    np.testing.assert_array_equal(dn.load(tmp_path / "a.npz", fields="q=v").q, values[..., 1])


@pytest.mark.parametrize(
    "names",
    [("u_train", "u_test"), ("uEst", "uVal"), ("train/u", "valid/u"), ("a/train/u", "a/test/u")],
)
def test_data_for_training_and_testing_are_not_two_fields(tmp_path, names):
    path = save_h5(tmp_path / "a.h5", {names[0]: U, names[1]: 2 * U, "t": T, "x": X})
    assert len(dn.load(path)) == 1
    assert_wave(path)
    other = dn.load(path, **remedies(notes(path))[0])
    assert len(other) == 1
    assert_wave(other, u=2 * U)


def test_val_may_also_be_short_for_values(tmp_path):
    assert_wave(save_h5(tmp_path / "a.h5", {"u_est": U, "t_val": T, "x_val": X}))


def rows(values):
    return "".join(" " + " ".join(map(str, row)) + "\n" for row in values)


OCTAVE_TEXT = f"""# Created by Octave 9.2.0
# name: t
# type: double_range
# base, limit, increment
0 2 0.25


# name: s
# type: scalar struct
# ndims: 2
 1 1
# length: 3
# name: about
# type: string
# elements: 1
# length: 6
1 2 34


# name: u
# type: cell
# rows: 1
# columns: 2
# name: <cell-element>
# type: matrix
# rows: 9
# columns: 7
{rows(U)}

# name: <cell-element>
# type: matrix
# ndims: 3
 9 7 1
{rows(2 * U.T.reshape(-1, 1))}

# name: nu
# type: complex scalar
(0.1,2)


# name: x
# type: matrix
# rows: 1
# columns: 7
{rows([X])}
"""


def save_octave_hdf5(path):
    def write(parent, name, kind, value=None):
        group = parent.create_group(name)
        group.attrs["OCTAVE_NEW_FORMAT"] = 1
        group["type"] = np.bytes_(kind)
        return group.create_group("value") if value is None else group.update({"value": value})

    with h5py.File(path, "w") as file:
        fields = [(name, "f8") for name in ("base", "limit", "increment")]
        write(file, "t", "double_range", np.array((0, 2, 0.25), fields))
        write(file, "x", "matrix", X[:, None])
        write(file, "about", "string", np.ones((7, 9), "i1"))
        cell = write(write(file, "s", "scalar struct"), "u", "cell")
        cell["dims"] = [2, 1]
        for number in range(2):
            write(cell, f"_{number}", "matrix", (number + 1) * U.T)


OCTAVE = {
    "text": lambda path: path.write_text(OCTAVE_TEXT),
    "hdf5": save_octave_hdf5,
    "v6": lambda path: savemat(path, {"u": U, "v": 2 * U, "t": T, "x": X}),
}


@pytest.mark.parametrize("compressed", [False, True])
@pytest.mark.parametrize("form", OCTAVE)
def test_the_formats_of_octave(tmp_path, form, compressed):
    OCTAVE[form](path := tmp_path / "a.mat")
    if compressed:
        path.write_bytes(gzip.compress(path.read_bytes()))
    data = dn.load(path)
    assert list(data) == ["u", "v"]
    assert_wave(data)
    np.testing.assert_array_equal(data.v, 2 * U)


def test_a_truncated_text_of_octave_is_refused(tmp_path):
    for end in (OCTAVE_TEXT.index("# name: nu"), OCTAVE_TEXT.index(str(U[5, 5]))):
        (tmp_path / "a.mat").write_text(OCTAVE_TEXT[:end])
        with pytest.raises(dn.DisindyError, match="truncated"):
            dn.load(tmp_path / "a.mat")


def test_a_netcdf_file_in_gzip(tmp_path):
    dn.dataset(u=U, t=T, x=X).to_netcdf(tmp_path / "a.nc")
    (tmp_path / "a.nc.gz").write_bytes(gzip.compress((tmp_path / "a.nc").read_bytes()))
    assert_wave(dn.load(tmp_path / "a.nc.gz", lazy=True))
