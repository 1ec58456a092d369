"""Starting states from the samples of one field, without any equation."""

from dataclasses import replace

import numpy as np
import sympy
from scipy.interpolate import make_interp_spline

from .._features.bases import Array
from .._regression.nonlinear.model import ParametricModel
from .._symbolic import Jet
from .dynamics import Dynamics
from .mesh import Mesh
from .model_fit import ModelFit
from .noise import NoiseModel
from .optimization import optimize_fit
from .trajectory import Trajectory

_SMOOTHER_TOLERANCE = 3.0  # in -2 log likelihood
_MEDIAN_SECOND_DIFFERENCE = 1.65  # of the magnitude, for white noise of unit variance


def smooth_field(mesh: Mesh, jet: Jet, field: int, order: int) -> ModelFit:
    """Fit a smoothing spline, as the model whose derivative of this `order` is a random force."""
    lhs, samples = jet.symbol(field, (order,)), mesh.series.fields[field]
    dynamics = Dynamics(ParametricModel(jet, (field,), (lhs,), (sympy.S.Zero,), ()))
    states = interpolate_field(mesh, field, order) * (np.arange(order) == 0)
    differences = np.diff(np.pad(samples.values, 1, "edge"), 2)
    sigma = float(np.median(abs(differences))) / _MEDIAN_SECOND_DIFFERENCE
    no_outliers = np.zeros(len(samples.values), bool)
    noise = NoiseModel(samples, samples.values, sigma, no_outliers, mesh.find_links(field))
    noise = replace(noise, sigma=max(sigma, noise.min_sigma))
    # The first smoother averages over about two samples.
    intensity = noise.sigma**2 / samples.median_interval ** (2 * order - 1) / 4**order
    trajectory = Trajectory(dynamics, mesh, states, np.zeros(0))
    fit = ModelFit(
        trajectory, (noise,), np.array([intensity]), np.zeros(1), np.array([mesh.mean_duration])
    )
    return optimize_fit(fit, tolerance=_SMOOTHER_TOLERANCE)


def interpolate_field(mesh: Mesh, field: int, order: int, degree: int = 3) -> Array:
    """[node, derivative below `order`]: a spline through the mean of the samples at each time."""
    samples = mesh.series.fields[field]
    nodes, inverse, counts = np.unique(
        mesh.sample_nodes[field], return_inverse=True, return_counts=True
    )
    means = np.bincount(inverse, samples.values) / counts
    states = np.zeros((len(mesh.times), order))
    states[:, 0] = means.mean()
    starts = np.flatnonzero(mesh.is_first)
    for start, end in zip(starts, [*starts[1:], len(states)], strict=True):
        run_nodes, rows = slice(start, end), slice(*np.searchsorted(nodes, [start, end]))
        times, values = mesh.times[nodes[rows]], means[rows]
        if not len(times):
            continue
        if len(times) == 1:
            states[run_nodes, 0] = values
            continue
        spline = make_interp_spline(times, values, min(degree, len(times) - 1))
        points = mesh.times[run_nodes].clip(times[0], times[-1])
        for derivative in range(min(order, spline.k + 1)):
            states[run_nodes, derivative] = spline(points, derivative)
    return states
