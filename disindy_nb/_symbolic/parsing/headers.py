"""Splits a declaration into header lines and generators, and reads the headers' values."""

import math
import numbers
import re
from collections.abc import Iterable, Mapping
from fractions import Fraction
from typing import Any

import sympy

from ..._errors import DisindyError
from ..groups.geometry import GEOMETRIES
from ..limits import MAX_LENGTH, MAX_ORDER
from ..notation.names import FUNCTIONS, plain_name
from ..notation.typeset import GAP
from ..source import Source, did_you_mean, listed
from .expression_parser import parse
from .grammar import is_name
from .remarks import Reading
from .scope import Scope
from .statement_splitter import generators_in, has_arrow, has_derivative, statements

HEADERS = (
    "independent",
    "dependent",
    "inputs",
    "parameters",
    "order",
    "jet",
    "invariants",
    "constraints",
    "geometry",
    "units",
)
Values = dict[str, sympy.Expr | None]


def split(text: str) -> tuple[dict[str, list[Source]], list[Source]]:
    """The values of the header lines by header, and the generators."""
    if not isinstance(text, str):
        raise DisindyError(
            f'A symmetry is declared as text, such as "d_t; d_x", not as {type(text).__name__}.'
        )
    if len(text) > MAX_LENGTH:
        raise DisindyError(
            f"The declaration has {len(text)} characters and the limit is {MAX_LENGTH}. Shorten it."
        )
    headers: dict[str, list[Source]] = {name: [] for name in HEADERS}
    generators: list[Source] = []
    invariants_line = constraints_line = None
    for piece in statements(Source.of_lines(text), HEADERS):
        piece.check_decimal_comma()
        match = re.match(r"(\w+) *([:=])", piece.text)
        name = match[1].lower() if match else ""
        if match and name in HEADERS:
            headers[name].append(piece.part(match.end(), len(piece.text.rstrip(",."))))
        elif (
            match and match[2] == ":" and not (has_derivative(piece.text) or has_arrow(piece.text))
        ):
            raise piece.part(0, len(name)).error(
                f"'{match[1]}' is not a header.{did_you_mean(name, HEADERS)} "
                f"The headers are {listed(HEADERS)}."
            )
        elif piece.line_number == invariants_line and _is_expression(piece.text):
            raise piece.error("Separate invariants with commas, since ';' ends their line.")
        elif piece.line_number == constraints_line and _is_equation(piece.text):
            headers["constraints"].append(piece)
        else:
            generators.extend(generators_in(piece))
        invariants_line = piece.line_number if name == "invariants" else None
        constraints_line = piece.line_number if name == "constraints" else constraints_line
    return headers, generators


def _is_expression(text: str) -> bool:
    """Whether text holds something such as u_x, and is neither a generator nor a group's name."""
    return "_" in text.partition("(")[0] and not has_derivative(text)


def _is_equation(text: str) -> bool:
    """Whether text is an equation, and not a generator or a group's name with an equals sign."""
    return re.search(r"=[^()]*$|^[^()]*=", text) is not None and not has_derivative(text)


def keyword(name: str, value: Any) -> list[Source]:
    """A keyword argument as the header line that says the same."""
    if value is None:
        return []
    if isinstance(value, Mapping):
        value = [k if v is None else f"{k} = {exact(v, str(k))}" for k, v in value.items()]
    if isinstance(value, Iterable) and not isinstance(value, str):
        value = ", ".join(map(str, value))
    return [Source.of(str(value)[:MAX_LENGTH], f"{name}: ")]


def exact(value: Any, name: str) -> sympy.Expr | str:
    """The value of a parameter, with a float as the decimal that it prints as."""
    if isinstance(value, str) or (isinstance(value, sympy.Expr) and not value.is_Float):
        return value
    if isinstance(value, numbers.Rational):
        return sympy.Rational(int(value.numerator), int(value.denominator))
    if isinstance(value, numbers.Real | sympy.Float) and math.isfinite(value):
        return sympy.Rational(*Fraction(repr(float(value))).as_integer_ratio())
    raise DisindyError(
        f"The parameter {name} is {value!r}. Give a finite number, or None to fit it."
    )


def one(name: str, sources: list[Source]) -> Any:
    """The value of a header that has a single one, or None if it is not given."""
    read = {"order": _order, "jet": _kind, "geometry": _parse_geometry}.get(name, _variables)
    values = [read(source) for source in sources]
    for source, value in zip(sources, values, strict=True):
        if value != values[0]:
            raise source.error(f"'{name}' is already given as {sources[0].text}. Keep one of them.")
    return values[0] if values else None


def inputs(sources: list[Source]) -> tuple[str, ...]:
    """The names of the inputs. An empty list of them means that there are none."""
    return one("inputs", [source for source in sources if source.text.strip()]) or ()


def _order(source: Source) -> int:
    if not re.fullmatch(r"[0-9]{1,3}", source.text) or int(source.text) > MAX_ORDER:
        raise source.error(f"The order is a whole number from 0 to {MAX_ORDER}.")
    return int(source.text)


def _kind(source: Source) -> str:
    if source.text.lower() not in ("evolution", "full"):
        raise source.error(
            "The jet is 'evolution' (first time derivatives and all space derivatives) or 'full'."
        )
    return source.text.lower()


def _parse_geometry(source: Source) -> str:
    if (name := source.text.lower()) not in GEOMETRIES:
        raise source.error(
            f"The geometry is 'cylindrical' or 'spherical'.{did_you_mean(name, GEOMETRIES)} Polar "
            "and axisymmetric grids are cylindrical. For Cartesian ones, leave this line out."
        )
    return name


def _name(source: Source) -> str:
    name = plain_name(source.text)
    if not is_name(source.text) or not is_name(name) or name in FUNCTIONS:
        raise source.error(
            f"'{source.text}' cannot be a name. A name starts with a letter, goes on with letters, "
            "digits and inner underscores, and is not that of a function."
        )
    return name


def _variables(source: Source) -> tuple[str, ...]:
    names: list[str] = []
    for piece in source.split(f", {GAP}"):
        if (name := _name(piece)) in names:
            raise piece.error(f"'{name}' is listed twice. Remove one.")
        names.append(name)
    if not names:
        raise source.error('Name at least one variable, as in "independent: t, x".')
    return tuple(names)


def parameters(
    sources: list[Source], variables: Iterable[str], reading: Reading | None = None
) -> Values:
    """The declared constants, with None for those left to be fitted."""
    values: Values = {}
    for piece in (piece for source in sources for piece in source.split(",")):
        left, equals, _ = piece.text.partition("=")
        name = _name(piece.part(0, len(left)))
        if name in variables:
            raise piece.error(f"'{name}' is a variable. Give the constant another name.")
        fixed = {key: value for key, value in values.items() if value is not None}
        scope = Scope(fixed, reading=reading or Reading())
        value = parse(piece.part(len(left) + 1), scope) if equals else fixed.get(name)
        if fixed.get(name, value) != value:
            raise piece.error(f"'{name}' is already fixed at {fixed[name]}. Keep one value.")
        values[name] = value
    return values
