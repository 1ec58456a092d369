"""A change to the echelon basis, in which translations and scalings stand by themselves.

It depends on the algebra alone, so any basis that the user chose leads to the same invariants.
"""

from collections import Counter
from collections.abc import Iterable
from dataclasses import replace

import sympy
from sympy.polys.matrices import DomainMatrix

from .. import bounded_algorithms as bounded
from ..calculus import Rates, expand
from ..groups.generator import Generator
from .stage import Motion, Stage

Column = tuple[sympy.Symbol, sympy.Expr]


def separated(stage: Stage) -> Stage:
    """The same stage with constant combinations of its motions, in reduced row echelon form."""
    rows = [_row(motion.rates, stage) for motion in stage.motions]
    uses = Counter(column for row in rows for column in row)
    if max(uses.values(), default=0) < 2:
        return stage
    columns = sorted(uses, key=lambda column: _hardest_first(column, stage))
    place, width = {column: j for j, column in enumerate(columns)}, len(columns)
    entries = {
        i: {place[column]: value for column, value in row.items()} | {width + i: sympy.S.One}
        for i, row in enumerate(rows)
    }
    matrix = DomainMatrix.from_dict_sympy(len(rows), width + len(rows), entries)
    reduced, pivots = matrix.to_field().rref()
    lines = reduced[: sum(pivot < width for pivot in pivots), :].to_Matrix().tolist()
    lines.sort(key=lambda line: [entry == 0 for entry in line[width:]])
    return replace(stage, motions=tuple(_motion(line, columns, stage) for line in lines))


def _row(rates: Rates, stage: Stage) -> dict[Column, sympy.Expr]:
    row: dict[Column, sympy.Expr] = {}
    for z, rate in rates.items():
        for term in sympy.Add.make_args(expand(rate)):
            number, function = term.as_independent(*stage.depends(term), as_Add=False)
            row[z, function] = row.get((z, function), 0) + number
    return {column: value for column, value in row.items() if value != 0}


def _hardest_first(column: Column, stage: Stage) -> tuple[object, ...]:
    z, function = column
    kind = 2 if function == 1 else 1 if function == z else 0
    return kind, stage.standing[z], function.is_Symbol, sympy.default_sort_key(function)


def _motion(line: list[sympy.Expr], columns: list[Column], stage: Stage) -> Motion:
    """The motion of a reduced row, which ends in the share of each old motion."""
    mix = line[len(columns) :]
    if len(parts := [m for c, m in zip(mix, stage.motions, strict=True) if c != 0]) == 1:
        return parts[0]
    if below := [sympy.denom(sympy.together(c)) for c in line if not c.is_number]:
        scale = sympy.lcm(below)
        line = [bounded.cancel(c * scale) for c in line]
    shares = zip(line[len(columns) :], stage.motions, strict=True)
    origin = _summed((z, c * rate) for c, m in shares for z, rate in m.origin._terms)
    rates = _summed((z, c * f) for c, (z, f) in zip(line, columns, strict=False))
    return Motion(Generator._of(origin, stage.jet), rates)


def _summed(terms: Iterable[Column]) -> Rates:
    lists: dict[sympy.Symbol, list[sympy.Expr]] = {}
    for z, term in terms:
        lists.setdefault(z, []).append(term)
    return {z: rate for z, parts in lists.items() if (rate := expand(sympy.Add(*parts))) != 0}
