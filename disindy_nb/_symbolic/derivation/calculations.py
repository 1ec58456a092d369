"""The calculations behind a step of a derivation, written out as a textbook would.

The prolongation of v = Σ ξ^i ∂_i + φ ∂_u moves a derivative u_J at the rate

    pr v[u_J] = D_J(φ − Σ ξ^i u_i) + Σ ξ^i u_{J,i}

(Olver, *Applications of Lie Groups to Differential Equations*, Theorem 2.36).
"""

from collections.abc import Iterable, Sequence

import sympy

from .. import bounded_algorithms as bounded
from ..calculus import Rates
from ..groups.generator import Generator
from ..jet import Jet
from ..notation.printing import latex
from .formulas import NOTHING, Formula, Prose, formula_of, say

_PROLONGED = r"\operatorname{pr}\mathbf{v}"
_MAX_WORKED_EXAMPLES = 3
_MAX_FORMULA_LENGTH = 120  # of a partial result that is still worth showing

_GENERATOR = Formula(
    "v = Σ ξ^i ∂_i + φ ∂_u", r"\mathbf{v} = {\textstyle\sum_i} \xi^i \partial_i + \phi\,\partial_u"
)
_PROLONGATION = Formula(
    "pr v[u_J] = D_J(φ - Σ ξ^i u_i) + Σ ξ^i u_Ji",
    rf"{_PROLONGED}[u_J] = D_J\big(\phi - {{\textstyle\sum_i}} \xi^i u_i\big)"
    r" + {\textstyle\sum_i} \xi^i u_{Ji}",
)


def unknown_for(jet: Jet, constants: Iterable[sympy.Symbol]) -> sympy.Symbol:
    """The name of the invariant that is sought: η, unless the user has taken that."""
    taken = {latex(z) for z in (*jet.independent, *jet.dependent, *constants)}
    letters = map(sympy.Symbol, "ηζχ")
    return next((z for z in letters if latex(z) not in taken), sympy.Symbol("invariant"))


def define_invariant(unknown: sympy.Symbol, jet: Jet) -> Prose:
    """Return the definitions of the jet, of a prolongation and of an invariant."""
    return say(
        "The jet is the space of the variables, the fields and their derivatives. The prolongation "
        "{prolonged} of a generator {v} extends it to the derivatives. An invariant is a function "
        "{eta} on the jet with {condition} for every generator. An equation has the symmetry "
        "exactly when it can be written in the invariants.",
        jet,
        eta=unknown,
        v=Formula("v", r"\mathbf{v}"),
        prolonged=Formula("pr v", _PROLONGED),
        condition=_chain(_rate_of(unknown, jet), Formula("0", "0")),
    )


def define_prolongation(jet: Jet) -> Prose:
    """Return the prolongation formula, with the definition of each of its symbols."""
    return say(
        "In a generator {v}, {xi} is the rate of change of the independent variable {x}, and {phi} "
        "that of the field {u}. The multi-index {J} lists the variables of a derivative {u_J}, and "
        "{D} is the total derivative by them. The rate of change of {u_J} is {prolongation}.",
        jet,
        v=_GENERATOR,
        prolongation=_PROLONGATION,
        xi=Formula("ξ^i", r"\xi^i"),
        phi=Formula("φ", r"\phi"),
        x=Formula("x^i", "x^i"),
        u=Formula("u", "u"),
        u_J=Formula("u_J", "u_J"),
        D=Formula("D_J", "D_J"),
        J=Formula("J", "J"),
    )


def condition(direction: Rates, unknown: sympy.Symbol, jet: Jet) -> Formula:
    """That `unknown` does not change along `direction`, as in ∂η/∂u - u_x ∂η/∂u_t = 0."""
    v, eta = Generator._of(direction, jet), latex(unknown)
    text = v._written(False, lambda z: f"∂{unknown}/∂{z}")
    tex = v._written(True, lambda z: rf"\frac{{\partial {eta}}}{{\partial {latex(z, jet)}}}")
    return Formula(f"{text} = 0", f"{tex} = 0")


def prolongations(prolonged: Sequence[Generator], jet: Jet) -> tuple[list[Formula], Prose]:
    """The formula worked for a few derivatives, and a sentence on all the others."""
    derivatives = list(jet.coordinates[len(jet.independent) + len(jet.dependent) :])
    if not prolonged or not derivatives:
        return [], NOTHING
    moved = [[z for z in derivatives if z in v.coefficients] for v in prolonged]
    if len(prolonged) > 1:
        firsts = [(*own, *derivatives)[0] for own in moved[:_MAX_WORKED_EXAMPLES]]
        lines = [_worked(v, z) for v, z in zip(prolonged, firsts, strict=False)]
        return lines, say("One derivative is shown for each generator.", jet)
    still = [z for z in derivatives if z not in moved[0]]
    shown = [*moved[0][: _MAX_WORKED_EXAMPLES - 1], *still[:1]]
    sentence = "The other derivatives follow in the same way."
    if not moved[0]:
        sentence = "No derivative changes, so the prolongation equals the generator."
    elif still:
        sentence = "The coefficient of the prolongation is zero for {still}."
    elif len(shown) == len(derivatives):
        sentence = ""
    return [_worked(prolonged[0], z) for z in shown], say(sentence, jet, still=still)


def cofactors(v: Generator, quotient: sympy.Expr) -> list[Formula]:
    """For each polynomial P of `quotient`, the factor by which `v` multiplies it: pr v[P] = λ P."""
    jet, lines = v._jet, []
    factors = (f for side in sympy.fraction(quotient) for f in sympy.Mul.make_args(side))
    bases = (factor.as_base_exp()[0] for factor in factors)
    for base in (base for base in bases if not base.free_symbols.isdisjoint(jet.coordinates)):
        if len(str(base)) > _MAX_FORMULA_LENGTH:
            return []
        factor = bounded.cancel(v(base) / base)
        lines.append(_chain(_rate_of(base, jet), formula_of(factor * base, jet)))
    return lines


def _worked(v: Generator, derivative: sympy.Symbol) -> Formula:
    """pr v[u_t] = D_t(1 - t u_x) + t u_tx = (-u_x - t u_tx) + t u_tx = -u_x, for a boost."""
    jet = v._jet
    place = jet.locate(derivative)
    assert place is not None
    field, index = place

    def carried(index: tuple[int, ...]) -> sympy.Expr:
        """Σ ξ^i u_{J,i}"""
        raised = ([n + (k == i) for k, n in enumerate(index)] for i in range(len(index)))
        pairs = zip(jet.independent, raised, strict=True)
        return sympy.Add(*(v.coefficients[x] * jet.symbol(field, tuple(j)) for x, j in pairs))

    characteristic = v.coefficients[jet.dependent[field]] - carried((0,) * len(index))
    along = [axis for axis, count in enumerate(index) for _ in range(count)]
    # In this form, the terms that cancel look alike on both sides of the bracket.
    differentiated = v._rate(derivative) - carried(index)
    names = [formula_of(jet.independent[axis], jet) for axis in along]
    operator = Formula(
        f"D_{''.join(map(str, names))}", f"D_{{{' '.join(name.latex() for name in names)}}}"
    )
    sides = [_rate_of(derivative, jet), _plus(operator, characteristic, carried(index), jet)]
    if carried(index) != 0 and len(str(differentiated)) <= _MAX_FORMULA_LENGTH:
        sides.append(_plus(Formula("", ""), differentiated, carried(index), jet))
    return _chain(*sides, formula_of(v._rate(derivative), jet))


def _plus(operator: Formula, inside: sympy.Expr, rest: sympy.Expr, jet: Jet) -> Formula:
    """operator(inside) + rest"""
    first, second = formula_of(inside, jet), formula_of(rest, jet)

    def signed(term: str) -> str:
        return "" if rest == 0 else f" - {term[1:]}" if term[0] == "-" else f" + {term}"

    return Formula(
        f"{operator}({first}){signed(str(second))}",
        rf"{operator.latex()}\left({first.latex()}\right){signed(second.latex())}",
    )


def _rate_of(expression: sympy.Expr, jet: Jet) -> Formula:
    inside = formula_of(expression, jet)
    return Formula(f"pr v[{inside}]", f"{_PROLONGED}[{inside.latex()}]")


def _chain(*sides: Formula) -> Formula:
    return Formula(" = ".join(map(str, sides)), " = ".join(side.latex() for side in sides))
