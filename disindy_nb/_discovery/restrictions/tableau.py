"""Gaussian elimination on numbers that carry their errors.

Each decision compares an entry with its own standard error, so no unit or scale enters it.
"""

from dataclasses import dataclass

import numpy as np

from ... import _cutoffs as cutoffs
from ..._features.bases import Array

_ROUND_OFF = 1e-11
_DEPENDENT = 1e-3  # entries whose errors are more alike than this count as one

Pivot = tuple[int, int]


def first_largest(values: Array) -> int:
    """Like argmax, but round-off does not choose among entries that stem from one coefficient."""
    return int((values >= (1 - 1e-4) * values.max()).argmax())


@dataclass(eq=False)
class Tableau:
    """A column per generator: its remainders in the first rows, then its weight on each piece.

    ``duals[row, column]`` is a value followed by its derivatives by standard normal deviates, and
    `sizes` is what the value would be if nothing had cancelled.
    """

    duals: Array
    sizes: Array

    @classmethod
    def of(cls, remainders: Array, sizes: Array) -> "Tableau":
        _, count, depth = remainders.shape
        weights = np.eye(count)[..., None] * np.eye(1, depth)[0]
        table = cls(np.concatenate([remainders, weights]), np.vstack([sizes, np.eye(count)]))
        table._tidy(np.arange(count))
        return table

    @property
    def split(self) -> int:
        """The number of remainders."""
        return len(self.sizes) - int(self.sizes.shape[1])

    def sigmas(self) -> Array:
        """How many standard errors each entry is from zero."""
        errors = np.linalg.norm(self.duals[..., 1:], axis=-1)
        return np.asarray(abs(self.duals[..., 0]) / (errors + _ROUND_OFF * self.sizes + 1e-300))

    def joint_sigma(self) -> float:
        """The Wald statistic of a column's entries together, as a number of standard errors.

        Similar terms, such as x u_x and x² u_x, are each less sure than their sum. Chance adds 1
        to the square for each further degree of freedom, which is taken off.
        """
        errors = np.linalg.norm(self.duals[:, 1:], axis=1)
        scaled = self.duals[errors > 0] / errors[errors > 0, None]
        deviates, _, freedom, _ = np.linalg.lstsq(scaled[:, 1:], scaled[:, 0], rcond=_DEPENDENT)
        return float(max(self.sigmas().max(), max(0, deviates @ deviates - freedom + 1) ** 0.5))

    def resolutions(self) -> Array:
        """The share of its size by which each entry could differ from its value unnoticed."""
        errors = np.linalg.norm(self.duals[..., 1:], axis=-1)
        return np.asarray(cutoffs.GENERATOR_SIGMAS * errors / (self.sizes + 1e-300))

    def strongest(self, columns: list[int]) -> Pivot | None:
        """A remainder among `columns` that is not zero, unless all of them vanish.

        Of those beyond doubt, one in the emptiest row mixes the fewest generators.
        """
        part = Tableau(self.duals[: self.split, columns], self.sizes[: self.split, columns])
        sigmas = part.sigmas()
        standing = np.where(
            (sigmas > cutoffs.GENERATOR_SIGMAS) | (part.resolutions() > cutoffs.BLUNT_TEST),
            sigmas + 1,
            0,
        )
        standing *= sigmas > 0
        if not standing.any():
            return None
        if (sure := sigmas > cutoffs.SURE_SIGMAS).any():
            crowds = (part.sizes > 0).sum(axis=1, keepdims=True)
            standing *= sure & (crowds == crowds[sure.any(axis=1)].min())
        row, place = np.unravel_index(first_largest(standing), standing.shape)
        return int(row), columns[place]

    def clear(self, pivot: Pivot, columns: list[int]) -> None:
        """Subtract the pivot's column from the other `columns`, so that its row vanishes there."""
        row, own = pivot
        others = np.array([k for k in columns if k != own and self.sizes[row, k]], dtype=int)
        self.scale(pivot)
        column, factors = self.duals[:, own, None], self.duals[row, others]
        change = column[..., :1] * factors
        change[..., 1:] += column[..., 1:] * factors[:, :1]
        sizes = self.sizes[:, own, None] * self.sizes[row, others]
        self.duals[:, others] -= change
        self.sizes[:, others] = np.maximum(self.sizes[:, others], sizes)
        self._tidy(others)

    def scale(self, pivot: Pivot) -> None:
        """Divide the pivot's column by it."""
        row, own = pivot
        value, *slopes = self.duals[row, own]
        if value == 0:
            raise ZeroDivisionError
        self.duals[:, own] /= value
        self.duals[:, own, 1:] -= np.outer(self.duals[:, own, 0], slopes) / value
        self.sizes[:, own] /= abs(value)
        self._tidy(np.array([own]))

    def transform(self, matrix: Array) -> None:
        """Write the generators in other pieces."""
        weights = slice(self.split, None)
        self.duals[weights] = np.tensordot(matrix, self.duals[weights], axes=1)
        self.sizes[weights] = abs(matrix) @ self.sizes[weights]
        self._tidy(np.arange(len(matrix)))

    def _tidy(self, columns: "np.ndarray[tuple[int, ...], np.dtype[np.intp]]") -> None:
        duals, sizes = self.duals[:, columns], self.sizes[:, columns]
        duals[abs(duals) < _ROUND_OFF * sizes[..., None]] = 0
        self.duals[:, columns], self.sizes[:, columns] = duals, sizes * duals.any(axis=-1)


def eliminate(table: Tableau) -> list[tuple[Pivot, float]]:
    """Clear the remainders, the surest first. Columns that give no pivot are then admitted.

    Each pivot comes with the evidence against its column.
    """
    free, steps = list(range(table.sizes.shape[1])), []
    while (pivot := table.strongest(free)) is not None:
        column = pivot[1]
        own = Tableau(table.duals[: table.split, column], table.sizes[: table.split, column])
        steps.append((pivot, own.joint_sigma()))
        free.remove(column)
        table.clear(pivot, free)
    return steps
