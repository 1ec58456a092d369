"""A declaration with every default settled, and how it is read from text."""

import math
import re
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import Any, Literal

import sympy

from ..._errors import DisindyError
from .. import limits
from ..calculus import Rates, derive
from ..groups.finite_maps import FiniteMap
from ..groups.generator import Generator
from ..groups.geometry import Geometry, build_geometry
from ..jet import Jet
from ..limits import Singular
from ..notation.names import FunctionSymbol, canonical, underscored
from ..notation.printing import to_text
from ..sampling import Point, is_zero
from ..source import Source, did_you_mean, listed
from . import headers
from .arbitrary_functions import check_linearity, declare_functions, expand_family, find_functions
from .constraints import as_equation, read_constraints
from .expression_parser import parse
from .grammar import partials_in
from .map_parser import is_map, read_maps
from .named_groups import GROUPS, expand_names
from .named_maps import MAPS
from .remarks import Reading
from .scope import Scope, partial_symbol
from .statement_splitter import find_possible_continuations
from .units import Units, parse_units

Kind = Literal["evolution", "full"]
_GEOMETRY_ORDER = 2  # the default with two or more Cartesian space variables
_SPACE = re.compile(r"([xyzrs]|xi|eta|zeta|rho|theta|phi|[ξηζρθφ]|lat|lon)_?\d*", re.IGNORECASE)


@dataclass(frozen=True)
class Declaration:
    """Fixed parameters are already substituted. `invariants` are the user's own, if any.

    `remarks` point out what may have been read otherwise than it was meant. `constraints` are
    expressions that the user knows to vanish. `families` are the generators that hold arbitrary
    functions, and `generators` end with the members that stand for them on `jet`.
    """

    jet: Jet
    generators: tuple[Generator, ...]
    parameters: tuple[tuple[str, sympy.Expr | None], ...]
    invariants: tuple[sympy.Expr, ...]
    order_declared: bool
    jet_declared: bool
    remarks: tuple[str, ...] = ()
    constraints: tuple[sympy.Expr, ...] = ()
    maps: tuple[FiniteMap, ...] = ()
    families: tuple[Generator, ...] = ()
    geometry: Geometry | None = None
    units: Units = field(default_factory=Units)

    @property
    def written_generators(self) -> tuple[Generator, ...]:
        """The generators with each family in place of its members."""
        members = list_members(self.families, self.jet)
        return (*(v for v in self.generators if v not in members), *self.families)

    @property
    def unit_scalings(self) -> tuple[Generator, ...]:
        """The generators that change a base unit, if every variable has a unit."""
        if self.units.find_missing(self.jet):
            return ()
        scalings = [Generator._of(rates, self.jet) for rates in self.units.build_scalings()]
        return tuple(v for v in self.generators if v in scalings)

    def format_group(self) -> list[str]:
        """Return the geometry, the generators and the maps, each as it is declared."""
        geometry = [f"geometry: {self.geometry.name}"] if self.geometry else []
        return [*geometry, *map(str, (*self.written_generators, *self.maps))]

    def scope(self, **options: Any) -> Scope:
        return Scope(_meanings(dict(self.parameters)), self.jet, **options)

    def text(self) -> str:
        def show(expression: sympy.Expr) -> str:
            return to_text(expression, self.jet, decimals=True)

        # Written out, "jet: evolution" would make the first variable the one that evolves.
        implied = self.jet.kind == "evolution" and self.jet.time != 0
        values = {
            "independent": map(str, self.jet.independent),
            "dependent": map(str, self.jet.unknowns),
            "inputs": map(str, self.jet.inputs),
            "parameters": (k if v is None else f"{k} = {show(v)}" for k, v in self.parameters),
            "order": [str(self.jet.order)],
            "jet": [] if implied else [self.jet.kind],
            "geometry": [self.geometry.name] if self.geometry else [],
            "units": self.units.format_entries(),
            "invariants": map(show, self.invariants),
            "constraints": (show(as_equation(each, self.jet)) for each in self.constraints),
        }
        lines = [f"{name}: {text}" for name, v in values.items() if (text := ", ".join(v))]
        return "\n".join([*lines, *map(str, (*self.written_generators, *self.maps))])


def read(
    text: str,
    keywords: Mapping[str, Any],
    independent: Sequence[str] | None,
    dependent: Sequence[str],
    used_elsewhere: Iterable[str] = (),
    default_units: Mapping[str, str] | None = None,
) -> Declaration:
    """Read a declaration. `independent` and `dependent` hold where nothing else names them.

    If `independent` is None, the default is t and x, or t and r in a geometry.
    A parameter that the text never uses is remarked on, unless it is in `used_elsewhere`.
    `default_units` complete the line ``units:`` if the group ``dimensional`` is named.
    """
    given, sources = headers.split(text)
    for name, value in keywords.items():
        given[name] += headers.keyword(name, value)
    geometry = headers.one("geometry", given["geometry"])
    if geometry:  # it implies the rotations
        sources = [source for source in sources if source.text.lower().rstrip("s") != "rotation"]
    if independent is None:
        has_x = any("x" in partials_in(source.text) for source in sources)
        independent = ("t", "r") if geometry and not has_x else ("t", "x")
    axes, fields = (
        tuple(map(sympy.Symbol, headers.one(name, given[name] or headers.keyword(name, default))))
        for name, default in (("independent", independent), ("dependent", dependent))
    )
    order, kind = headers.one("order", given["order"]), headers.one("jet", given["jet"])
    inputs = tuple(map(sympy.Symbol, headers.inputs(given["inputs"])))
    default_order = _GEOMETRY_ORDER if geometry else None
    jet = plain_jet(axes, fields, default_order if order is None else order, kind, inputs=inputs)
    reading = Reading(used={*map(canonical, used_elsewhere)})
    declared = headers.parameters(
        given["parameters"], [z.name for z in axes + jet.dependent], reading
    )
    scope = Scope(_meanings(declared), jet, open=True, generator=True, reading=reading)
    is_dimensional = any(source.text.lower() == "dimensional" for source in sources)
    units = parse_units(given["units"], scope, (default_units or {}) if is_dimensional else {})
    rates = read_generators([source for source in sources if not is_map(source)], scope, units)
    maps = read_maps(sources, scope, rates)
    for source in find_possible_continuations(sources):
        reading.remark(
            source,
            "This line starts with a minus, and is read as a new generator. If it continues the "
            "line above, put a space after the minus. If not, end the line above with ';'.",
        )
    values = dict.fromkeys(constants_in(rates, jet)) | declared
    pieces = [piece for source in given["invariants"] for piece in source.split(",")]
    own = tuple(parse(piece, Scope(_meanings(values), jet, reading=reading)) for piece in pieces)
    constraints = read_constraints(
        given["constraints"], Scope(_meanings(values), jet, reading=reading)
    )
    # A named group makes up constants of its own, such as weight_t.
    reading.used.update(map(canonical, constants_in(rates, jet)))
    settled = settle(rates, values, jet, own, order is not None, kind is not None, maps, geometry)
    for source in sources:
        if (
            settled.geometry
            and [*partials_in(source.text)] == [settled.geometry.radius.name]
            and any(map(settled.geometry.is_radial_shift, read_generators([source], scope, units)))
        ):
            reading.remark(
                source,
                f"{source.text} is left out: a shift of the radius is no symmetry in the "
                f"{geometry} geometry.",
            )
    return replace(settled, remarks=reading.remarks(declared), constraints=constraints, units=units)


def read_generators(sources: Sequence[Source], scope: Scope, units: Units) -> list[Rates]:
    named = expand_names(sources, scope, units)
    written = [source for source in sources if source not in named]
    stripped, scope = declare_functions(written, scope)
    parsed = {s: [_generator(b, scope)] for s, b in zip(written, stripped, strict=True)} | named
    return [rates for source in sources for rates in parsed[source]]


def list_members(families: Sequence[Generator], jet: Jet) -> list[Generator]:
    """Return generators that impose on `jet` what `families` do for every function."""
    members = (member for v in families for member in expand_family(dict(v._terms), jet))
    return [*dict.fromkeys(Generator._of(member, jet) for member in members)]


def constants_in(generators: Sequence[Rates], jet: Jet) -> set[str]:
    used = {s for v in generators for rate in v.values() for s in rate.free_symbols}
    constants = used.difference(jet.independent, jet.dependent)
    return {symbol.name for symbol in constants if not isinstance(symbol, FunctionSymbol)}


def _meanings(values: headers.Values) -> dict[str, sympy.Expr]:
    return {name: sympy.Symbol(name) if v is None else v for name, v in values.items()}


def _generator(source: Source, scope: Scope) -> Rates:
    expression = parse(source, replace(scope, typeset=source.is_typeset))
    if re.search(r"\n\s*[-−–]\S" if source.is_typeset else r"\n *- ", source.spaced):
        scope.reading.remark(
            source,
            "The next line starts with a minus, so it is read as part of this generator. "
            "If it is another generator, end this line with ';'.",
        )
    partials = {partial_symbol(z): z for z in scope.variables}
    rates = {z: derive(expression, {d: sympy.S.One}) for d, z in partials.items()}
    if any(rate.has(*partials) for rate in rates.values()):
        raise source.error(
            "A generator has one derivative such as d_x in each term, as a plain factor. "
            "Separate generators with ';' or a new line."
        )
    check_linearity(rates, source)
    try:
        rest = expression.xreplace(dict.fromkeys(partials, sympy.S.Zero))
        if not is_zero(rest):
            word = to_text(rest, scope.jet)
            raise source.error(
                f"'{word}' multiplies no derivative.{_meant(rest, source, scope)} Write a "
                f"generator as in t*d_x + d_u or a map as in x -> -x, or name a group: "
                f"{', '.join([*GROUPS, *MAPS])}."
            )
        return {z: rate for z, rate in rates.items() if not is_zero(rate)}
    except Singular:
        raise source.error(
            "This has no finite value where the variables are near 1. "
            "Check it for a division by zero, or use other units."
        ) from None


def _meant(term: sympy.Expr, source: Source, scope: Scope) -> str:
    """A sentence on what a term without a derivative may have been meant as, or nothing."""
    for slip in re.finditer(r"(?<![\w\\])(?:partial_?|del_?|D_?|d) ?\\?([^\W_]+)", source.text):
        if (variable := scope.known(underscored(slip[1]).lstrip("_"))) in scope.variables:
            return f" Did you mean 'd_{variable}' for '{slip[0]}'?"
    if sympy.Symbol("e") in term.free_symbols:
        return " Text from a PDF loses its exponents: write them as in e^(-t)."
    if re.search(r"[^\W\d_]{3} +[^\W\d_]{3}", source.text):
        return " Remove words that describe a generator, or put # before them."
    return did_you_mean(to_text(term, scope.jet), [*GROUPS, *MAPS])


def plain_jet(
    axes: tuple[sympy.Symbol, ...],
    fields: tuple[sympy.Symbol, ...],
    order: int | None,
    kind: Kind | None,
    time: int | None = None,
    inputs: tuple[sympy.Symbol, ...] = (),
) -> Jet:
    """The jet before the generators have their say. `time` is given if it is already settled.

    A name among both the `fields` and the `inputs` is an input.
    """
    unknowns = tuple(u for u in fields if u not in inputs)
    if not unknowns:
        raise DisindyError(
            f"With {listed(inputs)} taken as given, no field is left to find an equation for. "
            'Name one, as in "dependent: y".'
        )
    if both := [x for x in axes if x in inputs]:
        raise DisindyError(
            f"{listed(both)} cannot be both an independent variable and an input. Leave it out of "
            "the inputs: an equation may hold it wherever no generator shifts it."
        )
    if time is None:
        time = 0 if kind == "evolution" else _time_by_name(axes)
    if order is None:
        order = {(1, True): 1, (2, True): 4}.get((len(axes), time is not None), 2)
    kind = kind or ("full" if time is None or len(axes) == 1 else "evolution")
    jet = Jet(axes, unknowns + inputs, order, kind, time, inputs)
    _check_size(jet)
    _check_names(jet)
    return jet


def _time_by_name(axes: tuple[sympy.Symbol, ...]) -> int | None:
    names = [x.name for x in axes]
    if "t" in names:
        return names.index("t")
    named = (i for i, name in enumerate(names) if name.lower() in ("t", "time", "tau", "τ"))
    return next(named, None if _SPACE.fullmatch(names[0]) else 0)


def _check_size(jet: Jet) -> None:
    p, q, n = len(jet.independent), len(jet.dependent), jet.order
    each = math.comb(p + n, n) if jet.kind == "full" else math.comb(p - 1 + n, n) + (n > 0)
    if p + q * each > limits.MAX_JET or p > 8:
        raise DisindyError(
            f"The {jet.kind} jet of order {n} has {p + q * each} coordinates over {p} independent "
            f"variables, and the limits are {limits.MAX_JET} and 8. "
            "Lower the order or use fewer variables."
        )


def _check_names(jet: Jet) -> None:
    if both := [x for x in jet.independent if x in jet.dependent]:
        raise DisindyError(
            f"{listed(both)} cannot be both independent and dependent. "
            'Give both lists, as in "independent: t" and "dependent: x, y".'
        )
    places = [None] * len(jet.independent) + [
        (a, index) for index in jet.indices for a in range(len(jet.dependent))
    ]
    for z, place in zip(jet.coordinates, places, strict=True):
        if jet.locate(z) != place:
            raise DisindyError(
                f"'{z}' could mean two things with the variables "
                f"{listed(jet.independent + jet.dependent)}. Rename one of them."
            )


def settle(
    rates: Sequence[Rates],
    values: headers.Values,
    jet: Jet,
    invariants: tuple[sympy.Expr, ...],
    order_declared: bool,
    jet_declared: bool,
    maps: Sequence[FiniteMap] = (),
    geometry_name: str | None = None,
) -> Declaration:
    """Choose the jet on which the generators act, and put the declaration together."""
    _check_generator_count(len(rates))
    if geometry_name:
        rates = build_geometry(geometry_name, jet).adapt_generators(rates)
    explicit_rates = [v for v in rates if not find_functions(v)]
    family_rates = [v for v in rates if find_functions(v)]
    member_rates = [member for v in family_rates for member in expand_family(v, jet)]
    if jet.kind == "evolution" and (escape := _escape(explicit_rates + member_rates, jet)):
        if jet_declared:
            raise DisindyError(f'{escape} Use "jet: full", on which every point symmetry acts.')
        _check_size(jet := replace(jet, kind="full"))
    used = constants_in(rates, jet) | {s.name for i in invariants for s in i.free_symbols}
    kept = sorted((name, v) for name, v in values.items() if v is not None or name in used)
    families = tuple(Generator._of(v, jet) for v in family_rates)
    members = list_members(families, jet)
    explicit = (Generator._of(v, jet) for v in explicit_rates)
    generators = (*(v for v in explicit if v not in members), *members)
    _check_generator_count(len(generators))
    settled = Declaration(jet, generators, tuple(kept), invariants, order_declared, jet_declared)
    geometry = build_geometry(geometry_name, jet, [*values]) if geometry_name else None
    maps = tuple(replace(finite_map, _jet=jet) for finite_map in maps)
    return replace(settled, maps=maps, families=families, geometry=geometry)


def lift_declaration(declared: Declaration) -> Declaration:
    """Return the continuous group of `declared` in the Cartesian coordinates of its geometry."""
    assert declared.geometry is not None
    _check_size(jet := declared.geometry.cartesian_jet)
    rates = declared.geometry.lift_generators(declared.generators)
    lifted = settle(rates, dict(declared.parameters), jet, (), True, declared.jet_declared)
    fields = tuple(entry for entry in declared.units.entries if entry[0] in jet.dependent)
    return replace(lifted, units=Units(fields))


def _check_generator_count(count: int) -> None:
    if count > limits.MAX_GENERATORS:
        raise DisindyError(
            f"There are {count} generators and the limit is {limits.MAX_GENERATORS}. "
            "Declare a subgroup, or lower the order if a generator has an arbitrary function, "
            "which counts once for each of its Taylor coefficients."
        )


def _escape(rates: Sequence[Rates], jet: Jet) -> str | None:
    """Why the generators do not act on an evolution jet, if they do not.

    Space derivatives of order two pick up mixed ones exactly when time is moved by an amount that
    depends on anything but time.
    """
    assert jet.time is not None
    t = jet.independent[jet.time]
    others = [z for z in jet.independent + jet.dependent if z != t]
    for v in rates if jet.order > 1 and len(jet.independent) > 1 else ():
        if t in v and any(z in others for z in Point(1).gradient(v[t])):
            generator = Generator._of(v, jet)
            for z in jet.coordinates:
                outside = generator._rate(z).free_symbols.difference(jet.coordinates)
                if mixed := sorted(s.name for s in outside if jet.locate(s)):
                    return (
                        f"{generator} does not act on the evolution jet: "
                        f"its coefficient for {z} depends on {mixed[0]}."
                    )
    return None
