"""What the names in an expression mean."""

import re
from collections.abc import Mapping
from dataclasses import dataclass, field
from functools import cached_property

import sympy

from ..jet import Jet
from ..limits import MAX_ORDER
from ..notation.names import (
    FUNCTIONS,
    GREEK,
    LETTER_COMMANDS,
    SUBSCRIPT_DIGITS,
    canonical,
    underscored,
)
from ..source import Source, did_you_mean, listed
from .remarks import Reading, doubt_about

_SYMBOL = re.compile(
    rf"(?:{'|'.join(LETTER_COMMANDS)})_?\d+|[^\W\d_](?:_?\d+|[{SUBSCRIPT_DIGITS}]+)?"
)
"""One letter with its number, as a paper names a constant."""


def partial_symbol(variable: sympy.Symbol) -> sympy.Symbol:
    """Stands for the derivative along `variable` while a generator is being read."""
    return sympy.Symbol(f"∂{variable.name}")


@dataclass(frozen=True)
class Scope:
    """Known names with their values, and what else an expression may hold.

    `open` makes an unknown name a constant, `exact` makes a decimal a rational, and `generator`
    allows ``d_x`` where otherwise ``u_x`` is allowed. `typeset` reads ``ct`` as a paper means it,
    as two factors. `reading` collects what is learnt about the names on the way. `is_model` marks
    the equations of `fit`, which may hold delays, white noise, max, min and step.
    """

    names: Mapping[str, sympy.Expr] = field(default_factory=dict)
    jet: Jet | None = None
    open: bool = False
    exact: bool = True
    generator: bool = False
    typeset: bool = False
    is_model: bool = False
    reading: Reading = field(default_factory=Reading, compare=False)

    @property
    def variables(self) -> tuple[sympy.Symbol, ...]:
        return self.jet.independent + self.jet.dependent if self.jet else ()

    @cached_property
    def _meanings(self) -> dict[str, sympy.Expr]:
        declared = {**self.names, **{x.name: x for x in self.variables}}
        return {canonical(name): value for name, value in declared.items()} | declared

    def known(self, name: str) -> sympy.Expr | None:
        """The meaning of a declared name, in any of its spellings."""
        return self._meanings.get(name, self._meanings.get(canonical(name)))

    def _use(self, name: str) -> sympy.Expr | None:
        """The same, for a name that does become part of the expression."""
        self.reading.used.add(canonical(name))
        return self.known(name)

    def factors(self, name: str, where: Source) -> list[sympy.Expr]:
        """The meaning of a name, as several factors if it is an implied product such as ``tx``."""
        if (value := self._use(name)) is not None:
            return [value]
        if name in ("pi", "π"):
            return [sympy.pi]
        if name in FUNCTIONS:
            raise where.error(f"'{name}' is a function. Put its argument in brackets: {name}(x).")
        if self.jet and (found := self._derivative(underscored(name), where)) is not None:
            return [found]
        if self.jet and self.open and (product := self._product(name, where)):
            field, *others = product
            if (
                self.is_model
                and field in self.jet.dependent
                and {*others} <= {*self.jet.independent}
            ):
                raise where.error(
                    f"Does {name} mean the derivative {field}_{''.join(map(str, others))}? If so, "
                    f"write that. For the product, write {'*'.join(map(str, product))}."
                )
            return product
        if name.endswith("'"):
            raise where.error(
                "Write a field's derivative with a subscript, as in u_x. A prime belongs to an "
                "arbitrary function of one variable, which a generator introduces as f(t)."
            )
        if self.open:
            return self._letters(name, where) or [self._constant(name, where)]
        known = [*map(str, self.variables), *self.names]
        nearby = [*known, *map(str, self.jet.coordinates)] if self.jet else known
        remedy = f"The names are {listed(known)}." if known else "Write a number."
        raise where.error(f"'{name}' is not known.{did_you_mean(name, nearby)} {remedy}")

    def partial(self, name: str, where: Source) -> sympy.Expr:
        """The meaning of ``d_name``."""
        if not self.generator or self.jet is None:
            if f"d_{name}" in self.names or self.known("d") in self.variables:
                return self.factors(f"d_{name}", where)[0]
            raise where.error(
                f"'{where.text}' belongs in a generator. Write a field's derivative as u_{name}."
            )
        if (variable := self.known(name)) in self.variables:
            return partial_symbol(variable)
        if self.jet.locate(sympy.Symbol(name)):
            raise where.error(
                f"'{name}' is a derivative. Leave this term out: the prolongation supplies it."
            )
        as_axis = f'"independent: {", ".join([*map(str, self.jet.independent), name])}"'
        as_field = f'"dependent: {", ".join([*map(str, self.jet.dependent), name])}"'
        spatial = re.fullmatch(r"[txyzrs]\d*|tau|time", name)
        raise where.error(
            f"'{name}' is not a variable.{did_you_mean(name, map(str, self.variables))} "
            f"The variables are {listed(self.variables)}; add it with "
            + (f"{as_axis}." if spatial else f"{as_field} or {as_axis}.")
        )

    def _derivative(self, name: str, where: Source) -> sympy.Expr | None:
        assert self.jet is not None
        # The names of fields and of variables may hold underscores themselves.
        cuts = (cut for cut in reversed(range(len(name))) if name[cut] == "_")
        cut = next((cut for cut in cuts if self.known(name[:cut]) in self.jet.dependent), None)
        if cut is None:
            return None
        owner, letters = self.known(name[:cut]), name[cut + 1 :]
        spelled = "".join(GREEK.get(letter, letter) for letter in letters)
        places = (self.jet.locate(sympy.Symbol(f"{owner}_{s}")) for s in (letters, spelled))
        if (place := next(filter(None, places), None)) is None:
            if letters[:1].isdigit():
                return None
            raise where.error(
                f"'{name}' is not a derivative of {owner}, which depends on "
                f"{listed(self.jet.independent)}."
                f"{did_you_mean(name, map(str, self.jet.coordinates))} "
                f'If it is a constant, declare it with "parameters: {name}".'
            )
        if self.generator:
            raise where.error(
                f"Generators that depend on derivatives such as {name} are not supported. "
                f"Write a point symmetry, with coefficients in {listed(self.variables)}."
            )
        if sum(place[1]) > MAX_ORDER:
            raise where.error(f"Derivatives stop at order {MAX_ORDER}. Use a lower one.")
        return self.jet.symbol(*place)

    def _product(self, name: str, where: Source) -> list[sympy.Expr]:
        """Known names written without a blank, perhaps ending in a derivative: ``tx``, ``uu_x``."""
        if name in LETTER_COMMANDS or len(name) > 12:
            return []
        for cut in range(len(name) - 1, 0, -1):
            head, tail = name[:cut], name[cut:]
            if self.known(head) is None:
                continue
            if tail.startswith("d_") and self.generator:
                return [self._use(head), self.partial(tail[2:], where)]
            last = self._use(tail)
            if last is None:
                last = self._derivative(underscored(tail), where)
            if rest := [last] if last is not None else self._product(tail, where):
                return [self._use(head), *rest]
        return []

    def _letters(self, name: str, where: Source) -> list[sympy.Expr]:
        """The factors of a typeset product with a new constant in it: ``ct``, ``αβx``, ``c₁u``.

        Two new Latin letters make a word, such as Re or rate. So do dx and Δt.
        """
        if not self.typeset or name in LETTER_COMMANDS or name[0] in "dΔ" or len(name) > 20:
            return []
        parts, rest = [], name
        while rest:
            heads = (rest[:cut] for cut in range(len(rest), 0, -1))
            declared = next((head for head in heads if self.known(head) is not None), "")
            symbol = _SYMBOL.match(rest)
            if not (part := max(declared, symbol[0] if symbol else "", key=len)):
                return []
            parts.append(part)
            rest = rest.removeprefix(part)
        latin = [p for p in parts if self.known(p) is None and p.isascii() and p.isalpha()]
        if len(parts) < 2 or len(latin) > 1:
            return []
        if latin:
            self.reading.remark(
                where,
                f"'{name}' is read as the product {'*'.join(parts)}. If it is one constant, "
                f'declare it with "parameters: {name}".',
            )
        return [factor for part in parts for factor in self.factors(part, where)]

    def _constant(self, name: str, where: Source) -> sympy.Symbol:
        """A name that nothing declares, under the first of its spellings that was met."""
        if name == "i" and self.typeset:
            raise where.error(
                "Fields are real, so the imaginary unit has no place in a generator. Declare the "
                'two parts of a complex field, as in "dependent: u, v", and write its phase '
                'rotation as u*d_v - v*d_u or "phase". If i is a constant, add "parameters: i".'
            )
        variables = [z.name for z in self.variables]
        if self.generator and (doubt := doubt_about(name, where, variables, self.typeset)):
            self.reading.remark(where, doubt)
        return self.reading.constants.setdefault(canonical(name), sympy.Symbol(name))
