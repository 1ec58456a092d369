"""Follows the data's noise into the rows, to weight them and to know what it does to a fit."""

from math import ceil, prod

import torch
from torch import Tensor

from .. import _cutoffs as cutoffs
from .._effort import CALL, FLOP, VALUE, spend
from .parts import PartSums, Probe, part_sums
from .plan import LEAD, Channel, Group
from .separable import along, derivatives
from .spectrum import Spectrum
from .statistics import Statistics, square, triangle
from .weak import Features

_ROUND_OFF = 1e-15
_VALUES_AT_ONCE = 2**20  # columns times probes, which then stay in a processor's cache


class WeakRows:
    """The rows of one family on one piece of a block, and the routes of the noise into them.

    No field's noise variance counts as less than its entry in `floors`. The modes are nearly
    waves, so noise with a `spectrum` only changes the variance of each.

    The variance of a row is a sum over pairs of routes of the same field's noise. Each pair brings
    the mean product of its factors, times the overlap of its derivatives of the test function.
    That overlap is a product of one number for each axis, so sums over rows go axis by axis.
    """

    def __init__(
        self,
        group: Group,
        features: Features,
        floors: tuple[float, ...],
        spectrum: Spectrum | None = None,
    ) -> None:
        self.group, self.factors = group, features.factors
        probes = self.probes = features.factors.probes
        routes, sample = group.routes.shape[1], len(probes.sample[0])
        products = group.mix.size * features.rows[0].numel() + routes**2 * sample
        spend(30 * CALL + 2 * FLOP * products + 4 * VALUE * routes * sample)
        strongest = group.routes[0, abs(group.links[:, LEAD]).argmax(axis=1)]
        self.fields = [group.channels[channel][0] for channel in strongest]
        device = features.rows.device
        rows = features.rows[torch.from_numpy(group.atoms).to(device)]
        self.links, mix = (torch.from_numpy(each).to(device) for each in (group.links, group.mix))
        usable = rows.flatten(1).sum(dim=1).isfinite()
        if not usable.all():  # a term that is infinite on the data drops out of the library
            mix = mix * (mix[:, ~usable] == 0).all(dim=1).all(dim=0)
            rows = rows.nan_to_num(0.0, 0.0, 0.0)
        self.columns = (mix.mT @ rows.flatten(1)).reshape(len(mix), -1, *rows.shape[1:])
        least = rows.new_tensor(floors).reshape(-1, *[1] * (rows.ndim - 1))
        self.variances = torch.maximum(probes.variances, least)
        for field, sizes in probes.repeats.items():  # all of its power falls on the few modes
            self.variances[field] *= prod(n / rows.shape[a + 1] for a, n in sizes.items() if a)
        self.channels = torch.from_numpy(group.routes[0]).to(device)
        self.overlaps = [overlap.flatten(0, 1) for overlap in probes.overlaps]
        self.pairs = self._pairs()
        self.products = self._products()
        if spectrum is not None:  # whitens the noise
            self.columns = self.columns / spectrum.power(probes.sites.wavenumbers).sqrt()

    def _pairs(self) -> Tensor:
        """[channel, channel]: the number of their pair of derivatives, among all such pairs."""
        indices = self.channels.new_tensor([index for _, index in self.group.channels])
        pairs = indices.new_zeros(())
        for orders, overlap in zip(indices.T, self.probes.overlaps, strict=True):
            pairs = (pairs * len(overlap) + orders[:, None]) * len(overlap) + orders
        return pairs

    def _products(self) -> Tensor:
        """[route, route]: means of variance × factor × factor under the test functions."""
        (chosen, cover), (channels, factors) = self.probes.sample, self.group.routes
        owners = self.channels.new_tensor([self.group.channels[k][0] for k in channels])
        deviations = (self.variances.flatten(1)[:, chosen] * cover).sqrt()
        sampled = self.factors.sampled[torch.from_numpy(factors).to(owners.device)]
        sampled *= deviations[owners]
        return sampled @ sampled.T * (owners[:, None] == owners)

    def statistics(self, residual: Tensor | None) -> Statistics:
        """The statistics with each row divided by the noise that `residual` has there.

        `residual` combines the group's columns. It is None before there is an equation.
        """
        spend(self._work_of(residual))
        if residual is None:
            variance = self._first_variance()
            rows = self._weighted(variance)
            noise = self._noise(1 / variance)
            return Statistics(triangle(rows), noise, None, len(rows), self._grid(variance))
        paths = self._paths(residual)
        variance = self._variance(paths)
        basis, upper = torch.linalg.qr(self._weighted(variance))
        scatter = self._scatter(paths, variance, basis) @ upper
        shocks = self.probes.jumps is not None
        noise, grid = self._noise(1 / variance), self._grid(variance)
        return Statistics(square(upper), noise, square(scatter), len(basis), grid, shocks)

    def _work_of(self, residual: Tensor | None) -> float:
        """That of the factorisation, of the noise's mean, and of carrying columns to the probes."""
        equations, count, routes = self.links.shape
        entries, noise = self.columns.numel(), equations * routes**2
        work = 60 * CALL + entries * (16 * VALUE + 3 * FLOP * count)
        work += noise * (5 * VALUE + 2 * FLOP * count)
        if residual is None:
            return work
        used = abs(self.group.links[:, (residual != 0).cpu().numpy()]).sum(axis=1) > 0
        channels = sum(len(set(self.group.routes[0, own])) for own in used)
        probes, fields = self.variances[0].numel(), min(channels, len(self.variances))
        carried = probes * count * (VALUE * channels + FLOP * count * fields)
        return 2 * work + carried + 5 * CALL * int(used.sum())

    def parts(self, probe: Probe) -> PartSums:
        paths = self._paths(probe.residual)
        variance = self._variance(paths)
        weights = variance.rsqrt()[:, None]
        combinations = torch.cat([probe.residual[:, None], probe.terms], dim=1).to(paths.device)
        rows = torch.tensordot(combinations, self.columns, dims=([0], [1])) * weights
        noise = (self._variance(paths, apart=0.0) / variance)[:, None]
        lead = self.columns[:, LEAD] * weights
        expected = noise, weights.square()
        return part_sums(rows, lead, expected, self.fields, self.probes.sites, probe.partition)

    def _grid(self, variance: Tensor) -> float:
        errors = self.columns[:, LEAD] * self.probes.sites.truncation_errors
        return float((errors.square() / variance[:, None]).sum())

    def _paths(self, residual: Tensor) -> Tensor:
        """[equation, route]"""
        return residual.to(self.links.device) @ self.links

    def _weighted(self, variance: Tensor) -> Tensor:
        """[row, column]"""
        return (self.columns * variance.rsqrt()[:, None, None]).transpose(0, 1).flatten(1).T

    def _strengths(self, paths: Tensor) -> Tensor:
        """[equation, channel, channel]: the mean products of the noise that each channel brings."""
        by_channel = paths.new_zeros(len(paths), len(self.pairs), paths.shape[1])
        by_channel[:, self.channels, torch.arange(paths.shape[1], device=paths.device)] = paths
        # Powers of a field that is far from zero cancel, down to their round-off.
        sizes = by_channel.abs() @ self.products.diagonal().sqrt()
        return by_channel @ self.products @ by_channel.mT + (_ROUND_OFF * sizes**2).diag_embed()

    def _variance(self, paths: Tensor, apart: float = cutoffs.UNCANCELLED_NOISE) -> Tensor:
        """[equation, *modes], if the share `apart` of each channel's noise cancels with none."""
        strengths = self._strengths(paths)
        strengths = (1 - apart) * strengths + apart * strengths.diagonal(0, 1, 2).diag_embed()
        shape = [len(overlap) for overlap in self.overlaps]
        variance = strengths.new_zeros(len(paths), prod(shape))
        variance = variance.index_add_(1, self.pairs.flatten(), strengths.flatten(1))
        variance = variance.unflatten(1, shape)
        for axis, overlap in enumerate(self.overlaps):
            variance = along(variance, overlap.T, axis)
        return variance

    def _first_variance(self) -> Tensor:
        """With no equation yet: the lead's noise, and as much again through second derivatives."""
        lead = self._variance(self.links[:, LEAD])
        power = (self.columns[:, LEAD] ** 2).sum(dim=1) + 1e-300
        power = (power - len(self.columns[0, LEAD]) * lead).clamp(min=0) + 1e-6 * power
        shape = torch.ones_like(lead[0])
        for axis, overlap in enumerate(self.probes.overlaps):
            squared = overlap[1, 1].reshape(-1, *[1] * (shape.ndim - axis - 1))
            shape = shape + (squared / ((power * squared).sum() / power.sum())) ** 2
        mean = (power * lead).flatten(1).sum(dim=1) / power.flatten(1).sum(dim=1)
        return lead + mean.reshape(-1, *[1] * shape.ndim) * shape

    def _noise(self, weights: Tensor) -> Tensor:
        """The expected Gram matrix of the noise in the weighted columns."""
        for axis, overlap in enumerate(self.overlaps):
            weights = along(weights, overlap, axis)
        totals = weights.flatten(1)[:, self.pairs][:, self.channels][:, :, self.channels]
        runs = self.columns.shape[2]
        return runs * (self.links @ totals.mul_(self.products) @ self.links.mT).sum(dim=0)

    def _scatter(self, paths: Tensor, variance: Tensor, basis: Tensor) -> Tensor:
        """A root of the covariance of ``basis.T @ r``, by carrying each column back to the grid.

        `basis` is orthonormal and all else is scaled to about one, so single precision will do.
        """
        equations, _, runs, *modes = self.columns.shape
        count, weights = basis.shape[1], variance.rsqrt()
        columns = basis.T.float().reshape(count, equations, runs, *modes)
        columns *= (weights / weights.max()).float()[:, None]
        sizes = [tests.abs().amax(dim=(1, 2)) for tests in self.probes.tests]
        first, *others = (
            (p / n[:, None, None]).float() for p, n in zip(self.probes.tests, sizes, strict=True)
        )
        gains = self._gains(paths * weights.max(), sizes)
        slabs = ceil(self.variances[0].numel() * count / _VALUES_AT_ONCE)
        step = ceil(first.shape[1] / (1 if self.probes.repeats else slabs))
        gram = basis.new_zeros(count, count)
        for start in range(0, first.shape[1], step):
            slab, reach = slice(start, start + step), dict[int, Tensor]()
            for own, by_channel in zip(columns.unbind(1), gains, strict=True):
                indices = sorted({index for _, index in by_channel})
                spread = derivatives(own.flatten(0, 1), [first[:, slab], *others], indices)
                spread = [values.unflatten(0, (count, runs)) for values in spread]
                for (field, index), gain in by_channel.items():
                    if field in reach:
                        reach[field].addcmul_(spread[indices.index(index)], gain[:, slab])
                    else:
                        reach[field] = spread[indices.index(index)] * gain[:, slab]
            for field, values in reach.items():
                for axis in self.probes.repeats.get(field, ()):  # the same noise adds up coherently
                    share = modes[axis - 1] / values.shape[axis + 1] if axis else 1
                    values = values.sum(dim=axis + 1, keepdim=True) * share**0.5
                gram += values.flatten(1) @ values.flatten(1).T
        powers, axes = torch.linalg.eigh(gram.cpu())  # CUDA's solver can fail if it is singular
        root: Tensor = (axes * powers.clamp(min=0).sqrt()).T
        return root.to(gram.device)

    def _gains(self, paths: Tensor, sizes: list[Tensor]) -> list[dict[Channel, Tensor]]:
        """For each equation and channel, [run, *probes]: the deviation of its noise."""
        jumps = self.probes.jumps
        deviations = (self.variances if jumps is None else self.variances + jumps).sqrt()
        scales, gains = [size.tolist() for size in sizes], []
        for weights in paths.tolist():
            sums: dict[Channel, Tensor] = {}
            for number, factor, weight in zip(*self.group.routes.tolist(), weights, strict=True):
                if weight:
                    channel = self.group.channels[number]
                    weight *= prod(own[n] for own, n in zip(scales, channel[1], strict=True))
                    sums[channel] = sums.get(channel, 0) + weight * self.factors.at_probes(factor)
            gains.append({c: (x * deviations[c[0]]).float() for c, x in sums.items()})
        return gains
