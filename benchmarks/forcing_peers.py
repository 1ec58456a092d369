"""The drift's terms according to two other packages, for `benchmarks.random_forcing --peers`.

They need ``pip install stochasticforceinference pydaddy "setuptools<80"``. Both are told the order
of the equations, get the monomials up to degree 3, and select terms with their default settings.
"""

from collections.abc import Callable
from itertools import combinations_with_replacement

import numpy as np
import sympy

type Drift = Callable[[np.ndarray], np.ndarray]
"""Maps states [point, component] to the drift [point, field]."""


def fit_with_sfi(times: np.ndarray, samples: np.ndarray, is_inertial: bool) -> Drift | None:
    """`samples` is [run, field, time]. Terms are selected by PASTIS."""
    import SFI
    from SFI.bases import monomials_up_to

    steps, count = np.diff(times), samples.shape[1]
    timing = {"dt": float(steps[0])} if np.allclose(steps, steps[0]) else {"t": times}
    tracks = SFI.TrajectoryCollection.from_arrays(X=samples.transpose(2, 0, 1), **timing)
    kind = SFI.UnderdampedLangevinInference if is_inertial else SFI.OverdampedLangevinInference
    inference = kind(tracks)
    inference.compute_diffusion_constant()
    inference.infer_force_linear(
        monomials_up_to(3, dim=count, include_v=is_inertial, rank="vector")
    )
    inference.sparsify_force(criterion="PASTIS")
    if is_inertial:
        return lambda z: np.asarray(inference.force_inferred(z[:, :count], v=z[:, count:]))
    return lambda z: np.asarray(inference.force_inferred(z))


def fit_with_pydaddy(times: np.ndarray, samples: np.ndarray, is_inertial: bool) -> Drift | None:
    """Return None for what it does not take: inertia, several runs and uneven times."""
    import pydaddy

    steps = np.diff(times)
    if is_inertial or len(samples) > 1 or not np.allclose(steps, steps[0]):
        return None
    analysis = pydaddy.Characterize([*samples[0]], t=float(steps[0]), bins=20, show_summary=False)
    names = ["F"] if samples.shape[1] == 1 else ["F1", "F2"]
    polynomials = [analysis.fit(name, order=3, tune=True) for name in names]
    return lambda z: np.transpose([polynomial(*z.T) for polynomial in polynomials])


PEERS = {"SFI": fit_with_sfi, "PyDaddy": fit_with_pydaddy}


def list_drift_terms(drift: Drift, states: list[sympy.Symbol]) -> list[set[sympy.Expr]]:
    """Recover each field's monomials from the values of `drift`."""
    terms = [sympy.Mul(*factors) for factors in combinations_with_replacement([1, *states], 3)]
    points = np.random.default_rng(0).normal(size=(200, len(states)))
    table = np.transpose([x + 0 * points[:, 0] for x in sympy.lambdify(states, terms)(*points.T)])
    coefficients = np.linalg.lstsq(table, drift(points))[0]
    return [{terms[k] for k in np.flatnonzero(abs(column) > 1e-4)} for column in coefficients.T]
