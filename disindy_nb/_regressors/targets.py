"""One family's equations as a regression: the invariants that hold its leads, on the others."""

from collections.abc import Iterable
from dataclasses import dataclass, replace
from itertools import combinations

import sympy

from .._discovery.estimate import FamilyFit
from .._errors import DisindyError
from .._features.plan import Column
from .._symbolic import FiniteMap, Jet, Symmetry
from .._symbolic.interface import free_constants
from .._symbolic.library.build import right_hand_variables
from .._symbolic.library.finite_maps import symmetrised
from .._symbolic.sampling import is_zero

_FIRST_ORDER = 2


@dataclass(frozen=True)
class InvariantRegression:
    """Each of the `targets` is a function of the `inputs`, and all of them are invariants.

    A term g in the function for target j adds g times ``carriers[j]`` to the right-hand sides.
    """

    inputs: tuple[sympy.Expr, ...]
    targets: tuple[sympy.Expr, ...]
    carriers: tuple[Column, ...]
    leads: Column
    maps: tuple[FiniteMap, ...]

    def invariant_part(self, columns: Iterable[Column]) -> tuple[Column, ...]:
        """What is left of `columns` when each is summed over its images under the finite maps."""
        if not self.maps:
            return tuple(columns)
        sums = (symmetrised(column, self.leads, self.maps) for column in columns)
        return tuple(dict.fromkeys(filter(None, sums)))

    def by_order(self, jet: Jet) -> list["InvariantRegression"]:
        """This regression with the inputs up to the second order, then up to the third, and so on.

        Given higher derivatives than it needs, a search spends them on undoing the smoothing.
        """
        places = (filter(None, map(jet.locate, eta.free_symbols)) for eta in self.inputs)
        orders = [max([_FIRST_ORDER, *(sum(index) for _, index in own)]) for own in places]
        pairs = list(zip(self.inputs, orders, strict=True))
        return [
            replace(self, inputs=tuple(eta for eta, order in pairs if order <= highest))
            for highest in sorted(set(orders)) or [_FIRST_ORDER]
        ]


def in_invariants(family: FamilyFit, group: Symmetry) -> InvariantRegression:
    jet, leads = family.library.jet, family.library.leads
    variables = right_hand_variables(jet, family.library.lead_index)
    known = {*(symbol for symbol, _ in variables), *jet.independent}
    usable = [
        eta
        for eta in group.invariants
        if eta.free_symbols <= {*known, *leads, *free_constants(group)}
    ]
    inputs = tuple(eta for eta in usable if not eta.has(*leads))
    for chosen in combinations([eta for eta in usable if eta.has(*leads)], len(leads)):
        slopes = sympy.Matrix(chosen).jacobian(leads)
        if not slopes.has(*leads) and not is_zero(slopes.det()):
            _refuse_constants([*inputs, *slopes], group)
            targets = slopes * sympy.Matrix(targets_of(family))
            inverse = slopes.inv().applyfunc(sympy.factor)
            carriers = (tuple(inverse[:, j]) for j in range(len(leads)))
            return InvariantRegression(inputs, tuple(targets), tuple(carriers), leads, group.maps)
    raise DisindyError(
        f"The symmetry's invariants cannot be solved for {', '.join(map(str, leads))}, as symbolic "
        "regression needs. Drop a generator: any subgroup is valid."
    )


def _refuse_constants(expressions: list[sympy.Expr], group: Symmetry) -> None:
    if held := [c for c in free_constants(group) if any(each.has(c) for each in expressions)]:
        raise DisindyError(
            f"The invariants to be searched hold {held[0]}, so symbolic regression needs its "
            f"value. Give one in the symmetry, as in 'parameters: {held[0]} = 1'."
        )


def targets_of(family: FamilyFit) -> list[sympy.Expr]:
    """Each lead less the terms that the symmetry forces, with its constants as they were fitted."""
    library = family.library
    fitted = {k: c for k, c in family.automatic.coefficients.items() if k < len(library.constants)}
    return [lead - side for lead, side in zip(library.leads, library.sides(fitted), strict=True)]
