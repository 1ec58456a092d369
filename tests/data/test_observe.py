import itertools
import subprocess
import sys

import numpy as np
import pytest
import xarray as xr

import disindy_nb as dn
from disindy_nb._data import describe, fingerprint, gather, observe, variables_of
from disindy_nb._data.axes import snap_to_lattice
from tests.data.samples import T, U, X, assert_wave, observed, wave

DATA = dn.dataset(u=U, t=T, x=X)


def bound(data, independent="tx", dependent="u"):
    return observe(gather(data), tuple(independent), tuple(dependent))


@pytest.mark.parametrize("order", list(itertools.permutations(range(3))))
def test_any_order_of_dimensions_and_points_gives_the_same_run(order):
    rng = np.random.default_rng(0)
    values, y = rng.normal(size=(9, 7, 5)), np.arange(5.0)
    data = dn.dataset(u=values.transpose(order), y=y, x=X, t=T)
    np.testing.assert_array_equal(data.u, values)
    mixed = data.isel(t=rng.permutation(9), y=slice(None, None, -1))
    found = observed(mixed.transpose(*np.array(["t", "x", "y"])[list(order)]))
    assert found.independent == ("t", "x", "y")
    np.testing.assert_array_equal(found.runs[0].fields[0], values)
    assert fingerprint(found) == fingerprint(observed(data)) != fingerprint(observed(data * 1.01))


@pytest.mark.parametrize("dtype", ["f4", "i2", "c16"])
def test_fields_are_views(dtype):
    values = (100 * U).astype(dtype)
    array = xr.DataArray(values[None].T, {"x": X[::-1], "time": T}, ("x", "time", "level"))
    [run] = bound(array).runs
    assert np.shares_memory(run.fields[0], values)
    np.testing.assert_array_equal(run.fields[0], values[:, ::-1])
    assert run.fields[0].dtype == values.real.dtype


def test_dask_fields_are_not_computed():
    import dask

    def refuse(*args, **kwargs):
        raise AssertionError("computed")

    with dask.config.set(scheduler=refuse):
        found = bound(dn.dataset(u=DATA.chunk(t=2).u.data, t=T, x=X))
    np.testing.assert_array_equal(np.asarray(found.runs[0].fields[0]), U)


def test_arrays_of_every_kind():
    class Tensor:
        dtype = "float64"
        detach = cpu = resolve_conj = resolve_neg = lambda self: self

        def numpy(self):
            return U.T

    assert_wave(dn.dataset(u=Tensor(), time=list(T), x=X[:, None]))
    assert_wave(dn.dataset(u=U, t=0.25, x=X))
    assert_wave(dn.dataset(u=U, **dict(zip("xt", np.meshgrid(X, T), strict=True))))
    assert_wave(dn.dataset(u=np.ma.masked_less(U, 0), t=T, x=X), u=np.where(U < 0, np.nan, U))
    assert list(dn.dataset(T=U, t=T, x=X)) == ["T"]
    assert list(dn.dataset(t=T, x=T**2, y=T**3)) == ["x", "y"]
    assert len(bound(dn.dataset(u=[U, U], t=T, x=X, dims="trajectory, t, x")).runs) == 2


@pytest.mark.parametrize(
    ("arrays", "message"),
    [
        ({"u": U[:7], "t": T[:7], "x": X}, r'dn\.dataset\(\.\.\., dims="t, x"\)'),
        ({"u": U, "t": T[1:], "x": X}, "matches no axis"),
        ({"u": [U, U], "t": T, "x": X}, 'dims="trajectory, t, x"'),
        ({"u": [U, U[1:]], "t": T, "x": X}, "different lengths"),
        ({"u": U, "t": T, "x": U}, "meshgrid"),
        ({"u": U, "t": T, "x": X, "y": X**2}, "scattered"),
        ({"u": U}, "no axes"),
        ({"t": T}, "Give a field"),
    ],
)
def test_bad_arrays(arrays, message):
    with pytest.raises(dn.DisindyError, match=message):
        dn.dataset(**arrays)


def test_default_variables_are_fit_for_declarations():
    fields = {name: (("lat", "lon", "Time"), np.ones((2, 3, 4))) for name in ("u_wind", "uwind")}
    assert variables_of([xr.Dataset(fields)]) == (("t", "x", "y"), ("uwind", "uwind1"))
    assert variables_of([DATA * (1 + 1j)]) == (("t", "x"), ("u", "v"))


def test_binding():
    assert bound(DATA.rename(u="usol", x="depth", t="Time"), "ts", "h").runs[0].shape == U.shape
    assert bound(DATA, "xt").runs[0].shape == U.T.shape
    found = bound(DATA.assign(V=2 * DATA.u, p=3 * DATA.u, mean=DATA.u.mean("x")), "tx", "vu")
    np.testing.assert_array_equal(found.runs[0].fields, [2 * U, U])
    assert found.notes[-1].endswith("does not name them: p.")
    np.testing.assert_array_equal(bound(DATA * (1 + 2j), "tx", "pq").runs[0].fields, [U, 2 * U])


@pytest.mark.parametrize(
    ("data", "independent", "dependent", "message"),
    [
        (U, "tx", "u", r"dn\.dataset"),
        ([], "tx", "u", "empty"),
        (DATA.assign(v=DATA.u), "tx", "h", 'Several fields.*fields="h=u"'),
        (DATA.assign(v=DATA.u), "tx", "pq", "Several fields"),
        (DATA.assign(p=DATA.u), "tx", "uv", 'fields="u, v=p"'),
        (DATA, "tx", "uv", "hold only u"),
        (DATA * 1j, "tx", "u", "complex"),
        (DATA, "txy", "u", "vary along t and x"),
        (DATA.rename(t="y"), "tx", "u", "vary along x and y"),
        (DATA.drop_vars("x"), "tx", "u", "x has no coordinates"),
        (DATA.assign_coords(x=list("abcdefg")), "tx", "u", "text"),
        (DATA.assign_coords(x=[np.nan, *X[1:]]), "tx", "u", "missing"),
        (DATA.assign_coords(t=[*T[:-1], 0]), "tx", "u", "t = 0 is duplicated"),
        ([DATA, DATA.isel(t=[])], "tx", "u", "Item 2.*empty"),
    ],
)
def test_refusals(data, independent, dependent, message):
    with pytest.raises(dn.DisindyError, match=message):
        bound(data, independent, dependent)


def test_equal_duplicates_merge_and_runs_may_differ():
    found = bound([DATA.isel(t=[*range(9), 4]), dn.dataset(u=wave(T[:5], X), t=T[:5], x=X)])
    np.testing.assert_array_equal(found.runs[0].fields[0], U)
    assert found.notes == ("Merged 1 repeated value of t, with equal data.",)
    assert describe(found)[:2] == (
        "u on 9 × 7 and 5 × 7 points, 2 runs",
        "t: 5 to 9 points from 0 to 2, step 0.25",
    )


ROUNDINGS = {
    "float32": lambda t: (t + 100).astype("f4").astype("f8"),
    "three decimals": lambda t: np.round(t, 3),
    "two decimals": lambda t: np.round(t, 2),
    "four digits": lambda t: np.array([float(f"{one:.4g}") for one in t]),
    "clock": lambda t: t + 1.7e9,
}


@pytest.mark.parametrize("dropped", [0, 0.15])
@pytest.mark.parametrize("rounding", ROUNDINGS)
def test_rounded_axes_become_even(rounding, dropped):
    ticks = np.flatnonzero(np.random.default_rng(0).random(500) >= dropped)
    steps = np.diff(snap_to_lattice(ROUNDINGS[rounding](ticks / 30))) / np.diff(ticks)
    assert np.ptp(steps) < 1e-11
    assert steps[0] == pytest.approx(1 / 30, rel=2e-5)


@pytest.mark.parametrize(
    "axis",
    [
        np.sinh(np.linspace(-1, 1, 200)),
        np.round(np.geomspace(1, 1.2, 100), 4),
        np.arange(200) + 0.05 * np.random.default_rng(0).normal(size=200),
        np.array([0.0, 1, 2, 3, 5, 6, 9, 10, 11, 12]),
    ],
)
def test_uneven_axes_stay(axis):
    np.testing.assert_allclose(snap_to_lattice(axis), axis, atol=1e-12, rtol=0)


def test_the_field_tells_rounded_times_from_exact_ones():
    true = np.arange(60) / 30
    printed = np.round(true, 2)
    for times in (true, printed):
        [run] = bound(dn.dataset(u=wave(times, X), t=printed, x=X)).runs
        np.testing.assert_allclose(run.axes[0], times, atol=3e-4)


def test_flat_vectors_are_put_on_their_grid_or_kept_as_points():
    table = DATA.to_dataframe().reset_index()
    assert_wave(dn.dataset(**table))
    assert_wave(DATA.stack(point=("x", "t")))
    t, x, u = np.random.default_rng(0).random((3, 200))
    for points in (
        dn.dataset(t=t, x=x, u=u),
        xr.DataArray(u, {"t": ("point", t), "x": ("point", x)}, "point", name="u"),
    ):
        [run] = bound(points).runs
        assert set(zip(*run.axes, *run.fields, strict=True)) == set(zip(t, x, u, strict=True))
    assert list(dn.dataset(t=np.arange(200), x=x, u=u)) == ["x", "u"]


def test_format_libraries_and_torch_are_not_imported():
    heavy = {"torch", "h5py", "zarr", "openpyxl"}
    code = f"import sys, disindy_nb._data; print({heavy} & set(sys.modules))"
    assert subprocess.check_output([sys.executable, "-c", code], text=True).strip() == "set()"
