"""Exact linear algebra on sparse vectors, whose entries may hold free constants."""

from collections import defaultdict
from collections.abc import Hashable, Iterable, Mapping, Sequence
from functools import lru_cache
from typing import Any

import sympy
from sympy.polys.constructor import construct_domain
from sympy.polys.matrices import DomainMatrix

from .. import bounded_algorithms as bounded
from ..limits import charge_work

_WORK_PER_ENTRY = 10

Row = dict[int, sympy.Expr]


def combine[Key: Hashable](
    scaled: Iterable[tuple[sympy.Expr, Mapping[Key, sympy.Expr]]],
) -> dict[Key, sympy.Expr]:
    """The sum of scale times vector, without zero entries."""
    total: dict[Key, sympy.Expr] = {}
    for scale, vector in scaled:
        charge_work(_WORK_PER_ENTRY * len(vector))
        for key, entry in vector.items():
            value = entry if scale is sympy.S.One else scale * entry
            total[key] = total[key] + value if key in total else value
    tidied = ((key, value if value.is_Atom else tidy(value)) for key, value in total.items())
    return {key: value for key, value in tidied if value is not sympy.S.Zero}


@lru_cache(maxsize=4096)
def tidy(value: sympy.Expr) -> sympy.Expr:
    """A rational function in a form where zero is plainly 0."""
    if any(power.base.has(sympy.Add) for power in value.atoms(sympy.Pow)):
        return bounded.cancel(value)
    return sympy.expand_mul(value)


def components(supports: Sequence[Iterable[Hashable]]) -> list[list[int]]:
    """The positions of `supports`, grouped so that no two groups share a key."""
    parent = list(range(len(supports)))

    def root(i: int) -> int:
        while parent[i] != i:
            parent[i] = i = parent[parent[i]]
        return i

    owner: dict[Hashable, int] = {}
    for i, support in enumerate(supports):
        for key in support:
            parent[root(owner.setdefault(key, i))] = root(i)
    groups = defaultdict(list)
    for i in range(len(supports)):
        groups[root(i)].append(i)
    return list(groups.values())


def echelon(rows: Sequence[Row]) -> dict[int, Row]:
    """The reduced row echelon form, as rows by their pivot column."""
    reduced = {}
    for group in components(rows):
        reduced.update(_reduce([rows[i] for i in group if rows[i]]))
    return dict(sorted(reduced.items()))


def _reduce(rows: list[Row]) -> dict[int, Row]:
    if not rows:
        return {}
    if len(rows) == 1:
        pivot = min(rows[0])
        return {pivot: combine([(1 / rows[0][pivot], rows[0])])}
    entries = list({entry for row in rows for entry in row.values()})
    domain, elements = construct_domain(entries, field=True, extension=True)
    element = dict(zip(entries, elements, strict=True))
    matrix = DomainMatrix(
        {i: {j: element[entry] for j, entry in row.items()} for i, row in enumerate(rows)},
        (len(rows), 1 + max(max(row) for row in rows)),
        domain,
    )
    return {
        min(row): {j: domain.to_sympy(entry) for j, entry in row.items()}
        for row in bounded.reduce_rows(matrix)[0].to_dod().values()
    }


def dependencies(vectors: Sequence[Mapping[Any, sympy.Expr]]) -> dict[int, Row]:
    """For each vector that the earlier ones span, the weights by which they do.

    Only independent vectors get a weight, so the answer is unique.
    """
    rows: dict[Hashable, Row] = defaultdict(dict)
    for j, vector in enumerate(vectors):
        for key, entry in vector.items():
            rows[key][j] = entry
    rest, independent = _peel(list(rows.values()))
    reduced = echelon(rest)
    weights: dict[int, Row] = {
        j: {} for j in range(len(vectors)) if j not in reduced and j not in independent
    }
    for pivot, row in reduced.items():
        for j in row.keys() - {pivot}:
            weights[j][pivot] = row[j]
    return weights


def _peel(rows: list[Row]) -> tuple[list[Row], set[int]]:
    """Take out the columns that stand alone in a row, since no dependency can involve them."""
    peeled: set[int] = set()
    while alone := {j for row in rows if len(row) == 1 for j in row}:
        peeled |= alone
        rows = [{j: x for j, x in row.items() if j not in alone} for row in rows if len(row) > 1]
    return rows, peeled
