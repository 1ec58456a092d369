"""The paper's optimiser, L-BFGS at a fixed learning rate, on many least-squares problems at once.

Each problem takes the steps that ``torch.optim.LBFGS`` takes with its defaults. That class cannot
batch: it would join the problems into one, with one history and one test of convergence.

Where the columns differ in size by many orders, the descent stalls short of the minimum and the
coefficients of the small ones keep much of their start.
"""

import torch
from torch import Tensor
from torch.linalg import solve_triangular

LEARNING_RATE = 0.1
_ITERATIONS = 20  # of one step
_HISTORY = 100
_LEAST_GRADIENT = 1e-7
_LEAST_CHANGE = 1e-9
_LEAST_CURVATURE = 1e-10
_CONVERGED = 1e-3  # the paper states neither this nor the next
_MOST_STEPS = 100


def lbfgs(rows: Tensor, kept: Tensor, start: Tensor) -> Tensor:
    """Descend from `start` until a whole step hardly moves the coefficients."""
    descent = Descent(rows[:, :, 1:] * kept[:, None], rows[:, :, 0], start * kept)
    moving = kept.any(dim=1)
    for _ in range(_MOST_STEPS):
        before = descent.values
        descent.step(moving)
        moving &= (descent.values - before).norm(dim=1) >= _CONVERGED
        if not moving.any():
            break
    return descent.values


def scaled_lbfgs(rows: Tensor, kept: Tensor, start: Tensor) -> Tensor:
    """The same descent from the same start, in units that give every column the length 1."""
    lengths = rows.norm(dim=1)
    lengths = lengths.masked_fill(lengths == 0, 1.0)
    units: Tensor = lengths[:, 1:] / lengths[:, :1]
    return lbfgs(rows / lengths[:, None], kept, start * units) / units


class Descent:
    """The state of the optimiser for each of the losses ``‖columns @ values − target‖²``."""

    def __init__(self, columns: Tensor, target: Tensor, start: Tensor) -> None:
        self._columns, self._target = columns, target
        self.values = start
        self._loss, self._gradient = self._evaluate()
        self._memory = _Memory(start)
        self._last_move = torch.zeros_like(start)
        self._last_gradient = self._gradient
        self._rate = LEARNING_RATE / self._gradient.abs().sum(dim=1, keepdim=True).clamp(min=1)

    def step(self, active: Tensor) -> None:
        """One call of ``LBFGS.step`` for the `active` problems."""
        for _ in range(_ITERATIONS):
            active = active & (self._gradient.abs().amax(dim=1) > _LEAST_GRADIENT)
            if not active.any():
                break
            active = self._iterate(active)

    def _iterate(self, active: Tensor) -> Tensor:
        """Move once, and return which problems go on."""
        gradient, loss = self._gradient, self._loss
        self._memory.add(self._last_move, gradient - self._last_gradient, active)
        direction = self._memory.direction(gradient, active)
        move = self._rate * direction
        self._rate = self._rate.masked_fill(active[:, None], LEARNING_RATE)
        self._last_move = torch.where(active[:, None], move, self._last_move)
        self._last_gradient = torch.where(active[:, None], gradient, self._last_gradient)
        active = active & ((gradient * direction).sum(dim=1) <= -_LEAST_CHANGE)
        self.values = torch.where(active[:, None], self.values + move, self.values)
        self._loss, self._gradient = self._evaluate()
        changed = torch.minimum(move.abs().amax(dim=1), (self._loss - loss).abs())
        return active & (changed >= _LEAST_CHANGE)

    def _evaluate(self) -> tuple[Tensor, Tensor]:
        residual = (self._columns * self.values[:, None]).sum(dim=2) - self._target
        return residual.square().sum(dim=1), 2 * (self._columns * residual[:, :, None]).sum(dim=1)


class _Memory:
    """The latest moves and changes of the gradient, by (problem, age, term), the oldest first.

    A problem that has fewer pairs than others has zeros in their place, which change nothing.
    """

    def __init__(self, like: Tensor) -> None:
        self._moves = self._changes = like.new_zeros(len(like), 0, like.shape[1])
        self._scale = like.new_ones(len(like), 1, 1)

    def add(self, move: Tensor, change: Tensor, active: Tensor) -> None:
        curvature = (move * change).sum(dim=1)
        taken = active & (curvature > _LEAST_CURVATURE)
        if not taken.any():
            return
        self._moves = _pushed(self._moves, move, taken)
        self._changes = _pushed(self._changes, change, taken)
        self._scale[taken, 0, 0] = (curvature / change.square().sum(dim=1))[taken]

    def direction(self, gradient: Tensor, active: Tensor) -> Tensor:
        """The two-loop recursion, in which each loop is the solution of a triangular system."""
        moves, changes = self._moves[active], self._changes[active]
        products, down = moves @ changes.mT, -gradient[active, :, None]
        curvatures = products.diagonal(dim1=1, dim2=2)
        curvatures.masked_fill_(curvatures == 0, 1.0)
        first = solve_triangular(products, moves @ down, upper=True)
        down = self._scale[active] * (down - changes.mT @ first)
        excess = curvatures[:, :, None] * first - changes @ down
        down += moves.mT @ solve_triangular(products.mT, excess, upper=False)
        return torch.zeros_like(gradient).index_put_((active,), down[:, :, 0])


def _pushed(history: Tensor, newest: Tensor, taken: Tensor) -> Tensor:
    if history.shape[1] < _HISTORY:
        history = torch.cat([torch.zeros_like(newest[:, None]), history], dim=1)
    history[taken] = torch.cat([history[taken, 1:], newest[taken, None]], dim=1)
    return history
