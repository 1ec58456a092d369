"""Figure 3: how the error of each discovered equation grows from starts that it never saw."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
import pandas as pd
import sympy
import xarray as xr

from .._simulation.forecast import forecast_many
from .._symbolic.interface import jet_of
from .cases import Case
from .fitting import checked_optimizer
from .trials import (
    CONSTRAINED,
    DEFAULT,
    DI_SINDY,
    PENALISED,
    SINDY,
    Attempt,
    Experiment,
    Names,
    Trial,
    progress,
    scored,
)

TRUTH = "true equation"
_METHODS = (SINDY, PENALISED[-1], CONSTRAINED, DI_SINDY)


@dataclass(frozen=True, eq=False, repr=False)
class Forecasts(Experiment):
    """`errors` has a row for each of `runs`: its MSE at each time step, NaN once it blew up."""

    errors: pd.DataFrame

    @classmethod
    def _of(cls, runs: pd.DataFrame, curves: np.ndarray) -> "Forecasts":
        mse = curves.mean(axis=1)
        errors = pd.DataFrame(curves).rename_axis(columns="step")
        return cls(runs.assign(blew_up=np.isnan(mse), mse=mse), errors)

    @property
    def summary(self) -> pd.DataFrame:
        """By equation and method: how many runs blew up, and the others' MSE over all times."""
        groups = self.runs.groupby(["equation", "method"], sort=False)
        columns = {"runs": groups.size(), "blew_up": groups["blew_up"].sum()}
        return pd.DataFrame(columns | {"mse": groups["mse"].mean()})


def figure3(
    equations: Names = None,
    *,
    runs: int = 50,
    optimizer: str = "exact",
    seed: int = 0,
    device: str | None = None,
) -> Forecasts:
    """Repeat the paper's Figure 3: integrate each run's equation from 4 unseen, clean starts.

    A run blows up if any of its 4 forecasts diverges, becomes ill-posed or steepens beyond the
    grid. EquivSINDy-r is run at its best λ.

    Parameters
    ----------
    equations, runs, optimizer, seed, device
        As for `table3`.

    Returns
    -------
    Forecasts

    Examples
    --------
    >>> import disindy_nb as dn
    >>> figure = dn.paper.plot(dn.paper.figure3("burgers", runs=1))
    """
    trial, solver = Trial.checked(equations, runs, seed, device), checked_optimizer(optimizer)
    rows: list[dict[str, object]] = []
    curves = []
    for case in progress(trial.cases, "Figure 3"):
        data, unseen = case.runs(trial.count, trial.seed), case.unseen(trial.seed)
        attempts = trial.fit(case, data, _METHODS, solver)
        attempts |= {DEFAULT: trial.discover(data, case.symmetry), TRUTH: [Attempt(case.truth)]}
        rows += scored(case, attempts)
        for own in progress(attempts.values(), case.name):
            curves.append(errors_of(case, own, unseen, str(trial.device)))
    return Forecasts._of(pd.DataFrame(rows), np.concatenate(curves))


def errors_of(
    case: Case, attempts: Sequence[Attempt], unseen: xr.Dataset, device: str
) -> np.ndarray:
    """The MSE by (attempt, time). One that found no equation forecasts no change."""
    still = (sympy.Eq(case.truth[0].lhs, 0, evaluate=False),)
    candidates = [attempt.equations or still for attempt in attempts]
    made = forecast_many(candidates, jet_of(case.symmetry), unseen, device=device, progress=False)
    squares = (made["u"] - unseen["u"]) ** 2
    return squares.mean(("trajectory", "x"), skipna=False).transpose("member", "t").to_numpy()
