"""The constants of a result of `fit`, gathered from its families."""

from typing import NamedTuple

import sympy

from .._discovery.estimate import Estimate
from .._regression.nonlinear.linearised import Linearised


class FittedConstant(NamedTuple):
    """A constant with its 95% interval, which has no width if the constant was fixed."""

    symbol: sympy.Symbol
    run: int | None
    name: str
    value: float
    low: float
    high: float


def fitted_constants(estimate: Estimate) -> list[FittedConstant]:
    """In the order in which they were written. A result of `discover` has none."""
    if (statement := estimate.statement) is None:
        return []
    rows = [FittedConstant(sympy.Symbol(k), None, k, x, x, x) for k, x in statement.fixed.items()]
    for family in estimate.families:
        if isinstance(family.library, Linearised) and family.findings:
            pairs = zip(family.library.model.constants, family.library.about, strict=True)
            ends = family.findings.intervals
            rows += [
                FittedConstant(c.symbol, c.run, c.name, x, *ends[c.name])
                for c, x in pairs
                if not c.is_nuisance
            ]
            for effect in family.findings.random_effects:
                symbol, name = sympy.Symbol(effect.name), f"sd(log {effect.name})"
                rows.append(FittedConstant(sympy.Symbol(name), None, name, *effect.spread))
                rows += [
                    FittedConstant(symbol, run, f"{symbol}[{run}]", *interval)
                    for run, interval in enumerate(effect.run_values)
                ]
    varying = {symbol for symbol, _ in estimate.model.random_effects} if estimate.model else ()
    order = {symbol: place for place, symbol in enumerate(statement.symbols)}
    return sorted(
        rows,
        key=lambda row: (
            row.run is not None and row.symbol in varying,
            order.get(row.symbol, len(order)),
        ),
    )


def equations_by_run(estimate: Estimate) -> list[tuple[sympy.Eq, ...]]:
    """The equations of each run, if some constant differs between the runs."""
    rows, found = fitted_constants(estimate), []
    libraries = [family.library for family, _ in estimate.fits]
    for run in sorted({row.run for row in rows if row.run is not None}):
        values = {row.symbol: sympy.Float(row.value) for row in rows if row.run in (None, run)}
        sides = (pair for each in libraries for pair in zip(each.leads, each.forced, strict=True))
        found.append(tuple(sympy.Eq(a, b.xreplace(values), evaluate=False) for a, b in sides))
    return found
