"""Combines the findings of the diagnostics into a verdict, one sentence and warnings."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import Literal

from .._hints import CallChange
from .estimate import Caution

Standing = Literal["supported", "approximate", "undecided", "none"]


@dataclass(frozen=True)
class NextStep:
    """A `change` to the call that addresses a finding, and its `description` for the user."""

    description: str
    change: CallChange


@dataclass(frozen=True)
class Doubt:
    """A finding of a diagnostic. `code` and `message` make the warning.

    `message` has at most two sentences: the finding and what to do about it. `reason` is a clause
    for the verdict's sentence, and `allows` is the best verdict that remains possible.
    """

    code: str
    reason: str
    message: str
    allows: Standing = "undecided"
    next_step: NextStep | None = None


@dataclass(frozen=True)
class Diagnosis:
    """The `verdict`, one sentence with the `reason` for it, and all `warnings`.

    `next_steps` are in the order of the warnings, and are not saved.
    """

    verdict: Standing
    reason: str
    warnings: tuple[Caution, ...]
    next_steps: tuple[NextStep, ...] = field(default=(), compare=False)


def decide_verdict(
    doubts: Sequence[Doubt],
    equation_count: int,
    is_searched: bool = True,
    is_stochastic: bool = False,
) -> Diagnosis:
    """Return the best verdict that all `doubts` allow. Only "supported" has no warnings."""
    doubts = sorted(doubts, key=lambda doubt: doubt.allows == "approximate")
    warnings = tuple(dict.fromkeys(Caution(doubt.code, doubt.message) for doubt in doubts))
    steps = tuple(doubt.next_step for doubt in doubts if doubt.next_step)
    subject, suffix = ("The equations", "") if equation_count > 1 else ("The equation", "s")
    if not equation_count:
        cause = f", because {doubts[0].reason}" if doubts else ""
        return Diagnosis("none", f"No equation was found{cause}.", warnings, steps)
    if not doubts:
        uniqueness = ", and no other candidate fits equally well" if is_searched else ""
        claim = f"explain{suffix} the data to within the noise"
        if is_stochastic:
            claim = f"leave{suffix} white innovations (uncorrelated errors of one-step forecasts)"
        sentence = f"{subject} {claim}{uniqueness}."
        return Diagnosis("supported", sentence, ())
    if doubts[0].allows == "approximate":
        sentence = f"{subject} describe{suffix} the data well, although {doubts[0].reason}."
        return Diagnosis("approximate", sentence, warnings, steps)
    sentence = f"{subject} may be wrong, because {doubts[0].reason}."
    return Diagnosis("undecided", sentence, warnings, steps)


def restore_doubt(warning: Caution) -> Doubt:
    """Return the finding behind a `warning` of which a file kept only the code and the text."""
    reason = f"the result was saved with the warning {warning.code}"
    return Doubt(warning.code, reason, warning.message)
