"""The first step of `fit`: read the equations in the variables of the data."""

from collections.abc import Mapping, Sequence
from dataclasses import replace

import sympy
import xarray as xr

from ..._data import gather
from ..._errors import DisindyError
from ..._hints import format_option
from ..._regression.nonlinear.model import ParametricModel
from ..._symbolic import Jet, Symmetry, declare
from ..._symbolic.interface import jet_of
from ..._symbolic.limits import guarded
from ..._symbolic.notation.names import canonical
from ..._symbolic.parsing import equation_parser as written
from ..._symbolic.parsing import headers
from ..._symbolic.parsing.equation_parser import WrittenEquation
from ..._symbolic.parsing.grammar import names_in
from ..._symbolic.parsing.scope import Scope
from ..._symbolic.source import Source, did_you_mean, listed
from ..._symbolic.time_functions import WHITE_NOISE
from ..declaring import symmetry_for
from ..noise_options import drop_sigma_columns
from ..options import FitOptions
from ..problem import Problem, bind_problem
from ..statement import Statement
from .forces import split_random_forces
from .hidden import (
    add_initial_constants,
    find_hidden_names,
    list_states,
    parse_events,
    parse_initial_values,
    substitute_definitions,
)
from .keywords import constants_of, with_keywords

_SPACE_ORDER = {2: 3}  # by the number of axes: that of the terms tried as missing ones. Else 2.


def pose(
    data: object, equations: object, keywords: Mapping[str, object], options: FitOptions
) -> tuple[Problem, ParametricModel, Statement]:
    """The data, the equations solved for their leading terms, and the same as they were written."""
    header_lines, sources = written.split(equations)
    lines = with_keywords(header_lines, keywords)
    datasets = drop_sigma_columns(all_datasets := gather(data), options)
    measured_frame = jet_of(_frame(datasets, sources, headers.inputs(lines["inputs"])))
    constant_names = headers.parameters(lines["parameters"], ())
    hidden = tuple(map(sympy.Symbol, find_hidden_names(sources, measured_frame, constant_names)))
    frame = replace(
        measured_frame, dependent=measured_frame.unknowns + hidden + measured_frame.inputs
    )
    declared = headers.parameters(lines["parameters"], map(str, frame.coordinates))
    as_written = guarded("read the equations", lambda: written.read(sources, frame, declared))
    stated = substitute_definitions(as_written, frame)
    states = list_states(frame, [each.left - each.right for each in stated])
    symbols = _constants(stated, frame)
    names = {name: sympy.Symbol(name) for name in (*declared, *map(str, symbols))}
    scope = Scope(names, frame, open=True, exact=False)
    initial_values = parse_initial_values(lines["initial_values"], states, scope)
    initial_symbols = sympy.Tuple(*initial_values.values()).free_symbols
    symbols += sorted(initial_symbols - {*symbols, *frame.coordinates}, key=str)
    fixed = {s: _plain(x) for s in symbols if (x := declared.get(s.name)) is not None}
    filled = [_filled(equation, fixed) for equation in stated]
    solved = guarded("solve the equations", lambda: written.solved(filled, frame))
    solved.sort(key=lambda equation: frame.dependent[equation[0]] in hidden)
    fields, leads, sides = zip(*solved, strict=True)
    symmetry, notes = _space(frame, stated, fields, datasets)
    jet = jet_of(symmetry)
    measured = _space(frame, stated, fields, datasets, hidden)[0] if hidden else symmetry
    problem = replace(bind_problem(measured, all_datasets, options), symmetry=symmetry)
    run_count = len(problem.observations.runs)
    constants, random_effects = constants_of(symbols, fixed, lines, run_count)
    drifts, covariance = split_random_forces(sides)
    run_labels = problem.observations.run_labels
    model = ParametricModel(
        jet,
        tuple(jet.dependent.index(frame.dependent[field]) for field in fields),
        leads,
        drifts,
        constants,
        hidden=tuple(map(jet.dependent.index, hidden)),
        initial_values=tuple((state, x.xreplace(fixed)) for state, x in initial_values.items()),
        events=parse_events(
            keywords.get("events"), states, str(jet.independent[0]), run_labels, datasets[0]
        ),
        random_effects=random_effects,
        covariance=covariance,
    )
    model = add_initial_constants(model, run_count)
    if varying := [s for s, _ in random_effects if any(call.has(s) for call in model.delays)]:
        raise DisindyError(
            f"The delay {varying[0]} cannot be a random effect. For a value in each run, give "
            f"{format_option('per_run', varying[0].name)}."
        )
    expressions = (*sides, *(value for _, value in model.initial_values))
    _check_constants(sources, model.symbols, expressions, fixed)
    notes += _on_names([c.symbol for c in constants], declared, datasets[0], frame)
    if hidden:
        notes.append(f"The data have no column for {listed(hidden)}, so that is a hidden state.")
    first_time = min(run.axes[0][0] for run in problem.observations.runs)
    first_time = min([first_time, *(event.time for event in model.events)])
    if any(initial_values.values()) and first_time:
        time = jet.independent[0]
        notes.append(
            f"The initial values hold at {time} = {first_time:g}, the first row. If they hold "
            f"earlier, add a row with that {time} and no measurement."
        )
    if sympy.Symbol(WHITE_NOISE) in symbols:
        raise DisindyError(f"Write {WHITE_NOISE}({jet.independent[0]}), with its argument.")
    statement = Statement(
        equations=tuple(equation.terms for equation in as_written),
        symbols=tuple(dict.fromkeys([*symbols, *model.symbols])),
        fixed={symbol.name: float(value) for symbol, value in fixed.items()},
        notes=tuple(notes),
    )
    return problem, model, statement


def _frame(
    datasets: Sequence[xr.Dataset], sources: Sequence[Source], inputs: tuple[str, ...]
) -> Symmetry:
    """All of the data's variables, under the names that the equations have for them."""
    sides = [side.text for source in sources for side in written.sides_of(source)]
    frame = symmetry_for("order: 1", datasets, sides, inputs)
    used = {canonical(name) for side in sides for name in names_in(side)}
    others = [name for name in written.differentiated(sources) if name not in inputs]
    if len(frame.dependent) > 1 or not others or others[0] in map(str, frame.independent):
        return frame
    if canonical(frame.dependent[0].name) in used.union(map(canonical, others)):
        return frame
    return symmetry_for(f"order: 1\ndependent: {others[0]}", datasets, sides, inputs)


def _constants(equations: Sequence[WrittenEquation], jet: Jet) -> list[sympy.Symbol]:
    """In the order in which they were written."""
    order = [canonical(name) for each in equations for name in names_in(each.source.text)]
    symbols = {s for each in equations for s in each.symbols if not jet.locate(s)}
    return sorted(
        symbols.difference(jet.independent),
        key=lambda s: ((*order, canonical(s.name)).index(canonical(s.name)), s.name),
    )


def _plain(value: sympy.Expr) -> sympy.Expr:
    return value if value.is_Integer else sympy.Float(float(value))


def _filled(equation: WrittenEquation, fixed: Mapping[sympy.Symbol, sympy.Expr]) -> WrittenEquation:
    left, right = (side.xreplace(fixed) for side in (equation.left, equation.right))
    if (left - right).has(sympy.zoo, sympy.nan, sympy.I):
        raise equation.source.error(
            f"This is not finite and real at the fixed values of {listed(fixed)}. Change them."
        )
    return replace(equation, left=left, right=right)


def _space(
    frame: Jet,
    equations: Sequence[WrittenEquation],
    fields: Sequence[int],
    datasets: Sequence[xr.Dataset],
    omitted: Sequence[sympy.Symbol] = (),
) -> tuple[Symmetry, list[str]]:
    """The smallest jet that holds the equations. A field without an equation is an input."""
    places = [at for each in equations for s in each.symbols if (at := frame.locate(s))]
    unknowns = [frame.dependent[field] for field in sorted(fields)]
    unknowns = [u for u in unknowns if u not in omitted]
    if not unknowns:
        raise DisindyError(
            f"No equation says what was measured. Add one for {listed(frame.unknowns[:1])}, as in "
            f'"{frame.unknowns[0]} = g*{omitted[0]}".'
        )
    given = [u for k, u in enumerate(frame.unknowns) if k not in fields and k in dict(places)]
    order = max(1, *(sum(index) for _, index in places))
    is_full = any(i not in replace(frame, order=order).indices for _, i in places)
    if len(frame.independent) > 1 and not is_full:
        wanted = _SPACE_ORDER.get(len(frame.independent), 2)
        shortest = min((size for size in datasets[0].sizes.values() if size > 5), default=0)
        order = max(order, wanted if shortest >= 2 * wanted + 4 else 1)
    symmetry = declare(
        f"order: {order}" + "\njet: full" * is_full,
        default_independent=tuple(map(str, frame.independent)),
        default_dependent=tuple(map(str, unknowns)),
        inputs=[u.name for u in (*frame.inputs, *given)],
    )
    note = f"No equation was given for {listed(given)}, so that is taken as an input."
    return symmetry, [note] if given else []


def _check_constants(
    sources: Sequence[Source],
    free: Sequence[sympy.Symbol],
    sides: Sequence[sympy.Expr],
    fixed: Mapping[sympy.Symbol, sympy.Expr],
) -> None:
    if not free:
        raise sources[0].error(
            "There is no constant to fit: every name is an axis, a field or an input"
            + (
                ", or is fixed. Leave the value out of "
                f"{format_option('parameters', str(next(iter(fixed))))}."
                if fixed
                else ". Write a name such as k in place of a number."
            )
        )
    if lost := [symbol for symbol in free if not any(side.has(symbol) for side in sides)]:
        place = written.place_of(lost[0].name, sources) or sources[0]
        raise place.error(
            f"{lost[0]} cancels out of the equations, so it cannot be fitted. Remove it."
        )


def _on_names(
    symbols: Sequence[sympy.Symbol], declared: Mapping[str, object], data: xr.Dataset, frame: Jet
) -> list[str]:
    """Notes on constants that may have been meant as something in the data."""
    varying = [str(name) for name, variable in data.variables.items() if variable.size > 1]
    notes = []
    for name in dict.fromkeys(s.name for s in symbols if s.name not in declared):
        if name in varying:
            notes.append(
                f"{name} is fitted as a constant. To read it from the data, give "
                f"{format_option('inputs', name)}."
            )
        elif len(name) > 2 and (hint := did_you_mean(name, map(str, frame.dependent), 0.85)):
            notes.append(f"{name} is fitted as a constant.{hint}")
    return notes
