"""The variables that follow the tuning widgets."""

from collections.abc import Callable, MutableMapping
from itertools import chain, count
from typing import Any
from weakref import WeakValueDictionary

_written: WeakValueDictionary[str, Any] = WeakValueDictionary()
"""What a widget last put into each variable. Anything else in it is the user's own."""


class Tuned:
    """One widget's variable. No two open widgets share one."""

    def __init__(
        self, variables: MutableMapping[str, Any], name: str, others: list["Tuned"]
    ) -> None:
        """An earlier widget that follows `name` moves on to a numbered name, with its result."""
        self._variables, self.name = variables, name
        self.on_rename: Callable[[], None] = lambda: None
        for other in others:
            if other.name == name:
                other.name = free_name(name, variables, [self, *others])
                other.on_rename()

    def set(self, result: Any) -> None:
        self._variables[self.name] = _written[self.name] = result


def free_name(stem: str, variables: MutableMapping[str, Any], taken: list[Tuned]) -> str:
    """`stem`, with a number if it is `taken` or holds something that no widget put there."""
    return next(
        name
        for name in chain([stem], (f"{stem}_{number}" for number in count(2)))
        if all(name != one.name for one in taken)
        and (name not in variables or (name in _written and variables[name] is _written[name]))
    )
