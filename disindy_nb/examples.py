"""Seeded data from known equations, to try the method on.

Every generator takes the number of `trajectories`, the `noise` as a fraction of each field's
standard deviation, and a `seed`. It returns a Dataset whose ``attrs["equation"]`` is the true
equation and whose ``attrs["symmetry"]`` declares a symmetry of it::

    data = dn.examples.kdv(noise=0.1)
    dn.discover(data, data.attrs["symmetry"])
"""

from ._examples.line import allen_cahn, fisher, klein_gordon, nls, schrodinger, wave
from ._examples.oscillators import hopf, lorenz, van_der_pol
from ._examples.paper import burgers, kdv, ks, nkdv
from ._examples.plane import (
    burgers_2d,
    diffusion_3d,
    helmholtz,
    laplace,
    navier_stokes,
    porous_medium,
    reaction_diffusion,
    rigid_rotation,
)

__all__ = [
    "allen_cahn",
    "burgers",
    "burgers_2d",
    "diffusion_3d",
    "fisher",
    "helmholtz",
    "hopf",
    "kdv",
    "klein_gordon",
    "ks",
    "laplace",
    "lorenz",
    "navier_stokes",
    "nkdv",
    "nls",
    "porous_medium",
    "reaction_diffusion",
    "rigid_rotation",
    "schrodinger",
    "van_der_pol",
    "wave",
]
