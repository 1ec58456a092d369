"""Inputs are found in the data, and repeated along the dimensions that they lack."""

import numpy as np
import pandas as pd
import pytest
import scipy.io
import xarray as xr

import disindy_nb as dn
from disindy_nb._data import gather, observe

T, X = np.linspace(0, 1, 12), np.linspace(0, 2, 9)
U, K = np.sin(X - T[:, None]), 1 + np.cos(3 * X)
DATA = xr.Dataset({"u": (("t", "x"), U), "K": ("x", K)}, {"t": T, "x": X})


def bound(data, *inputs, axes="tx"):
    return observe(gather(data), tuple(axes), ("u",), inputs)


def test_inputs_are_repeated_without_a_copy():
    data = DATA.assign(F=("t", T > 0.5), w=2.0).isel(x=slice(None, None, -1))
    (run,) = bound(data, "K", "F", "w").runs
    expected = np.broadcast_arrays(U, K, T[:, None] > 0.5, 2.0)
    np.testing.assert_array_equal(run.fields, expected)
    assert run.fields[1].strides[0] == 0


@pytest.mark.parametrize("kind", ["arrays", "mat", "npz", "nc"])
def test_a_variable_on_fewer_axes_is_kept_and_noted(kind, tmp_path):
    arrays, data = {"u": U, "t": T, "x": X, "K": K}, tmp_path / f"rod.{kind}"
    if kind == "arrays":
        data = dn.dataset(**arrays)
    elif kind == "nc":
        DATA.to_netcdf(data)
    else:
        scipy.io.savemat(data, arrays) if kind == "mat" else np.savez(data, **arrays)
    (note,) = bound(data).notes
    assert note.startswith("Left out K, for not varying along t")
    assert 'inputs="K"' in note
    found = bound(data, "K")
    np.testing.assert_array_equal(found.runs[0].fields[1][5], K)
    assert found.notes == ()


def test_a_parameter_in_a_table_labels_its_runs():
    table = pd.concat(pd.DataFrame({"w": w, "t": T, "u": np.cos(w * T)}) for w in (1.5, 2.5))
    runs = bound(table, "w", axes="t").runs
    np.testing.assert_allclose(
        [run.fields for run in runs], [[np.cos(w * T), w + 0 * T] for w in (1.5, 2.5)]
    )


def test_inputs_that_do_not_fit_are_refused():
    with pytest.raises(dn.DisindyError, match="varies along s, but the fields lie on t and x"):
        bound(DATA.assign(F=("s", [1.0, 2.0])), "F")
    with pytest.raises(dn.DisindyError, match="does not hold real numbers"):
        bound(DATA.assign(F=("t", ["on"] * 12)), "F")
    with pytest.raises(dn.DisindyError, match="not clear along which it lies"):
        dn.dataset(u=U[:9], t=T[:9], x=X, K=K, dims="t, x")
    with pytest.raises(dn.DisindyError, match="no field is left"):
        dn.symmetry("d_t", inputs="u")
    with pytest.raises(dn.DisindyError, match="both an independent variable and an input"):
        dn.symmetry("d_t", inputs="x")
