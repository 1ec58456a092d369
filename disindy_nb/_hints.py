"""Formats the options that a message recommends, in the syntax of the active front end.

A message calls ``format_option("method", "weak")``. That gives ``method="weak"`` in Python, and
``--method weak`` while a magic or the command line is active. A front end also remembers the
call, so that it can write it out again with other options.
"""

import inspect
import os
from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager
from contextvars import ContextVar
from dataclasses import dataclass, field
from functools import wraps

LOAD_CALL = "dn.load(path"


@dataclass(frozen=True)
class CallChange:
    """Options to set in a repeated call. The value None removes an option.

    `switches_to_discover` replaces a call of `fit` by one of `discover` on the same data, and
    `equations` replace a call of `discover` by a fit of those.
    """

    options: Mapping[str, object] = field(default_factory=dict)
    load_options: Mapping[str, object] = field(default_factory=dict)
    switches_to_discover: bool = False
    equations: str = ""


class FrontEnd:
    """The Python API outside any recorded call. Subclasses implement the other interfaces."""

    def format_name(self, name: str) -> str:
        return name

    def format_option(self, name: str, value: object) -> str:
        return f"{name}={format_literal(value)}"

    def format_load_options(self, call: str, options: Mapping[str, object]) -> str:
        keywords = (FrontEnd.format_option(self, *option) for option in options.items())
        return f"{call}, {', '.join(keywords)})"

    def format_call(self, change: CallChange) -> str | None:
        """Return the original call with `change` applied, or None if it cannot be written."""
        return None


@dataclass(frozen=True, eq=False)
class PythonCall(FrontEnd):
    """A call of the public function `name`, with the source code of each of its `arguments`."""

    name: str
    arguments: Mapping[str, str]
    has_one_input: bool

    def format_call(self, change: CallChange) -> str | None:
        name, arguments = self.name, dict(self.arguments)
        if change.switches_to_discover or change.equations:
            name = "fit" if change.equations else "discover"
            arguments = {key: source for key, source in arguments.items() if key in _DATA_NAMES}
            arguments["equations"] = format_literal(change.equations or None)
        if change.load_options:
            if not self.has_one_input:
                return None
            call = f"dn.load({arguments['data']}"
            arguments["data"] = self.format_load_options(call, change.load_options)
        arguments |= {key: format_literal(value) for key, value in change.options.items()}
        words = [
            source if key in _POSITIONAL_NAMES else f"{key}={source}"
            for key, source in sorted(
                arguments.items(), key=lambda a: a[0] not in _POSITIONAL_NAMES
            )
            if source != "None"
        ]
        return f"dn.{name}({', '.join(words)})"


_DATA_NAMES = ("data", "inputs")
_POSITIONAL_NAMES = ("data", "symmetry", "equations")
PYTHON = FrontEnd()
_ACTIVE = ContextVar("front_end", default=PYTHON)


def get_front_end() -> FrontEnd:
    """Return the front end through which the current call was made."""
    return _ACTIVE.get()


@contextmanager
def activate_front_end(front_end: FrontEnd) -> Iterator[None]:
    """Format the messages that are built within this block for `front_end`."""
    token = _ACTIVE.set(front_end)
    try:
        yield
    finally:
        _ACTIVE.reset(token)


def record_call[**P, T](function: Callable[P, T]) -> Callable[P, T]:
    """Make a direct call of `function` the active front end while it runs."""
    signature = inspect.signature(function)

    @wraps(function)
    def call_function(*args: P.args, **kwargs: P.kwargs) -> T:
        if get_front_end() is not PYTHON:
            return function(*args, **kwargs)
        values = signature.bind(*args, **kwargs).arguments
        arguments = {name: _format_argument(name, value) for name, value in values.items()}
        has_one_input = not isinstance(values["data"], list | tuple)
        with activate_front_end(PythonCall(function.__name__, arguments, has_one_input)):
            return function(*args, **kwargs)

    return call_function


def format_name(name: str) -> str:
    """Return the name of an option, such as ``per_run`` or ``--per-run``."""
    return get_front_end().format_name(name)


def format_option(name: str, value: object = ...) -> str:
    """Return the option `name` with `value`, which is an ellipsis by default."""
    return get_front_end().format_option(name, value)


def format_load_hint(call: str = LOAD_CALL, /, **options: object) -> str:
    """Return `options` of `load`, such as ``dn.load(path, dims="t, x")`` or ``--dims "t, x"``."""
    return get_front_end().format_load_options(call, options)


def format_literal(value: object) -> str:
    """Return `value` as Python source code, with double quotes where possible."""
    if isinstance(value, list | tuple):
        return f"[{', '.join(map(format_literal, value))}]"
    if isinstance(value, dict):
        pairs = (f"{format_literal(key)}: {format_literal(item)}" for key, item in value.items())
        return f"{{{', '.join(pairs)}}}"
    if isinstance(value, os.PathLike):
        return format_literal(os.fspath(value))
    if isinstance(value, str) and not {'"', "'"} & set(value):
        return f'"{repr(str(value))[1:-1]}"'
    return "..." if value is ... else repr(value)


def _format_argument(name: str, value: object) -> str:
    """Return `value` as a literal or, if it has none, the parameter's `name` as a variable."""
    if name == "symmetry" and hasattr(value, "text"):
        value = value.text.replace("\n", "; ")
    return format_literal(value) if _is_literal(value) else name


def _is_literal(value: object) -> bool:
    if isinstance(value, dict):
        return all(map(_is_literal, [*value, *value.values()]))
    if isinstance(value, list | tuple):
        return all(map(_is_literal, value))
    return isinstance(value, str | os.PathLike | None) or type(value) in (bool, int, float)
