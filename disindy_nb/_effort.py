"""The work of one call: counted against a budget, and shown if it lasts.

Each costly step says beforehand what it will `spend`, from the sizes of its arrays and libraries.
No clock enters, so a search ends at the same point on every machine and device. An optional task
that the budget cannot pay for is given up, and is then listed as `untried`.

The unit is about a nanosecond of one core of the machine in docs/performance.md.
"""

import sys
from collections.abc import Callable, Hashable, Iterable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from dataclasses import dataclass, field
from functools import lru_cache, wraps
from time import monotonic
from typing import Any

BUDGET = 9e9
MOST_IN_VAIN = 1.5
"""The budgets that several searches get between them, for as long as none shows promise."""

FLOP = 0.035
"""One operation within a product of large matrices."""
VALUE = 1.0
"""One value that passes through memory."""
CALL = 1e4
"""One operation on small arrays."""
TERM = 1e6
"""The symbolic work on one term."""

_PATIENCE = 2.0  # seconds, after which the task is shown


def create_progress_bar(iterable: Iterable[Any] | None = None, **options: Any) -> Any:
    """Return a tqdm bar that is erased when it closes.

    It is plain text in a notebook too, because a widget would be saved as a broken output. There
    it goes to stdout, since Jupyter marks stderr as an error.
    """
    from tqdm import tqdm

    is_kernel = type(sys.stdout).__module__.startswith("ipykernel")
    return tqdm(iterable, file=sys.stdout if is_kernel else sys.stderr, leave=False, **options)


class _OutOfWork(Exception):
    """An optional step would pass the budget."""


@dataclass
class _Effort:
    spent: float = 0.0
    in_vain: float = 0.0
    is_optional: bool = False
    task: str = "Fitting the data"
    untried: list[str] = field(default_factory=list)
    paid: set[Hashable] = field(default_factory=set)
    began: float = field(default_factory=monotonic)
    line: Any = None
    shown: str = ""

    def show(self) -> None:
        if (seconds := monotonic() - self.began) < _PATIENCE:
            return
        if self.line is None:
            self.line = create_progress_bar(bar_format="{desc}")
        if (text := f"{self.task} ({seconds:.0f} s)") != self.shown:
            self.shown = text
            self.line.set_description_str(text)


_current: ContextVar[_Effort | None] = ContextVar("effort", default=None)
_bill: ContextVar[list[float] | None] = ContextVar("bill", default=None)


@contextmanager
def counted_work() -> Iterator[None]:
    """One budget for all that runs within, unless it is already part of a larger call."""
    if _current.get() is not None:
        yield
        return
    token = _current.set(effort := _Effort())
    try:
        yield
    finally:
        _current.reset(token)
        if effort.line is not None:
            effort.line.close()


def spend(work: float, once: Hashable = None) -> None:
    """Count `work` that is about to be done.

    What a cache keeps between calls is paid for `once` in each call, under that key. A result then
    does not depend on what was run before.
    """
    if (bill := _bill.get()) is not None:
        bill.append(work)
        foresee(sum(bill))
        return
    if (effort := _current.get()) is None or once in effort.paid:
        return
    foresee(work)
    effort.spent += work
    effort.in_vain += work
    if once is not None:
        effort.paid.add(once)


def foresee(work: float) -> None:
    """Give up an optional task now, if at least so much `work` is to come and cannot be paid."""
    effort = _current.get() or _Effort()
    if effort.is_optional and effort.spent + work > BUDGET:
        raise _OutOfWork
    effort.show()


def cached_with_its_work[**P, T](function: Callable[P, T]) -> Callable[P, T]:
    """Like `lru_cache`, but a value from the cache costs what it did to compute, once in a call."""

    @lru_cache(maxsize=256)
    def with_bill(*arguments: Any, **keywords: Any) -> tuple[T, float]:
        token = _bill.set(bill := list[float]())
        try:
            return function(*arguments, **keywords), sum(bill)
        finally:
            _bill.reset(token)

    @wraps(function)
    def paid(*arguments: P.args, **keywords: P.kwargs) -> T:
        value, work = with_bill(*arguments, **keywords)  # type: ignore[arg-type]
        spend(work, once=(function, arguments, *keywords.items()))
        return value

    return paid


@contextmanager
def doing(task: str, is_optional: bool = False) -> Iterator[None]:
    """Name what is being tried, as in "weights for u_t". If it `is_optional`, it may end early.

    Work that cannot be paid for ends the innermost optional task around it.
    """
    effort = _current.get() or _Effort()
    outer = effort.task, effort.is_optional
    effort.task, effort.is_optional = f"Trying {task}", is_optional or effort.is_optional
    try:
        yield
    except _OutOfWork:
        if not is_optional:
            raise
        effort.untried.append(task)
    finally:
        effort.task, effort.is_optional = outer


def affords(task: str) -> bool:
    """Whether any budget is left for a `task` that cannot end early. If not, it stays untried."""
    effort = _current.get() or _Effort()
    if is_spent := effort.spent >= BUDGET:
        effort.untried.append(task)
    return not is_spent


def renew() -> None:
    """Give a whole budget to a search that has shown promise, or owes nothing to those before."""
    if (effort := _current.get()) is not None:
        effort.spent = effort.in_vain = 0.0


def allow(share: float) -> None:
    """Give that `share` of a budget to one more try, as far as `MOST_IN_VAIN` leaves any."""
    if (effort := _current.get()) is not None:
        effort.spent = BUDGET - min(share * BUDGET, MOST_IN_VAIN * BUDGET - effort.in_vain)


def take_untried() -> tuple[str, ...]:
    """The tasks that were given up since this was last called."""
    effort = _current.get() or _Effort()
    tasks, effort.untried = effort.untried, []
    return tuple(dict.fromkeys(tasks))
