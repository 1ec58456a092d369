"""What the data say about each generator, and the symmetry that was found from them."""

from dataclasses import dataclass
from typing import Any

import pandas as pd

from .._discovery.estimate import Caution
from .._rich import Rich
from .._symbolic import Symmetry
from .._symbolic.interface import declaration_of

HOLDS, UNDECIDED, VIOLATED = "holds", "undecided", "violated"

_COLUMNS = ("generator", "verdict", "sigma", "resolution", "reason")


@dataclass(frozen=True)
class Constant:
    """An estimated constant of a generator: its name or what it multiplies, and its interval."""

    name: str
    value: float
    low: float
    high: float


@dataclass(frozen=True)
class Verdict:
    """`verdict` is "holds", "violated" or "undecided".

    `sigma` is the strongest evidence against the generator, in standard errors. `resolution` is
    the largest violation that could have gone unnoticed, relative to the terms of the equation.
    """

    generator: str
    verdict: str
    sigma: float
    resolution: float
    reason: str = ""
    constants: tuple[Constant, ...] = ()

    def __str__(self) -> str:
        sigma = f"{self.sigma:.1f}" if self.sigma < 100 else f"{self.sigma:.0f}"
        named = (
            f"{c.name} = {c.value:.4g}."
            for c in self.constants
            if c.name.isidentifier() and not c.name.startswith("d_")
        )
        return " ".join(
            [f"{self.generator}: {self.verdict} ({sigma} σ).", *named, self.reason]
        ).strip()


@dataclass(frozen=True, repr=False)
class Evidence(Rich):
    """A verdict for each generator, from `equations` that were fitted with no symmetry imposed."""

    verdicts: tuple[Verdict, ...]
    equations: tuple[str, ...]
    warnings: tuple[Caution, ...]
    notes: tuple[str, ...]

    @property
    def table(self) -> pd.DataFrame:
        """The verdicts, a row each."""
        rows = [[getattr(verdict, name) for name in _COLUMNS] for verdict in self.verdicts]
        return pd.DataFrame(rows, columns=_COLUMNS)

    @property
    def is_clear(self) -> bool:
        """Whether the data decide every generator, so that a gap parts the two kinds."""
        return bool(self.verdicts) and all(v.verdict != UNDECIDED for v in self.verdicts)

    def __repr__(self) -> str:
        return "\n".join(map(str, (*self.verdicts, *self.warnings)))


@dataclass(frozen=True, eq=False, repr=False)
class Found(Symmetry):
    """A symmetry that was found from data. It equals any other with the same text.

    `_nuisance_error` is the largest relative margin of the constants in its generators.
    """

    evidence: Evidence
    _nuisance_error: float

    def __reduce__(self) -> tuple[Any, ...]:
        return _with_evidence, (Symmetry(self._declaration), self.evidence, self._nuisance_error)

    def __repr__(self) -> str:
        lines = [super().__repr__()]
        if unsure := [v.generator for v in self.evidence.verdicts if v.verdict == UNDECIDED]:
            lines.append(f"  no clear gap, so left out: {'; '.join(unsure)}")
        return "\n".join([*lines, *map(str, self.evidence.warnings)])


def _with_evidence(symmetry: Symmetry, evidence: Evidence, error: float) -> Found:
    return Found(declaration_of(symmetry), evidence, error)
