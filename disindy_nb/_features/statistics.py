"""The sufficient statistics of a regression: small triangular factors that merge."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import torch
from torch import Tensor

from .parts import PartSums, total


@dataclass(frozen=True, eq=False)
class Statistics:
    """All that is kept of `count` weighted rows A, for one family and one residual r = A w.

    Each matrix is square, over the columns of A:

        rowsᵀ rows = AᵀA        noise = E[ΔAᵀ ΔA]        scatterᵀ scatter = Cov(Aᵀr)

    where ΔA is the part of A that the data's noise makes. Without `scatter`, rows count as
    independent. With `has_shocks`, `scatter` holds their share too, but `noise` does not.
    `grid` is the sum of the squares of the error that central differences would make in the left
    side. `parts` are only summed in a pass that is the last over its data.
    """

    rows: Tensor
    noise: Tensor
    scatter: Tensor | None
    count: int
    grid: float = 0.0
    has_shocks: bool = False
    parts: PartSums | None = None

    def to(self, device: torch.device) -> "Statistics":
        scatter = None if self.scatter is None else self.scatter.to(device)
        parts = None if self.parts is None else self.parts.to(device)
        rows, noise = self.rows.to(device), self.noise.to(device)
        return replace(self, rows=rows, noise=noise, scatter=scatter, parts=parts)


def triangle(rows: Tensor) -> Tensor:
    """The square triangular R with RᵀR = rowsᵀ rows."""
    return square(torch.linalg.qr(rows, mode="r").R)


def square(factor: Tensor) -> Tensor:
    """A factor of fewer rows than columns, filled up with zeros."""
    return torch.nn.functional.pad(factor, (0, 0, 0, factor.shape[1] - len(factor)))


def merge(parts: Sequence[Statistics]) -> Statistics:
    """The statistics of all the parts' rows together. Their noise must be independent."""
    if len(parts) == 1:
        return parts[0]
    scatters = [part.scatter for part in parts if part.scatter is not None]
    return Statistics(
        rows=triangle(torch.cat([part.rows for part in parts])),
        noise=torch.stack([part.noise for part in parts]).sum(dim=0),
        scatter=triangle(torch.cat(scatters)) if scatters else None,
        count=sum(part.count for part in parts),
        grid=sum(part.grid for part in parts),
        has_shocks=any(part.has_shocks for part in parts),
        parts=total([part.parts for part in parts]),
    )
