"""Expressions as text and as LaTeX, with the terms in the order a physicist writes them."""

import re
from collections.abc import Callable
from decimal import Context, Decimal
from typing import Any

import sympy
from sympy.core.function import AppliedUndef
from sympy.printing.latex import LatexPrinter
from sympy.printing.str import StrPrinter

from ..jet import Jet
from .names import GREEK, LETTER_COMMANDS, FunctionSymbol, underscored

_COMMANDS = LETTER_COMMANDS - {"omicron"}


def to_text(expression: sympy.Basic, jet: Jet | None = None, *, decimals: bool = False) -> str:
    """Text that the grammar reads back. `decimals` writes 59993/10000 as 5.9993."""
    return str(_TextPrinter(jet, decimals, _inner_sums(expression)).doprint(expression))


def latex(expression: sympy.Basic, jet: Jet | None = None) -> str:
    """LaTeX for mathematics mode, such as ``u_{t} + u u_{x}``."""
    return str(_Latex(jet, _inner_sums(expression)).doprint(expression))


def _standing(symbol: sympy.Symbol, jet: Jet | None) -> tuple[int, int, tuple[int, ...]]:
    """A symbol's count of time derivatives, its order (-1 if no field) and its position."""
    if jet is None:
        base, _, letters = symbol.name.partition("_")
        letters = letters if letters.isalpha() else ""
        return letters.count("t"), len(letters), tuple(map(ord, letters + base))
    if (place := jet.locate(symbol)) is None:
        if symbol in jet.independent:
            return 0, -1, (jet.independent.index(symbol),)
        return 0, -2, tuple(map(ord, symbol.name))
    field, index = place
    return 0 if jet.time is None else index[jet.time], sum(index), (field, *(-n for n in index))


def ordered_terms(expression: sympy.Expr, jet: Jet | None) -> list[sympy.Expr]:
    """The terms of a sum: time derivatives first, then by rising order."""

    def key(term: sympy.Expr) -> Any:
        standings = sorted((_standing(s, jet) for s in term.free_symbols), reverse=True)
        in_time, order, position = standings[0] if standings else (0, -2, ())
        return -in_time, max(order, -1), position, standings, sympy.default_sort_key(term)

    terms = sorted(sympy.Add.make_args(expression), key=key)
    if not expression.has(sympy.Float):  # a formula opens with a plus, a fitted equation need not
        peers = (term for term in terms if key(term)[0] == key(terms[0])[0] or term.is_number)
        opening = next((term for term in peers if not term.as_coeff_Mul()[0] < 0), terms[0])
        terms.sort(key=lambda term: term is not opening)
    return terms


def _inner_terms(
    expression: sympy.Expr, jet: Jet | None, inner: set[sympy.Basic]
) -> list[sympy.Expr]:
    """Within a function or a power, a fitted shift comes last: t - 3.1, and 2.0*t + 0.5."""
    terms = ordered_terms(expression, jet)
    is_shift = (
        len(terms) == 2
        and terms[0].is_Float
        and (terms[0] < 0 or terms[1].as_coeff_Mul()[0].is_Float)
    )
    return terms[::-1] if is_shift and expression in inner else terms


def _inner_sums(expression: sympy.Basic) -> set[sympy.Basic]:
    is_fitted = isinstance(expression, sympy.Basic) and expression.has(sympy.Float)
    holders = expression.atoms(sympy.Function, sympy.Pow) if is_fitted else ()
    return {holder.args[0] for holder in holders if holder.args[0].is_Add}


def leading_term(expression: sympy.Expr, jet: Jet) -> sympy.Expr:
    """The term of a sum with the highest derivative."""

    def key(term: sympy.Expr) -> Any:
        powers = term.as_powers_dict()
        return sorted(
            (
                (_standing(s, jet), powers[s] if powers.get(s, term).is_Number else 1)
                for s in term.free_symbols
            ),
            reverse=True,
        )

    return max(ordered_terms(expression, jet), key=key)


def _ordered_factors(product: sympy.Expr, jet: Jet | None) -> list[sympy.Expr]:
    def key(factor: sympy.Expr) -> Any:
        standings = [_standing(s, jet)[1:] for s in factor.free_symbols]
        plain = factor.as_base_exp()[0].is_Symbol
        order, position = max(standings, default=(-3, ()))
        return factor.is_Add, order, not plain, position, sympy.default_sort_key(factor)

    return sorted(sympy.Mul.make_args(product), key=key)


def _sum(terms: list[sympy.Expr], write: Callable[[sympy.Expr], str]) -> str:
    first, *rest = (write(term) for term in terms)
    return first + "".join(f" - {t[1:].lstrip()}" if t[0] == "-" else f" + {t}" for t in rest)


def _as_decimal(number: sympy.Expr) -> str | None:
    """A rational that was surely typed as a decimal, as that decimal."""
    terminates = number.is_Rational and 10**400 % number.q == 0
    if terminates and number.q >= (20 if abs(number.p) > 1 else 10**5):
        return f"{Context(prec=1000).divide(Decimal(number.p), Decimal(number.q)):g}"
    return None


def _fraction(
    product: sympy.Expr, jet: Jet | None, whole: bool
) -> tuple[str, list[sympy.Expr], list[sympy.Expr]]:
    """The sign, and the factors above and below the line. `whole` keeps the number above."""
    number, rest = product.as_coeff_Mul()
    top, bottom = (abs(number), sympy.S.One) if whole else abs(number).as_numer_denom()
    above = [] if top is sympy.S.One else [top]
    below = [] if bottom is sympy.S.One else [bottom]
    for factor in _ordered_factors(rest, jet):
        if factor.is_Pow and factor.exp.is_Rational and factor.exp < 0:
            below.append(sympy.Pow(factor.base, -factor.exp))
        else:
            above.append(factor)
    return "-" if number < 0 else "", above or [sympy.S.One], below


class _TextPrinter(StrPrinter):  # type: ignore[misc]
    def __init__(self, jet: Jet | None, decimals: bool, inner: set[sympy.Basic]) -> None:
        super().__init__()
        self.jet, self.decimals, self.inner = jet, decimals, inner

    def _print_Add(self, expr: sympy.Expr, order: object = None) -> str:
        return _sum(_inner_terms(expr, self.jet, self.inner), self._print)

    def _print_Mul(self, expr: sympy.Expr) -> str:
        whole = self.decimals and _as_decimal(expr.as_coeff_Mul()[0]) is not None
        sign, above, below = _fraction(expr, self.jet, whole)
        top, bottom = ("*".join(map(self._factor, side)) for side in (above, below))
        return sign + top + (f"/({bottom})" if len(below) > 1 else f"/{bottom}" if below else "")

    def _factor(self, factor: sympy.Expr) -> str:
        text = self._print(factor)
        return f"({text})" if factor.is_Add or factor.is_Mul else str(text)

    def _print_Pow(self, expr: sympy.Expr, rational: bool = False) -> str:
        if expr.exp.is_Rational and expr.exp < 0:
            return self._print_Mul(expr)
        if expr.exp is sympy.S.Half:
            return f"sqrt({self._print(expr.base)})"
        return "^".join(self._tight(part) for part in expr.args)

    def _tight(self, part: sympy.Expr) -> str:
        text = self._print(part)
        bare = part.is_Symbol or part.is_Function or re.fullmatch(r"[\d.]+", text)
        return str(text) if bare else f"({text})"

    def _print_Rational(self, expr: sympy.Expr) -> str:
        return (self.decimals and _as_decimal(expr)) or str(super()._print_Rational(expr))

    def _print_Float(self, expr: sympy.Expr) -> str:
        # Floats are equal only at equal precision, so this is False for a rounded number.
        is_double = expr == sympy.Float(float(expr))
        return repr(float(expr)) if is_double else str(super()._print_Float(expr))

    def _print_Exp1(self, expr: sympy.Expr) -> str:
        return "exp(1)"

    def _print_Abs(self, expr: sympy.Expr) -> str:
        return f"abs({self._print(expr.args[0])})"

    def _print_Heaviside(self, expr: sympy.Expr) -> str:
        return f"step({self._print(expr.args[0])})"

    def _print_LatticeOp(self, expr: sympy.Expr) -> str:
        return f"{type(expr).__name__.lower()}({', '.join(map(self._print, expr.args))})"

    def _print_Equality(self, expr: sympy.Eq) -> str:
        return f"{self._print(expr.lhs)} = {self._print(expr.rhs)}"


class _Latex(LatexPrinter):  # type: ignore[misc]
    def __init__(self, jet: Jet | None, inner: set[sympy.Basic]) -> None:
        super().__init__({"inv_trig_style": "full"})
        self.jet, self.inner = jet, inner

    def _print_Add(self, expr: sympy.Expr, order: object = None) -> str:
        return _sum(_inner_terms(expr, self.jet, self.inner), self._print)

    def _print_Mul(self, expr: sympy.Expr) -> str:
        whole = _as_decimal(expr.as_coeff_Mul()[0]) is not None
        sign, above, below = _fraction(expr, self.jet, whole)
        if not below:
            return sign + self._join_factors(above)
        top, bottom = (
            self._print(side[0]) if len(side) == 1 else self._join_factors(side)
            for side in (above, below)
        )
        return rf"{sign}\frac{{{top}}}{{{bottom}}}"

    def _join_factors(self, factors: list[sympy.Expr]) -> str:
        """Separate a multi-letter name from its neighbours, with which it would read as one."""
        texts = [self._factor(factor) for factor in factors]
        is_word = [text.lstrip("{").startswith(r"\mathrm") for text in texts]
        product = "".join(texts[:1])
        for index in range(1, len(texts)):
            if is_word[index - 1] or is_word[index]:
                product += r"\," if factors[index - 1].is_Number else r" \cdot"
            product += f" {texts[index]}"
        return product

    def _factor(self, factor: sympy.Expr) -> str:
        text = self._print(factor)
        bracket = factor.is_Add or factor.is_Mul or (factor.is_Pow and factor.base.is_Integer)
        return rf"\left({text}\right)" if bracket else str(text)

    def _print_Rational(self, expr: sympy.Expr) -> str:
        decimal = _as_decimal(expr)
        return decimal if decimal and "e" not in decimal else str(super()._print_Rational(expr))

    def _print_exp(self, expr: sympy.Expr, exp: str | None = None) -> str:
        sign, above, below = _fraction(expr.args[0], self.jet, False)
        inline = len(below) == 1 and not expr.args[0].is_Add
        top, bottom = map(self._join_factors, (above, below))
        text = f"e^{{{f'{sign}{top}/{bottom}' if inline else self._print(expr.args[0])}}}"
        return rf"\left({text}\right)^{{{exp}}}" if exp else text

    def _print_Heaviside(self, expr: sympy.Expr, exp: str | None = None) -> str:
        return self._format_call(r"\operatorname{step}", expr, exp)

    def _print_Function(self, expr: sympy.Expr, exp: str | None = None) -> str:
        if not isinstance(expr, AppliedUndef):
            return str(super()._print_Function(expr, exp))
        return self._format_call(self._print(sympy.Symbol(expr.name)), expr, exp)

    def _format_call(self, name: str, call: sympy.Expr, exponent: str | None) -> str:
        text = rf"{name}\left({self._print(call.args[0])}\right)"
        return f"{text}^{{{exponent}}}" if exponent else text

    def _print_Symbol(self, expr: sympy.Symbol, style: str = "plain") -> str:
        if isinstance(expr, FunctionSymbol):
            head = expr.name.partition("(")[0]
            arguments = ", ".join(_name(z.name) for z in expr.arguments)
            name = head.rstrip("'")
            return f"{_name(name)}{head.removeprefix(name)}({arguments})"
        if self.jet and (place := self.jet.locate(expr)) and any(place[1]):
            base = _name(self.jet.dependent[place[0]].name)
            axes = zip(self.jet.independent, place[1], strict=True)
            letters = [_name(x.name) for x, n in axes for _ in range(n)]
            joint = " " if any(len(letter) > 1 for letter in letters) else ""
            return (f"{{{base}}}" if "_" in base else base) + f"_{{{joint.join(letters)}}}"
        return _name(expr.name)


def _name(name: str) -> str:
    """Any name as safe LaTeX, with a trailing number or the part after _ as a subscript."""
    parts = re.fullmatch(r"([^\W\d_]+)(\d*)(?:_([^\W_]+))?", underscored(name))
    if parts is None:
        return _word(name)
    base, number, letters = parts.groups()
    if letters and not re.fullmatch(r"[txyzr]+|\d+", letters):
        letters = _word(letters)
    below = ",".join(filter(None, [number, letters]))
    return _word(base) + (f"_{{{below}}}" if below else "")


def _word(word: str) -> str:
    word = GREEK.get(word, word)
    if word in _COMMANDS:
        return f"\\{word}"
    safe = re.sub(r"(?!\^\d)[^\w(),: ]|_", r"\\_", word).replace(" ", "\\ ")
    return safe if len(safe) == 1 else rf"\mathrm{{{safe}}}"
