"""How the power of correlated noise falls off with the wavenumber along each axis."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from torch import Tensor

from .. import _cutoffs as cutoffs
from .bases import Array
from .parts import Bands
from .separable import outer

_SHARPNESS = (1.0, 4.0, 100.0)
_KICKS = np.geomspace(1e-4, 30, 60)  # the shares of a residual that a random force is tried with


@dataclass(frozen=True)
class Spectrum:
    """Along each axis the power at the wavenumber k is (1 + (l k)²/m)^-m of that at zero.

    That is Matérn's family, with the correlation `lengths` l in steps of the grid. The
    `sharpness` m is 1 for autoregressive noise, and large for noise that a Gaussian has blurred.
    """

    lengths: tuple[float, ...]
    sharpness: tuple[float, ...]

    @staticmethod
    def fitted(along_axes: Sequence[Bands]) -> "Spectrum":
        """From the bands of a residual whose noise was taken to be white."""
        lengths, sharpness = zip(*map(_fitted, along_axes), strict=True)
        return Spectrum(lengths, sharpness)

    def is_short(self, along_axes: Sequence[Bands]) -> bool:
        """Whether the noise is correlated over clearly less than the signal takes to change.

        Otherwise it cannot be told from a force or a field that was not measured.
        """
        pairs = zip(self.lengths, along_axes, strict=True)
        return all(length * _wavenumber(b) < cutoffs.SHORT_CORRELATION for length, b in pairs)

    def beats_forcing(self, along_axes: Sequence[Bands]) -> bool:
        """Whether it explains a residual clearly better than white noise and random kicks do."""
        each = list(zip(along_axes, self.lengths, self.sharpness, strict=True))
        ours = sum(_cost(b, b.noise * _shape(b, length, m)) for b, length, m in each)
        unit = along_axes[0].squares.sum() / along_axes[0].forcing.sum()
        kicked = min(
            sum(_cost(b, b.noise + share * unit * b.forcing, is_scaled=False) for b in along_axes)
            for share in _KICKS
        )
        return ours < kicked - cutoffs.RIVAL_MARGIN

    def power(self, wavenumbers: Sequence[Tensor]) -> Tensor:
        """[*modes]"""
        each = zip(wavenumbers, self.lengths, self.sharpness, strict=True)
        power = outer([(1 + (length * k) ** 2 / m) ** -m for k, length, m in each])
        return power.clamp(min=cutoffs.LEAST_POWER)


def _wavenumber(bands: Bands) -> float:
    """The signal's root mean square."""
    signal = np.maximum(bands.lead - bands.squares, 1e-300)
    return float(np.sqrt(signal @ (bands.wavenumbers / np.maximum(bands.rows, 1)) / signal.sum()))


def _fitted(bands: Bands) -> tuple[float, float]:
    """The length and the sharpness that maximise Whittle's likelihood."""
    highest = (bands.wavenumbers / np.maximum(bands.rows, 1)).max() ** 0.5
    lengths = np.r_[0, np.geomspace(0.3, 300, 60) / highest]
    pairs = ((float(length), m) for m in _SHARPNESS for length in lengths)
    return min(pairs, key=lambda pair: _cost(bands, bands.noise * _shape(bands, *pair)))


def _shape(bands: Bands, length: float, m: float) -> Array:
    """The power in each band, relative to the smoothest."""
    logs = -m * np.log1p(length**2 * bands.wavenumbers / np.maximum(bands.rows, 1) / m)
    relative = np.minimum(logs - logs[bands.rows > 0].max(), 0)
    return np.asarray(np.maximum(np.exp(relative), cutoffs.LEAST_POWER))


def _cost(bands: Bands, expected: Array, is_scaled: bool = True) -> float:
    """Minus twice Whittle's log-likelihood, with the `expected` squares at their best scale.

    The few smoothest rows are left out, since the coefficients may have been fitted to empty them.
    """
    kept = (bands.rows > 0) & (bands.rows.cumsum() > min(cutoffs.FEW_ROWS, bands.rows.sum() / 4))
    rows, squares, own = (each[kept] for each in (bands.rows, bands.squares, expected))
    ratios = squares / own + 1e-300
    ratios /= np.average(ratios, weights=rows) if is_scaled else 1.0
    return float(rows @ (ratios - np.log(ratios)))
