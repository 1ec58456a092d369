"""Converts sympy expressions to and from text in the grammar of declarations.

A subexpression that the grammar cannot spell is replaced by the name of a `Definition`.
"""

from dataclasses import dataclass
from itertools import count

import sympy
from sympy.core.function import AppliedUndef

from ..._symbolic import Jet, limits, to_text
from ..._symbolic.curve import DEGREE, Curve, Spline
from ..._symbolic.notation.names import FUNCTIONS
from ..._symbolic.notation.printing import ordered_terms
from ..._symbolic.parsing.expression_parser import parse, source_of
from ..._symbolic.parsing.grammar import is_name
from ..._symbolic.parsing.scope import Scope

_OPERATORS = {"Max": sympy.Max, "Min": sympy.Min, "Heaviside": sympy.Heaviside}
_PLACEHOLDER_PREFIX = "definition"


@dataclass(frozen=True)
class Definition:
    """Binds `name` to an expression of the given `type`, whose `arguments` are text.

    `label` is the name of a Symbol, Function or Curve. `numbers` holds the lower end, the upper
    end and the weights of a Curve's spline.
    """

    name: str
    type: str
    label: str = ""
    arguments: tuple[str, ...] = ()
    numbers: tuple[float, ...] = ()


class ExpressionWriter:
    """Formats expressions, and collects the `definitions` that they need in dependency order."""

    def __init__(self, jet: Jet) -> None:
        self.jet, self._coordinates = jet, set(jet.coordinates)
        self.definitions: dict[sympy.Expr, Definition] = {}
        symbols = (sympy.Symbol(f"{_PLACEHOLDER_PREFIX}{index}") for index in count())
        self._unused_names = (symbol.name for symbol in symbols if symbol not in self._coordinates)

    def format_expression(self, expression: sympy.Expr) -> str:
        replacements = {}
        for node in (traversal := sympy.preorder_traversal(expression)):
            is_opaque = isinstance(node, (sympy.Symbol, AppliedUndef, Curve, *_OPERATORS.values()))
            if is_opaque and node not in self._coordinates:
                traversal.skip()
                if node not in self.definitions:
                    self.definitions[node] = self._create_definition(node)
                replacements[node] = sympy.Symbol(self.definitions[node].name)
        terms = ordered_terms(expression.xreplace(replacements), self.jet)
        return " + ".join(map(self._format_term, terms)).replace(" + -", " - ")

    def _format_term(self, term: sympy.Expr) -> str:
        """Write a fraction before its term, because 2*(t + 1) would be parsed as 2*t + 2."""
        number, rest = term.as_coeff_Mul()
        if number.is_Rational and not number.is_Integer and rest != 1 and not rest.is_Add:
            return f"{number}*{to_text(rest, self.jet)}"
        return to_text(term, self.jet)

    def _create_definition(self, node: sympy.Expr) -> Definition:
        if node.is_Symbol:
            is_reserved = node.name in FUNCTIONS or node.name.startswith(_PLACEHOLDER_PREFIX)
            name = node.name if is_name(node.name) and not is_reserved else next(self._unused_names)
            return Definition(name, "Symbol", node.name)
        name = next(self._unused_names)
        if isinstance(node, Curve):
            spline, arguments = node.args[0], tuple(map(self.format_expression, node.args[1:]))
            numbers = spline.low, spline.high, *spline.weights
            return Definition(name, "Curve", spline.name, arguments, numbers)
        arguments = tuple(map(self.format_expression, node.args))
        if isinstance(node, AppliedUndef):
            return Definition(name, "Function", node.name, arguments)
        return Definition(name, type(node).__name__, arguments=arguments)


class ExpressionReader:
    """Parses expressions in the coordinates of `jet` and the names of `definitions`."""

    def __init__(self, jet: Jet, definitions: tuple[Definition, ...]) -> None:
        names = [*(z.name for z in jet.coordinates), *(item.name for item in definitions)]
        self._scope = Scope({name: sympy.Symbol(name) for name in names}, jet, exact=False)
        self._values: dict[sympy.Symbol, sympy.Expr] = {}
        for definition in definitions:
            self._values[sympy.Symbol(definition.name)] = self._build_value(definition)

    def parse_expression(self, text: str) -> sympy.Expr:
        return parse(source_of(text), self._scope).xreplace(self._values)

    def _build_value(self, definition: Definition) -> sympy.Expr:
        arguments = [self.parse_expression(text) for text in definition.arguments]
        match definition.type, definition.label, definition.numbers:
            case "Symbol", label, () if label:
                return sympy.Symbol(label)
            case "Function", label, () if label:
                value = sympy.Function(label)(*arguments)
            case "Curve", label, (low, high, *weights) if (
                label and low < high and len(weights) > DEGREE and len(arguments) == 2
            ) and arguments[1] in range(DEGREE + 1):
                value = Curve(Spline(label, low, high, tuple(weights)), *arguments)
            case operator, "", () if operator in _OPERATORS:
                value = _OPERATORS[operator](*arguments)
            case _:
                raise ValueError(f"{definition.name} is not a valid {definition.type!r:.40}")
        # Either would bypass the parser's limits: a number as an exponent, or a value that doubles
        # in size with each definition.
        if value.is_number or sum(1 for _ in sympy.preorder_traversal(value)) > limits.MAX_TERMS:
            raise ValueError(f"{definition.name} is a number or has too many subexpressions")
        return value
