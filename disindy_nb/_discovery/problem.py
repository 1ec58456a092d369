"""The first step: read the data and the symmetry, and bind the one to the other."""

from collections.abc import Sequence
from dataclasses import dataclass, field

import xarray as xr

from .._data import Observations, gather
from .._estimators.series import KnownSigmas
from .._features.device import choose_device
from .._features.reader import Reader
from .._symbolic import Jet, Symmetry
from .._symbolic.group import Names
from .declaring import observe_for, symmetry_for
from .noise_options import drop_sigma_columns, observe_with_sigmas
from .options import FitOptions

_LARGE = 2**21  # values. The CPU fits fewer in less time than a GPU takes to get going


@dataclass(frozen=True, eq=False)
class Problem:
    """The `observations`, in the variables of the `symmetry` that their equation must admit.

    Unless it `is_declared`, the symmetry only names the variables, and is still to be found.
    """

    observations: Observations
    symmetry: Symmetry
    options: FitOptions
    is_declared: bool = True
    known_sigmas: KnownSigmas = field(default_factory=dict)
    _readers: dict[Jet, Reader] = field(default_factory=dict, init=False)

    def reader(self, jet: Jet) -> Reader:
        """The data in blocks that suit `jet`. They are cut and surveyed once for each."""
        if jet not in self._readers:
            device = choose_device(self.options.device, self.observations.size >= _LARGE)
            self._readers[jet] = Reader(self.observations, jet, device, self.options.worker_device)
        return self._readers[jet]


def prepare(data: object, symmetry: object, options: FitOptions, inputs: Names = None) -> Problem:
    """The problem that the user posed."""
    datasets = gather(data)
    fields = drop_sigma_columns(datasets, options)
    group = symmetry_for("" if symmetry is None else symmetry, fields, options.mentioned, inputs)
    return bind_problem(group, datasets, options, is_declared=symmetry is not None)


def bind_problem(
    symmetry: Symmetry,
    datasets: Sequence[xr.Dataset],
    options: FitOptions,
    is_declared: bool = True,
) -> Problem:
    """Return the problem of `datasets` in the variables of `symmetry`."""
    if not options.sigma:
        return Problem(observe_for(symmetry, datasets), symmetry, options, is_declared)
    observations, sigmas = observe_with_sigmas(symmetry, datasets, options)
    return Problem(observations, symmetry, options, is_declared, sigmas)
