import copy
import multiprocessing
import pickle
from concurrent.futures import ProcessPoolExecutor
from dataclasses import replace
from operator import methodcaller

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from scipy.integrate import solve_ivp

import disindy_nb as dn
from disindy_nb._display import mimebundle
from disindy_nb._hints import PYTHON


def example(name, trajectories=1, **options):
    data = getattr(dn.examples, name)(trajectories)
    return dn.discover(data, data.attrs["symmetry"], **options)


def pendulum():
    t = np.linspace(0, 20, 2001)
    swing = solve_ivp(
        lambda _, z: [z[1], -4 * np.sin(z[0]) - 0.1 * z[1]], (0, 20), [2.5, 0], t_eval=t, rtol=1e-10
    )
    return xr.Dataset({"θ": ("t", swing.y[0], {"units": "rad"})}, {"t": ("t", t, {"units": "s"})})


def noise_like(data):
    return data.copy(data={"u": np.random.default_rng(0).normal(size=data.u.shape)})


KINDS = {
    "a fitted constant": lambda kdv: dn.discover(kdv, "d_t; d_x; c*t*d_x + d_u"),
    "a constant inside a function": lambda kdv: dn.discover(
        dn.examples.nkdv(), "d_x; exp(-t/t0)*d_t; t0*(exp(t/t0) - 1)*d_x + d_u"
    ),
    "explicit time": lambda kdv: example("nkdv"),
    "a scaling": lambda kdv: dn.discover(kdv, "galilean; scaling(t=3, x=1, u=-2)"),
    "own invariants": lambda kdv: dn.discover(
        kdv, "order: 3; galilean\ninvariants: u_t + u*u_x, u_x, u_xx, u_xxx"
    ),
    "a violated symmetry": lambda kdv: dn.discover(kdv, "d_t; d_x; 3*t*d_x + d_u"),
    "no symmetry given": lambda kdv: dn.discover(kdv),
    "central differences": lambda kdv: example("kdv", method="central", degree=1),
    "a threshold": lambda kdv: dn.discover(kdv, "translations", threshold=0.01, degree=2),
    "a threshold above every term": lambda kdv: dn.discover(kdv, "translations", threshold=1e3),
    "no equation": lambda kdv: dn.discover(noise_like(kdv), "translations"),
    "coupled fields": lambda kdv: example("nls"),
    "three separate equations": lambda kdv: example("lorenz"),
    "second order in time": lambda kdv: example("wave"),
    "no time": lambda kdv: example("laplace", 2),
    "explicit space": lambda kdv: example("rigid_rotation"),
    "added terms and units": lambda kdv: dn.discover(
        pendulum(), "d_t", terms=["sin(θ)", "abs(θ_t)*θ_t", "exp(-0.3*θ)/(2 + θ^2)"], seed=2**62 + 1
    ),
}


def assert_same(restored, result):
    assert restored.equations == result.equations
    assert restored.warnings == result.warnings
    assert restored.parameters == pytest.approx(result.parameters, rel=1e-9)
    pd.testing.assert_frame_equal(restored.coefficients, result.coefficients)
    # The plot and the next step need the data and the call, which are not saved.
    provenance = replace(result._provenance, retained_data=None, front_end=PYTHON)
    assert mimebundle(restored) == mimebundle(replace(result, _provenance=provenance))


def assert_survives(result, path):
    result.save(path)
    restored, first = dn.load_result(path), path.read_bytes()
    assert_same(restored, result)
    assert (restored.symmetry, restored.notes) == (result.symmetry, result.notes)
    assert (restored.residual, restored.threshold) == (result.residual, result.threshold)
    assert (restored._options, restored._provenance) == (result._options, result._provenance)
    pd.testing.assert_frame_equal(restored.path, result.path)
    for threshold in (None, 0.02, 0.7):
        ours, theirs = restored.with_threshold(threshold), result.with_threshold(threshold)
        pd.testing.assert_frame_equal(ours.coefficients, theirs.coefficients, atol=1e-9)
        assert [one.code for one in ours.warnings] == [one.code for one in theirs.warnings]
    restored.save(path)
    assert path.read_bytes() == first


@pytest.mark.parametrize("kind", KINDS)
def test_every_kind_of_result_comes_back(tmp_path, kdv, kind):
    assert_survives(KINDS[kind](kdv), tmp_path / "result.json")


@pytest.mark.parametrize("options", [{}, {"method": "central", "threshold": 0.01}])
def test_the_result_of_a_linear_regressor_comes_back(tmp_path, kdv, options):
    lasso = pytest.importorskip("sklearn.linear_model").Lasso(alpha=1e-3)
    result = dn.discover(kdv, "d_t; d_x; c*t*d_x + d_u", regressor=lasso, **options)
    assert_survives(result, tmp_path / "result.json")
    assert "Lasso" in dn.load_result(tmp_path / "result.json")._options.regressor


def test_the_result_of_a_symbolic_search_comes_back(tmp_path):
    search = pytest.importorskip("pyoperon.sklearn").SymbolicRegressor(
        allowed_symbols="add,mul,div,sin,constant,variable", population_size=200, generations=20
    )
    result = dn.discover(pendulum(), "order: 2; d_t", regressor=search)
    assert not result.equations[0].rhs.is_polynomial()
    assert_survives(result, tmp_path / "result.json")


def test_a_result_saved_at_a_threshold_still_knows_the_choice_of_the_data(tmp_path, result):
    result.with_threshold(1e3).save(tmp_path / "result.json")
    restored = dn.load_result(tmp_path / "result.json")
    assert list(restored.coefficients["term"]) == ["u*u_x"]
    assert list(restored.with_threshold(None).coefficients["term"]) == ["u*u_x", "u_xxx"]


def test_a_restored_result_simulates(tmp_path, result):
    result.save(tmp_path / "result.json")
    unseen = dn.examples.kdv(trajectories=1, seed=5).isel(t=slice(10))
    forecast = dn.load_result(tmp_path / "result.json").simulate(unseen)
    assert float(abs(forecast.u - unseen.u).max()) < 0.01 * float(abs(unseen.u).max())


def test_the_file_does_not_grow_with_the_data(tmp_path):
    for count in (1, 4):
        example("burgers", count, degree=1).save(tmp_path / f"{count}.json")
    assert (tmp_path / "4.json").stat().st_size < 1.5 * (tmp_path / "1.json").stat().st_size


def pickled(value):
    return pickle.loads(pickle.dumps(value))


@pytest.mark.parametrize("clone", [pickled, copy.copy, copy.deepcopy])
def test_results_and_symmetries_can_be_copied(clone, kdv, result):
    assert_same(clone(result), result)
    symmetry = dn.symmetry("parameters: a = 0.1; d_x; exp(-a*t)*d_x - a*exp(-a*t)*d_u; k*d_t")
    assert clone(symmetry) == symmetry
    assert clone(symmetry).invariants == symmetry.invariants
    assert clone(symmetry.generators) == symmetry.generators
    assert str(clone(symmetry.derivation)) == str(symmetry.derivation)


def test_a_found_symmetry_keeps_its_evidence_in_a_pickle(tmp_path, kdv):
    found = dn.find_symmetry(kdv)
    result = dn.discover(kdv, found)
    pd.testing.assert_frame_equal(pickled(found).evidence.table, found.evidence.table)
    assert type(pickled(result).symmetry) is type(result.symmetry)
    result.save(tmp_path / "result.json")
    assert dn.load_result(tmp_path / "result.json").symmetry == result.symmetry


def test_results_cross_between_processes(kdv, result):
    with ProcessPoolExecutor(1, multiprocessing.get_context("spawn")) as pool:
        found = pool.submit(dn.discover, kdv, result.symmetry)
        pruned = pool.submit(methodcaller("with_threshold", 1e3), result)
        refused = pool.submit(dn.symmetry, "t*d_y")
    pd.testing.assert_frame_equal(found.result().coefficients, result.coefficients)
    assert_same(pruned.result(), result.with_threshold(1e3))
    with pytest.raises(dn.DisindyError, match="'y' is not a variable"):
        refused.result()
