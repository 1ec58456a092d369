"""What every experiment does: check its arguments, fit the runs by each method, and score them."""

from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple

import pandas as pd
import torch

from .._data import gather, observe
from .._discovery.options import whole
from .._effort import create_progress_bar
from .._features.device import choose_device
from .._pipeline import discover
from .._regression.library import rounded
from .._rich import Rich
from .._symbolic import Symmetry, to_text
from .._symbolic.interface import jet_of
from .cases import Case, Runs, cases_named
from .fitting import EXACT, Bench, Equations, Optimizer
from .regressions import Method

SINDY = Method("sindy", 2)
PENALISED = tuple(Method("equivsindy-r", 2, penalty) for penalty in (1e-3, 1e-2, 1e-1))
CONSTRAINED = Method("equivsindy-c", 2)
DI_SINDY = Method("di-sindy", 1)
METHODS = (SINDY, *PENALISED, CONSTRAINED, DI_SINDY)
DEFAULT = "our default"
UNBOOSTED = "our default, no boost"

Names = str | Sequence[str] | None


class Attempt(NamedTuple):
    """What a method made of one run."""

    equations: Equations
    warned: bool = False


Attempts = dict[str, list[Attempt]]
"""By the method's name, in the order of the runs."""


@dataclass(frozen=True, eq=False, repr=False)
class Experiment(Rich):
    """`runs` has a row for every fit, and `summary` condenses them."""

    runs: pd.DataFrame

    def __repr__(self) -> str:
        return str(self._repr_mimebundle_()["text/plain"])


@dataclass(frozen=True)
class Trial:
    """The arguments that all experiments share."""

    cases: tuple[Case, ...]
    count: int
    seed: int
    device: torch.device

    @classmethod
    def checked(cls, equations: Names, runs: int, seed: int, device: str | None) -> "Trial":
        count, seed = whole("runs", runs, 1), whole("seed", seed, 0)
        return cls(cases_named(equations), count, seed, choose_device(device))

    def factors(self, bench: Bench, runs: Runs) -> torch.Tensor:
        observed = (observe(gather(run), ("t", "x"), ("u",)) for run in runs)
        return torch.stack([bench.read(one, self.device) for one in observed])

    def fit(
        self, case: Case, runs: Runs, methods: tuple[Method, ...], optimizer: Optimizer = EXACT
    ) -> Attempts:
        """The paper's `methods`, at its threshold."""
        bench = Bench(case.symmetry, methods)
        factors = self.factors(bench, runs)
        fits = (bench.fit(one, factors, case.threshold, optimizer, self.seed) for one in methods)
        return {one.name: list(map(Attempt, fit)) for one, fit in zip(methods, fits, strict=True)}

    def discover(self, runs: Runs, symmetry: Symmetry) -> list[Attempt]:
        """The default method, which is told nothing but the symmetry."""
        results = (discover(run, symmetry, device=str(self.device)) for run in runs)
        return [Attempt(result.equations, bool(result.warnings)) for result in results]


def scored(case: Case, attempts: Attempts, **setting: object) -> Iterator[dict[str, Any]]:
    """A row of `Experiment.runs` for each attempt."""
    for method, own in attempts.items():
        for run, (equations, warned) in enumerate(own):
            success, rmse = case.score(equations)
            found = "; ".join(to_text(rounded(one, 3), jet_of(case.symmetry)) for one in equations)
            labels = {"equation": case.name, "method": method, **setting, "run": run}
            yield labels | {"success": success, "rmse": rmse, "warned": warned, "found": found}


def progress[Item](items: Iterable[Item], name: str) -> Iterable[Item]:
    yield from create_progress_bar(list(items), desc=name)
