"""`tables`: what a regression needs, for tools that the package does not run itself."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import numpy as np
import pandas as pd
import sympy

from ._discovery.constants.linear import read_constants
from ._discovery.estimate import Estimate
from ._discovery.options import checked_options, whole
from ._discovery.problem import prepare
from ._discovery.refit import refit
from ._effort import counted_work
from ._features.bases import Array
from ._pipeline import selection_for
from ._regression.library import rounded
from ._regressors.points import RUN, evaluated, sample_points
from ._regressors.targets import targets_of
from ._symbolic import Symmetry, to_text
from ._symbolic.interface import free_constants, jet_of


@dataclass(frozen=True, eq=False, repr=False)
class Tables:
    """Values at points of the data, indexed by trajectory and coordinates.

    `invariants` has a column per invariant. Each solution of ``library @ c = target`` is an
    equation that admits the symmetry. For several fields, those two have a row per field and point.
    """

    invariants: pd.DataFrame
    library: pd.DataFrame
    target: "pd.Series[float]"

    def __repr__(self) -> str:
        return (
            f"Tables at {len(self.invariants):,} points\n"
            f"  invariants: {', '.join(self.invariants.columns)}\n"
            f"  library: {', '.join(self.library.columns)}\n"
            f"  target: {self.target.name}"
        )


@counted_work()
def tables(
    data: object,
    symmetry: Symmetry | str | None = None,
    *,
    inputs: str | Sequence[str] | None = None,
    degree: int | None = None,
    terms: str | Sequence[str] | None = None,
    method: str = "weak",
    points: int = 10_000,
) -> Tables:
    """Evaluate the invariants and the library on `data`, as pandas tables.

    Parameters
    ----------
    data, symmetry, inputs, degree, terms
        As for `discover`, which also fits the generators' constants.
    method : {"weak", "central"}, default "weak"
        Evaluate smoothing splines, or the data and their central differences.
    points : int, default 10000
        The maximum number of points, which are spread over the interior of the data.

    Returns
    -------
    Tables
        With the attributes ``invariants``, ``library`` and ``target``.

    Examples
    --------
    >>> import disindy_nb as dn
    >>> found = dn.tables(dn.examples.kdv(), "order: 3; d_t; d_x; t*d_x + d_u", points=100)
    >>> list(found.invariants.columns), len(found.target)
    (['u_t + u*u_x', 'u_x', 'u_xx', 'u_xxx'], 100)
    """
    options = checked_options(degree, terms, method, None, 0)
    count = whole("points", points, 1, 10**9)
    problem = prepare(data, symmetry, options, inputs)
    fitted = refit(problem, selection_for(problem))
    group, jet = fitted.with_constants(), jet_of(fitted.symmetry)
    sample = sample_points(problem.observations, jet, options.method, count)
    index = pd.MultiIndex.from_frame(sample[[RUN, *map(str, jet.independent)]])

    def label(parts: Sequence[sympy.Expr]) -> str:
        texts = [to_text(rounded(part, 6), jet, decimals=True) for part in parts]
        return texts[0] if len(texts) == 1 else f"({', '.join(texts)})"

    def stacked(parts: Sequence[sympy.Expr]) -> Array:
        return np.concatenate([evaluated(part, sample) for part in parts])

    constants = read_constants(group, [(f.library, f.automatic) for f in fitted.families])
    sample = sample.assign(**{c.name: 0.0 for c in free_constants(group)} | constants)
    invariants = {label([eta]): stacked([eta]) for eta in group.invariants}
    fields = [jet.dependent[a].name for family in fitted.families for a in family.library.fields]
    rows = index if len(fields) == 1 else _per_field(index, fields)
    targets = [target for family in fitted.families for target in targets_of(family)]
    return Tables(
        pd.DataFrame(invariants, index),
        pd.DataFrame({label(parts): stacked(parts) for parts in _candidates(fitted)}, rows),
        pd.Series(stacked(targets), rows, name=label(targets)),
    )


def _candidates(fitted: Estimate) -> Iterator[list[sympy.Expr]]:
    """Each candidate with a part for every equation, which is zero in those of other families."""
    leads = [lead for family in fitted.families for lead in family.library.leads]
    for family in fitted.families:
        library = family.library
        for column in family.offered[len(library.constants) :]:
            parts = dict(zip(library.leads, library.columns[column], strict=True))
            yield [parts.get(lead, sympy.S.Zero) for lead in leads]


def _per_field(index: pd.MultiIndex, fields: Sequence[str]) -> pd.Index:
    empty = pd.Series(0.0, index)
    return pd.concat(dict.fromkeys(fields, empty), names=["field"]).index
