"""Parts of the data that obey different coefficients: choosing terms for them, and naming them."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass, replace

from .._features.parts import Partition
from .._regression.consistency import Consistency
from .._regression.criterion import is_poor
from .._regression.library import Library
from .._regression.reweighting import Regression

_LONGEST = 6  # of the equations that are tried with coefficients for each run


@dataclass(frozen=True)
class Disagreement:
    """The `equations` of some `parts`, as text. They differ in `variable`, or else are runs."""

    variable: str | None
    parts: tuple[str, ...]
    equations: tuple[str, ...]
    run_indices: tuple[tuple[int, ...], ...] = ()
    """The runs in each part, if the parts are runs."""


def label_parts(disagreement: Disagreement, run_names: Sequence[str]) -> list[str]:
    """Return the description of each part, followed by the names of its runs if they have any."""
    if not (run_names and disagreement.run_indices):
        return list(disagreement.parts)
    return [
        f"{part} ({' to '.join(dict.fromkeys([run_names[runs[0]], run_names[runs[-1]]]))})"
        for part, runs in zip(disagreement.parts, disagreement.run_indices, strict=True)
    ]


def for_differing_runs(regression: Regression, partition: Partition) -> Regression:
    """With the fewest terms that explain every run, if each may have coefficients of its own.

    One set of coefficients for all would draw in spare terms, to tell the runs apart by.
    """
    if partition.runs < 2 or regression.source is None:
        return regression
    most = len(regression.fit.support) + is_poor(regression.fit) * _LONGEST
    for fit in regression.path[: _LONGEST + 1]:
        if 0 < len(fit.support) <= most and is_poor(fit):
            check = regression.checked(fit, partition)
            if check and check.explains_each_run:
                return replace(regression, chosen=fit)
    return regression


def disagreement_in(check: Consistency, library: Library, cut: Partition) -> Disagreement | None:
    """The parts between which the coefficients differ most, if they do between any."""
    if (split := check.disagreement) is None:
        return None
    jet, support = library.jet, check.fit.support
    equations = tuple(library.written(dict(zip(support, own, strict=True))) for own in split.values)
    if split.cut == check.runs_cut:
        groups = tuple(
            tuple(run for run in range(cut.runs) if cut.group_of(run) == group)
            for group in split.parts
        )
        return build_run_disagreement(groups, equations)
    axes = len(jet.independent)
    if split.cut < axes or len(library.fields) == 1:
        variable = split.cut if split.cut < axes else axes + library.fields[0]
        name, (low, high) = (jet.independent + jet.dependent)[variable].name, cut.edges[variable]
        thirds = f"{name} < {low:.3g}", f"{low:.3g} < {name} < {high:.3g}", f"{name} > {high:.3g}"
    else:
        name, thirds = library.field_names, ("low values", "middle values", "high values")
    return Disagreement(name, tuple(thirds[part] for part in split.parts), equations)


def build_run_disagreement(
    groups: Iterable[Sequence[int]], equations: tuple[str, ...]
) -> Disagreement:
    """Return the disagreement between `groups` of consecutive runs, which are indexed from 0."""
    indices = tuple(map(tuple, groups))
    parts = (f"runs {g[0]} to {g[-1]}" if len(g) > 1 else f"run {g[0]}" for g in indices)
    return Disagreement(None, tuple(parts), equations, indices)
