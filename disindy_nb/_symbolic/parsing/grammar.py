"""The grammar of expressions: from text to a tree, with no meaning given to names yet."""

import re
from functools import cache

import lark

from ..limits import MAX_NESTING
from ..notation.names import FUNCTIONS, LETTER_COMMANDS, plain_name, underscored
from ..notation.typeset import FORMULA, rewritten
from ..source import Source, did_you_mean

WORD = r"\\?[^\W\d_][^\W_]*(?:_(?:\\?[^\W_]+|\{[\w\\ ]+\}))*"
_D = r"(?:∂|\\partial)"
_VARIABLE = rf"(?:\{{ *{WORD} *\}}|{WORD})"
PARTIAL = "|".join(
    [
        rf"\\frac *\{{ *{_D} *\}} *\{{ *{_D} *_?{_VARIABLE} *\}}",
        rf"(?:{_D} *\/? *)?{_D} *_? *{_VARIABLE}",  # a PDF loses the bar of a fraction
        rf"d_{_VARIABLE}",
    ]
)
"""A regular expression for the derivative along a variable, in any spelling."""

_FUNCTION = "|".join(sorted(FUNCTIONS, key=len, reverse=True))
_COMMANDS = {*LETTER_COMMANDS, *FUNCTIONS, "partial", "frac", "cdot", "times", "max", "min"}
_BRACKETED = r"\((?:[^()]|\((?:[^()]|\([^()]*\))*\))*\)"

# A function without brackets takes all the `operand`s that follow it, as in sin 2ωt.
_GRAMMAR = rf"""
?sum: product (SIGN product)*
?product: signed (TIMES signed | OVER signed | power)*
?signed: power | SIGN signed
?power: atom | atom _POWER signed
?atom: NUMBER | NAME | PARTIAL | group | call | fraction | extremum
group: "(" sum ")" | "[" sum "]" | "{{" sum "}}"
extremum: EXTREMUM sum ("," sum)+ ")"
call: function (arguments | operands)
function: FUNCTION (_POWER (NUMBER | group))?
arguments: "(" sum ("," sum)* ")" | "[" sum "]" | "{{" sum "}}"
operands: operand+ | call
?operand: factor | factor _POWER signed -> power
?factor: NUMBER | NAME | fraction
fraction: _FRACTION "{{" sum "}}" "{{" sum "}}"

PARTIAL.5: /{PARTIAL}/
_FRACTION.4: /\\frac(?![a-z])/
FUNCTION.3: /\\?(?:{_FUNCTION})(?= *(?:[\[({{^\\]|\*\*)| +\w)/
EXTREMUM.3: /\\?(?:max|min) *\((?=(?:[^(),]|{_BRACKETED})*,)/
_POWER.3: "^" | "**"
TIMES.2: /[*·×⋅]|\\cdot|\\times/
OVER: "/"
SIGN: /[-+−–]/
NUMBER: /(?:[0-9]+\.?[0-9]*|\.[0-9]+)(?:[eE][-+]?[0-9]+)?/
NAME: /{WORD}'*/
%ignore " "
"""


@cache
def _parser() -> lark.Lark:
    return lark.Lark(_GRAMMAR, start="sum", parser="lalr", lexer="basic", propagate_positions=True)


def read(source: Source) -> lark.Tree[lark.Token] | lark.Token:
    """The tree of an expression."""
    _check_commands(source)
    _check_brackets(source)
    try:
        return _parser().parse(source.text)
    except lark.UnexpectedCharacters as error:
        at = error.pos_in_stream or 0
        hint = {
            "=": "An expression is expected here, not an equation.",
            "|": "An absolute value needs two bars, or write abs(u).",
            "∂": "Name the variable after it, as in ∂x.",
            "_": "A subscript needs a name on each side, as in d_x or u_xx.",
            "'": "Write a derivative with a subscript, as in u_x.",
        }.get(error.char, "Use numbers, names, + - * / ^, brackets and functions such as exp(t).")
        raise source.part(at, at + 1).error(f"Cannot read {error.char!r}. {hint}") from None
    except lark.UnexpectedToken as error:
        token = error.token
        if token.type == "$END":
            raise source.part(len(source.text)).error(
                "The expression ends too early. Add the missing term, or remove the last sign."
            ) from None
        hint = "Add the term that belongs before it, or remove it."
        if token == ",":
            hint = "Write a decimal with a point, as in 0.5, and a function as in f(t, x)."
        raise source.part(token.start_pos or 0, token.end_pos).error(
            f"Cannot read '{token}' here. {hint}"
        ) from None


def _check_commands(source: Source) -> None:
    for found in re.finditer(r"\\([A-Za-z]+)", source.text):
        if found[1] not in _COMMANDS:
            nearest = did_you_mean(found[0], (f"\\{name}" for name in sorted(_COMMANDS)), 0.8)
            raise source.part(*found.span()).error(
                f"The command {found[0]} is not known.{nearest} Write out what it stands for, "
                "or remove it."
            )


def _check_brackets(source: Source) -> None:
    opened: list[tuple[int, str]] = []
    for i, letter in enumerate(source.text):
        if letter in "([{":
            opened.append((i, ")]}"["([{".index(letter)]))
            if len(opened) > MAX_NESTING:
                raise source.part(i, i + 1).error(
                    f"Brackets are nested more than {MAX_NESTING} deep. Simplify the expression."
                )
        elif letter in ")]}" and (not opened or opened.pop()[1] != letter):
            raise source.part(i, i + 1).error("This bracket closes nothing. Open it or remove it.")
    if opened:
        i, closing = opened[-1]
        raise source.part(i, i + 1).error(f"This bracket is never closed. Add '{closing}'.")


def variable_of(partial: str) -> str:
    """The name that a derivative such as ``d_x``, ``∂ₓ`` or ``∂/∂x`` is taken along."""
    name = plain_name(partial[2:] if partial.startswith("d_") else re.split(_D, partial)[-1])
    return (underscored(name) if underscored(name).startswith("_") else name).lstrip("_")


def partials_in(text: str) -> list[str]:
    """The names that the derivatives in `text` are taken along."""
    return [variable_of(partial) for partial in re.findall(PARTIAL, text)]


def names_in(text: str) -> list[str]:
    """The names in `text`, with no meaning given to them."""
    return [plain_name(word) for word in re.findall(WORD, text)]


def is_name(text: str) -> bool:
    """Whether `text` is read as one name."""
    plain = re.fullmatch(WORD, text) and not text.startswith("d_")
    return bool(plain) and rewritten(text, FORMULA)[0] == text
