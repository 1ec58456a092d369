"""Tables 1 and 2: the invariants of the paper's groups, derived from their generators."""

from dataclasses import dataclass
from typing import NamedTuple

import sympy

from .._rich import Rich
from .._symbolic import Symmetry, symmetry
from .._symbolic.interface import declaration_of
from .._symbolic.parsing.equation_parser import residuals

_GALILEAN = ("d_x", "d_t", "t*d_x + d_u")
_CLOCKED = ("d_x", "exp(-t/t0)*d_t", "t0*(exp(t/t0) - 1)*d_x + d_u")
_EQUATIONS = {
    "KdV": ("u_t + u*u_x + u_xxx", _GALILEAN),
    "KS": ("u_t + u_xx + u_xxxx + u*u_x", _GALILEAN),
    "Burgers": ("u_t + u*u_x - nu*u_xx", _GALILEAN),
    "nKdV": ("exp(-t/t0)*u_t + u*u_x + u_xxx", _CLOCKED),
}


class TableRow(NamedTuple):
    """A symmetry and, in Table 2, the name of an equation that has it."""

    symmetry: Symmetry
    name: str = ""
    equation: sympy.Eq | None = None


@dataclass(frozen=True, eq=False, repr=False)
class InvariantTable(Rich):
    """Shows the generators and the invariants of each of its `rows`."""

    rows: tuple[TableRow, ...]

    def __repr__(self) -> str:
        return str(self._repr_mimebundle_()["text/plain"])


def table1() -> InvariantTable:
    """Derive the paper's Table 1: the invariants as ∂x, ∂t and t∂x + ∂u are added in turn.

    Returns
    -------
    InvariantTable
        Each of its ``rows`` has a ``symmetry``. It displays the published invariants beside the
        computed ones.

    Examples
    --------
    >>> import disindy_nb as dn
    >>> dn.paper.table1().rows[-1].symmetry.invariants
    (u*u_x + u_t, u_x, u_xx, u_xxx, u_xxxx)
    """
    counts = range(len(_GALILEAN) + 1)
    return InvariantTable(tuple(TableRow(symmetry("; ".join(_GALILEAN[:n]))) for n in counts))


def table2() -> InvariantTable:
    """Derive the paper's Table 2: its four equations, with their generators and invariants.

    Returns
    -------
    InvariantTable
        Each of its ``rows`` has a ``name``, an ``equation`` and a ``symmetry``.

    Examples
    --------
    >>> import disindy_nb as dn
    >>> all(row.symmetry.admits(row.equation) for row in dn.paper.table2().rows)
    True
    """
    rows = []
    for name, (text, generators) in _EQUATIONS.items():
        group = symmetry("; ".join(generators))
        (left,) = residuals(text, declaration_of(group).scope())
        rows.append(TableRow(group, name, sympy.Eq(left, 0, evaluate=False)))
    return InvariantTable(tuple(rows))
