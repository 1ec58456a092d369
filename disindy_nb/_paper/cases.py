"""The paper's four equations: its settings, and our reconstruction of its data."""

import re
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from functools import cached_property, lru_cache
from math import ceil, sqrt

import numpy as np
import sympy
import xarray as xr

from .._errors import DisindyError
from .._examples import paper as examples
from .._symbolic import Symmetry, parse_expression, symmetry
from .._symbolic.interface import jet_of
from .._symbolic.weak import monomials
from .fitting import Equations

TRAJECTORIES = 4
STEPS = 140


@dataclass(frozen=True)
class Case:
    """`threshold` is the paper's. It states no `noise`, so that is inferred from its errors."""

    name: str
    example: Callable[[int, float, int], xr.Dataset]
    threshold: float
    noise: float

    @cached_property
    def symmetry(self) -> Symmetry:
        """Its last generator is the boost."""
        return symmetry(self._stated["symmetry"])

    @cached_property
    def unboosted(self) -> Symmetry:
        """The symmetry without its last generator."""
        return symmetry("\n".join(re.split("[;\n]", self._stated["symmetry"])[:-1]))

    @cached_property
    def truth(self) -> Equations:
        sides = (parse_expression(s, self.symmetry) for s in self._stated["equation"].split("="))
        return (sympy.Eq(*sides, evaluate=False),)

    def runs(self, count: int, seed: int) -> "Runs":
        return Runs(_clean(self, TRAJECTORIES * count, seed), self.noise, seed)

    def unseen(self, seed: int) -> xr.Dataset:
        """Clean trajectories from starts that no run of this `seed` has."""
        return self.example(TRAJECTORIES, 0.0, seed + 1)

    def score(self, found: Equations) -> tuple[bool, float]:
        """Whether exactly the true terms remain, and ‖W − W*‖ / √(number of true terms)."""
        true, own = self._coefficients(self.truth), self._coefficients(found)
        squares = sum((own.get(term, 0.0) - true.get(term, 0.0)) ** 2 for term in true | own)
        return own.keys() == true.keys(), sqrt(squares / len(true))

    def _coefficients(self, equations: Equations) -> dict[tuple[sympy.Expr, sympy.Expr], float]:
        return {
            (one.lhs, term): float(value)
            for one in equations
            for term, value in monomials(one.rhs, jet_of(self.symmetry)).items()
        }

    @cached_property
    def _stated(self) -> dict[str, str]:
        return dict(self.example(1, 0.0, 0).attrs)


@dataclass(frozen=True, eq=False)
class Runs:
    """Training sets, which share no trajectory. Each is made noisy when it is asked for.

    Its `snapshots` are the first times of as few trajectories as hold so many.
    """

    clean: xr.Dataset
    noise: float
    seed: int
    snapshots: int = TRAJECTORIES * STEPS

    def __len__(self) -> int:
        return self.clean.sizes["trajectory"] // TRAJECTORIES

    def __iter__(self) -> Iterator[xr.Dataset]:
        return map(self._run, range(len(self)))

    def _run(self, run: int) -> xr.Dataset:
        own = self.clean.isel(trajectory=slice(TRAJECTORIES * run, TRAJECTORIES * (run + 1)))
        values = own["u"].to_numpy()
        normal = np.random.default_rng([self.seed, 2, run]).standard_normal(values.shape)
        noisy = own.copy(data={"u": values + self.noise * values.std() * normal})
        count = ceil(self.snapshots / STEPS)
        return noisy.isel(trajectory=slice(count), t=slice(self.snapshots // count))


CASES = (
    Case("KdV", examples.kdv, 0.5, 1e-2),
    Case("KS", examples.ks, 0.5, 1e-4),
    Case("Burgers", examples.burgers, 5e-3, 1e-3),
    Case("nKdV", examples.nkdv, 0.5, 1e-2),
)


def cases_named(names: str | Sequence[str] | None) -> tuple[Case, ...]:
    if names is None:
        return CASES
    known = {case.name.lower(): case for case in CASES}
    given = names if isinstance(names, list | tuple) else str(names).split(",")
    wanted = dict.fromkeys(str(name).strip().lower() for name in given)
    if not wanted or not wanted.keys() <= known.keys():
        raise DisindyError(f"equations must be among {', '.join(known)}, not {names!r}.")
    return tuple(known[name] for name in wanted)


@lru_cache(maxsize=len(CASES))
def _clean(case: Case, trajectories: int, seed: int) -> xr.Dataset:
    """Solving takes longer than fitting, so experiments on the same runs share the solutions."""
    return case.example(trajectories, 0.0, seed)
