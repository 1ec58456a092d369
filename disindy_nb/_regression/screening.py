"""Picks, from more candidates than a regression can take, the few that may matter to it.

This is screening by forward regression (Wang, 2009). It works on plain rows, which all of the
families share, so forty equations cost little more than one. The choice of terms is then left to
the usual estimator.
"""

from collections.abc import Sequence
from dataclasses import replace
from math import log

import numpy as np

from .. import _cutoffs as cutoffs
from .._features.bases import Array
from .._features.discretisation import Rows
from .._features.plan import Column
from .._features.statistics import Statistics
from .._features.subsample import Subsample
from .library import Library

_MOST_PICKS = 14
_BANNED_IN_TURN = 5
_ROUND_OFF = 1e-12  # of a column's sum of squares: what products of columns can still resolve


def shortlisted(
    subsample: Subsample, libraries: Sequence[Library], pools: Sequence[Library], usual: int
) -> list[Library]:
    """Each library with the candidates of its pool that the data single out.

    Among so many, more are significant by chance than among a `usual` number. The price of every
    term rises to make up for that.
    """
    price = 2 * log(max(1, sum(len(pool.columns) for pool in pools) / usual))
    alike: dict[tuple[Column, ...], list[int]] = {}
    for number, pool in enumerate(pools):
        alike.setdefault(pool.columns, []).append(number)
    targets = {
        columns: [own for k in numbers for own in (pools[k].leads, pools[k].forced)]
        for columns, numbers in alike.items()
    }
    families = tuple((*own, *columns) for columns, own in targets.items())
    every = subsample.on_rows(pools[0].jet, families, _unweighted)
    found = list(libraries)
    for (columns, numbers), statistics in zip(alike.items(), every, strict=True):
        products, first = (statistics.rows.T @ statistics.rows).cpu().numpy(), 2 * len(numbers)
        for place, k in enumerate(numbers):
            target = products[2 * place] - products[2 * place + 1]
            squares = target[2 * place] - target[2 * place + 1]
            picks = _candidates(products[first:, first:], target[first:], squares, statistics.count)
            more = ((columns[j], pools[k].degrees[j]) for j in picks)
            found[k] = replace(libraries[k].extended(more), price=price)
    return found


def _unweighted(families: Sequence[Rows]) -> list[Statistics]:
    return [rows.statistics(None) for rows in families]


def _candidates(gram: Array, products: Array, squares: float, count: int) -> list[int]:
    """Those that are picked, also with each of the first few banned.

    That mends an early pick which only resembles a true term, and brings in the rivals.
    """
    picks = _picked(gram, products, squares, count, None) if len(gram) else []
    others = (_picked(gram, products, squares, count, k) for k in picks[:_BANNED_IN_TURN])
    return sorted(set(picks).union(*others))


def _picked(gram: Array, products: Array, squares: float, count: int, ban: int | None) -> list[int]:
    """Forward selection, while the best gains more than the best of so many would by chance.

    `products` are those of the columns with the target, which has `squares` over `count` rows.
    """
    left, products, least = gram.diagonal().copy(), products.copy(), _ROUND_OFF * squares
    bar = 2 * log(len(gram)) + cutoffs.CLOSE_MARGIN
    directions, picks = np.zeros((0, len(gram))), list[int]()
    while len(picks) < _MOST_PICKS and squares > least:
        is_usable = (left > _ROUND_OFF * gram.diagonal()) & (np.arange(len(gram)) != ban)
        gains = np.divide(products**2, left, out=np.zeros(len(gram)), where=is_usable)
        best = int(gains.argmax())
        if (count - len(picks)) * log(squares / max(squares - gains[best], least)) < bar:
            break
        direction = (gram[best] - directions[:, best] @ directions) / np.sqrt(left[best])
        products -= direction * products[best] / np.sqrt(left[best])
        left, squares = left - direction**2, squares - gains[best]
        directions, picks = np.vstack([directions, direction]), [*picks, best]
    return picks
