"""Decides from a survey how many test functions a block gets, and how much it is smoothed."""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import lru_cache
from math import ceil, prod

import numpy as np

from .._symbolic.jet import Index
from .blocks import Block, split
from .survey import Survey

_ROWS = 3000  # past this many rows a block gives up its faint modes, but never the bulk
_MOST_MODES = {1: 160, 2: 96}  # along one axis of one piece, by the number of axes
_MOST_MODES_OTHERWISE = 48
_MATRIX = 500_000  # entries in one matrix of test functions
_FEWEST_ROWS = 200


@dataclass(frozen=True)
class Resolution:
    """Per axis, the number of test functions and of spline coefficients.

    Products of smoothed values are taken at every `strides`-th point, which still resolves them.
    Polynomials up to the third degree need only the `cubic_strides`, where noise drowns the rest.
    """

    modes: tuple[int, ...]
    knots: tuple[int, ...]
    strides: tuple[int, ...]
    cubic_strides: tuple[float, ...]


def lay_out(block: Block, found: Survey) -> Iterator[tuple[Block, Resolution]]:
    """Cut `block` where its axes hold too many modes for one matrix, and size the bases."""
    runs, *sizes = block.fields[0].shape
    modes = _modes(found, sizes, runs)
    counts = _cuts(modes, sizes)
    quiet = all(noise.variance < 1e-5 * noise.spread**2 for noise in found.noise)
    margin = 2.7 if quiet else 1.5
    along = []
    for visible, wanted, size, count in zip(found.visible, modes, sizes, counts, strict=True):
        tests = max(2, min(size // count // 2, _rounded(1.08 * wanted / count)))
        # The model of the noise takes it that the spline passes all that the test functions see.
        band = max(wanted, min(visible, 2 * wanted))
        knots = min(size // count, _rounded(margin * band / count + 9))
        stride = max(1, int(size / count / (1.1 * knots + tests / 2)))
        cubic = (
            _cubic_stride(size // count, tests, knots) if block.is_large and not quiet else stride
        )
        along.append((tests, knots, stride, max(stride, cubic)))
    layout = Resolution(*zip(*along, strict=True))
    for piece in split(block, counts):
        yield piece, layout


def _cubic_stride(size: int, tests: int, knots: int) -> float:
    """On n points, a wave of k half periods passes for one of 2n − k, which no test may see.

    Two factors of a cubic have their power within the tests' band, and the third anywhere in the
    spline's. So k is at most 2 tests + knots.
    """
    return (size - 1) / ceil((knots + 3 * tests) / 2)


def rows_of(block: Block, found: Survey) -> int:
    """About how many test functions `lay_out` gives it."""
    runs, *sizes = block.fields[0].shape
    return int(runs * prod(_modes(found, sizes, runs)))


def uneven_entries(block: Block, found: Survey) -> float:
    """About how many entries the test functions of its uneven axes have, over all of its pieces."""
    runs, *sizes = block.fields[0].shape
    modes = _modes(found, sizes, runs)
    each_axis = zip(block.grids, modes, _cuts(modes, sizes), strict=True)
    return sum(grid.size * m / count for grid, m, count in each_axis if grid.uneven)


def _cuts(modes: list[int], sizes: list[int]) -> list[int]:
    """Into how many parts each axis is cut."""
    most = _MOST_MODES.get(len(sizes), _MOST_MODES_OTHERWISE)
    return [
        max(ceil(m / most), ceil((m * n / _MATRIX) ** 0.5), ceil(8 * n / _MATRIX))
        for m, n in zip(modes, sizes, strict=True)
    ]


def _modes(found: Survey, sizes: list[int], runs: int) -> list[int]:
    return _modes_within(found.visible, found.bulk, tuple(sizes), runs)


@lru_cache(maxsize=256)
def _modes_within(visible: Index, bulk: Index, sizes: Index, runs: int) -> list[int]:
    size = np.array(sizes, dtype=float)
    fewest = max(8.0, (_FEWEST_ROWS / runs) ** (1 / len(sizes)))
    needed = np.add(bulk, 2).clip(fewest, size / 2)
    wanted = np.add(visible, 2).clip(max=size / 3).clip(min=needed)
    while runs * prod(wanted) > _ROWS and (wanted > needed).any():
        wanted = np.maximum(0.95 * wanted, needed)
    return [int(count) for count in wanted]


def _rounded(count: float) -> int:
    """Rounded down to three binary digits, so that like data share their cached matrices."""
    whole = int(count)
    spare = max(0, whole.bit_length() - 3)
    return whole >> spare << spare
