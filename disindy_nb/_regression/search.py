"""Best-subset regression, by a batched beam search on the moments.

Forward selection keeps one set of each size, and exhaustive search all of them. A beam keeps the
best few. Two cheap passes mend what it can miss: the terms that the full fit needs most are tried
together, and each set is compared with the next larger one less its weakest term.
"""

from collections.abc import Iterator, Sequence
from functools import cached_property
from math import inf

import torch
from torch import Tensor

from .. import _cutoffs as cutoffs
from .._effort import CALL, FLOP, VALUE, spend
from .._features.statistics import triangle
from .fit import Fit, chi_square_bound, solve
from .moments import Moments, Support

_WIDTH, _NARROW_WIDTH = 24, 8
_MOST_TERMS = 14
_DEPENDENT = 1e-20  # a column with less than this share left adds nothing new
_LOWER = 0.999  # an objective that is not below this share of another is the same but for round-off


class SubsetSearch:
    """Sets are ranked by chi-square plus the `penalties` of their terms, which favour plain ones.

    Every set holds the `required` candidates. `empty` is the fit of those alone, and `dense` that
    of all the candidates.
    """

    def __init__(
        self, moments: Moments, penalties: Sequence[float], required: Support = ()
    ) -> None:
        spend(50 * CALL + 40 * FLOP * len(penalties) ** 3)
        self.moments, self.penalties, self.required = moments, list(penalties), required
        columns = moments.whitened.candidates
        self.columns = columns / columns.norm(dim=0).clamp(min=1e-300)
        self.target = moments.whitened.target
        self.dense = solve(moments, tuple(range(len(penalties))))
        self.empty = solve(moments, required)
        # The dense fit's own residual can be all amplified noise, so it only bounds the scale.
        self.dispersion = min(self.dense.dispersion, self.empty.dispersion)
        self._best: list[list[Support]] = [[required]]

    def path(self, is_rough: bool = False, most: int = _MOST_TERMS) -> list[Fit]:
        """The best fit of each size, from the required terms until `most` more, or all that help.

        A rough path stops at the first fit whose residual is about as small as the noise.
        """
        least = len(self.required)
        most = min(len(self.penalties) - least, most, max(1, self.moments.count // 3))
        fits, self._best = [self.empty], [[self.required]]
        (ranked, objectives), (low, high) = self._ranked(), cutoffs.ROUGH_ENOUGH
        for size, beam in enumerate(self._beams(self.required, (), most, _WIDTH), least + 1):
            self._best.append(beam)
            fits.append(solve(self.moments, beam[0]))
            if objectives[size] < _LOWER * fits[-1].objective:
                other = solve(self.moments, tuple(sorted(ranked[:size])))
                fits[-1] = min(fits[-1], other, key=self._score)
            if self._is_exhausted(fits) or (is_rough and low < fits[-1].variance_ratio < high):
                break
        for step in range(len(fits) - 2, 1, -1):
            larger = fits[step + 1]
            losses = zip(larger.losses().tolist(), larger.support, strict=True)
            loss, weakest = min(pair for pair in losses if pair[1] not in self.required)
            if larger.objective + loss < _LOWER * fits[step].objective:
                pruned = tuple(term for term in larger.support if term != weakest)
                fits[step] = min(fits[step], solve(self.moments, pruned), key=self._score)
        return fits

    def replacing(self, fit: Fit, term: int, most: int) -> list[Fit]:
        """The best fits that replace one term of `fit` by from 1 to `most` others."""
        if term in self.required:
            return []
        rest = tuple(other for other in fit.support if other != term)
        beams = self._beams(rest, (term,), most, _NARROW_WIDTH)
        return [solve(self.moments, beam[0]) for beam in beams]

    def extending(self, fit: Fit, most: int) -> list[Fit]:
        """The best fits that add from 1 to `most` terms to those of `fit`."""
        beams = self._beams(fit.support, (), most, _NARROW_WIDTH)
        return [solve(self.moments, beam[0]) for beam in beams]

    def peers(self, fit: Fit, count: int) -> list[Fit]:
        """Some of the best other fits of the same size that `path` came across."""
        step = len(fit.support) - len(self.required)
        best = self._best[step][: count + 1] if step < len(self._best) else []
        return [solve(self.moments, support) for support in best if support != fit.support]

    @cached_property
    def _batch(self) -> tuple[Tensor, Tensor]:
        """The columns with the target last, as a batch of one, and the penalties, on the device."""
        joint = torch.cat([self.columns, self.target[:, None]], dim=1).to(self.moments.device)
        return joint[None], joint.new_tensor(self.penalties)

    def _score(self, fit: Fit) -> float:
        return fit.objective + self.dispersion * sum(self.penalties[term] for term in fit.support)

    def _ranked(self) -> tuple[list[int], list[float]]:
        """Candidates by what they add to the dense fit, and the objective of the first so many.

        Exact data give away their terms so, even those that help only all together.
        """
        losses = self.dense.losses()
        losses[list(self.required)] = inf
        order = losses.argsort(descending=True)
        upper = triangle(torch.cat([self.columns[:, order], self.target[:, None]], dim=1))
        return order.tolist(), upper[:, -1].square().flip(0).cumsum(0).flip(0).tolist()

    def _is_exhausted(self, fits: list[Fit]) -> bool:
        """Whether the last two terms did little, and all the rest together are not significant."""
        if len(fits) < 4:
            return False
        last, left = fits[-1], len(self.penalties) - len(fits[-1].support)
        is_flat = (fits[-3].objective - last.objective) / last.dispersion < cutoffs.FLAT_PATH
        rest = (last.objective - self.dense.objective) / last.dispersion
        return is_flat and rest < chi_square_bound(left, cutoffs.SCREEN_SIGMAS)

    def _beams(
        self, start: Support, banned: Support, steps: int, width: int
    ) -> Iterator[list[Support]]:
        """The best sets, best first, after each of `steps` additions to `start`."""
        joint, penalties = self._batch
        joint, device = joint.clone(), joint.device
        for term in banned:
            joint[:, :, term] = 0
        for term in start:
            joint = _projected_out(joint, torch.tensor([term], device=device))
        sets, spent = [start], penalties.new_tensor([sum(self.penalties[term] for term in start)])
        masks = [sum(1 << term for term in start)]
        for step in range(steps):
            spend(40 * CALL + 3 * VALUE * joint.numel())
            lengths = torch.linalg.vecdot(joint, joint, dim=1)
            products = (joint[:, :, -1:].mT @ joint)[:, 0]
            scores = (lengths[:, -1:] - products * products / lengths)[:, :-1]
            scores += self.dispersion * (spent[:, None] + penalties)
            scores.masked_fill_(lengths[:, :-1] <= _DEPENDENT, torch.inf)
            lowest = scores.flatten().topk(min(3 * width, scores.numel()), largest=False)
            grown: dict[int, tuple[int, int]] = {}
            for score, flat in zip(lowest.values.tolist(), lowest.indices.tolist(), strict=True):
                if len(grown) == width or not score < inf:
                    break
                parent, term = divmod(flat, len(self.penalties))
                grown.setdefault(masks[parent] | 1 << term, (parent, term))
            if not grown:
                return
            sets = [tuple(sorted((*sets[parent], term))) for parent, term in grown.values()]
            yield sets
            if step + 1 < steps:
                parents, terms = torch.tensor(list(grown.values()), device=device).T
                joint = _projected_out(joint[parents], terms)
                masks, spent = list(grown), spent[parents] + penalties[terms]


def _projected_out(joint: Tensor, terms: Tensor) -> Tensor:
    """Each matrix of the batch, less its part along one of its own columns, in place."""
    batch = torch.arange(len(joint), device=joint.device)
    direction = joint[batch, :, terms][:, :, None]
    direction = direction / direction.norm(dim=1, keepdim=True).clamp(min=1e-300)
    joint.addcmul_(direction, direction.mT @ joint, value=-1)
    joint[batch, :, terms] = 0
    return joint
