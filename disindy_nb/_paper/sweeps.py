"""Beyond the paper: success as the noise, the amount of data or the optimiser changes."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass, replace
from itertools import product
from math import inf
from numbers import Real
from typing import Any

import pandas as pd

from .._discovery.options import whole
from .._errors import DisindyError
from .cases import STEPS, TRAJECTORIES, Case, Runs
from .fitting import EXACT, LBFGS, Bench, Optimizer
from .lbfgs import lbfgs, scaled_lbfgs
from .trials import (
    DEFAULT,
    DI_SINDY,
    METHODS,
    SINDY,
    UNBOOSTED,
    Attempt,
    Attempts,
    Experiment,
    Names,
    Trial,
    progress,
    scored,
)

_FEWEST_SNAPSHOTS = 8
_OPTIMIZERS = (
    LBFGS,
    Optimizer("L-BFGS from zero", lbfgs, spread=0.0),
    Optimizer("L-BFGS on scaled terms", scaled_lbfgs),
    EXACT,
)


@dataclass(frozen=True, eq=False, repr=False)
class Sweep(Experiment):
    _variable: str  # the column of `runs` that was varied

    @property
    def summary(self) -> pd.DataFrame:
        """The success rate by equation and method, with a column for each setting."""
        index = ["equation", "method"]
        return self.runs.pivot_table("success", index, self._variable, sort=False)


def success_by_noise(
    equations: Names = None,
    *,
    noise: Sequence[float] = (0, 1e-4, 1e-3, 0.01, 0.1, 1),
    runs: int = 10,
    seed: int = 0,
    device: str | None = None,
) -> Sweep:
    """Measure success against the noise level.

    The methods are DI-SINDy and the default method, each with and without the boost. Without it,
    DI-SINDy is plain SINDy.

    Parameters
    ----------
    equations, runs, seed, device
        As for `table3`.
    noise : sequence of float
        Fractions of the field's standard deviation.

    Returns
    -------
    Sweep

    Examples
    --------
    >>> import disindy_nb as dn
    >>> sweep = dn.paper.success_by_noise("burgers", noise=(0.001, 0.1), runs=1)
    """
    trial = Trial.checked(equations, runs, seed, device)
    levels = sorted({_checked_noise(level) for level in _listed("noise", noise)})
    rows: list[dict[str, object]] = []
    for case, level in progress(product(trial.cases, levels), "Noise"):
        data = replace(case.runs(trial.count, trial.seed), noise=level)
        rows += scored(case, _with_and_without_boost(trial, case, data), noise=level)
    return Sweep(pd.DataFrame(rows), "noise")


def success_by_data(
    equations: Names = None,
    *,
    snapshots: Sequence[int] = (10, 35, 140, 560),
    noise: float | None = None,
    runs: int = 10,
    seed: int = 0,
    device: str | None = None,
) -> Sweep:
    """Measure success against the amount of data, for the methods of `success_by_noise`.

    Parameters
    ----------
    equations, runs, seed, device
        As for `table3`.
    snapshots : sequence of int
        The numbers of time slices. A trajectory has 140, and the paper uses 560.
    noise : float, optional
        By default, that of `table3`.

    Returns
    -------
    Sweep

    Examples
    --------
    >>> import disindy_nb as dn
    >>> sweep = dn.paper.success_by_data("burgers", snapshots=(35, 140), runs=1)
    """
    trial = Trial.checked(equations, runs, seed, device)
    amounts = sorted({_checked_snapshots(amount) for amount in _listed("snapshots", snapshots)})
    given = None if noise is None else _checked_noise(noise)
    rows: list[dict[str, object]] = []
    for case, amount in progress(product(trial.cases, amounts), "Data"):
        level = case.noise if given is None else given
        data = replace(case.runs(trial.count, trial.seed), noise=level, snapshots=amount)
        rows += scored(case, _with_and_without_boost(trial, case, data), snapshots=amount)
    return Sweep(pd.DataFrame(rows), "snapshots")


def success_by_optimizer(
    equations: Names = None, *, runs: int = 50, seed: int = 0, device: str | None = None
) -> Sweep:
    """Measure the success rates of `table3` under exact least squares and under L-BFGS.

    L-BFGS is also run from zero instead of a random start, and on normalised terms. Where it
    stalls, round-off decides a few runs, so its rates differ slightly between machines.

    Parameters
    ----------
    equations, runs, seed, device
        As for `table3`.

    Returns
    -------
    Sweep

    Examples
    --------
    >>> import disindy_nb as dn
    >>> sweep = dn.paper.success_by_optimizer("burgers", runs=1)
    """
    trial = Trial.checked(equations, runs, seed, device)
    rows: list[dict[str, object]] = []
    for case in trial.cases:
        bench = Bench(case.symmetry, METHODS)
        factors = trial.factors(bench, case.runs(trial.count, trial.seed))
        for method, solver in progress(product(METHODS, _OPTIMIZERS), case.name):
            fitted = bench.fit(method, factors, case.threshold, solver, trial.seed)
            rows += scored(case, {method.name: list(map(Attempt, fitted))}, optimizer=solver.name)
    return Sweep(pd.DataFrame(rows), "optimizer")


def _with_and_without_boost(trial: Trial, case: Case, data: Runs) -> Attempts:
    return trial.fit(case, data, (SINDY, DI_SINDY)) | {
        UNBOOSTED: trial.discover(data, case.unboosted),
        DEFAULT: trial.discover(data, case.symmetry),
    }


def _listed(name: str, given: Any) -> list[object]:
    values = list(given) if isinstance(given, Iterable) and not isinstance(given, str) else [given]
    if not values:
        raise DisindyError(f"{name} is empty. Give at least one value, or leave it out.")
    return values


def _checked_noise(value: object) -> float:
    if isinstance(value, bool) or not isinstance(value, Real) or not 0 <= float(value) < inf:
        raise DisindyError(
            "noise must be a fraction of the field's standard deviation, such as 0.1 for 10%, "
            f"not {value!r}."
        )
    return float(value)


def _checked_snapshots(value: object) -> int:
    count = whole("snapshots", value, _FEWEST_SNAPSHOTS)
    if count > TRAJECTORIES * STEPS:
        raise DisindyError(f"A run has {TRAJECTORIES * STEPS} snapshots, so {count} is too many.")
    return count
