"""The models that have one more variable than was measured, which a `MemorySignal` suggests.

The new variable transforms as its source does, so the symmetry restricts its terms too.
"""

from dataclasses import replace

import sympy

from ..._errors import DisindyError
from ..._estimators.dynamics import get_history_symbol
from ..._regression.library import Library
from ..._regression.nonlinear.model import Unknown
from ..._symbolic import Symmetry, declare
from ..._symbolic.interface import generator_of, jet_of, map_of, transformations_of, varied
from ..._symbolic.time_functions import apply_delay
from ..fitting.hidden import add_initial_constants
from ..options import FitOptions
from ..scarce.selecting import build_libraries
from ..specification import specify
from .memory import MemorySignal
from .spaces import LibrarySpace, build_space

_HISTORY_SIZE = 6
_OFFSET_PENALTY = 12.0  # on a hidden state's constant term, which settles its offset in a tie


def build_extended_space(
    symmetry: Symmetry, signal: MemorySignal, options: FitOptions, run_count: int
) -> LibrarySpace:
    """Raise `DisindyError` if `symmetry` does not map the signal to a multiple of itself."""
    jet = jet_of(symmetry)
    variable, tau = (_choose_symbol(symmetry, names) for names in (("w", "h", "z"), ("tau", "lag")))
    extended = _extend_symmetry(symmetry, signal.source, variable, signal.kind == "delay")
    options = replace(options, require=(), exclude=()) if signal.kind == "sensor" else options
    specification = specify(extended, jet.order, options.terms, {})
    libraries = build_libraries(specification, options)
    if signal.kind == "delay":
        return _build_delay_space(symmetry, libraries, signal, variable, tau, run_count)

    *measured, hidden = libraries
    if signal.kind == "sensor":
        field, rate = (hidden.jet.symbol(0, (order,)) for order in (0, 1))
        measured = [Library(hidden.jet, (0,), (rate,), ((variable - field) / tau,), (), ())]
        hidden = hidden.without([field, rate])
    else:  # a coefficient of 1 fixes the hidden state's scale
        index, column = _find_column(measured, signal.equation, variable * signal.multiplier)
        library = measured[index]
        forced = tuple(map(sympy.Add, library.forced, library.columns[column]))
        kept = [k for k in range(len(library.columns)) if k != column]
        measured[index] = replace(library.narrowed(kept), forced=forced)
    space = build_space(extended, [*measured, hidden])
    constants = (Unknown(tau, 0.0, start=signal.duration),) * (signal.kind == "sensor")
    base = replace(space.base, hidden=hidden.fields, constants=constants)
    *groups, group = space.groups
    offsets = (
        _OFFSET_PENALTY * (signal.kind == "hidden" and column[-1] == 1) for column in group.columns
    )
    groups.append(
        replace(group, complexities=tuple(map(float.__add__, group.complexities, offsets)))
    )
    return replace(space, base=add_initial_constants(base, run_count), groups=tuple(groups))


def _build_delay_space(
    symmetry: Symmetry,
    libraries: list[Library],
    signal: MemorySignal,
    variable: sympy.Symbol,
    tau: sympy.Symbol,
    run_count: int,
) -> LibrarySpace:
    """Replace the input `variable` by the delayed source. Its best term is in every model."""
    jet, wider_jet = jet_of(symmetry), libraries[0].jet
    rates = [wider_jet.symbol(len(jet.dependent), (order + 1,)) for order in range(jet.order)]
    libraries = [library.without(rates) for library in libraries]
    index, column = _find_column(libraries, signal.equation, variable * signal.multiplier)
    space = build_space(symmetry, libraries)
    delayed = {variable: apply_delay(signal.source, jet.independent[0] - tau)}
    groups = [
        replace(
            group,
            columns=tuple(tuple(x.xreplace(delayed) for x in terms) for terms in group.columns),
            required=tuple(sorted({*group.required, *[column] * (k == index)})),
        )
        for k, group in enumerate(space.groups)
    ]
    history = (
        Unknown(get_history_symbol(0, degree), run=run)
        for degree in range(_HISTORY_SIZE * signal.varies_at_start)
        for run in (range(run_count) if run_count > 1 else [None])
    )
    constants = (Unknown(tau, 0.0, start=signal.duration), *history)
    return replace(
        space,
        base=replace(space.base, jet=jet, constants=constants),
        groups=tuple(groups),
        libraries=tuple(replace(library.substitute(delayed), jet=jet) for library in libraries),
    )


def _find_column(libraries: list[Library], equation: int, term: sympy.Expr) -> tuple[int, int]:
    """Return the library, and its column, that has only `term`, in the equation of that index."""
    for index, library in enumerate(libraries):
        if equation < len(library.fields):
            column = tuple(term * int(k == equation) for k in range(len(library.fields)))
            if column in library.columns:
                return index, library.columns.index(column)
            break
        equation -= len(library.fields)
    raise DisindyError(f"The symmetry does not admit the term {term}.")


def _choose_symbol(symmetry: Symmetry, names: tuple[str, ...]) -> sympy.Symbol:
    taken = {*map(str, jet_of(symmetry).coordinates), *symmetry.parameters}
    candidates = (*names, *(f"{names[0]}{k}" for k in range(1, len(taken) + 2)))
    return sympy.Symbol(next(name for name in candidates if name not in taken))


def _extend_symmetry(
    symmetry: Symmetry, source: sympy.Expr, variable: sympy.Symbol, is_input: bool
) -> Symmetry:
    jet = jet_of(symmetry)
    frame = declare(
        f"order: {jet.order}",
        default_independent=tuple(map(str, jet.independent)),
        default_dependent=tuple(map(str, (*jet.unknowns, *[variable] * (not is_input)))),
        inputs=[str(name) for name in (*jet.inputs, *[variable] * is_input)],
    )
    actions = []
    for transformation in transformations_of(symmetry):
        if not (factor := sympy.cancel(transformation(source) / source)).is_number:
            raise DisindyError(f"{transformation} does not map {source} to a multiple of itself.")
        action = {z: transformation(z) for z in (*jet.independent, *jet.dependent)}
        actions.append(action | {variable: factor * variable})
    count, wider_jet = len(symmetry.generators), jet_of(frame)
    generators = [generator_of(action, wider_jet) for action in actions[:count]]
    return varied(frame, generators, maps=[map_of(action, wider_jet) for action in actions[count:]])
