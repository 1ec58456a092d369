"""Builds sympy objects from the tree of an expression. No text is ever evaluated."""

from collections.abc import Iterable
from fractions import Fraction
from itertools import pairwise
from typing import TypeGuard

import lark
import sympy

from ..._errors import DisindyError
from .. import limits
from ..bounded_algorithms import count_expanded_terms
from ..limits import Singular
from ..notation.names import FUNCTIONS, GREEK, plain_name
from ..sampling import Point
from ..source import Source, did_you_mean
from ..time_functions import WHITE_NOISE, apply_delay
from . import grammar
from .scope import Scope

Node = lark.Tree[lark.Token] | lark.Token
_MINUS = ("-", "−", "–")


def parse(source: Source, scope: Scope) -> sympy.Expr:
    """The expression that `source` spells."""
    if len(source.text) > limits.MAX_EXPRESSION_LENGTH:
        raise source.error(
            f"The expression is longer than {limits.MAX_EXPRESSION_LENGTH} characters. Shorten it."
        )
    expression = _Builder(source, scope).build(grammar.read(source), 0)
    if scope.jet and count_expanded_terms(expression) > limits.MAX_TERMS:
        raise source.error(
            f"Multiplied out, this has more than {limits.MAX_TERMS} terms. Use lower powers."
        )
    return expression


def parse_in(text: str, names: Iterable[str]) -> sympy.Expr:
    """Read an expression in the given plain symbols. Decimals stay floats."""
    scope = Scope({str(name): sympy.Symbol(str(name)) for name in names}, exact=False)
    return parse(source_of(text), scope)


def source_of(text: object) -> Source:
    """`text` as a source, once it is known to be text."""
    if not isinstance(text, str):
        raise DisindyError(f'Expected text such as "u*u_x", not {type(text).__name__}.')
    return Source.of(text)


class _Builder:
    def __init__(self, source: Source, scope: Scope) -> None:
        self.source, self.scope = source, scope

    def where(self, node: Node) -> Source:
        place = node if isinstance(node, lark.Token) else node.meta
        return self.source.part(place.start_pos or 0, place.end_pos)

    def build(self, node: Node, depth: int) -> sympy.Expr:
        if depth > 3 * limits.MAX_NESTING:
            raise self.where(node).error("This is nested too deeply. Simplify the expression.")
        if isinstance(node, lark.Token):
            return self.token(node)
        return self.checked(getattr(self, node.data)(node.children, depth + 1), node)

    def checked(self, value: sympy.Expr, node: Node) -> sympy.Expr:
        for factor in sympy.Mul.make_args(value):
            if factor.is_number and not _is_modest(factor):
                raise self.where(node).error(
                    "This is not a finite real number of a usable size. Check it for a division "
                    "by zero, a root or logarithm of a negative number, or a huge power."
                )
            if factor.is_Pow and factor.exp.is_Number and abs(factor.exp) > limits.MAX_EXPONENT:
                raise self.too_high(node)
        return value

    def too_high(self, node: Node) -> DisindyError:
        return self.where(node).error(
            f"This power is too high. Exponents go up to {limits.MAX_EXPONENT}."
        )

    def token(self, token: lark.Token) -> sympy.Expr:
        if token.type == "NAME":
            return sympy.Mul(*self.factors(token))
        if token.type == "PARTIAL":
            return self.scope.partial(grammar.variable_of(token), self.where(token))
        text = str(token)
        digits, _, exponent = text.lower().partition("e")
        if len(text) > limits.MAX_DIGITS or len(digits) + abs(int(exponent or 0)) > 350:
            raise self.where(token).error("This number has too many digits. Use other units.")
        if self.scope.exact or text.isdigit():
            return sympy.Rational(*Fraction(text).as_integer_ratio())
        return self.checked(sympy.Float(float(text)), token)

    def factors(self, token: lark.Token) -> list[sympy.Expr]:
        return self.scope.factors(plain_name(token), self.where(token))

    def sum(self, children: list[Node], depth: int) -> sympy.Expr:
        terms = [self.build(child, depth) for child in children[::2]]
        signs = ["+", *children[1::2]]
        return sympy.Add(*(-t if s in _MINUS else t for s, t in zip(signs, terms, strict=True)))

    def signed(self, children: list[Node], depth: int) -> sympy.Expr:
        value = self.build(children[1], depth)
        return -value if children[0] in _MINUS else value

    def product(self, children: list[Node], depth: int) -> sympy.Expr:
        factors, exponent = [self.build(children[0], depth)], 1
        for before, child in pairwise(children):
            if _kind(child) in ("TIMES", "OVER"):
                continue
            if (ratio := self.apply_name(before, child, depth)) is not None:
                factors.append(ratio**exponent)
                continue
            self.check_neighbours(before, child)
            value, exponent = self.build(child, depth), -1 if _kind(before) == "OVER" else 1
            self.check_argument(before, child, value)
            factors.append(value**exponent)
        if self.scope.generator:
            self.check_slashes(children)
        return sympy.Mul(*factors)

    def apply_name(self, left: Node, right: Node, depth: int) -> sympy.Expr | None:
        """Read a delay, step(...) or white_noise(t), which the grammar takes for a product.

        Return the call divided by the name, which is a factor already, or None for a true product.
        """
        while isinstance(left, lark.Tree) and left.data == "signed":
            left = left.children[1]
        is_power = isinstance(right, lark.Tree) and right.data == "power"
        bracket, *exponent = (
            right.children if isinstance(right, lark.Tree) and is_power else [right]
        )
        jet = self.scope.jet
        if not (self.scope.is_model and jet and _is_name(left) and _kind(bracket) == "group"):
            return None
        name, argument = self.factors(left)[-1], self.build(bracket, depth)
        time = jet.independent[jet.time or 0]
        function = str(name) if self.scope.known(str(name)) is None else ""
        if function == "step":
            call = sympy.Heaviside(argument)
        elif function == WHITE_NOISE:
            if argument != time:
                raise self.where(bracket).error(f"Write {WHITE_NOISE}({time}).")
            call = sympy.Function(WHITE_NOISE)(time)
        elif name.is_Symbol and jet.locate(name) and len(jet.independent) == 1:
            lag = time - argument
            if lag == 0 or lag.has(time) or any(map(jet.locate, lag.free_symbols)):
                return None
            if lag.could_extract_minus_sign():
                raise self.where(bracket).error(
                    f"This is a later time. A delay is written {name}({time} - tau), and a "
                    f"product {name}*{self.where(bracket).text}."
                )
            call = apply_delay(name, argument)
        else:
            return None
        power = self.build(exponent[0], depth) if exponent else sympy.S.One
        return self.raised(call, power, right) / name

    def extremum(self, children: list[Node], depth: int) -> sympy.Expr:
        name = self.where(children[0])
        if not self.scope.is_model:
            raise name.error("max and min are supported only in the equations of dn.fit.")
        function = sympy.Max if "max" in name.text else sympy.Min
        return function(*(self.build(child, depth) for child in children[1:]))

    def check_slashes(self, factors: list[Node]) -> None:
        """Point out x²/4t, which a journal means as x²/(4t). Nobody means that by 1/2 t."""
        for i in range(1, len(factors) - 2):
            above, slash, below, after = factors[i - 1 : i + 3]
            if _kind(slash) != "OVER" or _kind(above) == _kind(below) == "NUMBER":
                continue
            touching = not self.where(below).gap_to(self.where(after))
            if _kind(after) in ("NAME", "power") and (touching or self.scope.typeset):
                top, bottom, last = (self.where(node).text for node in (above, below, after))
                written = self.where(above).through(self.where(after)).text
                self.scope.reading.remark(
                    self.where(slash),
                    f"{written} is read as ({top}/{bottom})*{last}. To divide by both, "
                    f"write {top}/({bottom}*{last}).",
                )

    def check_neighbours(self, left: Node, right: Node) -> None:
        """Refuse an implied product that was surely meant as something else."""
        if _kind(left) == _kind(right) == "NUMBER":
            raise self.where(right).error("Two numbers stand side by side. Put a sign between.")
        while _kind(left) == "signed":
            left = left.children[1]  # type: ignore[union-attr]
        if not _is_name(left) or not self.where(right).text.startswith("("):
            return
        last = self.factors(left)[-1]
        if not last.is_Symbol or self.scope.known(name := last.name) is not None:
            return
        inside = self.where(right).text[1:].partition(")")[0].strip()
        wordy = len(name) > 2 and name.isalpha() and name not in GREEK.values()
        if wordy or self.scope.known(inside) in self.scope.variables:
            raise self.where(left).error(
                f"'{name}' is not a known function.{did_you_mean(name, FUNCTIONS)} "
                "An arbitrary function has a one-letter name and stands in a generator. "
                f"For a product, write {name}*(...)."
            )

    def check_argument(self, left: Node, right: Node, value: sympy.Expr) -> None:
        """Refuse Q(t - 15) and Q(t), which would otherwise be products."""
        while _kind(left) == "signed":
            left = left.children[1]  # type: ignore[union-attr]
        jet, bracket = self.scope.jet, self.where(right).text
        if jet is None or self.scope.generator or not _is_name(left) or not bracket.startswith("("):
            return
        last = self.factors(left)[-1]
        is_field = last.is_Symbol and jet.locate(last) is not None
        if not (is_field or (last.is_Symbol and self.scope.known(last.name) is None)):
            return
        inside = value.base if value.is_Pow else value
        for axis, z in enumerate(jet.independent):
            shift = inside - z
            if shift.has(*jet.independent) or (axis != jet.time and shift.has(*jet.coordinates)):
                continue
            problem = "A shift in space is not supported."
            if axis == jet.time:
                problem = "This is a delay. Only dn.fit takes one, of a state or input of a series."
            if last in jet.inputs:
                problem += f" Shift {last} in the data instead, as with data.{last}.shift."
            if shift == 0:
                problem = f"A field is written without its arguments: {last}."
            where = self.where(left).through(self.where(right))
            raise where.error(f"{problem} For a product, write {last}*{bracket}.")

    def power(self, children: list[Node], depth: int) -> sympy.Expr:
        below, above = children
        exponent, *behind = self.exponent(above, depth)
        if (front := self.before_exponential(below, exponent)) is not None:
            return sympy.Mul(*front, self.applied(sympy.exp, [exponent], above), *behind)
        *front, base = self.factors(below) if _is_name(below) else [self.build(below, depth)]
        return sympy.Mul(*front, self.raised(base, exponent, above), *behind)

    def exponent(self, node: Node, depth: int) -> list[sympy.Expr]:
        """The exponent, and any factors after it: LaTeX raises only the t of ``e^tu``."""
        if _is_name(node) and self.scope.typeset:
            return self.factors(node)
        return [self.build(node, depth)]

    def before_exponential(self, base: Node, exponent: sympy.Expr) -> list[sympy.Expr] | None:
        """The factors before the e of ``te^t``, or None if `base` ends in no Euler's number."""
        name = plain_name(self.where(base).text)
        if not _is_name(base) and name != "e":
            return None
        declared = any(self.scope.known(one) is not None for one in (name, "e"))
        if declared or not name.endswith("e") or name.endswith("_e"):
            return None
        if name == "e":
            return []
        # Re^2 and rate^t are powers of constants.
        varies = not exponent.free_symbols.isdisjoint(self.scope.variables)
        is_word = len(name) > 3 and name.isalpha() and not self.scope.typeset
        if (varies and not is_word) or self.scope.known(name[:-1]) is not None:
            return self.scope.factors(name[:-1], self.where(base))
        return None

    def raised(self, base: sympy.Expr, exponent: sympy.Expr, at: Node) -> sympy.Expr:
        largest = 300 if base.is_Number and _bits(base) < 8 else limits.MAX_EXPONENT
        if any(abs(term.as_coeff_Mul()[0]) > largest for term in sympy.Add.make_args(exponent)):
            raise self.too_high(at)
        return base**exponent

    def group(self, children: list[Node], depth: int) -> sympy.Expr:
        return self.build(children[0], depth)

    def fraction(self, children: list[Node], depth: int) -> sympy.Expr:
        return self.build(children[0], depth) / self.build(children[1], depth)

    def call(self, children: list[lark.Tree[lark.Token]], depth: int) -> sympy.Expr:
        head, given = children
        token, *power = head.children
        name = plain_name(str(token))
        arguments = [self.build(child, depth) for child in given.children]
        if given.data == "operands":
            arguments = [self.unbracketed(name, arguments, given)]
        if len(arguments) != (wanted := 2 if name.endswith("tan2") else 1):
            raise self.where(token).error(
                f"{name} takes {'two arguments' if wanted == 2 else 'one argument'}."
            )
        value = self.applied(FUNCTIONS[name], arguments, given)
        if not power:
            return value
        if (exponent := self.build(power[0], depth)) == -1:
            raise self.where(head).error(
                f"This may mean the inverse of {name} or 1/{name}. Write the one that you mean, "
                "as in arcsin(x) or 1/sin(x)."
            )
        return self.raised(value, exponent, power[0])

    def unbracketed(self, function: str, factors: list[sympy.Expr], at: Node) -> sympy.Expr:
        """The argument of ``sin 2ωt``. Where anything follows its variable, its end is unclear."""
        jet = self.scope.jet
        argument = sympy.Mul(*factors)
        varying = [
            {z for z in part.free_symbols if jet and (z in jet.independent or jet.locate(z))}
            for part in factors
        ]
        if any(varying[:-1]) or len(varying[-1]) > 1:
            raise self.where(at).error(
                f"It is not clear where the argument of {function} ends. Put it in brackets."
            )
        return argument

    def applied(self, function: sympy.Lambda, arguments: list[sympy.Expr], at: Node) -> sympy.Expr:
        # sympy turns exp(n*log(2)) into 2**n, and would work that out for any n.
        for term in sympy.Add.make_args(arguments[0]) if function is sympy.exp else ():
            if term.has(sympy.log) and abs(term.as_coeff_Mul()[0]) > limits.MAX_EXPONENT:
                raise self.too_high(at)
        if function is sympy.Abs and not arguments[0].is_number:
            return sympy.Abs(arguments[0], evaluate=False)
        return function(*arguments)


def _kind(node: Node) -> str:
    return node.type if isinstance(node, lark.Token) else str(node.data)


def _is_name(node: Node) -> TypeGuard[lark.Token]:
    return _kind(node) == "NAME"


def _bits(number: sympy.Expr) -> int:
    return max(int(number.p).bit_length(), int(number.q).bit_length()) if number.is_Rational else 0


def _is_modest(number: sympy.Expr) -> bool:
    if number.is_Rational:
        return _bits(number) < 4 * limits.MAX_DIGITS
    try:
        value = Point(0)(number)
    except Singular:
        return False
    return bool(value.imag == 0 and abs(value) < 1.7e308)
