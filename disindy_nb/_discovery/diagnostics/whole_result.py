"""Diagnostics that concern the whole result rather than one group of equations."""

from collections.abc import Iterator

from ..._data.names import format_list, get_split, strip_split
from ..._hints import CallChange, format_load_hint, format_name
from ..estimate import Estimate
from ..verdict import Doubt, NextStep

MAX_LISTED_NAMES = 4


def check_separate_records(estimate: Estimate) -> Iterator[Doubt]:
    """Yield a finding if names such as uEst and uVal mark fields of different experiments."""
    records: dict[str, list[str]] = {}
    for name in map(str, estimate.symmetry.dependent):
        if get_split(name):
            records.setdefault(get_split(name), []).append(name)
    stems = [stem for names in records.values() for stem in {*map(strip_split, names)}]
    if len(set(stems)) == len(stems):
        return
    first, second, *_ = records.values()
    fields = ", ".join([*first, *map(str, estimate.symmetry.inputs)])
    yield Doubt(
        "runs-differ",
        "the columns appear to come from separate experiments",
        f"Their names indicate that {format_list(first)} were recorded separately from "
        f"{format_list(second)}, but they were fitted as one system. Read one experiment with "
        f"{format_load_hint(fields=fields)}.",
        next_step=NextStep("Fit one experiment", CallChange(load_options={"fields": fields})),
    )


def check_search_budget(estimate: Estimate) -> Iterator[Doubt]:
    """Yield a finding if the search skipped tasks because its computation budget was spent."""
    lhs_by_task: dict[str, list[str]] = {}
    for task, _, lhs in (text.partition(" for ") for text in estimate.untried):
        lhs_by_task.setdefault(task, []).extend(filter(None, [lhs]))
    tasks = [
        f"{task} for {format_list(names, MAX_LISTED_NAMES)}" if names else task
        for task, names in lhs_by_task.items()
    ]
    if tasks:
        yield Doubt(
            "incomplete-search",
            "the search reached its computation limit",
            f"The search reached its computation limit before it had tested: {'; '.join(tasks)}. "
            f"To narrow it, give the {format_name('symmetry')}, the order or the "
            f"{format_name('terms')} that you expect, or select fewer fields.",
            # The joint search knows only the alternatives that it has fitted.
            allows="undecided" if estimate.is_joint else "approximate",
        )
