"""The candidates for the covariance G of a random force that a symmetry admits.

G is a tensor on the components that the force acts on. With A the derivative of a generator's
prolonged coefficients by those components, and tau its coefficient of time, it must satisfy

    pr v[G] + tau' G - A G - G A' = 0,    and G(image) = A G A' for a finite map.
"""

from collections.abc import Iterator, Sequence
from functools import lru_cache
from itertools import combinations_with_replacement

import sympy

from ..._features.plan import Column
from ..._regression.nonlinear.model import slope
from ..._symbolic import Symmetry
from ..._symbolic.calculus import expand
from ..._symbolic.interface import transformations_of

_MAX_DEGREE = 2


@lru_cache(maxsize=32)
def list_covariances(
    symmetry: Symmetry, states: tuple[sympy.Symbol, ...], forced: tuple[sympy.Symbol, ...]
) -> list[tuple[Column, int]]:
    """Return a sparse basis of polynomial covariances in `states`, each with its degree.

    A column is the upper triangle for the `forced` components. A correlation that varies with the
    state is offered only where the symmetry ties it to a variance.
    """
    pairs = list(combinations_with_replacement(range(len(forced)), 2))
    candidates = []
    for degree in range(_MAX_DEGREE + 1):
        units = [
            tuple(sympy.Mul(*factors) * int(pair == nonzero) for pair in pairs)
            for factors in combinations_with_replacement(states, degree)
            for nonzero in pairs
        ]
        candidates += [(unit, degree) for unit in units]
    conditions = [dict(_list_conditions(symmetry, column, forced)) for column, _ in candidates]
    keys = list(dict.fromkeys(key for condition in conditions for key in condition))
    if keys:
        matrix = sympy.Matrix([[condition.get(key, 0) for condition in conditions] for key in keys])
        candidates = [
            (
                tuple(
                    sympy.Add(
                        *(w * c[k] for w, (c, _) in zip(vector, candidates, strict=True) if w)
                    )
                    for k in range(len(pairs))
                ),
                max(degree for w, (_, degree) in zip(vector, candidates, strict=True) if w),
            )
            for vector in matrix.nullspace()
        ]
    return [
        (column, degree)
        for column, degree in candidates
        if not degree
        or any(entry != 0 for entry, (i, j) in zip(column, pairs, strict=True) if i == j)
    ]


def _list_conditions(
    symmetry: Symmetry, column: Column, forced: Sequence[sympy.Symbol]
) -> Iterator[tuple[object, sympy.Expr]]:
    """Yield the coefficient of each monomial in what must vanish, under a key for that monomial."""
    time, size = symmetry.independent[0], len(forced)
    covariance = sympy.zeros(size)
    for (i, j), entry in zip(combinations_with_replacement(range(size), 2), column, strict=True):
        covariance[i, j] = covariance[j, i] = entry
    for index, transformation in enumerate(transformations_of(symmetry)):
        images = [transformation(symbol) for symbol in forced]
        is_map = index >= len(symmetry.generators)
        if (
            not is_map
            and not any(map(transformation, (*forced, *covariance.free_symbols)))
            and transformation(time).is_number
        ):
            continue
        slopes = sympy.Matrix([[slope(image, symbol) for symbol in forced] for image in images])
        remainder = covariance.applyfunc(transformation)
        if is_map:
            remainder -= slopes * covariance * slopes.T
        else:
            remainder += slope(transformation(time), time) * covariance
            remainder -= slopes * covariance + covariance * slopes.T
        for position, entry in enumerate(remainder):
            for monomial, weight in expand(entry).as_coefficients_dict().items():
                if weight != 0:
                    yield (index, position, monomial), weight
