"""The sizes past which a declaration is refused, and the budget of symbolic work.

The routines that generate expressions call `charge_work` with the size of what they are about to
do. A count, unlike a time, is the same on a slow machine as on a fast one.
"""

from collections.abc import Callable
from contextvars import ContextVar
from dataclasses import dataclass

from .._errors import DisindyError

MAX_LENGTH = 10_000
MAX_EXPRESSION_LENGTH = 200_000
MAX_NESTING = 40
MAX_EXPONENT = 64
MAX_DIGITS = 400
MAX_TERMS = 2_000
MAX_ORDER = 10
MAX_JET = 250
MAX_GENERATORS = 40
MAX_GROUP = 5_000
MAX_WORK = 24_000_000
"""The default budget. A unit of work takes about as long as one Python call inside sympy."""


class OverBudget(Exception):
    """A computation used up its budget."""


class Singular(Exception):
    """An expression has no finite value at a point."""


@dataclass
class _WorkBudget:
    remaining_work: float


_active_budget: ContextVar[_WorkBudget | None] = ContextVar("symbolic_budget", default=None)


def charge_work(work: float) -> None:
    """Take `work` off the active budget, if any, or raise `OverBudget` if too little remains."""
    if (budget := _active_budget.get()) is not None:
        if work > budget.remaining_work:
            raise OverBudget
        budget.remaining_work -= work


def within[T](max_work: float, compute: Callable[[], T]) -> T:
    """Return ``compute()``, or raise `OverBudget` if that would charge more than `max_work`.

    Budgets nest: the work counts against the enclosing one too. Each thread has its own.
    """
    outer = _active_budget.get()
    allowed_work = min(max_work, outer.remaining_work) if outer else max_work
    budget = _WorkBudget(allowed_work)
    token = _active_budget.set(budget)
    try:
        return compute()
    finally:
        _active_budget.reset(token)
        if outer:
            outer.remaining_work -= allowed_work - budget.remaining_work


def guarded[T](task: str, work: Callable[[], T]) -> T:
    """Run `work` within the budget. `task` completes "Could not ..." in an error."""
    try:
        return within(MAX_WORK, work)
    except (OverBudget, RecursionError):
        raise DisindyError(
            f"Could not {task} within the budget of work. "
            "Simplify the expressions, lower the order or declare a subgroup."
        ) from None
    except Singular:
        raise DisindyError(
            f"Could not {task}: an expression has no finite value where the variables lie between "
            "0 and 1. Use elementary functions only, and check for a division by zero."
        ) from None
