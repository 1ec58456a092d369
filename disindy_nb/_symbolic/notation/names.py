"""The names of functions and Greek letters, and which spellings are one and the same name."""

import re
import unicodedata
from collections.abc import Sequence
from functools import lru_cache

import sympy

_PLAIN = "exp log sqrt sin cos tan cot sec csc sinh cosh tanh coth sech csch sign Abs"
_INVERSE = "sin cos tan tan2 sinh cosh tanh"
FUNCTIONS = {
    **{name: getattr(sympy, name) for name in _PLAIN.split()},
    **{a + name: getattr(sympy, f"a{name}") for name in _INVERSE.split() for a in ("a", "arc")},
    "ln": sympy.log,
    "abs": sympy.Abs,
}

_SMALL = "alpha beta gamma delta epsilon zeta eta theta iota kappa lambda mu nu xi omicron pi rho"
GREEK = {
    **dict(zip("αβγδεζηθικλμνξοπρ", _SMALL.split(), strict=True)),
    **dict(zip("στυφχψω", ("sigma", "tau", "upsilon", "phi", "chi", "psi", "omega"), strict=True)),
    **dict(zip("ΓΔΘΛΞΠ", ("Gamma", "Delta", "Theta", "Lambda", "Xi", "Pi"), strict=True)),
    **dict(zip("ΣΥΦΨΩ", ("Sigma", "Upsilon", "Phi", "Psi", "Omega"), strict=True)),
}
_VARIANTS = ("epsilon", "theta", "kappa", "rho", "sigma", "phi")
LETTER_COMMANDS = {*GREEK.values(), *(f"var{name}" for name in _VARIANTS), "varpi", "hbar", "ell"}
"""The LaTeX commands that stand for one letter."""

SUBSCRIPT_DIGITS = "₀₁₂₃₄₅₆₇₈₉"
SUBSCRIPT_LETTERS = "ₐₑₕᵢⱼₖₗₘₙₒₚᵣₛₜᵤᵥₓᵦᵧᵨᵩᵪ"


class FunctionSymbol(sympy.Symbol):  # type: ignore[misc]
    """An arbitrary function or one of its derivatives, named as written: f''(t) or g_tx(t, x)."""

    @classmethod
    def create(
        cls, name: str, arguments: Sequence[sympy.Symbol], variables: Sequence[sympy.Symbol]
    ) -> "FunctionSymbol":
        """Return the derivative of the function `name` of `arguments` along `variables`."""
        suffix = f"_{''.join(map(str, variables))}" if variables else ""
        suffix = "'" * len(variables) if len(arguments) == 1 else suffix
        return cls(f"{name}{suffix}({', '.join(map(str, arguments))})")

    @property
    def arguments(self) -> tuple[sympy.Symbol, ...]:
        return tuple(map(sympy.Symbol, self.name[:-1].partition("(")[2].split(", ")))

    @property
    def function_name(self) -> str:
        return self._split_name()[0]

    @property
    def derivative_variables(self) -> list[sympy.Symbol]:
        return self._split_name()[1]

    def evaluate(self, function: sympy.Expr) -> sympy.Expr:
        """Return this derivative of the explicit `function`."""
        variables = self.derivative_variables
        return function.diff(*variables) if variables else function

    def _split_name(self) -> tuple[str, list[sympy.Symbol]]:
        head = self.name.partition("(")[0]
        if len(self.arguments) == 1:
            return head.rstrip("'"), [*self.arguments] * head.count("'")
        argument = "|".join(sorted(map(str, self.arguments), key=len, reverse=True))
        stem, _, subscript = head.rpartition("_")
        if stem and re.fullmatch(f"(?:{argument})+", subscript):
            return stem, [*map(sympy.Symbol, re.findall(argument, subscript))]
        return head, []


def plain_name(spelling: str) -> str:
    r"""A name without its LaTeX: ``\theta`` is theta and ``u_{xx}`` is u_xx."""
    return re.sub(r"[\\{} ]", "", spelling)


def underscored(name: str) -> str:
    """A name without Unicode subscripts: uₓₓ is u_xx, and t₀ is t0."""
    marked = re.sub(f"[{SUBSCRIPT_LETTERS}]+", r"_\g<0>", name)
    lowered = f"[{SUBSCRIPT_LETTERS}{SUBSCRIPT_DIGITS}]+"
    return re.sub(lowered, lambda run: unicodedata.normalize("NFKC", run[0]), marked)


@lru_cache(maxsize=4096)
def canonical(name: str) -> str:
    """What all spellings of a name have in common: theta0 for θ₀, theta_0 and vartheta0."""
    letters = underscored(name).replace("ℓ", "ell").replace("ℏ", "hbar")
    spelled = "".join(GREEK.get(c, c) for c in unicodedata.normalize("NFKC", letters))
    return re.sub(rf"^var(?={'|'.join(_VARIANTS)})|(?<=[^\W\d])_(?=\d)", "", spelled)
