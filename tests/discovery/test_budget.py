"""A search ends when its work is used up, says what it left out, and shows what it is doing."""

from functools import partial

import numpy as np
import pytest
from threadpoolctl import threadpool_info, threadpool_limits
from tqdm import tqdm

import disindy_nb as dn
from benchmarks.constrained import orbits
from benchmarks.hard import lawless
from benchmarks.scoring import noisy
from disindy_nb import _effort
from disindy_nb._data import holes
from disindy_nb._features import weak
from disindy_nb._features.blocks import Block
from disindy_nb._features.sketch import sketch_of
from disindy_nb._features.threads import only_torch_in_parallel
from disindy_nb._symbolic.interface import jet_of
from disindy_nb._symbolic.library import build_library
from tests.discovery.solutions import SHIFTS, assert_found, burgers, codes, sampled


@pytest.fixture
def no_budget(monkeypatch):
    monkeypatch.setattr(_effort, "BUDGET", 0.0)


def pendulum():
    return orbits(lambda u, v: [v, -np.sin(u)], [(2.5, 0), (1, 1)], 20, "uv")


def left_out(result):
    return next(w.message for w in result.warnings if w.code == "incomplete-search")


@pytest.mark.usefixtures("no_budget")
def test_a_plain_law_needs_no_budget():
    assert_found(noisy(burgers(), 0.01, seed=0), within=0.01)


def test_the_best_so_far_is_not_supported(monkeypatch, tmp_path):
    assert dn.discover(pendulum(), "d_t").verdict == "supported"
    monkeypatch.setattr(_effort, "BUDGET", 0.0)
    result = dn.discover(pendulum(), "d_t")
    assert {"u", "u^3", "v"} <= set(result.coefficients["term"])
    assert result.verdict != "supported"
    assert "functions other than polynomials for v_t" in left_out(result)
    result.save(tmp_path / "result.json")
    saved = dn.load_result(tmp_path / "result.json")
    assert left_out(saved.with_threshold(1e-3)) == left_out(result)


@pytest.mark.usefixtures("no_budget")
def test_what_is_declared_is_tried_first():
    def waves(t, x):
        return np.exp(-((x - 2 * t + 4) ** 2)) + 1 / np.cosh(x + 2 * t - 5)

    data = sampled(waves, "u_tt = 4*u_xx")
    assert "order 2 in time" in left_out(dn.discover(data, SHIFTS))
    result = dn.discover(pendulum(), "d_t", terms=["sin(u)"])
    assert (result.verdict, set(result.coefficients["term"])) == ("supported", {"v", "sin(u)"})


@pytest.mark.usefixtures("no_budget")
def test_a_violated_symmetry_is_reported_whatever_is_left():
    result = dn.discover(noisy(burgers(), 0.01, seed=0), "d_t; d_x; d_u")
    assert "symmetry-violated" in codes(result)


@pytest.mark.usefixtures("no_budget")
def test_no_symmetry_is_read_off_an_unfinished_search():
    result = dn.discover(lawless((60, 64)))
    assert (result.verdict, "incomplete-search" in codes(result)) == ("none", True)
    assert any("none was sought" in note for note in result.notes)


@pytest.mark.usefixtures("no_budget")
def test_the_joint_fit_keeps_to_it():
    points = noisy(burgers(), 0.01, 0).to_dataframe().reset_index().sample(300, random_state=0)
    assert "further sets of terms" in left_out(dn.discover(points, SHIFTS))


def test_searches_in_vain_share_a_ceiling():
    def steps_paid(share):
        _effort.allow(share)
        steps = 0
        with _effort.doing("a search", is_optional=True):
            while True:
                _effort.spend(_effort.BUDGET / 8)
                steps += 1
        return steps

    with _effort.counted_work():
        assert [steps_paid(share) for share in (1, 0.25, 1, 1)] == [8, 2, 2, 0]
        _effort.renew()
        assert steps_paid(0.5) == 4


@pytest.mark.usefixtures("no_budget")
@pytest.mark.parametrize(("count", "task"), [(2000, "further sets"), (30_000, "a joint fit")])
def test_what_both_methods_left_out_is_named(count, task):
    series = lawless((count,), 1, 6)
    is_known = np.random.default_rng(0).random(count) > 0.3
    result = dn.discover(noisy(series.where(is_known), 0.01, 0), "d_t")
    assert result.verdict == "none"
    assert "less common terms" in left_out(result)
    assert task in left_out(result)


def test_holes_are_filled_once_for_all_orders_in_time(monkeypatch):
    real, filled = holes.fill, []
    monkeypatch.setattr(holes, "fill", lambda *given: filled.append(given) or real(*given))
    data = sampled(lambda t, x: np.exp(-((x - t) ** 2)) + 1 / np.cosh(x + t - 3), "u_tt = u_xx")
    result = dn.discover(data.where(np.random.default_rng(0).random(data.u.shape) > 0.02))
    assert [str(equation.lhs) for equation in result.equations] == ["u_tt"]
    assert len(filled) == 1


def test_the_work_does_not_depend_on_what_ran_before():
    """These names are in no other test, so the first call finds no library in a cache."""
    data, spent = noisy(burgers(), 0.01, seed=0).rename(u="height", x="s"), []
    for _ in range(2):
        with _effort.counted_work():
            dn.discover(data, "d_t; d_s")
            spent.append(_effort._current.get().spent)
    assert spent[0] == spent[1] > 0


def test_a_wider_library_integrates_only_its_new_terms(monkeypatch):
    real, batches = weak.integrated, []

    def integrated(integrands, *rest):
        batches.append([(g.expression, g.moved) for g in integrands])
        return real(integrands, *rest)

    monkeypatch.setattr(weak, "integrated", integrated)
    dn.discover(orbits(lambda u: [u - u**5], [[0.05], [-2], [2]], 6, "u"), "order: 1; d_t")
    every = [integrand for batch in batches for integrand in batch]
    assert len(batches) > 1
    assert len(every) == len(set(every))


def test_a_long_search_shows_its_task_and_a_short_one_does_not(monkeypatch, capsys):
    dn.discover(pendulum(), "d_t")
    assert capsys.readouterr().err == ""
    monkeypatch.setattr(_effort, "_PATIENCE", 0.0)
    dn.discover(pendulum(), "d_t")
    assert "Trying functions other than polynomials for v_t" in capsys.readouterr().err


def test_the_line_can_be_switched_off(monkeypatch, capsys):
    monkeypatch.setattr(_effort, "_PATIENCE", 0.0)
    monkeypatch.setattr("tqdm.tqdm", partial(tqdm, disable=True))  # as TQDM_DISABLE=1 does
    assert_found(burgers(), within=0.01)
    assert capsys.readouterr().err == ""


def test_an_interrupt_ends_the_search_and_its_budget(monkeypatch):
    def interrupt(effort):
        if effort.is_optional:
            raise KeyboardInterrupt

    with monkeypatch.context() as patch:
        patch.setattr(_effort._Effort, "show", interrupt)
        with pytest.raises(KeyboardInterrupt):
            dn.discover(pendulum(), "d_t")
    assert _effort._current.get() is None
    assert dn.discover(pendulum(), "d_t").verdict == "supported"


def test_the_threads_of_numpy_are_given_back():
    with threadpool_limits(2, "blas"):
        before = threadpool_info()
        with only_torch_in_parallel():
            within = threadpool_info()
        assert threadpool_info() == before
    bundled = [pool for pool in within if "numpy.libs" in pool["filepath"]]
    assert all(pool["num_threads"] == 1 for pool in bundled)


def test_a_library_that_is_too_dear_is_not_built(monkeypatch):
    monkeypatch.setattr(_effort, "BUDGET", 50 * _effort.TERM)
    flow = dn.symmetry("galilean; rotation", independent="t, x, y, z", dependent="u, v, w, q")
    with _effort.counted_work():
        with _effort.doing("a library", is_optional=True):
            build_library(flow, degree=3, graded=True)
        assert _effort.take_untried() == ("a library",)


def test_a_sketch_of_many_runs_on_grids_of_their_own_takes_few():
    """Each costs a call for every term, so that two hundred would use up the budget."""
    jet = jet_of(dn.symmetry("d_t", independent=["t"], dependent=["u"]))
    axes = (np.linspace(0, 10, 60 + k)[None] for k in range(48))
    blocks = [Block((t,), (np.sin(t + k),), (k,)) for k, t in enumerate(axes)]
    assert len(sketch_of(blocks, jet, jet.dependent, 1e6).pieces) == 16
