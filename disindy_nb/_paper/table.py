"""Table 3: how often each method finds each equation, and how well."""

from dataclasses import dataclass

import pandas as pd

from .fitting import checked_optimizer
from .published import PUBLISHED
from .trials import DEFAULT, METHODS, Experiment, Names, Trial, progress, scored


@dataclass(frozen=True, eq=False, repr=False)
class Table(Experiment):
    _optimizer: str

    @property
    def summary(self) -> pd.DataFrame:
        """By equation and method: success, the paper's, and each RMSE with its spread."""
        runs = self.runs.assign(kept=self.runs["rmse"].where(self.runs["success"]))
        groups = runs.groupby(["equation", "method"], sort=False)
        success = groups["success"].mean()
        published = pd.Series({key: row.success for key, row in PUBLISHED.items()})
        return pd.DataFrame(
            {
                "success": success,
                "paper": published.reindex(success.index),
                "rmse_successful": groups["kept"].mean(),
                "spread_successful": groups["kept"].std(ddof=0),
                "rmse_all": groups["rmse"].mean(),
                "spread_all": groups["rmse"].std(ddof=0),
            }
        )


def table3(
    equations: Names = None,
    *,
    runs: int = 50,
    optimizer: str = "exact",
    seed: int = 0,
    device: str | None = None,
) -> Table:
    """Repeat the paper's Table 3, with added rows for EquivSINDy-c and the default method.

    A run succeeds if exactly the true terms remain. Its RMSE is ‖W − W*‖ / √(true terms).

    Parameters
    ----------
    equations : str or list of str, optional
        Any of ``"kdv"``, ``"ks"``, ``"burgers"`` and ``"nkdv"``. By default all.
    runs : int, default 50
        Each run has 4 trajectories, which all methods share.
    optimizer : {"exact", "lbfgs"}, default "exact"
        Exact least squares, or the paper's L-BFGS.
    seed : int, default 0
        For the data and the start of L-BFGS.
    device : str, optional
        As for `discover`.

    Returns
    -------
    Table

    Examples
    --------
    >>> import disindy_nb as dn
    >>> summary = dn.paper.table3("burgers", runs=1).summary
    """
    trial, solver = Trial.checked(equations, runs, seed, device), checked_optimizer(optimizer)
    rows: list[dict[str, object]] = []
    for case in progress(trial.cases, "Table 3"):
        data = case.runs(trial.count, trial.seed)
        attempts = trial.fit(case, data, METHODS, solver)
        rows += scored(case, attempts | {DEFAULT: trial.discover(data, case.symmetry)})
    return Table(pd.DataFrame(rows), solver.name)
