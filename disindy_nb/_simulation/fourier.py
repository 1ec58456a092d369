"""A system on a periodic box, as Fourier modes in torch."""

from collections.abc import Sequence
from math import ceil, prod
from typing import Any

import numpy as np
import torch
from scipy.fft import next_fast_len

from .exponential import apply, step_twice, step_weights
from .outcome import ForecastGrid, Integration
from .system import Array, Entries, Slot, System, symbol_matrix


class Box:
    """The modes of a grid made `finer`, and the still finer points on which products are taken."""

    def __init__(self, grid: ForecastGrid, finer: int, settings: Integration) -> None:
        self.settings, self.finer = settings, finer
        self.shape = tuple(finer * n for n in grid.shape)
        self.padded = tuple(next_fast_len(ceil(1.5 * n), real=True) for n in self.shape)
        self.dims = tuple(range(-len(self.shape), 0))
        lengths = [np.ptp(axis) * len(axis) / (len(axis) - 1) for axis in grid.axes]
        # An even grid's shortest wave has no phase, and is left out.
        self.tops = [(n - 1) // 2 for n in self.shape]
        numbers = [np.r_[0 : top + 1, -top:0] for top in self.tops[:-1]]
        mesh = np.meshgrid(*numbers, np.arange(self.tops[-1] + 1), indexing="ij")
        self.layout = mesh[0].shape
        self.k = [2 * np.pi * m.ravel() / length for m, length in zip(mesh, lengths, strict=True)]
        shortness = np.max([np.abs(k) / np.abs(k).max() for k in self.k], axis=0)
        self.bands = self.tensor(np.stack([shortness == 0, shortness > 0, shortness > 0.75], 1))
        lines = zip(grid.axes, lengths, self.padded, strict=True)
        points = [axis[0] + length * np.arange(n) / n for axis, length, n in lines]
        self.points = [self.tensor(x) for x in np.meshgrid(*points, indexing="ij", sparse=True)]

    def tensor(self, array: Any) -> torch.Tensor:
        dtype = torch.complex128 if np.iscomplexobj(array) else torch.float64
        return torch.from_numpy(np.ascontiguousarray(array)).to(self.settings.device, dtype)

    def modes(self, values: torch.Tensor) -> torch.Tensor:
        """From values on any even grid over the box."""
        spectrum = torch.fft.rfftn(values, dim=self.dims, norm="forward")
        for dim, top, size in zip(self.dims, self.tops, self.layout, strict=True):
            spectrum = _resize(spectrum, dim, min(top, (values.shape[dim] - 1) // 2), size)
        return spectrum.flatten(self.dims[0])  # type: ignore[no-any-return]

    def values(self, modes: torch.Tensor, shape: Sequence[int]) -> torch.Tensor:
        spectrum = modes.unflatten(-1, self.layout) if len(shape) > 1 else modes
        for dim, top, size in zip(self.dims[:-1], self.tops, shape, strict=False):
            spectrum = _resize(spectrum, dim, top, size)
        return torch.fft.irfftn(spectrum, shape, self.dims, "forward")  # type: ignore[no-any-return]

    def refined(self, values: Array) -> torch.Tensor:
        """From values by (member, space...) on the data grid to those where products are taken."""
        if values[0].size == 1:
            return self.tensor(np.array(values))
        shape = (len(values), *(size // self.finer for size in self.shape))
        return self.values(
            self.modes(self.tensor(np.array(np.broadcast_to(values, shape)))), self.padded
        )

    def sample(self, modes: torch.Tensor) -> Array:
        """The values on the data's grid."""
        values = self.values(modes, self.shape)
        every = (slice(None, None, self.finer),) * len(self.shape)
        return values[(slice(None),) * (values.ndim - len(every)) + every].cpu().numpy()

    def sizes(self, modes: torch.Tensor) -> Array:
        """The norms of the mean, of all waves and of the shortest, by (band, member, component)."""
        power = modes.real.square() + modes.imag.square()
        return np.moveaxis((power @ self.bands).sqrt().cpu().numpy(), -1, 0).astype(float)


class SpectralModel:
    """Takes steps for a batch of members, each with its own time and step.

    The linear terms are integrated exactly. So is a typical value of every other coefficient of
    a derivative, which leaves little stiffness in terms like exp(t) u_xxx or u u_xx.
    """

    def __init__(self, system: System, box: Box, origin: float, damped: bool) -> None:
        self.box, self.origin, self.damped, self.size = box, origin, damped, system.components
        self.linear = {key: column[:, None] for key, column in system.linear().items()}
        self.rest = system.only(system.slot_of(term) is None for _, term in system.terms)
        varying = [key for _, key, _ in self.rest.partials if any(key[1].orders)]
        self.drifts = any(sum(slot.orders) > 1 for _, slot in varying)
        self.coupled = any(row != slot.component for row, slot in [*self.linear, *varying])
        self.members = len(system.coefficients)
        self.factors = self._per_member(self.rest.coefficients.T)
        slots = self.rest.used.values()
        self.sources = torch.tensor([s.component for s in slots], dtype=torch.long, device="cpu")
        self.sources = self.sources.to(box.settings.device)
        waves = [prod((1j * k) ** n for k, n in zip(box.k, s.orders, strict=True)) for s in slots]
        self.waves = box.tensor(np.array(waves, complex).reshape(len(slots), len(box.k[0])))
        self.shift = box.tensor(self._operator({}, self.members))
        self.weights = self.shift.new_zeros((2, 9, *self.shift.shape))
        self.inverse_mass = None
        if mass := {key: value for key, value in self.linear.items() if key[1].rate}:
            zero = (0,) * len(box.k)
            identity = {(row, Slot(row, zero)): 1.0 for row in range(self.size)}
            self.inverse_mass = box.tensor(self._operator(mass | identity, self.members))

    def keep(self, members: Array) -> None:
        """Drop the other members."""
        self.members = len(members)
        self.linear = {key: column[members] for key, column in self.linear.items()}
        self.factors, self.shift = self.factors[:, members], self.shift[members]
        self.weights = self.weights[:, :, members]
        if self.inverse_mass is not None:
            self.inverse_mass = self.inverse_mass[members]

    def started(self, v: torch.Tensor) -> torch.Tensor:
        """The state to start from, given the modes of the first slice."""
        return v

    def completed(self, v: torch.Tensor, now: Array) -> torch.Tensor:
        """The state with any fields that do not evolve, but follow from the others."""
        return v

    def prepare(self, members: Array, v: torch.Tensor, now: Array, steps: Array) -> None:
        """Linearise some members again, and set the length of their steps."""
        linear = {key: column[members] for key, column in self.linear.items()}
        mass = {key: column for key, column in linear.items() if key[1].rate}
        values = self._values(v[members], (now + steps)[members])
        typical, damping = self._typical(self.rest.slopes(values, self.factors[:, members], torch))
        shift = self._operator(mass | typical, len(members))
        operator = self._operator(linear, len(members)) + shift
        operator -= (
            damping[:, None, None] * np.eye(self.size)[..., None]
            if self.coupled
            else damping[:, None]
        )
        self.shift[members] = self.box.tensor(shift)
        self.weights[:, :, members] = self.box.tensor(step_weights(operator, steps[members]))

    def attempt(
        self, v: torch.Tensor, now: Array, steps: Array
    ) -> tuple[torch.Tensor, torch.Tensor]:
        """The next state, and a measure of its error."""
        if not self.rest.terms:
            return apply(self.weights[0, 3], v), torch.zeros_like(v)
        return step_twice(v, self.weights, lambda w, part: self._rate(w, now + part * steps))

    def _rate(self, v: torch.Tensor, now: Array) -> torch.Tensor:
        rows = self.rest.rates(self._values(v, now), self.factors, torch)
        total = self.factors.new_empty((len(v), self.size, *self.box.padded))
        for place, row in enumerate(rows):
            total[:, place] = row
        modes = self.box.modes(total)
        if self.inverse_mass is not None:
            modes = apply(self.inverse_mass, modes)
        return modes - apply(self.shift, v)

    def _values(self, v: torch.Tensor, now: Array) -> dict[str, torch.Tensor]:
        values = dict(zip(self.rest.space, self.box.points, strict=True))
        if self.rest.timed:
            values[self.rest.time] = self._per_member(self.origin + now)
        for name, given in self.rest.driven(now).items():
            values[name] = self.box.refined(given)
        if self.rest.used:
            sources = v if self.size == 1 else v.index_select(1, self.sources)
            fields = self.box.values(sources * self.waves, self.box.padded)
            values.update(zip(self.rest.used, fields.unbind(1), strict=True))
        return values

    def _typical(self, slopes: Entries) -> tuple[Entries, Array]:
        """Constant stand-ins for the derivatives' coefficients, and the damping of shocks."""
        typical, damping = {}, np.zeros((1, len(self.box.k[0])))
        for (row, slot), slope in slopes.items():
            if not any(slot.orders):
                continue
            flat = slope.flatten(1).nan_to_num(0.0, 0.0, 0.0)
            summary = torch.stack([flat.amin(1), flat.mean(1), flat.amax(1)])
            low, mean, high = summary.cpu().numpy()[..., None].astype(float)
            typical[row, slot] = mean if sum(slot.orders) == 1 else (low + high) / 2
            if self.damped and sum(slot.orders) == 1 and row == slot.component:
                k = np.abs(self.box.k[slot.orders.index(1)])
                damping = np.maximum(damping, (high - low) * k.max() * (k / k.max()) ** 4)
        return typical, damping

    def _operator(self, entries: Entries, members: int) -> Array:
        matrices = symbol_matrix(entries, self.box.k, self.size, (members, len(self.box.k[0])))
        return np.array(
            np.moveaxis(matrices if self.coupled else matrices.diagonal(0, 2, 3), 1, -1), order="C"
        )

    def _per_member(self, numbers: Array) -> torch.Tensor:
        return self.box.tensor(numbers.reshape(*numbers.shape, *[1] * len(self.box.shape)))


def _resize(spectrum: torch.Tensor, dim: int, top: int, size: int) -> torch.Tensor:
    """Keep the wavenumbers up to `top` along one axis, and fill up to `size` with zeros."""
    parts = [spectrum.narrow(dim, 0, top + 1)]
    if dim != -1:
        parts.append(spectrum.narrow(dim, spectrum.shape[dim] - top, top))
    if missing := size - sum(part.shape[dim] for part in parts):
        shape = list(spectrum.shape)
        shape[dim] = missing
        parts.insert(1, spectrum.new_zeros(shape))
    return parts[0] if len(parts) == 1 else torch.cat(parts, dim)
