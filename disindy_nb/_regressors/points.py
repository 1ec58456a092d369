"""The fields and their derivatives at points spread over the data."""

from collections.abc import Iterator
from contextlib import suppress
from dataclasses import replace
from math import ceil, prod

import numpy as np
import pandas as pd
import sympy

from .._data import Observations
from .._errors import DisindyError
from .._features.bases import Array
from .._features.blocks import Block
from .._features.central import central_values
from .._features.device import CPU
from .._features.plan import compile_plan
from .._features.reader import Reader
from .._symbolic import Jet
from .._symbolic.evaluate import evaluator
from .smoothing import smoothed_values

RUN = "trajectory"
_FEWEST_PER_RUN = 100

Values = dict[str, Array]


def sample_points(observations: Observations, jet: Jet, method: str, count: int) -> pd.DataFrame:
    """At most `count` rows, with a column for the run and for each coordinate of `jet`.

    Under the weak method the values are those of smoothing splines, and otherwise they are the
    data and their central differences.
    """
    runs = observations.runs
    taken = min(len(runs), max(8, count // _FEWEST_PER_RUN))
    numbers = [k * len(runs) // taken for k in range(taken)]
    total = sum(prod(runs[number].shape) for number in numbers)
    random, frames = np.random.default_rng(0), []
    for number in numbers:
        blocks: list[Block] = []
        with suppress(DisindyError):  # a run that is too short is left out, as from the fit
            blocks = Reader(replace(observations, runs=(runs[number],)), jet, CPU).subsample.blocks
        read = sum(block.points for block in blocks)
        for block in blocks:
            share = 3 * count / total * prod(runs[number].shape) / read
            for values in smoothed_values(block, jet) if method == "weak" else _central(block, jet):
                frames.append(_picked(values, share, random).assign(**{RUN: number}))
    if not frames:
        raise DisindyError(
            "The runs that were sampled are all too short. Leave the short ones out."
        )
    table = pd.concat(frames, ignore_index=True)
    table = table.iloc[random.permutation(len(table))[:count]]
    return table.sort_values([RUN, *map(str, jet.independent)], ignore_index=True)


def evaluated(expression: sympy.Expr, points: pd.DataFrame) -> Array:
    """`expression` at each point. It is NaN or infinite where it has no value."""
    values = {symbol.name: points[symbol.name].to_numpy() for symbol in expression.free_symbols}
    with np.errstate(all="ignore"):
        return np.asarray(evaluator(expression)(values, np) + np.zeros(len(points)))


def _picked(values: Values, share: float, random: np.random.Generator) -> pd.DataFrame:
    shape = np.broadcast_shapes(*(own.shape for own in values.values()))
    size = prod(shape)
    at = np.unravel_index(random.choice(size, min(size, ceil(share * size)), replace=False), shape)
    return pd.DataFrame({name: np.broadcast_to(own, shape)[at] for name, own in values.items()})


def _central(block: Block, jet: Jet) -> Iterator[Values]:
    columns = tuple((symbol,) for symbol in jet.coordinates[len(jet.independent) :])
    plan = compile_plan(jet, (columns,), weak=False)
    yield {name: own.numpy() for name, own in central_values(plan, block, CPU).items()}
