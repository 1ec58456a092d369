"""The collocation problem to first order in the states, as one banded saddle-point system.

With the whitened residuals e - H dz of the samples, and defects d + A dz of variance Q, the step
dz and the multipliers m solve

    [ H'H   A' ] [dz]   [ H'e ]
    [  A   -Q  ] [ m] = [ -d  ].

Unlike the normal equations, this stays regular at Q = 0, where the states solve the ODE exactly.
The first "defect" of each run is the distance of its initial state from a wide Gaussian prior.
Delays put entries far from the diagonal, and a sparse factorisation then replaces the banded one.
"""

from collections.abc import Callable, Sequence
from typing import Any, NamedTuple

import numpy as np
from numpy.linalg import LinAlgError
from scipy.linalg.lapack import dgbtrf, dgbtrs
from scipy.sparse import csc_array, dia_array
from scipy.sparse.linalg import splu

from .._features.bases import Array
from .noise import NoiseModel
from .series import IndexArray
from .trajectory import Trajectory


class LinearSolution(NamedTuple):
    """Each array has a last axis for the current residual, followed by one entry per tangent.

    A change c of the constants gives ``array @ [1, *c]``. `rows` then has the squared norm of the
    objective, at the best states.
    """

    rows: Array
    state_steps: Array
    multipliers: Array


class SaddlePointSystem:
    """The system about `trajectory`, for the `variances` [node, component] of its defects.

    `scales` holds a typical magnitude of each component, by which the matrix is equilibrated.
    """

    def __init__(
        self,
        trajectory: Trajectory,
        noise_models: Sequence[NoiseModel],
        variances: Array,
        scales: Array,
    ) -> None:
        dynamics, mesh = trajectory.dynamics, trajectory.mesh
        node_count, size = trajectory.states.shape
        self._scales, self._variances, self._samples = scales, variances, []
        for field, component, noise, fitted in zip(
            dynamics.orders,
            dynamics.observed,
            noise_models,
            trajectory.get_fitted_values(),
            strict=True,
        ):
            residuals, slopes = noise.standardize(fitted)
            unknowns = 2 * size * mesh.sample_nodes[field] + size + component
            self._samples.append((noise, unknowns, residuals, slopes * scales[component]))
        gaps = (
            (unknowns - np.roll(unknowns, lag))[weights != 0].max(initial=0)
            for noise, unknowns, *_ in self._samples
            for lag, weights in enumerate(noise.whitening)
        )
        self._width = width = int(max(2 * size - 1, *gaps))

        # LAPACK's band storage, transposed: entry (i, j) is at [j, 2 width + i - j]. The unknowns
        # of each node are its multipliers, and then its states.
        band = np.zeros((node_count, 2 * size, 3 * width + 1))
        by_start, by_end = (block * (scales / scales[:, None]) for block in trajectory.jacobians)
        row, column = np.indices((size, size))
        band[:, size + column, 2 * width + row - column - size] = by_end
        band[:, row, 2 * width - row + column + size] = by_end
        band[:-1, size + column, 2 * width + row - column + size] = by_start[1:]
        band[1:, row, 2 * width - row + column - size] = by_start[1:]
        self._band = band.reshape(-1, 3 * width + 1)
        self._data_gradient = np.zeros(len(self._band))
        for samples in self._samples:
            self._add_samples(*samples)
        self._couplings = _assemble_couplings(trajectory, scales)
        self._solve_columns, self.log_determinant = self._factorize_system(variances)

    def compute_log_determinant(self, variances: Array) -> float:
        """Return log |det| of the equilibrated matrix for other `variances` of the defects."""
        return self._factorize_system(variances)[1]

    def solve(self, defects: Array, tangents: Array) -> LinearSolution:
        """Eliminate the states, for `defects` and their `tangents` [node, component, constant]."""
        node_count, size, tangent_count = tangents.shape
        scales = self._scales[:, None]
        rhs = np.zeros((1 + tangent_count, node_count, 2 * size))
        rhs[0] = self._data_gradient.reshape(node_count, -1)
        rhs[0, :, :size] = -defects / self._scales
        rhs[1:, :, :size] = -(tangents / scales).transpose(2, 0, 1)
        solution = self._solve_columns(rhs.reshape(len(rhs), -1).T)
        rows = []
        for noise, unknowns, residuals, slopes in self._samples:
            linearized = -slopes[:, None] * solution[unknowns]
            linearized[:, 0] += residuals
            rows.append(noise.whiten(linearized))
        solution = solution.reshape(node_count, 2 * size, -1)
        multipliers, is_random = solution[:, :size] / scales, self._variances > 0
        rows.append(multipliers[is_random] * np.sqrt(self._variances[is_random])[:, None])
        if not np.isfinite(stacked := np.vstack(rows)).all():
            raise LinAlgError("The linearised collocation problem has no finite solution.")
        return LinearSolution(stacked, solution[:, size:] * scales, multipliers)

    def solve_defects(self, defects: Array) -> Array:
        """Return the change of the states that `defects` [node, component] alone call for."""
        rhs = np.hstack([-defects / self._scales, 0 * defects]).reshape(-1, 1)
        solution = self._solve_columns(rhs).reshape(len(defects), -1)
        return np.asarray(solution[:, len(self._scales) :] * self._scales)

    def sample_states(self, count: int, random: np.random.Generator) -> Array:
        """[node, component, sample]: draws of the states' error, at fixed constants.

        Each solves the system for samples and defects that are perturbed by their own noise.
        """
        node_count, size = self._variances.shape
        rhs = np.zeros((node_count, 2 * size, count))
        deviations = (np.sqrt(self._variances) / self._scales)[..., None]
        rhs[:, :size] = deviations * random.standard_normal((node_count, size, count))
        rhs = rhs.reshape(-1, count)
        for noise, unknowns, _, slopes in self._samples:
            draws = random.standard_normal((len(unknowns), count))
            for lag, weights in enumerate(noise.whitening):
                np.add.at(
                    rhs, np.roll(unknowns, lag), (weights * np.roll(slopes, lag))[:, None] * draws
                )
        solution = self._solve_columns(rhs).reshape(node_count, 2 * size, count)
        return np.asarray(solution[:, size:] * self._scales[:, None])

    def _add_samples(
        self, noise: NoiseModel, unknowns: IndexArray, residuals: Array, slopes: Array
    ) -> None:
        """Add H'H to the band and H'e to the gradient. A row of H has one entry for each lag."""
        innovations, middle = noise.whiten(residuals), 2 * self._width
        entries = [
            (np.roll(unknowns, lag), weights * np.roll(slopes, lag))
            for lag, weights in enumerate(noise.whitening)
        ]
        for columns, column_values in entries:
            np.add.at(self._data_gradient, columns, column_values * innovations)
            for rows, row_values in entries:
                used = np.flatnonzero(products := row_values * column_values)
                indices = columns[used] * self._band.shape[1] + middle + (rows - columns)[used]
                np.add.at(self._band.reshape(-1), indices, products[used])

    def _factorize_system(self, variances: Array) -> tuple[Callable[[Array], Array], float]:
        """Return a solver for columns of right sides, and log |det| of the matrix."""
        node_count, size = variances.shape
        band, width = self._band.copy(), self._width
        band.reshape(node_count, 2 * size, -1)[:, :size, 2 * width] = -variances / self._scales**2
        if self._couplings is None:
            factor, pivots, _ = dgbtrf(band.T, width, width, overwrite_ab=True)
            diagonal = factor[2 * width]

            def solve_columns(rhs: Array) -> Array:
                return np.asarray(dgbtrs(factor, width, width, rhs, pivots, overwrite_b=True)[0])
        else:
            diagonals = band.T[width:], np.arange(width, -width - 1, -1)
            matrix = dia_array(diagonals, self._couplings.shape).tocsc() + self._couplings
            try:
                sparse_factor = splu(matrix)
            except RuntimeError as error:
                raise LinAlgError(str(error)) from None
            solve_columns, diagonal = sparse_factor.solve, sparse_factor.U.diagonal()
        if not np.isfinite(log_determinant := float(np.log(abs(diagonal)).sum())):
            raise LinAlgError("The linearised collocation problem is singular.")
        return solve_columns, log_determinant


def _assemble_couplings(trajectory: Trajectory, scales: Array) -> Any:
    """Return the symmetric sparse matrix of the entries that delayed states add, or None."""
    (node_count, size), entries = trajectory.states.shape, []
    for component, read_nodes, derivatives in trajectory.generate_couplings():
        nodes, rows = np.nonzero(derivatives)
        columns = 2 * size * read_nodes[nodes] + size + component
        values = derivatives[nodes, rows] * scales[component] / scales[rows]
        entries.append((values, 2 * size * nodes + rows, columns))
    if not entries:
        return None
    values, rows, columns = map(np.concatenate, zip(*entries, strict=True))
    matrix = csc_array((values, (rows, columns)), (2 * size * node_count,) * 2)
    return (matrix + matrix.T).tocsc()
