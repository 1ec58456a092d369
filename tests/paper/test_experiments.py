"""How the experiments draw, score, count and show their runs. The notebooks run them in full."""

import re
import subprocess
import sys

import numpy as np
import pandas as pd
import pytest
import sympy

import disindy_nb as dn
from disindy_nb._paper.cases import CASES, Runs
from disindy_nb._paper.forecasts import Forecasts, errors_of
from disindy_nb._paper.table import Table
from disindy_nb._paper.trials import Attempt

KDV, KS, BURGERS, NKDV = CASES
u, u_t, u_x, u_xx, u_xxx = sympy.symbols("u u_t u_x u_xx u_xxx")


def line_of(shown, method):
    return " ".join(next(line for line in repr(shown).splitlines() if method in line).split())


def test_the_package_loads_torch_only_once_the_module_is_used():
    code = "import sys, disindy_nb as dn; assert 'paper' in dir(dn) and 'torch' not in sys.modules"
    subprocess.run([sys.executable, "-c", code], check=True)


@pytest.mark.parametrize(
    ("right", "success", "rmse"),
    [
        (-0.7 * u * u_x - 1.4 * u_xxx, True, np.sqrt((0.09 + 0.16) / 2)),
        (-u * u_x, False, np.sqrt(1 / 2)),
        (-u * u_x - u_xxx + 0.6 * u, False, np.sqrt(0.36 / 2)),
        (sympy.S.Zero, False, 1),
    ],
)
def test_success_needs_exactly_the_true_terms(right, success, rmse):
    assert KDV.score((sympy.Eq(u_t, right),)) == (success, pytest.approx(rmse))


@pytest.mark.parametrize("case", CASES, ids=lambda case: case.name)
def test_only_the_boost_is_left_out(case):
    decaying = sympy.Eq(u_t, case.truth[0].rhs * u)
    assert case.symmetry.admits(case.truth) and case.unboosted.admits(case.truth)
    assert case.unboosted.admits(decaying) and not case.symmetry.admits(decaying)


def test_runs_have_their_own_starts_and_the_stated_noise():
    clean = dn.examples.burgers(trajectories=8).u.to_numpy()
    for run, own in zip(BURGERS.runs(2, 0), (clean[:4], clean[4:]), strict=True):
        assert (run.u - own).std() == pytest.approx(1e-3 * own.std(), rel=0.02)
    unseen = BURGERS.unseen(0).u.to_numpy()
    assert np.abs(unseen[:, None] - clean).max(axis=(2, 3)).min() > 0.1 * clean.std()


@pytest.mark.parametrize(("snapshots", "shape"), [(10, (1, 10)), (140, (1, 140)), (300, (3, 100))])
def test_snapshots_fill_as_few_trajectories_as_they_can(snapshots, shape):
    (run,) = Runs(dn.examples.burgers(), 0.0, 0, snapshots)
    assert run.u.shape[:2] == shape


def test_a_row_of_the_table_is_the_baseline_on_that_run():
    table = dn.paper.table3("Burgers", runs=2)
    rows = table.runs[table.runs["method"] == "EquivSINDy-r λ=0.01"]
    for run, rmse in zip(BURGERS.runs(2, 0), rows["rmse"], strict=True):
        alone = dn.paper.baseline(
            run, BURGERS.symmetry, "equivsindy-r", threshold=5e-3, penalty=0.01
        )
        (weights,) = (one.rhs.as_coefficients_dict() for one in alone.equations)
        errors = [float(weights[u * u_x]) + 1, float(weights[u_xx]) - 0.01]
        assert rmse == pytest.approx(np.linalg.norm(errors) / np.sqrt(2))
    published = [0.04, 0.16, 0.68, 0.78, np.nan, 0.98, np.nan]
    np.testing.assert_array_equal(table.summary["paper"], published)
    heights = [bar.get_height() for bar in dn.paper.plot(table).axes[0].patches]
    np.testing.assert_array_equal(heights, [*published, *table.summary["success"]])


def test_the_two_rmses_cover_different_runs():
    scores = {"run": range(4), "success": [True, True, False, False], "rmse": [0.1, 0.3, 1, 1]}
    table = Table(pd.DataFrame({"equation": "KdV", "method": "SINDy", **scores}), "L-BFGS")
    assert line_of(table, "SINDy") == (
        "KdV SINDy 50% 72% (2.0 ± 1.0)e-1 (2.24 ± 0.51)e-1 (6.0 ± 4.1)e-1 (4.42 ± 3.51)e-1"
    )
    assert "4 runs, the paper's methods by L-BFGS" in table._repr_mimebundle_()["text/html"]


def test_a_run_that_blows_up_is_counted_and_marked():
    unseen = BURGERS.unseen(0)
    backwards = (sympy.Eq(u_t, -u * u_x - 0.01 * u_xx),)
    attempts = [Attempt(BURGERS.truth), Attempt(()), Attempt(backwards)]
    errors = pd.DataFrame(errors_of(BURGERS, attempts, unseen, "cpu"))
    unchanged = ((unseen.u - unseen.u.isel(t=0)) ** 2).mean(("trajectory", "x"))
    assert errors.loc[0].max() < 1e-12
    np.testing.assert_allclose(errors.loc[1], unchanged, atol=1e-12)
    assert np.isnan(errors.iloc[2, -1])

    runs = pd.DataFrame({"equation": "Burgers", "method": "SINDy", "run": range(3)})
    shown = Forecasts._of(runs, errors.to_numpy())
    assert shown.summary["mse"].item() == pytest.approx(unchanged.mean() / 2)
    assert "1 of 3" in line_of(shown, "SINDy")
    (axes,) = dn.paper.plot(shown).axes
    assert [text.get_text() for text in axes.texts] == ["SINDy: 1 of 3 blew up"]


def test_the_papers_methods_can_be_told_apart():
    methods = ["SINDy", "EquivSINDy-r λ=0.1", "EquivSINDy-c", "DI-SINDy", "our default"]
    runs = pd.DataFrame({"equation": "KS", "method": methods, "run": 0})
    shown = Forecasts._of(runs, np.tile(np.linspace(0, 1, 140), (5, 1)))
    (axes,) = dn.paper.plot(shown, paper_only=True).axes
    assert axes.get_yscale() == "linear"
    assert [line.get_label() for line in axes.lines] == [*methods[:2], "DI-SINDy"]
    for trait in ("marker", "markevery", "color"):  # these curves coincide
        assert len({getattr(line, f"get_{trait}")() for line in axes.lines}) == 3
    with pytest.raises(dn.DisindyError, match="figure3"):
        dn.paper.plot(dn.paper.table1(), paper_only=True)


def test_tables_1_and_2_are_the_papers():
    def cells(table):
        return [re.split(" {2,}", line) for line in str(table).splitlines()]

    space, boost = "u_x, u_xx, u_xxx, u_xxxx", "d_x, d_t, t*d_x + d_u"
    for rows in (cells(dn.paper.table1()), cells(dn.paper.table2())):
        assert rows[0][-1] == "Published"
        assert all(row[-1] == row[-2] for row in rows[1:])
    assert [row[:-1] for row in cells(dn.paper.table1())] == [
        ["Generators", "Invariants"],
        ["none", f"t, x, u, u_t, {space}"],
        ["d_x", f"t, u, u_t, {space}"],
        ["d_x, d_t", f"u, u_t, {space}"],
        [boost, f"u_t + u*u_x, {space}"],
    ]
    table = dn.paper.table2()
    header, kdv, _, _, nkdv = (row[:-1] for row in cells(table))
    assert header == ["Name", "Equation", "Generators", "Invariants"]
    assert kdv == ["KdV", "u_t + u*u_x + u_xxx = 0", boost, f"u_t + u*u_x, {space}"]
    assert nkdv[-1] == f"exp(-t/t0)*u_t + u*u_x, {space}"
    assert all(row.symmetry.admits(row.equation) for row in table.rows)


def test_forecasts_are_ordered_as_their_coefficients_are():
    mse = dn.paper.figure3("burgers", runs=2).summary["mse"]["Burgers"]
    assert mse["true equation"] < mse["our default"] < mse["DI-SINDy"] < mse["SINDy"]


def test_noise_defeats_central_differences_and_not_the_default():
    sweep = dn.paper.success_by_noise("burgers", noise=[0.1, 0], runs=1)
    rates = sweep.summary.loc["Burgers"]
    assert list(rates.columns) == [0, 0.1]
    assert list(rates.loc["DI-SINDy"]) == [1, 0] and list(rates.loc["our default"]) == [1, 1]
    (axes,) = dn.paper.plot(sweep).axes
    assert [label.get_text() for label in axes.get_xticklabels()] == ["0%", "10%"]
    np.testing.assert_array_equal([line.get_ydata() for line in axes.lines], rates)


def test_more_data_lower_the_error():
    runs = dn.paper.success_by_data("burgers", snapshots=[8, 560], noise=0.05, runs=2).runs
    errors = runs[runs["method"] == "our default"].groupby("snapshots")["rmse"].mean()
    assert errors[560] < errors[8]


@pytest.mark.parametrize(
    ("name", "options", "message"),
    [
        ("table3", {"equations": "heat"}, "among kdv, ks, burgers, nkdv"),
        ("table3", {"equations": []}, "among kdv"),
        ("table3", {"runs": 0}, "runs must be a whole number"),
        ("table3", {"optimizer": "adam"}, "'exact' or 'lbfgs'"),
        ("figure3", {"seed": -1}, "seed must be a whole number"),
        ("success_by_optimizer", {"runs": 2.5}, "runs must be a whole number"),
        ("success_by_noise", {"noise": "10%"}, "such as 0.1"),
        ("success_by_noise", {"noise": []}, "noise is empty"),
        ("success_by_data", {"snapshots": [2]}, "8 or more"),
        ("success_by_data", {"snapshots": 561}, "too many"),
        ("plot", {"experiment": "table"}, "plot takes what table3"),
    ],
)
def test_bad_input_names_the_remedy(name, options, message):
    with pytest.raises(dn.DisindyError, match=message):
        getattr(dn.paper, name)(**options)
