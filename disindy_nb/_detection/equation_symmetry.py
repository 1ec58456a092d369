"""The point symmetries of a written equation, from its determining equations.

For a generator v = Σ c_k v_k over a finite ansatz, pr v[F] = 0 on F = 0 is linear in the c_k
(Olver, *Applications of Lie Groups to Differential Equations*, section 2.4). Its exact null space
is the symmetry algebra within that ansatz.
"""

import glob
import os
import re
from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass, replace
from math import comb
from typing import Any

import sympy

from .._symbolic import Generator, Jet, Symmetry, declare, to_text
from .._symbolic import bounded_algorithms as bounded
from .._symbolic.calculus import expand
from .._symbolic.groups.criterion import compute_remainders, get_order
from .._symbolic.interface import declaration_of, jet_of, varied
from .._symbolic.library.linear import combine, dependencies
from .._symbolic.library.ring import ONE, Ring
from .._symbolic.limits import guarded
from .._symbolic.notation.names import underscored
from .._symbolic.parsing import equation_parser, headers
from .._symbolic.parsing.equation_parser import residual_of
from .._symbolic.parsing.grammar import names_in
from .._symbolic.source import Source, listed
from .ansatz import MAX_PIECES, Piece, combined, parse_functions, pieces_of

_DEFAULT_DEGREE = 3  # the projective generator of the heat equation holds x² u


@dataclass(frozen=True, eq=False, repr=False)
class EquationSymmetry(Symmetry):
    """The symmetry of written `equations`. `notes` state the class of generators searched."""

    equations: tuple[str, ...]
    notes: tuple[str, ...]

    def __reduce__(self) -> tuple[Any, ...]:
        return attach_equations, (Symmetry(declaration_of(self)), self.equations, self.notes)

    def __repr__(self) -> str:
        return "\n".join([super().__repr__(), *self.notes])


def attach_equations(
    symmetry: Symmetry, equations: tuple[str, ...], notes: tuple[str, ...]
) -> EquationSymmetry:
    """Return `symmetry` together with the `equations` that it was derived from."""
    return EquationSymmetry(declaration_of(symmetry), equations, notes)


def is_equation(value: object) -> bool:
    """Return True if `value` is one or more differential equations, and not data or a path."""
    if isinstance(value, list | tuple):
        return bool(value) and all(map(is_equation, value))
    if not isinstance(value, str):
        return isinstance(value, sympy.Eq)
    is_path = glob.glob(os.path.expanduser(value)) or re.search(r"\.[A-Za-z]\w*/?$", value)
    return "=" in value and not is_path


def find_equation_symmetry(
    equations: object,
    inputs: str | Sequence[str] | None,
    degree: int | None,
    functions: Sequence[str],
    parameters: str | Mapping[str, float] | None,
) -> EquationSymmetry:
    """Return all generators of `equations` that are polynomials of `degree` times `functions`."""
    trivial_group, system = _parse_system(equations, inputs, parameters)
    jet, factors = jet_of(trivial_group), parse_functions(functions, trivial_group)
    degree = _choose_degree(jet, len(factors)) if degree is None else degree
    pieces = pieces_of(jet, degree, factors)
    generators, superpositions = guarded(
        "solve the determining equations", lambda: _solve_determining_equations(system, pieces, jet)
    )
    times = f", times 1 or {' or '.join(to_text(f, jet) for f in factors)}" if factors else ""
    notes = [
        "Searched: point symmetries whose coefficients are polynomials of degree at most "
        f"{degree} in {listed(jet.independent + jet.dependent)}{times}."
    ]
    if superpositions is not None:
        example = f", such as {superpositions[0]}," if superpositions else ""
        notes.append(
            "The equation is linear, so adding any solution of its homogeneous part is a symmetry "
            f"too. Those infinitely many generators{example} are not listed."
        )
    if len(jet.unknowns) > len(system):
        notes.append(
            f"The subscripts make {listed(jet.unknowns)} fields, which outnumber the equations. "
            "If a name such as D_x is a constant, declare it under parameters."
        )
    texts = tuple(f"{to_text(residual, jet, decimals=True)} = 0" for residual in system)
    return attach_equations(varied(trivial_group, generators), texts, tuple(notes))


def _parse_system(
    equations: object,
    inputs: str | Sequence[str] | None,
    parameters: str | Mapping[str, float] | None,
) -> tuple[Symmetry, list[sympy.Expr]]:
    """Return the trivial group on the smallest jet that holds `equations`, and their residuals."""
    header_lines, sources = equation_parser.split(equations)
    header = "".join(
        f"{name}: {line.text}\n" for name in ("inputs", "parameters") for line in header_lines[name]
    )
    constants = headers.parameters(
        header_lines["parameters"] + headers.keyword("parameters", parameters), ()
    )
    axes, fields = _infer_variables(sources, constants)
    trivial_group = declare(
        f"{header}order: 1", default_independent=axes, default_dependent=fields, inputs=inputs
    )
    trivial_group = varied(trivial_group, values=parameters)
    scope = declaration_of(trivial_group).scope(open=True)
    scope = replace(scope, names={name: sympy.Symbol(name) for name in constants} | {**scope.names})
    system = [residual_of(source, scope) for source in sources]
    jet = replace(
        jet_of(trivial_group), order=max(1, *(get_order(r, jet_of(trivial_group)) for r in system))
    )
    derivatives = {z for residual in system for z in residual.free_symbols if jet.locate(z)}
    kind = None if derivatives <= {*jet.coordinates} else "full"
    return varied(trivial_group, order=jet.order, jet=kind), system


def _infer_variables(
    sources: Sequence[Source], constants: Collection[str]
) -> tuple[tuple[str, ...], tuple[str, ...]]:
    """Return the independent variables and the fields, from subscripts such as that of u_tx."""
    names = [underscored(name) for source in sources for name in names_in(source.text)]
    subscripts = [name.rpartition("_") for name in names if name not in constants]
    subscripted = {stem for stem, _, _ in subscripts}
    stems = [stem for stem in equation_parser.differentiated(sources) if stem in subscripted]
    if not stems:
        raise sources[0].error(
            "This equation holds no derivative. Write one with a subscript of t, x, y, z or r, as "
            'in "u_t = -u*u_x + u_xx".'
        )
    # In pasted text, the stem of uu_x is a product of fields.
    fields = [stem for stem in stems if len(stem) == 1 or not {*stem} <= {*stems}]
    letters = "".join(letters for stem, _, letters in subscripts if stem in stems)
    return tuple(x for x in "trxyz" if x in letters), tuple(fields)


def _choose_degree(jet: Jet, function_count: int) -> int:
    """Return the highest degree up to `_DEFAULT_DEGREE` whose ansatz is within `MAX_PIECES`."""
    variable_count = len(jet.independent + jet.dependent)
    max_monomials = MAX_PIECES // (variable_count * (1 + function_count))
    degrees = range(_DEFAULT_DEGREE, 1, -1)
    return next((n for n in degrees if comb(variable_count + n, n) <= max_monomials), 1)


def _solve_determining_equations(
    system: Sequence[sympy.Expr], pieces: Sequence[Piece], jet: Jet
) -> tuple[list[Generator], list[Generator] | None]:
    """Return a basis of the algebra and, for a linear PDE, its superposition generators apart."""

    def is_field_shift(piece: Piece) -> bool:
        return piece[0] in jet.unknowns and not piece[1].has(*jet.dependent)

    def get_degree(piece: Piece) -> int:
        return sum(n for z, n in piece[1].as_powers_dict().items() if z.is_Symbol and n.is_Integer)

    ring = Ring(jet)
    has_superposition = len(jet.independent) > 1 and all(_is_linear(r, ring) for r in system)
    # With the field shifts first, no other basis vector holds a superposition generator.
    pieces = sorted(pieces, key=lambda p: (not is_field_shift(p), get_degree(p)))
    table = compute_remainders(system, [combined([p], [ONE], jet) for p in pieces], jet)
    columns = [
        combine(
            (ONE, {(row, term): x for term, x in ring.read(remainder).items()})
            for row, remainder in enumerate(remainders)
        )
        for remainders in table
    ]
    generators: list[Generator] = []
    superpositions: list[Generator] = []
    for index, row in dependencies(columns).items():
        weights = {pieces[index]: ONE} | {pieces[k]: -x for k, x in row.items()}
        is_superposition = has_superposition and is_field_shift(pieces[index])
        (superpositions if is_superposition else generators).append(
            _normalize_generator(weights, jet)
        )
    generators.sort(key=lambda v: _rank_generator(v, jet))
    return generators, superpositions if has_superposition else None


def _is_linear(residual: sympy.Expr, ring: Ring) -> bool:
    return all(
        not ring.holds_fields(term.factor)
        and sum(ring.holds_fields(sympy.Symbol(name)) for name in term.names) <= 1
        for term in ring.read(residual)
    )


def _normalize_generator(weights: Mapping[Piece, sympy.Expr], jet: Jet) -> Generator:
    """Return the generator scaled to clear denominators, with a positive first term."""
    scale = sympy.lcm_list([sympy.denom(sympy.together(x)) for x in weights.values()])
    first_piece = min(weights, key=lambda piece: jet.coordinates.index(piece[0]))
    if weights[first_piece].could_extract_minus_sign():
        scale = -scale
    return combined([*weights], (expand(bounded.cancel(scale * x)) for x in weights.values()), jet)


def _rank_generator(generator: Generator, jet: Jet) -> tuple[int, int]:
    """Return a sort key that puts short generators first, in the order of their variables."""
    first_variable = next(iter(generator.coefficients))
    return len(str(generator).replace(" - ", " + ")), jet.coordinates.index(first_variable)
