"""Chooses how an object shows itself. Each kind registers its own function."""

from functools import singledispatch
from importlib import import_module
from typing import Any

# These classes load torch, so their modules register them only once one is shown.
_LATE = {
    "Baseline": ".paper_tables",
    "Experiment": ".paper_tables",
    "InvariantTable": ".paper_tables",
    "Result": ".result",
    "EquationSymmetry": ".evidence",
    "Found": ".evidence",
    "Evidence": ".evidence",
}


@singledispatch
def mimebundle(shown: object) -> dict[str, Any]:
    """`shown` as plain text, HTML and LaTeX, by MIME type."""
    for kind in type(shown).__mro__:
        if kind.__name__ in _LATE:
            import_module(_LATE[kind.__name__], __package__)
    own = mimebundle.dispatch(type(shown))
    return {"text/plain": repr(shown)} if own is mimebundle.dispatch(object) else own(shown)
