"""Reads what a series' equations leave unmeasured: hidden states, their starts, and events."""

import re
from collections.abc import Collection, Mapping, Sequence
from dataclasses import replace

import numpy as np
import pandas as pd
import sympy
import xarray as xr

from ..._data.names import RUNS, identifier, role
from ..._errors import DisindyError
from ..._regression.nonlinear.model import Event, ParametricModel, Unknown
from ..._symbolic import Jet
from ..._symbolic.notation.names import canonical, plain_name
from ..._symbolic.parsing.equation_parser import WrittenEquation, list_evolving, place_of
from ..._symbolic.parsing.expression_parser import parse
from ..._symbolic.parsing.grammar import names_in
from ..._symbolic.parsing.scope import Scope
from ..._symbolic.source import Source, did_you_mean, listed

_EVENT_EXAMPLE = 'pd.DataFrame({"t": [0, 12], "A": [100, 100]})'
_MAX_EVENTS = 10_000


def find_hidden_names(
    sources: Sequence[Source], frame: Jet, declared: Collection[str]
) -> list[str]:
    """Return the names that have an equation in time but are no variable of `frame`."""
    if len(frame.independent) > 1:
        return []
    time = frame.independent[0].name
    scope, evolving = Scope({}, frame), list_evolving(sources, time)
    used = {canonical(name) for source in sources for name in (*names_in(source.text), *evolving)}
    unused = {u.name.casefold(): u for u in frame.dependent if canonical(u.name) not in used}
    # uv_t is the product u*v_t, unless v has an equation of its own.
    variables = "|".join(re.escape(z.name) for z in scope.variables)
    products = [
        f"(?:{variables})+{re.escape(u.name)}" for u in frame.unknowns if u.name not in evolving
    ]
    hidden = [
        name
        for name in evolving
        if scope.known(name) is None
        and not {name, f"{name}_{time}"} & {*declared}
        and not any(re.fullmatch(pattern, name) for pattern in products)
    ]
    if hidden and len(unused) == len(frame.dependent):
        return []  # nothing is measured, so the parser asks which field is meant
    for name in hidden:
        if field := unused.get(name.casefold()):
            raise (place_of(f"{name}_{frame.independent[0]}", sources) or sources[0]).error(
                f"The data have {field}, but no {name}. If that is meant, write {field}. For a "
                "state that was not measured, choose another name."
            )
    return hidden


def substitute_definitions(equations: Sequence[WrittenEquation], jet: Jet) -> list[WrittenEquation]:
    """Insert definitions such as N = S + I + R, if every field has another equation."""
    remaining = list(equations)
    for index in reversed(range(len(remaining))):
        name, value = remaining[index].left, remaining[index].right
        others = remaining[:index] + remaining[index + 1 :]
        is_constant = name.is_Symbol and not jet.locate(name) and name not in jet.independent
        defined = {
            at[0] for each in others for s in each.left.free_symbols if (at := jet.locate(s))
        }
        needed = {at[0] for s in value.free_symbols if (at := jet.locate(s))}
        needed &= set(range(len(jet.unknowns)))
        is_used = is_constant and any(name in each.symbols for each in others)
        if is_used and needed <= defined and not value.has(name):
            remaining = [
                replace(each, left=each.left.subs(name, value), right=each.right.subs(name, value))
                for each in others
            ]
    return remaining


def list_states(jet: Jet, expressions: Sequence[sympy.Expr]) -> list[sympy.Symbol]:
    """Return each unknown of `jet` and its derivatives below the highest in `expressions`.

    Fields in space have no such states.
    """
    if len(jet.independent) > 1:
        return []
    locations = sorted(filter(None, map(jet.locate, sympy.Tuple(*expressions).free_symbols)))
    orders = {field: index[0] for field, index in locations if field < len(jet.unknowns)}
    return [jet.symbol(field, (k,)) for field, order in orders.items() for k in range(order)]


def parse_initial_values(
    lines: Sequence[Source], states: Sequence[sympy.Symbol], scope: Scope
) -> dict[sympy.Symbol, sympy.Expr]:
    """Read entries such as ``S = N - 1``. A value may hold constants and inputs."""
    assert scope.jet is not None
    values, inputs = {}, scope.jet.input_coordinates
    for entry in (entry for line in lines for entry in line.split(",")):
        name, equals, _ = entry.text.partition("=")
        if not equals:
            raise entry.error('Give a state with its initial value, as in "S = 762".')
        state = _find_state(plain_name(name), states, "initial_values")
        values[state] = parse(entry.part(len(name) + 1), scope)
        if fields := [
            s for s in values[state].free_symbols if scope.jet.locate(s) and s not in inputs
        ]:
            raise entry.error(
                f"An initial value holds numbers, constants and inputs, but this has {fields[0]}. "
                f"Name a constant such as {fields[0]}0 instead, or list it in inputs."
            )
    return values


def add_initial_constants(model: ParametricModel, run_count: int) -> ParametricModel:
    """Give each hidden state without an initial value a constant, such as S(0), in each run."""
    jet, given = model.jet, dict(model.initial_values)
    symbols = {
        state: sympy.Symbol(f"{state}(0)")
        for state in list_states(jet, (*model.leads, *model.sides))
        if (jet.locate(state) or (None,))[0] in model.hidden and state not in given
    }
    runs = range(run_count) if run_count > 1 else [None]
    added = (Unknown(symbol, run=run) for symbol in symbols.values() for run in runs)
    initial_values = (*model.initial_values, *symbols.items())
    return replace(model, constants=(*model.constants, *added), initial_values=initial_values)


def parse_events(
    table: object,
    states: Sequence[sympy.Symbol],
    time: str,
    run_labels: Sequence[str],
    data: xr.Dataset,
) -> tuple[Event, ...]:
    """Read a table with a column of times, optionally one of runs, and the amounts by state.

    Dates count in seconds from the first one of `data`, as its own do.
    """
    if table is None:
        return ()
    if not isinstance(table, pd.DataFrame | Mapping):
        raise DisindyError(
            f"events must be a table such as {_EVENT_EXAMPLE}, not {type(table).__name__}."
        )
    try:
        columns = {str(name): column for name, column in pd.DataFrame(table).items()}
    except ValueError as error:
        raise DisindyError(f"events must have columns of equal length: {error}") from None
    state_names = {canonical(state.name) for state in states}
    others = [name for name in columns if canonical(identifier(name)) not in state_names]
    time_name = next((name for name in others if name == time or role(name) == "t"), None)
    run_name = next((name for name in others if role(name) == RUNS), None)
    amount_names = [name for name in columns if name not in (time_name, run_name)]
    if time_name is None or not amount_names:
        raise DisindyError(
            f"events needs a column {time}, and one with the amounts of a state, as in "
            f"{_EVENT_EXAMPLE}. The states are {listed(states)}."
        )
    dates = [
        variable.values.min() for variable in data.coords.values() if variable.dtype.kind == "M"
    ]
    if columns[time_name].dtype.kind == "M" and dates:
        columns[time_name] = pd.Series(columns[time_name].to_numpy() - dates[0])
    if columns[time_name].dtype.kind == "m":
        columns[time_name] = pd.Series(columns[time_name].to_numpy() / np.timedelta64(1, "s"))
    times = _read_numbers(columns[time_name], time_name)
    if len(times) > _MAX_EVENTS or not np.isfinite(times).all():
        raise DisindyError(f"events takes up to {_MAX_EVENTS:,} rows, each with a finite {time}.")
    runs: list[int | None] = [None] * len(times)
    if run_name is not None:
        indices = {label: index for index, label in enumerate(run_labels)}
        labels = list(map(_format_label, columns[run_name]))
        if unknown := [label for label in labels if label not in indices]:
            raise DisindyError(
                f"events names the run {unknown[0]}, but the data have {listed(indices)}."
            )
        runs = [indices[label] for label in labels]
    return tuple(
        Event(float(t), state, float(amount), run)
        for name in amount_names
        for state in [_find_state(identifier(name), states, "events")]
        for t, amount, run in zip(times, _read_numbers(columns[name], name), runs, strict=True)
        if amount and not np.isnan(amount)
    )


def _format_label(label: object) -> str:
    return str(int(label) if isinstance(label, float) and label.is_integer() else label)


def _read_numbers(column: "pd.Series[float]", name: str) -> np.ndarray:
    if column.dtype.kind not in "iuf" or np.isinf(column.astype(float)).any():
        raise DisindyError(
            f"The column {name} of events must hold finite numbers, in the units of the data."
        )
    return np.asarray(column.astype(float))


def _find_state(name: str, states: Sequence[sympy.Symbol], keyword: str) -> sympy.Symbol:
    if not states:
        raise DisindyError(f"{keyword} needs a time series, and equations with a derivative.")
    for state in states:
        if canonical(state.name) == canonical(name):
            return state
    raise DisindyError(
        f"{keyword} names {name}, which is no state.{did_you_mean(name, map(str, states))} "
        f"The states are {listed(states)}."
    )
