"""Parses equations, given as text or sympy objects, and solves each for its leading term."""

import re
from collections.abc import Collection, Iterable, Sequence
from dataclasses import dataclass, replace
from itertools import pairwise

import lark
import sympy
from sympy.core.function import AppliedUndef

from ..._errors import DisindyError
from ..._hints import format_load_hint, format_option
from .. import limits
from ..calculus import derive, expand
from ..jet import Jet
from ..notation.names import canonical, underscored
from ..notation.printing import to_text
from ..source import Source, did_you_mean, listed
from ..time_functions import list_delays
from ..weak import monomials
from . import grammar
from .expression_parser import parse
from .grammar import names_in
from .scope import Scope

OPTIONS = (
    "inputs",
    "parameters",
    "starts",
    "bounds",
    "per_run",
    "initial_values",
    "random_effects",
)
"""The keywords of `fit` that may also stand among the equations, as header lines."""

_DERIVATIVE = re.compile(r"(.+)_([txyzr]+)")
_D = r"(?:d|∂|\\partial)"
_LEIBNIZ = re.compile(
    rf"(?<![\w^])(?P<fraction>\\frac *\{{ *)?{_D}(?:\^?[({{]?(?P<order>[2-4])[)}}]?)? *"
    rf"(?P<field>\\?[^\W\d_]\w*) *(?(fraction)\}} *\{{|/) *{_D} *(?P<axis>[txyzr])"
    r"(?(order)\^?(?:\(\d\)|\{\d\}|\d))(?(fraction) *\}|(?!\w))"
)
_EXAMPLE = '"u_t = D*u_xx - k*u"'


@dataclass(frozen=True)
class WrittenEquation:
    """``left = right``, as it stands at `source`. `terms` has those of each side, in order."""

    source: Source
    left: sympy.Expr
    right: sympy.Expr
    terms: tuple[tuple[sympy.Expr, ...], tuple[sympy.Expr, ...]]

    @property
    def symbols(self) -> set[sympy.Symbol]:
        delayed = (sympy.Symbol(call.name) for call in list_delays(self.left, self.right))
        return {*self.left.free_symbols, *self.right.free_symbols, *delayed}


def split(equations: object) -> tuple[dict[str, list[Source]], list[Source]]:
    """The values of the header lines by header, and the equations."""
    headers: dict[str, list[Source]] = {name: [] for name in OPTIONS}
    found: list[Source] = []
    for text in _texts(equations):
        whole, first = Source.of_lines(text), len(found)
        if "\n" not in text:
            whole = Source.of(text.partition("#")[0])
        for piece in _rewrite_leibniz(whole).split("\n;"):
            if header := re.match(r"([\w -]+?) *:", piece.text):
                headers[_header(piece, header[1])].append(piece.part(header.end()))
            elif len(found) > first and _continues(found[-1].text, piece.text):
                found[-1] = found[-1].through(piece)
            else:
                found.append(piece)
    if not found:
        raise DisindyError(f"There is no equation to fit. Write one, such as {_EXAMPLE}.")
    for line in found:
        line.check_decimal_comma()
    return headers, [piece for line in found for piece in line.split(",")]


def sides_of(source: Source) -> list[Source]:
    """The text on each side of the equals sign. Without one, there is a single side."""
    signs = list(re.finditer("==?", source.text))
    if len(signs) > 1:
        raise source.part(*signs[1].span()).error(
            "An equation has one equals sign. Give each equation a line, or put ';' between them."
        )
    return [source.part(0, signs[0].start()), source.part(signs[0].end())] if signs else [source]


def differentiated(sources: Iterable[Source]) -> list[str]:
    """The names that stand before something like _t or _xx."""
    names = (underscored(name) for source in sources for name in names_in(source.text))
    return [*dict.fromkeys(match[1] for match in map(_DERIVATIVE.fullmatch, names) if match)]


def list_evolving(sources: Iterable[Source], time: str) -> list[str]:
    """Return the names whose derivative in `time` stands on the left side of an equation."""
    derivative = re.compile(f"(.+)_(?:{re.escape(time)})+")
    names = (underscored(name) for each in sources for name in names_in(sides_of(each)[0].text))
    return [*dict.fromkeys(match[1] for match in map(derivative.fullmatch, names) if match)]


def read(sources: Sequence[Source], jet: Jet, declared: Collection[str]) -> list[WrittenEquation]:
    """Every name that is no variable of `jet` is a constant, and so is any that is `declared`."""
    subscripted = [name for source in sources for name in _subscripted(source, jet, declared)]
    names = {name: sympy.Symbol(name) for name in (*declared, *subscripted)}
    scope, found = Scope(names, jet, open=True, exact=False, is_model=True), []
    for source in sources:
        left, right, *_ = *(parse(side, scope) for side in sides_of(source)), sympy.S.Zero
        first, second, *_ = *(_terms(side, scope) for side in sides_of(source)), (right,)
        found.append(WrittenEquation(source, left, right, (first, second)))
    return found


def solved(
    equations: Sequence[WrittenEquation], jet: Jet
) -> list[tuple[int, sympy.Expr, sympy.Expr]]:
    """Each equation as a field, a leading term without constants, and what that equals.

    The leading term sets the equation's scale, which a factor common to all terms would leave open.
    It is a derivative by itself where there is one, and else a product such as h*h_t.
    """
    found: list[tuple[int, sympy.Expr, sympy.Expr]] = []
    differentiated_fields = {
        field for each in equations for order, _, field in _places(each.left, jet) if order
    }
    for equation in equations:
        taken = [field for field, _, _ in found]
        if len(jet.independent) == 1 and equation.left in jet.unknowns:
            sensor = jet.unknowns.index(equation.left)
            read_fields = {field for *_, field in _places(equation.right, jet)}
            if read_fields <= differentiated_fields and sensor not in {
                *differentiated_fields,
                *taken,
            }:
                found.append((sensor, equation.left, equation.right))
                continue
        lead, side = _solved(equation, jet, taken)
        ranked = sorted(_places(lead, jet), reverse=True) + sorted(_places(side, jet), reverse=True)
        if (field := next((place[-1] for place in ranked if place[-1] not in taken), None)) is None:
            raise equation.source.error(
                f"There is an equation for {listed(jet.dependent[k] for k in taken)} already. Give "
                "one equation for each field. To choose between two, fit each and use dn.compare."
            )
        found.append((field, lead, side))
    return found


def place_of(name: str, sources: Iterable[Source]) -> Source | None:
    """Where a name first stands."""
    for source in sources:
        for word in re.finditer(r"[^\W\d][\w{}]*", source.text):
            if canonical(name) in map(canonical, names_in(word[0])):
                return source.part(*word.span())
    return None


def _terms(source: Source, scope: Scope) -> tuple[sympy.Expr, ...]:
    """The terms of a sum as they follow each other, which sympy would forget."""
    tree = grammar.read(source)
    signs = tree.children[1::2] if isinstance(tree, lark.Tree) and tree.data == "sum" else []
    cuts = [0, *(sign.start_pos or 0 for sign in signs if isinstance(sign, lark.Token)), None]
    return tuple(parse(source.part(start or 0, end), scope) for start, end in pairwise(cuts))


def _rewrite_leibniz(source: Source) -> Source:
    """Write du/dt as u_t, padded with spaces so that errors still point at the written text."""

    text = source.whole.plain

    def is_on_left(match: re.Match[str]) -> bool:
        return "=" not in re.split("[\n;]", text[: match.start()])[-1]

    # On a right side, dose/dt is a quotient of constants, as nothing else is called "ose".
    fields = {match["field"] for match in _LEIBNIZ.finditer(text) if is_on_left(match)}
    fields |= {name.partition("_")[0] for name in names_in(_LEIBNIZ.sub(" ", text))}

    def format_derivative(match: re.Match[str]) -> str:
        if match[0][0] == "d" and match["field"] not in fields:
            return match[0]
        return f"{match['field']}_{match['axis'] * int(match['order'] or 1)}".ljust(len(match[0]))

    plain = _LEIBNIZ.sub(format_derivative, text)
    return replace(source, whole=replace(source.whole, plain=plain))


def _texts(equations: object) -> list[str]:
    if isinstance(equations, sympy.Eq | sympy.Expr):
        return [to_text(equations)]
    if isinstance(equations, str):
        if len(equations) > limits.MAX_LENGTH:
            raise DisindyError(f"The text is longer than {limits.MAX_LENGTH} characters.")
        return [equations]
    if isinstance(equations, list | tuple):
        return [text for each in equations for text in _texts(each)]
    raise DisindyError(
        f"The equations must be text such as {_EXAMPLE}, or a list of such texts, "
        f"not {type(equations).__name__}."
    )


def _header(piece: Source, word: str) -> str:
    if (name := re.sub("[ -]", "_", word.lower())) not in OPTIONS:
        raise piece.part(0, len(word)).error(
            f"'{word}' is not a header.{did_you_mean(name, OPTIONS)} "
            f"The headers are {listed(OPTIONS)}."
        )
    return name


def _continues(before: str, line: str) -> bool:
    """Whether a long equation goes on in the next line."""
    return before[-1] in "+-−*/=" or line[0] == "=" or (line[0] in "+-−" and "=" not in line)


def _subscripted(source: Source, jet: Jet, declared: Collection[str]) -> Iterable[str]:
    """Constants such as T_room beside a field T. A derivative of what is no field is refused."""
    scope, names = Scope({}, jet), [underscored(name) for name in names_in(source.text)]
    for name in (name for name in names if name not in declared and scope.known(name) is None):
        base, _, letters = name.rpartition("_")
        if scope.known(base) in jet.dependent:
            owner = scope.known(base)
            is_derivative = _DERIVATIVE.fullmatch(name) or jet.locate(
                sympy.Symbol(f"{owner}_{letters}")
            )
            if not is_derivative and letters.isascii():
                yield name
        elif _is_foreign_derivative(name, names, jet):
            fields = list(map(str, jet.dependent))
            likeliest = max(fields, key=lambda field: field.lower().startswith(base.lower()))
            raise (place_of(name, [source]) or source).error(
                f"The data have no field '{base}'.{did_you_mean(base, fields)} They hold "
                f"{listed(fields)}. Rename one, as in "
                f"{format_load_hint(fields=f'{base}={likeliest}')}. If {name} is a constant, "
                f"declare it with {format_option('parameters', name)}."
            )


def _is_foreign_derivative(name: str, names: Collection[str], jet: Jet) -> bool:
    """D_x is a usual name for a constant, unless D stands beside it. w_t and w_xx are not."""
    if (match := _DERIVATIVE.fullmatch(name)) is None:
        return False
    variables = "|".join(re.escape(z.name) for z in jet.independent + jet.dependent)
    is_product = re.fullmatch(f"(?:{variables})+", match[1])  # as uu_x is
    return not is_product and (match[2] not in ("x", "y", "z", "r") or match[1] in names)


def _places(expression: sympy.Expr, jet: Jet) -> list[tuple[int, int, int]]:
    """The order in time, the whole order and the field of each of the unknowns' symbols."""
    places = filter(None, map(jet.locate, expression.free_symbols))
    return [
        (0 if jet.time is None else index[jet.time], sum(index), field)
        for field, index in places
        if field < len(jet.unknowns)
    ]


def _solved(equation: WrittenEquation, jet: Jet, taken: Sequence[int]) -> tuple[sympy.Expr, ...]:
    left, right = equation.left, equation.right
    terms = monomials(expand(left - right), jet)
    if not (every := [place for term in terms for place in _places(term, jet)]):
        raise equation.source.error(
            f"This equation holds none of the fields, which are {listed(jet.unknowns)}. "
            f"Write it in those, as in {jet.symbol(0, jet.step(0))} = ..."
        )

    def kind(place: tuple[int, ...]) -> tuple[bool, bool]:
        return place[0] > 0, place[1] > 0

    def merit(term: sympy.Expr) -> tuple[object, ...]:
        in_time, order, field = max(_places(term, jet))
        is_plain = term.is_Symbol and terms[term].is_number
        simplicity = -term.count_ops(), -order if in_time else order
        return field not in taken, term == left, is_plain, in_time, simplicity, str(term)

    constants = {s for s in equation.symbols if s not in jet.independent and not jet.locate(s)}
    usable = [
        term
        for term in terms
        if kind(max(every)) in map(kind, _places(term, jet)) and not term.has(*constants)
    ]
    lead = max(usable, key=merit, default=None)
    # Free terms that hold the leading derivative could cancel it, and 0 = 0 fits any data.
    if lead is not None and not any(
        term != lead and term.has(lead) and (a * term).has(*constants) for term, a in terms.items()
    ):
        return lead, _others(left, right, lead, jet) / terms[lead]
    symbols = (
        s for s in (equation.symbols if lead is None else lead.free_symbols) if _places(s, jet)
    )
    top = max(symbols, key=lambda symbol: (_places(symbol, jet), symbol.name))
    if not (factor := derive(left - right, {top: sympy.S.One})).has(top) and factor != 0:
        return top, (right - left).xreplace({top: sympy.S.Zero}) / factor
    if lead is None:
        raise equation.source.error(
            f"Every term with {top} holds a constant within it, so nothing sets the equation's "
            f"scale. Solve it for {top}."
        )
    return lead, _others(left, right, lead, jet) / terms[lead]


def _others(left: sympy.Expr, right: sympy.Expr, lead: sympy.Expr, jet: Jet) -> sympy.Expr:
    """Right less left, without the leading term. Only what holds that is multiplied out."""
    parts = []
    for part in (*sympy.Add.make_args(right), *(-part for part in sympy.Add.make_args(left))):
        terms = monomials(expand(part), jet)
        parts += (
            [a * term for term, a in terms.items() if term != lead] if lead in terms else [part]
        )
    return sympy.Add(*parts)


def residuals(equation: object, scope: Scope) -> list[sympy.Expr]:
    """Left side less right side, for each equation."""
    scope, jet = replace(scope, open=True, exact=False), scope.jet
    assert jet is not None
    if isinstance(equation, list | tuple | sympy.Tuple):
        return [residual for part in equation for residual in residuals(part, scope)]
    if isinstance(equation, str):
        lines = [Source.of(line.partition("#")[0]) for line in equation.splitlines()]
        for line in lines:
            line.check_decimal_comma()
        found = [residual_of(piece, scope) for line in lines for piece in line.split(";,")]
    elif isinstance(equation, sympy.Eq):
        found = [_from_sympy(equation.lhs - equation.rhs, scope, jet)]
    else:
        found = [_from_sympy(equation, scope, jet)] if isinstance(equation, sympy.Expr) else []
    if not found:
        raise DisindyError(
            f'{equation!r} is not an equation. Give text such as "u_t + u*u_x = u_xx", '
            "a sympy equation, or a list of them."
        )
    for residual in found:
        if residual != 0 and not any(map(jet.locate, residual.free_symbols)):
            raise DisindyError(
                f"The equation {equation} holds none of the symmetry's fields "
                f'({listed(jet.dependent)}). Name its fields with "dependent:".'
            )
    return found


def residual_of(source: Source, scope: Scope) -> sympy.Expr:
    """Left side less right side, for one equation as text."""
    lhs, rhs, *_ = *(parse(side, scope) for side in sides_of(source)), sympy.S.Zero
    return lhs - rhs


def _from_sympy(expression: sympy.Expr, scope: Scope, jet: Jet) -> sympy.Expr:
    """The expression in plain symbols, with u(t, x) and its Derivatives as u and u_x."""
    fields = {u.name for u in jet.dependent}
    if unknown := [f for f in expression.atoms(AppliedUndef) if f.name not in fields]:
        raise DisindyError(
            f"Arbitrary functions such as {unknown[0]} are not supported. Write it out."
        )
    if expression.has(sympy.Derivative):
        expression = expression.doit()
    plain = {f: sympy.Symbol(f.name) for f in expression.atoms(AppliedUndef)}
    for d in expression.atoms(sympy.Derivative):
        plain[d] = sympy.Symbol(f"{d.expr.func}_{''.join(map(str, d.variables))}")
    expression = expression.xreplace(plain)
    meanings = {
        s: scope.factors(s.name, Source.of(s.name))
        for s in expression.free_symbols
        if not s.is_Dummy
    }
    return expression.xreplace({s: m[0] for s, m in meanings.items() if len(m) == 1})
