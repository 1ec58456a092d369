"""What every example does: check its arguments, draw starts, add noise and label the result."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass
from inspect import cleandoc
from numbers import Integral, Real

import numpy as np
import xarray as xr

from .._errors import DisindyError
from .solver import Array

_REFERENCE = """
Parameters
----------
trajectories : int, default 4
    The number of runs, each from its own random initial condition.
noise : float, default 0
    White Gaussian noise, as a fraction of each field's standard deviation.
seed : int, default 0
    For the initial conditions and the noise. The clean runs do not depend on `noise`.

Returns
-------
xarray.Dataset
    ``attrs["equation"]`` is the true equation, and ``attrs["symmetry"]`` is a symmetry of it.

Examples
--------
>>> import disindy_nb as dn
>>> data = dn.examples.{name}(trajectories=1, noise=0.01)
>>> result = dn.discover(data, data.attrs["symmetry"])
"""


def example[Example: Callable[..., xr.Dataset]](generate: Example) -> Example:
    """Completes the docstring with what all examples share."""
    reference = _REFERENCE.format(name=generate.__name__)
    generate.__doc__ = f"{cleandoc(generate.__doc__ or '')}\n{reference}"
    return generate


@dataclass(frozen=True)
class Draw:
    """The random choices of one call.

    Starts and noise have separate streams, and each is drawn trajectory by trajectory. So a seed
    gives the same clean runs at every noise level, and more trajectories only add to them.
    """

    trajectories: int
    noise: float
    seed: int

    def __post_init__(self) -> None:
        if not isinstance(self.trajectories, Integral) or self.trajectories < 1:
            raise DisindyError(
                f"trajectories is {self.trajectories!r}. Give a whole number of runs, 1 or more."
            )
        if not isinstance(self.noise, Real) or not 0 <= self.noise < np.inf:
            raise DisindyError(
                f"noise is {self.noise!r}. Give a fraction of the field's standard deviation, "
                "such as 0.1 for 10%."
            )
        if not isinstance(self.seed, Integral) or self.seed < 0:
            raise DisindyError(f"seed is {self.seed!r}. Give a whole number, 0 or more.")

    def uniform(self, count: int, *shape: int) -> Array:
        """`count` arrays in [0, 1), each of `shape` for each trajectory. A seed has one draw."""
        values = np.random.default_rng([self.seed, 0]).random((self.trajectories, count, *shape))
        return np.moveaxis(values, 1, 0)

    def sines(self, phase: Array, waves: int, highest: int) -> Array:
        """Sums of A sin(l phase + φ), with A in (-0.5, 0.5) and whole l from 1 to `highest`."""
        size, number, shift = self.uniform(3, waves, 1)
        angles = np.floor(1 + highest * number) * phase + 2 * np.pi * shift
        return np.asarray(((size - 0.5) * np.sin(angles)).sum(axis=1))

    def smooth(self, fields: int, points: int, dimensions: int, highest: int) -> Array:
        """Periodic fields of mean 0 and deviation 1, with modes up to `highest` in each direction.

        The shape is (fields, trajectories, points, ...).
        """
        modes = np.arange(-highest, highest + 1)
        size, shift = np.moveaxis(self.uniform(fields, 2, *[len(modes)] * dimensions), 2, 0)
        square = sum(np.meshgrid(*[modes**2] * dimensions, sparse=True))
        envelope = (square > 0) * np.exp(-1.5 * square / highest**2)
        values = (0.25 + size) * envelope * np.exp(2j * np.pi * shift)
        waves = np.exp(2j * np.pi * np.outer(modes, np.arange(points)) / points)
        for _ in range(dimensions):
            values = np.tensordot(values, waves, axes=(2, 0))
        space = tuple(range(2, 2 + dimensions))
        return np.asarray(values.real / values.real.std(axis=space, keepdims=True))

    def dataset(
        self, fields: Mapping[str, Array], axes: Mapping[str, Array], equation: str, symmetry: str
    ) -> xr.Dataset:
        """Label the clean `fields`, with noise added."""
        dims = ("trajectory", *axes)
        noisy = {
            name: (dims, self._noisy(np.ascontiguousarray(values), place))
            for place, (name, values) in enumerate(fields.items())
        }
        attrs = {"equation": equation, "symmetry": symmetry, "noise": self.noise, "seed": self.seed}
        return xr.Dataset(noisy, coords=dict(axes), attrs=attrs)

    def _noisy(self, values: Array, place: int) -> Array:
        if not self.noise:
            return values
        normal = np.random.default_rng([self.seed, 1 + place]).standard_normal(values.shape)
        return np.asarray(values + self.noise * values.std() * normal)
