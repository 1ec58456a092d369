"""Expressions outside the grammar, and the field types that the schema supports."""

import json
from dataclasses import dataclass, field
from functools import partial
from math import inf

import msgspec
import numpy as np
import pytest
import sympy

import disindy_nb as dn
from disindy_nb._results.saving import schema
from disindy_nb._results.saving.expressions import Definition, ExpressionReader, ExpressionWriter
from disindy_nb._symbolic.interface import jet_of

t, u, tau = sympy.symbols("t u tau")
DELAYED = sympy.Function("u")(t - tau)


@pytest.fixture(scope="module")
def jet():
    return jet_of(dn.symmetry("independent: t; dependent: u; order: 1; d_t"))


@pytest.mark.parametrize(
    "expression",
    [
        0.2 * DELAYED / (1 + DELAYED**10) - 0.1 * u,
        sympy.Function("u")(t - 1.5) + sympy.Function("u")(t - sympy.Max(tau, DELAYED)),
        sympy.Max(0, u - 0.5) * sympy.Min(u, tau, 2) / 3,
        sympy.Heaviside(t - tau) + sympy.Heaviside(u, 1),
        sympy.Symbol("S(0)") * sympy.exp(-t / sympy.Symbol("k[1]")),
        sympy.Add(*sympy.symbols("definition0 sin pi e E I d_t")),
    ],
    ids=str,
)
def test_an_expression_round_trips(jet, expression):
    writer = ExpressionWriter(jet)
    text = writer.format_expression(expression)
    reader = ExpressionReader(jet, tuple(writer.definitions.values()))
    assert reader.parse_expression(text) == expression


@pytest.mark.parametrize(
    "definitions",
    [
        [Definition("a", "sympify", arguments=("u",))],
        [Definition("a", "Symbol")],
        [Definition("a", "Max", arguments=("64", "2"))],
        [Definition("a", "Curve", "c", ("t", "0"), (0, 1, 2, 3))],
        [Definition("a", "Curve", "c", ("t", "9"), tuple(range(8)))],
        [Definition("a0", "Symbol", "a")]
        + [Definition(f"a{n + 1}", "Function", "f", (f"a{n}",) * 2) for n in range(60)],
    ],
)
def test_an_invalid_definition_is_refused(jet, definitions):
    with pytest.raises(ValueError, match=r"not a valid|too many subexpressions"):
        ExpressionReader(jet, tuple(definitions))


@dataclass(frozen=True)
class Inner:
    symbol: sympy.Symbol
    bounds: tuple[float, float]


@dataclass(frozen=True)
class Outer:
    expressions: tuple[sympy.Expr, ...] = ()
    inner: Inner | None = None
    by_symbol: dict[sympy.Symbol, sympy.Expr] = field(default_factory=dict)
    by_index: dict[tuple[int, str], float] = field(default_factory=dict)
    is_set: bool = False


@pytest.mark.parametrize(
    "value",
    [
        Outer(),
        Outer((DELAYED, u), Inner(tau, (np.float32(2), inf)), {tau: u}, {(0, "u"): 1}, np.True_),
    ],
)
def test_a_dataclass_needs_no_code_of_its_own(jet, value):
    writer = ExpressionWriter(jet)
    members = json.loads(json.dumps(schema._encode_value(writer, value), allow_nan=False))
    hook = partial(schema._decode_value, ExpressionReader(jet, tuple(writer.definitions.values())))
    members = schema._resolve_markers(members, {})
    assert msgspec.convert(members, Outer, strict=False, dec_hook=hook) == value
