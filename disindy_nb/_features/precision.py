"""When single precision, which halves the cost of the features, is as good as double."""

from contextlib import suppress
from math import hypot, log10, prod, sqrt

import torch

from .. import _cutoffs as cutoffs
from .blocks import Block
from .plan import Plan
from .survey import Noise

_ROUNDING = 2.0**-24
_DECADES = 20  # on either side of 1. Single precision has 38, and needs room for sums and noise


def single_suffices(plan: Plan, block: Block, noise: tuple[Noise, ...]) -> bool:
    """Whether the block's noise drowns the rounding of the plan's integrals, and none overflows.

    The row of the strongest mode is up to √points times the field, and so is its rounding. Powers
    of a field that is far from zero cancel, which magnifies that.
    """
    if not block.is_large or None in (every := [g.powers for g in plan.integrands]):
        return False
    degree = max(own.degree for own in every if own)
    order = max([own.order for own in every if own] + [sum(index) for *_, index in plan.smoothed])
    sizes = [hypot(own.centre, own.spread) for own in noise]
    rounding = cutoffs.ABOVE_ROUNDING * _ROUNDING * sqrt(prod(block.fields[0].shape[1:]))
    is_drowned = all(
        own.spread and sqrt(own.variance) * (own.spread / size) ** degree > rounding * own.spread
        for own, size in zip(noise, sizes, strict=True)
    )
    if not is_drowned:
        return False
    of_fields, of_steps = (max(abs(log10(x)) for x in own) for own in (sizes, block.steps))
    return degree * of_fields + order * of_steps < _DECADES and _multiplies_in_full()


def _multiplies_in_full() -> bool:
    """A user may have told torch to round the factors of such products to still fewer digits."""
    with suppress(RuntimeError):  # raised if that was said for one kind of device only
        return torch.get_float32_matmul_precision() == "highest"
    return False
